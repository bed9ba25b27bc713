//! A forward and an inverse FFT of one length, with their scratch space.

use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlanner, FftPlannerScalar};

use super::kernels::Isa;
use crate::Sample;

pub(super) struct Transform {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Sample>,
}

impl Transform {
    pub(super) fn new(len: usize, isa: Isa) -> Self {
        let plan = |direction| match isa.vector_fft {
            false => FftPlannerScalar::new().plan_fft(len, direction),
            true => FftPlanner::new().plan_fft(len, direction),
        };
        let (forward, inverse) = (plan(FftDirection::Forward), plan(FftDirection::Inverse));
        let scratch_len = forward
            .get_immutable_scratch_len()
            .max(inverse.get_outofplace_scratch_len());
        Self {
            forward,
            inverse,
            scratch: vec![Sample::ZERO; scratch_len],
        }
    }

    pub(super) fn len(&self) -> usize {
        self.forward.len()
    }

    pub(super) fn buffer(&self) -> Vec<Sample> {
        vec![Sample::ZERO; self.len()]
    }

    pub(super) fn forward(&mut self, samples: &[Sample], spectrum: &mut [Sample]) {
        self.forward
            .process_immutable_with_scratch(samples, spectrum, &mut self.scratch);
    }

    /// Not divided by the length. Leaves `spectrum` scrambled.
    pub(super) fn inverse(&mut self, spectrum: &mut [Sample], samples: &mut [Sample]) {
        self.inverse
            .process_outofplace_with_scratch(spectrum, samples, &mut self.scratch);
    }

    /// The spectrum of `samples` followed by zeros.
    pub(super) fn spectrum_of(&mut self, samples: &[Sample]) -> Vec<Sample> {
        let (mut padded, mut spectrum) = (self.buffer(), self.buffer());
        padded[..samples.len()].copy_from_slice(samples);
        self.forward(&padded, &mut spectrum);
        spectrum
    }

    /// The frequency response of a filter matched to `chirp` but blind to DC. White noise keeps
    /// its power on the way through it and [`inverse`](Self::inverse).
    pub(super) fn matched_filter(&mut self, chirp: &[Sample]) -> Vec<Sample> {
        let mean = chirp.iter().sum::<Sample>() / chirp.len() as f32;
        let template: Vec<_> = chirp.iter().map(|z| z - mean).collect();
        let gain = 1.0 / (super::kernels::energy(&template).sqrt() * self.len() as f32);
        let spectrum = self.spectrum_of(&template);
        spectrum.iter().map(|z| z.conj() * gain).collect()
    }
}
