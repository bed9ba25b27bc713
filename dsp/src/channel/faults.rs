//! The faults of a cheap radio: IQ imbalance, phase noise and a compressing amplifier.

use std::f64::consts::TAU;

use super::noise::add_noise;
use crate::Sample;

/// Phase noise is drawn at least this many times in its time constant, and is a line in between.
const KNOTS: f64 = 8.0;
/// The knots before a block from which the phase is built up, after which its start is forgotten.
const RUN_IN: usize = 96;

/// What a radio does to its own signals. The default is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Faults {
    /// How far under the signal its mirror image lies, in decibels, sending and receiving.
    pub image_rejection_db: Option<f64>,
    /// The RMS phase noise of its synthesiser in degrees, sending and receiving.
    pub phase_noise_deg: f64,
    /// That noise is flat up to this offset, and falls 20 dB a decade beyond.
    pub loop_hz: f64,
    /// How far under its amplifier's saturation a signal of power 1 lies, in decibels.
    pub backoff_db: Option<f64>,
}

impl Faults {
    /// Spoils a burst that starts at index `first` of the radio's clock.
    pub(super) fn send(&self, samples: &mut [Sample], first: i64, sample_rate: f64, seed: u64) {
        self.mirror(samples, 1.0);
        self.jitter(samples, first, sample_rate, seed);
        if let Some(backoff_db) = self.backoff_db {
            // Rapp's curve with a smoothness of 2, as for a transistor amplifier.
            let drive = 10f32.powf(-backoff_db as f32 / 10.0);
            for sample in samples {
                *sample /= (1.0 + (drive * sample.norm_sqr()).powi(2)).sqrt().sqrt();
            }
        }
    }

    /// Spoils what is received from index `first` on.
    pub(super) fn receive(&self, samples: &mut [Sample], first: i64, sample_rate: f64, seed: u64) {
        self.jitter(samples, first, sample_rate, seed);
        self.mirror(samples, 2.5);
    }

    fn mirror(&self, samples: &mut [Sample], radians: f32) {
        if let Some(rejection_db) = self.image_rejection_db {
            let image = Sample::from_polar(10f32.powf(-rejection_db as f32 / 20.0), radians);
            for sample in samples {
                *sample += image * sample.conj();
            }
        }
    }

    /// The phase is filtered noise that depends on the index alone, so blocks join up.
    fn jitter(&self, samples: &mut [Sample], first: i64, sample_rate: f64, seed: u64) {
        if !(self.phase_noise_deg > 0.0 && self.loop_hz > 0.0) {
            return;
        }
        let time_constant = sample_rate / (TAU * self.loop_hz);
        let spacing = (time_constant / KNOTS).ceil().clamp(1.0, 1e9) as i64;
        let keep = (-(spacing as f64) / time_constant).exp() as f32;
        let skip = first.rem_euclid(spacing) as usize;
        let mut knots = vec![Sample::ZERO; RUN_IN + (skip + samples.len()) / spacing as usize + 2];
        let rms = self.phase_noise_deg.to_radians() as f32 * (2.0 * (1.0 - keep * keep)).sqrt();
        add_noise(
            &mut knots,
            seed,
            (first.div_euclid(spacing) - RUN_IN as i64) as u32,
            rms,
        );
        let mut phase = 0.0;
        for knot in &mut knots {
            phase = keep * phase + knot.re;
            *knot = Sample::cis(phase);
        }
        for (n, sample) in (skip..).zip(samples) {
            let (knot, part) = (RUN_IN + n / spacing as usize, n % spacing as usize);
            *sample *=
                knots[knot] + (knots[knot + 1] - knots[knot]) * (part as f32 / spacing as f32);
        }
    }
}
