//! What a node with arbiters wishes for, and how much of that it holds.
//!
//! A node starts with the shortest slot in free air, and runs its scheduler only once nobody near it
//! is joining. So a crowd that is switched on together is all seated before the frame fills up.

use rand::Rng;
use rand::seq::IteratorRandom;

use super::Mac;
use crate::beacon::{Verdict, Wish};
use crate::lease::{Lease, next_hold};
use crate::neighbor::Neighbor;
use crate::rivals::Rival;
use crate::schedule::{View, is_ranked};
use crate::span::{GRID, Span, frames, steps};
use crate::timers::{FRESH, MEMORY, PATIENCE, RENEWAL};

/// The most that a newcomer asks for, in frames, so that many can be granted a slot at once.
const FIRST_WISH: f64 = 1.0 / 16.0;

impl Mac {
    /// `present` if no rival wants that air, or else a shortest slot that none wants. Such slots lie
    /// on one grid, so that they leave no gaps that are too short to use.
    pub(super) fn free_place(&mut self, present: Span) -> Option<Span> {
        let is_free = |span: &Span| {
            self.joining
                .taken
                .iter()
                .all(|taken| !taken.overlaps(*span))
                && self
                    .rivals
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
        // Nobody is making way for a wish that nobody heard, and the others have moved since.
        let unheard = !self.is_seated()
            && self.given_slot().is_none()
            && self.now - self.hellos.last > RENEWAL - 1.0
            && self.neighbors.iter().all(|n| n.account.lease.is_none());
        unheard
            || !self.wish.is_pinned()
            || self.wish.span.is_empty()
            || self.joining.stalled > PATIENCE
            || (displaced && self.wish.span == self.own.claim.wish)
    }

    /// Whether a member of a clique has answered this newcomer, and still wants the middle of its
    /// wish. It has made way for the newcomer's rank, then, and the place of that rank has moved.
    fn is_passed_over(&self) -> bool {
        let core = self.wish.span.middle(steps(self.geometry.min_slot));
        let stays = |n: &Neighbor| {
            let has_had_time = |lease: Lease| n.account.heard - lease.from > FRESH;
            n.has_a_say()
                && n.account.claim.wish.overlaps(core)
                && self.lease_from(n, self.now).is_some_and(has_had_time)
        };
        !self.is_seated()
            && !self.joining.modest
            && self.wish.is_pinned()
            && is_ranked(self.wish)
            && self.wish.span == self.own.claim.wish
            && self.granted().len < core.len.saturating_sub(GRID)
            && self.neighbors.iter().any(stays)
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
            let present = self.wish.span.head(steps(self.geometry.min_slot) + GRID);
            if let Some(span) = given.or_else(|| self.free_place(present)) {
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
        view.taken = self.joining.taken;
        view.moving = self.moving;
        view.overlapped = self.is_judged(Verdict::Overlap);
        self.scheduler.step(self.wish, &view, &mut self.rng)
    }

    /// Picks a small wish to keep to, for which the others make way.
    fn pin_a_wish(&mut self) {
        let most = steps(FIRST_WISH.max(self.geometry.useful_slot()));
        self.joining.wished = self.now + self.lead();
        self.wish = self.plan_wish();
        self.wish.span = self.wish.span.middle(most);
        self.wish.hint |= Wish::PINNED;
    }

    /// Runs the scheduler, and holds as much of its wish as has been granted.
    pub(super) fn pursue_wish(&mut self, elapsed: f64) {
        let (before, min_len) = (self.own.claim.hold, steps(self.geometry.min_slot) - GRID);
        // In a clique a row of waits ends by itself. Elsewhere the air may be that of a node which is
        // not known, because the go-between is starved too and has no room for its table.
        let starved = self.rivals.any_hidden() && before.len < self.wish.span.len / 2;
        let patience = if starved {
            3.0 * RENEWAL
        } else {
            2.0 * PATIENCE
        };
        if !before.is_empty() && self.joining.stalled > patience && self.rng.random_bool(0.3) {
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
            self.joining.taken = Default::default();
            self.wish = self.plan_wish();
        } else if self.is_passed_over() {
            self.joining.stalled = 0.0;
            self.pin_a_wish();
        } else if self.must_wish_anew() {
            if self.joining.stalled > PATIENCE && self.rivals.any_hidden() {
                self.joining.taken.rotate_right(1);
                self.joining.taken[0] = self.wish.span.middle(min_len);
            }
            if self.wish.is_pinned() || !before.is_empty() {
                (self.wish.span, self.joining.stalled) = (Span::EMPTY, 0.0);
            }
            self.pin_a_wish();
        }
        self.grant_self();
        // An unknown node would be an arbiter too. Its pulses may lie just where a known one's do,
        // and then all that shows of it is that the known one's headers are drowned.
        let unknown = if before.is_empty() {
            self.strays.hint_at_a_slot(self.now)
                || (self.has_a_drowned_arbiter() && self.strays.can_afford_quiet())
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
        // The shortest slot has no room for data, and a wish may creep ahead of its grants for long.
        // A small wish is a reason to keep less only where it lies.
        let mut ample = min_len.saturating_mul(2);
        if before.overlaps(self.wish.span) {
            ample = (self.wish.span.len / GRID * 3 / 4 * GRID).clamp(min_len, ample);
        }
        let mut hold = next_hold(kept, granted, self.wish.span, [min_len, ample]);
        // If they stay in each other's way, one has to go, and that costs least for the one with fewer neighbours.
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
            && self.neighbors.iter().any(|n| {
                (n.has_a_say() || n.may_be_seated(self.now))
                    && self.lease_from(n, self.now).is_none()
            });
        let stalled = if short && hold.len <= before.len && !unheard {
            self.joining.stalled + elapsed
        } else {
            0.0
        };
        self.joining.release |=
            !before.is_empty() && (self.joining.stalled..stalled).contains(&PATIENCE);
        self.joining.stalled = stalled;
    }
}
