//! A forward and an inverse FFT of one length, and buffers that suit them.

use std::ops::{Deref, DerefMut, Range};
use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlanner, FftPlannerScalar};

use super::kernels::{self, Isa};
use crate::Sample;

const CACHE_LINE: usize = 64;

/// Samples that begin on a cache line, which makes rustfft a quarter faster.
pub(super) struct Buffer {
    storage: Vec<Sample>,
    used: Range<usize>,
}

impl Buffer {
    fn zeros(len: usize) -> Self {
        let slack = CACHE_LINE / size_of::<Sample>();
        let storage = vec![Sample::ZERO; len + slack];
        let start = storage.as_ptr().align_offset(CACHE_LINE).min(slack);
        let used = start..start + len;
        Self { storage, used }
    }
}

impl Deref for Buffer {
    type Target = [Sample];

    fn deref(&self) -> &[Sample] {
        &self.storage[self.used.clone()]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [Sample] {
        &mut self.storage[self.used.clone()]
    }
}

pub(super) struct Transform {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Buffer,
}

impl Transform {
    pub(super) fn new(len: usize, isa: Isa) -> Self {
        let plan = |direction| match isa.vector_fft {
            false => FftPlannerScalar::new().plan_fft(len, direction),
            true => FftPlanner::new().plan_fft(len, direction),
        };
        let (forward, inverse) = (plan(FftDirection::Forward), plan(FftDirection::Inverse));
        let scratch_len = forward
            .get_inplace_scratch_len()
            .max(inverse.get_inplace_scratch_len());
        Self {
            forward,
            inverse,
            scratch: Buffer::zeros(scratch_len),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.forward.len()
    }

    pub(super) fn buffer(&self) -> Buffer {
        Buffer::zeros(self.len())
    }

    pub(super) fn forward(&mut self, buffer: &mut [Sample]) {
        self.forward.process_with_scratch(buffer, &mut self.scratch);
    }

    /// Not divided by the length.
    pub(super) fn inverse(&mut self, buffer: &mut [Sample]) {
        self.inverse.process_with_scratch(buffer, &mut self.scratch);
    }

    /// Sets `spectrum` to that of `samples` followed by zeros.
    pub(super) fn spectrum_of(&mut self, samples: &[Sample], spectrum: &mut [Sample]) {
        let (head, rest) = spectrum.split_at_mut(samples.len());
        head.copy_from_slice(samples);
        rest.fill(Sample::ZERO);
        self.forward(spectrum);
    }

    /// The frequency response of a filter matched to `chirp` but blind to DC. White noise keeps
    /// its power on the way through it and [`inverse`](Self::inverse).
    pub(super) fn matched_filter(&mut self, chirp: &[Sample]) -> Buffer {
        let mean = chirp.iter().sum::<Sample>() / chirp.len() as f32;
        let template: Vec<_> = chirp.iter().map(|z| z - mean).collect();
        let gain = 1.0 / (kernels::energy(&template).sqrt() * self.len() as f32);
        let mut filter = self.buffer();
        self.spectrum_of(&template, &mut filter);
        filter.iter_mut().for_each(|z| *z = z.conj() * gain);
        filter
    }
}
