//! Builds test signals. It shares no code with the detector or the channel model.
//!
//! Its delays are exact. Through the channel model a pulse at 60 dB reads 57, which is too coarse
//! a ruler for the detector's accuracy.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::FftPlannerScalar;

use crate::Sample;
use crate::detector::{Detection, Detector};
use crate::modem::{Mcs, Modulator};
use crate::pulse::{PulseKind, PulseShape};

pub(crate) const KINDS: [PulseKind; 2] = [PulseKind::Start, PulseKind::End];

/// Room for the tails of a fractional delay.
const PAD: usize = 64;

pub(crate) struct Scene {
    pub(crate) shape: PulseShape,
    pub(crate) samples: Vec<Sample>,
    pub(crate) rng: Xoshiro256PlusPlus,
    planner: FftPlannerScalar<f64>,
}

pub(crate) fn amplitude(db: f64) -> f64 {
    10_f64.powf(db / 20.0)
}

pub(crate) fn time(found: &Detection) -> f64 {
    found.sample as f64 + found.fraction
}

impl Scene {
    pub(crate) fn silent(len: usize, seed: u64) -> Self {
        Self {
            shape: PulseShape::default(),
            samples: vec![Sample::ZERO; len],
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            planner: FftPlannerScalar::new(),
        }
    }

    /// White noise of unit power.
    pub(crate) fn noisy(len: usize, seed: u64) -> Self {
        let mut scene = Self::silent(len, seed);
        for z in &mut scene.samples {
            let (re, im) = (
                scene.rng.sample(StandardNormal),
                scene.rng.sample(StandardNormal),
            );
            *z = Sample::new(re, im) * std::f32::consts::FRAC_1_SQRT_2;
        }
        scene
    }

    pub(crate) fn random_cfo(&mut self) -> f64 {
        self.rng.random_range(-0.05..=0.05)
    }

    /// Adds `signal` from time `at` on, with power `db` and a random phase.
    pub(crate) fn add(&mut self, signal: &[Sample], at: f64, db: f64, cfo: f64) {
        let phase = self.rng.random_range(0.0..TAU);
        self.add_in_phase(signal, at, db, cfo, phase);
    }

    /// `phase` is that of the carrier offset at index 0.
    pub(crate) fn add_in_phase(
        &mut self,
        signal: &[Sample],
        at: f64,
        db: f64,
        cfo: f64,
        phase: f64,
    ) {
        let len = (signal.len() + 2 * PAD).next_power_of_two();
        let mut wide = vec![Complex64::ZERO; len];
        for (wide, z) in wide[PAD..].iter_mut().zip(signal) {
            *wide = Complex64::new(z.re.into(), z.im.into());
        }
        self.planner.plan_fft_forward(len).process(&mut wide);
        for (bin, z) in wide.iter_mut().enumerate() {
            let cycles = bin as f64 / len as f64;
            *z *= Complex64::cis(-TAU * (cycles - cycles.round()) * (at - at.floor()));
        }
        self.planner.plan_fft_inverse(len).process(&mut wide);
        let phase = phase + TAU * cfo * at.floor();
        for (n, z) in wide[..signal.len() + 2 * PAD].iter().enumerate() {
            let z =
                z * Complex64::from_polar(amplitude(db) / len as f64, phase + TAU * cfo * n as f64);
            let index = (at.floor() as usize + n).wrapping_sub(PAD);
            if let Some(sample) = self.samples.get_mut(index) {
                *sample += Sample::new(z.re as f32, z.im as f32);
            }
        }
    }

    pub(crate) fn add_pulse(&mut self, kind: PulseKind, at: f64, db: f64, cfo: f64) {
        self.add(&self.shape.samples(kind), at, db, cfo);
    }

