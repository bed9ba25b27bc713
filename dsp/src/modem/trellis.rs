//! The code's trellis, and the steps through it.
//!
//! A state is the last six data bits, newest lowest. States `i` and `i + 32` both lead to `2i` and
//! `2i + 1`, and the four branches of that butterfly share one metric up to its sign.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x32, u8x64, u16x8, u32x16, u64x8};

use super::code::GENERATORS;
use crate::simd;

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

/// The steps whose soft bits fill a vector.
const GROUP: usize = 16;

/// For each butterfly, the two bytes of its metric among `a + b`, `-a - b`, `a - b` and `b - a`.
const BRANCH_BYTES: [u8; STATES] = {
    let mut bytes = [0; STATES];
    let mut n = 0;
    while n < STATES {
        let (a, b) = (BRANCH_SIGNS[0][n / 2], BRANCH_SIGNS[1][n / 2]);
        let which = 2 * (a != b) as u8 + (a < 0) as u8;
        bytes[n] = 2 * which + (n % 2) as u8;
        n += 1;
    }
    bytes
};

/// Takes one step for each pair of soft bits.
#[inline(never)]
pub(super) fn advance(metrics: &mut [i16; STATES], soft: &[[i16; 2]], decisions: &mut [Decisions]) {
    dispatch!(simd::level(), simd => butterflies(simd, metrics, soft, decisions));
}

#[inline(always)]
fn butterflies<S: Simd>(
    simd: S,
    metrics: &mut [i16; STATES],
    soft: &[[i16; 2]],
    decisions: &mut [Decisions],
) {
    let choice = u8x64::from_slice(simd, &BRANCH_BYTES);
    let first_lane = u16x8::splat(simd, u16::from_ne_bytes([0, 1])).to_bytes();
    let (lower, upper) = metrics.split_at_mut(STATES / 2);
    let mut low = i16x32::from_slice(simd, lower);
    let mut high = i16x32::from_slice(simd, upper);
    for (soft, decisions) in soft
        .chunks(REBASE_STEPS)
        .zip(decisions.chunks_mut(REBASE_STEPS))
    {
        // One shuffle a step then spreads these over the butterflies.
        let mut branches = [0; REBASE_STEPS];
        for (fours, soft) in branches
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(soft.chunks(GROUP))
        {
            match soft.try_into() {
                Ok(soft) => branch_metrics(simd, soft, fours),
                Err(_) => {
                    let mut padded = [[0; 2]; GROUP];
                    padded[..soft.len()].copy_from_slice(soft);
                    branch_metrics(simd, &padded, fours);
                }
            }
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
        // Read as a scalar, this lane would be kept apart from the rest at every step.
        let base = low.split().0.split().0.swizzle_dyn(first_lane);
        let base = i16x32::block_splat(base);
        (low, high) = (low - base, high - base);
    }
    low.store_slice(lower);
    high.store_slice(upper);
}

/// The four metrics of each step, in the order that [`BRANCH_BYTES`] expects.
#[inline(always)]
fn branch_metrics<S: Simd>(simd: S, soft: &[[i16; 2]; GROUP], fours: &mut [u64; GROUP]) {
    let pairs = i16x32::from_slice(simd, soft.as_flattened());
    let words: u32x16<S> = pairs.bitcast();
    let swapped: i16x32<S> = (words << 16 | words >> 16).bitcast();
    let signs = i16x32::from_fn(simd, |lane| [1, -1][lane % 2]);
    let sums: u32x16<S> = ((pairs + swapped) * signs).bitcast();
    let (first, second) = sums.interleave((pairs - swapped).bitcast::<u32x16<S>>());
    let (early, late) = fours.split_at_mut(GROUP / 2);
    first.bitcast::<u64x8<S>>().store_slice(early);
    second.bitcast::<u64x8<S>>().store_slice(late);
}
