//! The receiving half of ARQ, for one stream: reassembles packets, releases them in order, and
//! remembers which sections arrived.

use std::collections::VecDeque;
use std::ops::Range;

use super::wire::{self, Ack, Fragment, Section};
use super::{Counters, DropReason, MAX_PACKET, PACKET_COST, Packet, WINDOW_PACKETS};
use crate::NodeId;

/// An acknowledgement covers the sections of this many turns, in case earlier ones were lost.
const ACK_HISTORY: usize = 4;
/// The most sections that one can tell of.
const SPAN: usize = 8 * wire::MAX_BITMAP + 1;

/// Packets that wait to be collected, and the counters of the whole link.
#[derive(Debug)]
pub(super) struct Inbox {
    pub counters: Counters,
    packets: VecDeque<Packet>,
    cost: usize,
    limit: usize,
}

impl Inbox {
    pub(super) fn new(window_limit: usize) -> Self {
        Self {
            counters: Counters::default(),
            packets: VecDeque::new(),
            cost: 0,
            // One fragment may release a whole window.
            limit: 2 * (window_limit + WINDOW_PACKETS * PACKET_COST),
        }
    }

    pub(super) fn pop(&mut self) -> Option<Packet> {
        let packet = self.packets.pop_front()?;
        self.cost -= packet.bytes.len() + PACKET_COST;
        Some(packet)
    }

    fn push(&mut self, packet: Packet) {
        if self.cost >= self.limit {
            return self.counters.count_drops(DropReason::Unread, 1);
        }
        self.counters.packets_received += 1;
        self.counters.bytes_received += packet.bytes.len() as u64;
        self.cost += packet.bytes.len() + PACKET_COST;
        self.packets.push_back(packet);
    }
}

#[derive(Debug)]
struct Incoming {
    bytes: Vec<u8>,
    missing: Vec<Range<usize>>,
}

impl Incoming {
    /// Whether the fragment brought anything new.
    fn fill(&mut self, fragment: &Fragment) -> bool {
        let (start, end) = (fragment.offset, fragment.end());
        let is_new = fragment.total == self.bytes.len()
            && (self.missing.iter()).any(|gap| gap.start < end && start < gap.end);
        if is_new {
            self.bytes[start..end].copy_from_slice(fragment.bytes);
            self.missing = (self.missing.iter())
                .flat_map(|gap| [gap.start..gap.end.min(start), gap.start.max(end)..gap.end])
                .filter(|gap| !gap.is_empty())
                .collect();
        }
        is_new
    }
}

#[derive(Debug)]
pub(super) struct Receiver {
    from: NodeId,
    to: NodeId,
    stream: u16,
    /// The number of the first packet in `window`.
    next: u16,
    window: VecDeque<Option<Box<Incoming>>>,
    window_bytes: usize,
    window_limit: usize,
    newest: u16,
    /// Whether each section arrived, from `newest` backwards.
    arrived: VecDeque<bool>,
    /// How far `newest` moved in each of the last turns, the present one first.
    progress: [usize; ACK_HISTORY],
    /// No acknowledgement has yet told of the last turn's progress.
    untold: bool,
    /// The last one was cut short for room.
    cut: bool,
}

impl Receiver {
    /// A receiver that joins a stream at this section.
    pub(super) fn new(from: NodeId, section: &Section, window_limit: usize) -> Self {
        Self {
            from,
            to: section.to,
            stream: section.stream,
            next: section.floor,
            window: VecDeque::new(),
            window_bytes: 0,
            window_limit,
            newest: section.serial.wrapping_sub(1),
            arrived: VecDeque::new(),
            progress: [0; ACK_HISTORY],
            untold: false,
            cut: false,
        }
    }

    pub(super) fn handle_section(
        &mut self,
        section: &Section,
        fragments: &[Fragment],
        inbox: &mut Inbox,
    ) {
        let floor_ahead = usize::from(section.floor.wrapping_sub(self.next));
        let floor_behind = usize::from(self.next.wrapping_sub(section.floor));
        if section.stream != self.stream || floor_ahead.min(floor_behind) > WINDOW_PACKETS {
            self.flush(inbox);
            *self = Self::new(self.from, section, self.window_limit);
        } else if floor_ahead <= WINDOW_PACKETS {
            self.release(floor_ahead, inbox);
        }
        self.note_serial(section.serial);
        for fragment in fragments {
            if !self.store(fragment) {
                inbox.counters.duplicates += 1;
            }
            self.release(0, inbox);
            // A sender with the same settings never gets this far ahead.
            while self.window_bytes > self.window_limit + MAX_PACKET {
                self.release(1, inbox);
            }
        }
    }

