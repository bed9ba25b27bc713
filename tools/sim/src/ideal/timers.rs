//! The paper's scheduling timers: each node updates once a frame, on its successor's START.
//!
//! Times are in frames.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use lampyr_mac::law;
use rand::Rng;

use crate::graph::Graph;
use crate::phase::{ahead, overlap};

#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Law {
    pub beta: f64,
    pub delta: f64,
    /// Whether a node knows its predecessor's timer as it stands. If not, it knows only the last
    /// END that it heard, and keeps to the half-gap limit.
    pub exact_timers: bool,
}

#[derive(Clone, Copy)]
struct Timer {
    demand: f64,
    /// The slot to come, or while `awaits_successor` the one that has begun.
    slot: [f64; 2],
    awaits_successor: bool,
    last_end: f64,
    /// The last END that it heard before its own START.
    heard_end: f64,
    /// Whether it has heard a whole frame. Until then its neighbours may have moved unheard.
    informed: bool,
}

#[doc(hidden)]
pub struct Timers {
    law: Law,
    conflicts: Graph,
    nodes: Vec<Option<Timer>>,
    /// The STARTs to come. The bits of a positive float sort as the float does.
    queue: BinaryHeap<Reverse<(u64, usize)>>,
    now: f64,
}

impl Timers {
    pub(crate) fn new(conflicts: Graph, law: Law) -> Self {
        Self {
            law,
            nodes: vec![None; conflicts.len()],
            conflicts,
            queue: BinaryHeap::new(),
            now: 0.0,
        }
    }

    /// Timers for nodes with these demands, all started at random.
    pub fn scattered(conflicts: Graph, law: Law, demands: &[f64], rng: &mut impl Rng) -> Self {
        let mut timers = Self::new(conflicts, law);
        for (node, &demand) in demands.iter().enumerate() {
            timers.join(node, demand, None, rng);
        }
        timers
    }

    /// Starts a node in `slot` if that is given and free, or else in an empty slot anywhere in
    /// the free air, at random.
    pub(crate) fn join(
        &mut self,
        node: usize,
        demand: f64,
        slot: Option<[f64; 2]>,
        rng: &mut impl Rng,
    ) {
        let free = |slot: &[f64; 2]| self.held_around(node).all(|held| !overlap(*slot, held));
        let slot = slot
            .filter(free)
            .or_else(|| Some([self.free_phase(node, rng)?; 2]));
        self.skip_updates_around(node);
        let [start, end] = slot.unwrap_or_else(|| [self.make_room(node); 2]);
        let next = self.now + (start - self.now).rem_euclid(1.0);
        let slot = [next, next + (end - start)];
        self.nodes[node] = Some(Timer {
            demand,
            slot,
            awaits_successor: false,
            last_end: slot[1] - 1.0,
            heard_end: 0.0,
            informed: false,
        });
        self.queue.push(Reverse((next.to_bits(), node)));
    }

    pub(crate) fn leave(&mut self, node: usize) {
        self.nodes[node] = None;
        self.skip_updates_around(node);
    }

    pub(crate) fn set_demand(&mut self, node: usize, demand: f64) {
        if let Some(own) = &mut self.nodes[node] {
            own.demand = demand;
        }
    }

    /// A node's start within the frame, and its share.
    pub fn slot(&self, node: usize) -> Option<(f64, f64)> {
        self.nodes[node].map(|own| (own.slot[0].rem_euclid(1.0), own.slot[1] - own.slot[0]))
    }

    /// Plays out every START before `time`, handing each slot to `begun`.
    pub fn run_until(&mut self, time: f64, mut begun: impl FnMut(usize, Range<f64>)) {
        while let Some(&Reverse((at, node))) = self.queue.peek()
            && f64::from_bits(at) < time
        {
            self.queue.pop();
            self.now = f64::from_bits(at);
            if let Some(own) =
                self.nodes[node].filter(|own| !own.awaits_successor && own.slot[0] == self.now)
            {
                begun(node, own.slot[0]..own.slot[1]);
                self.begin(node, own);
            }
        }
        self.now = time;
    }

    /// Runs until no share changes by more than `tolerance` in two frames, or for `limit` frames.
    /// Returns the frames that it took if the schedule came to rest.
    pub fn run_to_rest(&mut self, tolerance: f64, limit: u32) -> Option<u32> {
        let mut shares = vec![f64::INFINITY; self.nodes.len()];
        // The first frames pass without an update for some nodes.
        self.run_until(self.now + 2.0, |_, _| {});
        (4..limit).step_by(2).find(|_| {
            let mut moved = false;
            self.run_until(self.now + 2.0, |node, slot| {
                let share = slot.end - slot.start;
                moved |= (std::mem::replace(&mut shares[node], share) - share).abs() > tolerance;
            });
            !moved
        })
    }

