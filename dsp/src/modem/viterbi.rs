//! The soft-decision Viterbi decoder.

use super::simd::Kernels;
use super::trellis::STATES;

/// The largest magnitude of a soft bit. Positive means 0, and zero means unknown.
pub(super) const SOFT_LIMIT: i16 = 255;

/// Decodes a block that starts and ends in state 0.
pub(super) struct Viterbi {
    kernels: Kernels,
    metrics: [i16; STATES],
    /// For each step, bit `s` is set if the best path into state `s` came from the upper half.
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
        self.kernels
            .advance_trellis(&mut self.metrics, soft, &mut self.decisions[done..]);
    }

    /// Writes the likeliest first `bytes.len()` bytes, given that they end in state 0.
    #[inline(always)]
    pub(super) fn finish(&self, bytes: &mut [u8]) {
        let mut state = 0_u64;
        for (byte, steps) in bytes
            .iter_mut()
            .zip(self.decisions.as_chunks::<8>().0)
            .rev()
        {
            let mut bits = state;
            for (n, decisions) in steps.iter().rev().enumerate() {
                let oldest = decisions >> (state % 64) & 1;
                state = state >> 1 | oldest << 5;
                bits |= oldest << (6 + n);
            }
            *byte = bits as u8;
        }
    }
}
