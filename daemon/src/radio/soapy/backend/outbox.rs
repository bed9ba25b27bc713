//! What both kinds of transmitter work from.

use super::lead::Lead;
use super::queue::BurstQueue;
use crate::radio::RadioCounters;

pub(super) struct Outbox {
    pub(super) queue: BurstQueue,
    pub(super) lead: Lead,
    pub(super) counters: RadioCounters,
}

impl Outbox {
    /// Gives up, at sample `now`, the bursts up to `end`.
    pub(super) fn drop_late(&mut self, end: i64, now: i64) {
        self.counters.late_bursts += self.queue.discard_before(end);
        self.lead.too_short(now);
    }

    /// Gives up every burst, since the times that they were planned for are in doubt.
    pub(super) fn drop_all(&mut self) {
        self.counters.late_bursts += self.queue.clear();
    }
}
