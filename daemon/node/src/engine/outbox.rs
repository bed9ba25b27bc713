//! Bursts that have been made and wait to be collected.

use std::collections::VecDeque;
use std::ops::Range;

use lampyr_dsp::Sample;
use lampyr_dsp::modem::Mcs;
use lampyr_mac::NodeId;

use super::{Burst, BurstKind};

struct Entry {
    start: i64,
    kind: BurstKind,
    ends_turn: bool,
    samples: Range<usize>,
    to: NodeId,
    rate: Option<Mcs>,
}

/// The bursts share one buffer, which is reused once all have been collected.
#[derive(Default)]
pub(super) struct Outbox {
    entries: VecDeque<Entry>,
    samples: Vec<Sample>,
}

impl Outbox {
    /// Adds the burst that `write` appends, and returns where on the air it will lie.
    pub(super) fn push(
        &mut self,
        start: i64,
        kind: BurstKind,
        to: NodeId,
        write: impl FnOnce(&mut Vec<Sample>),
    ) -> Range<i64> {
        if self.entries.is_empty() {
            self.clear();
        }
        let first_sample = self.samples.len();
        write(&mut self.samples);
        self.entries.push_back(Entry {
            start,
            kind,
            ends_turn: false,
            samples: first_sample..self.samples.len(),
            to,
            rate: None,
        });
        start..start + (self.samples.len() - first_sample) as i64
    }

    /// Notes the scheme of the newest burst.
    pub(super) fn set_rate(&mut self, rate: Mcs) {
        if let Some(last) = self.entries.back_mut() {
            last.rate = Some(rate);
        }
    }

    /// Marks the newest burst as the last of its turn.
    pub(super) fn end_turn(&mut self) {
        if let Some(last) = self.entries.back_mut() {
            last.ends_turn = true;
        }
    }

    pub(super) fn pop(&mut self) -> Option<Burst<'_>> {
        let entry = self.entries.pop_front()?;
        Some(Burst {
            start: entry.start,
            samples: &self.samples[entry.samples],
            kind: entry.kind,
            to: entry.to,
            rate: entry.rate,
            ends_turn: entry.ends_turn,
        })
    }

    /// The samples that are held.
    pub(super) fn len(&self) -> usize {
        self.samples.len()
    }

    /// Drops every burst, and returns how many had not been collected.
    pub(super) fn clear(&mut self) -> usize {
        self.samples.clear();
        self.entries.drain(..).count()
    }
}
