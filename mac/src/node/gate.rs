//! The slot gate: to whom data may go, and in what air.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::Mac;
use crate::beacon::Verdict;
use crate::neighbor::Neighbor;
use crate::span::frames;
use crate::{LocalTime, NodeId};

/// One of the parts of a slot that carry no beacon, as sample indexes on the node's own clock.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Part {
    /// The only air in which data may be sent, in order.
    pub data: ArrayVec<Range<i64>, 8>,
}

impl Mac {
    /// The neighbours that data may be sent to. Each has a gate of its own, which only it can open.
    pub fn receivers(&self) -> impl Iterator<Item = NodeId> {
        self.neighbors
            .iter()
            .filter(|n| self.is_receiver(n))
            .map(|n| n.name.id())
    }

    pub(super) fn is_receiver(&self, neighbor: &Neighbor) -> bool {
        let lease = neighbor.lease_at(self.now + self.lead() + frames(self.own.claim.hold.len));
        // One that has given up its slot has no say any more in who else takes this air.
        neighbor.is_arbiter()
            && neighbor.ahead.is_none()
            && lease.is_some_and(|lease| lease.verdict == Verdict::Clear)
    }

    pub(super) fn is_gate_open(&self) -> bool {
        self.now >= self.plan.hushed_until && self.receivers().next().is_some()
    }

    /// Returns the next part of the slot, if it has several and it is time to hand one out.
    ///
    /// With more than one cycle, call this as well as [`poll_turn`](Self::poll_turn), until both
    /// return `None`.
    pub fn poll_part(&mut self, now: LocalTime) -> Option<Part> {
        self.advance(now);
        while self
            .part_deadline()
            .is_some_and(|due| due <= now.min(self.turn_deadline()))
        {
            let mut air = self.plan.parts.pop_front()?;
            if let Some(next_turn) = self.plan.next_turn {
                air.end = air.end.min(next_turn);
            }
            if air.start > now.sample().max(self.plan.busy_until - 1)
                && !air.is_empty()
                && self.is_gate_open()
            {
                self.plan.busy_until = air.end;
                return Some(Part {
                    data: self.gate(air),
                });
            }
        }
        None
    }

    pub(super) fn part_deadline(&self) -> Option<LocalTime> {
        Some(LocalTime::from_sample(
            self.plan.parts.front()?.start - i64::from(self.config.lead),
        ))
    }

    /// Lays out the rest of the slot, for the frame that follows the turn in `turn`.
    pub(super) fn plan_parts(&mut self, turn: &Range<i64>) {
        self.plan.parts.clear();
        if !self.geometry.cycles.is_split() {
            return;
        }
        let (clock, hold) = (&self.sync.clock, self.own.claim.hold);
        let (from, opening) = (
            clock.at(LocalTime::from_sample(turn.start)),
            self.geometry.cycles.opening(hold),
        );
        for part in self
            .geometry
            .cycles
            .parts(hold)
            .into_iter()
            .filter(|&part| part != opening)
        {
            let part = self.geometry.inside(part);
            let start = from.plus(frames(part.start.wrapping_sub(from.to_bits() as u32)));
            let [start, end] = [start, start.plus(frames(part.len))]
                .map(|time| clock.local(time).plus(0.5).sample());
            self.plan
                .parts
                .extend(Some(start..end).filter(|air| !air.is_empty()));
        }
        self.plan
            .parts
            .make_contiguous()
            .sort_unstable_by_key(|air| air.start);
    }

    /// The hello windows that touch `air`, on a clock `ahead` of ours.
    pub(super) fn windows_in(
        &self,
        air: &Range<i64>,
        ahead: f64,
    ) -> impl Iterator<Item = Range<i64>> {
        let (clock, end) = (&self.sync.clock, air.end);
        let windows = self
            .geometry
            .windows(clock.at(LocalTime::from_sample(air.start)).plus(ahead));
        let len = (self.geometry.window * self.config.frame) as i64 + 2;
        windows
            .map(move |start| clock.local(start.plus(-ahead)).sample())
            .map(move |start| start..start.saturating_add(len))
            .take(4)
            .take_while(move |window| window.start < end)
    }

    /// `air` without the hello windows of this network and of others that share the frame.
    pub(super) fn gate(&self, air: Range<i64>) -> ArrayVec<Range<i64>, 8> {
        let mut clocks = ArrayVec::<f64, 3>::from_iter([0.0]);
        for ahead in self
            .heeded()
            .filter(|n| n.said.open)
            .filter_map(|n| n.ahead)
        {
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
