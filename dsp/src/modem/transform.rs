//! From received samples to carrier values: DC, level, impulses, carrier offset and the FFT.

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::grid::{FFT_LEN, Spectrum, USED, bin};
use super::phasor::phasor;
use crate::Sample;

/// A sample of this many times the mean power is an impulse, and is better dropped than believed.
const IMPULSE_POWER: f32 = 25.0;

/// What brings received samples to zero mean and unit power.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub(super) dc: Sample,
    pub(super) gain: f32,
}

impl Level {
    /// Measures the finite samples. `None` if they do not vary.
    #[inline(always)]
    pub(super) fn measure(samples: &[Sample]) -> Option<Self> {
        let (mut sum, mut energy, mut count) = (Complex64::ZERO, 0.0, 0_u32);
        for sample in samples {
            let sample = Complex64::new(sample.re.into(), sample.im.into());
            let power = sample.norm_sqr();
            if power < f64::INFINITY {
                sum += sample;
                energy += power;
                count += 1;
            }
        }
        let mean = sum / f64::from(count);
        let power = energy / f64::from(count) - mean.norm_sqr();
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
}

impl Transform {
    pub(super) fn new(planner: &mut FftPlanner<f32>) -> Self {
        let forward = planner.plan_fft_forward(FFT_LEN);
        let scratch = vec![Sample::ZERO; forward.get_inplace_scratch_len()];
        Self { forward, scratch }
    }

    /// The carrier values in one window.
    #[inline(always)]
    pub(super) fn spectrum(
        &mut self,
        window: &[Sample; FFT_LEN],
        level: Level,
        carrier: Carrier,
    ) -> Spectrum {
        const FROM_MIDDLE: [f32; FFT_LEN] = {
            let mut offsets = [0.0; FFT_LEN];
            let mut n = 0;
            while n < FFT_LEN {
                offsets[n] = n as f32 - (FFT_LEN - 1) as f32 / 2.0;
                n += 1;
            }
            offsets
        };
        let (phase, frequency) = (-carrier.phase.fract() as f32, -carrier.frequency as f32);
        let mut bins = [Sample::ZERO; FFT_LEN];
        for n in 0..FFT_LEN {
            bins[n] = level.apply(window[n]) * phasor(phase + frequency * FROM_MIDDLE[n]);
        }
        self.forward
            .process_with_scratch(&mut bins, &mut self.scratch);
        let mut spectrum = Spectrum::ZERO;
        for lane in 0..USED {
            spectrum.re[lane] = bins[bin(lane)].re;
            spectrum.im[lane] = bins[bin(lane)].im;
        }
        spectrum
    }

    /// What a DC offset of 1, at unit level, adds to [`Transform::spectrum`].
    #[inline(always)]
    pub(super) fn dc_response(&mut self, carrier: Carrier) -> Spectrum {
        let unchanged = Level {
            dc: Sample::ZERO,
            gain: 1.0,
        };
        self.spectrum(&[Sample::ONE; FFT_LEN], unchanged, carrier)
    }
}
