//! Getting and keeping a slot: listening, starting a network, and asking one for room.
//!
//! Where no node takes data yet the air is *cold*: a node seats itself in a short slot at random,
//! and tries another if nobody answers. Anywhere else it must be granted its slot first.

use rand::Rng;

use super::Mac;
use super::hello::Hellos;
use crate::beacon::Wish;
use crate::claim::{Claim, History, next_hold};
use crate::limits::TIMEOUT;
use crate::neighbor::Neighbor;
use crate::schedule::View;
use crate::span::{GRID, Span, frames, steps};
use crate::{Edge, Event, ScheduleLaw, State};

/// Frames that a node listens before it asks to join.
const LISTEN: f64 = 2.95;
/// The frames, counted from power-on, in one of which a node seats itself in cold air.
pub(super) const FOUND: std::ops::Range<f64> = 5.0..8.0;
/// Frames that a node waits for a stranger to prove live before it keeps its own time.
const STRANGER_WAIT: f64 = 20.0;
/// Frames without progress after which a node gives up its grants and asks afresh.
const STALL: u32 = 10;
/// Frames in a contested slot after which a node gives it up and joins again.
const CONTEST: u32 = 40;
/// Frames of asking after which the node reports that there is no room.
const NO_ROOM: f64 = 60.0;

#[derive(Clone, Debug)]
pub(super) struct Joining {
    /// When the node may seat itself.
    found_at: f64,
    /// Frames for which the hold has stayed well short of the wish.
    stalled: u32,
    contested: u32,
}

impl Joining {
    pub(super) fn is_long_contested(&self) -> bool {
        self.contested > 4
    }

    pub(super) fn new(rng: &mut impl Rng) -> Self {
        Self {
            found_at: rng.random_range(FOUND),
            stalled: 0,
            contested: 0,
        }
    }
}

impl Mac {
    /// Whether no node in range takes data or is about to.
    pub(super) fn is_cold(&self) -> bool {
        self.verdict.ready_since.is_none()
            && self.neighbors.iter().all(|n| !n.ready)
            && self
                .liveness
                .strangers
                .iter()
                .all(|stranger| !stranger.ready)
    }

    /// The once-a-frame update of state, wish and hold.
    pub(super) fn seek_slot(&mut self) {
        match self.state {
            State::Listening if !self.config.listen_only => self.finish_listening(),
            State::DuplicateId if self.now - self.since > 3.0 * TIMEOUT => {
                self.restart(State::Listening)
            }
            State::Member => self.keep_slot(),
            _ => {}
        }
        if matches!(self.state, State::Joining | State::FrameFull) {
            self.ask();
        }
    }

    fn finish_listening(&mut self) {
        let given = self
            .config
            .slot
            .map(|[start, end]| Span::between(start, if end > start { end } else { end + 1.0 }));
        // Nodes that start together take turns, so that each can avoid those before it.
        let turn = if given.is_some() {
            FOUND.start
        } else {
            self.joining.found_at
        };
        if self.now - self.since < LISTEN || (self.is_cold() && self.now < turn) {
            return;
        }
        match self
            .is_cold()
            .then(|| given.or_else(|| self.free_place()))
            .flatten()
        {
            Some(span) => {
                self.sync.running = true;
                self.seat(span);
                self.enter(State::Member);
            }
            None => {
                self.wish.span = given.unwrap_or_default();
                self.enter(State::Joining);
            }
        }
    }

    /// Takes a slot without asking.
    fn seat(&mut self, span: Span) {
        self.wish = Wish {
            span,
            demand: self.config.demand,
            hint: 0,
        };
        self.claim.hold = span;
        self.history = History::default();
        self.neighbors.iter_mut().for_each(Neighbor::forget_answers);
    }

