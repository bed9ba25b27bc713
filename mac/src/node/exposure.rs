//! What a hello would meet in a window: the data that it may cost, and the beacons that drown it.

use super::Mac;
use crate::NetworkTime;
use crate::neighbor::Neighbor;
use crate::rivals::Rival;
use crate::span::{Span, frames, steps};
use crate::timers::RENEWAL;

impl Mac {
    /// Whether a hello at `start` would meet a beacon at one of the neighbours that it `is_for`.
    pub(super) fn is_on_a_beacon(
        &self,
        start: NetworkTime,
        is_for: impl Fn(&Neighbor) -> bool,
    ) -> bool {
        let hearers = self.heeded().filter(|n| is_for(n));
        let mask = hearers.clone().fold(0, |all, n| all | n.bit);
        let hidden = (self.rivals.conflicting())
            .filter(|rival| rival.bit == 0 && rival.via & mask != 0)
            .map(|rival| self.geometry.turn(rival.wish.span));
        (hearers.map(|n| n.turn).chain(hidden)).any(|turn| self.geometry.is_hit(turn, start))
    }

    /// Whether a neighbour keeps the windows of the clock that is `ahead` of ours.
    pub(super) fn is_on_clock(&self, neighbor: &Neighbor, ahead: f64) -> bool {
        (neighbor.ahead.unwrap_or(0.0) - ahead).abs() <= 2.0 * self.geometry.slack
    }

    /// Whether a neighbour may be sent data in `span`, at `time`. A sender whose slot is not known may be
    /// anywhere but in the slots that are, and in the gaps beside those.
    pub(super) fn may_take_data(&self, neighbor: &Neighbor, span: Span, time: f64) -> bool {
        let senders = || self.rivals.heard_by(neighbor.bit);
        let beacon = if self.geometry.cycles.is_split() {
            0
        } else {
            steps(self.geometry.beacons[3])
        };
        let sends = |rival: &Rival| {
            let parts = self.geometry.cycles.parts(rival.wish.span);
            parts
                .iter()
                .any(|part| part.tail(part.len.saturating_sub(beacon)).overlaps(span))
        };
        let has_it = |rival: &Rival| {
            let gap = frames(rival.wish.span.len) * self.config.delta
                / f64::from(rival.wish.demand.max(1));
            !self.geometry.cycles.is_split()
                && rival
                    .wish
                    .span
                    .padded(steps(0.9 * gap.min(0.25)))
                    .covers(span)
        };
        let all_known = self.now - neighbor.first_heard >= RENEWAL
            && !neighbor.is_drowned(self.now)
            && senders().next().is_some()
            && senders().all(|rival| rival.wish.demand > 0);
        // It takes a frame for its senders to hear that it has paused.
        let paused = (1.0..RENEWAL).contains(&(time - neighbor.hushed));
        neighbor.said.open
            && !paused
            && !neighbor.turn.covers(span)
            && (senders().any(sends)
                || !(all_known || senders().chain(self.rivals.get(neighbor.name)).any(has_it)))
    }
}
