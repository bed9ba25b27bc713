//! Packets that have arrived and wait to be collected.

use std::collections::VecDeque;

use lampyr_mac::link::Packet;

/// Room for all that one late fragment can release from the link's largest window.
const MAX_BYTES: usize = 16 << 20;
/// What a stored packet takes beside its bytes.
const PACKET_COST: usize = 64;

#[derive(Default)]
pub(super) struct Inbox {
    packets: VecDeque<(i64, Packet)>,
    cost: usize,
}

impl Inbox {
    /// Adds a packet, and returns how many old ones had to make room.
    pub(super) fn push(&mut self, sample: i64, packet: Packet) -> u64 {
        self.cost += packet.bytes.len() + PACKET_COST;
        self.packets.push_back((sample, packet));
        let mut dropped = 0;
        while self.cost > MAX_BYTES && self.pop().is_some() {
            dropped += 1;
        }
        dropped
    }

    pub(super) fn pop(&mut self) -> Option<(i64, Packet)> {
        let (sample, packet) = self.packets.pop_front()?;
        self.cost -= packet.bytes.len() + PACKET_COST;
        Some((sample, packet))
    }
}
