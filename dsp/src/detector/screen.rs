//! The first stage: an overlap-save matched filter for the up chirp, against the local power.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::geometry::Geometry;
use super::kernels::{self, CHUNK, Isa, Moments};
use super::transform::{Buffer, Transform};
use crate::Sample;
use crate::excise::Cut;
use crate::pulse::PulseShape;

/// Peak power over local power that makes a trigger. Noise reaches it about once in 20,000
/// samples; a default pulse at -10 dB gives 23.
const TRIGGER_LEVEL: f32 = 10.5;

/// The level at which a lag gets a closer look. A peak between two lags loses up to 2.2 dB.
const LOOK_LEVEL: f32 = 6.8;

/// The most by which a signal that lies wholly in the chirp's band raises the filter's output.
const MAX_COLOUR: f32 = 1.35;

/// Lags on either side of a peak over which the filter's output power is measured.
const COLOUR_LAGS: usize = 64;

/// Lags at either end of a block that serve only as neighbours of a peak.
const EDGE: usize = CHUNK / 2;

/// Local power below this part of the block's is rounding noise from the FFT.
const FFT_NOISE: f64 = 1e-12;

/// Local power below this part of the window's DC is rounding noise from the moments.
const DC_NOISE: f64 = 1e-6;

/// Block energies that the filter can take without rescaling.
const SAFE_ENERGY: RangeInclusive<f64> = 1e-15..=1e25;

/// A possible up chirp.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trigger {
    /// Stream index of the peak.
    pub(super) index: i64,
    /// Peak power over local power.
    pub(super) level: f32,
    /// Whether its block held narrowband interference.
    pub(super) disturbed: bool,
}

pub(super) struct Screen {
    isa: Isa,
    geometry: Geometry,
    transform: Transform,
    filter: Buffer,
    /// The block, then its spectrum, then the filter's output.
    output: Buffer,
    /// The block without the interference that was cut from its spectrum.
    cleaned: Buffer,
    moments: Vec<Moments>,
    /// Sum and energy of all chunks before each one.
    running: Vec<(Complex64, f64)>,
    /// For each chunk of lags, the output power that earns a closer look.
    limits: Vec<f32>,
    masks: Vec<u32>,
}

impl Screen {
    pub(super) fn new(shape: &PulseShape, isa: Isa) -> Self {
        let len = (8 * shape.chirp_len()).next_power_of_two();
        let mut transform = Transform::new(len, isa);
        let lag_chunks = (len - shape.chirp_len()) / CHUNK;
        Self {
            isa,
            geometry: Geometry::new(shape),
            filter: transform.matched_filter(&shape.up_chirp()),
            output: transform.buffer(),
            cleaned: transform.buffer(),
            transform,
            moments: vec![Moments::default(); len / CHUNK],
            running: vec![Default::default(); len / CHUNK + 1],
            limits: vec![0.0; lag_chunks],
            masks: vec![0; lag_chunks],
        }
    }

    pub(super) fn block_len(&self) -> usize {
        self.output.len()
    }

    /// Samples from the start of one block to that of the next.
    pub(super) fn hop(&self) -> usize {
        self.limits.len() * CHUNK - 2 * EDGE
    }

    /// Samples at the start of the stream's first block that are not searched.
    pub(super) fn lead_in(&self) -> usize {
        EDGE
    }

