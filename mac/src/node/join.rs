//! Getting and keeping a slot.
//!
//! There is one way to get air: every *arbiter*, which is a neighbour with a slot on a usable link,
//! grants it. A node with no arbiter has nobody to ask and nobody to send to. It *parks* in a short
//! slot, just so that others can find it.
//!
//! A node starts with the shortest slot in free air, and runs its scheduler only once nobody near it
//! is joining. So a crowd that is switched on together is all seated before the frame fills up.

use rand::Rng;
use rand::seq::IteratorRandom;

use super::Mac;
use super::arbitrate::Arbiter;
use super::hello::Hellos;
use crate::State;
use crate::beacon::{Verdict, Wish};
use crate::lease::{Tenancy, next_hold};
use crate::neighbor::Neighbor;
use crate::rivals::Rival;
use crate::schedule::View;
use crate::span::{GRID, Span, frames, steps};
use crate::stray::Strays;
use crate::timers::{BLIND, FOUNDING, FRESH, LEASE, LISTEN, MEMORY, PATIENCE, RENEWAL};

/// The most that a newcomer asks for, in frames, so that many can be granted a slot at once.
const FIRST_WISH: f64 = 1.0 / 16.0;

#[derive(Clone, Debug)]
pub(super) struct Joining {
    /// How long the node listens if it hears nobody.
    listen: f64,
    /// Frames for which the hold has stayed well short of the wish.
    stalled: f64,
    /// It has yet to run its scheduler.
    modest: bool,
    /// When the node, without a slot, last picked a place to wish for.
    pub(super) wished: f64,
    /// The next beacon is to give up the node's grants, to untangle a ring of waits.
    pub(super) release: bool,
    /// The node was granted its first slot, and no beacon has said so yet.
    pub(super) unannounced: bool,
}

impl Joining {
    pub(super) fn new(rng: &mut impl Rng) -> Self {
        Self {
            listen: LISTEN + rng.random_range(0.0..FOUNDING),
            stalled: 0.0,
            release: false,
            unannounced: false,
            wished: 0.0,
            modest: true,
        }
    }
}

impl Mac {
    pub(super) fn is_parked(&self) -> bool {
        self.wish.hint == Wish::PARKED
    }

    /// The slot that the user chose, while the node has yet to give it a fair try.
    pub(super) fn given_slot(&self) -> Option<Span> {
        let [start, end] = self.config.slot.filter(|_| self.now < LISTEN + PATIENCE)?;
        Some(Span::between(
            start,
            if end > start { end } else { end + 1.0 },
        ))
    }

    fn give_up_slot(&mut self) {
        self.hold(Span::EMPTY);
        (self.wish.hint, self.joining.wished) = (0, self.now + self.lead());
        (0..self.neighbors.len()).for_each(|index| self.regrade(index));
    }

    /// A first slot is taken up to a frame before its turn, and may prove to be in the way by then.
    pub(super) fn confirm_slot(&mut self) {
        let hold = self.own.claim.hold;
        if self.joining.unannounced && !self.granted().covers(hold) {
            self.hold(Span::EMPTY);
        }
    }

