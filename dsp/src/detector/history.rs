//! The recent samples, addressed by stream index.

use super::kernels;
use crate::Sample;

pub(super) struct History {
    storage: Box<[Sample]>,
    len: usize,
    /// Stream index of `storage[0]`.
    start: i64,
}

impl History {
    /// `capacity` must be twice the most samples that are needed at once.
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            storage: vec![Sample::ZERO; capacity].into(),
            len: 0,
            start: 0,
        }
    }

    pub(super) fn restart_at(&mut self, index: i64) {
        self.len = 0;
        self.start = index;
    }

    /// Index of the next sample.
    pub(super) fn end(&self) -> i64 {
        self.start + self.len as i64
    }

    pub(super) fn extend(&mut self, samples: &[Sample]) {
        self.grow(samples.len()).copy_from_slice(samples);
    }

    pub(super) fn extend_silence(&mut self, len: usize) {
        self.grow(len).fill(Sample::ZERO);
    }

    fn grow(&mut self, len: usize) -> &mut [Sample] {
        self.len += len;
        &mut self.storage[self.len - len..self.len]
    }

    pub(super) fn tail_mut(&mut self, from: i64) -> &mut [Sample] {
        &mut self.storage[(from - self.start) as usize..self.len]
    }

    /// Allows the samples before `index` to be dropped.
    pub(super) fn release_before(&mut self, index: i64) {
        if index > self.start && 2 * self.len > self.storage.len() {
            let dropped = (index - self.start) as usize;
            self.storage.copy_within(dropped..self.len, 0);
            self.len -= dropped;
            self.start = index;
        }
    }

    /// Fills `out` from index `from` on, scaled to a peak near 1, with zeros where nothing is held.
    /// Returns the scale.
    pub(super) fn read_scaled(&self, from: i64, out: &mut [Sample]) -> f32 {
        out.fill(Sample::ZERO);
        let first = from.max(self.start);
        let end = (from + out.len() as i64).min(self.end());
        if first >= end {
            return 1.0;
        }
        let held = &self.storage[(first - self.start) as usize..(end - self.start) as usize];
        kernels::copy_scaled(held, &mut out[(first - from) as usize..])
    }
}
