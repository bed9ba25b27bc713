//! Vector code, chosen at run time. It gives the same bits as the portable code.

#![allow(unsafe_code)]

use super::trellis::{STATES, advance_portable};

/// The instruction set in use. Only [`Kernels::detect`] can name one that needs a check.
#[derive(Clone, Copy)]
pub(super) struct Kernels {
    #[cfg(target_arch = "x86_64")]
    avx2: bool,
}

impl Kernels {
    #[cfg(test)]
    pub(super) const PORTABLE: Self = Self {
        #[cfg(target_arch = "x86_64")]
        avx2: false,
    };

    pub(super) fn detect() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            avx2: is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2"),
        }
    }

    /// Runs `work`, with whatever is inlined into it compiled for this instruction set.
    #[inline(always)]
    pub(super) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: `detect` found AVX2 and BMI2.
            return unsafe { avx2::run(work) };
        }
        work()
    }

    /// Takes one trellis step for each pair of soft bits.
    #[inline(always)]
    pub(super) fn advance_trellis(
        self,
        metrics: &mut [i16; STATES],
        soft: &[[i16; 2]],
        decisions: &mut [u64],
    ) {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: `detect` found AVX2.
            return unsafe { avx2::advance(metrics, soft, decisions) };
        }
        advance_portable(metrics, soft, decisions);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use crate::modem::trellis::{BRANCH_SIGNS, REBASE_STEPS, STATES};

    #[target_feature(enable = "avx2,bmi2")]
    pub(super) fn run<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    /// Sixteen butterflies: the metrics of their 32 new states, in order, and the decisions.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn butterflies(low: __m256i, high: __m256i, branch: __m256i) -> (__m256i, __m256i, u64) {
        let even = (
            _mm256_add_epi16(low, branch),
            _mm256_sub_epi16(high, branch),
        );
        let odd = (
            _mm256_sub_epi16(low, branch),
            _mm256_add_epi16(high, branch),
        );
        let upper = _mm256_blendv_epi8(
            _mm256_cmpgt_epi16(odd.1, odd.0),
            _mm256_cmpgt_epi16(even.1, even.0),
            _mm256_set1_epi16(0x00ff),
        );
        let even = _mm256_max_epi16(even.0, even.1);
        let odd = _mm256_max_epi16(odd.0, odd.1);
        let first = _mm256_unpacklo_epi16(even, odd);
        let second = _mm256_unpackhi_epi16(even, odd);
        (
            _mm256_permute2x128_si256::<0x20>(first, second),
            _mm256_permute2x128_si256::<0x31>(first, second),
            u64::from(_mm256_movemask_epi8(upper) as u32),
        )
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn advance(metrics: &mut [i16; STATES], soft: &[[i16; 2]], decisions: &mut [u64]) {
        // SAFETY: each pair of types has one size, and any bits are valid in all of them.
        let (mut m, signs) = unsafe {
            (
                transmute::<[i16; STATES], [__m256i; 4]>(*metrics),
                transmute::<[[i16; STATES / 2]; 2], [__m256i; 4]>(BRANCH_SIGNS),
            )
        };
        for (soft, decisions) in soft
            .chunks(REBASE_STEPS)
            .zip(decisions.chunks_mut(REBASE_STEPS))
        {
            for (&[a, b], decision) in soft.iter().zip(decisions) {
                let a = _mm256_sign_epi16(_mm256_set1_epi16(a), signs[0]);
                let b = _mm256_sign_epi16(_mm256_set1_epi16(b), signs[2]);
                // Only the first generator taps the bit that tells states 16-31 from 0-15.
                let (m0, m1, low) = butterflies(m[0], m[2], _mm256_add_epi16(b, a));
                let (m2, m3, high) = butterflies(m[1], m[3], _mm256_sub_epi16(b, a));
                m = [m0, m1, m2, m3];
                *decision = low | high << 32;
            }
            let base = _mm256_broadcastw_epi16(_mm256_castsi256_si128(m[0]));
            for metrics in &mut m {
                *metrics = _mm256_sub_epi16(*metrics, base);
            }
        }
        // SAFETY: as above.
        *metrics = unsafe { transmute::<[__m256i; 4], [i16; STATES]>(m) };
    }
}
