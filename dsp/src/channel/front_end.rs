//! What a receiver adds to the signal: noise, DC and quantisation.

use super::Faults;
use crate::Sample;
use crate::simd;

/// A radio's analogue side. Amplitudes are in the units of the rendered samples.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrontEnd {
    /// The nominal carrier. It is off by the same fraction as the sample clock.
    pub frequency_hz: f64,
    /// The power of the white noise, per sample.
    pub noise_power: f64,
    /// A constant added to every sample.
    pub dc: Sample,
    /// The converter, if it is not ideal.
    pub converter: Option<Converter>,
    /// What it does to the signals that it sends and receives.
    pub faults: Faults,
}

impl FrontEnd {
    /// An ideal front end with a noise power of 1.
    pub fn new(frequency_hz: f64) -> Self {
        Self {
            frequency_hz,
            noise_power: 1.0,
            dc: Sample::ZERO,
            converter: None,
            faults: Faults::default(),
        }
    }
}

/// A two's-complement converter that rounds and clips I and Q.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Converter {
    step: f32,
    /// The number of levels below zero.
    levels: f32,
}

impl Converter {
    /// A converter of 1 to 24 `bits` whose range is `±full_scale`.
    pub fn new(bits: u32, full_scale: f32) -> Self {
        let levels = (1u32 << (bits.clamp(1, 24) - 1)) as f32;
        Self {
            step: full_scale / levels,
            levels,
        }
    }

    /// Rounds and clips `samples`.
    pub fn quantise(&self, samples: &mut [Sample]) {
        quantise(samples, self.step, self.levels);
    }
}

fn quantise(samples: &mut [Sample], step: f32, levels: f32) {
    simd::run_wide(
        #[inline(always)]
        || round_and_clip(samples, step, levels),
    );
}

#[inline(always)]
fn round_and_clip(samples: &mut [Sample], step: f32, levels: f32) {
    let scale = step.recip();
    let convert = |x: f32| (x * scale).round_ties_even().clamp(-levels, levels - 1.0) * step;
    for sample in samples {
        *sample = Sample::new(convert(sample.re), convert(sample.im));
    }
}