    /// Stops waiting for what is missing.
    pub(super) fn flush(&mut self, inbox: &mut Inbox) {
        self.release(self.window.len(), inbox);
        self.window.shrink_to_fit();
    }

    /// Returns whether the sender still needs an acknowledgement.
    pub(super) fn begin_turn(&mut self) -> bool {
        // News stays new until it is told, or a turn with no room would pass for loss at the sender.
        if self.untold {
            self.progress[1] = (self.progress[1] + self.progress[0]).min(SPAN);
        } else {
            self.progress.rotate_right(1);
        }
        (self.progress[0], self.untold) = (0, self.progress[1] > 0);
        // Twice for each section, since losing one costs far more than repeating it.
        // The packet that a burst's end has cut holds up nothing, and in a crowd there is one from
        // every neighbour. It earns one more; packets that wait behind a hole earn any number.
        let recent = |turns: usize| self.progress[1..].iter().take(turns).any(|&new| new > 0);
        match self.window.len() {
            0 => recent(2),
            1 => recent(ACK_HISTORY),
            _ => true,
        }
    }

    /// Appends an acknowledgement that takes `out` to at most `limit` bytes, if one fits.
    pub(super) fn write_ack(&mut self, snr_db: f64, limit: usize, out: &mut Vec<u8>) -> bool {
        let Some(room) = limit.checked_sub(out.len() + wire::ACK_LEN) else {
            return false;
        };
        let mut bitmap = [0; wire::MAX_BITMAP];
        let recent: usize = self.progress.iter().sum();
        // One byte at least: sections lost just before this stream was joined must be reported.
        let whole = recent.div_ceil(8).clamp(1, wire::MAX_BITMAP);
        let len = whole.min(room);
        for (bit, &arrived) in self.arrived.iter().skip(1).take(8 * len).enumerate() {
            bitmap[bit / 8] |= u8::from(arrived) << (bit % 8);
        }
        let ack = Ack {
            to: self.from,
            stream: self.stream,
            newest: self.newest,
            snr_db,
            holding: !self.window.is_empty(),
            bitmap: &bitmap[..len],
        };
        ack.write(out);
        // One that is cut short is tried again, but only once: in a slot that never has the room it
        // would keep data out for ever.
        self.untold &= len < whole && !self.cut;
        self.cut = len < whole;
        true
    }

    fn note_serial(&mut self, serial: u16) {
        let step = usize::from(serial.wrapping_sub(self.newest)).min(SPAN);
        for remaining in (0..step).rev() {
            self.arrived.push_front(remaining == 0);
        }
        self.arrived.truncate(SPAN);
        self.newest = serial;
        self.progress[0] = (self.progress[0] + step).min(SPAN);
    }

    /// Whether the fragment brought anything new.
    fn store(&mut self, fragment: &Fragment) -> bool {
        let index = usize::from(fragment.packet.wrapping_sub(self.next));
        if index >= WINDOW_PACKETS {
            return false;
        }
        if index >= self.window.len() {
            self.window.resize_with(index + 1, || None);
        }
        let packet = self.window[index].get_or_insert_with(|| {
            self.window_bytes += fragment.total;
            Box::new(Incoming {
                bytes: vec![0; fragment.total],
                missing: std::iter::once(0..fragment.total).collect(),
            })
        });
        packet.fill(fragment)
    }

    /// Moves past `count` packets, whole or not, and then past all that are whole.
    fn release(&mut self, mut count: usize, inbox: &mut Inbox) {
        while count > 0 || matches!(self.window.front(), Some(Some(p)) if p.missing.is_empty()) {
            count = count.saturating_sub(1);
            self.next = self.next.wrapping_add(1);
            let packet = self.window.pop_front().flatten();
            self.window_bytes -= packet.as_ref().map_or(0, |packet| packet.bytes.len());
            match packet.filter(|packet| packet.missing.is_empty()) {
                Some(packet) => inbox.push(Packet {
                    from: self.from,
                    to: self.to,
                    bytes: packet.bytes,
                }),
                None => inbox.counters.count_drops(DropReason::Incomplete, 1),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn news_that_never_fits_is_given_up() {
        let mut section = Section {
            to: 2,
            stream: 7,
            serial: 0,
            floor: 0,
        };
        let mut receiver = Receiver::new(1, &section, 1000);
        let mut inbox = Inbox::new(1000);
        for serial in 0..200 {
            section.serial = serial;
            receiver.handle_section(&section, &[], &mut inbox);
        }
        // 200 sections need 25 bytes of bitmap, and there is room for 10.
        let acks = (0..20).filter(|_| {
            receiver.begin_turn() && receiver.write_ack(10.0, wire::ACK_LEN + 10, &mut Vec::new())
        });
        assert_eq!(acks.count(), 3, "the usual two, and one more try");
    }
}
