//! Follows the phase and level of each carrier among some samples, and subtracts it.
//!
//! A carrier is mixed to zero and summed in blocks. How far to smooth those sums is decided by
//! cross-validation, so a crystal's tone is averaged over all the samples, and one that drifts or is
//! keyed over few. The smoother knows where the samples end, so it leaves no transient there.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16};
use num_complex::Complex64;

use super::peaks::Peaks;
use crate::Sample;
use crate::simd::{Row, WIDTH, Wide, narrow, vectorised};

const BLOCK: usize = 2 * WIDTH;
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
    peaks: Peaks,
    blocks: Vec<Tally>,
    /// For each block, what all the others say of it.
    others: Vec<Tally>,
}

impl Lines {
    /// For up to `most` samples at a time.
    pub(crate) fn new(most: usize) -> Self {
        Self {
            peaks: Peaks::new(),
            blocks: Vec::with_capacity(most.div_ceil(BLOCK)),
            others: Vec::with_capacity(most.div_ceil(BLOCK)),
        }
    }

    /// Subtracts the lines from `samples`, whose power must be near 1. Zeros, where the receiver was
    /// deaf, stay zeros. Returns roughly the part of the band that went with the lines.
    pub(crate) fn remove(&mut self, samples: &mut [Sample]) -> f32 {
        let (mut lines, count) = self.peaks.find(samples);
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
        let (whole, rest) = samples.as_chunks::<BLOCK>();
        let last = padded(rest);
        self.blocks.clear();
        vectorised!(simd => {
            for block in whole.iter().chain(&last) {
                let (mut sum, mut heard) = (Wide::splat(simd, Sample::ZERO), 0);
                for (samples, within) in block.as_chunks::<WIDTH>().0.iter().zip(&within) {
                    let samples = Wide::read(simd, samples);
                    sum = sum + samples * Wide::load(simd, within);
                    heard += is_heard(samples).to_bitmask().count_ones();
                }
                self.blocks.push(Tally {
                    sum: sum.total() * narrow(turn),
                    weight: heard as f32,
                });
                turn *= step;
            }
        });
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
        let from_middle: [[f32; WIDTH]; 2] = std::array::from_fn(|row| {
            std::array::from_fn(|lane| (row * WIDTH + lane) as f32 - (BLOCK - 1) as f32 / 2.0)
        });
        let mut turn = Complex64::ONE;
        let (whole, rest) = samples.as_chunks_mut::<BLOCK>();
        let mut end = padded(rest);
        let (mut before, mut now) = (amplitude(0), amplitude(0));
        vectorised!(simd => {
            for (index, block) in whole.iter_mut().chain(&mut end).enumerate() {
                let next = amplitude((index + 1).min(last));
                let middle = Wide::splat(simd, now * narrow(turn));
                let slope = Wide::splat(simd, (next - before) * narrow(turn) / (2 * BLOCK) as f32);
                for (row, samples) in block.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
                    let drift = slope.scaled(f32x16::load_array_ref(simd, &from_middle[row]));
                    let old = Wide::read(simd, samples);
                    let new = old - (middle + drift) * Wide::load(simd, &within[row]);
                    new.only(is_heard(old)).write(samples);
                }
                (before, now, turn) = (now, next, turn * step);
            }
        });
        end.inspect(|end| rest.copy_from_slice(&end[..rest.len()]));
    }
}

#[inline(always)]
fn is_heard<S: Simd>(samples: Wide<S>) -> mask32x16<S> {
    !(samples.re.simd_eq(0.0) & samples.im.simd_eq(0.0))
}

/// The samples after the last whole block, if any, followed by zeros.
fn padded(rest: &[Sample]) -> Option<[Sample; BLOCK]> {
    let mut block = [Sample::ZERO; BLOCK];
    block[..rest.len()].copy_from_slice(rest);
    (!rest.is_empty()).then_some(block)
}

/// A carrier over one block, and what it turns by from one block to the next.
fn oscillator(frequency: f64) -> ([Row; 2], Complex64) {
    let (first, leap) = Row::powers_of(Complex64::cis(TAU * frequency));
    let second = Row::from_fn(|lane| first.at(lane) * narrow(leap));
    ([first, second], leap * leap)
}
