//! The second stage: finds the down chirp that belongs to an up chirp, and from the two the
//! carrier offset.
//!
//! Both matched filters show the same channel response, shifted against each other by the offset.
//! Correlating the responses, not matching their peaks, keeps one path's up chirp from being paired
//! with another path's down chirp.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;

use super::cleaner::Cleaner;
use super::geometry::Geometry;
use super::history::History;
use super::kernels::{self, CHUNK};
use super::screen::Trigger;
use crate::Sample;
use crate::fourier::Fourier;
use crate::pulse::{PulseKind, PulseShape};
use crate::simd::{self, Row, WIDTH, Wide, from_rows, vectorised};

/// Samples at either end of a chirp that are too faint to matter.
const TAPERED: usize = 4;

/// The least level of the up chirp, the down chirp and both together that is worth a fit.
const UP_LEVEL: f32 = 8.0;
const DOWN_LEVEL: f32 = 5.0;
const PAIR_LEVEL: f32 = 22.0;

/// A lag belongs to the channel response if it has this part of the peak's power and this level.
const TAP_SHARE: f32 = 0.1;
const TAP_LEVEL: f32 = 7.0;

/// Where a pulse may be.
#[derive(Clone, Copy, Debug)]
pub(super) struct Guess {
    pub(super) kind: PulseKind,
    /// Stream index of its first sample, within a sample or two.
    pub(super) start: i64,
    pub(super) cfo: f64,
    /// Whether there is narrowband interference around it.
    pub(super) disturbed: bool,
}

pub(super) struct Pairer {
    geometry: Geometry,
    slope: f64,
    fourier: Fourier,
    cleaner: Cleaner,
    /// Filters and their outputs: up chirp, then down chirp.
    filters: [Vec<Row>; 2],
    outputs: [Vec<Sample>; 2],
    spectrum: Vec<Row>,
    filtered: Vec<Row>,
    window: Vec<Sample>,
    /// Lags of the up chirp's response that stand out.
    taps: Vec<usize>,
}

impl Pairer {
    pub(super) fn new(shape: &PulseShape) -> Self {
        let geometry = Geometry::new(shape);
        let fourier = Fourier::at_least(4 * geometry.chirp);
        let lags = 2 * geometry.reach() + WIDTH;
        let start = shape.samples(PulseKind::Start);
        let (up, down) = start.split_at(geometry.chirp);
        Self {
            geometry,
            slope: shape.slope(),
            filters: [up, down].map(|chirp| kernels::matched_filter(chirp, &fourier)),
            spectrum: fourier.rows(),
            filtered: fourier.rows(),
            outputs: [geometry.reach() + geometry.spread + 1, lags]
                .map(|len| vec![Sample::ZERO; len]),
            window: vec![Sample::ZERO; 2 * geometry.reach() + geometry.chirp],
            cleaner: Cleaner::new(&fourier),
            fourier,
            taps: Vec::with_capacity(2 * geometry.spread + 1),
        }
    }

    /// The END and the START, in order of time, that the trigger's chirp may be part of.
    pub(super) fn run(&mut self, history: &History, trigger: Trigger) -> [Option<Guess>; 2] {
        let Geometry { chirp, spread, .. } = self.geometry;
        let centre = self.geometry.reach();
        history.read_scaled(trigger.index - centre as i64, &mut self.window);
        if trigger.disturbed {
            self.cleaner.run(&mut self.window, &self.fourier);
        }
        // The screen leaves the ends of the chirp out of its local power, so the edge of a strong
        // burst can make a trigger.
        let power = |end: usize| simd::variance(&self.window[centre + end..centre + chirp - end]);
        if trigger.level * power(CHUNK) < UP_LEVEL * power(TAPERED) {
            return [None; 2];
        }
        self.fourier.spectrum_of(&self.window, &mut self.spectrum);
        for (filter, output) in self.filters.iter().zip(&mut self.outputs) {
            (self.fourier).filter_of(&self.spectrum, filter, &mut self.filtered);
            from_rows(&self.filtered, output);
        }

        let up = &self.outputs[0];
        let noise = simd::variance(&self.window[centre..centre + chirp]);
        let least = (TAP_SHARE * up[centre].norm_sqr()).max(TAP_LEVEL * noise);
        let stands_out = |&lag: &usize| lag.abs_diff(centre) <= 1 || up[lag].norm_sqr() > least;
        self.taps.clear();
        self.taps
            .extend((centre - spread..=centre + spread).filter(stands_out));
        [PulseKind::End, PulseKind::Start].map(|kind| self.guess(kind, trigger))
    }