    fn begin(&mut self, node: usize, own: Timer) {
        let Some(heard_end) = self
            .around(node)
            .map(|other| other.last_end)
            .reduce(f64::max)
        else {
            // Alone, a node is its own predecessor and successor, with one gap for both.
            let [start, end] = own.slot;
            self.nodes[node] = Some(Timer {
                last_end: end,
                ..own
            });
            let target = start + own.demand / (own.demand + self.law.delta);
            return self.schedule(node, [start, end + self.law.beta * (target - end)]);
        };
        self.nodes[node] = Some(Timer {
            awaits_successor: true,
            last_end: own.slot[1],
            heard_end,
            ..own
        });
        for index in 0..self.conflicts.neighbors(node).len() {
            let neighbor = self.conflicts.neighbors(node)[index];
            if let Some(timer) = self.nodes[neighbor].filter(|timer| timer.awaits_successor) {
                let slot = self.updated(neighbor, timer);
                self.nodes[neighbor] = Some(Timer {
                    informed: true,
                    ..timer
                });
                self.schedule(neighbor, slot);
            }
        }
    }

    /// A node's slot once it has heard its successor, whose START is now.
    fn updated(&self, node: usize, own: Timer) -> [f64; 2] {
        let Law {
            beta,
            delta,
            exact_timers,
        } = self.law;
        if exact_timers {
            let gap = self
                .around(node)
                .map(|other| ahead(other.slot[1], own.slot[0]))
                .fold(1.0, f64::min);
            law::pre_suc(
                own.slot,
                [own.slot[0] - gap, self.now],
                own.demand,
                delta,
                beta,
            )
        } else if !own.informed {
            own.slot
        } else {
            let space = [own.heard_end, self.now];
            let [start, end] = law::half_gap(
                own.slot,
                law::pre_suc(own.slot, space, own.demand, delta, beta),
                space,
            );
            [start, end.max(start)]
        }
    }

    /// Sets a node's timers for `slot` in the next frame.
    fn schedule(&mut self, node: usize, slot: [f64; 2]) {
        if let Some(own) = &mut self.nodes[node] {
            (own.slot, own.awaits_successor) = (slot.map(|edge| edge + 1.0), false);
            self.queue.push(Reverse((own.slot[0].to_bits(), node)));
        }
    }

    /// The next START that these nodes hear may no longer be their successor's.
    fn skip_updates_around(&mut self, node: usize) {
        for neighbor in self.conflicts.neighbors(node).to_vec() {
            if let Some(timer) = self.nodes[neighbor].filter(|timer| timer.awaits_successor) {
                self.schedule(neighbor, timer.slot);
            }
        }
    }

    fn around(&self, node: usize) -> impl Iterator<Item = &Timer> {
        self.conflicts
            .neighbors(node)
            .iter()
            .filter_map(|&other| self.nodes[other].as_ref())
    }

    /// The slots of the nodes in conflict with `node`, and what is left of those on the air now.
    fn held_around(&self, node: usize) -> impl Iterator<Item = [f64; 2]> {
        let on_air = self.around(node).filter(|other| other.last_end > self.now);
        self.around(node)
            .map(|other| other.slot)
            .chain(on_air.map(|other| [self.now, other.last_end]))
    }

    /// A phase drawn evenly from the air that no conflicting node holds, if there is any.
    fn free_phase(&self, node: usize, rng: &mut impl Rng) -> Option<f64> {
        let mut held = Vec::new();
        for slot in self.held_around(node) {
            let start = slot[0].rem_euclid(1.0);
            let end = start + (slot[1] - slot[0]);
            held.extend([[start, end], [start - 1.0, end - 1.0]]);
        }
        held.push([1.0, 1.0]);
        held.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let (mut gaps, mut reached) = (Vec::new(), 0.0);
        for &[start, end] in &held {
            if start > reached {
                gaps.push(reached..start);
            }
            reached = end.max(reached);
        }
        let mut left =
            rng.random::<f64>() * gaps.iter().map(|gap| gap.end - gap.start).sum::<f64>();
        for gap in gaps {
            if left < gap.end - gap.start {
                return Some(gap.start + left);
            }
            left -= gap.end - gap.start;
        }
        None
    }

    /// Neighbours that do not conflict with each other may hold the whole frame between them.
    /// This cuts their slots back to the moment when those on the air end, and returns it.
    fn make_room(&mut self, node: usize) -> f64 {
        let moment = self
            .around(node)
            .map(|other| other.last_end)
            .fold(self.now, f64::max);
        for &neighbor in self.conflicts.neighbors(node) {
            if let Some(Timer {
                slot: [start, end], ..
            }) = &mut self.nodes[neighbor]
            {
                *end = end.min(*start + ahead(*start, moment).max(0.0));
            }
        }
        moment
    }
}
