//! Vector instructions, chosen at run time through `fearless_simd`.
//!
//! Nothing here fuses a multiplication with an addition or reorders a sum, so every instruction set
//! gives the same bits.

use fearless_simd::Level;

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

    /// Runs `work`, with whatever is inlined into it compiled for this instruction set.
    ///
    /// Only the sets that widen the vectors get a copy: SSE2 and NEON are their targets' baseline.
    #[inline(always)]
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        {
            use fearless_simd::Simd;
            if let Some(simd) = self.0.as_avx512() {
                return simd.vectorize(work);
            }
            if let Some(simd) = self.0.as_avx2() {
                return simd.vectorize(work);
            }
        }
        work()
    }
}
