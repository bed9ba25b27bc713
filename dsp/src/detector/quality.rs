//! Judges a fitted pulse: whether it is one, and how noisy its time is.

use super::kernels;
use crate::Sample;

/// The score that makes a pulse. White noise exceeds a score `s` at about `1000·exp(-s)` of its
/// samples, counting both kinds and all carrier offsets.
const PULSE_SCORE: f32 = 33.0;

/// The score that each chirp needs alone.
const CHIRP_SCORE: f32 = 10.0;

/// The most by which a disturbance's spectrum raises those scores. Only a nearly pure tone has more
/// colour, and it varies too little to reach them by chance.
const MAX_COLOUR: f32 = 1.4;

/// The least ratio of the weaker chirp's amplitude to the stronger's.
const BALANCE: f32 = 0.35;

/// Each chirp is cut into this many parts, and each part counts against its own power. A short
/// strong burst, which is bound to match some stretch of a chirp, then adds little.
const PARTS: usize = 8;

/// The correlation of one chirp with its model.
#[derive(Default)]
struct Match {
    raw: Sample,
    /// With the samples of each part scaled to unit power.
    levelled: Sample,
    model_energy: f32,
}

impl Match {
    fn new(samples: &[Sample], model: &[Sample]) -> Self {
        let len = samples.len() / PARTS;
        let mut total = Self::default();
        for (samples, model) in samples.chunks(len).zip(model.chunks(len)) {
            let product = kernels::correlation(samples, model);
            let power = kernels::energy(samples) / len as f32;
            total.raw += product;
            total.levelled += product / power.max(f32::MIN_POSITIVE).sqrt();
            total.model_energy += kernels::energy(model);
        }
        total
    }

    fn score(&self) -> f32 {
        self.levelled.norm_sqr() / self.model_energy
    }
}

/// How well `samples` match `model`, if well enough: 1 on average for noise, and the pulse's length
/// for a clean pulse. One chirp alone does not pass, however strong.
pub(super) fn score(samples: &[Sample], model: &[Sample], colour: f32) -> Option<f32> {
    let colour = colour.min(MAX_COLOUR);
    let half = samples.len() / 2;
    let first = Match::new(&samples[..half], &model[..half]);
    let second = Match::new(&samples[half..], &model[half..]);
    let energy = first.model_energy + second.model_energy;
    let score = (first.levelled + second.levelled).norm_sqr() / energy;
    let balanced =
        |a: Sample, b: Sample| a.norm().min(b.norm()) >= BALANCE * a.norm().max(b.norm());
    let passes = score >= PULSE_SCORE * colour
        && first.score().min(second.score()) >= CHIRP_SCORE * colour
        && balanced(first.raw, second.raw)
        && balanced(first.levelled, second.levelled);
    passes.then_some(score)
}

/// How much more a disturbance with this spectrum excites the matched filter than white noise of
/// equal power does; at least 1. Data bursts, which share the pulse's band, give about 1.3.
pub(super) fn colour(spectrum: &[Sample], density: &[f32]) -> f32 {
    let bins = spectrum.iter().zip(density);
    let passed: f32 = bins.map(|(z, density)| z.norm_sqr() * density).sum();
    (passed * spectrum.len() as f32 / kernels::energy(spectrum)).max(1.0)
}

/// The power of a pulse's residual, weighted by how much each sample bears on the time: as the
/// square of the chirp's frequency there.
pub(super) fn timing_noise(residual: &[Sample]) -> f32 {
    let half = residual.len() / 2;
    let (mut weighted, mut weights) = (0.0, 0.0);
    for chirp in residual.chunks(half) {
        for (n, z) in chirp
            .iter()
            .enumerate()
            .filter(|(_, z)| **z != Sample::ZERO)
        {
            let weight = (n as f32 + 0.5 - half as f32 / 2.0).powi(2);
            weighted += weight * z.norm_sqr();
            weights += weight;
        }
    }
    weighted / f32::max(weights, 1.0)
}
