//! Vector instructions, chosen at run time through `fearless_simd`.
//!
//! Sums keep one order whatever the width of the registers, and a multiplication is not fused with
//! an addition, so every instruction set gives the same bits. The one exception is the detector's
//! screen, which only proposes places to look at.

mod sums;
mod wide;

use fearless_simd::Level;
#[cfg(target_arch = "x86_64")]
use fearless_simd::Simd;

pub(crate) use sums::{correlation, energy, subtract_scaled, sum, variance};
pub(crate) use wide::{Floats, Parts, Row, WIDTH, Wide, from_rows, narrow, to_rows};

/// The best instruction set of this processor.
#[inline(always)]
pub(crate) fn level() -> Level {
    #[cfg(test)]
    if let Some(level) = CHOSEN.get() {
        return level;
    }
    Level::new()
}

/// Evaluates code that is written with vector types, with `$simd` as the token that they take.
///
/// Unlike `fearless_simd::dispatch!` it makes no copy for SSE4.2, which adds nothing for floats.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorised {
    ($simd:ident => $work:expr) => {{
        let level = $crate::simd::level();
        if let Some($simd) = level.as_avx512() {
            fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || {
                    $crate::simd::align_stack();
                    $work
                },
            )
        } else if let Some($simd) = level.as_avx2() {
            fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || {
                    $crate::simd::align_stack();
                    $work
                },
            )
        } else {
            let $simd = level.as_sse2().expect("x86-64 includes SSE2");
            fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $work,
            )
        }
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! vectorised {
    ($simd:ident => $work:expr) => {
        fearless_simd::dispatch!($crate::simd::level(), $simd => $work)
    };
}

pub(crate) use vectorised;

/// Has the calling function keep its stack on a cache line. Otherwise the registers that it spills
/// straddle two in every other run of the program, which can halve its speed.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn align_stack() {
    let row = std::mem::MaybeUninit::<Row>::uninit();
    std::hint::black_box(&row);
}

/// Runs plain code, with whatever is inlined into it compiled for AVX2 where there is that. SSE2
/// and NEON are their targets' baseline, and need no copy.
///
/// Given AVX-512, the compiler turns strided loads into gathers, which are slower.
#[inline(always)]
pub(crate) fn run<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = level().as_avx2() {
        return simd.vectorize(work);
    }
    work()
}

/// Like [`run`] but up to AVX-512, for loops that read their input in order.
#[inline(always)]
pub(crate) fn run_wide<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = level().as_avx512() {
        return simd.vectorize(work);
    }
    run(work)
}

#[cfg(test)]
thread_local! {
    static CHOSEN: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) };
}

/// What `work` gives with each set that this processor can run, from the target's baseline up.
#[cfg(test)]
pub(crate) fn with_each_level<T>(mut work: impl FnMut() -> T) -> Vec<T> {
    let mut levels = vec![Level::baseline()];
    #[cfg(target_arch = "x86_64")]
    {
        levels.extend(Level::new().as_sse4_2().map(Level::Sse4_2));
        levels.extend(Level::new().as_avx2().map(Level::Avx2));
    }
    levels.push(Level::new());
    let with = |level| {
        CHOSEN.set(Some(level));
        let result = work();
        CHOSEN.set(None);
        result
    };
    levels.into_iter().map(with).collect()
}
