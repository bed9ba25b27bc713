//! Getting a slot: listening, starting a network, and asking one for room.

use rand::Rng;

use super::Mac;
use crate::beacon::Wish;
use crate::claim::{Claim, History, next_hold};
use crate::neighbor::{Neighbor, TIMEOUT};
use crate::schedule::View;
use crate::span::{GRID, Span, frames, steps};
use crate::{Event, LocalTime, NetworkTime, State};

/// Frames that a node listens before it asks to join.
const LISTEN: f64 = 3.0;
/// The frames, counted from power-on, in one of which a node starts a network if it has heard none.
const FOUND: std::ops::Range<f64> = 5.0..8.0;
/// While a network's clock shows fewer frames than this it carries no data, so nodes take the slots
/// that they wish for without asking.
pub(super) const COLD_FRAMES: u32 = 16;
/// Frames that a node waits for a stranger to prove live before it starts its own network.
const STRANGER_WAIT: f64 = 20.0;
/// Frames without progress after which a node gives up its grants and asks afresh.
const STALL: u32 = 6;
/// Frames in a contested slot after which a node gives it up and joins again.
const CONTEST: u32 = 40;
/// Frames of asking after which the node reports that there is no room.
const NO_ROOM: f64 = 60.0;

#[derive(Clone, Debug)]
pub(super) struct Joining {
    /// When the node may start a network.
    found_at: f64,
    /// Hellos since the node last needed none.
    attempts: u32,
    /// When the next hello may go.
    next_hello: f64,
    last_hello: f64,
    /// Frames for which the hold has stayed well short of the wish.
    stalled: u32,
    contested: u32,
}

impl Joining {
    pub(super) fn new(rng: &mut impl Rng) -> Self {
        let found_at = rng.random_range(FOUND);
        Self {
            found_at,
            attempts: 0,
            next_hello: 0.0,
            last_hello: f64::NEG_INFINITY,
            stalled: 0,
            contested: 0,
        }
    }
}

impl Mac {
    fn min_len(&self) -> u32 {
        steps(self.geometry.min_slot) - GRID
    }

    /// The once-a-frame update of state, wish and hold. `time` is the network's.
    pub(super) fn seek_slot(&mut self, time: NetworkTime) {
        match self.state {
            State::Listening if !self.config.listen_only => self.finish_listening(time),
            State::DuplicateId if self.now - self.since > 3.0 * TIMEOUT => {
                self.restart(State::Listening)
            }
            _ => {}
        }
        // The first beacon goes in the place that was picked for it.
        let first = self.state == State::Member && self.history.is_empty();
        if !matches!(self.state, State::Joining | State::FrameFull | State::Member) || first {
            return;
        }
        let refused = self
            .neighbors
            .iter()
            .any(|n| n.answer.is_some_and(|answer| answer.refused));
        if self.state != State::Member && (refused || !self.sync.running) {
            self.wish.span = Span::EMPTY;
            if refused {
                self.enter(State::FrameFull);
            }
            self.sync.running |=
                self.now - self.since > STRANGER_WAIT || self.liveness.strangers.is_empty();
            return;
        }
        let cold = self.state == State::Member && time.frame() + 1 < COLD_FRAMES;
        if cold && self.dodge() {
            return;
        }
        let view = View::new(self.name, &self.config, &self.geometry, &self.rivals);
        self.wish = self.scheduler.step(self.wish, &view, &mut self.rng);

        if cold {
            self.claim.hold = self.wish.span;
        } else if self.neighbors.is_empty() && self.state == State::Member {
            // Nobody needs asking. Two lone nodes that sent together would never hear each other,
            // so the slot wanders.
            let wander = if self.rng.random_ratio(1, 4) {
                self.rng.random_range(0.0..self.geometry.min_slot)
            } else {
                0.0
            };
            self.wish = self.wish.shifted(steps(wander));
            self.claim.hold = self.wish.span;
        }
        let before = self.claim.hold;
        let asked = !self.history.is_empty();
        let granted = if asked { self.granted() } else { Span::EMPTY };
        // A slot that is in another's way is no place to stay once there is somewhere else.
        let usable = granted.meet(self.wish.span).len >= self.min_len();
        let kept = if usable && !cold && self.is_contested() {
            Span::EMPTY
        } else {
            before
        };
        self.claim.hold = next_hold(kept, granted, self.wish.span, self.min_len());
        let short = self.claim.hold.meet(self.wish.span).len < self.wish.span.len / 8 * 7;
        self.joining.stalled = if short && self.claim.hold.len <= before.len {
            self.joining.stalled + 1
        } else {
            0
        };

        if !self.claim.hold.is_empty() {
            self.enter(State::Member);
        } else if self.now - self.since > NO_ROOM && self.neighbors.iter().all(|n| !n.misses_us()) {
            self.enter(State::FrameFull);
        }
        self.joining.contested = if self.is_contested() {
            self.joining.contested + 1
        } else {
            0
        };
        if self.state == State::Member
            && self.joining.contested > CONTEST
            && self.rng.random_bool(0.1)
        {
            self.restart(State::Listening);
        }
    }

