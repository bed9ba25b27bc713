//! The loops that every sample passes through, and small things that the later stages share.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use crate::Sample;
use crate::fourier::Fourier;
use crate::simd::{self, Row, WIDTH, Wide, vectorised};

/// Samples that share one power estimate in the screen.
pub(super) const CHUNK: usize = 2 * WIDTH;

/// For sixteen chunks, the sums of their real parts, of their imaginary parts and of their powers.
pub(super) type Moments = [[f32; WIDTH]; 3];

/// The frequency response of a filter matched to `chirp` but blind to DC. White noise keeps its
/// power on the way through it.
pub(super) fn matched_filter(chirp: &[Sample], fourier: &Fourier) -> Vec<Row> {
    let mean = simd::sum(chirp) / chirp.len() as f32;
    let template: Vec<_> = chirp.iter().map(|z| z - mean).collect();
    let (gain, mut filter) = (simd::energy(&template).sqrt().recip(), fourier.rows());
    fourier.correlator(&template, gain, &mut filter);
    filter
}

/// Measures `rows`, after filling them from `samples` if there are any.
#[inline(never)]
pub(super) fn chunk_moments(samples: &[Sample], rows: &mut [Row], moments: &mut [Moments]) {
    type Sums<S> = [f32x16<S>; 3];

    #[inline(always)]
    fn chunk<S: Simd>(
        simd: S,
        samples: Option<&[Sample; 4 * CHUNK]>,
        rows: &mut [Row; 8],
        first: usize,
    ) -> Sums<S> {
        let (a, b) = match samples {
            Some(samples) => {
                let a = Wide::read(simd, &samples[first * WIDTH..]);
                let b = Wide::read(simd, &samples[(first + 1) * WIDTH..]);
                a.store(&mut rows[first]);
                b.store(&mut rows[first + 1]);
                (a, b)
            }
            None => (
                Wide::load(simd, &rows[first]),
                Wide::load(simd, &rows[first + 1]),
            ),
        };
        let energy = b.re.mul_add(b.re, a.re * a.re) + b.im.mul_add(b.im, a.im * a.im);
        [a.re + b.re, a.im + b.im, energy]
    }

    /// Adds neighbouring lanes, so that `a` fills the lower half and `b` the upper.
    #[inline(always)]
    fn fold<S: Simd>(mut a: Sums<S>, b: Sums<S>) -> Sums<S> {
        for (a, b) in a.iter_mut().zip(b) {
            let (even, odd) = a.deinterleave(b);
            *a = even + odd;
        }
        a
    }

    vectorised!(simd => {
        let mut samples = samples.as_chunks().0.iter();
        for (rows, moments) in rows.as_chunks_mut::<{ 2 * WIDTH }>().0.iter_mut().zip(moments) {
            let mut fours = [[f32x16::splat(simd, 0.0); 3]; 4];
            for (four, rows) in fours.iter_mut().zip(rows.as_chunks_mut().0) {
                let samples = samples.next();
                *four = fold(
                    fold(chunk(simd, samples, rows, 0), chunk(simd, samples, rows, 2)),
                    fold(chunk(simd, samples, rows, 4), chunk(simd, samples, rows, 6)),
                );
            }
            let sums = fold(fold(fours[0], fours[1]), fold(fours[2], fours[3]));
            for (sums, moments) in sums.iter().zip(moments) {
                sums.store_array(moments);
            }
        }
    });
}

/// Sets bit `n` of a chunk's mask if the power of its sample `n` exceeds the chunk's limit.
#[inline(never)]
pub(super) fn mark_above(rows: &[Row], limits: &[f32], masks: &mut [u32]) {
    vectorised!(simd => {
        for (([a, b], &limit), mask) in rows.as_chunks().0.iter().zip(limits).zip(masks) {
            let low = Wide::load(simd, a).power().simd_gt(limit).to_bitmask();
            let high = Wide::load(simd, b).power().simd_gt(limit).to_bitmask();
            *mask = (low | high << WIDTH) as u32;
        }
    });
}

/// Where a parabola through three magnitudes peaks, from -0.5 to 0.5 about the middle one.
pub(super) fn vertex(values: [Sample; 3]) -> f64 {
    let [early, peak, late] = values.map(|z| z.norm_sqr().sqrt());
    let bend = (2.0 * peak - early - late).max(f32::MIN_POSITIVE);
    (0.5 * (late - early) / bend).clamp(-0.5, 0.5).into()
}

/// Copies finite samples, times the power of two that brings their peak near 1. That is exact, and
/// keeps every square within the range of `f32`. Returns that power of two.
#[inline(never)]
pub(super) fn copy_scaled(samples: &[Sample], out: &mut [Sample]) -> f32 {
    let parts: &[f32] = bytemuck::cast_slice(samples);
    let out: &mut [f32] = bytemuck::cast_slice_mut(out);
    simd::run_wide(
        #[inline(always)]
        || {
            let peak = parts.iter().fold(0, |peak, x| x.abs().to_bits().max(peak));
            let gain = f32::from_bits((254 - (peak >> 23).min(253)) << 23);
            for (out, x) in out.iter_mut().zip(parts) {
                *out = x * gain;
            }
            gain
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::with_each_level;

    #[test]
    fn vector_loops_equal_the_plain_sums() {
        // Small whole numbers, on which every order of operations is exact.
        let part = |n: usize| (n * n * 7 % 41) as f32 - 20.0;
        let samples: Vec<_> = (0..32 * CHUNK)
            .map(|n| Sample::new(part(n), part(n + 1000)))
            .collect();
        let limits: [f32; 32] = std::array::from_fn(|n| 25.0 * n as f32);
        with_each_level(|| {
            let (mut rows, mut moments, mut masks) =
                ([Row::ZERO; 64], [Moments::default(); 2], [0; 32]);
            chunk_moments(&samples, &mut rows, &mut moments);
            let mut again = [Moments::default(); 2];
            chunk_moments(&[], &mut rows, &mut again);
            assert_eq!(again, moments);
            mark_above(&rows, &limits, &mut masks);
            for (n, chunk) in samples.chunks(CHUNK).enumerate() {
                let sum: Sample = chunk.iter().sum();
                let energy = chunk.iter().map(Sample::norm_sqr).sum();
                let found = moments[n / WIDTH].map(|sums| sums[n % WIDTH]);
                assert_eq!(found, [sum.re, sum.im, energy]);
            }
            for (n, z) in samples.iter().enumerate() {
                let marked = masks[n / CHUNK] >> (n % CHUNK) & 1 == 1;
                assert_eq!(marked, z.norm_sqr() > limits[n / CHUNK]);
            }
        });
    }
}
