//! Hellos: how a node speaks when it has no slot, or is not heard in it.
//!
//! A hello goes where no neighbour takes data: in a window, or anywhere while none of them does.

use arrayvec::ArrayVec;
use rand::Rng;

use super::Mac;
use crate::beacon::{Name, Standing};
use crate::neighbor::Neighbor;
use crate::span::steps;
use crate::timers::{BLIND, CALL, FRESH, MEMORY, PATIENCE, RENEWAL};
use crate::{LocalTime, NetworkTime, State};

/// The chance of using a window that seems to lie on a beacon, when there is no better.
const RISK: f64 = 0.125;

#[derive(Clone, Copy, Debug)]
pub(super) struct Hello {
    pub(super) start: i64,
    /// The neighbour that it is meant for above all.
    pub(super) target: Option<Name>,
    /// How many frames ahead of ours the clock is whose window it uses, unless it needs none.
    pub(super) window: Option<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Hellos {
    pub(super) planned: Option<Hello>,
    /// Hellos since the node last needed none.
    attempts: i32,
    /// When the last went, and when the next may.
    pub(super) last: f64,
    next: f64,
    /// When a loud START pulse last came from nobody known.
    pub(super) knocked: f64,
    /// Until when a crowd's beacons keep out of the windows, for a hello that was drowned in one.
    pub(super) yield_until: f64,
}

impl Default for Hellos {
    fn default() -> Self {
        let never = f64::NEG_INFINITY;
        Self {
            planned: None,
            attempts: 0,
            last: never,
            next: 0.0,
            knocked: never,
            yield_until: 0.0,
        }
    }
}

impl Mac {
    /// Whether no node in range takes data, or could have begun to without this one hearing of it.
    pub(super) fn is_cold(&self) -> bool {
        let closed = |n: &Neighbor| {
            n.hold().is_empty() || (!n.said.open && self.now - n.account.heard < FRESH)
        };
        // Unexplained pulses are most likely those of more nodes like the known ones.
        let known = self.neighbors.iter().any(Neighbor::is_arbiter)
            || !self.strays.hint_at_a_slot(self.now);
        !self.arbiter.open && known && self.heeded().all(closed)
    }

    /// Whether a neighbour needs a hello: it lacks this node's claim, or this node's answer.
    fn needs_hello(&self, neighbor: &Neighbor) -> bool {
        // One whose slot lies in ours is likely to be as deaf to us as we are to it.
        let deafened = neighbor.is_arbiter()
            && neighbor.hold().overlaps(self.own.claim.hold)
            && self.now - neighbor.slot_heard > RENEWAL;
        let unasked = !self.is_seated()
            && neighbor.is_arbiter()
            && self.lease_from(neighbor, self.now + RENEWAL).is_none();
        neighbor.standing != Standing::Deaf
            && (deafened
                || (neighbor.greeted.is_none()
                    && (unasked || (self.is_seated() && neighbor.misses_us()))))
    }

    /// If a hello is called for, whom it is for.
    fn hello_needed(&mut self) -> Option<Option<usize>> {
        let heeded = (0..self.neighbors.len()).filter(|&index| {
            self.neighbors[index].standing != Standing::Noise || self.neighbors[index].is_stranger()
        });
        let mut needy: ArrayVec<usize, 64> = heeded
            .filter(|&index| !self.wish.span.is_empty() && self.needs_hello(&self.neighbors[index]))
            .collect();
        // One hello brings those on another clock to ours. Until then any other would cost them data.
        let apart = |n: &Neighbor| {
            n.ahead.is_some() && n.said.open && n.is_arbiter() && n.is_kin(&self.config)
        };
        if !self.is_seated() && self.neighbors.iter().any(apart) {
            needy.retain(|index| apart(&self.neighbors[*index]));
            if needy.is_empty() {
                return None;
            }
        }
        if !needy.is_empty() {
            return Some(Some(needy[self.rng.random_range(0..needy.len())]));
        }
        if self
            .neighbors
            .iter()
            .all(|n| n.greeted.is_none() || !n.is_arbiter())
        {
            self.hellos.attempts = 0;
        }
        let due = if self.is_seated() {
            self.heeded().all(|n| n.ahead.is_none())
                && !self.is_parked()
                && self.rng.random_bool(1.0 / self.call_period())
        } else if self.wish.span.is_empty() {
            !self.own.claim.wish.is_empty()
        } else {
            self.arbiter.hush
                || self.wish.span != self.own.claim.wish
                || self.now - self.hellos.last > PATIENCE
        };
        due.then(|| {
            self.neighbors
                .iter()
                .position(|n| n.is_arbiter() && !self.is_seated())
        })
    }

    /// The mean frames between the hellos that a member sends unasked. A window is the one place
    /// where it is heard by those who share its air, or at whom others drown its beacons.
    fn call_period(&self) -> f64 {
        let sharing = (self.rivals.conflicting().count() + 1) as f64;
        // Only a whole other network can share the air of a lone clique, and hardly that of a large one.
        let rest = if self.rivals.any_hidden() {
            CALL
        } else {
            sharing.max(CALL)
        };
        if self.config.one_turn_a_frame {
            BLIND
        } else {
            sharing * rest
        }
    }

    /// Plans a hello for nobody in particular, as soon as the radio can send one.
    pub(super) fn greet_now(&mut self) {
        let start = self.born.plus((self.now + self.lead()) * self.config.frame);
        self.hellos.planned = Some(Hello {
            start: start.sample() + 2,
            target: None,
            window: None,
        });
    }