    /// Updates state, wish and hold, `elapsed` frames after the last time.
    pub(super) fn seek_slot(&mut self, elapsed: f64) {
        // A parked node has nothing to lose by asking as a newcomer does: if a member does not hear
        // or want it where it is, or may be a member and not a recording.
        let stranger = |n: &Neighbor| n.is_stranger() && !n.said.parked;
        let unaware = |n: &Neighbor| {
            n.has_a_say() && n.said.open && n.account.lease.is_none() && n.misses_us()
        };
        if self.is_parked()
            && (self.is_judged(Verdict::Refused)
                || self.neighbors.iter().any(|n| stranger(n) || unaware(n)))
        {
            self.give_up_slot();
        }
        // A member that no arbiter answers any more is about to have its air given to others.
        let lapsed =
            |n: &Neighbor| n.lease_at(self.now).is_none() && self.now - n.first_heard > LEASE;
        let mut deciders = self.neighbors.iter().filter(|n| n.has_a_say()).peekable();
        if self.is_seated()
            && !self.is_parked()
            && self.now - self.since > LEASE
            && deciders.peek().is_some()
            && deciders.all(lapsed)
        {
            self.give_up_slot();
        }
        let (waited, asks) = (
            self.now - self.since,
            self.neighbors
                .iter()
                .any(|n| n.is_arbiter() && (n.account.lease.is_some() || !self.is_parked())),
        );
        match self.state {
            State::Listening if !self.config.listen_only => {
                let given = self.given_slot();
                if waited
                    < if asks || given.is_some() {
                        LISTEN
                    } else {
                        self.joining.listen
                    }
                {
                    return;
                }
                self.wish.span = given.unwrap_or_default();
            }
            State::DuplicateId if waited > MEMORY => return self.restart(State::Listening),
            State::Joining | State::FrameFull | State::Member => {}
            _ => return,
        }
        let refused = asks
            && !self.is_seated()
            && (self.vacancies() <= self.askers_ahead() || self.is_judged(Verdict::Refused));
        if refused {
            self.wish.span = Span::EMPTY;
        } else if asks {
            self.pursue_wish(elapsed);
        } else {
            self.park();
        }
        let answered = || {
            self.neighbors
                .iter()
                .all(|n| !n.is_arbiter() || self.lease_from(n, self.now).is_some())
        };
        if self.is_seated() {
            if self.state != State::Member && !self.is_parked() {
                // From its slot it can ask for quiet in every frame, which deserves another try.
                (self.strays, self.hellos.planned) = (Strays::default(), None);
            }
            self.sync.start();
            self.enter(State::Member);
        } else if refused
            || (self.state == State::Joining && waited > 2.0 * MEMORY && asks && answered())
        {
            self.enter(State::FrameFull);
        } else if self.state != State::FrameFull {
            self.enter(State::Joining);
        }
    }

    /// The newcomers that go first when there is not room for all, who would drown each other's hellos.
    fn askers_ahead(&self) -> usize {
        let seated = |name| {
            self.neighbors
                .iter()
                .any(|n| n.name == name && !n.hold().is_empty())
        };
        let asks = |rival: &&Rival| {
            rival.wish.is_pinned() && !rival.wish.span.is_empty() && !seated(rival.name)
        };
        self.rivals
            .conflicting()
            .filter(asks)
            .filter(|rival| rival.name < self.name)
            .count()
    }

    fn hold(&mut self, span: Span) {
        self.own.hold(
            span,
            self.now + self.lead(),
            self.neighbors.iter_mut().map(|n| &mut n.account),
        );
    }

    /// Keeps a short slot, with room to move the beacon about in, where it is in nobody's way.
    fn park(&mut self) {
        let (hold, unknown) = (self.own.claim.hold, self.strays.hint_at_a_slot(self.now));
        let alone = self.heeded().next().is_none();
        // All that may be known of the air is that a gap follows an END pulse.
        let gap = self
            .strays
            .lasting_end()
            .filter(|_| self.neighbors.is_empty() && !self.geometry.cycles.is_split());
        // Nowhere is safe until one of their hellos shows where the windows are.
        let blind = alone && self.strays.may_be_kin(self.now) && self.now - self.since < BLIND;
        // Those that lose their last arbiter together take turns, so that the rest can ask the first.
        if hold.is_empty()
            && self.given_slot().is_none()
            && (blind || (unknown && gap.is_none()) || (!alone && self.rng.random_bool(0.75)))
        {
            return;
        }
        // Another lone node may be sending with it.
        let moves = hold.is_empty()
            || (self.neighbors.is_empty() && unknown && self.rng.random_bool(0.125));
        let len = steps((self.geometry.min_slot + 2.0 * self.geometry.min_turn).min(0.25));
        let place = match (self.given_slot(), gap) {
            (Some(given), _) => given,
            (_, Some(end)) if moves => Span {
                start: steps(frames(end) + self.geometry.pulse + self.geometry.guard),
                len: steps(self.geometry.min_slot),
            },
            _ if alone && moves => Span {
                start: steps(self.rng.random()),
                len,
            },
            // Where data flows, what seems free may be the air of a node that it cannot read.
            _ if unknown && self.heeded().any(|n| n.said.open) => hold,
            _ => self.free_place(hold.head(len)).unwrap_or(hold.head(len)),
        };
        // It says so at once, to be the first. If the slot began then too, those of two nodes that
        // were both the first would overlap.
        if alone && hold.is_empty() && self.given_slot().is_none() {
            self.greet_now();
        }
        self.hold(place);
        self.wish = Wish {
            span: place,
            demand: self.config.demand,
            hint: Wish::PARKED,
        };
        self.joining.modest = true;
    }

