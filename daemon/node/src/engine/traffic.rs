//! Test traffic: packets whose every byte the receiver can check.

use lampyr_mac::link::{Link, Packet};
use lampyr_mac::{LocalTime, NodeId};
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const PACKET_BYTES: usize = 1500;
/// No IP packet starts so, and as an Ethernet address it is nobody's.
const MAGIC: [u8; 8] = *b"\x03LampyrT";
/// More than the longest burst holds.
const LEAST_BACKLOG: usize = 6 * PACKET_BYTES;

/// Keeps a link's queues from running dry.
pub(super) struct Saturator {
    id: NodeId,
    serial: u32,
}

impl Saturator {
    pub(super) fn new(id: NodeId) -> Self {
        Self { id, serial: 0 }
    }

    /// Queues packets until each of `receivers` has a full burst waiting, and all have `bytes`.
    pub(super) fn top_up(
        &mut self,
        link: &mut Link,
        now: LocalTime,
        receivers: &[NodeId],
        bytes: usize,
    ) {
        for &to in receivers {
            let backlog = LEAST_BACKLOG.max(bytes / receivers.len());
            while link.backlog(to) < backlog && link.has_room() {
                self.serial = self.serial.wrapping_add(1);
                if link
                    .send(now, to, content(self.id, to, self.serial).to_vec())
                    .is_err()
                {
                    break;
                }
            }
        }
    }
}

fn content(from: NodeId, to: NodeId, serial: u32) -> [u8; PACKET_BYTES] {
    let mut packet = [0; PACKET_BYTES];
    let seed = u64::from(from) << 48 | u64::from(to) << 32 | u64::from(serial);
    Xoshiro256PlusPlus::seed_from_u64(seed).fill_bytes(&mut packet);
    packet[..MAGIC.len()].copy_from_slice(&MAGIC);
    packet[MAGIC.len()..][..4].copy_from_slice(&serial.to_be_bytes());
    packet
}

/// Whether a packet of test traffic is as it was sent, or `None` for any other packet.
pub(super) fn is_intact(packet: &Packet) -> Option<bool> {
    let serial = u32::from_be_bytes(*packet.bytes.strip_prefix(&MAGIC)?.first_chunk()?);
    Some(packet.bytes == content(packet.from, packet.to, serial))
}
