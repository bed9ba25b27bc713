//! Taking in what the radio hears.

use super::Mac;

use crate::beacon::{Beacon, Kind, Standing};
use crate::limits::MAX_NEIGHBORS;
use crate::liveness::Stranger;
use crate::neighbor::Neighbor;
use crate::secure::Stamp;
use crate::span::{Span, steps};
use crate::stray::near;
use crate::{Arrival, Edge, Event, LocalTime, State};

/// A restart takes longer than this many frames, since a node listens first. A new boot that is
/// heard sooner is another node.
const RESTART: f64 = 2.9;

/// Where the pulses of a slot begin.
fn edges(slot: Span, pulse: u32) -> [u32; 2] {
    [slot.start, slot.end().wrapping_sub(pulse)]
}

impl Mac {
    /// Takes in a START pulse and the header that followed it.
    ///
    /// In a keyed network `stamp` is what authenticating the header gave; otherwise it is `None`.
    pub fn handle_beacon(&mut self, heard: Arrival, beacon: &Beacon, stamp: Option<Stamp>) {
        if self.state == State::Left || !(heard.sigma.is_finite() && heard.snr_db.is_finite()) {
            return;
        }
        self.advance(heard.time);
        if self.config.keyed && !stamp.is_some_and(|stamp| self.is_live(heard, beacon, stamp)) {
            return self.handle_pulse(heard, Edge::Start);
        }
        if beacon.settings != self.digest {
            let foreign = beacon.network() != self.config.network;
            self.warn(if foreign {
                Event::ForeignNetwork(beacon.network())
            } else {
                Event::SettingsDiffer(beacon.sender())
            });
            return self.handle_pulse(heard, Edge::Start);
        }
        if beacon.name == self.name {
            return self.hear_twin(beacon);
        }
        let Some(index) = self.admit(heard, beacon, stamp) else {
            return;
        };
        if beacon.kind == Kind::Goodbye {
            return self.drop_neighbor(index, Event::NeighborLeft);
        }
        let shift = self.hear_clock(index, heard, beacon);
        if beacon.kind == Kind::Slot && self.neighbors[index].slot_heard.is_none() {
            // Whoever knocked is in. Anyone else will knock again.
            self.knocked = f64::NEG_INFINITY;
        }
        self.neighbors[index].hear(beacon, heard, shift, self.now);
        if beacon.kind == Kind::Slot || beacon.entries.iter().any(|entry| entry.name == self.name) {
            self.hear_table(index, heard, beacon, shift);
        }
        self.hear_wish(index, beacon, shift);
        if beacon.hush {
            self.strays.hush(self.now);
        }
        if beacon.twin == Some((self.config.id, self.boot))
            && beacon.network() == self.config.network
        {
            self.yield_to_twin();
        }
    }

    /// Takes in an END pulse, or a START pulse whose header was lost or was not authentic.
    pub fn handle_pulse(&mut self, heard: Arrival, edge: Edge) {
        self.advance(heard.time);
        let time = self.sync.clock.at(heard.time);
        let position = time.to_bits() as u32;
        let (side, tolerance) = (usize::from(edge == Edge::End), self.tolerance());
        let pulse = steps(self.geometry.pulse);
        let at_edge = |n: &Neighbor| {
            !n.claim.hold.is_empty() && near(edges(n.claim.hold, pulse)[side], position, tolerance)
        };
        if let Some(index) = self.neighbors.iter().position(at_edge) {
            self.neighbors[index].pulse_heard = self.now;
            return;
        }
        let in_window = self
            .geometry
            .windows(time)
            .next()
            .is_some_and(|window| time.since(window.start) >= 0.0);
        if !in_window {
            self.strays.hear(edge, position, tolerance, self.now);
        } else if edge == Edge::Start {
            self.knocked = self.now;
        }
    }

