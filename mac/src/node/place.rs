//! Where in its slot a beacon goes: clear of the hello windows, and of a beacon that it may be drowning.

use std::ops::Range;

use arrayvec::ArrayVec;
use rand::Rng;

use super::Mac;
use crate::beacon::Verdict;
use crate::timers::RENEWAL;

/// How late in its slot a beacon may start, in shortest turns.
pub(super) const MOST_DELAY: f64 = 4.0;

/// The air for a turn's own signals.
pub(super) struct Place {
    /// From the START pulse to where the header must have ended.
    pub(super) beacon: Range<i64>,
    /// Whether the END pulse is to be sent.
    pub(super) ends: bool,
}

impl Mac {
    /// The air of `slot` to use. A beacon that may be drowning another or be drowned is delayed at
    /// random, which costs nothing as long as no data would follow it. A slot that is too short
    /// for that is left empty now and then.
    pub(super) fn dither(&mut self, slot: Range<i64>) -> Option<Range<i64>> {
        let shortest = (self.geometry.min_turn * self.config.frame) as i64;
        let parked = self.is_parked() && self.given_slot().is_none();
        let unheard = || {
            self.is_judged(Verdict::Overlap)
                || self
                    .neighbors
                    .iter()
                    .any(|n| n.is_arbiter() && n.misses_us())
        };
        let drowned = self.now < self.plan.hushed_until || (!self.plan.gate_open && unheard());
        // Half of a short slot is left for the table.
        let most = ((slot.end - slot.start - shortest) / if parked { 1 } else { 2 })
            .min(MOST_DELAY as i64 * shortest);
        // A node that hears the trouble itself is unlikely to be its cause.
        let hears_it =
            self.arbiter.hush || (!self.arbiter.open && self.strays.hint_at_a_slot(self.now));
        let unlikely = hears_it && !unheard();
        let chance = if unlikely { 0.125 } else { 0.375 };
        if most < 2 * shortest
            && self.now < self.plan.hushed_until
            && self.may_skip()
            && self.rng.random_bool(chance)
        {
            return None;
        } else if most <= 0 || !(parked || drowned) {
            return Some(slot);
        }
        let start = slot.start + self.rng.random_range(0..most);
        let alone = parked && self.heeded().next().is_none();
        Some(start..if alone { start + shortest } else { slot.end })
    }

    fn may_skip(&self) -> bool {
        !self.plan.skipped && !self.plan.leaving
    }

    /// Whether there are signs of a node that needs the windows. Where no data flows it needs none.
    fn are_windows_wanted(&self) -> bool {
        let signs = self.now - self.hellos.knocked < 2.0 * RENEWAL
            || self.heeded().any(|n| n.said.missed)
            || self.rivals.any_asking();
        signs && (self.arbiter.open || self.heeded().any(|n| n.said.open))
    }

    /// The place for a turn in `air`.
    ///
    /// While the windows are wanted, a hello must be heard in any of them. A beacon then goes after
    /// one that is in its way, and if the slot is too short for that the turn is left out.
    pub(super) fn place(&self, air: &Range<i64>) -> Option<Place> {
        let samples = |frames: f64| (frames * self.config.frame) as i64;
        let (geometry, end_pulse) = (
            &self.geometry,
            air.end - i64::from(self.config.airtime.pulse),
        );
        let whole = || {
            // The table still ends before a window that the shortest header would not reach.
            let least = air.start + samples(geometry.beacons[0]);
            let next = self
                .windows_in(air, 0.0)
                .find(|window| window.start >= least);
            Place {
                beacon: air.start..next.map_or(end_pulse, |window| window.start.min(end_pulse)),
                ends: true,
            }
        };
        if !self.are_windows_wanted() {
            return Some(whole());
        }
        let free = self.gate(air.clone());
        let ends = free
            .last()
            .is_some_and(|last| last.start <= end_pulse && last.end == air.end);
        let rooms: ArrayVec<_, 8> = free
            .into_iter()
            .map(|part| part.start..part.end.min(end_pulse))
            .collect();
        let fits = |class: usize| {
            let least = samples(geometry.beacons[class]);
            rooms
                .iter()
                .find(|room| room.end - room.start >= least)
                .cloned()
        };
        // A goodbye goes at the lowest rate.
        let fastest = if self.plan.leaving {
            0
        } else {
            self.fastest_class()
        };
        match fits(0).or_else(|| fits(fastest)) {
            Some(beacon) => Some(Place { beacon, ends }),
            None => (!self.may_skip()).then(whole),
        }
    }
}
