//! Deciding when to transmit: the once-a-frame update, and laying out a turn.

use std::collections::VecDeque;
use std::ops::Range;

use arrayvec::ArrayVec;
use rand::Rng;

use super::Mac;
use crate::beacon::{Beacon, Kind, size};
use crate::grade::LOUD_DB;
use crate::neighbor::Neighbor;
use crate::rivals::OWN_BIT;
use crate::span::frames;
use crate::timers::{FRESH, LEASE, RENEWAL};
use crate::{Conflicts, Event, LocalTime, NetworkTime, State};

/// How often in a frame a node without a slot looks whether it can get on.
const LOOKS: f64 = 4.0;

/// One transmission, as sample indexes on the node's own clock.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Turn {
    /// Where the START pulse begins.
    pub start: i64,
    /// The header, which follows the pulse at once.
    pub beacon: Beacon,
    /// The modem's rate for it: the lowest, unless [`Config::header_rates`](crate::Config) offers more.
    pub header_rate: usize,
    /// The first sample after it.
    pub header_end: i64,
    /// The slot gate: the only air in which data may be sent, in order.
    pub data: ArrayVec<Range<i64>, 8>,
    /// Where the END pulse begins. A hello and a goodbye have none, nor has a node that can read nobody,
    /// nor a turn that ends in a hello window which a newcomer may need.
    pub end_pulse: Option<i64>,
}

#[derive(Clone, Debug)]
pub(super) struct Plan {
    /// When the next update or slot turn is due.
    wake: LocalTime,
    /// If that is early, in the hope of a grant that moves the slot forward, when it is due without.
    usual_wake: Option<LocalTime>,
    /// Where the coming turn starts, once the update for it has been made.
    pub(super) next_turn: Option<i64>,
    /// When the last update and the last upkeep were, in frames since the node started.
    updated: f64,
    kept_up: f64,
    /// The parts of the slot that are yet to be handed out.
    pub(super) parts: VecDeque<Range<i64>>,
    /// The end of what was handed out last.
    pub(super) busy_until: i64,
    pub(super) turns: u32,
    /// The last turn was left to others. Leases allow for that once, but not twice running.
    pub(super) skipped: bool,
    /// Until when the node keeps quiet, so that it or a neighbour can read a header.
    pub(super) hushed_until: f64,
    pub(super) gate_open: bool,
    /// When a turn last had room for data, or no call for any.
    pub(super) served: f64,
    pub(super) leaving: bool,
}

impl Plan {
    pub(super) fn new(now: LocalTime, frame: f64, rng: &mut impl Rng) -> Self {
        Self {
            // Nodes that are switched on together must not act together.
            wake: now.plus(rng.random::<f64>() * frame / LOOKS),
            usual_wake: None,
            next_turn: None,
            updated: 0.0,
            kept_up: 0.0,
            parts: VecDeque::new(),
            busy_until: now.sample(),
            turns: rng.random(),
            skipped: false,
            hushed_until: 0.0,
            gate_open: false,
            served: 0.0,
            leaving: false,
        }
    }

    pub(super) fn change_lead(&mut self, by: f64) {
        self.wake = self.wake.plus(-by);
        self.usual_wake = self.usual_wake.map(|wake| wake.plus(-by));
    }
}

impl Mac {
    /// When [`poll_turn`](Self::poll_turn) and [`poll_part`](Self::poll_part) should next be called.
    pub fn next_deadline(&self) -> LocalTime {
        let turn = self.turn_deadline();
        self.part_deadline().map_or(turn, |part| part.min(turn))
    }

    pub(super) fn turn_deadline(&self) -> LocalTime {
        let hello = self
            .hellos
            .planned
            .map(|hello| LocalTime::from_sample(hello.start - i64::from(self.config.lead)));
        hello.map_or(self.plan.wake, |hello| hello.min(self.plan.wake))
    }

