//! Which pulses without a header can be a neighbour's, and what they show of it.

use super::Neighbor;
use crate::beacon::Standing;
use crate::geometry::Geometry;
use crate::grade::LOUD_DB;
use crate::span::{Span, frames, near, steps};
use crate::timers::{RENEWAL, TIMEOUT};
use crate::{Arrival, Edge};

impl Neighbor {
    /// Takes in a pulse at an edge of its turn that came without a header.
    pub(crate) fn hear_pulse(&mut self, heard: Arrival, edge: Edge, now: f64) {
        self.pulse_heard = now;
        if edge == Edge::Start && heard.level_db >= LOUD_DB {
            // Any lost header may have been drowned, but only on a good link is that likely.
            let overlaid = heard.level_db - heard.snr_db > LOUD_DB;
            let doubt = RENEWAL * if overlaid { 2.0 } else { 1.0 - self.grade.loss };
            self.doubted_until = self.doubted_until.max(now + doubt);
        }
    }

    /// The end of its last turn whose header was read and believed.
    pub(crate) fn read_until(&self) -> f64 {
        if self.live {
            self.slot_heard + frames(self.turn.len)
        } else {
            f64::NEG_INFINITY
        }
    }

    /// Whether a pulse at `position` can be its own. In a turn whose header was lost, it may have
    /// moved to its wish.
    pub(crate) fn accounts_for(
        &self,
        (edge, position): (Edge, u32),
        geometry: &Geometry,
        now: f64,
    ) -> bool {
        let (pulse, tolerance) = (
            steps(geometry.pulse),
            steps(geometry.pulse + geometry.slack),
        );
        let at_edge = |turn: Span| {
            let expected = if edge == Edge::End {
                turn.end().wrapping_sub(pulse)
            } else {
                turn.start
            };
            !turn.is_empty() && near(expected, position, tolerance)
        };
        let wish = self.account.claim.wish;
        // The first slot of a newcomer is as good as an unknown node's until its header is read.
        let may_have_moved = !self.hold().is_empty()
            && wish != self.hold()
            && now > self.read_until() + geometry.pulse;
        let ignored = !self.live && self.standing == Standing::Noise;
        !ignored
            && (at_edge(self.turn)
                || (may_have_moved && at_edge(geometry.turn(wish)))
                || (self.said.parked && self.turn.contains(position)))
    }

    /// Whether a START at `position` can be that of a beacon which it delayed by up to `reach`
    /// frames. A turn has one START, so that is only if none has come.
    pub(crate) fn may_start_late(&self, position: u32, reach: f64, now: f64) -> bool {
        self.turn.head(steps(reach)).contains(position) && self.is_yet_to_start(reach, now)
    }

    /// Whether no START of its own has come in the last `reach` frames.
    pub(crate) fn is_yet_to_start(&self, reach: f64, now: f64) -> bool {
        now - self.slot_heard.max(self.started) > reach
    }

    /// Whether it is an interferer that may be sending at `position`. While its headers are drowned
    /// its slot may drift unseen, so then the air within `reach` frames of that counts too.
    pub(crate) fn interferes_at(&self, position: u32, reach: f64, now: f64) -> bool {
        let drift = if self.is_drowned(now) {
            steps(reach)
        } else {
            0
        };
        self.standing == Standing::Interferer && self.turn.padded(drift).contains(position)
    }

    /// Notes a START at `position` whose header was lost, if it is a newcomer that wished to start there.
    pub(crate) fn watch_wish(&mut self, position: u32, geometry: &Geometry, now: f64) {
        let turn = geometry.turn(self.account.claim.wish);
        if self.hold().is_empty()
            && !turn.is_empty()
            && near(turn.start, position, steps(geometry.pulse + geometry.slack))
        {
            (self.pulse_heard, self.lost_at_wish) = (now, self.lost_at_wish.saturating_add(1));
        }
    }

    /// Whether it last spoke as a newcomer, and headers keep being lost where it asked to be.
    /// Another may be in the same place, and would account for the pulses of both.
    pub(crate) fn may_be_seated(&self, now: f64) -> bool {
        self.standing == Standing::Usable
            && self.hold().is_empty()
            && f64::from(self.lost_at_wish) >= RENEWAL
            && now - self.pulse_heard < TIMEOUT
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::beacon::{Beacon, Kind};
    use crate::{Config, LocalTime};

    /// A live neighbour on a usable link, whose slot was read at frame 10.
    fn member(hold: Span, wish: Span) -> (Neighbor, Geometry) {
        let geometry = Geometry::new(&Config::new(1, 2e6, crate::Airtime::new(512, 400, 25.0)));
        let heard = Arrival::new(LocalTime::default(), 0.01, 20.0);
        let mut beacon = Beacon {
            kind: Kind::Slot,
            hold,
            ..Beacon::default()
        };
        beacon.wish.span = wish;
        let mut neighbor = Neighbor::new(&beacon, 1, heard, 10.0);
        neighbor.hear(&beacon, 0, &geometry, 10.0);
        (neighbor.live, neighbor.standing) = (true, Standing::Usable);
        (neighbor, geometry)
    }

    #[test]
    fn a_wish_accounts_for_pulses_only_in_a_turn_whose_header_was_lost() {
        let (hold, wish) = (Span::between(0.0, 0.1), Span::between(0.05, 0.2));
        let pulse = (Edge::Start, wish.start);
        let (neighbor, geometry) = member(hold, wish);
        assert!(!neighbor.accounts_for(pulse, &geometry, 10.05));
        assert!(neighbor.accounts_for(pulse, &geometry, 11.05));
        let (newcomer, _) = member(Span::EMPTY, wish);
        assert!(!newcomer.accounts_for(pulse, &geometry, 11.05));
    }

    #[test]
    fn a_turn_has_one_start() {
        let hold = Span::between(0.0, 0.1);
        let (neighbor, _) = member(hold, hold);
        assert!(!neighbor.may_start_late(steps(0.03), 0.05, 10.03));
        assert!(neighbor.may_start_late(steps(0.03), 0.05, 11.03));
        assert!(!neighbor.may_start_late(steps(0.07), 0.05, 11.07));
    }

    #[test]
    fn an_interferer_that_goes_unread_may_have_drifted() {
        let hold = Span::between(0.2, 0.3);
        let (mut neighbor, _) = member(hold, hold);
        assert!(!neighbor.interferes_at(steps(0.25), 0.05, 11.25));
        neighbor.standing = Standing::Interferer;
        let at = |now| [0.25, 0.34, 0.36].map(|at| neighbor.interferes_at(steps(at), 0.05, now));
        assert_eq!(at(11.0), [true, false, false]);
        assert_eq!(at(20.0), [true, true, false]);
    }

    #[test]
    fn headers_that_keep_being_lost_at_a_newcomers_wish_give_it_a_say() {
        let wish = Span::between(0.5, 0.52);
        let (mut newcomer, geometry) = member(Span::EMPTY, wish);
        let says = [11.5, 12.5, 13.5].map(|now| {
            newcomer.watch_wish(steps(0.3), &geometry, now - 0.2);
            newcomer.watch_wish(wish.start, &geometry, now);
            newcomer.may_object(now)
        });
        assert_eq!(says, [false, false, true]);
        assert!(!newcomer.may_object(13.5 + TIMEOUT));
    }
}
