//! Finds carriers in a spectrum, follows the phase and level of each, and subtracts it.
//!
//! A carrier is mixed to zero and summed in blocks. How far to smooth those sums is decided by
//! cross-validation, so a crystal's tone is averaged over all the samples, and one that drifts or is
//! keyed over few. The smoother knows where the samples end, so it leaves no transient there.

use std::f32::consts::PI;
use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use crate::Sample;

const FRAME: usize = 1024;
const MOST_FRAMES: usize = 12;
const MOST_LINES: usize = 8;
/// A line is compared with the bins this far to either side, in a frame that is full.
const NEIGHBOURS: std::ops::Range<usize> = 4..20;

/// It must also be narrower than the ripple of a late echo, which these bins share with its crest.
const CLOSE: std::ops::Range<usize> = 3..7;
/// And it must tower over the crests that echoes and the cyclic prefix raise further out: over this
/// rank, from the top, among this many bins on either side.
const CRESTS: (usize, usize) = (8, 64);

const BLOCK: usize = 32;
/// The time constants on offer, in blocks. What is quicker than the last is no line.
const MEMORIES: [f32; 4] = [256.0, 64.0, 16.0, 4.0];

/// A weighted sum of a line's amplitude, and the weight.
#[derive(Clone, Copy, Default)]
struct Tally {
    sum: Sample,
    weight: f32,
}

impl Tally {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self {
            sum: self.sum + other.sum,
            weight: self.weight + other.weight,
        }
    }

    #[inline(always)]
    fn times(self, factor: f32) -> Self {
        Self {
            sum: self.sum * factor,
            weight: self.weight * factor,
        }
    }

    #[inline(always)]
    fn mean(self) -> Sample {
        self.sum * (self.weight + 1e-6).recip()
    }
}

pub(crate) struct Lines {
    forward: Arc<dyn Fft<f32>>,
    scratch: Vec<Sample>,
    frame: Vec<Sample>,
    /// A Hann window, which a short frame reads in strides.
    window: Vec<f32>,
    powers: Vec<f32>,
    blocks: Vec<Tally>,
    /// For each block, what all the others say of it.
    others: Vec<Tally>,
}

impl Lines {
    /// For up to `most` samples at a time.
    pub(crate) fn new(planner: &mut FftPlanner<f32>, most: usize) -> Self {
        let forward = planner.plan_fft_forward(FRAME);
        let hann = |n: usize| (PI * (n as f32 + 0.5) / FRAME as f32).sin().powi(2);
        Self {
            scratch: vec![Sample::ZERO; forward.get_inplace_scratch_len()],
            forward,
            frame: vec![Sample::ZERO; FRAME],
            window: (0..FRAME).map(hann).collect(),
            powers: vec![0.0; FRAME],
            blocks: Vec::with_capacity(most.div_ceil(BLOCK)),
            others: Vec::with_capacity(most.div_ceil(BLOCK)),
        }
    }

    /// Subtracts the lines from `samples`, whose power must be near 1. Zeros, where the receiver was
    /// deaf, stay zeros. Returns roughly the part of the band that went with the lines.
    pub(crate) fn remove(&mut self, samples: &mut [Sample]) -> f32 {
        let (mut lines, count) = self.find(samples);
        let lines = &mut lines[..count];
        let mut memory = MEMORIES[0];
        // With several, each is first taken as steady, so that none follows its neighbours' beat.
        if count > 1 {
            for frequency in &mut *lines {
                *frequency = self.tune(samples, *frequency);
                self.smooth(memory);
                self.subtract(samples, *frequency);
            }
        }
        let mut share = 0.0;
        for &mut mut frequency in lines {
            if count > 1 {
                self.sum_blocks(samples, frequency);
            } else {
                frequency = self.tune(samples, frequency);
            }
            memory = self.best_memory();
            self.smooth(memory);
            self.subtract(samples, frequency);
            share += 1.0 / samples.len() as f32 + 0.5 / (memory * BLOCK as f32);
        }
        share
    }

