//! Sixteen complex numbers at a time, with their real and imaginary parts kept apart, so that
//! arithmetic on them needs no shuffles.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16, mask32x16};
use num_complex::Complex64;

use super::vectorised;
use crate::Sample;

pub(crate) const WIDTH: usize = 16;

/// Sixteen numbers in memory: the real parts, then the imaginary ones, each on one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Row(pub(crate) [[f32; WIDTH]; 2]);

impl Row {
    pub(crate) const ZERO: Self = Self([[0.0; WIDTH]; 2]);

    #[inline(always)]
    pub(crate) fn from_fn(mut value: impl FnMut(usize) -> Sample) -> Self {
        let mut row = Self::ZERO;
        for lane in 0..WIDTH {
            row.set(lane, value(lane));
        }
        row
    }

    /// The powers of `step` from 0 to 15, and the 16th.
    #[inline(never)]
    pub(crate) fn powers_of(step: Complex64) -> (Self, Complex64) {
        let square = step * step;
        let (first, leap) = (
            [Complex64::ONE, step, square, square * step],
            square * square,
        );
        let (mut row, mut base) = (Self::ZERO, Complex64::ONE);
        for lane in (0..WIDTH).step_by(first.len()) {
            for (n, power) in first.iter().enumerate() {
                row.set(lane + n, narrow(base * power));
            }
            base *= leap;
        }
        (row, base)
    }

    #[inline(always)]
    pub(crate) fn at(&self, lane: usize) -> Sample {
        Sample::new(self.0[0][lane], self.0[1][lane])
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, lane: usize, value: Sample) {
        (self.0[0][lane], self.0[1][lane]) = (value.re, value.im);
    }
}

#[inline(always)]
pub(crate) fn narrow(value: Complex64) -> Sample {
    Sample::new(value.re as f32, value.im as f32)
}

/// Numbers in registers.
#[derive(Clone, Copy)]
pub(crate) struct Parts<V> {
    pub(crate) re: V,
    pub(crate) im: V,
}

impl<V: Floats> Parts<V> {
    #[inline(always)]
    pub(crate) fn new(re: V, im: V) -> Self {
        Self { re, im }
    }

    /// The product. If `FUSED` it is quicker, but its last bits depend on the processor.
    #[inline(always)]
    pub(crate) fn times<const FUSED: bool>(self, other: Self) -> Self {
        match FUSED {
            true => Self::new(
                self.re.times_minus(other.re, self.im * other.im),
                self.re.times_plus(other.im, self.im * other.re),
            ),
            false => self * other,
        }
    }
}

/// A vector of eight or sixteen.
pub(crate) trait Floats:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Mul<f32, Output = Self>
{
    fn times_plus(self, factor: Self, term: Self) -> Self;
    fn times_minus(self, factor: Self, term: Self) -> Self;
}

macro_rules! floats {
    ($vector:ident) => {
        impl<S: Simd> Floats for $vector<S> {
            #[inline(always)]
            fn times_plus(self, factor: Self, term: Self) -> Self {
                self.mul_add(factor, term)
            }

            #[inline(always)]
            fn times_minus(self, factor: Self, term: Self) -> Self {
                self.mul_sub(factor, term)
            }
        }
    };
}

floats!(f32x8);
floats!(f32x16);

