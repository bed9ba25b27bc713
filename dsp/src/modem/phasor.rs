//! Rounding and unit phasors without branches or library calls, so that loops over them vectorise.

use std::f32::consts::PI;

use crate::Sample;

/// Adding this leaves a float no fraction, and its integer part in the lowest bits.
const ROUNDER: f32 = 12_582_912.0;

/// The nearest integer to a value that fits.
#[inline(always)]
pub(super) fn round_to_i16(value: f32) -> i16 {
    (value + ROUNDER).to_bits() as i16
}

/// `exp(2πj · turns)`, to within 2e-5 for up to ten turns.
#[inline(always)]
pub(super) fn phasor(turns: f32) -> Sample {
    // Taylor series of the half angle, which is then doubled.
    let x = PI * (turns - ((turns + ROUNDER) - ROUNDER));
    let q = x * x;
    let sin = x
        * (1.0 + q * (-1.0 / 6.0 + q * (1.0 / 120.0 + q * (q * (1.0 / 362_880.0) - 1.0 / 5040.0))));
    let tail = 1.0 / 40_320.0 - q * (1.0 / 3_628_800.0);
    let cos = 1.0 + q * (-0.5 + q * (1.0 / 24.0 + q * (q * tail - 1.0 / 720.0)));
    Sample::new(1.0 - 2.0 * sin * sin, 2.0 * sin * cos)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phasors_match_the_library() {
        for step in -20_000..20_000 {
            let turns = step as f32 / 2003.0;
            let (sin, cos) = (std::f64::consts::TAU * f64::from(turns)).sin_cos();
            let error = phasor(turns) - Sample::new(cos as f32, sin as f32);
            assert!(error.norm() < 2e-5, "{turns} turns: {error}");
        }
    }
}
