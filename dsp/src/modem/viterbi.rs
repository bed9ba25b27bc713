//! The soft-decision Viterbi decoder.

use super::trellis::{self, Decisions, STATES};
use crate::simd::Kernels;

/// The largest magnitude of a soft bit. Positive means 0, and zero means unknown.
pub(super) const SOFT_LIMIT: i16 = 255;

/// Decodes a block that starts and ends in state 0.
pub(super) struct Viterbi {
    kernels: Kernels,
    metrics: [i16; STATES],
    decisions: Vec<Decisions>,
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
        self.decisions.resize(done + soft.len(), [0; 2]);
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
        trace(steps, state.unwrap_or(0) as u32, bytes)
    }
}

/// Follows the best path back from `state`, which it is in after `bytes`, and returns where it began.
#[inline(always)]
fn trace(decisions: &[Decisions], state: u32, bytes: &mut [u8]) -> u8 {
    // Each step waits for the last one's bit. The state is kept in two parts to shorten that chain.
    let (mut place, mut parity) = (state >> 1, state & 1);
    for (byte, steps) in bytes.iter_mut().zip(decisions.as_chunks::<8>().0).rev() {
        let mut bits = place << 1 | parity;
        for (n, decisions) in steps.iter().rev().enumerate() {
            let oldest = decisions[parity as usize % 2] >> (place % 32) & 1;
            (place, parity) = (place >> 1 | oldest << 4, place & 1);
            if n == 1 {
                bits |= place << 3;
            }
        }
        *byte = bits as u8;
    }
    (place << 1 | parity) as u8
}