    /// In a cold network: moves a beacon that neighbours do not hear, and says whether it did.
    fn dodge(&mut self) -> bool {
        let missing = self.neighbors.iter().filter(|n| n.misses_us()).count() as u32;
        let moves = missing > 0 && self.rng.random_ratio(missing, self.neighbors.len() as u32);
        let Some(span) = moves.then(|| self.free_place()).flatten() else { return false };
        (self.wish, self.claim.hold) = (Wish { span, hint: 0, ..self.wish }, span);
        self.neighbors.iter_mut().for_each(Neighbor::forget_answers);
        true
    }

    /// Whether the next beacon should give up the node's grants, to untangle a ring of waits.
    pub(super) fn should_release(&mut self) -> bool {
        let release = self.joining.stalled > STALL && self.rng.random_bool(0.5);
        if release {
            self.joining.stalled = 0;
        }
        release
    }

    fn finish_listening(&mut self, time: NetworkTime) {
        if self.now - self.since < LISTEN {
            return;
        }
        let given = self
            .config
            .slot
            .map(|[start, end]| Span::between(start, if end > start { end } else { end + 1.0 }));
        let young = |n: &Neighbor| n.clock.reading.time.frame() < COLD_FRAMES;
        let cold = time.frame() + 2 < COLD_FRAMES && self.neighbors.iter().all(young)
            && self
                .liveness
                .strangers
                .iter()
                .all(|stranger| stranger.young);
        if cold {
            // Nodes that start together take turns, so that each can avoid those before it.
            let due = if given.is_some() {
                FOUND.start
            } else {
                self.joining.found_at
            };
            if self.now < due && time.frame() < FOUND.end as u32 {
 return;
}
 if let Some(span) = given.or_else(|| self.free_place()) {
                self.sync.running = true;
                self.wish = Wish {
                    span,
                    demand: self.config.demand,
                    hint: 0,
                };
                self.claim.hold = span;
                return self.enter(State::Member);
            }
        }
        self.wish.span = given.unwrap_or_default();
        self.enter(State::Joining);
    }