    /// A burst of the modem with a random payload and rate, at least `len` samples long.
    pub(crate) fn data(&mut self, len: usize) -> Vec<Sample> {
        let (mut modulator, mut samples) = (Modulator::new(), Vec::new());
        while samples.len() < len {
            let mcs = Mcs::ALL[self.rng.random_range(0..Mcs::ALL.len())];
            let mut payload = vec![0; self.rng.random_range(10..200)];
            // Half the bursts are all zeros, which only the scrambler makes noise-like.
            if self.rng.random() {
                self.rng.fill(&mut payload[..]);
            }
            modulator.modulate(mcs, &payload, &mut samples);
        }
        samples
    }

    pub(crate) fn detect(&self) -> Vec<Detection> {
        run(Detector::new(&self.shape), &self.samples, usize::MAX)
    }
}

pub(crate) fn run(mut detector: Detector, samples: &[Sample], block: usize) -> Vec<Detection> {
    let mut found = Vec::new();
    for block in samples.chunks(block) {
        detector.push(block, &mut found);
    }
    detector.flush(&mut found);
    found
}

/// How the detector did on many pulses of one SNR, at random times and carrier offsets.
#[derive(Debug, Default)]
pub(crate) struct Trial {
    pub(crate) found_share: f64,
    pub(crate) false_pulses: usize,
    pub(crate) timing_rms: f64,
    pub(crate) stated_sigma: f64,
    pub(crate) cfo_rms: f64,
    pub(crate) mean_snr_db: f64,
}

pub(crate) fn trial(shape: PulseShape, snr_db: f64, pulses: usize, seed: u64) -> Trial {
    let spacing = 3 * shape.len();
    let mut scene = Scene::noisy((pulses + 1) * spacing, seed);
    scene.shape = shape;
    let truth: Vec<_> = (0..pulses)
        .map(|n| {
            let at = (n * spacing) as f64 + scene.rng.random_range(100.0..200.0);
            let cfo = scene.random_cfo();
            scene.add_pulse(KINDS[n % 2], at, snr_db, cfo);
            (KINDS[n % 2], at, cfo)
        })
        .collect();
    let (mut sums, mut hits) = (Trial::default(), 0.0);
    for found in scene.detect() {
        match truth.get(found.sample as usize / spacing) {
            Some(&(kind, at, cfo)) if kind == found.kind && (time(&found) - at).abs() < 1.0 => {
                hits += 1.0;
                sums.timing_rms += (time(&found) - at).powi(2);
                sums.stated_sigma += found.timing_sigma.powi(2);
                sums.cfo_rms += (found.cfo - cfo).powi(2);
                sums.mean_snr_db += found.snr_db;
            }
            _ => sums.false_pulses += 1,
        }
    }
    Trial {
        found_share: hits / pulses as f64,
        false_pulses: sums.false_pulses,
        timing_rms: (sums.timing_rms / hits).sqrt(),
        stated_sigma: (sums.stated_sigma / hits).sqrt(),
        cfo_rms: (sums.cfo_rms / hits).sqrt(),
        mean_snr_db: sums.mean_snr_db / hits,
    }
}

/// The Cramér-Rao bound on the time of an untapered pulse, whose spectrum is flat over 0.8 of the
/// sample rate. The real pulse's taper puts its own bound 6% higher.
pub(crate) fn timing_bound(shape: PulseShape, snr_db: f64) -> f64 {
    let bandwidth_sqr = (TAU * 0.8).powi(2) / 12.0;
    (2.0 * shape.len() as f64 * bandwidth_sqr).sqrt().recip() / amplitude(snr_db)
}

/// Asserts that exactly these pulses were found, each within `tolerance` samples.
#[track_caller]
pub(crate) fn assert_pulses(found: &[Detection], expected: &[(PulseKind, f64)], tolerance: f64) {
    let agrees = |(found, (kind, at)): (&Detection, &(PulseKind, f64))| {
        found.kind == *kind && (time(found) - at).abs() <= tolerance
    };
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(agrees),
        "found {found:#?}, expected {expected:?}"
    );
}
