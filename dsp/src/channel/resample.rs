//! Reads a burst at another clock's sampling instants, and turns it by a carrier offset.

use std::array;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use num_complex::Complex64;

use crate::Sample;
use crate::resample::design::fractional_delay;
use crate::simd;

/// With this many taps, the filter is flat to −70 dB over 0.85 of the sample rate.
pub(super) const TAPS: usize = 32;
/// Filters are tabulated at this many delays a sample, and interpolated in between.
const PHASES: usize = 256;
/// This many outputs share the filter of their middle, so the timing error has no mean.
pub(super) const RUN: usize = 32;
/// How many samples the filter reaches to either side.
pub(super) const REACH: usize = TAPS / 2;
const WINDOW: usize = RUN + TAPS - 1;

static FILTERS: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    (0..=PHASES)
        .map(|phase| {
            let mut taps = fractional_delay(REACH, 1.0, phase as f64 / PHASES as f64);
            array::from_fn(|_| taps.next().unwrap_or_default())
        })
        .collect()
});

/// Output `n` is `gain · exp(2πi·n·cfo) · input(position + n·step)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub(super) position: f64,
    pub(super) step: f64,
    pub(super) gain: Complex64,
    /// Cycles a sample.
    pub(super) cfo: f64,
}

/// Adds `input`, which is zero outside its bounds, to `out`.
pub(super) fn add_resampled(out: &mut [[Sample; RUN]], input: &[Sample], reading: &Reading) {
    simd::run_wide(
        #[inline(always)]
        || mix(out, input, reading),
    );
}

#[inline(always)]
pub(super) fn mix(out: &mut [[Sample; RUN]], input: &[Sample], reading: &Reading) {
    let filters = &**FILTERS;
    let advance = Complex64::cis(TAU * reading.cfo);
    let mut advance_run = Complex64::ONE;
    let mut turn = [Sample::ZERO; RUN];
    for turn in &mut turn {
        *turn = narrow(advance_run);
        advance_run *= advance;
    }
    let mut next_gain = reading.gain;
    let mut padded = [Sample::ZERO; WINDOW];
    for (index, run) in out.iter_mut().enumerate() {
        let gain = narrow(next_gain);
        next_gain *= advance_run;
        let middle = (RUN - 1) as f64 / 2.0;
        let position = reading.position + ((index * RUN) as f64 + middle) * reading.step - middle;
        if !(position > -((RUN + REACH) as f64) && position < (input.len() + REACH) as f64) {
            continue;
        }
        let whole = position.floor();
        let first = whole as isize - (REACH - 1) as isize;
        let inside = usize::try_from(first)
            .ok()
            .and_then(|first| input.get(first..)?.first_chunk());
        let window = inside.unwrap_or_else(|| {
            for (offset, sample) in padded.iter_mut().enumerate() {
                let index = (first + offset as isize) as usize;
                *sample = input.get(index).copied().unwrap_or_default();
            }
            &padded
        });
        let sums = convolve(window, &filter_for(filters, position - whole));
        for n in 0..RUN {
            run[n] += sums[n] * (turn[n] * gain);
        }
    }
}

/// The taps that read a signal `fraction` of a sample after the input at `REACH - 1`.
pub(super) fn delay_filter(fraction: f64) -> [f32; TAPS] {
    filter_for(&FILTERS, fraction)
}

#[inline(always)]
fn filter_for(filters: &[[f32; TAPS]], fraction: f64) -> [f32; TAPS] {
    let scaled = fraction * PHASES as f64;
    let phase = (scaled as usize).min(PHASES - 1);
    let weight = (scaled - phase as f64) as f32;
    let (mut taps, next) = (filters[phase], &filters[phase + 1]);
    for (tap, next) in taps.iter_mut().zip(next) {
        *tap += weight * (next - *tap);
    }
    taps
}

#[inline(always)]
fn convolve(window: &[Sample; WINDOW], taps: &[f32; TAPS]) -> [Sample; RUN] {
    let mut sums = [Sample::ZERO; RUN];
    for (offset, &tap) in taps.iter().enumerate() {
        for n in 0..RUN {
            sums[n] += window[offset + n] * tap;
        }
    }
    sums
}

#[inline(always)]
pub(super) fn narrow(value: Complex64) -> Sample {
    Sample::new(value.re as f32, value.im as f32)
}
