//! Vector instructions, chosen at run time through `fearless_simd`.
//!
//! Nothing here fuses a multiplication with an addition or reorders a sum, so every instruction set
//! gives the same bits.

use fearless_simd::Level;
#[cfg(target_arch = "x86_64")]
use fearless_simd::Simd;

use crate::Sample;

/// The instruction set in use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels(Level);

impl Kernels {
    pub(crate) fn detect() -> Self {
        Self(Level::new())
    }

    /// Every set that this processor can run, from the target's baseline up.
    #[cfg(test)]
    pub(crate) fn all() -> Vec<Self> {
        let mut levels = vec![Level::baseline()];
        #[cfg(target_arch = "x86_64")]
        {
            levels.extend(Level::new().as_sse4_2().map(Level::Sse4_2));
            levels.extend(Level::new().as_avx2().map(Level::Avx2));
        }
        levels.push(Level::new());
        levels.into_iter().map(Self).collect()
    }

    /// For `fearless_simd::dispatch!`, where a loop is written with vector types.
    #[inline(always)]
    pub(crate) fn level(self) -> Level {
        self.0
    }

    /// Runs `work`, with whatever is inlined into it compiled for AVX2 where there is that. SSE2 and
    /// NEON are their targets' baseline, and need no copy.
    ///
    /// Given AVX-512, the compiler turns strided loads into gathers, which are slower.
    #[inline(always)]
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = self.0.as_avx2() {
            return simd.vectorize(work);
        }
        work()
    }

    /// Like [`Kernels::run`] but up to AVX-512, for loops that read their input in order.
    #[inline(always)]
    pub(crate) fn run_wide<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = self.0.as_avx512() {
            return simd.vectorize(work);
        }
        self.run(work)
    }
}

/// The parts of `N / 2` samples, each real one before its imaginary one, as a vector loads them.
#[inline(always)]
pub(crate) fn parts<const N: usize>(samples: &[Sample]) -> [f32; N] {
    let mut parts = [0.0; N];
    for (pair, z) in parts.as_chunks_mut().0.iter_mut().zip(&samples[..N / 2]) {
        *pair = [z.re, z.im];
    }
    parts
}
