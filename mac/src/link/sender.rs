//! The sending half of selective-repeat ARQ, for one destination.
//!
//! Every byte of a packet in the window is in exactly one place: waiting to be sent, in one
//! section in flight, or acknowledged. A lost range is cut afresh to fit the next burst.

use std::collections::{BTreeMap, VecDeque};

use super::queue::Queue;
use super::rate::RateControl;
use super::timeout::Timeout;
use super::wire::{self, Ack, Fragment, Section};
use super::{BROADCAST, Counters, DropReason, LinkConfig, WINDOW_PACKETS};
use crate::{LocalTime, NodeId};

/// How often a byte is sent before its packet is dropped.
const MAX_TRIES: u8 = 10;
/// An acknowledgement can cover no more.
pub(super) const MAX_IN_FLIGHT: usize = 8 * wire::MAX_BITMAP;

/// A range of one packet.
#[derive(Clone, Copy, Debug)]
struct Piece {
    packet: u64,
    start: usize,
    end: usize,
    tries: u8,
}

#[derive(Debug)]
struct Outgoing {
    bytes: Vec<u8>,
    /// Zero once the packet is acknowledged or given up.
    unacked: usize,
}

#[derive(Debug)]
struct Flight {
    serial: u16,
    rate: usize,
    turns: u32,
    pieces: Vec<Piece>,
}

impl Flight {
    fn bytes(&self) -> usize {
        self.pieces.iter().map(|p| p.end - p.start).sum()
    }
}

#[derive(Debug)]
pub(super) struct Sender {
    pub queue: Queue,
    /// The samples that this destination has had, for taking turns fairly.
    pub airtime: f64,
    /// Its last section was a part of one new packet, and not the last.
    pub midway: bool,
    to: NodeId,
    stream: u16,
    serial: u16,
    /// The number of the first packet in `window`.
    floor: u64,
    window: VecDeque<Outgoing>,
    window_bytes: usize,
    window_limit: usize,
    /// By packet and offset, so that what holds up the receiver goes first.
    waiting: BTreeMap<(u64, usize), Piece>,
    flights: VecDeque<Flight>,
    timeout: Timeout,
    /// The serial, rate and bytes of sections given up for silence, until an acknowledgement tells.
    overdue: VecDeque<(u16, usize, usize)>,
    /// The receiver is waiting for packets that will not come, and must be told the floor.
    floor_due: bool,
    /// A packet was given up since the last acknowledgement. The receiver may hold a part of it,
    /// and does not ask about that alone.
    gave_up: bool,
}

impl Sender {
    pub(super) fn new(to: NodeId, random: u32, config: &LinkConfig) -> Self {
        Self {
            queue: Queue::new(config.frame),
            airtime: 0.0,
            midway: false,
            to,
            stream: random as u16,
            serial: 0,
            floor: (random >> 16).into(),
            window: VecDeque::new(),
            window_bytes: 0,
            window_limit: config.window_limit(),
            waiting: BTreeMap::new(),
            flights: VecDeque::new(),
            timeout: Timeout::new(config.cycles, config.lead),
            overdue: VecDeque::new(),
            floor_due: false,
            gave_up: false,
        }
    }

    /// The bytes that wait to be sent, or sent again.
    pub(super) fn backlog(&self) -> usize {
        let waiting: usize = self.waiting.values().map(|p| p.end - p.start).sum();
        self.queue.bytes() + waiting
    }

    /// The bytes of the piece that is next to go, or else the mean of the queue's packets.
    pub(super) fn next_len(&self) -> usize {
        match self.waiting.values().next() {
            Some(piece) => piece.end - piece.start,
            None => self.queue.bytes() / self.queue.len().max(1),
        }
    }

    /// The packets that are neither sent nor dropped.
    pub(super) fn unfinished(&self) -> usize {
        self.queue.len() + self.window.iter().filter(|p| p.unacked > 0).count()
    }

    pub(super) fn is_ready(&self) -> bool {
        let has_work = self.floor_due || !self.waiting.is_empty() || self.can_admit();
        has_work && self.flights.len() < MAX_IN_FLIGHT
    }

    /// How often the first bytes of the next section have been sent before.
    pub(super) fn tries(&self) -> u8 {
        self.waiting.values().next().map_or(0, |piece| piece.tries)
    }

    /// Appends a section that takes `out` to at most `limit` bytes, if any data fits.
    pub(super) fn write_section(
        &mut self,
        now: LocalTime,
        rate: usize,
        limit: usize,
        out: &mut Vec<u8>,
        counters: &mut Counters,
    ) -> bool {
        let start = out.len();
        let section = Section {
            to: self.to,
            stream: self.stream,
            serial: self.serial,
            floor: self.floor as u16,
        };
        section.write(out);
        let mut pieces = Vec::new();
        while let Some(piece) = self.write_fragment(now, limit, out, counters) {
            pieces.push(piece);
        }
        if out.len() > limit || (pieces.is_empty() && !self.floor_due) {
            out.truncate(start);
            return false;
        }
        self.midway = matches!(pieces[..], [only] if only.tries == 1 && self.waiting.contains_key(&(only.packet, only.end)));
        self.floor_due = false;
        self.serial = self.serial.wrapping_add(1);
        if self.to == BROADCAST {
            self.settle(pieces, true, counters);
        } else {
            self.flights.push_back(Flight {
                serial: section.serial,
                rate,
                turns: 0,
                pieces,
            });
        }
        true
    }