    /// `present` if no rival wants that air, or else a shortest slot that none wants. Such slots lie
    /// on one grid, so that they leave no gaps that are too short to use.
    fn free_place(&mut self, present: Span) -> Option<Span> {
        let is_free = |span: &Span| {
            self.rivals
                .leave_free(span.padded(steps(0.9 * self.geometry.guard)))
        };
        // Of two that want the same air, one had better stay.
        if !present.is_empty() && (is_free(&present) || self.rng.random_bool(0.5)) {
            return Some(present);
        }
        let len = steps(self.geometry.min_slot) + GRID;
        let pitch = len + steps(self.geometry.guard);
        let places = (0..u32::MAX / pitch).take(1024).map(|index| Span {
            start: index * pitch,
            len,
        });
        places.filter(is_free).choose(&mut self.rng)
    }

    /// Whether a node without a slot has to pick a place. Otherwise it stays, and the others make way.
    fn must_wish_anew(&self) -> bool {
        let core = |span: Span| span.middle(steps(self.geometry.min_slot));
        // Of two newcomers that want the same air, the lower name stays.
        let stays =
            |rival: &Rival| rival.is_fixed() || (rival.wish.is_pinned() && rival.name < self.name);
        let displaced = self
            .rivals
            .conflicting()
            .any(|rival| stays(rival) && core(rival.wish.span).overlaps(core(self.wish.span)));
        let patience = if self.is_cold() && !self.is_seated() {
            RENEWAL
        } else {
            PATIENCE
        };
        // Nobody is making way for a wish that nobody heard, and the others have moved since.
        let unheard = !self.is_seated()
            && self.given_slot().is_none()
            && self.now - self.hellos.last > RENEWAL - 1.0
            && self.neighbors.iter().all(|n| n.account.lease.is_none());
        unheard
            || !self.wish.is_pinned()
            || self.wish.span.is_empty()
            || self.joining.stalled > patience
            || (displaced && self.wish.span == self.own.claim.wish)
    }

    /// The next wish.
    fn plan_wish(&mut self) -> Wish {
        let calm = self.arbiter.open
            && self.neighbors.iter().all(|n| {
                !n.is_arbiter() || n.said.open || n.said.parked || !n.is_kin(&self.config)
            });
        let overdue =
            self.is_seated() && self.now - self.arbiter.alone > self.founding_time() + MEMORY;
        self.joining.modest &= !(calm || overdue);
        if self.joining.modest {
            let given = self
                .given_slot()
                .filter(|&given| given == self.wish.span && self.joining.stalled < RENEWAL);
            // Air that is free as far as wishes tell may be held by a node that has yet to move.
            let present = if self.joining.stalled > 2.0 * RENEWAL {
                Span::EMPTY
            } else {
                self.wish.span.head(steps(self.geometry.min_slot) + GRID)
            };
            if let Some(span) = given.or_else(|| self.free_place(present)) {
                if present.is_empty() {
                    self.joining.stalled = 0.0;
                }
                return Wish {
                    span,
                    demand: self.config.demand,
                    hint: 0,
                };
            }
            self.joining.modest = false;
        }
        let mut view = View::new(
            self.name,
            &self.config,
            &self.geometry,
            &self.rivals,
            self.is_seated(),
        );
        view.slow = self.geometry.rates.len() > 1 && self.fastest_class() == 0;
        view.overlapped = self.is_judged(Verdict::Overlap);
        self.scheduler.step(self.wish, &view, &mut self.rng)
    }

