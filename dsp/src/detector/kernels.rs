//! The loops that every sample passes through, and the choice of vector instructions for them.

use crate::Sample;

/// Samples that share one power estimate in the screen.
pub(super) const CHUNK: usize = 32;

const LANES: usize = 8;

/// The instructions that the detector may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Isa {
    /// Plain code, also for the FFTs.
    #[cfg_attr(not(test), expect(dead_code))]
    Scalar,
    /// Whatever the build target guarantees.
    Baseline,
}

impl Isa {
    pub(super) fn best() -> Self {
        Self::Baseline
    }
}

/// Sum and energy of some samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Moments {
    pub(super) sum: Sample,
    pub(super) energy: f32,
}

pub(super) fn chunk_moments(_: Isa, samples: &[Sample], moments: &mut [Moments]) {
    for (chunk, moments) in samples.as_chunks::<CHUNK>().0.iter().zip(moments) {
        *moments = Moments {
            sum: sum(chunk),
            energy: energy(chunk),
        };
    }
}

pub(super) fn multiply(_: Isa, spectrum: &mut [Sample], filter: &[Sample]) {
    for (bin, gain) in spectrum.iter_mut().zip(filter) {
        *bin *= gain;
    }
}

/// Sets bit `n` of a chunk's mask if the power of its sample `n` exceeds the chunk's limit.
pub(super) fn mark_above(_: Isa, samples: &[Sample], limits: &[f32], masks: &mut [u32]) {
    let chunks = samples.as_chunks::<CHUNK>().0;
    for ((chunk, &limit), mask) in chunks.iter().zip(limits).zip(masks) {
        let above = chunk.iter().map(|z| u32::from(z.norm_sqr() > limit));
        *mask = above.enumerate().fold(0, |mask, (n, bit)| mask | bit << n);
    }
}

/// Sums `term` over `samples` in independent lanes, which lets the compiler use vectors.
#[inline(always)]
fn lane_sum(samples: &[Sample], term: impl Fn(Sample) -> Sample) -> Sample {
    let (groups, rest) = samples.as_chunks::<LANES>();
    let mut lanes = [Sample::ZERO; LANES];
    for group in groups {
        for (lane, &z) in lanes.iter_mut().zip(group) {
            *lane += term(z);
        }
    }
    lanes.into_iter().chain(rest.iter().map(|&z| term(z))).sum()
}

pub(super) fn sum(samples: &[Sample]) -> Sample {
    lane_sum(samples, |z| z)
}

pub(super) fn energy(samples: &[Sample]) -> f32 {
    let squares = lane_sum(samples, |z| Sample::new(z.re * z.re, z.im * z.im));
    squares.re + squares.im
}

/// Mean power about the mean.
pub(super) fn variance(samples: &[Sample]) -> f32 {
    let mean = sum(samples) / samples.len() as f32;
    let squares = lane_sum(samples, |z| {
        let z = z - mean;
        Sample::new(z.re * z.re, z.im * z.im)
    });
    (squares.re + squares.im) / samples.len() as f32
}

/// Copies finite samples, times the power of two that brings their peak near 1. That is exact, and
/// keeps every square within the range of `f32`.
pub(super) fn copy_scaled(samples: &[Sample], out: &mut [Sample]) {
    let exponent = |x: f32| (x.to_bits() >> 23) as u8;
    let peak = samples
        .iter()
        .map(|z| exponent(z.re).max(exponent(z.im)))
        .max();
    let gain = f32::from_bits((254 - u32::from(peak.unwrap_or(0).min(253))) << 23);
    for (out, z) in out.iter_mut().zip(samples) {
        *out = z * gain;
    }
}
