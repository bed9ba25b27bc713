//! Judges a fitted pulse: whether it is one, and how noisy its time is.

use crate::{Sample, simd};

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

/// The least that the worse half of the parts may match, as a line in how the best quarter do. A
/// pulse sweeps the whole band, so it matches all along; the slack is for noise.
const EVENNESS: (f32, f32) = (0.45, 0.15);

/// A part is another signal's if the pulse has less than this of its usual amplitude there,
const ABSENT: f32 = 0.4;
/// by this many standard deviations,
const ABSENT_SIGMAS: f32 = 3.5;
/// while it holds this many times the power that is unexplained in the better parts. A fade or a late
/// switch leaves a part quiet, and interference leaves the pulse in it.
const FOREIGN: f32 = 2.0;

/// What one part holds.
#[derive(Clone, Copy, Default)]
struct Part {
    /// The amplitude of what is in phase with the model.
    amplitude: f32,
    power: f32,
}

impl Part {
    /// The correlation coefficient.
    fn likeness(self) -> f32 {
        self.amplitude / self.power.max(f32::MIN_POSITIVE).sqrt()
    }

    fn unexplained(self) -> f32 {
        (self.power - self.amplitude * self.amplitude.abs()).max(0.0)
    }
}

/// Whether the match runs through the whole pulse. Sweeps of other signals match a stretch of it.
fn is_whole(samples: &[Sample], model: &[Sample]) -> bool {
    let len = samples.len() / (2 * PARTS);
    let mut parts = [Part::default(); 2 * PARTS];
    for (part, (samples, model)) in parts
        .iter_mut()
        .zip(samples.chunks(len).zip(model.chunks(len)))
    {
        let norm = (simd::energy(model) * len as f32).max(f32::MIN_POSITIVE);
        part.amplitude = simd::correlation(samples, model).re / norm.sqrt();
        part.power = simd::energy(samples) / len as f32;
    }
    parts.sort_unstable_by(|a, b| b.likeness().total_cmp(&a.likeness()));
    let mean = |parts: &[Part], of: fn(Part) -> f32| {
        parts.iter().copied().map(of).sum::<f32>() / parts.len() as f32
    };
    let (better, worse) = parts.split_at(PARTS);
    let amplitude = mean(better, |part| part.amplitude);
    let unexplained = mean(better, Part::unexplained);
    let is_foreign = |part: &&Part| {
        let sigma = (part.power / (2 * len) as f32).sqrt();
        part.amplitude < (ABSENT * amplitude).min(amplitude - ABSENT_SIGMAS * sigma)
            && part.unexplained() > (FOREIGN * unexplained).max(0.25 * amplitude * amplitude)
    };
    // A part that something much stronger lies over says nothing.
    let drowned = 4.0 * mean(better, |part| part.power);
    let audible = || worse.iter().filter(|part| part.power <= drowned);
    let least = EVENNESS.0 * mean(&better[..PARTS / 2], Part::likeness)
        - EVENNESS.1 * (32.0 / len as f32).sqrt();
    audible().filter(is_foreign).count() < 2
        && audible().map(|part| part.likeness() - least).sum::<f32>() >= 0.0
}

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
            let product = simd::correlation(samples, model);
            let power = simd::energy(samples) / len as f32;
            total.raw += product;
            total.levelled += product / power.max(f32::MIN_POSITIVE).sqrt();
            total.model_energy += simd::energy(model);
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
        && balanced(first.levelled, second.levelled)
        && is_whole(samples, model);
    passes.then_some(score)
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
