//! Splits a pulse's matched-filter output into paths, each with a fractional delay and a gain.
//!
//! Paths are added strongest first, and after each all are fitted again, so that one path's
//! sidelobes do not pull on another's delay. The work is done on spectra, where a fractional delay
//! is exact.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use num_complex::Complex64;

use super::kernels;
use super::transform::{Buffer, Transform};
use crate::Sample;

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

/// A departure from one path's shape counts from this many times the power that noise gives it,
const DEPARTURE_LEVEL: f32 = 12.0;
/// and from this part of the path's power, which is about what a good resampler leaves.
const LEAST_DEPARTURE: f32 = 1e-5;

/// A path with this part of the strongest one's power (-20 dB) is no sidelobe of a radio's filter.
const CREDIBLE: f32 = 0.01;

const MAX_ROUNDS: usize = 12;

const LANES: usize = 8;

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

/// One kind of pulse in the frequency domain.
pub(super) struct Template {
    pub(super) spectrum: Vec<Sample>,
    /// Power in each bin. The sum is 1.
    pub(super) density: Vec<f32>,
    /// Mean square frequency, in radians per sample.
    pub(super) bandwidth_sqr: f32,
    /// The variance of the square of the frequency.
    square_variance: f32,
}

impl Template {
    pub(super) fn new(pulse: &[Sample], transform: &mut Transform) -> Self {
        let mut spectrum = vec![Sample::ZERO; transform.len()];
        transform.spectrum_of(pulse, &mut spectrum);
        let energy = kernels::energy(&spectrum);
        let density: Vec<_> = spectrum.iter().map(|z| z.norm_sqr() / energy).collect();
        let moment = |order: i32| -> f32 {
            let bins = density.iter().zip(bin_frequencies(density.len()));
            bins.map(|(power, omega)| power * omega.powi(order)).sum()
        };
        Self {
            bandwidth_sqr: moment(2),
            square_variance: moment(4) - moment(2).powi(2),
            spectrum,
            density,
        }
    }
}

/// Radians per sample of each FFT bin.
fn bin_frequencies(len: usize) -> impl Iterator<Item = f32> {
    (0..len).map(move |bin| {
        let cycles = bin as f64 / len as f64;
        (TAU * (cycles - (cycles + 0.5).floor())) as f32
    })
}

/// Fills `out`, whose length is a multiple of eight, with `exp(j·(phase + step·n))`.
pub(super) fn fill_phasors(phase: f64, step: f64, out: &mut [Sample]) {
    let narrow = |z: Complex64| Sample::new(z.re as f32, z.im as f32);
    let turn = Complex64::cis(step);
    let mut leap = Complex64::ONE;
    let within: [Sample; LANES] = std::array::from_fn(|_| {
        let next = leap * turn;
        narrow(std::mem::replace(&mut leap, next))
    });
    let mut base = Complex64::cis(phase);
    for group in out.as_chunks_mut::<LANES>().0 {
        *group = within.map(|z| z * narrow(base));
        base *= leap;
    }
}

pub(super) struct PathFinder {
    paths: Vec<Path>,
    omega: Vec<f32>,
    /// The cross spectrum less the paths found. Its sum over bins is a gain at delay 0.
    rest: Vec<Sample>,
    phasors: Vec<Sample>,
    phasors_delay: f64,
    profile: Buffer,
}

impl PathFinder {
    pub(super) fn new(transform: &Transform) -> Self {
        Self {
            paths: Vec::with_capacity(MAX_PATHS),
            omega: bin_frequencies(transform.len()).collect(),
            rest: vec![Sample::ZERO; transform.len()],
            phasors: vec![Sample::ZERO; transform.len()],
            phasors_delay: f64::NAN,
            profile: transform.buffer(),
        }
    }

