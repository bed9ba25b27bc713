//! Taking in beacons.

use super::Mac;
use crate::beacon::{Beacon, Entry, Hearing, Kind, Standing, Verdict};
use crate::grade::{CONTENDED, LOUD_DB, REMOTE_DB, STRONG_DB};
use crate::secure::Stamp;
use crate::span::Span;
use crate::timers::{FRESH, RENEWAL};
use crate::{Arrival, Edge, Event, LocalTime, State, VERSION};

impl Mac {
    /// Takes in a START pulse and the header that followed it.
    ///
    /// In a keyed network `stamp` is what authenticating the header gave; otherwise it is `None`.
    pub fn handle_beacon(&mut self, heard: Arrival, beacon: &Beacon, stamp: Option<Stamp>) {
        if self.state == State::Left || !heard.is_finite() {
            return;
        }
        self.advance(heard.time);
        if let Some(objection) = self.objection(beacon) {
            self.warn(objection);
        } else if let Some(live) = self.is_live(heard, beacon, stamp) {
            if beacon.name == self.name && live {
                return self.hear_twin(beacon);
            }
            if let Some(index) = (beacon.name != self.name)
                .then(|| self.admit(heard, beacon, live))
                .flatten()
                && self.hear_neighbor(index, heard, beacon, stamp, live)
            {
                return;
            }
        }
        self.hear_pulse(heard, Edge::Start, false);
    }

