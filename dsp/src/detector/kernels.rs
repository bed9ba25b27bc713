//! The loops that every sample passes through, and sums that the later stages share.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use crate::Sample;
use crate::simd::{Kernels, parts};

const LANES: usize = 8;

/// Samples that share one power estimate in the screen.
pub(super) const CHUNK: usize = 32;

/// Sum and energy of some samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Moments {
    pub(super) sum: Sample,
    pub(super) energy: f32,
}

/// The instructions that the detector may use.
#[derive(Clone, Copy, Debug)]
pub(super) struct Isa {
    /// Whether rustfft may choose vector code.
    pub(super) vector_fft: bool,
    pub(super) kernels: Kernels,
}

impl Isa {
    /// No vector code in rustfft, and only the target's baseline elsewhere.
    #[cfg(test)]
    pub(super) fn plain() -> Self {
        Self {
            vector_fft: false,
            kernels: Kernels::all()[0],
        }
    }

    pub(super) fn best() -> Self {
        Self {
            vector_fft: true,
            kernels: Kernels::detect(),
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, samples: &[Sample; LANES]) -> f32x16<S> {
    f32x16::load_array(simd, parts(samples))
}

pub(super) fn chunk_moments(isa: Isa, samples: &[Sample], moments: &mut [Moments]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, samples: &[Sample], moments: &mut [Moments]) {
        for (chunk, moments) in samples.as_chunks::<CHUNK>().0.iter().zip(moments) {
            let (mut sum, mut squares) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
            for eight in chunk.as_chunks().0 {
                let z = load(simd, eight);
                (sum, squares) = (sum + z, squares + z * z);
            }
            let (sum, squares) = (sum.split(), squares.split());
            let (sum, squares) = ((sum.0 + sum.1).split(), (squares.0 + squares.1).split());
            let (sum, squares) = (sum.0 + sum.1, squares.0 + squares.1);
            *moments = Moments {
                sum: Sample::new(sum[0] + sum[2], sum[1] + sum[3]),
                energy: (squares[0] + squares[2]) + (squares[1] + squares[3]),
            };
        }
    }
    dispatch!(isa.kernels.level(), simd => run(simd, samples, moments));
}

pub(super) fn multiply(isa: Isa, spectrum: &mut [Sample], filter: &[Sample]) {
    isa.kernels.run_wide(
        #[inline(always)]
        || {
            for (bin, gain) in spectrum.iter_mut().zip(filter) {
                *bin *= gain;
            }
        },
    );
}

/// Sets bit `n` of a chunk's mask if the power of its sample `n` exceeds the chunk's limit.
pub(super) fn mark_above(isa: Isa, samples: &[Sample], limits: &[f32], masks: &mut [u32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, samples: &[Sample], limits: &[f32], masks: &mut [u32]) {
        let chunks = samples.as_chunks::<CHUNK>().0;
        for ((chunk, &limit), mask) in chunks.iter().zip(limits).zip(masks) {
            let eights = chunk.as_chunks().0;
            *mask = 0;
            for half in 0..2 {
                let (re, im) =
                    load(simd, &eights[2 * half]).deinterleave(load(simd, &eights[2 * half + 1]));
                *mask |= ((re * re + im * im).simd_gt(limit).to_bitmask() as u32) << (16 * half);
            }
        }
    }
    dispatch!(isa.kernels.level(), simd => run(simd, samples, limits, masks));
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

/// The sum of each sample times the conjugate of its `reference`, which has the same length.
pub(super) fn correlation(samples: &[Sample], reference: &[Sample]) -> Sample {
    let ((groups, rest), (references, last)) =
        (samples.as_chunks::<4>(), reference.as_chunks::<4>());
    let (mut straight, mut crossed) = ([Sample::ZERO; 4], [Sample::ZERO; 4]);
    for (group, reference) in groups.iter().zip(references) {
        for (n, (z, r)) in group.iter().zip(reference).enumerate() {
            straight[n] += Sample::new(z.re * r.re, z.im * r.im);
            crossed[n] += Sample::new(z.re * r.im, z.im * r.re);
        }
    }
    let lanes = straight
        .iter()
        .zip(crossed)
        .map(|(s, c)| Sample::new(s.re + s.im, c.im - c.re));
    lanes
        .chain(rest.iter().zip(last).map(|(z, r)| z * r.conj()))
        .sum()
}

/// Where a parabola through three magnitudes peaks, from -0.5 to 0.5 about the middle one.
pub(super) fn vertex(values: [Sample; 3]) -> f64 {
    let [early, peak, late] = values.map(|z| z.norm_sqr().sqrt());
    let bend = (2.0 * peak - early - late).max(f32::MIN_POSITIVE);
    (0.5 * (late - early) / bend).clamp(-0.5, 0.5).into()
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
/// keeps every square within the range of `f32`. Returns that power of two.
pub(super) fn copy_scaled(samples: &[Sample], out: &mut [Sample]) -> f32 {
    let exponent = |x: f32| (x.to_bits() >> 23) as u8;
    let peak = samples
        .iter()
        .map(|z| exponent(z.re).max(exponent(z.im)))
        .max();
    let gain = f32::from_bits((254 - u32::from(peak.unwrap_or(0).min(253))) << 23);
    for (out, z) in out.iter_mut().zip(samples) {
        *out = z * gain;
    }
    gain
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Small whole numbers, on which every order of operations is exact.
    fn whole_numbers(seed: usize) -> Vec<Sample> {
        let part = |n: usize| (n * n * seed % 41) as f32 - 20.0;
        (0..8 * CHUNK)
            .map(|n| Sample::new(part(n), part(n + 1000)))
            .collect()
    }

    #[test]
    fn vector_loops_equal_the_plain_sums() {
        let (samples, filter) = (whole_numbers(7), whole_numbers(11));
        let limits = [0.0, 50.0, 100.0, 200.0, 250.0, 300.0, 400.0, 900.0];
        for kernels in Kernels::all() {
            let isa = Isa {
                kernels,
                ..Isa::best()
            };
            let (mut product, mut moments, mut masks) =
                (samples.clone(), [Moments::default(); 8], [0; 8]);
            chunk_moments(isa, &samples, &mut moments);
            mark_above(isa, &samples, &limits, &mut masks);
            multiply(isa, &mut product, &filter);
            for (chunk, moments) in samples.chunks(CHUNK).zip(moments) {
                assert_eq!((moments.sum, moments.energy), (sum(chunk), energy(chunk)));
            }
            for (n, z) in samples.iter().enumerate() {
                assert_eq!(product[n], z * filter[n]);
                let marked = masks[n / CHUNK] >> (n % CHUNK) & 1 == 1;
                assert_eq!(marked, z.norm_sqr() > limits[n / CHUNK]);
            }
        }
    }
}
