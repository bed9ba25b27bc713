//! From received samples to carrier values: DC, level, impulses, carrier offset and the FFT.

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::grid::{EDGE, FFT_LEN, Spectrum, USED, bin};
use super::outcome::BurstError;
use super::phasor::phasor;
use crate::Sample;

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
    #[inline(always)]
    pub(super) fn measure(samples: &[Sample]) -> Option<Self> {
        // Sums of the real part, the imaginary part, the power and 1, in lanes that vectorise.
        let mut sums = [[0.0; 8]; 4];
        for group in samples.as_chunks::<8>().0 {
            for (lane, sample) in group.iter().enumerate() {
                let finite = (sample.re.abs() < f32::INFINITY) & (sample.im.abs() < f32::INFINITY);
                let kept = |value: f32| f64::from(if finite { value } else { 0.0 });
                let (re, im) = (kept(sample.re), kept(sample.im));
                sums[0][lane] += re;
                sums[1][lane] += im;
                sums[2][lane] += re * re + im * im;
                sums[3][lane] += kept(1.0);
            }
        }
        let [re, im, energy, count] = sums.map(|lanes| lanes.iter().sum::<f64>());
        let mean = Complex64::new(re, im) / count;
        let power = energy / count - mean.norm_sqr();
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
    forward: Arc<dyn Fft<f32>>,
    scratch: Vec<Sample>,
    /// The local oscillator over one window, and its frequency in `FREQUENCY_STEP`s.
    oscillator: [Sample; FFT_LEN],
    tuned: f64,
    /// The last window's spectrum.
    bins: [Sample; FFT_LEN],
}

impl Transform {
    pub(super) fn new(planner: &mut FftPlanner<f32>) -> Self {
        let forward = planner.plan_fft_forward(FFT_LEN);
        let scratch = vec![Sample::ZERO; forward.get_inplace_scratch_len()];
        Self {
            forward,
            scratch,
            oscillator: [Sample::ONE; FFT_LEN],
            tuned: 0.0,
            bins: [Sample::ZERO; FFT_LEN],
        }
    }

    /// The carrier values in one window.
    #[inline(always)]
    pub(super) fn spectrum(
        &mut self,
        window: &[Sample; FFT_LEN],
        level: Level,
        carrier: Carrier,
    ) -> Spectrum {
        let steps = (carrier.frequency / FREQUENCY_STEP).round_ties_even();
        if steps != self.tuned {
            self.tuned = steps;
            let frequency = (steps * FREQUENCY_STEP) as f32;
            for (n, value) in (0_u16..).zip(&mut self.oscillator) {
                *value = phasor(frequency * ((FFT_LEN - 1) as f32 / 2.0 - f32::from(n)));
            }
        }
        let bins = &mut self.bins;
        for n in 0..FFT_LEN {
            bins[n] = level.apply(window[n]) * self.oscillator[n];
        }
        self.forward.process_with_scratch(bins, &mut self.scratch);
        let mut spectrum = Spectrum::ZERO;
        for lane in 0..USED {
            spectrum.re[lane] = bins[bin(lane)].re;
            spectrum.im[lane] = bins[bin(lane)].im;
        }
        let back = phasor(-carrier.phase.fract() as f32);
        Spectrum::from_fn(|lane| spectrum.at(lane) * back)
    }

    /// The mean power of the empty carriers beside the band, in the last window.
    #[inline(always)]
    pub(super) fn power_beside(&self) -> f32 {
        let beside = &self.bins[EDGE as usize + 1..FFT_LEN - EDGE as usize];
        beside.iter().map(Sample::norm_sqr).sum::<f32>() / beside.len() as f32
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
