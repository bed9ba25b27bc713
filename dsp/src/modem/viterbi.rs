//! The soft-decision Viterbi decoder.

use super::traceback::trace;
use super::trellis::{self, Decisions, STATES};

/// The largest magnitude of a soft bit. Positive means 0, and zero means unknown.
pub(super) const SOFT_LIMIT: i16 = 255;

/// Decodes a block that starts and ends in state 0.
pub(super) struct Viterbi {
    metrics: [i16; STATES],
    /// Only the first `steps` are of this block.
    decisions: Vec<Decisions>,
    steps: usize,
}

impl Viterbi {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self {
            metrics: [0; STATES],
            decisions: Vec::with_capacity(8 * max_bytes),
            steps: 0,
        }
    }

    pub(super) fn restart(&mut self) {
        self.metrics = [-12 * SOFT_LIMIT; STATES];
        self.metrics[0] = 0;
        self.steps = 0;
    }

    /// Takes the two soft bits of each further data bit.
    #[inline(always)]
    pub(super) fn push(&mut self, soft: &[[i16; 2]]) {
        let done = self.steps;
        self.steps += soft.len();
        if self.decisions.len() < self.steps {
            self.decisions.resize(self.steps, [0; 2]);
        }
        let decisions = &mut self.decisions[done..self.steps];
        trellis::advance(&mut self.metrics, soft, decisions);
    }

    /// Writes the likeliest first `bytes.len()` bytes, given that they end in state 0.
    pub(super) fn finish(&self, bytes: &mut [u8]) {
        trace(&self.decisions[..self.steps][..8 * bytes.len()], 0, bytes);
    }

    /// Writes the last `bytes.len()` bytes as they look now, and returns the state before them.
    #[inline(always)]
    pub(super) fn latest(&self, bytes: &mut [u8]) -> u8 {
        let best = self.metrics.iter().copied().max();
        let state = self.metrics.iter().position(|&metric| Some(metric) == best);
        let steps = &self.decisions[self.steps - 8 * bytes.len()..self.steps];
        trace(steps, state.unwrap_or(0) as u8, bytes)
    }
}