    /// Takes in a START pulse whose header is in a version of the air format that cannot be read.
    pub fn handle_other_version(&mut self, heard: Arrival, version: u8) {
        self.handle_refused_header(heard);
        self.warn(Event::OtherVersion(version));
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
            self.plan.parts.clear();
        }
    }

    /// Why the node cannot share a frame with the sender, if it cannot.
    fn objection(&self, beacon: &Beacon) -> Option<Event> {
        let speaks = !self.config.listen_only;
        if speaks && beacon.version() != VERSION {
            Some(Event::OtherVersion(beacon.version()))
        } else if beacon.settings[0] == self.digests[0]
            && (!speaks
                || (beacon.settings[1], beacon.cycles) == (self.digests[1], self.geometry.cycles))
        {
            None
        } else if beacon.network() == self.config.network {
            Some(Event::SettingsDiffer(beacon.sender()))
        } else {
            Some(Event::ForeignNetwork(beacon.network()))
        }
    }

    /// Takes in a neighbour's beacon, and says whether that accounts for its pulse.
    fn hear_neighbor(
        &mut self,
        index: usize,
        heard: Arrival,
        beacon: &Beacon,
        stamp: Option<Stamp>,
        live: bool,
    ) -> bool {
        if beacon.kind == Kind::Goodbye {
            if live {
                self.drop_neighbor(index, Event::NeighborLeft);
            }
            return live;
        }
        let (turn, read_until) = (
            self.neighbors[index].turn,
            self.neighbors[index].read_until(),
        );
        let neighbor = &mut self.neighbors[index];
        neighbor.live = live;
        if let Some(stamp) = stamp.filter(|_| live) {
            let first = neighbor
                .session
                .map(|(first, _)| first)
                .filter(|first| first.session == stamp.session);
            neighbor.session = Some((first.unwrap_or(stamp), stamp.counter));
        }
        let missed = neighbor.turns_missed(beacon.seq, self.now);
        let bar_db = if self.remote || beacon.remote {
            REMOTE_DB
        } else if neighbor.grade.ours != Hearing::Strong
            && self.rivals.offer_a_way_round(neighbor.bit)
            && self.rivals.conflicting().count() >= CONTENDED
        {
            STRONG_DB
        } else {
            LOUD_DB
        };
        neighbor.grade.hear(heard, missed, bar_db, self.moving);
        let ours = beacon.entries.iter().find(|entry| entry.name == self.name);
        let shift = self.hear_clock(index, heard, beacon, ours);
        self.neighbors[index].hear(beacon, shift, &self.geometry, self.now);
        self.hear_answer(index, heard, beacon, ours);
        self.regrade(index);

        let neighbor = &mut self.neighbors[index];
        if !live && neighbor.standing == Standing::Noise {
            return false;
        }
        // Pulses from before it moved are another's, even if it is now in the same place.
        let since = if neighbor.turn == turn {
            f64::NEG_INFINITY
        } else {
            read_until
        };
        self.strays.explain(since, |edge, position| {
            neighbor.accounts_for((edge, position), &self.geometry, self.now)
        });
        if neighbor.standing != Standing::Noise {
            let others = beacon
                .entries
                .iter()
                .filter(|entry| entry.name != self.name && entry.name != beacon.name);
            self.rivals
                .hear_table(others, neighbor.bit, shift, &mut neighbor.table);
            let mut wish = beacon.wish.shifted(shift);
            if neighbor.ruling.1 == Verdict::Refused && neighbor.hold().is_empty() {
                wish.span = Span::EMPTY;
            }
            self.rivals.hear(
                beacon.name,
                neighbor.bit,
                beacon.seq,
                wish,
                (neighbor.standing, neighbor.grade.ours),
            );
            self.rivals.set_relay(neighbor.bit, beacon.relays);
            if live && beacon.hush && neighbor.standing == Standing::Usable {
                if beacon.is_hello() && beacon.hold.is_empty() {
                    self.arbiter.paused = self.now + RENEWAL;
                }
                self.plan.hushed_until = self.now + if beacon.is_hello() { RENEWAL } else { FRESH };
            }
        }
        if live
            && beacon.twin == Some((self.config.id, self.own.boot))
            && beacon.network() == self.config.network
        {
            self.yield_to_twin();
        }
        true
    }

    /// Takes in the beacon's clock, and returns what turns its positions into ours.
    fn hear_clock(
        &mut self,
        index: usize,
        heard: Arrival,
        beacon: &Beacon,
        ours: Option<&Entry>,
    ) -> u32 {
        let neighbor = &mut self.neighbors[index];
        neighbor
            .clock
            .update(heard, &beacon.reading, self.config.sample_rate);
        let lateness = ours
            .and_then(|entry| entry.echo)
            .filter(|_| neighbor.live && self.config.tx_uncertainty > 0.0)
            .map(|echo| neighbor.clock.lateness(echo, &self.sync.clock));
        self.lateness = lateness.or(self.lateness);
        neighbor.clock.both_late = lateness.filter(|_| beacon.reading.doubt > 0).unwrap_or(0.0);
        if neighbor.is_kin(&self.config)
            && let Some(jump) = self.sync.hear(beacon.name, &neighbor.clock, &self.config)
        {
            self.follow_jump(jump);
        }
        let neighbor = &mut self.neighbors[index];
        neighbor.ahead = self.sync.disagreement(&neighbor.clock, &self.config);
        let ahead = neighbor.ahead;
        ahead.map_or(0, |ahead| self.turned_by(-ahead))
    }

    fn hear_answer(&mut self, index: usize, heard: Arrival, beacon: &Beacon, ours: Option<&Entry>) {
        if self.state == State::DuplicateId
            && ours.is_some_and(|entry| entry.hearing != Hearing::Gone)
        {
            self.since = self.now;
        }
        // Its beacon was composed a lead ago, and needed all of ours by then.
        let composed = self.now - self.lead() - self.geometry.min_turn;
        let neighbor = &mut self.neighbors[index];
        // A newcomer's entry is no answer, since it has no air to give. It asks for one in a window.
        let asks = beacon.is_hello() && beacon.hold.is_empty();
        neighbor.owed = asks && neighbor.live && (neighbor.owed || ours.is_some());
        let answered = ours
            .filter(|_| neighbor.live && !asks)
            .and_then(|entry| Some((entry, neighbor.hear_entry(entry, &self.own, composed)?)));
        if let Some((entry, sent)) = answered {
            if let Some((echo, sample)) = entry.echo.zip(sent.sample) {
                neighbor
                    .clock
                    .update_range(sample, echo, heard, self.config.sample_rate);
            }
        } else if beacon.kind == Kind::Slot {
            // One that has named this boot, or had no room to, may yet come to its answer.
            let named = ours.is_some_and(|entry| entry.answer.boot == Some(self.own.boot));
            let due = composed - if named || beacon.missed { FRESH } else { 0.0 };
            if neighbor.greeted.take_if(|time| *time < due).is_some() && !named {
                neighbor.grade.note_ignored_hello(beacon.missed);
            }
        }
    }
}
