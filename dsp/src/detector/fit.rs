//! The third stage: a maximum-likelihood fit of paths, carrier offset and DC to one pulse.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::cleaner::Cleaner;
use super::detection::Detection;
use super::geometry::Geometry;
use super::history::History;
use super::pair::Guess;
use super::paths::{MAX_PATHS, PathFinder};
use super::quality;
use super::smear::Smear;
use super::template::Template;
use crate::Sample;
use crate::fourier::Fourier;
use crate::pulse::{PulseKind, PulseShape, SWEEP};
use crate::simd::{self, Row, WIDTH, Wide, narrow, vectorised};

const MAX_PASSES: usize = 4;

/// The fit is repeated while correcting the offset and DC removes this part of the residual.
const WORTH_A_PASS: f32 = 0.1;

/// Samples at either end of a pulse that are left out of the residual: there the pulse is faint,
/// and the filtered edge of the burst next to it is not.
const EDGE: usize = 8;

/// The highest SNR reported, near the precision of `f32` samples.
const MAX_SNR: f32 = 1e10;

/// A pulse that passed every test.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hit {
    pub(super) detection: Detection,
    pub(super) score: f32,
}

pub(super) struct Fitter {
    geometry: Geometry,
    fourier: Fourier,
    cleaner: Cleaner,
    /// START, then END.
    templates: [Template; 2],
    smears: [Smear; 2],
    finder: PathFinder,
    window: Vec<Sample>,
    /// The part of `window` between any zeros at its ends, where the receiver was deaf.
    heard: Range<usize>,
    /// What takes the carrier offset out of `window`.
    rotation: Vec<Sample>,
    /// `window` without DC and carrier offset.
    centred: Vec<Sample>,
    spectrum: Vec<Row>,
    model: Vec<Sample>,
    /// How `model` changes with the carrier offset.
    turned: Vec<Sample>,
    residual: Vec<Sample>,
}

impl Fitter {
    pub(super) fn new(shape: &PulseShape) -> Self {
        let geometry = Geometry::new(shape);
        let len = (shape.len() + 2 * geometry.spread).next_multiple_of(WIDTH);
        let fourier = Fourier::at_least(len + 64);
        let pulses = [PulseKind::Start, PulseKind::End].map(|kind| shape.samples(kind));
        Self {
            geometry,
            templates: pulses
                .each_ref()
                .map(|pulse| Template::new(pulse, &fourier)),
            smears: pulses
                .each_ref()
                .map(|pulse| Smear::new(pulse, EDGE..pulse.len() - EDGE)),
            heard: 0..0,
            finder: PathFinder::new(&fourier),
            window: vec![Sample::ZERO; len],
            rotation: vec![Sample::ZERO; len],
            centred: vec![Sample::ZERO; len],
            spectrum: fourier.rows(),
            model: vec![Sample::ZERO; fourier.len()],
            turned: vec![Sample::ZERO; len],
            residual: vec![Sample::ZERO; len],
            cleaner: Cleaner::new(&fourier),
            fourier,
        }
    }

    pub(super) fn run(&mut self, history: &History, guess: Guess) -> Option<Hit> {
        // What looked like interference may have been the pulse's own peak in a deep fade.
        let cleaned = guess.disturbed.then(|| self.fit(history, guess, true));
        cleaned
            .flatten()
            .or_else(|| self.fit(history, guess, false))
    }

    fn fit(&mut self, history: &History, guess: Guess, clean: bool) -> Option<Hit> {
        let Geometry { chirp, spread, .. } = self.geometry;
        let len = 2 * chirp;
        let origin = guess.start - spread as i64;
        let scale = history.read_scaled(origin, &mut self.window);
        let is_heard = |z: &Sample| *z != Sample::ZERO;
        self.heard =
            self.window.iter().position(is_heard)?..self.window.iter().rposition(is_heard)? + 1;
        let lost = match clean {
            true => self.cleaner.run(&mut self.window, &self.fourier),
            false => 0.0,
        };
        let kind = usize::from(guess.kind == PulseKind::End);

        let mut inner = self.inner(spread)?;
        // The sidelobes of a pulse that is cut short would pass for further paths.
        let most_paths = if inner.len() < len - 2 * EDGE {
            1
        } else {
            MAX_PATHS
        };
        let mut cfo = guess.cfo;
        let mut dc = simd::sum(&self.window[inner.clone()]) / inner.len() as f32;
        let mut first = spread;
        for _ in 0..MAX_PASSES {
            self.fit_paths(kind, cfo, dc, most_paths);
            first = (self.finder.strongest().delay.round() as usize).min(2 * spread);
            inner = self.inner(first)?;
            let before = self.set_residual(inner.clone());
            cfo += self.take_out_offset(inner.clone());
            dc += self.take_out_dc(inner.clone());
            if simd::energy(&self.residual[inner.clone()]) >= (1.0 - WORTH_A_PASS) * before {
                break;
            }
        }

        let (template, pulse) = (&self.templates[kind], first..first + len);
        self.fourier.spectrum_of(&self.residual, &mut self.spectrum);
        let colour = template.colour(&self.spectrum);
        let score = quality::score(
            &self.centred[pulse.clone()],
            &self.model[pulse.clone()],
            colour,
        )?;

        let (signal, noise) = self.powers(kind, inner);
        // A hole in the band rings like paths on either side, each at most as large as the hole.
        let sidelobes = (1.5 * lost / (SWEEP as f32 - lost).max(0.1))
            .powi(2)
            .min(1.0);
        let path = self.finder.first_arrival(template, sidelobes);
        let timing_noise = quality::timing_noise(&self.residual[pulse]).max(signal / MAX_SNR);
        let information = 2.0 * len as f32 * path.gain.norm_sqr() * template.bandwidth_sqr;
        let gain_noise = timing_noise * colour / len as f32;
        let lost = lost * (signal / path.gain.norm_sqr().max(f32::MIN_POSITIVE)).sqrt();
        let distortion = self.finder.distortion(path, template, gain_noise, lost);
        let detection = Detection {
            kind: guess.kind,
            sample: origin + path.delay.floor() as i64,
            fraction: (path.delay - path.delay.floor()).min(1.0_f64.next_down()),
            cfo,
            snr_db: 10.0 * f64::from(signal / noise.max(signal / MAX_SNR)).log10(),
            power_db: 10.0 * (f64::from(signal) / f64::from(scale).powi(2)).log10(),
            timing_bias: distortion.timing_bias() + self.finder.lead(path, sidelobes),
            distortion,
            strongest_delay: (self.finder.strongest().delay - path.delay).max(0.0),
            timing_sigma: f64::from(
                (timing_noise * colour / information).sqrt() / path.sharpness.min(1.0),
            ),
        };
        Some(Hit { detection, score })
    }