    /// Does what is due by `now`, and returns the next turn if it is time to hand one out.
    ///
    /// Call it until it returns `None`. A turn comes the configured lead before its start; if the
    /// call is so late that the start has passed, the turn is left out.
    pub fn poll_turn(&mut self, now: LocalTime) -> Option<Turn> {
        self.advance(now);
        while self
            .plan
            .parts
            .pop_front_if(|part| part.start <= now.sample())
            .is_some()
        {}
        while self.turn_deadline() <= now && self.turn_deadline() == self.next_deadline() {
            let turn = if self.turn_deadline() < self.plan.wake {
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
        if let Some(usual) = self.plan.usual_wake.take() {
            self.grant_self();
            if !self.granted().contains(self.own.claim.wish.start) {
                self.plan.wake = usual;
                return None;
            }
        }
        if self.plan.next_turn.take().is_none() {
            self.update(now);
        } else {
            self.confirm_slot();
        }
        let earliest = earliest
            .max(LocalTime::from_sample(self.plan.busy_until).plus(self.config.guard / 2.0));
        let span = self.geometry.turn(self.own.claim.hold);
        let mut turn = None;
        if span.is_empty() {
            self.plan.wake = now.plus(frame / LOOKS);
        } else {
            // If the slot has just grown at its front, this turn is too late for that part.
            let from = self.sync.clock.at(earliest);
            let into = (from.to_bits() as u32).wrapping_sub(span.start);
            let begun = NetworkTime::from_bits(from.to_bits().wrapping_sub(into.into()));
            let late = self.plan.wake.plus(lead + grace) < now;
            let fits = !(late && into < span.len)
                && frames(span.len) - frames(into) >= self.geometry.min_turn;
            let slot = if fits { begun } else { begun.plus(1.0) };
            let start = self.sync.clock.local(slot).max(earliest);
            if start > now.plus(lead + grace) {
                self.plan.wake = start.plus(-lead);
                self.plan.next_turn = Some(start.plus(-self.config.guard).sample());
                return None;
            }
            self.plan.wake = self
                .sync
                .clock
                .local(slot.plus(1.0))
                .plus(-lead)
                .max(now.plus(1.0));
            let end = self.sync.clock.local(slot.plus(frames(span.len)));
            turn = self.slot_turn(start.plus(0.5).sample()..end.plus(0.5).sample());
            self.plan.skipped = turn.is_none();
            let sooner = frames(span.start.wrapping_sub(self.wish.span.start));
            if sooner > 0.0
                && sooner < (1.0 - frames(span.len)) / 2.0
                && !self.geometry.cycles.is_split()
            {
                self.plan.usual_wake = Some(self.plan.wake);
                self.plan.wake = self.plan.wake.plus(-sooner * frame);
            }
        }
        if self.hellos.planned.is_none() && !self.sync.is_lost(&self.config) {
            self.hellos.planned = self.plan_hello(now.plus(lead + 1.0));
        }
        turn
    }

    fn update(&mut self, now: LocalTime) {
        let elapsed = self.now - std::mem::replace(&mut self.plan.updated, self.now);
        // After so long away the neighbours are about to give its air to others.
        let speaks = matches!(
            self.state,
            State::Member | State::Joining | State::FrameFull
        );
        if (self.sync.give_up_waiting(now, &self.config, &mut self.rng) || elapsed > LEASE)
            && speaks
        {
            self.restart(State::Listening);
        }
        if self.is_seated() || self.now - self.plan.kept_up > 1.0 - 0.5 / LOOKS {
            self.keep_up(now);
        }
        self.seek_slot(elapsed);
    }

    /// What is done once a frame.
    fn keep_up(&mut self, now: LocalTime) {
        self.plan.kept_up = self.now;
        let strays = !self.is_seated() && self.strays.hint_at_a_slot(self.now);
        while let Some(index) = self
            .neighbors
            .iter()
            .position(|n| n.is_expired(self.now, strays))
        {
            self.drop_neighbor(index, Event::NeighborLost);
        }
        let strong = |n: &Neighbor| {
            n.is_kin(&self.config) && n.grade.level_db >= LOUD_DB && !n.grade.is_deaf()
        };
        self.remote = !self.neighbors.iter().any(strong);
        self.moving = self.neighbors.iter().any(|n| n.clock.range.is_moving());
        for index in 0..self.neighbors.len() {
            if !self.neighbors[index].live {
                self.regrade(index);
            }
        }
        self.sync.mute = !self.is_seated();
        if let Some(jump) = self.sync.steer(now, &mut self.neighbors, &self.config) {
            self.follow_jump(jump);
        }
        self.strays.vital = !self.is_seated() && self.strays.may_be_kin(self.now);
        // Where data flows, even one stray pulse is a node with another clock. If its slot shows no
        // pulses, that is because it lies in this node's own.
        let listens = self.arbiter.open
            && self.strays.hint_at_a_slot(self.now)
            && self.strays.may_be_kin(self.now);
        let asks = self.needs_quiet();
        let quiet = self.strays.afford_quiet(self.now) && (asks || listens);
        // A node without a slot can ask only in a hello, and pays then.
        self.strays.spend(f64::from(quiet && self.is_seated()));
        self.arbiter.hush = asks && quiet;
        if quiet {
            self.plan.hushed_until = self.plan.hushed_until.max(self.now + FRESH / 2.0);
        }
        self.elect();
        self.rivals.set_relay(OWN_BIT, self.arbiter.relays);
        let unread = self.neighbors.iter().filter(|n| n.is_drowned(self.now));
        self.rivals.age(
            self.config.conflicts == Conflicts::Clusters && self.arbiter.relays,
            unread.fold(0, |all, n| all | n.bit),
        );
    }

    /// A turn that is all beacon, sent at the header rate `class`.
    fn beacon_turn(&self, start: i64, beacon: Beacon, class: usize) -> Turn {
        let rate = &self.geometry.rates[class];
        Turn {
            start,
            header_rate: rate.index,
            header_end: start
                + i64::from(self.config.airtime.pulse)
                + rate.len(beacon.encoded_len()) as i64,
            beacon,
            data: ArrayVec::new(),
            end_pulse: None,
        }
    }

    fn hello_turn(&mut self, now: LocalTime) -> Option<Turn> {
        let hello = self.hellos.planned.take()?;
        let late = hello.start <= now.sample().max(self.plan.busy_until);
        let unsafe_now =
            self.sync.is_lost(&self.config) || (hello.window.is_none() && !self.is_cold());
        // A slot that was taken since it was planned comes first.
        let end = hello.start + (self.geometry.window * self.config.frame) as i64;
        let in_the_way = self.is_seated()
            && LocalTime::from_sample(end) > self.plan.wake.plus(self.config.lead.into());
        let answered = self.is_seated()
            && (self.neighbors.iter())
                .any(|n| Some(n.name) == hello.target && !self.needs_hello(n));
        // A target that has changed its clock since keeps other windows.
        let moved = (self.neighbors.iter()).any(|n| {
            Some(n.name) == hello.target
                && n.said.open
                && hello
                    .window
                    .is_some_and(|ahead| !self.is_on_clock(n, ahead))
        });
        if late || answered || moved || unsafe_now || in_the_way || self.state == State::Left {
            return None;
        }
        self.note_hello(hello, self.frames_at(LocalTime::from_sample(hello.start)));
        let beacon = self.compose_hello(hello);
        if beacon.hush && !self.is_seated() {
            self.strays.spend(RENEWAL);
        }
        let turn = self.beacon_turn(hello.start, beacon, 0);
        self.plan.busy_until = turn.header_end;
        if self.config.one_turn_a_frame {
            self.plan.busy_until += self.config.frame as i64 / 2;
        }
        Some(turn)
    }

    fn slot_turn(&mut self, slot: Range<i64>) -> Option<Turn> {
        self.plan.gate_open = self.is_gate_open() && !self.plan.leaving;
        self.plan.parts.clear();
        let air = self.dither(slot)?;
        let pulse = i64::from(self.config.airtime.pulse);
        let end_pulse = air.end - pulse;
        let leaving = self.plan.leaving;
        if leaving {
            self.enter(State::Left);
        }
        let Some(place) = self
            .place(&air)
            .filter(|_| !self.sync.is_lost(&self.config))
        else {
            self.plan.gate_open = false;
            return None;
        };
        let (air, limit) = (place.beacon.start..air.end, place.beacon.end);
        if leaving {
            let beacon = self.announce(Kind::Goodbye, air.start);
            return Some(self.beacon_turn(air.start, beacon, 0));
        }
        let mut beacon = self.announce(Kind::Slot, air.start);
        let slot = self
            .plan
            .gate_open
            .then(|| frames(beacon.hold.len) * self.config.frame);
        let class = self.add_table(&mut beacon, (limit - air.start - pulse) as f64, slot);
        let mut turn = self.beacon_turn(air.start, beacon, class);
        // One that can read nobody knows only of a short gap, which an END pulse would overrun.
        let blind = self.neighbors.is_empty() && self.strays.lasting_end().is_some();
        turn.end_pulse = (place.ends && !blind).then_some(end_pulse.max(turn.header_end));
        self.plan.busy_until = air.end;
        self.plan_parts(&air);
        if self.plan.gate_open {
            // At high sample rates the guard and a pulse are less than a neighbour's clock may be out.
            let margin = (self.config.timing_slack - self.config.guard) as i64;
            turn.data =
                self.gate(turn.header_end.max(air.start + margin)..end_pulse.min(air.end - margin));
        }
        let least = self.geometry.rates[class].len(size::BARE) as i64 / 2;
        if !self.plan.gate_open
            || turn
                .data
                .iter()
                .chain(&self.plan.parts)
                .any(|air| air.end - air.start >= least)
        {
            self.plan.served = self.now;
        }
        Some(turn)
    }
}
