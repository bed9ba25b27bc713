//! Follows the sender's carrier, sample clock and level through a burst, from the pilots.

use std::f32::consts::TAU;

use super::grid::{CARRIERS, DATA, FFT_LEN, PILOTS, Spectrum, USED};
use super::phasor::phasor;
use super::transform::Carrier;
use crate::Sample;

/// The standard deviation of the caller's carrier offset, in turns a sample.
const CFO_SIGMA: f64 = 3e-4;
/// The standard deviation of the sample clock's offset.
const CLOCK_SIGMA: f64 = 40e-6;
/// How far phase noise moves the carrier in a symbol, in turns: about 0.7°.
const PHASE_WALK: f64 = 2e-3;
/// How far the carrier's advance per symbol moves in a symbol: a TCXO at 2.4 GHz and 2 MS/s.
const FREQUENCY_WALK: f64 = 1.5e-4;
/// How far the level moves in a symbol, as a fraction.
const GAIN_WALK: f64 = 2e-3;

/// A Kalman filter for a value and its change per symbol.
#[derive(Clone, Copy)]
struct Ramp {
    value: f64,
    slope: f64,
    /// The variance of the value, its covariance with the slope, and the variance of the slope.
    covariance: [f64; 3],
    /// What a symbol adds to the two variances.
    walk: [f64; 2],
}

impl Ramp {
    fn new(value: f64, slope: f64, slope_sigma: f64, walk_sigma: [f64; 2]) -> Self {
        Self {
            value,
            slope,
            covariance: [0.0, 0.0, slope_sigma.powi(2)],
            walk: walk_sigma.map(|sigma| sigma * sigma),
        }
    }

    #[inline(always)]
    fn predict(&mut self) {
        let [value, cross, slope] = self.covariance;
        self.value += self.slope;
        self.covariance = [
            value + 2.0 * cross + slope + self.walk[0],
            cross + slope,
            slope + self.walk[1],
        ];
    }

    /// Takes a measured error of the value, and returns the correction made.
    #[inline(always)]
    fn correct(&mut self, error: f32, variance: f32) -> f32 {
        let [value, cross, slope] = self.covariance;
        let weight = 1.0 / (value + f64::from(variance));
        let step = f64::from(error) * weight;
        if !step.is_finite() {
            return 0.0;
        }
        self.value += value * step;
        self.slope += cross * step;
        self.covariance = [
            value - value * value * weight,
            cross - value * cross * weight,
            slope - cross * cross * weight,
        ];
        (value * step) as f32
    }
}

/// How a symbol differs from the channel estimate.
#[derive(Clone, Copy)]
pub(super) struct Drift {
    /// Turns.
    pub(super) phase: f32,
    /// Samples.
    pub(super) delay: f32,
    pub(super) gain: f32,
}

#[derive(Clone, Copy)]
pub(super) struct Tracker {
    /// The samples in a symbol.
    step: f64,
    /// Turns, at the middle of the window before it is shifted.
    phase: Ramp,
    /// Samples by which the symbol comes later than its nominal time.
    delay: Ramp,
    gain: Ramp,
    /// The whole samples of `delay` that the window has moved by.
    shift: isize,
    /// The pilots' summed squared error, and its degrees of freedom.
    scatter: (f32, f32),
}

impl Tracker {
    /// Starts at the training symbol, whose phase is 0 by definition.
    pub(super) fn new(cfo: f64, symbol_len: usize) -> Self {
        let step = symbol_len as f64;
        Self {
            step,
            phase: Ramp::new(
                0.0,
                cfo * step,
                CFO_SIGMA * step,
                [PHASE_WALK, FREQUENCY_WALK],
            ),
            delay: Ramp::new(0.0, 0.0, CLOCK_SIGMA * step, [1e-3, 1e-6]),
            gain: Ramp::new(1.0, 0.0, 0.0, [GAIN_WALK, 0.0]),
            shift: 0,
            scatter: (0.0, 0.0),
        }
    }

    /// Moves on to the next symbol.
    #[inline(always)]
    pub(super) fn advance(&mut self) {
        self.phase.predict();
        self.delay.predict();
        self.gain.predict();
        // One sample at a time, so that garbage cannot throw the window far.
        let behind = self.delay.value - self.shift as f64;
        self.shift += isize::from(behind > 0.6) - isize::from(behind < -0.6);
    }

    /// Takes a phase error measured over a whole known symbol, in turns. The channel estimate
    /// already holds that error, so it corrects the frequency alone.
    pub(super) fn anchor(&mut self, error: f32, snr: f32) {
        let value = self.phase.value;
        let variance = 1.0 / (TAU * TAU * USED as f32 * snr);
        self.phase.correct(error, variance);
        self.phase.value = value;
    }

    /// Samples by which to move this symbol's window.
    pub(super) fn shift(&self) -> isize {
        self.shift
    }

    /// Samples by which this symbol is late.
    pub(super) fn delay(&self) -> f64 {
        self.delay.value
    }

    /// The carrier expected in this symbol's window.
    #[inline(always)]
    pub(super) fn carrier(&self) -> Carrier {
        let frequency = self.phase.slope / self.step;
        Carrier {
            phase: self.phase.value + frequency * self.shift as f64,
            frequency,
        }
    }

    /// The noise power on a carrier: an earlier measure of it, pooled with the pilots' scatter.
    pub(super) fn pooled_noise(&self, noise: f32, degrees: f32) -> f32 {
        (noise * degrees + self.scatter.0) / (degrees + self.scatter.1)
    }

    /// Learns from the pilots of a symbol that was mixed down with [`Tracker::carrier`].
    #[inline(always)]
    pub(super) fn update(
        &mut self,
        received: &Spectrum,
        channel: &Spectrum,
        noise: f32,
        pilots: [f32; PILOTS],
    ) -> Drift {
        let delay = (self.delay.value - self.shift as f64) as f32;
        // Sums over the pilots, weighted by their power, of 1, frequency and its square.
        let mut weights = [0.0; 3];
        let (mut sum, mut moment, mut energy) = (Sample::ZERO, Sample::ZERO, 0.0);
        for (lane, pilot) in (DATA..USED).zip(pilots) {
            let frequency = CARRIERS[lane] as f32 / FFT_LEN as f32;
            let expected = channel.at(lane) * phasor(-frequency * delay) * pilot;
            let (product, power) = (received.at(lane) * expected.conj(), expected.norm_sqr());
            sum += product;
            moment += product * frequency;
            energy += received.at(lane).norm_sqr();
            weights[0] += power;
            weights[1] += power * frequency;
            weights[2] += power * frequency * frequency;
        }
        let centre = weights[1] / weights[0];
        let spread = weights[2] - centre * weights[1];

        // The sine of the error is linear in the noise, which its angle is not.
        let gain = self.gain.value as f32;
        let variance = noise / (2.0 * (TAU * gain).powi(2));
        let phase = self
            .phase
            .correct(sum.im / (TAU * gain * weights[0]), variance / weights[0]);
        let back = phasor(-phase);
        let tilt = ((moment - sum * centre) * back).im;
        let delay = delay
            + self
                .delay
                .correct(-tilt / (TAU * gain * spread), variance / spread);
        self.gain.correct(
            (sum * back).re / weights[0] - gain,
            noise / (2.0 * weights[0]),
        );
        self.gain.value = self.gain.value.clamp(0.25, 4.0);

        let scatter = energy - sum.norm_sqr() / weights[0];
        self.scatter.0 += scatter.max(0.0);
        self.scatter.1 += (PILOTS - 1) as f32;
        Drift {
            phase,
            delay,
            gain: self.gain.value as f32,
        }
    }
}
