//! Complex Gaussian noise as a function of the sample index, so that any block can be drawn alone.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, PI};

use crate::Sample;
use crate::simd;

/// A well-mixed function of two numbers (the SplitMix64 finaliser).
pub(super) fn hash(seed: u64, value: u64) -> u64 {
    let mix = |mut z: u64| {
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    mix(mix(seed ^ 0x9e37_79b9_7f4a_7c15).wrapping_add(value))
}

/// A number from 0 to 1 that follows from two others.
pub(super) fn uniform(seed: u64, value: u64) -> f64 {
    (hash(seed, value) >> 11) as f64 / (1_u64 << 53) as f64
}

/// Adds values `first..` of the noise sequence `key`, at an RMS amplitude of `rms`.
pub(super) fn add_noise(out: &mut [Sample], key: u64, first: u32, rms: f32) {
    simd::run_wide(
        #[inline(always)]
        || box_muller(out, key, first, rms),
    );
}

#[inline(always)]
pub(super) fn box_muller(out: &mut [Sample], key: u64, first: u32, rms: f32) {
    let (radius_key, angle_key) = (hash(key, 0), hash(key, 1));
    for (offset, sample) in out.iter_mut().enumerate() {
        let index = first.wrapping_add(offset as u32);
        let uniform = ((scramble(radius_key, index) >> 1) as i32 as f32 + 0.5) / 2_147_483_648.0;
        let radius = rms * ln(uniform).abs().sqrt();
        // The series is short on a half turn, and doubling the angle covers the whole.
        let half = scramble(angle_key, index) as i32 as f32 * (PI / 4_294_967_296.0);
        let (sin, cos) = sin_cos(half);
        sample.re += radius * (cos * cos - sin * sin);
        sample.im += radius * (2.0 * sin * cos);
    }
}

#[inline(always)]
fn scramble(key: u64, index: u32) -> u32 {
    let mut z = index.wrapping_mul(0x9e37_79b9).wrapping_add(key as u32);
    z = (z ^ (z >> 16)).wrapping_mul(0x85eb_ca6b) ^ (key >> 32) as u32;
    z = (z ^ (z >> 13)).wrapping_mul(0xc2b2_ae35);
    z ^ (z >> 16)
}

/// The natural logarithm of a positive normal number, to 2e-6.
#[inline(always)]
fn ln(x: f32) -> f32 {
    let exponent = (x.to_bits() as i32 - FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits((x.to_bits() as i32 - (exponent << 23)) as u32);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let z2 = z * z;
    exponent as f32 * LN_2 + z * (2.0 + z2 * (2.0 / 3.0 + z2 * 0.4))
}

/// Sine and cosine within a quarter turn of zero, to 3e-5.
#[inline(always)]
fn sin_cos(x: f32) -> (f32, f32) {
    let x2 = x * x;
    let series =
        |terms: [f32; 4]| 1.0 + x2 * (terms[0] + x2 * (terms[1] + x2 * (terms[2] + x2 * terms[3])));
    (
        x * series([-1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0]),
        series([-0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0]),
    )
}