    /// Plans a hello within a frame from `earliest`, if one is called for.
    pub(super) fn plan_hello(&mut self, earliest: LocalTime) -> Option<Hello> {
        // Backing off is pointless once the windows have fallen quiet.
        let [troubled, calm] = [true, false].map(|missed| {
            self.neighbors
                .iter()
                .filter(|n| n.is_arbiter() && n.said.missed == missed)
                .count()
        });
        if !self.is_seated()
            && self.hellos.next > self.now + RENEWAL
            && self.now - self.hellos.knocked > RENEWAL
            && calm > troubled
        {
            self.hellos.next = self.now + RENEWAL * self.rng.random::<f64>();
            self.hellos.attempts = self.hellos.attempts.min(3);
        }
        if !matches!(
            self.state,
            State::Joining | State::FrameFull | State::Member
        ) || self.now < self.hellos.next
        {
            return None;
        }
        let target = self.hello_needed()?.map(|index| &self.neighbors[index]);
        // A node that takes no data can hear a hello in anybody's window.
        let keeper = target
            .into_iter()
            .chain(self.heeded())
            .find(|n| n.said.open);
        let (from, ahead) = (
            self.sync.clock.at(earliest),
            keeper.and_then(|n| n.ahead).unwrap_or(0.0),
        );
        let target = target.map(|n| (n.name, n.bit));
        let cold = self.is_cold();
        let windows = (self.geometry.windows(from.plus(ahead))).map(|start| start.plus(-ahead));
        let places: ArrayVec<NetworkTime, 8> = if cold {
            (0..8)
                .map(|_| {
                    from.plus(
                        self.rng
                            .random_range(0.0..if self.hellos.attempts == 0 { 0.6 } else { 1.0 }),
                    )
                })
                .collect()
        } else {
            windows
                .clone()
                .skip_while(|start| start.since(from) < 0.0)
                .take_while(|start| start.since(from) < 1.0)
                .take(4)
                .collect()
        };
        let own = self.geometry.cycles.parts(self.own.claim.hold);
        // In a crowd the beacons make way for a hello that they have drowned.
        let yielding = target.is_some()
            && !cold
            && !self.is_seated()
            && self.geometry.is_crowd(self.neighbors.len() + 1);
        // So one that has tried before leaves the few free windows, in which all newcomers would meet.
        let any_window = yielding && self.hellos.attempts > 0;
        let wanted = target.map_or(u64::MAX, |target| target.1);
        let mut best = None;
        for start in places {
            let lot: u8 = self.rng.random();
            let span = self.geometry.window_at(start);
            let drowned = if any_window {
                0
            } else {
                self.drowned_at(start)
            };
            let cost = (
                self.exposed_at(start, ahead),
                drowned & wanted != 0,
                drowned.count_ones(),
                lot,
            );
            if !own.iter().any(|part| {
                self.geometry
                    .inside(*part)
                    .padded(steps(self.geometry.guard))
                    .overlaps(span)
            }) && best.is_none_or(|(least, _)| cost < least)
            {
                best = Some((cost, start));
            }
        }
        let ((exposed, futile, ..), start) = best?;
        // The windows are known ahead, so a hello that may cost data waits for one that risks less.
        let waited = self.now - self.since.max(self.hellos.last);
        let better_to_come = || {
            windows
                .take_while(|start| start.since(from) < 2.0 * PATIENCE - waited)
                .filter(|start| start.since(from) >= 1.0 && self.drowned_at(*start) & wanted == 0)
                .any(|start| self.exposed_at(start, ahead) < exposed)
        };
        let worth_it = match exposed {
            0 => !futile || yielding || (target.is_some() && self.rng.random_bool(RISK)),
            _ => !futile && target.is_some() && !better_to_come(),
        };
        if !worth_it {
            self.hellos.next = self.now + 1.0;
            return None;
        }
        let start = self
            .sync
            .clock
            .local(start.plus(self.geometry.slack))
            .sample();
        Some(Hello {
            start,
            target: target.map(|target| target.0),
            window: (!cold).then_some(ahead),
        })
    }

    /// Notes a hello that goes out at `time`, and backs off.
    pub(super) fn note_hello(&mut self, hello: Hello, time: f64) {
        for index in 0..self.neighbors.len() {
            let neighbor = &self.neighbors[index];
            let audible = !neighbor.said.open
                || hello
                    .window
                    .is_none_or(|ahead| self.is_on_clock(neighbor, ahead));
            if audible
                && (neighbor.account.lease.is_none() || self.needs_hello(neighbor))
                && !neighbor.hold().is_empty()
            {
                self.neighbors[index].greeted = Some(time);
            }
        }
        // An answer to the last one shows that the windows are not jammed.
        let answers = |n: &Neighbor| {
            n.account
                .lease
                .is_some_and(|lease| lease.from >= self.hellos.last)
        };
        if !self.is_seated() && self.heeded().any(answers) {
            self.hellos.attempts = self.hellos.attempts.min(1);
        }
        let most = match hello.window {
            None => FRESH,
            Some(_) => MEMORY,
        };
        let spread = 1.7f64.powi(self.hellos.attempts).min(most);
        // Answers take a frame to come.
        self.hellos.next = time + 1.0 + self.lead() + self.rng.random_range(0.0..spread);
        (self.hellos.attempts, self.hellos.last) = (
            (self.hellos.attempts + 1).min(if hello.window.is_some() { 16 } else { 2 }),
            time,
        );
    }
}
