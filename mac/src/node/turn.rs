//! Deciding when to transmit and what: the once-a-frame update, the beacon and the slot gate.

use std::ops::Range;

use arrayvec::{ArrayString, ArrayVec};
use rand::Rng;

use super::Mac;
use crate::beacon::{Beacon, Kind, size};
use crate::claim::Sent;
use crate::limits::LEASE;
use crate::rivals::OWN_BIT;
use crate::span::{Span, frames};
use crate::table;
use crate::{Conflicts, Event, LocalTime, NetworkTime, State};

/// Frames for which a crowded frame keeps a hello window open after a pulse was heard in one.
const KNOCK_FRAMES: f64 = 24.0;

/// One transmission, as sample indexes on the node's own clock.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Turn {
    /// Where the START pulse begins.
    pub start: i64,
    /// The header, which follows the pulse at once.
    pub beacon: Beacon,
    /// The slot gate: the only air in which data may be sent, in order.
    pub data: ArrayVec<Range<i64>, 8>,
    /// Where the END pulse begins. A hello and a goodbye have none, and a slot that has long been
    /// contested leaves it out now and then.
    pub end_pulse: Option<i64>,
}

#[derive(Clone, Debug)]
pub(super) struct Plan {
    /// When the next update or slot turn is due.
    wake: LocalTime,
    /// The update for the coming turn has been made.
    updated: bool,
    /// When the last one was, in frames since the node started.
    updated_at: f64,
    /// The start of the next hello.
    pub(super) hello: Option<i64>,
    /// The end of the last turn.
    busy_until: i64,
    pub(super) gate_open: bool,
    pub(super) leaving: bool,
}

impl Plan {
    pub(super) fn new(now: LocalTime) -> Self {
        Self {
            wake: now,
            updated: false,
            updated_at: 0.0,
            hello: None,
            busy_until: now.sample(),
            gate_open: false,
            leaving: false,
        }
    }

    pub(super) fn change_lead(&mut self, by: f64) {
        self.wake = self.wake.plus(-by);
    }
}

impl Mac {
    /// When [`poll_turn`](Self::poll_turn) should next be called.
    pub fn next_deadline(&self) -> LocalTime {
        let hello = self
            .plan
            .hello
            .map(|start| LocalTime::from_sample(start - i64::from(self.config.lead)));
        hello.map_or(self.plan.wake, |hello| hello.min(self.plan.wake))
    }

    /// Does what is due by `now`, and returns the next turn if it is time to hand one out.
    ///
    /// Call it until it returns `None`. A turn comes the configured lead before its start; if the
    /// call is so late that the start has passed, the turn is left out.
    pub fn poll_turn(&mut self, now: LocalTime) -> Option<Turn> {
        self.advance(now);
        while self.next_deadline() <= now {
            let turn = if self.next_deadline() < self.plan.wake {
                self.hello_turn(now)
            } else {
                self.wake(now)
            };
            if turn.is_some() {
                return turn;
            }
        }
        None
    }

    fn wake(&mut self, now: LocalTime) -> Option<Turn> {
        let (lead, frame) = (f64::from(self.config.lead), self.config.frame);
        // Clock corrections since the wake was set move the slot a little.
        let grace = self.config.timing_slack.min(lead / 4.0) + 2.0;
        let earliest = self.plan.wake.plus(lead - grace).max(now.plus(1.0));
        if self.state == State::Left {
            self.plan.wake = now.plus(frame);
            return None;
        }
        if !std::mem::replace(&mut self.plan.updated, true) {
            self.update(now);
        }
        let earliest = earliest
            .max(LocalTime::from_sample(self.plan.busy_until).plus(self.config.guard / 2.0));
        let hold = self.claim.hold;
        let mut turn = None;
        if hold.is_empty() {
            self.plan.wake = now.plus(frame);
        } else {
            // If the slot has just grown at its front, this turn is too late for that part.
            let from = self.sync.clock.at(earliest);
            let into = (from.to_bits() as u32).wrapping_sub(hold.start);
            let begun = NetworkTime::from_bits(from.to_bits().wrapping_sub(into.into()));
            let late = self.plan.wake.plus(lead + grace) < now;
            let fits = !(late && into < hold.len)
                && frames(hold.len) - frames(into) >= self.geometry.min_slot;
            let slot = if fits { begun } else { begun.plus(1.0) };
            let start = self.sync.clock.local(slot).max(earliest);
            if start > now.plus(lead + grace) {
                self.plan.wake = start.plus(-lead);
                return None;
            }
            self.plan.wake = self
                .sync
                .clock
                .local(slot.plus(1.0))
                .plus(-lead)
                .max(now.plus(1.0));
            let end = self.sync.clock.local(slot.plus(frames(hold.len)));
            turn = self.slot_turn(start.plus(0.5).sample()..end.plus(0.5).sample());
        }
        self.plan.updated = false;
        if self.plan.hello.is_none() && !self.sync.is_lost(&self.config) {
            self.plan.hello = self.plan_hello(now.plus(lead + 1.0));
        }
        turn
    }