    /// The frequencies of the lines in turns a sample, strongest first, and their number.
    fn find(&mut self, samples: &[Sample]) -> ([f64; MOST_LINES], usize) {
        let mut lines = [0.0; MOST_LINES];
        let len = samples.len().min(FRAME);
        if len < FRAME / 4 {
            return (lines, 0);
        }
        let frames = ((samples.len() - len) / (FRAME / 2) + 1).min(MOST_FRAMES);
        self.powers.fill(0.0);
        for frame in 0..frames {
            let from = (samples.len() - len) * frame / (frames - 1).max(1);
            let stride = (FRAME << 16) / len;
            for (n, (out, sample)) in self.frame.iter_mut().zip(&samples[from..]).enumerate() {
                *out = sample * self.window[((n * stride + stride / 2) >> 16) % FRAME];
            }
            self.frame[len..].fill(Sample::ZERO);
            (self.forward).process_with_scratch(&mut self.frame, &mut self.scratch);
            for (power, bin) in self.powers.iter_mut().zip(&self.frame) {
                *power += bin.norm_sqr();
            }
        }

        // About one bin in 10,000 of white noise passes this.
        let scatter = (frames as f32).sqrt().recip();
        let threshold = 1.0 + scatter * (4.3 + 6.0 * scatter);
        let at = |bin: usize| self.powers[bin % FRAME];
        let [neighbours, close] =
            [NEIGHBOURS, CLOSE].map(|it| it.start * FRAME / len..it.end * FRAME / len);
        let mut found = [(0.0, 0.0); MOST_LINES];
        for bin in FRAME..2 * FRAME {
            let (before, peak, after) = (at(bin - 1), at(bin), at(bin + 1));
            let near = at(bin - neighbours.start).min(at(bin + neighbours.start));
            if !(peak > before && peak >= after && peak > threshold * near) {
                continue;
            }
            let sides = |bins: &std::ops::Range<usize>| {
                [FRAME - 1, 1].map(|step| {
                    bins.clone().map(|away| at(bin + step * away)).sum::<f32>() / bins.len() as f32
                })
            };
            let ([below, above], [left, right]) = (sides(&neighbours), sides(&close));
            // Another line may lie on one side, but the edge of a band must not pass for a line.
            let level = |a: f32, b: f32| ((a + b) / 2.0).min(3.0 * a.min(b));
            let level = level(below, above).max(level(left, right));
            let crest = || {
                let mut around: [f32; 2 * CRESTS.1] = std::array::from_fn(|n| {
                    let away = (NEIGHBOURS.start + n / 2) * FRAME / len;
                    at(if n % 2 == 0 { bin + away } else { bin - away })
                });
                let rank = around.len() - CRESTS.0;
                *around.select_nth_unstable_by(rank, f32::total_cmp).1 / (1.0 + scatter)
            };
            if peak > (threshold * level).max(found[MOST_LINES - 1].0) && peak > threshold * crest()
            {
                let [before, top, after] = [before, peak, after].map(|it| (it + 1e-9 * peak).ln());
                let offset = 0.5 * (after - before) / (2.0 * top - before - after).max(1e-6);
                found[MOST_LINES - 1] =
                    (peak, (bin as f64 + f64::from(offset)) / FRAME as f64 - 1.0);
                found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            }
        }
        lines = found.map(|(_, frequency)| frequency);
        (lines, found.iter().filter(|line| line.0 > 0.0).count())
    }

    /// Refines `frequency` from the phase that ever longer sums gain on each other, and leaves
    /// `blocks` mixed down with the result.
    fn tune(&mut self, samples: &[Sample], mut frequency: f64) -> f64 {
        self.sum_blocks(samples, frequency);
        let mut group = (self.blocks.len() / 2).clamp(1, 8);
        loop {
            let sums = (self.blocks.chunks_exact(group))
                .map(|blocks| blocks.iter().map(|block| block.sum).sum::<Sample>());
            let (mut last, mut advance) = (Sample::ZERO, Sample::ZERO);
            for sum in sums {
                advance += sum * std::mem::replace(&mut last, sum).conj();
            }
            let radians = f64::from(advance.arg()) / group as f64;
            frequency += radians / (TAU * BLOCK as f64);
            let step = Complex64::cis(-radians);
            let mut turn = Complex64::cis(-radians * (0.5 - 0.5 / BLOCK as f64));
            for block in &mut self.blocks {
                block.sum *= narrow(turn);
                turn *= step;
            }
            let longer = (4 * group).min(self.blocks.len() / 2);
            if longer <= group {
                return frequency;
            }
            group = longer;
        }
    }