    /// Notes that the sample count has lost track of time by about `uncertainty` samples.
    ///
    /// The clock is set again from the next beacon. If the error could take the node out of its
    /// slot, it is silent until then.
    pub fn handle_gap(&mut self, now: LocalTime, uncertainty: f64) {
        self.advance(now);
        if uncertainty > 0.0 {
            self.sync
                .lose_time(now, uncertainty.min(1e12), &mut self.neighbors);
        }
    }

    fn tolerance(&self) -> u32 {
        steps(self.geometry.pulse + self.geometry.slack)
    }

    /// Whether an authentic beacon is known not to be a recording.
    fn is_live(&mut self, heard: Arrival, beacon: &Beacon, stamp: Stamp) -> bool {
        let session = self
            .neighbors
            .iter_mut()
            .find(|n| n.name == beacon.name)
            .and_then(|n| n.session.as_mut());
        let known = match session {
            Some((first, last)) if first.session == stamp.session => {
                if stamp.counter <= *last {
                    return false;
                }
                *last = stamp.counter;
                true
            }
            _ => false,
        };
        let answers = self.liveness.hear(beacon, &mut self.rng);
        let on_time = self.sync.running
            && beacon.reading.timebase == self.sync.timebase
            && self.sync.agrees(&beacon.reading, heard.time, &self.config);
        // A node that cannot speak cannot challenge; it takes part in nothing, and trusts the key.
        if known || answers || on_time || self.config.listen_only {
            self.liveness.trust(beacon.name);
            return true;
        }
        self.liveness.meet(Stranger {
            name: beacon.name,
            demand: beacon.wish.demand,
            snr_db: heard.snr_db,
            heard: self.now,
            ahead: self.sync.ahead(beacon.reading.time, heard.time),
            ready: beacon.ready,
        });
        false
    }

    /// A beacon came under this node's own name.
    fn hear_twin(&mut self, beacon: &Beacon) {
        if beacon.boot == self.boot || self.config.listen_only {
            return;
        }
        self.warn(Event::DuplicateId(self.config.id));
        let seated = self.state == State::Member;
        if beacon.kind != Kind::Goodbye
            && (!beacon.hold.is_empty(), beacon.boot) > (seated, self.boot)
        {
            self.yield_to_twin();
        } else {
            self.twin = Some((self.config.id, beacon.boot, self.now + 8.0));
        }
    }

    /// The sender's index among the neighbours, unless it is a twin or the table is full.
    fn admit(&mut self, heard: Arrival, beacon: &Beacon, stamp: Option<Stamp>) -> Option<usize> {
        let mut former = None;
        if let Some(index) = self.neighbors.iter().position(|n| n.name == beacon.name) {
            let known = &mut self.neighbors[index];
            if known.boot == beacon.boot {
                return Some(index);
            }
            // A member that was silent by bad luck takes its name back from a newcomer.
            let is_back = known.twin == Some(beacon.boot)
                && known.claim.hold.is_empty()
                && !beacon.hold.is_empty();
            let is_there =
                (self.now - known.heard < RESTART && !is_back) || beacon.kind == Kind::Goodbye;
            if known.twin == Some(beacon.boot) && is_there {
                if beacon.network() == self.config.network {
                    self.twin = Some((beacon.sender(), beacon.boot, self.now + 8.0));
                    self.warn(Event::DuplicateId(beacon.sender()));
                }
                return None;
            }
            if is_there {
                known.twin = Some(beacon.boot);
                return None;
            }
            former = Some(known.boot);
            self.drop_neighbor(index, Event::NeighborLost);
        }
        if self.neighbors.len() == MAX_NEIGHBORS || beacon.kind == Kind::Goodbye {
            return None;
        }
        let taken = self.neighbors.iter().fold(0, |all, n| all | n.bit);
        let mut neighbor = Neighbor::new(beacon, 1 << u64::trailing_ones(taken), heard, self.now);
        (neighbor.twin, neighbor.session) = (former, stamp.map(|stamp| (stamp, stamp.counter)));
        if neighbor.is_kin(&self.config) {
            self.emit(Event::NeighborFound(beacon.sender()));
        } else {
            self.warn(Event::ForeignNetwork(beacon.network()));
        }
        self.neighbors.push(neighbor);
        Some(self.neighbors.len() - 1)
    }

