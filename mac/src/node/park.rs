//! A node with nobody to ask for air.

use rand::Rng;

use super::Mac;
use crate::beacon::Wish;
use crate::span::{Span, frames, steps};
use crate::timers::BLIND;

impl Mac {
    /// Whether the node has no slot, and hears those of others but can read none. No time is then
    /// safe to speak in, until one of their hellos shows where the windows are.
    pub(super) fn is_blind(&self) -> bool {
        !self.is_seated()
            && self.heeded().all(|n| n.hold().is_empty())
            && self.strays.may_be_kin(self.now)
            && self.now - self.since < BLIND
    }

    /// Keeps a short slot, with room to move the beacon about in, where it is in nobody's way.
    pub(super) fn park(&mut self) {
        let (hold, unknown) = (self.own.claim.hold, self.strays.hint_at_a_slot(self.now));
        let alone = self.heeded().next().is_none();
        // All that may be known of the air is that a gap follows an END pulse.
        let gap = self
            .strays
            .lasting_end()
            .filter(|_| self.neighbors.is_empty() && !self.geometry.cycles.is_split());
        // Those that lose their last arbiter together take turns, so that the rest can ask the first.
        if hold.is_empty()
            && self.given_slot().is_none()
            && (self.is_blind()
                || (unknown && gap.is_none())
                || (!alone && self.rng.random_bool(0.75)))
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
}
