//! The loops that every sample passes through, and the choice of vector instructions for them.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod moments;

use crate::Sample;
pub(super) use moments::{CHUNK, Moments};

const LANES: usize = 8;

/// The instructions that the detector may use. Only [`Isa::best`] names any that need a check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Isa {
    /// Whether rustfft may choose vector code.
    pub(super) vector_fft: bool,
    #[cfg(target_arch = "x86_64")]
    avx2: bool,
}

impl Isa {
    #[cfg(test)]
    pub(super) const SCALAR: Self = Self {
        vector_fft: false,
        #[cfg(target_arch = "x86_64")]
        avx2: false,
    };

    pub(super) fn best() -> Self {
        Self {
            vector_fft: true,
            #[cfg(target_arch = "x86_64")]
            avx2: is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
        }
    }
}

/// Returns from the caller with the AVX2 version of it, if that may be used.
macro_rules! prefer_avx2 {
    ($isa:ident, $call:expr) => {
        #[cfg(target_arch = "x86_64")]
        #[allow(unsafe_code)]
        if $isa.avx2 {
            // SAFETY: `Isa::best` found AVX2 and FMA.
            return unsafe { $call };
        }
        let _ = $isa;
    };
}

pub(super) fn chunk_moments(isa: Isa, samples: &[Sample], moments: &mut [Moments]) {
    prefer_avx2!(isa, avx2::chunk_moments(samples, moments));
    for (chunk, moments) in samples.as_chunks::<CHUNK>().0.iter().zip(moments) {
        *moments = Moments {
            sum: sum(chunk),
            energy: energy(chunk),
        };
    }
}

pub(super) fn multiply(isa: Isa, spectrum: &mut [Sample], filter: &[Sample]) {
    prefer_avx2!(isa, avx2::multiply(spectrum, filter));
    for (bin, gain) in spectrum.iter_mut().zip(filter) {
        *bin *= gain;
    }
}

/// Sets bit `n` of a chunk's mask if the power of its sample `n` exceeds the chunk's limit.
pub(super) fn mark_above(isa: Isa, samples: &[Sample], limits: &[f32], masks: &mut [u32]) {
    prefer_avx2!(isa, avx2::mark_above(samples, limits, masks));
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
    fn vector_loops_equal_the_scalar_ones() {
        let results = [Isa::SCALAR, Isa::best()].map(|isa| {
            let (mut samples, mut moments, mut masks) =
                (whole_numbers(7), [Moments::default(); 8], [0; 8]);
            chunk_moments(isa, &samples, &mut moments);
            mark_above(
                isa,
                &samples,
                &[0.0, 50.0, 100.0, 200.0, 250.0, 300.0, 400.0, 900.0],
                &mut masks,
            );
            multiply(isa, &mut samples, &whole_numbers(11));
            (samples, moments, masks)
        });
        assert_eq!(results[0], results[1]);
    }
}