    pub(super) fn handle_ack(
        &mut self,
        ack: &Ack,
        rates: &mut RateControl,
        counters: &mut Counters,
    ) {
        let was_sent = self.serial.wrapping_sub(ack.newest).wrapping_sub(1) < 0x8000;
        if ack.stream != self.stream || !was_sent {
            return;
        }
        self.gave_up = false;
        self.timeout.handle_ack(ack);
        rates.handle_report(ack.snr_db);
        while let Some((serial, rate, bytes)) = self.overdue.pop_front_if(|it| ack.has_passed(it.0))
        {
            if ack.covers(serial) == Some(true) {
                rates.handle_arrived_after_all(rate, bytes);
            }
        }
        let is_decided = |flight: &mut Flight| ack.has_passed(flight.serial);
        while let Some(flight) = self.flights.pop_front_if(is_decided) {
            match ack.covers(flight.serial) {
                Some(arrived) => self.land(flight, arrived, rates, counters),
                None => self.settle(flight.pieces, false, counters),
            }
        }
        self.floor_due = ack.holding && self.window.is_empty() && self.flights.is_empty();
    }

    /// Ages the sections in flight, and gives up on those whose acknowledgement is overdue.
    pub(super) fn begin_turn(&mut self, rates: &mut RateControl, counters: &mut Counters) {
        // Silence may mean that only the acknowledgement was lost; with new data to send, wait longer.
        let limit = self.timeout.begin_turn() + u32::from(self.can_admit());
        for flight in &mut self.flights {
            flight.turns += 1;
        }
        while let Some(flight) = self.flights.pop_front_if(|flight| flight.turns >= limit) {
            self.timeout.handle_overdue(flight.serial);
            if self.overdue.len() == MAX_IN_FLIGHT {
                self.overdue.pop_front();
            }
            self.overdue
                .push_back((flight.serial, flight.rate, flight.bytes()));
            self.land(flight, false, rates, counters);
        }
        self.floor_due |= self.gave_up && self.window.is_empty();
    }

    fn can_admit(&self) -> bool {
        self.queue.len() > 0
            && self.window.len() < WINDOW_PACKETS
            && self.window_bytes < self.window_limit
    }

    fn admit(&mut self, now: LocalTime, counters: &mut Counters) -> Option<()> {
        let bytes = self.queue.pop(now, counters)?;
        let unacked = bytes.len();
        self.wait(Piece {
            packet: self.floor + self.window.len() as u64,
            start: 0,
            end: unacked,
            tries: 0,
        });
        self.window_bytes += unacked;
        self.window.push_back(Outgoing { bytes, unacked });
        Some(())
    }

    fn wait(&mut self, piece: Piece) {
        self.waiting.insert((piece.packet, piece.start), piece);
    }

    fn write_fragment(
        &mut self,
        now: LocalTime,
        limit: usize,
        out: &mut Vec<u8>,
        counters: &mut Counters,
    ) -> Option<Piece> {
        let room = limit.checked_sub(out.len())?;
        if self.waiting.is_empty() && self.can_admit() {
            self.admit(now, counters)?;
        }
        let entry = self.waiting.first_entry()?;
        let piece = *entry.get();
        let packet = &self.window[(piece.packet - self.floor) as usize].bytes;
        let fragment = Fragment::cut(piece.packet as u16, packet, piece.start..piece.end, room)?;
        fragment.write(out);
        entry.remove();
        let end = fragment.end();
        if end < piece.end {
            self.wait(Piece {
                start: end,
                ..piece
            });
        }
        counters.retransmissions += u64::from(piece.tries > 0);
        Some(Piece {
            end,
            tries: piece.tries + 1,
            ..piece
        })
    }

    fn land(
        &mut self,
        flight: Flight,
        arrived: bool,
        rates: &mut RateControl,
        counters: &mut Counters,
    ) {
        rates.handle_outcome(flight.rate, flight.bytes(), arrived);
        counters.bursts_lost += u64::from(!arrived);
        self.settle(flight.pieces, arrived, counters);
    }

    fn settle(&mut self, pieces: Vec<Piece>, arrived: bool, counters: &mut Counters) {
        for piece in pieces {
            let index = piece.packet.checked_sub(self.floor);
            let packet = index.and_then(|index| self.window.get_mut(index as usize));
            let Some(packet) = packet.filter(|packet| packet.unacked > 0) else {
                continue;
            };
            if arrived {
                packet.unacked -= piece.end - piece.start;
                if packet.unacked == 0 {
                    counters.count_sent(&packet.bytes);
                }
            } else if piece.tries < MAX_TRIES {
                self.wait(piece);
            } else {
                packet.unacked = 0;
                self.waiting.retain(|_, other| other.packet != piece.packet);
                self.gave_up = true;
                counters.count_drops(DropReason::RetryLimit, 1);
            }
        }
        while let Some(packet) = self.window.pop_front_if(|packet| packet.unacked == 0) {
            self.window_bytes -= packet.bytes.len();
            self.floor += 1;
        }
    }
}
