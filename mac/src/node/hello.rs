//! Hellos: how a node speaks when it has no slot, or is not heard in it.
//!
//! A hello goes where no neighbour takes data: in a window, or anywhere while none of them does.

use arrayvec::ArrayVec;
use rand::Rng;

use super::Mac;
use super::window::Audience;
use crate::beacon::{Name, Standing};
use crate::neighbor::Neighbor;
use crate::scramble::scramble;
use crate::timers::{BLIND, CALL, FRESH, MEMORY, PATIENCE, RENEWAL};
use crate::{LocalTime, NetworkTime, State};

#[derive(Clone, Copy, Debug)]
pub(super) struct Hello {
    pub(super) start: i64,
    /// The neighbour that it is meant for above all.
    pub(super) target: Option<Name>,
    /// How many frames ahead of ours the clock is whose window it uses, unless it needs none.
    pub(super) window: Option<f64>,
    /// It asks for a pause, so that the next hello can go in another clock's window.
    pub(super) prepares: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Hellos {
    pub(super) planned: Option<Hello>,
    /// Hellos since the node last needed none.
    pub(super) attempts: i32,
    /// When the last went, and when the next may.
    pub(super) last: f64,
    next: f64,
    /// When a loud START pulse last came from nobody known.
    pub(super) knocked: f64,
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
        }
    }
}

impl Mac {
    /// Whether no node in range takes data, or could have begun to without this one hearing of it.
    pub(super) fn is_cold(&self) -> bool {
        let closed = |n: &Neighbor| {
            if n.hold().is_empty() {
                !n.may_be_seated(self.now)
            } else {
                !n.said.open && self.now - n.account.heard < FRESH
            }
        };
        // New pulses are most likely those of more nodes like the known ones.
        let founders =
            self.neighbors.iter().any(Neighbor::is_arbiter) && !self.strays.may_take_data(self.now);
        let open_stranger = |n: &Neighbor| n.is_stranger() && n.said.open;
        !self.arbiter.open
            && (founders || !self.strays.hint_at_a_slot(self.now))
            && self.heeded().all(closed)
            && !self.neighbors.iter().any(open_stranger)
    }

    /// Whether a neighbour needs a hello: it lacks this node's claim, or this node's answer.
    pub(super) fn needs_hello(&self, neighbor: &Neighbor) -> bool {
        // One whose slot lies in ours is likely to be as deaf to us as we are to it. One that may be
        // a recording needs a witness while that is fresh, and may have taken its wish unanswered.
        let (claim, own) = (neighbor.account.claim, self.own.claim.hold);
        let quiet = self.now - neighbor.account.heard > RENEWAL;
        let deafened = if neighbor.is_unproven() {
            claim.hold.overlaps(own) || (quiet && claim.wish.overlaps(own))
        } else {
            neighbor.is_masked(self.now) && claim.hold.overlaps(own)
        };
        let unasked = !self.is_seated()
            && (neighbor.is_arbiter() || neighbor.may_be_seated(self.now))
            && self.lease_from(neighbor, self.now + RENEWAL).is_none();
        neighbor.standing != Standing::Deaf
            && (deafened
                || (neighbor.owed && self.is_seated())
                || ((neighbor.greeted.is_none() || (unasked && neighbor.is_masked(self.now)))
                    && (unasked
                        || (self.is_seated()
                            && (neighbor.cannot_read_us()
                                || (self.moving && neighbor.has_lost_track_of_us()))))))
    }

