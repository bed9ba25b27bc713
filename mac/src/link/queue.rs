//! One destination's packets, in a queue for each flow. Flows take turns as in FQ-CoDel (RFC 8290),
//! so a flow that sends little never waits behind one that sends much.

use std::collections::VecDeque;

use super::codel::Codel;
use super::{Counters, DropReason, PACKET_COST};
use crate::LocalTime;

/// Flows whose numbers agree modulo this share a queue, which bounds the queues.
const FLOWS: u32 = 1024;
/// The bytes that a flow is granted in a round. Less than a full packet, since the air is slow.
const QUANTUM: isize = 512;

#[derive(Debug)]
struct Flow {
    number: u32,
    /// The bytes that it may still send in this round.
    credit: isize,
    packets: Codel,
}

#[derive(Debug)]
pub(super) struct Queue {
    frame: f64,
    /// Flows in their first round, which go ahead of the others.
    new: VecDeque<Flow>,
    old: VecDeque<Flow>,
    /// Of all flows together.
    bytes: usize,
    len: usize,
}

impl Queue {
    pub(super) fn new(frame: f64) -> Self {
        Self {
            frame,
            new: VecDeque::new(),
            old: VecDeque::new(),
            bytes: 0,
            len: 0,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The memory that the packets take.
    pub(super) fn cost(&self) -> usize {
        self.bytes + self.len * PACKET_COST
    }

    pub(super) fn push(&mut self, now: LocalTime, flow: u32, packet: Vec<u8>) {
        let number = flow % FLOWS;
        self.bytes += packet.len();
        self.len += 1;
        let mut flows = self.old.iter_mut().chain(&mut self.new);
        if let Some(flow) = flows.find(|flow| flow.number == number) {
            return flow.packets.push(now, packet);
        }
        let mut packets = Codel::new(self.frame);
        packets.push(now, packet);
        self.new.push_back(Flow {
            number,
            credit: QUANTUM,
            packets,
        });
    }

    /// The next packet to send.
    pub(super) fn pop(&mut self, now: LocalTime, counters: &mut Counters) -> Option<Vec<u8>> {
        loop {
            let is_new = !self.new.is_empty();
            let round = if is_new { &mut self.new } else { &mut self.old };
            let flow = round.front_mut()?;
            if flow.credit > 0 && flow.packets.len() > 0 {
                let before = (flow.packets.bytes(), flow.packets.len());
                let packet = flow.packets.pop(now, counters)?;
                flow.credit -= packet.len() as isize;
                self.bytes -= before.0 - flow.packets.bytes();
                self.len -= before.1 - flow.packets.len();
                return Some(packet);
            }
            let mut flow = round.pop_front()?;
            // A new flow that ran dry waits one round among the old. Else it could be new for ever,
            // and starve them.
            if flow.credit <= 0 {
                flow.credit += QUANTUM;
            } else if !is_new {
                continue;
            }
            self.old.push_back(flow);
        }
    }

    /// Drops the oldest packet of the flow that takes most memory.
    pub(super) fn drop_oldest(&mut self, reason: DropReason, counters: &mut Counters) {
        let flows = self.old.iter_mut().chain(&mut self.new);
        let queues = flows.map(|flow| &mut flow.packets);
        let longest = queues.max_by_key(|queue| queue.bytes() + queue.len() * PACKET_COST);
        if let Some(packet) = longest.and_then(Codel::take) {
            self.bytes -= packet.len();
            self.len -= 1;
            counters.count_drops(reason, 1);
        }
    }

    pub(super) fn expire(&mut self, now: LocalTime, counters: &mut Counters) {
        for flow in self.old.iter_mut().chain(&mut self.new) {
            while let Some(packet) = flow.packets.take_expired(now) {
                self.bytes -= packet.len();
                self.len -= 1;
                counters.count_drops(DropReason::Expired, 1);
            }
        }
        // With nothing to send no round is played, so the flows would never be forgotten.
        if self.len == 0 {
            self.new.clear();
            self.old.clear();
        }
    }
}