    /// The once-a-frame update.
    fn update(&mut self, now: LocalTime) {
        // After so long away the neighbours are about to give its air to others.
        let absent = self.now - std::mem::replace(&mut self.plan.updated_at, self.now) > LEASE;
        let speaks = matches!(
            self.state,
            State::Member | State::Joining | State::FrameFull
        );
        if (self.sync.give_up_waiting(now, &self.config) || absent) && speaks {
            self.restart(State::Listening);
        }
        while let Some(index) = self.neighbors.iter().position(|n| n.is_expired(self.now)) {
            self.drop_neighbor(index, Event::NeighborLost);
        }
        self.sync.mute = self.claim.hold.is_empty();
        if let Some(jump) = self.sync.steer(now, &mut self.neighbors, &self.config) {
            self.follow_jump(jump);
        }
        if self.config.keyed {
            self.liveness.age(self.now, &mut self.rng);
        }
        self.strays.age(self.now);
        self.elect();
        self.rivals.set_relay(OWN_BIT, self.verdict.relays);
        self.rivals
            .age(self.config.conflicts == Conflicts::Clusters && self.verdict.relays);
        self.limit_admission();
        self.seek_slot();
    }

    /// A beacon with no table. Composing it announces the node's wish.
    fn announce(&mut self, kind: Kind, start: i64) -> Beacon {
        let reading = self.sync.reading(start, &self.config);
        let release = self.should_release();
        self.seq = self.seq.wrapping_add(1);
        let time = self.frames_at(LocalTime::from_sample(start));
        let sent = Sent {
            seq: self.seq,
            sample: start,
            time,
            wish: self.wish.span,
            kept: self.wish.span,
            seated: kind == Kind::Slot,
        };
        self.history.push(sent, release);
        self.claim
            .announce(self.claim.hold, self.wish.span, release);
        for answer in self.neighbors.iter_mut().filter_map(|n| n.answer.as_mut()) {
            answer.grant = if release {
                Span::EMPTY
            } else {
                answer.grant.meet(self.wish.span)
            };
        }
        self.arbitrate(reading.time);
        let twin = self
            .twin
            .filter(|&(_, _, until)| self.now < until && kind == Kind::Slot);
        let mut beacon = Beacon {
            kind,
            name: self.name,
            boot: self.boot,
            seq: self.seq,
            settings: self.digest,
            reading,
            hold: self.claim.hold,
            wish: self.wish,
            release,
            hush: self.wants_hush(),
            relays: self.verdict.relays,
            ready: self.verdict.ready_since.is_some(),
            degree: self.neighbors.len() as u8,
            vote: self.verdict.vote,
            twin: twin.map(|(id, boot, _)| (id, boot)),
            call_sign: self
                .config
                .call_sign
                .as_deref()
                .and_then(|text| ArrayString::from(text).ok()),
            ..Beacon::default()
        };
        self.liveness.fill(&mut beacon, &mut self.rng);
        beacon
    }

    fn beacon_end(&self, start: i64, beacon: &Beacon) -> i64 {
        start + self.config.airtime.beacon(beacon.encoded_len()).ceil() as i64
    }

    fn hello_turn(&mut self, now: LocalTime) -> Option<Turn> {
        let start = self.plan.hello.take()?;
        if start <= now.sample().max(self.plan.busy_until)
            || self.state == State::Left
            || self.sync.is_lost(&self.config)
        {
            return None;
        }
        let mut beacon = self.announce(Kind::Hello, start);
        let deafened = || self.neighbors.iter().filter(|n| self.is_deafened_by(n));
        let turn = usize::from(self.seq) % deafened().count().max(1);
        beacon.entries.extend(
            deafened()
                .nth(turn)
                .map(|n| table::answer(n, beacon.vote.is_some())),
        );
        self.note_hello(self.frames_at(LocalTime::from_sample(start)));
        self.plan.busy_until = self.beacon_end(start, &beacon);
        if self.config.one_turn_a_frame {
            self.plan.busy_until += self.config.frame as i64 / 2;
        }
        Some(Turn {
            start,
            beacon,
            data: ArrayVec::new(),
            end_pulse: None,
        })
    }

    /// How many samples into a slot of `len` to send the beacon. One that may be drowning another or
    /// be drowned is delayed at random, which costs nothing because data is paused meanwhile.
    fn dither(&mut self, len: i64) -> i64 {
        let drowned = self.strays.is_hushed(self.now)
            || self.neighbors.iter().any(|n| {
                n.keeps_missing_us() || n.answer_at(self.now).is_some_and(|answer| answer.overlap)
            });
        let shortest = (self.geometry.min_slot * self.config.frame) as i64;
        // Half of a short slot is left for the table.
        let most = ((len - shortest) / 2).min(4 * shortest);
        if drowned && most > 0 {
            self.rng.random_range(0..most)
        } else {
            0
        }
    }

