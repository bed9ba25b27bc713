//! The code's trellis, and the steps through it.
//!
//! A state is the last six data bits, newest lowest. States `i` and `i + 32` both lead to `2i` and
//! `2i + 1`, and the four branches of that butterfly share one metric up to its sign.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x32};

use super::code::GENERATORS;
use crate::simd::Kernels;

pub(super) const STATES: usize = 64;
/// Steps between rebasings of the metrics, which thus stay within (32 + 12) · 2 · 255 of zero.
pub(super) const REBASE_STEPS: usize = 32;

/// The levels of the two coded bits on the branch from state `i` to state `2i`.
pub(super) const BRANCH_SIGNS: [[i16; STATES / 2]; 2] = {
    let mut signs = [[0; STATES / 2]; 2];
    let mut n = 0;
    while n < STATES {
        let (output, state) = (n % 2, n / 2);
        let parity = ((2 * state as u32) & GENERATORS[output]).count_ones() & 1;
        signs[output][state] = 1 - 2 * parity as i16;
        n += 1;
    }
    signs
};

/// The bit of a step's decisions that is set if the best path into `state` came from the upper half.
/// The even states come first, as the butterflies leave them.
#[inline(always)]
pub(super) const fn decision_bit(state: u64) -> u64 {
    state >> 1 | (state & 1) << 5
}

/// Takes one step for each pair of soft bits.
#[inline(never)]
pub(super) fn advance(
    kernels: Kernels,
    metrics: &mut [i16; STATES],
    soft: &[[i16; 2]],
    decisions: &mut [u64],
) {
    dispatch!(kernels.level(), simd => butterflies(simd, metrics, soft, decisions));
}

#[inline(always)]
fn butterflies<S: Simd>(
    simd: S,
    metrics: &mut [i16; STATES],
    soft: &[[i16; 2]],
    decisions: &mut [u64],
) {
    let first = i16x32::from_slice(simd, &BRANCH_SIGNS[0]);
    let second = i16x32::from_slice(simd, &BRANCH_SIGNS[1]);
    let (lower, upper) = metrics.split_at_mut(STATES / 2);
    let mut low = i16x32::from_slice(simd, lower);
    let mut high = i16x32::from_slice(simd, upper);
    for (soft, decisions) in soft
        .chunks(REBASE_STEPS)
        .zip(decisions.chunks_mut(REBASE_STEPS))
    {
        for (&[a, b], decision) in soft.iter().zip(decisions) {
            let branch = first * a + second * b;
            let (even, odd) = ((low + branch, high - branch), (low - branch, high + branch));
            *decision =
                even.1.simd_gt(even.0).to_bitmask() | odd.1.simd_gt(odd.0).to_bitmask() << 32;
            (low, high) = even.0.max(even.1).interleave(odd.0.max(odd.1));
        }
        let base = low[0];
        (low, high) = (low - base, high - base);
    }
    low.store_slice(lower);
    high.store_slice(upper);
}