    /// A shortest slot, at random in the air that no known slot takes, or failing that no beacon.
    fn free_place(&mut self) -> Option<Span> {
        let (len, pad) = (steps(self.geometry.min_slot), steps(self.geometry.guard));
        if self.rivals.conflicting().count() + 1 >= self.geometry.capacity() {
            return None;
        }
        if self.neighbors.is_empty() && self.rng.random_bool(0.75) {
            // All that is known of the air is that a gap follows an END pulse.
            let end = self
                .strays
                .heeded(self.now)
                .find(|&(edge, _)| edge == Edge::End);
            if let Some((_, end)) = end {
                return Some(Span {
                    start: steps(frames(end) + self.geometry.pulse + self.geometry.guard),
                    len,
                });
            }
        }
        let everywhere = Span {
            start: steps(self.rng.random()),
            len: GRID.wrapping_neg(),
        };
        [u32::MAX, 2 * len].into_iter().find_map(|used| {
            let hidden = self
                .rivals
                .conflicting()
                .filter(|rival| rival.bit == 0)
                .map(|rival| rival.wish.span);
            let slots = self.neighbors.iter().map(|n| n.claim.hold).chain(hidden);
            let mut taken: Vec<Span> = slots.map(|slot| slot.head(used).padded(pad)).collect();
            let parts: Vec<Span> = everywhere
                .free_parts(&mut taken)
                .filter(|part| part.len >= len)
                .collect();
            // Whole slots from the start of a gap, so that those who pick different places both fit.
            let places = |part: &Span| part.len.saturating_add(pad) / (len + pad);
            let mut pick = self
                .rng
                .random_range(0..parts.iter().map(places).sum::<u32>().max(1));
            let part = parts.iter().find(|part| {
                pick.checked_sub(places(part))
                    .map(|left| pick = left)
                    .is_none()
            })?;
            Some(Span {
                start: steps(frames(part.start.wrapping_add(pick * (len + pad)))),
                len,
            })
        })
    }

    /// Whether the node is a newcomer at which beacons are drowned. It may be between
    /// nodes that share air, and needs them to pause their data so that it can get their grants.
    pub(super) fn wants_hush(&self) -> bool {
        let fading = |n: &Neighbor| n.slot_heard.is_some_and(|heard| self.now - heard > 3.0);
        self.state != State::Member
            && !self.wish.span.is_empty()
            && (self
                .strays
                .heeded(self.now)
                .any(|(edge, _)| edge == Edge::Start)
                || self.neighbors.iter().any(fading))
    }

    /// The update of a node that has no slot.
    fn ask(&mut self) {
        let seated = self
            .neighbors
            .iter()
            .filter(|n| !n.claim.hold.is_empty())
            .count();
        let refused = seated >= self.geometry.capacity()
            || self
                .neighbors
                .iter()
                .any(|n| n.answer_at(self.now).is_some_and(|answer| answer.refused));
        if refused || !self.sync.running {
            self.wish.span = Span::EMPTY;
            if refused {
                self.enter(State::FrameFull);
                self.neighbors.iter_mut().for_each(Neighbor::forget_silence);
            }
            self.sync.running |=
                self.now - self.since > STRANGER_WAIT || self.liveness.strangers.is_empty();
            return;
        }
        self.pursue_wish();
        if !self.claim.hold.is_empty() {
            self.enter(State::Member);
        } else if self.now - self.since > NO_ROOM && self.neighbors.iter().all(|n| !n.misses_us()) {
            self.enter(State::FrameFull);
        }
    }

    /// The update of a node that has a slot.
    fn keep_slot(&mut self) {
        let answered = self
            .neighbors
            .iter()
            .any(|n| n.answer.is_some() && !n.misses_us());
        let ignored: f32 = self.neighbors.iter().map(Neighbor::unanswered).sum();
        if self.is_cold() {
            // A slot that the user chose is given up only on better evidence.
            let given = self.config.slot.is_some();
            let missed = if given {
                Neighbor::keeps_missing_us
            } else {
                Neighbor::misses_us
            };
            let drowned = self.neighbors.iter().any(missed) && self.rng.random_bool(0.4);
            // Pulses without a single header are those of nodes that share air, and need to hear us.
            let unnoticed = self.neighbors.is_empty()
                && self.strays.heeded(self.now).next().is_some()
                && self.rng.random_bool(0.15);
            if drowned || unnoticed || (!answered && ignored >= 2.0 && !given) {
                return match self.free_place() {
                    Some(span) => self.seat(span),
                    None => self.restart(State::Listening),
                };
            }
            // Growing would leave less room for nodes that have yet to find a place.
            let crowded = self.strays.positions().next().is_some()
                && self.neighbors.len() * 3 > self.geometry.capacity();
            let alone = self.neighbors.is_empty() && self.strays.positions().next().is_none();
            let patience = if alone {
                FOUND.end - FOUND.start + 1.0
            } else {
                3.0 * TIMEOUT
            };
            // The paper's law keeps the order only if it knows the nodes two hops away.
            let early =
                self.config.schedule == ScheduleLaw::Paper && self.now - self.since < LISTEN;
            if early || ((!answered || crowded) && self.now - self.since < patience) {
                return;
            }
        } else if (!answered && self.neighbors.iter().any(Neighbor::has_forgotten_us))
            || self.is_intruding()
        {
            // The air will be given to others, if it has not been already.
            return self.restart(State::Listening);
        }
        self.pursue_wish();
        self.joining.contested = if self.is_contested() {
            self.joining.contested + 1
        } else {
            0
        };
        if self.joining.contested > CONTEST && self.rng.random_bool(0.1) {
            self.restart(State::Listening);
        }
    }

