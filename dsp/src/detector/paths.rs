//! Splits a pulse's matched-filter output into paths, each with a fractional delay and a gain.
//!
//! Paths are added strongest first, and after each all are fitted again, so that one path's
//! sidelobes do not pull on another's delay. The work is done on spectra, where a fractional delay
//! is exact.

use std::ops::{Range, RangeInclusive};

use super::distortion::Distortion;
use super::kernels;
use super::rest::Rest;
use super::template::Template;
use crate::Sample;
use crate::fourier::Fourier;
use crate::simd::{self, Row};

pub(super) const MAX_PATHS: usize = 8;

/// Power over noise that a further path needs. A false early path would be a gross timing error,
/// so this is far above what noise reaches.
const PATH_LEVEL: f32 = 22.0;

/// Paths with less than this part of the strongest one's power are not modelled.
const FAINT: f32 = 1e-3;

/// Paths with at least this part of the strongest one's power (-12 dB) may set the time.
const STRONG: f32 = 0.063;

/// Paths closer than this many samples cannot be told apart and count as one.
const RESOLUTION: f64 = 0.9;

/// Paths nearer to the first than this many samples are timed with it; those further are not.
const NEAR: Range<f64> = 1.2..2.0;

/// Delays count as settled once they move by less than this many samples.
const SETTLED: f64 = 1e-3;

/// The same for a single path, whose error after a step is about the cube of that step.
const SETTLED_ALONE: f64 = 0.01;

/// The least sharpness that a peak is taken to have.
const FLATTEST: f32 = 0.05;

/// A path with this part of the strongest one's power (-20 dB) is no sidelobe of a radio's filter.
const CREDIBLE: f32 = 0.01;

const MAX_ROUNDS: usize = 12;

#[derive(Clone, Copy, Debug)]
pub(super) struct Path {
    /// Samples from the start of the window.
    pub(super) delay: f64,
    pub(super) gain: Sample,
    /// The curvature of its peak, over that of a lone path's. Close echoes can flatten it.
    pub(super) sharpness: f32,
}

impl Path {
    fn at(delay: f64) -> Self {
        Self {
            delay,
            gain: Sample::ZERO,
            sharpness: 1.0,
        }
    }
}

pub(super) struct PathFinder {
    paths: Vec<Path>,
    rest: Rest,
    profile: Vec<Sample>,
}

impl PathFinder {
    pub(super) fn new(fourier: &Fourier) -> Self {
        Self {
            paths: Vec::with_capacity(MAX_PATHS),
            rest: Rest::new(fourier),
            profile: vec![Sample::ZERO; fourier.len()],
        }
    }

    /// Finds up to `most` paths with delays in `lags`, given the spectrum of `len` samples.
    pub(super) fn run(
        &mut self,
        spectrum: &[Row],
        len: usize,
        template: &Template,
        lags: RangeInclusive<usize>,
        most: usize,
        fourier: &Fourier,
    ) {
        self.rest.restart(spectrum, template);
        self.paths.clear();
        while self.paths.len() < most {
            self.rest.profile(fourier, &mut self.profile);
            let peak = (lags.clone())
                .filter(|&lag| self.is_free(lag as f64, usize::MAX))
                .map(|lag| (lag, self.profile[lag].norm_sqr()))
                .max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((lag, power)) = peak else { break };
            let noise = simd::energy(&self.profile) / len as f32;
            let least = (PATH_LEVEL * noise).max(FAINT * self.strongest().gain.norm_sqr());
            if !self.paths.is_empty() && power <= least {
                break;
            }
            let between = lag as f64 + self.peak_offset(lag);
            let is_free = self.is_free(between, usize::MAX);
            self.paths
                .push(Path::at(if is_free { between } else { lag as f64 }));
            for _ in 0..MAX_ROUNDS {
                let moves = (0..self.paths.len()).rev().map(|n| self.refit(n, template));
                let moved = moves.fold(0.0, f64::max);
                if moved < SETTLED || (self.paths.len() == 1 && moved < SETTLED_ALONE) {
                    break;
                }
            }
        }
    }

    pub(super) fn strongest(&self) -> Path {
        let by_power = |a: &&Path, b: &&Path| a.gain.norm_sqr().total_cmp(&b.gain.norm_sqr());
        self.paths
            .iter()
            .max_by(by_power)
            .copied()
            .unwrap_or(Path::at(0.0))
    }

