//! The latest received samples, by index, with the node's own transmissions blanked.

use std::collections::VecDeque;
use std::ops::Range;

use lampyr_dsp::Sample;

/// More transmissions than this, all still to come, are blanked as one with the last.
const MAX_DEAF_SPANS: usize = 1024;

pub(super) struct History {
    samples: Vec<Sample>,
    /// The index of `samples[0]`.
    first: i64,
    /// Samples before this index are no longer needed.
    needed_from: i64,
    deaf: VecDeque<Range<i64>>,
}

impl History {
    pub(super) fn new(first: i64, capacity: usize) -> Self {
        Self {
            samples: Vec::with_capacity(capacity),
            first,
            needed_from: first,
            deaf: VecDeque::with_capacity(MAX_DEAF_SPANS),
        }
    }

    /// The index of the next sample to come.
    pub(super) fn end(&self) -> i64 {
        self.first + self.samples.len() as i64
    }

    pub(super) fn restart_at(&mut self, index: i64) {
        self.samples.clear();
        (self.first, self.needed_from) = (index, index);
    }

    /// Has the samples of `span` read as silence. Spans must come in order.
    pub(super) fn deafen(&mut self, span: Range<i64>) {
        let full = self.deaf.len() == MAX_DEAF_SPANS;
        match self.deaf.back_mut() {
            Some(last) if full || span.start <= last.end => last.end = last.end.max(span.end),
            _ => self.deaf.push_back(span),
        }
    }

    /// Appends `samples`, and returns them as stored.
    pub(super) fn extend(&mut self, samples: &[Sample]) -> &[Sample] {
        // Moving no more than is dropped keeps the cost low, and the buffer in the cache.
        let spent = self.offset(self.needed_from);
        if spent > 4 * (self.samples.len() - spent)
            || self.samples.len() + samples.len() > self.samples.capacity()
        {
            self.samples.drain(..spent);
            self.first += spent as i64;
        }
        let (start, old_len) = (self.end(), self.samples.len());
        self.samples.extend_from_slice(samples);
        let end = self.end();
        blank(&self.deaf, start, &mut self.samples[old_len..]);
        while self.deaf.pop_front_if(|span| span.end <= end).is_some() {}
        &self.samples[old_len..]
    }

    /// Blanks samples that are still to come, as [`extend`](Self::extend) would.
    pub(super) fn blank(&self, start: i64, samples: &mut [Sample]) {
        blank(&self.deaf, start, samples);
    }

    /// What is held of `span` and of `context` samples before it, and where in that `span` starts.
    pub(super) fn around(&self, span: Range<i64>, context: usize) -> (&[Sample], usize) {
        let first = self.offset(span.start - context as i64);
        let samples = &self.samples[first..self.offset(span.end.max(span.start))];
        (samples, self.offset(span.start) - first)
    }

    pub(super) fn release_before(&mut self, index: i64) {
        self.needed_from = index;
    }

    fn offset(&self, index: i64) -> usize {
        (index.clamp(self.first, self.end()) - self.first) as usize
    }
}

fn blank(spans: &VecDeque<Range<i64>>, start: i64, samples: &mut [Sample]) {
    let end = start + samples.len() as i64;
    let offset = |index: i64| (index.clamp(start, end) - start) as usize;
    for span in spans.iter().take_while(|span| span.start < end) {
        samples[offset(span.start)..offset(span.end)].fill(Sample::ZERO);
    }
}