    fn sum_blocks(&mut self, samples: &[Sample], frequency: f64) {
        let (within, step) = oscillator(-frequency);
        let mut turn = Complex64::ONE;
        self.blocks.clear();
        for block in samples.chunks(BLOCK) {
            let mut padded = [Sample::ZERO; BLOCK];
            padded[..block.len()].copy_from_slice(block);
            let mut sums = [Sample::ZERO; 4];
            for (four, within) in padded
                .as_chunks::<4>()
                .0
                .iter()
                .zip(within.as_chunks::<4>().0)
            {
                for lane in 0..4 {
                    sums[lane] += four[lane] * within[lane];
                }
            }
            self.blocks.push(Tally {
                sum: sums.iter().sum::<Sample>() * narrow(turn),
                weight: padded.iter().map(|z| u32::from(is_heard(z))).sum::<u32>() as f32,
            });
            turn *= step;
        }
    }

    /// Fills `others`, with weights that fade by `e` in `memory` blocks.
    fn smooth(&mut self, memory: f32) {
        let keep = 1.0 - memory.recip();
        self.others.clear();
        let mut before = Tally::default();
        for block in &self.blocks {
            self.others.push(before);
            before = before.plus(*block).times(keep);
        }
        let mut after = Tally::default();
        for (others, block) in self.others.iter_mut().zip(&self.blocks).rev() {
            *others = others.plus(after);
            after = after.plus(*block).times(keep);
        }
    }

    /// The memory with which the other blocks best foretell each one.
    fn best_memory(&mut self) -> f32 {
        let mut best = (f32::INFINITY, MEMORIES[0]);
        for memory in MEMORIES {
            self.smooth(memory);
            let errors = (self.blocks.iter().zip(&self.others))
                .map(|(block, others)| (block.sum - others.mean() * block.weight).norm_sqr());
            // The signal is a little alike from block to block, which must not count as a line.
            let error = errors.sum::<f32>() * (1.0 + 0.5 / memory);
            if error < best.0 {
                best = (error, memory);
            }
        }
        best.1
    }

    fn subtract(&self, samples: &mut [Sample], frequency: f64) {
        let (within, step) = oscillator(frequency);
        let last = self.blocks.len() - 1;
        let amplitude = |block: usize| self.others[block].plus(self.blocks[block]).mean();
        let mut turn = Complex64::ONE;
        for (index, block) in samples.chunks_mut(BLOCK).enumerate() {
            let middle = amplitude(index) * narrow(turn);
            let change = amplitude((index + 1).min(last)) - amplitude(index.saturating_sub(1));
            let slope = change * narrow(turn) / (2 * BLOCK) as f32;
            for (n, (sample, within)) in (0_i32..).zip(block.iter_mut().zip(&within)) {
                let line = (middle + slope * (n as f32 - (BLOCK - 1) as f32 / 2.0)) * within;
                *sample -= line * f32::from(is_heard(sample));
            }
            turn *= step;
        }
    }
}

#[inline(always)]
fn is_heard(sample: &Sample) -> bool {
    (sample.re != 0.0) | (sample.im != 0.0)
}

/// A carrier over one block, and what it turns by from one block to the next.
fn oscillator(frequency: f64) -> ([Sample; BLOCK], Complex64) {
    let (step, mut turn) = (Complex64::cis(TAU * frequency), Complex64::ONE);
    let within = std::array::from_fn(|_| {
        let next = turn * step;
        narrow(std::mem::replace(&mut turn, next))
    });
    (within, turn)
}

#[inline(always)]
fn narrow(value: Complex64) -> Sample {
    Sample::new(value.re as f32, value.im as f32)
}
