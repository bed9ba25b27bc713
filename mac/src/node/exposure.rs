//! What a hello would meet in a window: the data that it may cost, and the beacons that drown it.

use super::Mac;
use crate::NetworkTime;
use crate::neighbor::Neighbor;
use crate::rivals::Rival;
use crate::span::{Span, frames, steps};
use crate::timers::RENEWAL;

impl Mac {
    /// The neighbours at which a beacon would drown a hello at `start`: all that hear both.
    pub(super) fn drowned_at(&self, start: NetworkTime) -> u64 {
        let hits = |turn: Span| self.geometry.is_hit(turn, start);
        let hidden = (self.rivals.conflicting())
            .filter(|rival| rival.bit == 0 && hits(self.geometry.turn(rival.wish.span)))
            .map(|rival| rival.via);
        let heard = (self.heeded().filter(|n| hits(n.turn)))
            .map(|n| n.bit | self.rivals.get(n.name).map_or(0, |rival| rival.via));
        hidden.chain(heard).fold(0, |all, some| all | some)
    }

    /// How many nodes may be taking data at `start`, a window of the clock that is `ahead` of ours.
    /// Those that a newcomer cannot read count too, since they may keep other windows.
    pub(super) fn exposed_at(&self, start: NetworkTime, ahead: f64) -> usize {
        let span = self.geometry.window_at(start);
        let exposed = |n: &&Neighbor| !self.is_on_clock(n, ahead) && self.may_take_data(n, span);
        self.heeded().filter(exposed).count() + self.strays.listening_in(span, self.now)
    }

    /// Whether a neighbour keeps the windows of the clock that is `ahead` of ours.
    pub(super) fn is_on_clock(&self, neighbor: &Neighbor, ahead: f64) -> bool {
        (neighbor.ahead.unwrap_or(0.0) - ahead).abs() <= 2.0 * self.geometry.slack
    }

    /// Whether a neighbour may be sent data in `span`. A sender whose slot is not known may be
    /// anywhere but in the slots that are, and in the gaps beside those.
    fn may_take_data(&self, neighbor: &Neighbor, span: Span) -> bool {
        let senders = || self.rivals.heard_by(neighbor.bit);
        let sends = |rival: &Rival| {
            let parts = self.geometry.cycles.parts(rival.wish.span);
            parts.iter().any(|part| part.overlaps(span))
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
        neighbor.said.open
            && !neighbor.turn.covers(span)
            && (senders().any(sends)
                || !(all_known || senders().chain(self.rivals.get(neighbor.name)).any(has_it)))
    }
}
