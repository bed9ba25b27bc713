//! The soft-decision Viterbi decoder.

use super::trellis::{self, STATES, decision_bit};
use crate::simd::Kernels;

/// The largest magnitude of a soft bit. Positive means 0, and zero means unknown.
pub(super) const SOFT_LIMIT: i16 = 255;

/// Decodes a block that starts and ends in state 0.
pub(super) struct Viterbi {
    kernels: Kernels,
    metrics: [i16; STATES],
    /// For each step, a [`decision_bit`] for each state.
    decisions: Vec<u64>,
}

impl Viterbi {
    pub(super) fn new(kernels: Kernels, max_bytes: usize) -> Self {
        Self {
            kernels,
            metrics: [0; STATES],
            decisions: Vec::with_capacity(8 * max_bytes),
        }
    }

    pub(super) fn restart(&mut self) {
        self.metrics = [-12 * SOFT_LIMIT; STATES];
        self.metrics[0] = 0;
        self.decisions.clear();
    }

    /// Takes the two soft bits of each further data bit.
    #[inline(always)]
    pub(super) fn push(&mut self, soft: &[[i16; 2]]) {
        let done = self.decisions.len();
        self.decisions.resize(done + soft.len(), 0);
        let decisions = &mut self.decisions[done..];
        trellis::advance(self.kernels, &mut self.metrics, soft, decisions);
    }

    /// Writes the likeliest first `bytes.len()` bytes, given that they end in state 0.
    #[inline(always)]
    pub(super) fn finish(&self, bytes: &mut [u8]) {
        trace(&self.decisions, 0, bytes);
    }

    /// Writes the last `bytes.len()` bytes as they look now, and returns the state before them.
    #[inline(always)]
    pub(super) fn latest(&self, bytes: &mut [u8]) -> u8 {
        let best = self.metrics.iter().copied().max();
        let state = self.metrics.iter().position(|&metric| Some(metric) == best);
        let steps = &self.decisions[self.decisions.len() - 8 * bytes.len()..];
        trace(steps, state.unwrap_or(0) as u64, bytes)
    }
}

/// Follows the best path back from `state`, which it is in after `bytes`, and returns where it began.
#[inline(always)]
fn trace(decisions: &[u64], mut state: u64, bytes: &mut [u8]) -> u8 {
    for (byte, steps) in bytes.iter_mut().zip(decisions.as_chunks::<8>().0).rev() {
        let (mut bits, mut bit) = (state, decision_bit(state));
        for (n, decisions) in steps.iter().rev().enumerate() {
            let oldest = decisions >> (bit % 64) & 1;
            // Each step waits for the last one's bit, so all else is kept off that chain.
            bit = decision_bit(state >> 1) | oldest << 4;
            state = state >> 1 | oldest << 5;
            bits |= oldest << (6 + n);
        }
        *byte = bits as u8;
    }
    state as u8
}