    /// Appends the triggers in `block`, which begins at stream index `start`, and zeroes the
    /// samples in it that are not finite.
    pub(super) fn run(&mut self, block: &mut [Sample], start: i64, out: &mut VecDeque<Trigger>) {
        self.output.copy_from_slice(block);
        if !SAFE_ENERGY.contains(&self.accumulate(false)) {
            for z in block.iter_mut().filter(|z| !z.is_finite()) {
                *z = Sample::ZERO;
            }
            if block.iter().all(|&z| z == Sample::ZERO) {
                return;
            }
            kernels::copy_scaled(block, &mut self.output);
            self.accumulate(false);
        }
        self.transform.forward(&mut self.output);
        let cut = Cut::find(&self.output);
        let whole = self.running[self.moments.len()].1;
        if let Some(cut) = cut {
            cut.apply(&mut self.output);
            let scale = (self.output.len() as f32).recip();
            for (cleaned, bin) in self.cleaned.iter_mut().zip(&*self.output) {
                *cleaned = bin * scale;
            }
            self.transform.inverse(&mut self.cleaned);
            self.accumulate(true);
        }
        kernels::multiply(self.isa, &mut self.output, &self.filter);
        self.transform.inverse(&mut self.output);
        self.set_limits(whole);
        kernels::mark_above(self.isa, &self.output, &self.limits, &mut self.masks);

        for (chunk, &mask) in self.masks.iter().enumerate() {
            let mut mask = mask;
            while mask != 0 {
                let lag = chunk * CHUNK + mask.trailing_zeros() as usize;
                mask &= mask - 1;
                if let Some(level) = self.peak_level(lag) {
                    let index = start + lag as i64;
                    let disturbed = cut.is_some();
                    self.keep_strongest(
                        Trigger {
                            index,
                            level,
                            disturbed,
                        },
                        out,
                    );
                }
            }
        }
    }

    /// Fills `running` from the block, or from its `cleaned` copy, and returns the energy.
    fn accumulate(&mut self, cleaned: bool) -> f64 {
        let block = if cleaned { &self.cleaned } else { &self.output };
        kernels::chunk_moments(self.isa, block, &mut self.moments);
        let (mut sum, mut energy) = (Complex64::ZERO, 0.0);
        for (running, chunk) in self.running[1..].iter_mut().zip(&self.moments) {
            sum += Complex64::new(chunk.sum.re.into(), chunk.sum.im.into());
            energy += f64::from(chunk.energy);
            *running = (sum, energy);
        }
        energy
    }

    /// Measures the power of the chunks that lie under the chirp at every lag of a chunk, so that a
    /// strong signal just outside the chirp does not hide it.
    fn set_limits(&mut self, energy: f64) {
        let chunks = self.geometry.chirp / CHUNK;
        let per_sample = 1.0 / (self.geometry.chirp - CHUNK) as f64;
        let floor = FFT_NOISE * energy / self.block_len() as f64;
        let windows = self.running[1..].iter().zip(&self.running[chunks..]);
        for (limit, (before, after)) in self.limits.iter_mut().zip(windows) {
            let power = (after.1 - before.1) * per_sample;
            let dc = ((after.0 - before.0) * per_sample).norm_sqr();
            *limit = LOOK_LEVEL * (power - (1.0 - DC_NOISE) * dc + floor) as f32;
        }
    }

    /// The level of the peak at `lag`, if there is one and it makes a trigger.
    fn peak_level(&self, lag: usize) -> Option<f32> {
        if !(EDGE..EDGE + self.hop()).contains(&lag) {
            return None;
        }
        let y = &self.output[lag - 2..=lag + 2];
        let on_lag = y[2].norm_sqr();
        if on_lag < y[1].norm_sqr() || on_lag <= y[3].norm_sqr() {
            return None;
        }
        // The chirp's own autocorrelation half a lag away, scaled to pass its band at unit gain.
        let between = |y: &[Sample]| ((y[1] + y[2]) * 0.625 - (y[0] + y[3]) * 0.16).norm_sqr();
        let peak = on_lag.max(between(&y[..4])).max(between(&y[1..]));
        let power = self.limits[lag / CHUNK] / LOOK_LEVEL;
        if peak < TRIGGER_LEVEL * power {
            return None;
        }
        let last = (lag + COLOUR_LAGS).min(self.limits.len() * CHUNK);
        let around = &self.output[lag.saturating_sub(COLOUR_LAGS)..last];
        let output_power = (kernels::energy(around) - kernels::energy(y)) / around.len() as f32;
        let colour = (0.9 * output_power / power).clamp(1.0, MAX_COLOUR);
        (peak >= TRIGGER_LEVEL * power * colour).then_some(peak / power)
    }

    /// Echoes and sidelobes of one chirp make one trigger.
    fn keep_strongest(&self, trigger: Trigger, out: &mut VecDeque<Trigger>) {
        match out.back_mut() {
            Some(last) if trigger.index - last.index <= self.geometry.spread as i64 => {
                if trigger.level > last.level {
                    *last = trigger;
                }
            }
            _ => out.push_back(trigger),
        }
    }
}
