//! What is left of interference, and of the signal under it.

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Bands, Lines};
use crate::Sample;

const LEN: usize = 8000;

/// The error in decibels after `clean`, where white noise of unit power stands for the signal.
fn error_db(interference: impl Fn(f64) -> Sample, clean: impl FnOnce(&mut [Sample])) -> f32 {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal = || rng.sample::<f32, _>(StandardNormal) * 0.5_f32.sqrt();
    let signal: Vec<_> = (0..LEN).map(|_| Sample::new(normal(), normal())).collect();
    let mut samples: Vec<_> = (0..LEN)
        .map(|n| signal[n] + interference(n as f64))
        .collect();
    clean(&mut samples);
    let errors = samples.iter().zip(signal).map(|(a, b)| (a - b).norm_sqr());
    10.0 * (errors.sum::<f32>() / LEN as f32).log10()
}

fn carrier(amplitude: f32, turns: f64) -> Sample {
    Sample::from_polar(amplitude, (TAU * turns.fract()) as f32)
}

fn lines(samples: &mut [Sample]) {
    Lines::new(LEN).remove(samples);
}

fn bands(samples: &mut [Sample]) {
    Bands::new(LEN).remove(samples);
}

#[test]
fn steady_tones_go_and_take_almost_nothing_along() {
    // Fitting a phase, a level and a frequency takes at least 1.5 of 8,000 dimensions: -37 dB.
    for amplitude in [0.2, 1.0, 30.0] {
        let one = error_db(|n| carrier(amplitude, 0.1234 * n), lines);
        assert!(one < -30.0, "{amplitude}: {one}");
        let three = |n: f64| [0.1234, 0.15, -0.47].map(|f| carrier(amplitude, f * n));
        let three = error_db(|n| three(n).iter().sum(), lines);
        assert!(three < -25.0, "{amplitude}: {three}");
    }
}

#[test]
fn a_tone_that_wanders_is_followed() {
    let error = error_db(|n| carrier(1.0, 0.2 * n + 0.3 * (n / 900.0).sin()), lines);
    assert!(error < -19.0, "{error}");
}

#[test]
fn a_sweep_20_db_up_is_cut_to_a_tenth_of_the_signal() {
    let error = error_db(|n| carrier(10.0, -0.3 * n + 1.5e-5 * n * n), bands);
    assert!(error < -8.0, "{error}");
}

#[test]
fn noise_alone_is_left_alone() {
    assert!(error_db(|_| Sample::ZERO, bands) < -35.0);
    assert!(error_db(|_| Sample::ZERO, lines) < -35.0);
}
