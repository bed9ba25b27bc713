//! Turns what happened in a simulation, in true time, into an [`Outcome`].
//!
//! Nodes are named by their index in the scenario, and times are true seconds from the start.
//! Memory does not grow with the length of the run.

mod clashes;
mod clocks;
mod ledger;
mod shares;
#[cfg(test)]
mod tests;

use std::ops::Range;

use lampyr_mac::{Event, LinkState, NeighborStatus, NetworkTime, Slot, State, Status};

use self::clashes::Clashes;
use self::clocks::Clocks;
pub(crate) use self::ledger::{Addressees, Burst, Fate};
use self::ledger::{Harm, Ledger};
use self::shares::{Radiated, Share};
use crate::excerpt::Excerpt;
use crate::outcome::{
    Collision, Neighbor, NodeOutcome, NodeSnapshot, Outcome, Ranging, Snapshot, Warning,
};
use crate::scenario::Scenario;

/// The ideal setting may report a transmission this many frames after it starts.
const REPORT_DELAY: f64 = 2.0;
/// Shares that held for fewer frames than this before the end have not shown that they settled.
const SETTLED_FOR: u32 = 4;
const MAX_LISTED_COLLISIONS: usize = 10;
const MAX_WARNINGS: usize = 200;
/// The history holds at most this many frames, and this many frames times nodes.
const HISTORY: (usize, usize) = (1000, 100_000);

type Watcher<'a> = Box<dyn FnMut(&Meter) + 'a>;

/// The observer of a simulation.
#[doc(hidden)]
pub struct Meter<'a> {
    scenario: &'a Scenario,
    /// The frames whose clocks have been read.
    probed: u32,
    shares: Vec<Share>,
    /// Where each slot in several parts starts before it is dealt out, which no pulse shows.
    positions: Vec<Option<f64>>,
    clocks: Clocks,
    ledger: Ledger<'a>,
    clashes: Clashes,
    delivered_bytes: Vec<u64>,
    steady_bytes: Vec<u64>,
    history_stride: u32,
    /// The node whose ranges are followed: the first of those that go furthest.
    ranger: Option<usize>,
    outcome: Outcome,
    watcher: Option<Watcher<'a>>,
}

