//! Sums and other short loops over slices of samples.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::vectorised;
use super::wide::{WIDTH, Wide, pairs};
use crate::Sample;

#[inline(never)]
pub(crate) fn sum(samples: &[Sample]) -> Sample {
    let (groups, rest) = samples.as_chunks::<WIDTH>();
    let most = vectorised!(simd => {
        let mut sums = [f32x16::splat(simd, 0.0); 2];
        for group in groups {
            let [low, high] = pairs(simd, group);
            sums = [sums[0] + low, sums[1] + high];
        }
        let (re, im) = sums[0].deinterleave(sums[1]);
        Wide::new(re, im).total()
    });
    rest.iter().fold(most, |sum, z| sum + z)
}

pub(crate) fn energy(samples: &[Sample]) -> f32 {
    energy_about(samples, Sample::ZERO)
}

/// Mean power about the mean.
pub(crate) fn variance(samples: &[Sample]) -> f32 {
    let len = samples.len() as f32;
    energy_about(samples, sum(samples) / len) / len
}

#[inline(never)]
fn energy_about(samples: &[Sample], centre: Sample) -> f32 {
    let (groups, rest) = samples.as_chunks::<WIDTH>();
    let most = vectorised!(simd => {
        let centre = Wide::splat(simd, centre);
        let centre = centre.re.zip_low(centre.im);
        let mut sum = f32x16::splat(simd, 0.0);
        for group in groups {
            let [low, high] = pairs(simd, group);
            let (low, high) = (low - centre, high - centre);
            sum += low * low + high * high;
        }
        Wide::total_of(sum)
    });
    (rest.iter()).fold(most, |sum, z| sum + (z - centre).norm_sqr())
}

/// The sum of each sample times the conjugate of its `reference`, which has the same length.
#[inline(never)]
pub(crate) fn correlation(samples: &[Sample], reference: &[Sample]) -> Sample {
    let (groups, rest) = samples.as_chunks::<WIDTH>();
    let (references, last) = reference.as_chunks::<WIDTH>();
    let most = vectorised!(simd => {
        let mut sum = Wide::splat(simd, Sample::ZERO);
        for (group, reference) in groups.iter().zip(references) {
            sum = sum + Wide::read(simd, group).times_conj(Wide::read(simd, reference));
        }
        sum.total()
    });
    (rest.iter().zip(last)).fold(most, |sum, (z, r)| sum + z * r.conj())
}

/// Takes `gain` times `reference`, which has the same length, from `samples`.
#[inline(never)]
pub(crate) fn subtract_scaled(samples: &mut [Sample], reference: &[Sample], gain: Sample) {
    let (groups, rest) = samples.as_chunks_mut::<WIDTH>();
    let (references, last) = reference.as_chunks::<WIDTH>();
    vectorised!(simd => {
        let gain = Wide::splat(simd, gain);
        for (group, reference) in groups.iter_mut().zip(references) {
            (Wide::read(simd, group) - Wide::read(simd, reference) * gain).write(group);
        }
    });
    for (z, r) in rest.iter_mut().zip(last) {
        *z -= r * gain;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::with_each_level;

    /// Small whole numbers, on which every order of operations is exact.
    fn whole_numbers(len: usize, seed: usize) -> Vec<Sample> {
        let part = |n: usize| (n * n * seed % 41) as f32 - 20.0;
        (0..len)
            .map(|n| Sample::new(part(n), part(n + 1000)))
            .collect()
    }

    #[test]
    fn vector_sums_equal_the_plain_ones_at_every_length() {
        for len in 0..70 {
            let (a, b) = (whole_numbers(len, 7), whole_numbers(len, 11));
            let pairs = || a.iter().zip(&b);
            let (centre, gain) = (Sample::new(3.0, -5.0), Sample::new(-2.0, 7.0));
            with_each_level(|| {
                assert_eq!(sum(&a), a.iter().sum());
                let powers = a.iter().map(|z| (z - centre).norm_sqr());
                assert_eq!(energy_about(&a, centre), powers.sum());
                let products = pairs().map(|(a, b)| a * b.conj());
                assert_eq!(correlation(&a, &b), products.sum());
                let mut rest = a.clone();
                subtract_scaled(&mut rest, &b, gain);
                assert!(rest.into_iter().eq(pairs().map(|(a, b)| a - b * gain)));
            });
        }
    }
}