    /// The first strong path, together with those close to it.
    ///
    /// How close paths are split up hangs on the noise, but the peak of their sum does not. So only
    /// the distant paths stay taken out, and the change from near to distant is gradual.
    /// Paths with less than `sidelobes` of the strongest one's power may not be paths.
    pub(super) fn first_arrival(&mut self, template: &Template, sidelobes: f32) -> Path {
        let strongest = self.strongest();
        let mut arrival = (self.paths.iter().copied())
            .filter(|path| {
                path.gain.norm_sqr() >= STRONG.max(sidelobes) * strongest.gain.norm_sqr()
            })
            .min_by(|a, b| a.delay.total_cmp(&b.delay))
            .unwrap_or(strongest);
        let nearness = |path: &Path, delay: f64| {
            ((NEAR.end - (path.delay - delay).abs()) / (NEAR.end - NEAR.start)).clamp(0.0, 1.0)
                as f32
        };
        if self
            .paths
            .iter()
            .filter(|path| nearness(path, arrival.delay) > 0.0)
            .count()
            <= 1
        {
            return arrival;
        }
        let mut restored = [0.0; MAX_PATHS];
        for _ in 0..MAX_ROUNDS {
            for (n, restored) in restored.iter_mut().enumerate().take(self.paths.len()) {
                let path = self.paths[n];
                let change = nearness(&path, arrival.delay) - *restored;
                self.rest.add(path.delay, path.gain * change, template);
                *restored += change;
            }
            let before = arrival.delay;
            arrival = self.climb(before, template, |_, _| true);
            if (arrival.delay - before).abs() < SETTLED {
                break;
            }
        }
        arrival
    }

    /// The distortion of `arrival`, which [`Self::first_arrival`] just gave. `noise` is the variance
    /// of a path's gain, and `lost` the part of the band that went with interference.
    pub(super) fn distortion(
        &mut self,
        arrival: Path,
        template: &Template,
        noise: f32,
        lost: f32,
    ) -> Distortion {
        let [value, tilt, square] = self.rest.moments(arrival.delay, template);
        let bend = square - value * template.bandwidth_sqr;
        let power = arrival.gain.norm_sqr().max(f32::MIN_POSITIVE);
        let units = [template.bandwidth_sqr, template.square_variance].map(f32::sqrt);
        let relative = arrival.gain.conj() / power;
        Distortion {
            shape: [tilt * relative / units[0], bend * relative / units[1]],
            units,
            noise: noise / power,
            lost,
        }
    }

    /// How far before `arrival` the first path lies that was too weak to set the time.
    pub(super) fn lead(&self, arrival: Path, sidelobes: f32) -> f64 {
        let credible = CREDIBLE.max(sidelobes) * self.strongest().gain.norm_sqr();
        let leads = (self.paths.iter())
            .filter(|path| path.gain.norm_sqr() >= credible)
            .map(|path| arrival.delay - path.delay);
        leads.fold(0.0, f64::max)
    }

    /// Writes the pulse as it arrives over all the paths.
    pub(super) fn model(&mut self, template: &Template, fourier: &Fourier, out: &mut [Sample]) {
        let paths = self.paths.iter().map(|path| (path.delay, path.gain));
        self.rest.synthesise(paths, template, fourier, out);
    }

    /// How far from `lag` the profile peaks, roughly.
    fn peak_offset(&self, lag: usize) -> f64 {
        let Some(&[early, peak, late]) = self.profile.get(lag.wrapping_sub(1)..lag + 2) else {
            return 0.0;
        };
        kernels::vertex([early, peak, late])
    }

    /// Whether `delay` can be told apart from every path but number `except`.
    fn is_free(&self, delay: f64, except: usize) -> bool {
        let mut paths = self.paths.iter().enumerate();
        paths.all(|(n, path)| n == except || (path.delay - delay).abs() >= RESOLUTION)
    }

    /// Improves path `n`, and returns how far its delay moved.
    fn refit(&mut self, n: usize, template: &Template) -> f64 {
        let Path { delay, gain, .. } = self.paths[n];
        if gain != Sample::ZERO {
            self.rest.add(delay, gain, template);
        }
        let path = self.climb(delay, template, |finder, delay| finder.is_free(delay, n));
        self.rest.add(path.delay, -path.gain, template);
        self.paths[n] = path;
        (path.delay - delay).abs()
    }

    /// Takes one Newton step from `delay` toward a peak of what is left, if `allowed` to go there.
    fn climb(
        &mut self,
        delay: f64,
        template: &Template,
        allowed: impl Fn(&Self, f64) -> bool,
    ) -> Path {
        let [value, first, second] = self.rest.moments(delay, template);
        let (slope, bend) = (first * Sample::I, -second);
        // Newton's method on the logarithm of the power, which is nearly a parabola.
        let (first, second) = (slope / value, bend / value);
        let sharpness = (-(second - first * first).re / template.bandwidth_sqr).max(FLATTEST);
        let mut step = (first.re / (sharpness * template.bandwidth_sqr)).clamp(-0.4, 0.4);
        if !step.is_finite() || !allowed(self, delay + f64::from(step)) {
            step = 0.0;
        }
        Path {
            delay: delay + f64::from(step),
            gain: value + slope * step + bend * (step * step / 2.0),
            sharpness,
        }
    }
}
