//! The recent samples, addressed by stream index.

use bytemuck::{cast_slice, cast_slice_mut};

use super::kernels;
use crate::Sample;
use crate::simd::{Row, WIDTH};

pub(super) struct History {
    /// Rows only for their alignment, which spares the screen's loads a second cache line each.
    storage: Box<[Row]>,
    /// The most samples that are needed at once.
    span: usize,
    len: usize,
    /// Stream index of the first sample in `storage`.
    start: i64,
}

impl History {
    /// For up to `span` samples that are needed at once.
    pub(super) fn new(span: usize) -> Self {
        Self {
            storage: vec![Row::ZERO; 3 * span / WIDTH].into(),
            span,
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
        &mut cast_slice_mut(&mut self.storage)[self.len - len..self.len]
    }

    pub(super) fn tail_mut(&mut self, from: i64) -> &mut [Sample] {
        &mut cast_slice_mut(&mut self.storage)[(from - self.start) as usize..self.len]
    }

    /// Allows the samples before `index` to be dropped.
    pub(super) fn release_before(&mut self, index: i64) {
        if index > self.start && self.len + self.span > self.storage.len() * WIDTH {
            let rows = (index - self.start) as usize / WIDTH;
            self.storage.copy_within(rows..self.len.div_ceil(WIDTH), 0);
            self.len -= rows * WIDTH;
            self.start += (rows * WIDTH) as i64;
        }
    }

    /// Fills `out` from index `from` on, scaled to a peak near 1, with zeros where nothing is held.
    /// Returns the scale.
    pub(super) fn read_scaled(&self, from: i64, out: &mut [Sample]) -> f32 {
        let first = from.max(self.start);
        let end = (from + out.len() as i64).min(self.end());
        if end - first < out.len() as i64 {
            out.fill(Sample::ZERO);
        }
        if first >= end {
            return 1.0;
        }
        let held =
            &cast_slice(&self.storage)[(first - self.start) as usize..(end - self.start) as usize];
        kernels::copy_scaled(held, &mut out[(first - from) as usize..])
    }
}
