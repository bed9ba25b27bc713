//! The transform of a tile for processors whose registers cannot hold one.
//!
//! The arithmetic is that of `tile`, and so are the bits, but it is done half a row at a time, in
//! steps that pass their results through memory. Left to mix the steps, the compiler spills more.

use std::hint::black_box;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::butterfly::Butterfly;
use crate::simd::{Parts, Row, WIDTH};

const HALF: usize = WIDTH / 2;

type Half<S> = Parts<f32x8<S>>;

#[inline(always)]
fn load<S: Simd>(simd: S, row: &Row, half: usize, swap: bool) -> Half<S> {
    Half::new(
        f32x8::from_slice(simd, &row.0[usize::from(swap)][half * HALF..][..HALF]),
        f32x8::from_slice(simd, &row.0[usize::from(!swap)][half * HALF..][..HALF]),
    )
}

#[inline(always)]
fn store<S: Simd>(value: Half<S>, row: &mut Row, half: usize, swap: bool) {
    (value.re).store_slice(&mut row.0[usize::from(swap)][half * HALF..][..HALF]);
    (value.im).store_slice(&mut row.0[usize::from(!swap)][half * HALF..][..HALF]);
}

/// The step down the rows, with its twiddles.
#[inline(always)]
pub(super) fn down<S: Simd, const FUSED: bool>(
    simd: S,
    rows: &[Row; HALF],
    filter: Option<&[Row; HALF]>,
    swap: bool,
    twiddles: &[Row; HALF],
    out: &mut [Row; HALF],
) {
    for half in 0..2 {
        let mut values = [load(simd, &Row::ZERO, 0, false); HALF];
        if let Some(filter) = filter {
            for n in 0..HALF {
                let gains = load(simd, &filter[n], half, false);
                let product = load(simd, &rows[n], half, false).times::<FUSED>(gains);
                values[n] = Half::new(product.im, product.re);
            }
        } else {
            for n in 0..HALF {
                values[n] = load(simd, &rows[n], half, swap);
            }
        }
        let values = values.transformed();
        store(values[0], &mut out[0], half, false);
        for n in 1..HALF {
            let value = values[n].times::<FUSED>(load(simd, &twiddles[n], half, false));
            store(value, &mut out[n], half, false);
        }
        black_box(&mut *out);
    }
}

/// Turns each pair of neighbouring lanes into a row.
#[inline(always)]
pub(super) fn transpose<S: Simd>(simd: S, rows: &[Row; HALF], out: &mut [Row; HALF]) {
    for part in 0..2 {
        for half in 0..2 {
            let mut values = [f32x8::splat(simd, 0.0); HALF];
            for n in 0..HALF {
                values[n] = f32x8::from_slice(simd, &rows[n].0[part][half * HALF..][..HALF]);
            }
            let values = riffle(riffle(riffle(values)));
            for n in 0..HALF {
                let row = &mut out[(half * HALF + n) / 2];
                values[n].store_slice(&mut row.0[part][n % 2 * HALF..][..HALF]);
            }
            black_box(&mut *out);
        }
    }
}

#[inline(always)]
fn riffle<S: Simd>([a, b, c, d, e, f, g, h]: [f32x8<S>; HALF]) -> [f32x8<S>; HALF] {
    let (p, q, r, s) = (
        a.interleave(e),
        b.interleave(f),
        c.interleave(g),
        d.interleave(h),
    );
    [p.0, p.1, q.0, q.1, r.0, r.1, s.0, s.1]
}

/// The steps along what were the lanes. They use `rows` up.
#[inline(always)]
pub(super) fn along<S: Simd, const FUSED: bool>(
    simd: S,
    rows: &mut [Row; HALF],
    twiddles: &[Row; HALF / 2],
    out: &mut [Row; HALF],
    swap: bool,
) {
    let even = column(simd, rows, 0).transformed();
    for n in 0..HALF {
        store(even[n], &mut rows[n], 0, false);
    }
    black_box(&mut *rows);
    let odd = column(simd, rows, 1).transformed();
    for n in 0..HALF {
        let (row, half) = (n / 2, n % 2);
        let even = load(simd, &rows[n], 0, false);
        let odd = odd[n].times::<FUSED>(load(simd, &twiddles[row], half, false));
        store(even + odd, &mut out[row], half, swap);
        store(even - odd, &mut out[row + HALF / 2], half, swap);
    }
}

#[inline(always)]
fn column<S: Simd>(simd: S, rows: &[Row; HALF], half: usize) -> [Half<S>; HALF] {
    let mut values = [load(simd, &Row::ZERO, 0, false); HALF];
    for n in 0..HALF {
        values[n] = load(simd, &rows[n], half, false);
    }
    values
}