    fn guess(&self, kind: PulseKind, trigger: Trigger) -> Option<Guess> {
        let Geometry { chirp, split, .. } = self.geometry;
        let [up, down] = &self.outputs;
        let side = match kind {
            PulseKind::Start => 1,
            PulseKind::End => -1,
        };
        let moved =
            |lag: usize, shift: isize| lag.wrapping_add_signed(side * chirp as isize + shift);
        let correlation = |shift: isize| -> Sample {
            let products = self
                .taps
                .iter()
                .map(|&lag| down[moved(lag, shift)] * up[lag].conj());
            products.sum()
        };
        let (shift, power) = self.best_shift(side * chirp as isize - split as isize, 2 * split + 1);
        let shift = shift as isize - split as isize;

        let up_energy: f32 = self.taps.iter().map(|&lag| up[lag].norm_sqr()).sum();
        let down_start = moved(self.geometry.reach(), shift);
        let noise = simd::variance(&self.window[down_start..down_start + chirp]);
        let level = power / (up_energy * noise);
        let together = (level.sqrt() + trigger.level.sqrt()).powi(2) / 2.0;
        if !(level >= DOWN_LEVEL && together >= PAIR_LEVEL) {
            return None;
        }

        let [early, peak, late] = [-1, 0, 1].map(|step| correlation(shift + step));
        let coarse = (shift as f64 + kernels::vertex([early, peak, late])) * self.slope / 2.0;
        let cfo = self.sharpen(coarse, f64::from(peak.arg()) / TAU, side as f64);
        let up_start = trigger.index + (cfo / self.slope).round() as i64;
        let start = up_start + side.min(0) as i64 * chirp as i64;
        Some(Guess {
            kind,
            start,
            cfo,
            disturbed: trigger.disturbed,
        })
    }

    /// Which of `count` distances, from `nearest` up, best lays the up chirp's taps on the down
    /// chirp's response, and the power of that correlation.
    fn best_shift(&self, nearest: isize, count: usize) -> (usize, f32) {
        let [up, down] = &self.outputs;
        let mut best = (0, 0.0);
        vectorised!(simd => {
            for first in (0..count).step_by(WIDTH) {
                let mut sums = Wide::splat(simd, Sample::ZERO);
                for &lag in &self.taps {
                    let moved = Wide::read(simd, &down[lag.wrapping_add_signed(nearest) + first..]);
                    sums = sums + moved.times_conj(Wide::splat(simd, up[lag]));
                }
                let powers = sums.power();
                if powers.simd_gt(best.1).any_true() {
                    for (shift, power) in (first..count).zip(powers.to_array()) {
                        if power > best.1 {
                            best = (shift, power);
                        }
                    }
                }
            }
        });
        best
    }

    /// The down chirp's peak leads the up chirp's by `side·chirp·cfo + cfo²/slope` cycles. That
    /// fixes the offset finely but only up to whole cycles, which `coarse` settles.
    fn sharpen(&self, coarse: f64, cycles: f64, side: f64) -> f64 {
        let distance = side * self.geometry.chirp as f64;
        let error = cycles - (distance * coarse + coarse * coarse / self.slope);
        coarse + (error - error.round()) / (distance + 2.0 * coarse / self.slope)
    }
}