    /// A shortest slot, at random in the air where no beacon is known to be.
    fn free_place(&mut self) -> Option<Span> {
        let (len, pad) = (steps(self.geometry.min_slot), steps(self.geometry.guard));
        let mut taken: Vec<Span> = self
            .rivals
            .conflicting()
            .map(|rival| rival.wish.span.head(len).padded(pad))
            .collect();
        let crowd = taken.len() + self.strays.count();
        taken.extend(
            self.strays
                .positions()
                .map(|start| Span { start, len: 1 }.padded(len)),
        );
        let everywhere = Span {
            start: steps(self.rng.random()),
            len: GRID.wrapping_neg(),
        };
        let part = everywhere
            .free_parts(&mut taken)
            .find(|part| part.len >= len)?;
        let start = steps(frames(part.start));
        (crowd + 1 < self.geometry.capacity()).then_some(Span { start, len })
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
    fn restart(&mut self, state: State) {
        (self.boot, self.seq) = (self.rng.random(), self.seq.wrapping_add(128));
        (self.claim, self.history) = (Claim::default(), History::default());
        self.wish.span = Span::EMPTY;
        self.verdict.ready = false;
        self.joining = Joining::new(&mut self.rng);
        self.plan.hello = None;
        for neighbor in &mut self.neighbors {
            neighbor.forget_answers();
        }
        self.enter(if self.plan.leaving {
            State::Left
        } else {
            state
        });
    }

    /// If a hello is called for, how many frames ahead of ours the clock is whose windows to use.
    fn hello_needed(&mut self) -> Option<f64> {
        let missing = |n: &&Neighbor| match self.state {
            State::Member => n.misses_us() || (n.slot_heard.is_none() && !n.claim.hold.is_empty()),
            _ => n
                .answer
                .is_none_or(|answer| answer.to < self.joining.last_hello),
        };
        let (mut found, mut seen) = (None, 0);
        for neighbor in self
            .neighbors
            .iter()
            .filter(|n| !n.is_deaf() && !n.claim.hold.is_empty())
            .filter(missing)
        {
            seen += 1;
            if self.rng.random_ratio(1, seen) {
                found = Some(neighbor.off_time.map_or(0.0, |(_, ahead)| ahead));
            }
        }
        // A member does not speak in a stranger's windows for long: it may be only a recording.
        let stray = self.strays.heeded(self.now).next().is_some();
        // A pulse beside our own slot may be from a node that is as deaf to us as we are to it.
        let beside = self.claim.hold.padded(steps(self.geometry.min_slot));
        let deafened = self.strays.heeded(self.now).any(|(_, position)| beside.contains(position));
        let stranger = self
            .liveness
            .strangers
            .last()
            .filter(|_| !self.sync.running || stray);
        let waited = self.now - self.joining.last_hello;
        let own = match self.state {
            State::Member => deafened && self.rng.random_bool(0.5),
            State::FrameFull if self.wish.span.is_empty() => {
                !self.claim.wish.is_empty() || waited > TIMEOUT
            }
            _ => waited > 4.0 || self.wish.span.meet(self.claim.wish).len < self.wish.span.len / 2,
        };
        stranger
            .map(|stranger| stranger.ahead)
            .or(found)
            .or(own.then_some(0.0))
    }

    /// Picks the sample, no earlier than `earliest`, at which to send a hello this frame, if any.
    pub(super) fn plan_hello(&mut self, earliest: LocalTime) -> Option<i64> {
        let speaks = matches!(
            self.state,
            State::Joining | State::FrameFull | State::Member
        );
        if !speaks || self.now < self.joining.next_hello {
            return None;
        }
        let ahead = self.hello_needed();
        if ahead.is_none() {
            self.joining.attempts = 0;
        }
        // Two nodes that share air are deaf to each other, and only a hello can show that a link
        // has come up between them. Deaf neighbours get a new chance the same way.
        let hidden = self.rivals.any_hidden() || self.neighbors.iter().any(|n| n.is_deaf());
        let idle = hidden
            && self.neighbors.iter().all(|n| n.off_time.is_none())
            && self.rng.random_ratio(1, 128);
        let ahead = ahead.or(idle.then_some(0.0))?;

        let from = self.sync.clock.at(earliest).plus(ahead);
        let windows = self
            .geometry
            .windows(from)
            .skip_while(|window| window.start.since(from) < 0.0);
        let (mut chosen, mut seen) = (None, 0);
        for window in windows.take_while(|window| window.start.since(from) < 1.0) {
            let start = window.start.plus(-ahead);
            let span = Span {
                start: start.to_bits() as u32,
                len: steps(self.geometry.window),
            };
            let in_the_way = |hold: Span| {
                hold.head(steps(self.geometry.min_slot)).overlaps(span)
                    && !(window.open_in_a_crowd && self.geometry.is_crowded(hold))
            };
            let own = self
                .claim
                .hold
                .padded(steps(self.geometry.guard))
                .overlaps(span);
            if !own && !self.neighbors.iter().any(|n| in_the_way(n.claim.hold)) {
                seen += 1;
                chosen = if self.rng.random_ratio(1, seen) {
                    Some(start)
                } else {
                    chosen
                };
            }
        }
        Some(
            self.sync
                .clock
                .local(chosen?.plus(self.geometry.slack))
                .sample(),
        )
    }

    /// Notes a hello, and backs off.
    pub(super) fn note_hello(&mut self, time: f64) {
        self.joining.attempts += 1;
        let spread = f64::from(self.joining.attempts.min(6)) - 0.5;
        // Answers take a frame to come.
        self.joining.next_hello = time + 1.1 + self.rng.random_range(0.0..spread);
        self.joining.last_hello = time;
        for neighbor in &mut self.neighbors {
            neighbor.note_hello();
        }
    }
}
