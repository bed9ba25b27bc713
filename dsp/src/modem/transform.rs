//! From received samples to carrier values: DC, level, impulses, carrier offset and the FFT.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::grid::{Bins, EDGE, FFT_LEN, Spectrum};
use super::outcome::BurstError;
use super::phasor::phasor;
use crate::Sample;
use crate::fourier::Fourier;
use crate::simd::{self, Row, WIDTH, Wide, vectorised};

/// A sample of this many times the mean power is an impulse, and is better dropped than believed.
const IMPULSE_POWER: f32 = 25.0;

/// The oscillator is tuned in steps, so that it is seldom computed again. Half a step off leaks
/// -55 dB between carriers.
const FREQUENCY_STEP: f64 = 1.0 / 65_536.0;

/// What brings received samples to zero mean and unit power.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub(super) dc: Sample,
    pub(super) gain: f32,
}

impl Level {
    pub(super) const UNCHANGED: Self = Self {
        dc: Sample::ZERO,
        gain: 1.0,
    };

    /// Measures the finite samples, in whole groups of eight. `None` if they do not vary.
    #[inline(never)]
    pub(super) fn measure(samples: &[Sample]) -> Option<Self> {
        let samples = &samples[..samples.len() / 8 * 8];
        let [re, im, power] = quick_means(samples).unwrap_or_else(|| exact_means(samples));
        let mean = Complex64::new(re, im);
        let power = power - mean.norm_sqr();
        let gain = power.sqrt().recip() as f32;
        gain.is_finite().then_some(Self {
            dc: Sample::new(mean.re as f32, mean.im as f32),
            gain,
        })
    }

    /// The sample at unit level, or zero for an impulse or a value that is not a number.
    #[inline(always)]
    pub(super) fn apply(self, sample: Sample) -> Sample {
        let sample = (sample - self.dc) * self.gain;
        let sane = sample.norm_sqr() < IMPULSE_POWER;
        Sample::new(
            if sane { sample.re } else { 0.0 },
            if sane { sample.im } else { 0.0 },
        )
    }

    /// The same for sixteen.
    #[inline(always)]
    pub(super) fn apply_wide<S: Simd>(self, simd: S, samples: Wide<S>) -> Wide<S> {
        let samples = (samples - Wide::splat(simd, self.dc)) * self.gain;
        samples.only(samples.power().simd_lt(IMPULSE_POWER))
    }
}

/// The means of the real part, the imaginary part and the power, if single precision serves for them.
fn quick_means(samples: &[Sample]) -> Option<[f64; 3]> {
    let len = samples.len() as f32;
    let (mean, variance) = (simd::sum(samples) / len, simd::variance(samples));
    // A DC far over the rest would leave its own rounding in the variance.
    let serves = (1e-25..1e25).contains(&variance) && mean.norm_sqr() < 1e4 * variance;
    let mean = Complex64::new(mean.re.into(), mean.im.into());
    serves.then(|| [mean.re, mean.im, f64::from(variance) + mean.norm_sqr()])
}

/// The same over the finite samples, at any level.
fn exact_means(samples: &[Sample]) -> [f64; 3] {
    let finite = samples.iter().filter(|sample| sample.is_finite());
    let [sums @ .., count] = finite.fold([0.0; 4], |sums, sample| {
        let (re, im) = (f64::from(sample.re), f64::from(sample.im));
        [
            sums[0] + re,
            sums[1] + im,
            sums[2] + re * re + im * im,
            sums[3] + 1.0,
        ]
    });
    sums.map(|sum| sum / count)
}

/// The carrier that a window is mixed down with.
#[derive(Clone, Copy)]
pub(super) struct Carrier {
    /// The phase at the middle of the window, in turns.
    pub(super) phase: f64,
    /// Turns a sample.
    pub(super) frequency: f64,
}

pub(super) struct Transform {
    fourier: Fourier,
    /// The local oscillator over one window, and its frequency in `FREQUENCY_STEP`s.
    oscillator: Bins,
    tuned: f64,
    /// The last window's spectrum.
    bins: Bins,
}

impl Transform {
    pub(super) fn new() -> Self {
        Self {
            fourier: Fourier::at_least(FFT_LEN),
            oscillator: [Row::ZERO; _],
            tuned: f64::NAN,
            bins: [Row::ZERO; _],
        }
    }

    /// The carrier values in one window.
    #[inline(never)]
    pub(super) fn spectrum(
        &mut self,
        window: &[Sample; FFT_LEN],
        level: Level,
        carrier: Carrier,
    ) -> Spectrum {
        vectorised!(simd => {
            let steps = (carrier.frequency / FREQUENCY_STEP).round_ties_even();
            if steps != self.tuned {
                self.tuned = steps;
                let frequency = (steps * FREQUENCY_STEP) as f32;
                for (row, values) in self.oscillator.iter_mut().enumerate() {
                    for lane in 0..WIDTH {
                        let from_middle = (FFT_LEN - 1) as f32 / 2.0 - (row * WIDTH + lane) as i32 as f32;
                        values.set(lane, phasor(frequency * from_middle));
                    }
                }
            }
            let back = Wide::splat(simd, phasor(-carrier.phase.fract() as f32));
            let groups = window.as_chunks::<WIDTH>().0.iter().zip(&self.oscillator);
            for (row, (samples, oscillator)) in self.bins.iter_mut().zip(groups) {
                let samples = level.apply_wide(simd, Wide::read(simd, samples));
                (samples * Wide::load(simd, oscillator) * back).store(row);
            }
            self.fourier.forward(&mut self.bins);
            Spectrum::from_bins(&self.bins)
        })
    }

    /// The mean power of the empty carriers beside the band, in the last window.
    #[inline(always)]
    pub(super) fn power_beside(&self) -> f32 {
        let beside = EDGE as usize + 1..FFT_LEN - EDGE as usize;
        let power = |bin: usize| self.bins[bin / WIDTH].at(bin % WIDTH).norm_sqr();
        beside.clone().map(power).sum::<f32>() / beside.len() as f32
    }

    /// What a DC offset of 1, at unit level, adds to [`Transform::spectrum`].
    #[inline(always)]
    pub(super) fn dc_response(&mut self, carrier: Carrier) -> Spectrum {
        self.spectrum(&[Sample::ONE; FFT_LEN], Level::UNCHANGED, carrier)
    }
}

#[inline(always)]
pub(super) fn window(samples: &[Sample], start: usize) -> Result<&[Sample; FFT_LEN], BurstError> {
    samples
        .get(start..)
        .and_then(<[Sample]>::first_chunk)
        .ok_or(BurstError::NeedMore(start + FFT_LEN))
}
