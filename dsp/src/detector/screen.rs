//! The first stage: an overlap-save matched filter for the up chirp, against the local power.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::geometry::Geometry;
use super::kernels::{self, CHUNK, Moments};
use crate::Sample;
use crate::excise::Cut;
use crate::fourier::Fourier;
use crate::pulse::PulseShape;
use crate::simd::{self, Row, WIDTH, from_rows};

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
    geometry: Geometry,
    fourier: Fourier,
    filter: Vec<Row>,
    /// The block, then its spectrum, then the filter's output.
    output: Vec<Row>,
    /// The block without the interference that was cut from its spectrum.
    cleaned: Vec<Row>,
    /// A block that was too strong or too faint, brought into range.
    rescaled: Vec<Sample>,
    moments: Vec<Moments>,
    /// The moments of all chunks up to each one.
    running: [Vec<f64>; 3],
    /// For each chunk of lags, the output power that earns a closer look.
    limits: Vec<f32>,
    masks: Vec<u32>,
}

impl Screen {
    pub(super) fn new(shape: &PulseShape) -> Self {
        let len = (8 * shape.chirp_len()).next_power_of_two();
        let fourier = Fourier::at_least(len).fused();
        let lag_chunks = (len - shape.chirp_len()) / CHUNK;
        Self {
            geometry: Geometry::new(shape),
            filter: kernels::matched_filter(&shape.up_chirp(), &fourier),
            output: fourier.rows(),
            cleaned: fourier.rows(),
            fourier,
            rescaled: vec![Sample::ZERO; len],
            moments: vec![Moments::default(); len / CHUNK / WIDTH],
            running: [(); 3].map(|()| vec![0.0; len / CHUNK]),
            limits: vec![0.0; lag_chunks],
            masks: vec![0; lag_chunks],
        }
    }

    pub(super) fn block_len(&self) -> usize {
        self.fourier.len()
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
        kernels::chunk_moments(block, &mut self.output, &mut self.moments);
        let mut energy = self.accumulate(1.0);
        if !SAFE_ENERGY.contains(&energy) {
            for z in block.iter_mut().filter(|z| !z.is_finite()) {
                *z = Sample::ZERO;
            }
            if block.iter().all(|&z| z == Sample::ZERO) {
                return;
            }
            kernels::copy_scaled(block, &mut self.rescaled);
            kernels::chunk_moments(&self.rescaled, &mut self.output, &mut self.moments);
            energy = self.accumulate(1.0);
        }
        self.fourier.forward(&mut self.output);
        let cut = Cut::find(&self.output);
        if let Some(cut) = cut {
            cut.apply(&mut self.output);
            self.fourier.inverse_of(&self.output, &mut self.cleaned);
            kernels::chunk_moments(&[], &mut self.cleaned, &mut self.moments);
            self.accumulate((self.block_len() as f64).recip());
        }
        self.fourier.filter(&mut self.output, &self.filter);
        simd::run(
            #[inline(always)]
            || self.set_limits(energy),
        );
        kernels::mark_above(&self.output, &self.limits, &mut self.masks);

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

    /// Fills `running` from `moments`, as if the samples were `scale` times as large, and returns
    /// the energy.
    fn accumulate(&mut self, scale: f64) -> f64 {
        let scales = [scale, scale, scale * scale];
        let mut totals = [0.0; 3];
        let mut running = self
            .running
            .each_mut()
            .map(|it| it.as_chunks_mut::<WIDTH>().0);
        for (group, moments) in self.moments.iter().enumerate() {
            let running = running.each_mut().map(|it| &mut it[group]);
            for lane in 0..WIDTH {
                for n in 0..3 {
                    totals[n] += f64::from(moments[n][lane]) * scales[n];
                    running[n][lane] = totals[n];
                }
            }
        }
        totals[2]
    }

    /// Measures the power of the chunks that lie under the chirp at every lag of a chunk, so that a
    /// strong signal just outside the chirp does not hide it.
    #[inline(always)]
    fn set_limits(&mut self, energy: f64) {
        let chunks = self.geometry.chirp / CHUNK;
        let per_sample = 1.0 / (self.geometry.chirp - CHUNK) as f64;
        let floor = FFT_NOISE * energy / self.block_len() as f64;
        let len = self.limits.len();
        let [re, im, energy] =
            (self.running.each_ref()).map(|sums| (&sums[..len], &sums[chunks - 1..][..len]));
        for (n, limit) in self.limits.iter_mut().enumerate() {
            let mean = |(before, after): (&[f64], &[f64])| (after[n] - before[n]) * per_sample;
            let (power, dc) = (mean(energy), mean(re).powi(2) + mean(im).powi(2));
            *limit = LOOK_LEVEL * (power - (1.0 - DC_NOISE) * dc + floor) as f32;
        }
    }

    /// The level of the peak at `lag`, if there is one and it makes a trigger.
    fn peak_level(&self, lag: usize) -> Option<f32> {
        if !(EDGE..EDGE + self.hop()).contains(&lag) {
            return None;
        }
        let at = |lag: usize| self.output[lag / WIDTH].at(lag % WIDTH);
        let y: [Sample; 5] = std::array::from_fn(|n| at(lag + n - 2));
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
        let first = lag.saturating_sub(COLOUR_LAGS);
        let mut around = [Sample::ZERO; 2 * COLOUR_LAGS + WIDTH];
        from_rows(
            &self.output[first / WIDTH..],
            &mut around[..last - first + first % WIDTH],
        );
        let around = &around[first % WIDTH..][..last - first];
        let output_power = (simd::energy(around) - simd::energy(&y)) / around.len() as f32;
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
