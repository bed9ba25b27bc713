//! The modem's chance of losing a burst, from its measured curves.
//!
//! Errors strike each stretch of a burst independently. So a burst is described by its *hazard*,
//! the errors expected in it, which adds up over stretches of unequal noise.

use std::sync::LazyLock;

use lampyr_dsp::modem::{self, Mcs};

/// Per cent of 1,500-byte bursts lost in white noise, for each rate, as the manual's page on the
/// modem has them. The columns are [`STEP_DB`] apart, from [`FIRST_DB`] over the rate's threshold.
const LOST: [[f64; 5]; 8] = [
    [67.3, 27.9, 5.9, 0.9, 0.3],
    [72.4, 29.8, 7.6, 2.0, 0.1],
    [80.6, 36.6, 11.7, 2.5, 0.7],
    [77.8, 43.0, 16.8, 6.0, 1.6],
    [60.8, 27.5, 8.3, 2.4, 0.5],
    [65.9, 32.6, 13.2, 4.4, 1.9],
    [68.3, 32.6, 14.2, 5.4, 1.4],
    [50.5, 24.8, 9.7, 2.9, 1.0],
];
const FIRST_DB: f64 = -1.5;
const STEP_DB: f64 = 0.5;
/// Beyond the table, the hazard's logarithm falls by this much a decibel, as it does within.
const SLOPE: f64 = 2.5;
/// This far over the threshold, under one burst in ten million is lost.
const FLAWLESS_DB: f64 = 6.0;

/// Noise fills the sample rate, but another burst only the 0.8 of it that the carriers do. Power
/// for power, it does this much more harm.
pub(crate) const BURST_OVER_NOISE: f64 = 1.25;

/// The logarithm of the hazard of one sample, in the rows and columns of [`LOST`].
static CURVES: LazyLock<[[f64; 5]; 8]> = LazyLock::new(|| {
    std::array::from_fn(|rate| {
        let samples = modem::burst_len(Mcs::ALL[rate], 1500) as f64;
        LOST[rate].map(|lost| (-(1.0 - lost / 100.0).ln() / samples).ln())
    })
});

/// The errors expected in this many samples of a burst.
pub(crate) fn hazard(rate: Mcs, sinr_db: f64, samples: f64) -> f64 {
    let over_db = sinr_db - f64::from(rate.threshold_db());
    if over_db >= FLAWLESS_DB || samples <= 0.0 {
        return 0.0;
    }
    let curve = &CURVES[rate.index()];
    let column = (over_db - FIRST_DB) / STEP_DB;
    let within = column.clamp(0.0, (curve.len() - 1) as f64);
    let left = (within as usize).min(curve.len() - 2);
    let log = curve[left] + (within - left as f64) * (curve[left + 1] - curve[left]);
    samples * (log - SLOPE * STEP_DB * (column - within)).exp()
}

/// The chance that a burst with this hazard is lost.
pub(crate) fn chance(hazard: f64) -> f64 {
    -(-hazard).exp_m1()
}

/// Whether a burst with this hazard is more likely to arrive than not.
pub(crate) fn is_decodable(hazard: f64) -> bool {
    hazard < std::f64::consts::LN_2
}

/// The ratio of powers that `db` stands for.
pub(crate) fn power(db: f64) -> f64 {
    (db * (std::f64::consts::LN_10 / 10.0)).exp()
}

/// What is left of `level_db` over the noise, once `added` times that noise lies on top.
pub(crate) fn sinr_db(level_db: f64, added: f64) -> f64 {
    if added == 0.0 {
        level_db
    } else {
        level_db - 10.0 * (1.0 + added).log10()
    }
}

#[cfg(test)]
mod tests {
    use lampyr_dsp::Sample;
    use lampyr_dsp::modem::{Demodulator, Modulator};
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// The share of 100 bursts that the real modem loses in white noise.
    fn measured(rate: Mcs, bytes: usize, snr_db: f64) -> f64 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut modulator, mut demodulator) = (Modulator::new(), Demodulator::new());
        let deviation = (0.5 / power(snr_db)).sqrt() as f32;
        let lost = (0..100).filter(|_| {
            let payload: Vec<u8> = (0..bytes).map(|_| rng.random()).collect();
            let mut samples = Vec::new();
            modulator.modulate_tagged(rate, 0, &payload, &mut samples);
            samples.resize(samples.len() + 64, Sample::ZERO);
            for sample in &mut samples {
                *sample +=
                    Sample::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * deviation;
            }
            (demodulator.demodulate(&samples, 0.0, &mut Vec::new())).is_err()
        });
        lost.count() as f64 / 100.0
    }

    #[test]
    fn the_modem_loses_half_its_bursts_within_a_decibel_of_where_the_curves_do() {
        for (rate, bytes) in [(0, 40), (0, 170), (1, 100), (3, 400), (4, 4000), (7, 6800)] {
            let rate = Mcs::ALL[rate];
            let samples = modem::burst_len(rate, bytes) as f64;
            let half_db = (-100..300)
                .map(|tenths| f64::from(tenths) / 10.0)
                .find(|&db| is_decodable(hazard(rate, db, samples)))
                .unwrap();
            // The curves may be harsher than the modem by more than they may be kinder.
            let [below, above] = [-1.0, 0.4].map(|by| measured(rate, bytes, half_db + by));
            assert!(
                below > 0.5 && above < 0.5,
                "{bytes} bytes of {rate} at {half_db} dB: {below}, {above}"
            );
        }
    }

    #[test]
    fn nothing_survives_a_receiver_that_is_sending() {
        let deaf_db = sinr_db(40.0, f64::INFINITY);
        assert_eq!(chance(hazard(Mcs::LOWEST, deaf_db, 1.0)), 1.0);
    }
}