    fn slot_turn(&mut self, slot: Range<i64>) -> Option<Turn> {
        let air = slot.start + self.dither(slot.end - slot.start)..slot.end;
        self.plan.gate_open = false;
        let kind = if self.plan.leaving {
            Kind::Goodbye
        } else {
            Kind::Slot
        };
        if self.plan.leaving {
            self.enter(State::Left);
        }
        let end_pulse = air.end - i64::from(self.config.airtime.pulse);
        let limit = self.beacon_limit(air.start..end_pulse)?;
        if self.sync.is_lost(&self.config) {
            return None;
        }
        let mut beacon = self.announce(kind, air.start);
        if kind == Kind::Goodbye {
            return Some(Turn {
                start: air.start,
                beacon,
                data: ArrayVec::new(),
                end_pulse: None,
            });
        }
        let airtime = self.config.airtime;
        let room =
            (((limit - air.start) as f64 - airtime.beacon(0)) / airtime.header_per_byte) as usize;
        let roomy = 3 * (size::BARE + self.neighbors.len() * size::ENTRY) < room;
        self.table
            .fill(&mut beacon, &mut self.neighbors, &self.rivals, room, roomy);
        self.plan.busy_until = air.end;
        self.plan.gate_open = !self.strays.is_hushed(self.now)
            && !self.is_contested()
            && !self.is_merging()
            && self.receivers().next().is_some();
        // At high sample rates the guard and a pulse are less than a neighbour's clock may be out.
        let margin = (self.config.timing_slack - self.config.guard) as i64;
        let body = self.beacon_end(air.start, &beacon).max(air.start + margin)
            ..end_pulse.min(air.end - margin);
        let data = if self.plan.gate_open {
            self.gate(body)
        } else {
            ArrayVec::new()
        };
        // An END pulse may be what drowns the header that a neighbour is waiting to read.
        let hushed =
            self.joining.is_long_contested() && !self.plan.gate_open && self.rng.random_bool(0.5);
        Some(Turn {
            start: air.start,
            beacon,
            data,
            end_pulse: (!hushed).then_some(end_pulse),
        })
    }

    /// The hello windows that touch `air`, on a clock `ahead` of ours, and which are open in a crowd.
    fn windows_in(&self, air: &Range<i64>, ahead: f64) -> impl Iterator<Item = (Range<i64>, bool)> {
        let (clock, end) = (&self.sync.clock, air.end);
        let windows = self
            .geometry
            .windows(clock.at(LocalTime::from_sample(air.start)).plus(ahead));
        let len = (self.geometry.window * self.config.frame) as i64 + 2;
        windows
            .map(move |window| {
                let start = clock.local(window.start.plus(-ahead)).sample();
                (start..start.saturating_add(len), window.open_in_a_crowd)
            })
            .take(4)
            .take_while(move |(window, _)| window.start < end)
    }

    /// Where a beacon that opens `air` must end, or `None` if the turn must be left to newcomers.
    fn beacon_limit(&self, air: Range<i64>) -> Option<i64> {
        let shortest = ((self.geometry.min_slot - self.geometry.pulse) * self.config.frame) as i64;
        let crowded = self
            .geometry
            .is_crowded(self.claim.hold, self.neighbors.len());
        if crowded && self.now > self.knocked + KNOCK_FRAMES {
            return Some(air.end);
        }
        let pulse = i64::from(self.config.airtime.pulse);
        let mut limit = air.end;
        for (window, open_in_a_crowd) in self.windows_in(&(air.start..air.end + pulse), 0.0) {
            let in_the_way = window.start < air.start + shortest || window.end > air.end;
            if crowded && open_in_a_crowd && in_the_way && !self.plan.leaving {
                return None;
            } else if window.start >= air.start + shortest && (open_in_a_crowd || !crowded) {
                limit = limit.min(window.start);
            }
        }
        Some(limit)
    }

    /// `air` without the hello windows of this network and of others that share the frame.
    fn gate(&self, air: Range<i64>) -> ArrayVec<Range<i64>, 8> {
        let mut clocks = ArrayVec::<f64, 3>::from_iter([0.0]);
        for (_, ahead) in self.neighbors.iter().filter_map(|n| n.off_time) {
            if clocks
                .iter()
                .all(|known| (known - ahead).abs() > self.geometry.slack / 2.0)
            {
                let _ = clocks.try_push(ahead);
            }
        }
        let mut cuts: ArrayVec<Range<i64>, 13> = clocks
            .iter()
            .flat_map(|&ahead| self.windows_in(&air, ahead))
            .map(|(window, _)| window)
            .collect();
        cuts.sort_unstable_by_key(|cut| cut.start);
        cuts.push(air.end..air.end);
        let mut from = air.start;
        let parts = cuts.iter().map(|cut| {
            let part = from..cut.start;
            from = from.max(cut.end);
            part
        });
        parts.filter(|part| !part.is_empty()).take(8).collect()
    }
}