    /// What was heard of a pulse at `first`, less its edges. With more than a sixth of it missing,
    /// an error in the carrier offset would shift its time, and it is given up.
    fn inner(&self, first: usize) -> Option<Range<usize>> {
        let end = first + 2 * self.geometry.chirp - EDGE;
        let inner = (first + EDGE).max(self.heard.start)..end.min(self.heard.end);
        (3 * inner.len() >= 5 * self.geometry.chirp).then_some(inner)
    }

    /// The power of the pulse and that of the noise.
    fn powers(&self, kind: usize, inner: Range<usize>) -> (f32, f32) {
        let len = 2 * self.geometry.chirp;
        let residual = &self.residual[inner];
        let (smeared, dimensions) = match residual.len() == len - 2 * EDGE {
            true => (self.smears[kind].energy_in(residual), Smear::DIMENSIONS),
            false => (0.0, 0),
        };
        let noise = (simd::energy(residual) - smeared) / (residual.len() - dimensions) as f32;
        let unmodelled = (smeared - dimensions as f32 * noise).max(0.0);
        ((simd::energy(&self.model) + unmodelled) / len as f32, noise)
    }

    /// Sets `centred` and `model` for this carrier offset and DC.
    fn fit_paths(&mut self, kind: usize, cfo: f64, dc: Sample, most_paths: usize) {
        let (within, leap) = Row::powers_of(Complex64::cis(-TAU * cfo));
        let mut base = Complex64::ONE;
        let rotations = self.rotation.as_chunks_mut::<WIDTH>().0;
        let centred = self.centred.as_chunks_mut::<WIDTH>().0;
        let groups =
            (self.window.as_chunks::<WIDTH>().0.iter()).zip(rotations.iter_mut().zip(centred));
        vectorised!(simd => {
            for (samples, (rotation, centred)) in groups {
                let turns = Wide::load(simd, &within) * Wide::splat(simd, narrow(base));
                turns.write(rotation);
                ((Wide::read(simd, samples) - Wide::splat(simd, dc)) * turns).write(centred);
                base *= leap;
            }
        });
        let heard = self.heard.clone();
        self.centred[..heard.start].fill(Sample::ZERO);
        self.centred[heard.end..].fill(Sample::ZERO);
        self.fourier.spectrum_of(&self.centred, &mut self.spectrum);
        let (template, fourier) = (&self.templates[kind], &self.fourier);
        let lags = 0..=2 * self.geometry.spread;
        self.finder.run(
            &self.spectrum,
            self.window.len(),
            template,
            lags,
            most_paths,
            fourier,
        );
        self.finder.model(template, fourier, &mut self.model);
        if most_paths == 1 {
            // The fit spread the energy that was heard over the whole pulse.
            let gain = simd::energy(&self.model) / simd::energy(&self.model[heard]);
            self.model.iter_mut().for_each(|z| *z *= gain);
        }
    }

    /// Sets `residual` to what the model leaves within `span`, and returns its energy.
    fn set_residual(&mut self, span: Range<usize>) -> f32 {
        self.residual[..span.start].fill(Sample::ZERO);
        self.residual[span.end..].fill(Sample::ZERO);
        let residual = &mut self.residual[span.clone()];
        residual.copy_from_slice(&self.centred[span.clone()]);
        simd::subtract_scaled(residual, &self.model[span], Sample::ONE);
        simd::energy(residual)
    }

    /// Removes from the residual what a small carrier offset explains, and returns that offset.
    fn take_out_offset(&mut self, span: Range<usize>) -> f64 {
        let centre = (span.len() - 1) as f32 / 2.0;
        let turned = &mut self.turned[..span.len()];
        let pairs = turned.iter_mut().zip(&self.model[span.clone()]);
        simd::run(
            #[inline(always)]
            || {
                for (n, (out, z)) in pairs.enumerate() {
                    *out = Sample::new(-z.im, z.re) * (n as i32 as f32 - centre);
                }
            },
        );
        let residual = &mut self.residual[span];
        let radians =
            simd::correlation(residual, turned).re / simd::energy(turned).max(f32::MIN_POSITIVE);
        simd::subtract_scaled(residual, turned, radians.into());
        f64::from(radians) / TAU
    }

    /// Removes from the residual what DC explains, and returns that DC.
    fn take_out_dc(&mut self, span: Range<usize>) -> Sample {
        let (residual, rotation) = (&mut self.residual[span.clone()], &self.rotation[span]);
        let dc = simd::correlation(residual, rotation) / rotation.len() as f32;
        simd::subtract_scaled(residual, rotation, dc);
        dc
    }
}
