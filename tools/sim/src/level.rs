//! The level at which a path delivers a signal at one time, after its fading and its echoes.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use crate::scenario::{Path, Reach, Scenario};

/// The band is looked at in this many places.
const FREQUENCIES: usize = 12;
/// The part of the sample rate that pulses and carriers fill.
const BAND: f64 = 0.8;
/// How much more a weak carrier costs the code than a strong one gains it. With this, the echoes
/// of the manual's page on the modem cost what they are measured to, about 3 dB.
const UNEVENNESS: f64 = 3.5;
/// A signal is looked at this often in a Doppler cycle, and at most this often in all.
const LOOKS: (f64, usize) = (8.0, 6);
/// No fade lifts a signal this weak to where it matters, so it is taken at its mean.
const FAINT_DB: f64 = -30.0;

/// Over the receiver's noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    /// In the whole band, at the start.
    pub(crate) power_db: f64,
    /// That of a flat channel on which the modem would do as well as here at the worst time.
    pub(crate) usable_db: f64,
}

impl Level {
    /// Of what is sent on `path` during `time_s`. `reach` is the path at that time.
    pub(crate) fn of(scenario: &Scenario, path: &Path, reach: Reach, time_s: &Range<f64>) -> Self {
        let flat = path.fading.is_none() && path.multipath.is_empty();
        let [power_db, usable_db] = if flat || reach.snr_db < FAINT_DB {
            [reach.snr_db; 2]
        } else {
            gains(scenario, path, time_s).map(|gain| reach.snr_db + 10.0 * gain.log10())
        };
        Self {
            power_db,
            usable_db,
        }
    }
}

/// The power at the start, and the least usable power, over the mean.
fn gains(scenario: &Scenario, path: &Path, time_s: &Range<f64>) -> [f64; 2] {
    let sample_rate = scenario.network.sample_rate;
    let echoes = path.multipath.iter().map(|echo| {
        let gain =
            Complex64::from_polar(10f64.powf(echo.gain_db / 20.0), echo.phase_deg.to_radians());
        (echo.delay_ns * 1e-9, gain)
    });
    let echoes = echoes.chain([(0.0, Complex64::ONE)]);
    let total: f64 = echoes.clone().map(|(_, gain)| gain.norm_sqr()).sum();
    let steady = response(echoes, sample_rate).map(|power| power / total);
    let Some((fading, cycles)) = scenario.fading(path, time_s) else {
        return summed(steady);
    };
    let passed = cycles.end - cycles.start;
    let looks = ((LOOKS.0 * passed).round() as usize).min(LOOKS.1 - 1);
    let look = |n: usize| {
        let taps = fading.taps(cycles.start + passed * n as f64 / looks.max(1) as f64);
        let faded = response(taps, sample_rate);
        summed(std::array::from_fn(|k| steady[k] * faded[k]))
    };
    (1..=looks)
        .map(look)
        .fold(look(0), |[first, least], [_, next]| {
            [first, least.min(next)]
        })
}

/// The power gain across the band of paths with these delays and gains.
fn response(taps: impl Iterator<Item = (f64, Complex64)>, sample_rate: f64) -> [f64; FREQUENCIES] {
    let step_hz = BAND * sample_rate / FREQUENCIES as f64;
    let mut sums = [Complex64::ZERO; FREQUENCIES];
    for (delay_s, gain) in taps {
        let angle = -TAU * step_hz * delay_s;
        let turn = Complex64::cis(angle);
        let mut term = gain * Complex64::cis(-angle * (FREQUENCIES - 1) as f64 / 2.0);
        for sum in &mut sums {
            *sum += term;
            term *= turn;
        }
    }
    sums.map(|sum| sum.norm_sqr())
}

/// The mean of `powers`, and their exponential effective mean.
fn summed(powers: [f64; FREQUENCIES]) -> [f64; 2] {
    let mean = (powers.iter().sum::<f64>() / FREQUENCIES as f64).max(f64::MIN_POSITIVE);
    let errors = powers.map(|power| (-UNEVENNESS * power / mean).exp());
    let errors = errors.iter().sum::<f64>() / FREQUENCIES as f64;
    [mean, -errors.ln() / UNEVENNESS * mean]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn levels(text: &str) -> Vec<Level> {
        let scenario = Scenario::from_toml(text).unwrap();
        let level = |path| Level::of(&scenario, path, scenario.reach(path, 0.0), &(0.0..0.0));
        scenario.paths.iter().map(level).collect()
    }

    #[test]
    fn flat_fading_is_rayleighs_and_the_same_both_ways() {
        let fading = "link-defaults.fading = { profile = 'flat' }";
        let all = levels(&format!(
            "{fading}\ntopology = {{ kind = 'clique', nodes = 80 }}"
        ));
        // A tenth of the mean power or less comes with a chance of 1 - exp(-0.1).
        let deep = all.iter().filter(|level| level.power_db < 10.0).count();
        assert!((deep as f64 / all.len() as f64 - 0.095).abs() < 0.015);
        assert!(
            all.iter()
                .all(|level| (level.usable_db - level.power_db).abs() < 1e-9)
        );
        assert_eq!(all[0].power_db, all[79].power_db);
    }

    #[test]
    fn echoes_cost_what_the_modem_was_measured_to_lose() {
        let costs = (0..64).map(|n| {
            let [a, b, c] = [n % 4, n / 4 % 4, n / 16].map(|quarter| 90 * quarter);
            let level = levels(&format!(
                "topology = {{ kind = 'clique', nodes = 2 }}\nlink-defaults.multipath = [
                {{ delay-ns = 700, gain-db = -3, phase-deg = {a} }},
                {{ delay-ns = 1600, gain-db = -6, phase-deg = {b} }},
                {{ delay-ns = 3100, gain-db = -12, phase-deg = {c} }}]"
            ));
            20.0 - level[0].usable_db
        });
        // By the modem's tables, half of all bursts need 2.1 to 4.4 dB more, by their rate.
        let cost_db = costs.sum::<f64>() / 64.0;
        assert!((2.5..4.0).contains(&cost_db), "{cost_db}");
    }
}
