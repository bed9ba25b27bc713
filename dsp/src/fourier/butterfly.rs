//! The shortest transforms, each lane by itself.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::simd::{Floats, Parts};

/// `a - jb` and `a + jb`.
#[inline(always)]
fn cross<V: Floats>(a: Parts<V>, b: Parts<V>) -> (Parts<V>, Parts<V>) {
    (
        Parts::new(a.re + b.im, a.im - b.re),
        Parts::new(a.re - b.im, a.im + b.re),
    )
}

/// The forward transform of this many values.
pub(super) trait Butterfly {
    fn transformed(self) -> Self;
}

impl<V: Floats> Butterfly for [Parts<V>; 2] {
    #[inline(always)]
    fn transformed(self) -> Self {
        [self[0] + self[1], self[0] - self[1]]
    }
}

impl<V: Floats> Butterfly for [Parts<V>; 4] {
    #[inline(always)]
    fn transformed(self) -> Self {
        let [a, b, c, d] = self;
        let (even, odd) = (a + c, b + d);
        let (first, third) = cross(a - c, b - d);
        [even + odd, first, even - odd, third]
    }
}

impl<V: Floats> Butterfly for [Parts<V>; 5] {
    #[inline(always)]
    fn transformed(self) -> Self {
        // Of a fifth of a turn, and of two.
        const COS: [f32; 2] = [0.309_017, -0.809_017];
        const SIN: [f32; 2] = [0.951_056_54, 0.587_785_24];
        let [a, b, c, d, e] = self;
        let (sums, differences) = ([b + e, c + d], [b - e, c - d]);
        let (first, fourth) = cross(
            a + sums[0] * COS[0] + sums[1] * COS[1],
            differences[0] * SIN[0] + differences[1] * SIN[1],
        );
        let (second, third) = cross(
            a + sums[0] * COS[1] + sums[1] * COS[0],
            differences[0] * SIN[1] - differences[1] * SIN[0],
        );
        [a + sums[0] + sums[1], first, second, third, fourth]
    }
}

impl<V: Floats> Butterfly for [Parts<V>; 8] {
    #[inline(always)]
    fn transformed(self) -> Self {
        let even = [self[0], self[2], self[4], self[6]].transformed();
        let odd = [self[1], self[3], self[5], self[7]].transformed();
        // Both are turned back by an eighth, and `cross` turns the second by a quarter more.
        let one = cross(odd[1], odd[1]).0 * FRAC_1_SQRT_2;
        let three = cross(odd[3], odd[3]).0 * FRAC_1_SQRT_2;
        let (second, sixth) = cross(even[2], odd[2]);
        let (third, seventh) = cross(even[3], three);
        [
            even[0] + odd[0],
            even[1] + one,
            second,
            third,
            even[0] - odd[0],
            even[1] - one,
            sixth,
            seventh,
        ]
    }
}
