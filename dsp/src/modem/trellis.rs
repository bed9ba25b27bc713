//! The code's trellis, and the steps through it.
//!
//! A state is the last six data bits, newest lowest. States `i` and `i + 32` both lead to `2i` and
//! `2i + 1`, and the four branches of that butterfly share one metric up to its sign.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x32, u8x64, u64x8};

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

/// For the even states and the odd: bit `i` is set if the best path into the `i`th came from the upper
/// half.
pub(super) type Decisions = [u32; 2];

/// For each butterfly, the two bytes of its metric among `a + b`, `a - b`, `b - a` and `-a - b`.
const BRANCH_BYTES: [u8; STATES] = {
    let mut bytes = [0; STATES];
    let mut n = 0;
    while n < STATES {
        let which = 2 * (BRANCH_SIGNS[0][n / 2] < 0) as u8 + (BRANCH_SIGNS[1][n / 2] < 0) as u8;
        bytes[n] = 2 * which + (n % 2) as u8;
        n += 1;
    }
    bytes
};

/// Takes one step for each pair of soft bits.
#[inline(never)]
pub(super) fn advance(
    kernels: Kernels,
    metrics: &mut [i16; STATES],
    soft: &[[i16; 2]],
    decisions: &mut [Decisions],
) {
    dispatch!(kernels.level(), simd => butterflies(simd, metrics, soft, decisions));
}

#[inline(always)]
fn butterflies<S: Simd>(
    simd: S,
    metrics: &mut [i16; STATES],
    soft: &[[i16; 2]],
    decisions: &mut [Decisions],
) {
    let choice = u8x64::from_slice(simd, &BRANCH_BYTES);
    let (lower, upper) = metrics.split_at_mut(STATES / 2);
    let mut low = i16x32::from_slice(simd, lower);
    let mut high = i16x32::from_slice(simd, upper);
    for (soft, decisions) in soft
        .chunks(REBASE_STEPS)
        .zip(decisions.chunks_mut(REBASE_STEPS))
    {
        // One shuffle a step then spreads these over the butterflies.
        let mut branches = [0; REBASE_STEPS];
        for (four, &[a, b]) in branches.iter_mut().zip(soft) {
            let pair =
                |first: i16, second: i16| u64::from(first as u16) | u64::from(second as u16) << 16;
            *four = pair(a + b, a - b) | pair(b - a, -a - b) << 32;
        }
        for (&four, decision) in branches.iter().zip(decisions) {
            let fours: i16x32<S> = u64x8::splat(simd, four).bitcast();
            let branch = fours.swizzle_dyn_within_blocks(choice);
            let (even, odd) = ((low + branch, high - branch), (low - branch, high + branch));
            *decision = [
                even.1.simd_gt(even.0).to_bitmask() as u32,
                odd.1.simd_gt(odd.0).to_bitmask() as u32,
            ];
            (low, high) = even.0.max(even.1).interleave(odd.0.max(odd.1));
        }
        let base = low[0];
        (low, high) = (low - base, high - base);
    }
    low.store_slice(lower);
    high.store_slice(upper);
}