    /// If a hello is called for, whom it is for.
    fn hello_needed(&mut self, next_frame: u32) -> Option<Option<usize>> {
        let heeded = (0..self.neighbors.len()).filter(|&index| {
            self.neighbors[index].standing != Standing::Noise || self.neighbors[index].is_unproven()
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
        // All hear a hello, but only its target can be named in it.
        let named = |index: &usize| {
            let neighbor = &self.neighbors[*index];
            if self.is_seated() {
                neighbor.owed
            } else {
                neighbor.is_masked(self.now)
            }
        };
        if needy.iter().any(named) {
            needy.retain(|index| named(index));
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
                && self.may_call(next_frame)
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

    /// Whether a member sends an unasked hello in the frame with this number. A window is the one
    /// place where it is heard by those who share its air, or at whom others drown its beacons.
    ///
    /// Rivals draw the same lots for each frame, so no two of them call at once. Whether the winner
    /// does call is left to chance, or two that know nothing of each other might always do so together.
    fn may_call(&mut self, frame: u32) -> bool {
        let lot = |name: Name| scramble(name.hash() ^ frame);
        if (self.rivals.conflicting()).any(|rival| lot(rival.name) < lot(self.name)) {
            return false;
        }
        let sharing = (self.rivals.conflicting().count() + 1) as f64;
        let rest = if self.config.one_turn_a_frame {
            BLIND / sharing
        } else if self.rivals.any_hidden() && self.is_cold() {
            // Until data flows a call costs nothing and has no fixed place. It is also the last chance
            // for two founders that picked the same air to find each other without a collision.
            1.0
        } else if self.rivals.any_hidden() {
            // Where few are, no third node may hear two that share air, and few newcomers need the window.
            (sharing / CALL).min(CALL)
        } else {
            // Only a whole other network can share the air of a lone clique, and hardly that of a large one.
            sharing.max(CALL)
        };
        self.rng.random_bool(rest.recip().min(1.0))
    }

    /// Plans a hello for nobody in particular, as soon as the radio can send one.
    pub(super) fn greet_now(&mut self) {
        let start = self.born.plus((self.now + self.lead()) * self.config.frame);
        self.hellos.planned = Some(Hello {
            start: start.sample() + 2,
            target: None,
            window: None,
            prepares: false,
        });
    }

    /// Plans a hello, if one is called for: within a frame from `earliest`, or a call in the next frame.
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
            || self.is_blind()
        {
            return None;
        }
        let soonest = self.sync.clock.at(earliest);
        let next_frame = soonest.frame().wrapping_add(1);
        let target = self
            .hello_needed(next_frame)?
            .map(|index| &self.neighbors[index]);
        // A node that takes no data can hear a hello in anybody's window, but may have begun by then.
        let near = || target.into_iter().chain(self.heeded());
        let keeper = near()
            .find(|n| n.said.open)
            .or_else(|| near().find(|n| n.is_arbiter()));
        let ahead = keeper.and_then(|n| n.ahead).unwrap_or(0.0);
        let (target, cold) = (target.map(|n| n.name), self.is_cold());
        let (from, audience) = match target {
            Some(_) => (soonest, Audience::Target),
            None if self.is_seated() => (
                NetworkTime::from_bits(u64::from(next_frame) << 32),
                Audience::Anyone,
            ),
            None => (soonest, Audience::Anyone),
        };
        let prepares = !cold && self.should_ask_for_a_pause(from, ahead);
        let (target, ahead) = if prepares {
            (None, 0.0)
        } else {
            (target, ahead)
        };
        let start = if cold {
            self.choose_any_time(from)
        } else {
            self.choose_window(from, ahead, audience)
        };
        let Some(start) = start else {
            self.hellos.next = self.now + 1.0;
            return None;
        };
        let start = self.sync.clock.local(start).sample();
        Some(Hello {
            start,
            target,
            window: (!cold).then_some(ahead),
            prepares,
        })
    }

    /// Notes a hello that goes out at `time`, and backs off.
    pub(super) fn note_hello(&mut self, hello: Hello, time: f64) {
        let pauses = (self.arbiter.hush || hello.prepares) && !self.is_seated();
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
            let neighbor = &mut self.neighbors[index];
            // One that is behind takes our clock now, and another hello in its old windows would do harm.
            if audible && neighbor.is_kin(&self.config) && hello.window.is_some() {
                neighbor.ahead.take_if(|ahead| *ahead < 0.0);
            }
            if audible && pauses && neighbor.standing == Standing::Usable {
                neighbor.hushed = time;
            }
            neighbor.owed &= Some(neighbor.name) != hello.target;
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
        let rest = self.lead() + self.rng.random_range(0.0..spread);
        self.hellos.next = time + 1.0 + if hello.prepares { 0.0 } else { rest };
        (self.hellos.attempts, self.hellos.last) = (
            (self.hellos.attempts + 1).min(if hello.window.is_some() { 16 } else { 2 }),
            time,
        );
    }
}