    /// Finds up to `most` paths with delays in `lags`, given the spectrum of `len` samples.
    pub(super) fn run(
        &mut self,
        spectrum: &[Sample],
        len: usize,
        template: &Template,
        lags: RangeInclusive<usize>,
        most: usize,
        transform: &mut Transform,
    ) {
        let scale = 1.0 / kernels::energy(&template.spectrum);
        for ((rest, x), p) in self.rest.iter_mut().zip(spectrum).zip(&template.spectrum) {
            *rest = x * p.conj() * scale;
        }
        self.paths.clear();
        while self.paths.len() < most {
            self.profile.copy_from_slice(&self.rest);
            transform.inverse(&mut self.profile);
            let peak = (lags.clone())
                .filter(|&lag| self.is_free(lag as f64, usize::MAX))
                .map(|lag| (lag, self.profile[lag].norm_sqr()))
                .max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((lag, power)) = peak else { break };
            let noise = kernels::energy(&self.profile) / len as f32;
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
                self.set_phasors(path.delay);
                self.add_to_rest(path.gain * change, template);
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

    /// How far the true first path may lie from `arrival`, which [`Self::first_arrival`] just gave.
    /// `noise` is the variance of a path's gain.
    ///
    /// Paths that merge tilt and bend the spectrum. The tilt is the imaginary part of their mean
    /// delay, weighted by complex gain, and the bend is the variance of that delay. The real part,
    /// which is the error, cannot be seen, but is of their size.
    pub(super) fn bias(
        &mut self,
        arrival: Path,
        template: &Template,
        noise: f32,
        sidelobes: f32,
    ) -> f64 {
        self.set_phasors(arrival.delay);
        let (mut tilt, mut bend) = (Sample::ZERO, Sample::ZERO);
        for ((rest, phasor), omega) in self.rest.iter().zip(&self.phasors).zip(&self.omega) {
            tilt += rest * phasor * omega;
            bend += rest * phasor * (omega * omega - template.bandwidth_sqr);
        }
        let power = arrival.gain.norm_sqr().max(f32::MIN_POSITIVE);
        let least = (DEPARTURE_LEVEL * noise).max(LEAST_DEPARTURE * power);
        let [tilt, bend] = [
            (tilt, template.bandwidth_sqr),
            (bend, template.square_variance),
        ]
        .map(|(sum, norm)| (sum.norm_sqr() / norm, norm));
        let merged = if tilt.0.max(bend.0) > least {
            let [tilt, bend] = [tilt, bend].map(|(energy, norm)| (energy / (power * norm)).sqrt());
            (1.25 * f64::from(tilt + (2.0 * bend).sqrt())).min(NEAR.end)
        } else {
            0.0
        };
        let credible = CREDIBLE.max(sidelobes) * self.strongest().gain.norm_sqr();
        let leads = (self.paths.iter())
            .filter(|path| path.gain.norm_sqr() >= credible)
            .map(|path| arrival.delay - path.delay);
        merged + leads.fold(0.0, f64::max)
    }

    /// Writes the pulse as it arrives over all the paths.
    pub(super) fn model(
        &mut self,
        template: &Template,
        transform: &mut Transform,
        out: &mut [Sample],
    ) {
        out.fill(Sample::ZERO);
        for n in 0..self.paths.len() {
            let Path { delay, gain, .. } = self.paths[n];
            self.set_phasors(delay);
            let gain = gain / transform.len() as f32;
            let delayed = self.phasors.iter().zip(&template.spectrum);
            for (bin, (phasor, p)) in out.iter_mut().zip(delayed) {
                *bin += gain * phasor.conj() * p;
            }
        }
        transform.inverse(out);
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
            self.set_phasors(delay);
            self.add_to_rest(gain, template);
        }
        let path = self.climb(delay, template, |finder, delay| finder.is_free(delay, n));
        self.set_phasors(path.delay);
        self.add_to_rest(-path.gain, template);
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
        self.set_phasors(delay);
        let mut sums = [[Sample::ZERO; 4]; 3];
        let bins = self
            .rest
            .as_chunks::<4>()
            .0
            .iter()
            .zip(self.phasors.as_chunks::<4>().0);
        for ((rest, phasors), omega) in bins.zip(self.omega.as_chunks::<4>().0) {
            for lane in 0..4 {
                let term = rest[lane] * phasors[lane];
                sums[0][lane] += term;
                sums[1][lane] += term * omega[lane];
                sums[2][lane] -= term * omega[lane] * omega[lane];
            }
        }
        let [value, slope, bend] = sums.map(|lanes| lanes.into_iter().sum::<Sample>());
        let slope = slope * Sample::I;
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

    /// Adds a path at the delay that `phasors` is set for.
    fn add_to_rest(&mut self, gain: Sample, template: &Template) {
        let delayed = self.phasors.iter().zip(&template.density);
        for (rest, (phasor, &density)) in self.rest.iter_mut().zip(delayed) {
            *rest += gain * phasor.conj() * density;
        }
    }

    /// Sets `phasors` to what undoes `delay`.
    fn set_phasors(&mut self, delay: f64) {
        if std::mem::replace(&mut self.phasors_delay, delay) == delay {
            return;
        }
        let len = self.phasors.len();
        let (positive, negative) = self.phasors.split_at_mut(len / 2);
        let step = TAU * delay / len as f64;
        fill_phasors(0.0, step, positive);
        fill_phasors(-TAU * delay / 2.0, step, negative);
    }
}