/// Sixteen numbers in registers.
pub(crate) type Wide<S> = Parts<f32x16<S>>;

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, value: Sample) -> Self {
        Self::new(f32x16::splat(simd, value.re), f32x16::splat(simd, value.im))
    }

    #[inline(always)]
    pub(crate) fn load(simd: S, row: &Row) -> Self {
        Self::load_swapped(simd, row, false)
    }

    #[inline(always)]
    pub(crate) fn store(self, row: &mut Row) {
        self.store_swapped(row, false);
    }

    /// With the real and imaginary parts changed over if `swap`, which costs nothing.
    #[inline(always)]
    pub(crate) fn load_swapped(simd: S, row: &Row, swap: bool) -> Self {
        Self::new(
            f32x16::load_array_ref(simd, &row.0[usize::from(swap)]),
            f32x16::load_array_ref(simd, &row.0[usize::from(!swap)]),
        )
    }

    #[inline(always)]
    pub(crate) fn store_swapped(self, row: &mut Row, swap: bool) {
        self.re.store_array(&mut row.0[usize::from(swap)]);
        self.im.store_array(&mut row.0[usize::from(!swap)]);
    }

    /// The first sixteen of `samples`.
    #[inline(always)]
    pub(crate) fn read(simd: S, samples: &[Sample]) -> Self {
        let [low, high] = pairs(simd, samples);
        let (re, im) = low.deinterleave(high);
        Self::new(re, im)
    }

    #[inline(always)]
    pub(crate) fn write(self, samples: &mut [Sample]) {
        let (low, high) = self.re.interleave(self.im);
        let (first, second) = bytemuck::cast_slice_mut(&mut samples[..WIDTH]).split_at_mut(WIDTH);
        low.store_slice(first);
        high.store_slice(second);
    }

    #[inline(always)]
    pub(crate) fn scaled(self, by: f32x16<S>) -> Self {
        Self::new(self.re * by, self.im * by)
    }

    /// Zero outside the lanes that are `kept`.
    #[inline(always)]
    pub(crate) fn only(self, kept: mask32x16<S>) -> Self {
        let zero = f32x16::splat(self.re.simd, 0.0);
        Self::new(kept.select(self.re, zero), kept.select(self.im, zero))
    }

    /// Times the conjugate of `other`.
    #[inline(always)]
    pub(crate) fn times_conj(self, other: Self) -> Self {
        Self::new(
            self.re * other.re + self.im * other.im,
            self.im * other.re - self.re * other.im,
        )
    }

    #[inline(always)]
    pub(crate) fn power(self) -> f32x16<S> {
        self.re * self.re + self.im * self.im
    }

    /// The sum of all sixteen.
    #[inline(always)]
    pub(crate) fn total(self) -> Sample {
        Sample::new(Self::total_of(self.re), Self::total_of(self.im))
    }

    /// The sum of sixteen real numbers.
    #[inline(always)]
    pub(crate) fn total_of(values: f32x16<S>) -> f32 {
        let (low, high) = values.split();
        let (low, high) = (low + high).split();
        let [a, b, c, d] = (low + high).to_array();
        (a + c) + (b + d)
    }
}

/// The first sixteen of `samples` as they lie in memory, each real part before its imaginary one.
#[inline(always)]
pub(super) fn pairs<S: Simd>(simd: S, samples: &[Sample]) -> [f32x16<S>; 2] {
    let (first, second) = bytemuck::cast_slice(&samples[..WIDTH]).split_at(WIDTH);
    [
        f32x16::from_slice(simd, first),
        f32x16::from_slice(simd, second),
    ]
}

impl<V: Floats> Add for Parts<V> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl<V: Floats> Sub for Parts<V> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl<V: Floats> Mul for Parts<V> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(
            self.re * other.re - self.im * other.im,
            self.re * other.im + self.im * other.re,
        )
    }
}

impl<V: Floats> Mul<f32> for Parts<V> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f32) -> Self {
        Self::new(self.re * factor, self.im * factor)
    }
}

/// Sets `rows` to `samples`, followed by zeros.
#[inline(never)]
pub(crate) fn to_rows(samples: &[Sample], rows: &mut [Row]) {
    let (whole, rest) = samples.as_chunks::<WIDTH>();
    let (filled, padding) = rows.split_at_mut(whole.len());
    vectorised!(simd => {
        for (samples, row) in whole.iter().zip(filled) {
            Wide::read(simd, samples).store(row);
        }
    });
    padding.fill(Row::ZERO);
    for (lane, &sample) in rest.iter().enumerate() {
        padding[0].set(lane, sample);
    }
}

/// Fills `samples` from the start of `rows`.
#[inline(never)]
pub(crate) fn from_rows(rows: &[Row], samples: &mut [Sample]) {
    let (whole, rest) = samples.as_chunks_mut::<WIDTH>();
    let (full, last) = rows.split_at(whole.len());
    vectorised!(simd => {
        for (samples, row) in whole.iter_mut().zip(full) {
            Wide::load(simd, row).write(samples);
        }
    });
    for (lane, sample) in rest.iter_mut().enumerate() {
        *sample = last[0].at(lane);
    }
}