    /// Takes in the beacon's clock, and returns what turns its positions into ours.
    fn hear_clock(&mut self, index: usize, heard: Arrival, beacon: &Beacon) -> u32 {
        let neighbor = &mut self.neighbors[index];
        neighbor
            .clock
            .update(heard, &beacon.reading, self.config.sample_rate);
        if neighbor.is_kin(&self.config)
            && let Some(jump) = self.sync.hear(beacon.name, &neighbor.clock, &self.config)
        {
            self.follow_jump(jump);
        }
        let neighbor = &mut self.neighbors[index];
        if self.sync.agrees(&beacon.reading, heard.time, &self.config) {
            neighbor.off_time = None;
            return 0;
        }
        let ahead = self.sync.ahead(beacon.reading.time, heard.time);
        neighbor.off_time = Some((
            neighbor.off_time.map_or(self.now, |(since, _)| since),
            ahead,
        ));
        steps(-ahead.fract())
    }

    fn hear_table(&mut self, index: usize, heard: Arrival, beacon: &Beacon, shift: u32) {
        let neighbor = &mut self.neighbors[index];
        let ours = beacon.entries.iter().find(|entry| entry.name == self.name);
        let others = beacon
            .entries
            .iter()
            .filter(|entry| entry.name != self.name && entry.name != beacon.name);
        self.rivals
            .hear_table(others, neighbor.bit, shift, &mut neighbor.table);
        if self.state == State::DuplicateId
            && ours.is_some_and(|entry| entry.standing != Standing::Gone)
        {
            self.since = self.now;
        }
        // Its beacon was composed a lead ago, perhaps before any of ours was over.
        let composed =
            self.now - f64::from(self.config.lead) / self.config.frame - self.geometry.min_slot;
        if ours.is_none() && !self.history.began_by(composed) || !self.history.began_by(self.now) {
            return;
        }
        neighbor.hear_answer(ours, beacon.entries.len(), &self.history);
        if let Some((echo, sent)) =
            ours.and_then(|entry| Some((entry.echo?, self.history.find(entry.seq)?)))
        {
            neighbor
                .clock
                .update_range(sent.sample, echo, heard, self.config.sample_rate);
        }
        // In a crowd, hellos fail for want of room.
        let (hold, degree) = (neighbor.claim.hold, neighbor.degree.into());
        if neighbor.is_deaf()
            && neighbor.is_kin(&self.config)
            && !self.geometry.is_crowded(hold, degree)
        {
            self.warn(Event::OneWayLink(beacon.sender()));
        }
    }

    fn hear_wish(&mut self, index: usize, beacon: &Beacon, shift: u32) {
        let (edges, tolerance) = (
            edges(self.neighbors[index].claim.hold, steps(self.geometry.pulse)),
            self.tolerance(),
        );
        self.strays.explain(edges, tolerance);
        let neighbor = &mut self.neighbors[index];
        let mut wish = beacon.wish.shifted(shift);
        if neighbor.is_deaf() {
            // It needs no grant of ours, so what it wishes for it will soon hold.
            if neighbor.degree == 0 {
                // It fills the frame, but sends only its END pulse and then its beacon.
                let len = steps(self.geometry.min_slot)
                    .saturating_add(neighbor.claim.hold.len.wrapping_neg());
                wish.span = Span {
                    start: edges[1],
                    len,
                }
                .or_shorter(wish.span);
                neighbor.claim.announce(wish.span, wish.span, true);
            }
        } else if neighbor.verdict.refused {
            wish.span = Span::EMPTY;
        }
        self.rivals.hear(
            beacon.name,
            neighbor.bit,
            beacon.seq,
            wish,
            neighbor.is_deaf(),
        );
        self.rivals.set_relay(neighbor.bit, beacon.relays);
    }
}