impl<'a> Meter<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        let count = scenario.nodes.len();
        let clocks = Clocks::new(scenario);
        let nodes = scenario.nodes.iter().map(|node| NodeOutcome {
            id: node.id,
            name: node.name.clone(),
            demand: node.mac.demand,
            state: "off",
            ..NodeOutcome::default()
        });
        Self {
            scenario,
            probed: 0,
            shares: (0..count).map(|_| Share::default()).collect(),
            positions: vec![None; count],
            ledger: Ledger::new(scenario),
            clashes: Clashes::default(),
            delivered_bytes: vec![0; count],
            steady_bytes: vec![0; count],
            history_stride: scenario
                .frames
                .div_ceil((HISTORY.1 / count.max(1)).clamp(1, HISTORY.0) as u32),
            ranger: (scenario.tracks().iter().enumerate().rev())
                .max_by_key(|(_, track)| track.at(scenario.duration_s()).travelled_m.round() as u64)
                .map(|(node, _)| node),
            outcome: Outcome {
                nodes: nodes.collect(),
                settled_frame: None,
                sync: clocks.agreement(),
                data_bursts: 0,
                weak_interference_losses: 0,
                data_collisions: 0,
                longest_clash_frames: 0,
                last_collision_frame: None,
                collisions: Vec::new(),
                warnings: Vec::new(),
                frames: scenario.frames,
                seed: scenario.seed,
                history: Vec::new(),
                ranges: Vec::new(),
                excerpt: None,
            },
            clocks,
            watcher: None,
        }
    }

    /// Has `watcher` called once a frame, after the clocks are read.
    pub(crate) fn watch(&mut self, watcher: impl FnMut(&Meter) + 'a) {
        self.watcher = Some(Box::new(watcher));
    }

    /// `node` radiated a turn, from START to END, of the slot that it `holds`. A slot in several
    /// parts has pulses around only one, so its share is that of the parts as planned.
    pub(crate) fn turn(&mut self, node: usize, mut time_s: Range<f64>, holds: Option<Slot>) {
        if let Some(slot) = holds.filter(|_| self.scenario.network.schedule.cycles > 1) {
            time_s.end = time_s.start + slot.share * self.scenario.frame_s;
            self.positions[node] = Some(slot.start);
        }
        self.slot(node, time_s);
    }

    /// `node` radiated a slot, from START's first sample to END's last. Hellos are not slots.
    pub(crate) fn slot(&mut self, node: usize, time_s: Range<f64>) {
        let frame_s = self.scenario.frame_s;
        let slot = Radiated {
            start: time_s.start / frame_s,
            share: (time_s.end - time_s.start) / frame_s,
        };
        if slot.start < f64::from(self.scenario.frames) {
            let steady_from = self.steady_from();
            self.shares[node].add(slot, steady_from);
        }
    }

    /// `node` radiates something other than data: a beacon, a hello or an END pulse.
    ///
    /// Transmissions may be reported in any order, at any time before they start. The ideal
    /// setting has until two frames after.
    pub(crate) fn signal(&mut self, node: usize, time_s: Range<f64>) {
        self.ledger.add_signal(node, time_s);
    }

    /// A node radiates a data burst.
    pub(crate) fn data(&mut self, burst: Burst) {
        if burst.time_s.start < self.scenario.duration_s() {
            self.ledger.add_burst(burst);
        } else {
            self.signal(burst.sender, burst.time_s);
        }
    }

    /// `node` loses power, and with it what it was reported to radiate from `time_s` on.
    pub(crate) fn power_off(&mut self, node: usize, time_s: f64) {
        self.ledger.cut(node, time_s);
        self.ledger.depart(node, time_s);
        self.clocks.times[node] = None;
    }

    /// Payload from `sender` reached its destination. A broadcast counts once.
    pub(crate) fn delivered(&mut self, sender: usize, time_s: f64, bytes: usize) {
        self.delivered_bytes[sender] += bytes as u64;
        let first = &mut self.outcome.nodes[sender].first_packet_frame;
        first.get_or_insert((time_s / self.scenario.frame_s) as u32);
        if (self.steady_from()..f64::from(self.scenario.frames))
            .contains(&(time_s / self.scenario.frame_s))
        {
            self.steady_bytes[sender] += bytes as u64;
        }
    }

    /// The MAC of `node` raised an event.
    pub(crate) fn event(&mut self, node: usize, time_s: f64, event: Event) {
        if event == Event::State(State::Left) {
            self.ledger.depart(node, time_s);
        }
        let warnings = &mut self.outcome.warnings;
        if event.is_warning() && warnings.len() < MAX_WARNINGS {
            let (node, text) = (self.scenario.nodes[node].id, event.to_string());
            if !warnings
                .iter()
                .any(|known| known.node == node && known.text == text)
            {
                warnings.push(Warning {
                    frame: (time_s / self.scenario.frame_s) as u32,
                    node,
                    text,
                });
            }
        }
    }

    /// When [`probe`](Self::probe) is next due: once in each frame, then never (infinity).
    pub(crate) fn next_probe_s(&self) -> f64 {
        if self.probed < self.scenario.frames {
            self.probe_time_s(self.probed)
        } else {
            f64::INFINITY
        }
    }

    /// Steps of the golden ratio cover the frame evenly, so no phase of a sawtooth error is favoured.
    fn probe_time_s(&self, frame: u32) -> f64 {
        let phase = (0.5 + f64::from(frame) * 0.618_033_988_749_895).fract();
        (f64::from(frame) + phase) * self.scenario.frame_s
    }

    /// Reads every node's network time as it stands at [`next_probe_s`](Self::next_probe_s).
    /// `clock` gives `None` for a node that is off or has no network time yet. The clock of a
    /// node that has left is passed over.
    pub(crate) fn probe(&mut self, mut clock: impl FnMut(usize) -> Option<NetworkTime>) {
        let (frame, time_s) = (self.probed, self.next_probe_s());
        let clock = |node| clock(node).filter(|_| !self.ledger.is_absent(node, time_s));
        self.clocks.read(
            self.scenario,
            time_s,
            f64::from(frame) >= self.steady_from(),
            clock,
        );
        let late = self.scenario.ideal.map_or(0.0, |_| REPORT_DELAY);
        self.settle(time_s - late * self.scenario.frame_s);
        self.clashes.forget(frame);
        self.probed += 1;
        if self.is_history(frame) {
            self.outcome.history.push(self.snapshot());
        }
        if let Some(mut watcher) = self.watcher.take() {
            watcher(self);
            self.watcher = Some(watcher);
        }
    }

    fn is_history(&self, frame: u32) -> bool {
        (self.scenario.frames.saturating_sub(frame + 1)).is_multiple_of(self.history_stride)
    }

    /// The node whose neighbours [`ranges`](Self::ranges) wants before the next probe, if any.
    pub(crate) fn ranger(&self) -> Option<usize> {
        self.ranger.filter(|_| self.is_history(self.probed))
    }

    pub(crate) fn ranges(&mut self, neighbors: impl IntoIterator<Item = NeighborStatus>) {
        let (scenario, ranger, time_s) = (self.scenario, self.ranger, self.next_probe_s());
        let ranges = neighbors.into_iter().filter_map(|neighbor| {
            let nodes = [ranger?, scenario.addressed(neighbor.id).next()?];
            Some(Ranging {
                time_s,
                nodes,
                measured_m: neighbor.distance_m?,
                true_m: scenario.distance_m(nodes[1], nodes[0], time_s)?,
            })
        });
        self.outcome.ranges.extend(ranges);
    }

    /// The network as it stood at the last probe.
    pub fn snapshot(&self) -> Snapshot {
        let frame = self.probed.saturating_sub(1);
        let time_s = self.probe_time_s(frame);
        let now = time_s / self.scenario.frame_s;
        let node = |index: usize| {
            let phase = self.clocks.times[index].map(NetworkTime::phase);
            let slot = phase
                .zip(self.shares[index].current(now))
                .map(|(phase, slot)| {
                    // The ideal setting's timers run on true time, whatever its oscillators do.
                    let lead = if self.scenario.ideal.is_some() {
                        0.0
                    } else {
                        phase - now
                    };
                    let start =
                        self.positions[index].unwrap_or((slot.start + lead).rem_euclid(1.0));
                    (start, start + slot.share)
                });
            NodeSnapshot {
                id: self.scenario.nodes[index].id,
                phase,
                clock_offset_ns: self.clocks.offset_ns(self.scenario, index),
                slot_start: slot.map(|slot| slot.0),
                slot_end: slot.map(|slot| slot.1),
                delivered_bytes: self.delivered_bytes[index],
            }
        };
        Snapshot {
            frame,
            time_s,
            neighbor_rms_ns: self.clocks.neighbor_rms_ns,
            max_ns: self.clocks.max_ns,
            nodes: (0..self.shares.len()).map(node).collect(),
        }
    }

    /// Keeps some of what one node received, for the report.
    pub(crate) fn keep_excerpt(&mut self, excerpt: Option<Excerpt>) {
        self.outcome.excerpt = excerpt;
    }

    /// The warnings so far.
    pub fn warnings(&self) -> &[Warning] {
        &self.outcome.warnings
    }

    /// What the MAC of `node` reports at the end of the run. Nodes that are off report nothing.
    pub(crate) fn final_status(
        &mut self,
        node: usize,
        status: &Status,
        neighbors: impl IntoIterator<Item = NeighborStatus>,
    ) {
        let scenario = self.scenario;
        let neighbors = neighbors.into_iter().map(|neighbor| Neighbor {
            id: neighbor.id,
            link: link_name(neighbor.link),
            snr_db: neighbor.snr_db,
            distance_m: neighbor.distance_m,
            distance_error_m: neighbor.distance_error_m,
            range_rate_m_per_s: neighbor.range_rate_m_per_s,
            true_distance_m: (scenario.addressed(neighbor.id))
                .find_map(|other| scenario.distance_m(other, node, scenario.duration_s())),
        });
        self.final_state(node, status.state, status.demand);
        let outcome = &mut self.outcome.nodes[node];
        outcome.clock_error_estimate_ns = status.clock_error_ns;
        outcome.neighbors = neighbors.collect();
    }

    /// As [`final_status`](Self::final_status), for a node that has no MAC.
    pub(crate) fn final_state(&mut self, node: usize, state: State, demand: u16) {
        let outcome = &mut self.outcome.nodes[node];
        (outcome.state, outcome.demand) = (state_name(state), demand);
    }

    pub(crate) fn finish(mut self) -> Outcome {
        self.settle(f64::INFINITY);
        self.outcome.longest_clash_frames = self.clashes.longest_frames;
        let frames = self.scenario.frames;
        let (steady_from, end) = (self.steady_from(), f64::from(frames));
        let last = self.snapshot();
        for (index, node) in self.outcome.nodes.iter_mut().enumerate() {
            node.share = self.shares[index].steady(steady_from, end);
            node.goodput_bps = 8.0 * self.steady_bytes[index] as f64
                / ((end - steady_from) * self.scenario.frame_s);
            node.slot_start = last.nodes[index].slot_start;
            node.first_slot_frame = self.shares[index].first_frame;
            node.clock_error_ns = self.clocks.error_ns(index);
        }
        let unsettled = self
            .outcome
            .nodes
            .iter()
            .any(|node| node.state == state_name(State::Joining))
            || self.shares.iter().all(|share| share.first_frame.is_none());
        self.outcome.settled_frame = (self
            .shares
            .iter()
            .map(|share| share.settled_frame(end))
            .max())
        .filter(|frame| !unsettled && frame + SETTLED_FOR <= frames);
        self.outcome.sync = self.clocks.agreement();
        self.outcome
    }

    /// The first frame of the last quarter.
    fn steady_from(&self) -> f64 {
        f64::from(self.scenario.frames - self.scenario.frames.div_ceil(4))
    }

    /// Judges and counts the bursts that have arrived by `time_s`, and returns their fates. Each
    /// probe does so too, so a simulator that wants the fates asks just before.
    pub(crate) fn settle(&mut self, time_s: f64) -> Vec<Fate> {
        let fates = self.ledger.settle(time_s);
        let (scenario, outcome) = (self.scenario, &mut self.outcome);
        outcome.data_bursts += fates.len() as u64;
        for Fate { burst, reception } in &fates {
            let Some(reception) = reception else { continue };
            let frame = (burst.time_s.start / scenario.frame_s) as u32;
            let ends = [burst.sender, reception.receiver];
            outcome.weak_interference_losses += u64::from(reception.harm == Harm::Weak);
            let Harm::Collision(interferer) = reception.harm else {
                self.clashes.add(frame, ends, None);
                continue;
            };
            self.clashes.add(frame, ends, Some(interferer));
            outcome.data_collisions += 1;
            outcome.last_collision_frame = outcome.last_collision_frame.max(Some(frame));
            if outcome.collisions.len() < MAX_LISTED_COLLISIONS {
                let [sender, receiver, interferer] =
                    [ends[0], ends[1], interferer].map(|node| scenario.nodes[node].id);
                outcome.collisions.push(Collision {
                    frame,
                    sender,
                    receiver,
                    interferer,
                });
            }
        }
        fates
    }
}

fn state_name(state: State) -> &'static str {
    match state {
        State::Listening => "listening",
        State::Joining => "joining",
        State::Member => "member",
        State::FrameFull => "frame-full",
        State::DuplicateId => "duplicate-id",
        State::Left => "left",
        _ => "unknown",
    }
}

fn link_name(link: LinkState) -> &'static str {
    match link {
        LinkState::Heard => "heard",
        LinkState::Up => "up",
        LinkState::OneWay => "one-way",
        LinkState::Unverified => "unverified",
        LinkState::Foreign => "foreign",
        LinkState::Weak => "weak",
        LinkState::NoRoom => "no-room",
        _ => "unknown",
    }
}
