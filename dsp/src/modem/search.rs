//! A matched filter that proposes places where a training symbol may start.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::format::Format;
use super::grid::FFT_LEN;
use super::modulator::{Synthesis, training_symbol};
use super::phasor::phasor;
use super::transform::Level;
use crate::Sample;
use crate::excise::Cut;
use crate::fourier::Fourier;
use crate::simd::{Row, WIDTH, Wide, to_rows, vectorised};

const BLOCK: usize = 1024;
/// Neighbouring delays whose power is pooled, since echoes and fractional delays spread it.
const POOL: usize = 4;
/// The share of the received energy that the pool must hold. Noise puts 0.03 there and passes
/// about once in 10,000 samples; a burst at 0 dB puts 0.6.
const THRESHOLD: f32 = 0.14;

pub(super) struct Search {
    fourier: Fourier,
    training: Vec<Sample>,
    /// The conjugate spectrum of the training symbol as it arrives at offset `cfo`.
    template: Vec<Row>,
    cfo: f64,
    block: Vec<Row>,
    /// The block without the interference that was cut from its spectrum.
    cleaned: Vec<Row>,
    /// The energy of the block before each group of [`POOL`] samples.
    energy: Vec<f32>,
    /// For each such group of starts, 1 over the energy of a training symbol's span.
    weights: Vec<f32>,
    /// For each start, the share of the energy that matches the training symbol.
    scores: Vec<f32>,
    /// How many of them have a whole symbol in the block.
    starts: usize,
}

impl Search {
    pub(super) fn new(format: Format) -> Self {
        let fourier = Fourier::at_least(BLOCK);
        let mut training = Vec::new();
        Synthesis::new(format).append(&training_symbol(), &mut training);
        Self {
            training,
            template: fourier.rows(),
            cfo: f64::NAN,
            block: fourier.rows(),
            cleaned: fourier.rows(),
            fourier,
            energy: vec![0.0; BLOCK / POOL + 1],
            weights: vec![0.0; BLOCK / POOL],
            scores: vec![0.0; BLOCK],
            starts: BLOCK - format.symbol_len().next_multiple_of(POOL),
        }
    }

    /// The starts that one block tries.
    pub(super) fn stride(&self) -> usize {
        self.starts - POOL
    }

    fn tune(&mut self, cfo: f64) {
        // An error of a hundredth of a carrier does not show in the scores.
        if (cfo - self.cfo).abs() < 0.01 / FFT_LEN as f64 {
            return;
        }
        self.cfo = cfo;
        let mut arriving = [Sample::ZERO; Format::LONGEST.symbol_len()];
        for (n, (out, sample)) in arriving.iter_mut().zip(&self.training).enumerate() {
            *out = sample * phasor(cfo as f32 * n as f32);
        }
        let gain = (self.training.len() as f32).sqrt().recip();
        self.fourier.correlator(&arriving, gain, &mut self.template);
    }

    /// Scores the first [`Search::stride`] starts in `samples`, and says whether any is likely.
    pub(super) fn scan(&mut self, samples: &[Sample], cfo: f64) -> bool {
        let samples = &samples[..samples.len().min(BLOCK)];
        let Some(level) = Level::measure(samples) else {
            return false;
        };
        self.tune(cfo);
        to_rows(samples, &mut self.block);
        let heard = &mut self.block[..samples.len().div_ceil(WIDTH)];
        vectorised!(simd => {
            for row in heard {
                level.apply_wide(simd, Wide::load(simd, row)).store(row);
            }
        });
        for n in samples.len()..samples.len().next_multiple_of(WIDTH) {
            self.block[n / WIDTH].set(n % WIDTH, Sample::ZERO);
        }
        accumulate(&self.block, 1.0, &mut self.energy);

        self.fourier.forward(&mut self.block);
        if let Some(cut) = Cut::find(&self.block) {
            cut.apply(&mut self.block);
            self.fourier.inverse_of(&self.block, &mut self.cleaned);
            accumulate(&self.cleaned, (BLOCK as f32).powi(-2), &mut self.energy);
        }
        self.fourier.filter(&mut self.block, &self.template);
        vectorised!(simd => self.score(simd))
    }

    #[inline(always)]
    fn score<S: Simd>(&mut self, simd: S) -> bool {
        let spans = (self.energy.iter()).zip(&self.energy[self.training.len() / POOL..]);
        for (weight, (before, after)) in self.weights.iter_mut().zip(spans) {
            // The constant keeps rounding error in silence from scoring.
            *weight = 1.0 / (after - before + 1e-3);
        }
        let scores = self.scores.as_chunks_mut::<WIDTH>().0.iter_mut();
        let weights = self.weights.as_chunks::<{ WIDTH / POOL }>().0;
        for ((scores, matches), weights) in scores.zip(&self.block).zip(weights) {
            let weights = f32x16::from_fn(simd, |lane| weights[lane / POOL]);
            (Wide::load(simd, matches).power() * weights).store_array(scores);
        }
        // No early exit, so that the common case of an empty block is vector code.
        let pools = self.scores[..self.starts].array_windows();
        pools.fold(false, |any, pool| any | passes(pool))
    }

    /// The first likely start in the scanned block at or after `from`.
    #[inline(always)]
    pub(super) fn candidate(&self, from: usize) -> Option<usize> {
        let scores = self.scores.get(from..self.starts)?;
        let first = scores.array_windows().position(passes)?;
        let nearby = first..scores.len().min(first + 2 * POOL);
        let peak = nearby.max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        Some(from + peak)
    }
}

/// Writes `scale` times the energy before each group of [`POOL`] samples.
#[inline(never)]
fn accumulate(rows: &[Row], scale: f32, energy: &mut [f32]) {
    const _: () = assert!(POOL == 4);
    let groups = energy[1..].as_chunks_mut::<WIDTH>().0;
    vectorised!(simd => {
        let mut total = 0.0;
        for (energy, [a, b, c, d]) in groups.iter_mut().zip(rows.as_chunks().0) {
            let first = (Wide::load(simd, a).power()).deinterleave(Wide::load(simd, b).power());
            let second = (Wide::load(simd, c).power()).deinterleave(Wide::load(simd, d).power());
            let (even, odd) = (first.0 + first.1).deinterleave(second.0 + second.1);
            for (energy, group) in energy.iter_mut().zip(((even + odd) * scale).to_array()) {
                total += group;
                *energy = total;
            }
        }
    });
}

#[inline(always)]
fn passes([a, b, c, d]: &[f32; POOL]) -> bool {
    (a + b) + (c + d) > THRESHOLD
}
