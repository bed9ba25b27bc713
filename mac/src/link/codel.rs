//! One flow's packets under CoDel (RFC 8289), with its times scaled to the frame.

use std::collections::VecDeque;

use super::{Counters, DropReason};
use crate::LocalTime;

/// A packet waits up to a frame for its slot even on an idle link, and TCP needs a round trip's
/// worth queued to fill the next slot. Only waits beyond that are a standing queue.
const TARGET_FRAMES: f64 = 2.0;
const INTERVAL_FRAMES: f64 = 4.0;
const EXPIRY_FRAMES: f64 = 50.0;

#[derive(Debug)]
pub(super) struct Codel {
    frame: f64,
    packets: VecDeque<(LocalTime, Vec<u8>)>,
    bytes: usize,
    /// When the wait will have been above the target for a whole interval.
    standing_at: Option<LocalTime>,
    dropping: bool,
    next_drop: LocalTime,
    drops: u32,
    drops_at_entry: u32,
}

impl Codel {
    pub(super) fn new(frame: f64) -> Self {
        Self {
            frame,
            packets: VecDeque::new(),
            bytes: 0,
            standing_at: None,
            dropping: false,
            next_drop: LocalTime::default(),
            drops: 0,
            drops_at_entry: 0,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn push(&mut self, now: LocalTime, mut packet: Vec<u8>) {
        packet.shrink_to_fit();
        self.bytes += packet.len();
        self.packets.push_back((now, packet));
    }

    /// The next packet to send. The last one is never dropped.
    pub(super) fn pop(&mut self, now: LocalTime, counters: &mut Counters) -> Option<Vec<u8>> {
        let interval = INTERVAL_FRAMES * self.frame;
        while self.is_standing(now) {
            if !self.dropping {
                // Soon after the last episode, take up the drop rate that ended it.
                let recent = now.since(self.next_drop) < 16.0 * interval;
                let last = self.drops - self.drops_at_entry;
                self.drops_at_entry = if recent { last.max(1) } else { 1 };
                self.drops = self.drops_at_entry;
                self.next_drop = now;
                self.dropping = true;
            } else if now >= self.next_drop {
                self.drops = self.drops.saturating_add(1);
            } else {
                return self.take();
            }
            self.next_drop = self.next_drop.plus(interval / f64::from(self.drops).sqrt());
            counters.count_drops(DropReason::Codel, self.take().iter().count());
        }
        self.dropping = false;
        self.take()
    }

    /// Takes out the oldest packet, if it has waited too long to be of use.
    pub(super) fn take_expired(&mut self, now: LocalTime) -> Option<Vec<u8>> {
        if self.wait_frames(now) > EXPIRY_FRAMES {
            self.take()
        } else {
            None
        }
    }

    pub(super) fn len(&self) -> usize {
        self.packets.len()
    }

    /// Takes out the oldest packet.
    pub(super) fn take(&mut self) -> Option<Vec<u8>> {
        let (_, packet) = self.packets.pop_front()?;
        self.bytes -= packet.len();
        Some(packet)
    }

    fn wait_frames(&self, now: LocalTime) -> f64 {
        let oldest = self.packets.front();
        oldest.map_or(0.0, |(queued, _)| now.since(*queued) / self.frame)
    }

    fn is_standing(&mut self, now: LocalTime) -> bool {
        if self.packets.len() < 2 || self.wait_frames(now) < TARGET_FRAMES {
            self.standing_at = None;
            return false;
        }
        let after_interval = now.plus(INTERVAL_FRAMES * self.frame);
        now >= *self.standing_at.get_or_insert(after_interval)
    }
}