    /// Runs the scheduler, and holds as much of its wish as has been granted.
    fn pursue_wish(&mut self, elapsed: f64) {
        let (before, min_len) = (self.own.claim.hold, steps(self.geometry.min_slot) - GRID);
        let first_wish = steps(FIRST_WISH.max(self.geometry.useful_slot()));
        if !before.is_empty() && self.joining.stalled > 2.0 * PATIENCE && self.rng.random_bool(0.3)
        {
            // Two nodes may each be in the middle of the other's wish. Wishing for a place here,
            // or a little further from that wish, changes their order to the one that they stand in.
            let away = before
                .centre()
                .wrapping_sub(self.wish.span.centre())
                .cast_signed();
            let further =
                steps(self.rng.random::<f64>() * frames(self.wish.span.len).copysign(away.into()));
            (self.wish.span, self.wish.hint, self.joining.stalled) =
                (before.shifted(further), 0, 0.0);
        }
        // Of two that cannot shrink apart, each may drown the beacons that ask for other air. Like
        // a newcomer it then keeps to one wish, for which the others make way.
        let overlaps = self.is_judged(Verdict::Overlap);
        let pinned = self.joining.stalled > FRESH || (self.wish.is_pinned() && !self.is_parked());
        if !(before.is_empty() || (overlaps && pinned)) {
            self.wish.hint &= !Wish::PINNED;
            self.wish = self.plan_wish();
        } else if self.must_wish_anew() {
            if self.wish.is_pinned() || !before.is_empty() {
                (self.wish.span, self.joining.stalled) = (Span::EMPTY, 0.0);
            }
            self.joining.wished = self.now + self.lead();
            self.wish = self.plan_wish();
            (self.wish.span, self.wish.hint) = (
                self.wish.span.middle(first_wish),
                self.wish.hint | Wish::PINNED,
            );
        }
        self.grant_self();
        // An unknown node would be an arbiter too.
        let unknown = if before.is_empty() {
            self.strays.hint_at_a_slot(self.now)
        } else {
            self.arbiter.hush && self.strays.recur(self.now)
        };
        let granted = if unknown { Span::EMPTY } else { self.granted() };
        // A slot that is in another's way is no place to stay once there is somewhere else.
        let kept = if granted.len >= min_len && overlaps {
            Span::EMPTY
        } else {
            before
        };
        let mut hold = next_hold(kept, granted, self.wish.span, min_len);
        if overlaps && self.joining.modest && granted.len < min_len {
            // Shrinking would take away its room to move the beacon out from under another.
            hold = before;
        }
        // If that fails too, one has to go, and that costs least for the one with fewer neighbours.
        let stuck =
            overlaps && self.joining.stalled > RENEWAL && hold == before && !self.plan.gate_open;
        let at_stake = if self.arbiter.open {
            self.neighbors.len()
        } else {
            1
        };
        if stuck && self.rng.random_bool(2.0 / (3 + at_stake) as f64) {
            hold = Span::EMPTY;
            self.give_up_slot();
        }
        self.hold(hold);
        self.joining.unannounced =
            !hold.is_empty() && (self.joining.unannounced || before.is_empty());

        let short = overlaps || hold.meet(self.wish.span).len < self.wish.span.len / 8 * 7;
        let unheard = before.is_empty()
            && self
                .neighbors
                .iter()
                .any(|n| n.has_a_say() && self.lease_from(n, self.now).is_none());
        let stalled = if short && hold.len <= before.len && !unheard {
            self.joining.stalled + elapsed
        } else {
            0.0
        };
        self.joining.release |=
            !before.is_empty() && (self.joining.stalled..stalled).contains(&PATIENCE);
        self.joining.stalled = stalled;
    }

    /// Gives up the slot. To its neighbours the node will be a new one.
    pub(super) fn restart(&mut self, state: State) {
        self.own = Tenancy::new(self.rng.random());
        self.wish = Wish {
            demand: self.config.demand,
            ..Wish::default()
        };
        self.neighbors.iter_mut().for_each(Neighbor::forget_us);
        (self.arbiter, self.hellos) = (Arbiter::default(), Hellos::default());
        self.joining = Joining::new(&mut self.rng);
        self.plan.parts.clear();
        self.enter(if self.plan.leaving {
            State::Left
        } else {
            state
        });
    }
}