    /// Whether the node is new and in a slot that a neighbour about to take data has never heard.
    fn is_intruding(&self) -> bool {
        let unaware = |n: &Neighbor| n.ready && n.answer.is_none() && n.misses_us() && !n.is_deaf();
        self.verdict.ready_since.is_none() && self.neighbors.iter().any(unaware)
    }

    /// Runs the scheduler, and holds as much of its wish as has been granted.
    fn pursue_wish(&mut self) {
        if self.joining.stalled > 2 * STALL && self.rng.random_bool(0.3) {
            // Two nodes may each be in the middle of the other's wish. Wishing for a place here,
            // or a little further from that wish, changes their order to the one that they stand in.
            let away = self
                .claim
                .hold
                .centre()
                .wrapping_sub(self.wish.span.centre())
                .cast_signed();
            let further =
                steps(self.rng.random::<f64>() * frames(self.wish.span.len).copysign(away.into()));
            self.wish = Wish {
                span: self.claim.hold.shifted(further),
                hint: 0,
                ..self.wish
            };
            self.joining.stalled = 0;
        }
        let view = View::new(
            self.name,
            &self.config,
            &self.geometry,
            &self.rivals,
            !self.claim.hold.is_empty(),
        );
        self.wish = self.scheduler.step(self.wish, &view, &mut self.rng);
        if self.neighbors.is_empty()
            && self
                .liveness
                .strangers
                .iter()
                .any(|stranger| stranger.ready)
        {
            // The stranger may be live after all, and the air its network's.
            self.wish.span = self.wish.span.head(steps(self.geometry.min_slot));
        }
        let (before, min_len) = (self.claim.hold, steps(self.geometry.min_slot) - GRID);
        if self.neighbors.is_empty() && self.state == State::Member {
            // Nobody needs asking. Two lone nodes that sent together would never hear each other,
            // so the slot wanders.
            if self.rng.random_ratio(1, 4) {
                self.wish = self
                    .wish
                    .shifted(steps(self.rng.random_range(0.0..self.geometry.min_slot)));
            }
            self.claim.hold = self.wish.span;
            return;
        }
        let useless = before.is_empty()
            && !self.neighbors.is_empty()
            && self.neighbors.iter().all(Neighbor::is_deaf);
        self.grant_self();
        let granted = if useless || self.wants_hush() {
            Span::EMPTY
        } else {
            self.granted()
        };
        // A slot that is in another's way is no place to stay once there is somewhere else.
        let kept = if granted.len >= min_len && self.is_contested() {
            Span::EMPTY
        } else {
            before
        };
        self.claim.hold = next_hold(kept, granted, self.wish.span, min_len);
        let short = self.claim.hold.meet(self.wish.span).len < self.wish.span.len / 8 * 7;
        self.joining.stalled = if short
            && self.claim.hold.len <= before.len
            && !(before.is_empty() && self.neighbors.iter().any(Neighbor::misses_us))
        {
            self.joining.stalled + 1
        } else {
            0
        };
    }

    /// Whether the next beacon should give up the node's grants, to untangle a ring of waits.
    pub(super) fn should_release(&self) -> bool {
        self.joining.stalled == STALL
    }

    /// Falls silent, because another node has this id.
    pub(super) fn yield_to_twin(&mut self) {
        self.warn(Event::DuplicateId(self.config.id));
        if self.state != State::DuplicateId {
            self.restart(State::DuplicateId);
        }
        self.since = self.now;
    }

    /// Gives up the slot. To its neighbours the node will be a new one.
    pub(super) fn restart(&mut self, state: State) {
        (self.boot, self.seq) = (self.rng.random(), self.seq.wrapping_add(128));
        self.claim = Claim::default();
        self.seat(Span::EMPTY);
        self.verdict.ready_since = None;
        (self.joining, self.hellos) = (Joining::new(&mut self.rng), Hellos::default());
        self.plan.hello = None;
        self.enter(if self.plan.leaving {
            State::Left
        } else {
            state
        });
    }
}
