//! The screen's loops for AVX2 with FMA. One vector holds four samples.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::moments::{CHUNK, Moments};
use crate::Sample;

#[inline(always)]
fn load(samples: &[Sample; 4]) -> __m256 {
    // SAFETY: both types are eight floats.
    unsafe { transmute(*samples) }
}

#[inline(always)]
fn store(vector: __m256) -> [Sample; 4] {
    // SAFETY: both types are eight floats.
    unsafe { transmute(vector) }
}

#[target_feature(enable = "avx2,fma")]
pub(super) fn chunk_moments(samples: &[Sample], moments: &mut [Moments]) {
    for (chunk, moments) in samples.as_chunks::<CHUNK>().0.iter().zip(moments) {
        let (mut sum, mut squares) = (_mm256_setzero_ps(), _mm256_setzero_ps());
        for four in chunk.as_chunks().0 {
            let z = load(four);
            sum = _mm256_add_ps(sum, z);
            squares = _mm256_fmadd_ps(z, z, squares);
        }
        // Each half becomes its sum of I, of Q, of I squared and of Q squared.
        let halves = _mm256_add_ps(
            _mm256_shuffle_ps::<0b01_00_01_00>(sum, squares),
            _mm256_shuffle_ps::<0b11_10_11_10>(sum, squares),
        );
        let [sum, squares, ..] = store(_mm256_add_ps(
            halves,
            _mm256_permute2f128_ps::<1>(halves, halves),
        ));
        let energy = squares.re + squares.im;
        *moments = Moments { sum, energy };
    }
}

/// The lengths must be multiples of four.
#[target_feature(enable = "avx2,fma")]
pub(super) fn multiply(spectrum: &mut [Sample], filter: &[Sample]) {
    for (bins, gains) in spectrum
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(filter.as_chunks().0)
    {
        let (z, gain) = (load(bins), load(gains));
        let crossed = _mm256_mul_ps(
            _mm256_permute_ps::<0b10_11_00_01>(z),
            _mm256_movehdup_ps(gain),
        );
        *bins = store(_mm256_fmaddsub_ps(z, _mm256_moveldup_ps(gain), crossed));
    }
}

#[target_feature(enable = "avx2,fma")]
pub(super) fn mark_above(samples: &[Sample], limits: &[f32], masks: &mut [u32]) {
    // Undoes the order in which the shuffles and packs below leave the samples.
    let pairs_in_order = _mm256_setr_epi8(
        0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15, 0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12,
        13, 6, 7, 14, 15,
    );
    let chunks = samples.as_chunks::<CHUNK>().0;
    for ((chunk, &limit), mask) in chunks.iter().zip(limits).zip(masks) {
        let (fours, limit) = (chunk.as_chunks().0, _mm256_set1_ps(limit));
        let above = |eight: usize| {
            let (a, b) = (load(&fours[2 * eight]), load(&fours[2 * eight + 1]));
            let re = _mm256_shuffle_ps::<0b10_00_10_00>(a, b);
            let im = _mm256_shuffle_ps::<0b11_01_11_01>(a, b);
            let power = _mm256_fmadd_ps(re, re, _mm256_mul_ps(im, im));
            _mm256_castps_si256(_mm256_cmp_ps::<_CMP_GT_OQ>(power, limit))
        };
        let bytes = _mm256_packs_epi16(
            _mm256_packs_epi32(above(0), above(1)),
            _mm256_packs_epi32(above(2), above(3)),
        );
        let bytes = _mm256_permute4x64_epi64::<0b11_01_10_00>(bytes);
        *mask = _mm256_movemask_epi8(_mm256_shuffle_epi8(bytes, pairs_in_order)) as u32;
    }
}
