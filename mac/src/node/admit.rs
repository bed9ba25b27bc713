//! Who is a neighbour: live nodes and recordings, restarts and twins, comings and goings.

use super::Mac;
use crate::beacon::{Beacon, Kind, MAX_NEIGHBORS, Standing};
use crate::liveness;
use crate::neighbor::Neighbor;
use crate::secure::Stamp;
use crate::timers::{LISTEN, PATIENCE};
use crate::{Arrival, Event, NodeId, State};

/// How far off a clock may be shown, in seconds, at the least: the round trip of a 300 km link.
const WITNESS_TOLERANCE: f64 = 2e-3;

impl Mac {
    /// Whether a beacon is known to be live, or `None` if it is known not to be.
    pub(super) fn is_live(
        &mut self,
        heard: Arrival,
        beacon: &Beacon,
        stamp: Option<Stamp>,
    ) -> Option<bool> {
        if !self.config.keyed {
            return Some(true);
        }
        let stamp = stamp?;
        let known = self
            .neighbors
            .iter()
            .find(|n| n.name == beacon.name)
            .and_then(|n| n.session);
        let last = known
            .filter(|(first, _)| first.session == stamp.session)
            .map(|(_, last)| last);
        if last.is_some_and(|last| stamp.counter <= last) {
            return None;
        }
        let (reading, time) = (&beacon.reading, self.sync.clock.at(heard.time));
        let (ahead, config) = (reading.time.since(time), &self.config);
        let tolerance =
            (3.0 * config.timing_slack).max(WITNESS_TOLERANCE * config.sample_rate) / config.frame;
        if reading.timebase != self.sync.timebase || ahead.abs() > tolerance {
            self.other_clocks.hear(reading.timebase, ahead, self.now);
        }
        // A clock that has lost count may be behind, so that the past would pass for the present.
        let shown = !self.sync.is_lost(config)
            && liveness::shows(beacon, self.sync.timebase, time, tolerance);
        // Nobody can witness the clock of a node that is silent. It takes part in nothing, and trusts the key.
        Some(last.is_some() || shown || config.listen_only)
    }

    /// A live beacon came under this node's own name.
    pub(super) fn hear_twin(&mut self, beacon: &Beacon) {
        if beacon.boot == self.own.boot || self.config.listen_only {
            return;
        }
        self.warn(Event::DuplicateId(self.config.id));
        if beacon.kind != Kind::Goodbye
            && (!beacon.hold.is_empty(), beacon.boot) > (self.is_seated(), self.own.boot)
        {
            self.yield_to_twin();
        } else {
            self.twin = Some((self.config.id, beacon.boot, self.now + PATIENCE));
        }
    }

    /// Falls silent, because another node has this id.
    pub(super) fn yield_to_twin(&mut self) {
        self.warn(Event::DuplicateId(self.config.id));
        if self.state != State::DuplicateId {
            self.restart(State::DuplicateId);
        }
        self.since = self.now;
    }

    /// The sender's index among the neighbours, unless its name is another's or the table is full.
    pub(super) fn admit(&mut self, heard: Arrival, beacon: &Beacon, live: bool) -> Option<usize> {
        let mut former = None;
        if let Some(index) = self.neighbors.iter().position(|n| n.name == beacon.name) {
            let known = &self.neighbors[index];
            if known.boot == beacon.boot && (live || !known.live) {
                return Some(index);
            } else if !live || (known.live && self.is_twin(index, beacon)) {
                return None;
            }
            former = Some(self.neighbors[index].boot);
            self.drop_neighbor(index, Event::NeighborLost);
        }
        if beacon.kind == Kind::Goodbye {
            return None;
        }
        if self.neighbors.len() == MAX_NEIGHBORS {
            let gives_way = |n: &Neighbor| {
                n.standing == Standing::Noise && (!n.live || n.grade.level_db < heard.level_db)
            };
            let index = self.neighbors.iter().position(gives_way).filter(|_| live)?;
            self.drop_neighbor(index, Event::NeighborLost);
        }
        let taken = self.neighbors.iter().fold(0, |all, n| all | n.bit);
        let mut neighbor = Neighbor::new(
            beacon,
            1 << u64::trailing_ones(taken),
            heard,
            self.now + self.lead(),
        );
        neighbor.twin = former;
        self.neighbors.push(neighbor);
        Some(self.neighbors.len() - 1)
    }

    /// Whether a new boot under a neighbour's name is another node, and not that one restarted.
    fn is_twin(&mut self, index: usize, beacon: &Beacon) -> bool {
        let known = &mut self.neighbors[index];
        let again = known.twin == Some(beacon.boot);
        // A member that was silent by bad luck takes its name back from a newcomer.
        let is_back = again && known.hold().is_empty() && !beacon.hold.is_empty();
        if (self.now - known.account.heard >= LISTEN || is_back) && beacon.kind != Kind::Goodbye {
            return false;
        }
        known.twin = Some(beacon.boot);
        if again && beacon.network() == self.config.network {
            self.twin = Some((beacon.sender(), beacon.boot, self.now + PATIENCE));
            self.warn(Event::DuplicateId(beacon.sender()));
        }
        true
    }

    /// Acts on the grade of a link.
    ///
    /// A node without a slot heeds a sender that may be a recording until that proves deaf, since it
    /// may be live after all. A member has no need to: a live newcomer will show itself to be so.
    pub(super) fn regrade(&mut self, index: usize) {
        let seated = self.is_seated();
        let neighbor = &mut self.neighbors[index];
        let heeded = neighbor.live || !(seated || neighbor.grade.is_deaf());
        let standing = if heeded {
            neighbor.grade.standing()
        } else {
            Standing::Noise
        };
        let before = std::mem::replace(&mut neighbor.standing, standing);
        let (name, bit, kin) = (neighbor.name, neighbor.bit, neighbor.is_kin(&self.config));
        if neighbor.live
            && !neighbor.found
            && (standing != Standing::Noise || self.config.listen_only)
        {
            neighbor.found = true;
            if kin {
                self.events.emit(Event::NeighborFound(name.id()));
            } else {
                self.warn(Event::ForeignNetwork(name.network()));
            }
        }
        match (before, standing) {
            _ if before == standing => {}
            (_, Standing::Noise) => {
                self.rivals.forget(bit);
                self.neighbors[index].table = 0;
            }
            (_, Standing::Deaf) if kin => self.warn(Event::OneWayLink(name.id())),
            // It has yet to learn the wishes of those that it cannot hear.
            (Standing::Noise, _) => self
                .neighbors
                .iter_mut()
                .for_each(|n| n.ages.repeats = n.ages.repeats.max(1)),
            _ => {}
        }
    }

    pub(super) fn drop_neighbor(&mut self, index: usize, event: fn(NodeId) -> Event) {
        let neighbor = self.neighbors.remove(index);
        self.rivals.forget(neighbor.bit);
        if neighbor.found {
            self.table.note_gone(neighbor.name);
            if neighbor.is_kin(&self.config) {
                self.events.emit(event(neighbor.name.id()));
            }
        }
    }
}
