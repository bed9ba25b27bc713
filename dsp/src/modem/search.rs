//! A matched filter that proposes places where a training symbol may start.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::format::Format;
use super::grid::FFT_LEN;
use super::modulator::{Synthesis, training_symbol};
use super::phasor::phasor;
use super::transform::Level;
use crate::Sample;
use crate::excise::Cut;

const BLOCK: usize = 1024;
/// Neighbouring delays whose power is pooled, since echoes and fractional delays spread it.
const POOL: usize = 4;
/// The share of the received energy that the pool must hold. Noise puts 0.03 there and passes
/// about once in 10,000 samples; a burst at 0 dB puts 0.6.
const THRESHOLD: f32 = 0.14;

pub(super) struct Search {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Sample>,
    training: Vec<Sample>,
    /// The conjugate spectrum of the training symbol as it arrives at offset `cfo`.
    template: Vec<Sample>,
    cfo: f64,
    block: Vec<Sample>,
    /// The block without the interference that was cut from its spectrum.
    cleaned: Vec<Sample>,
    /// The energy of the block before each group of [`POOL`] samples.
    energy: Vec<f32>,
    /// For each start, the share of the energy that matches the training symbol.
    scores: Vec<f32>,
}

impl Search {
    pub(super) fn new(format: Format, planner: &mut FftPlanner<f32>) -> Self {
        let forward = planner.plan_fft_forward(BLOCK);
        let inverse = planner.plan_fft_inverse(BLOCK);
        let scratch = forward
            .get_inplace_scratch_len()
            .max(inverse.get_inplace_scratch_len());
        let mut training = Vec::new();
        Synthesis::new(format, planner).append(&training_symbol(), &mut training);
        Self {
            forward,
            inverse,
            scratch: vec![Sample::ZERO; scratch],
            training,
            template: vec![Sample::ZERO; BLOCK],
            cfo: f64::NAN,
            block: vec![Sample::ZERO; BLOCK],
            cleaned: vec![Sample::ZERO; BLOCK],
            energy: vec![0.0; BLOCK / POOL + 1],
            scores: vec![0.0; BLOCK - format.symbol_len().next_multiple_of(POOL)],
        }
    }

    /// The starts that one block tries.
    pub(super) fn stride(&self) -> usize {
        self.scores.len() - POOL
    }

    #[inline(always)]
    fn tune(&mut self, cfo: f64) {
        // An error of a hundredth of a carrier does not show in the scores.
        if (cfo - self.cfo).abs() < 0.01 / FFT_LEN as f64 {
            return;
        }
        self.cfo = cfo;
        self.template.fill(Sample::ZERO);
        let scale = 1.0 / (BLOCK as f32 * (self.training.len() as f32).sqrt());
        for (n, (out, sample)) in self.template.iter_mut().zip(&self.training).enumerate() {
            *out = sample * phasor(cfo as f32 * n as f32) * scale;
        }
        self.forward
            .process_with_scratch(&mut self.template, &mut self.scratch);
        for bin in &mut self.template {
            *bin = bin.conj();
        }
    }

    /// Scores the first [`Search::stride`] starts in `samples`, and says whether any is likely.
    #[inline(always)]
    pub(super) fn scan(&mut self, samples: &[Sample], cfo: f64) -> bool {
        let samples = &samples[..samples.len().min(BLOCK)];
        let Some(level) = Level::measure(samples) else {
            return false;
        };
        self.tune(cfo);
        for (out, &sample) in self.block.iter_mut().zip(samples) {
            *out = level.apply(sample);
        }
        self.block[samples.len()..].fill(Sample::ZERO);
        accumulate(&self.block, 1.0, &mut self.energy);

        self.forward
            .process_with_scratch(&mut self.block, &mut self.scratch);
        if let Some(cut) = Cut::find(&self.block) {
            cut.apply(&mut self.block);
            self.cleaned.copy_from_slice(&self.block);
            self.inverse
                .process_with_scratch(&mut self.cleaned, &mut self.scratch);
            accumulate(&self.cleaned, (BLOCK as f32).powi(-2), &mut self.energy);
        }
        for (bin, template) in self.block.iter_mut().zip(&self.template) {
            *bin *= template;
        }
        self.inverse
            .process_with_scratch(&mut self.block, &mut self.scratch);

        let spans = self
            .energy
            .iter()
            .zip(&self.energy[self.training.len() / POOL..]);
        let scores = self.scores.as_chunks_mut::<POOL>().0.iter_mut();
        let matches = self.block.as_chunks::<POOL>().0;
        for ((scores, matches), (before, after)) in scores.zip(matches).zip(spans) {
            // The constant keeps rounding error in silence from scoring.
            let weight = 1.0 / (after - before + 1e-3);
            *scores = matches.map(|matched| matched.norm_sqr() * weight);
        }
        // No early exit, so that the common case of an empty block is vector code.
        let pools = self.scores.array_windows();
        pools.fold(false, |any, pool| any | passes(pool))
    }

    /// The first likely start in the scanned block at or after `from`.
    #[inline(always)]
    pub(super) fn candidate(&self, from: usize) -> Option<usize> {
        let scores = self.scores.get(from..)?;
        let first = scores.array_windows().position(passes)?;
        let nearby = first..scores.len().min(first + 2 * POOL);
        let peak = nearby.max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        Some(from + peak)
    }
}

/// Writes `scale` times the energy before each group of [`POOL`] samples.
#[inline(always)]
fn accumulate(samples: &[Sample], scale: f32, energy: &mut [f32]) {
    let mut total = 0.0;
    for (energy, group) in energy[1..].iter_mut().zip(samples.as_chunks::<POOL>().0) {
        total += scale * group.iter().map(Sample::norm_sqr).sum::<f32>();
        *energy = total;
    }
}

#[inline(always)]
fn passes([a, b, c, d]: &[f32; POOL]) -> bool {
    (a + b) + (c + d) > THRESHOLD
}
