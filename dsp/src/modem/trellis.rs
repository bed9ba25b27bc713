//! The code's trellis, and one step through it in plain Rust.
//!
//! A state is the last six data bits, newest lowest. States `i` and `i + 32` both lead to `2i` and
//! `2i + 1`, and the four branches of that butterfly share one metric up to its sign.

use super::code::GENERATORS;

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

/// Add, compare and select in plain Rust: the reference, and the code for any processor.
pub(super) fn advance_portable(
    metrics: &mut [i16; STATES],
    soft: &[[i16; 2]],
    decisions: &mut [u64],
) {
    for (soft, decisions) in soft
        .chunks(REBASE_STEPS)
        .zip(decisions.chunks_mut(REBASE_STEPS))
    {
        for (&[a, b], decision) in soft.iter().zip(decisions) {
            let mut next = [[0; 2]; STATES / 2];
            let mut upper = [[0_u8; 2]; STATES / 2];
            for i in 0..STATES / 2 {
                let branch = a * BRANCH_SIGNS[0][i] + b * BRANCH_SIGNS[1][i];
                let (low, high) = (metrics[i], metrics[i + STATES / 2]);
                let (even, odd) = ((low + branch, high - branch), (low - branch, high + branch));
                next[i] = [even.0.max(even.1), odd.0.max(odd.1)];
                upper[i] = [u8::from(even.1 > even.0), u8::from(odd.1 > odd.0)];
            }
            metrics.copy_from_slice(next.as_flattened());
            // The product gathers the lowest bits of eight bytes into the highest byte.
            let flags = upper.as_flattened().as_chunks::<8>().0;
            *decision = u64::from_le_bytes(std::array::from_fn(|n| {
                (u64::from_le_bytes(flags[n]).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
            }));
        }
        let base = metrics[0];
        for metric in metrics.iter_mut() {
            *metric -= base;
        }
    }
}
