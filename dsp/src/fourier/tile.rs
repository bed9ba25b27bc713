//! The transform of 128 points, which AVX-512 holds in its registers.
//!
//! It is 8 points down the rows, a transposition, and then 8 times 2 along what were the lanes.
//! Input and output are both in their natural order.

use fearless_simd::prelude::*;

use super::butterfly::Butterfly;
use super::{halves, turn};
use crate::simd::{Row, WIDTH, Wide, vectorised};

/// The points in a tile.
pub(crate) const TILE: usize = 128;
pub(crate) const TILE_ROWS: usize = TILE / WIDTH;

pub(super) struct Tiles {
    /// For the rows after the first step.
    first: [Row; TILE_ROWS],
    /// For the odd lanes' part before the last step.
    last: [Row; TILE_ROWS / 2],
}

impl Tiles {
    pub(super) fn new() -> Self {
        Self {
            first: std::array::from_fn(|row| Row::from_fn(|lane| turn(row * lane, TILE))),
            last: std::array::from_fn(|row| Row::from_fn(|lane| turn(2 * row + lane / 8, WIDTH))),
        }
    }

    /// Transforms each tile of `rows`, or of another `source` into them. Given a `filter`, an
    /// inverse transform first multiplies by it.
    #[inline(never)]
    pub(super) fn transform<const FUSED: bool>(
        &self,
        rows: &mut [Row],
        inverse: bool,
        source: Option<&[Row]>,
        filter: Option<&[Row]>,
    ) {
        debug_assert!(inverse || filter.is_none());
        let [sources, filters] =
            [source, filter].map(|rows| rows.unwrap_or_default().as_chunks::<TILE_ROWS>().0);
        vectorised!(simd => {
            let mut scratch = [[Row::ZERO; TILE_ROWS]; 2];
            for (index, tile) in rows.as_chunks_mut::<TILE_ROWS>().0.iter_mut().enumerate() {
                let source = sources.get(index).unwrap_or(tile);
                if !holds_a_tile(simd) {
                    let (filter, [turned, columns]) = (filters.get(index), &mut scratch);
                    halves::down::<_, FUSED>(simd, source, filter, inverse, &self.first, turned);
                    halves::transpose(simd, turned, columns);
                    halves::along::<_, FUSED>(simd, columns, &self.last, tile, inverse);
                    continue;
                }
                let mut values = [Wide::load(simd, &Row::ZERO); TILE_ROWS];
                if let Some(filter) = filters.get(index) {
                    for n in 0..TILE_ROWS {
                        let gains = Wide::load(simd, &filter[n]);
                        let product = Wide::load(simd, &source[n]).times::<FUSED>(gains);
                        values[n] = Wide::new(product.im, product.re);
                    }
                } else {
                    for n in 0..TILE_ROWS {
                        values[n] = Wide::load_swapped(simd, &source[n], inverse);
                    }
                }
                self.one::<_, FUSED>(simd, values, tile, inverse);
            }
        });
    }

    #[inline(always)]
    fn one<S: Simd, const FUSED: bool>(
        &self,
        simd: S,
        values: [Wide<S>; TILE_ROWS],
        out: &mut [Row; TILE_ROWS],
        swap: bool,
    ) {
        let mut values = values.transformed();
        for (value, twiddle) in values.iter_mut().zip(&self.first).skip(1) {
            *value = value.times::<FUSED>(Wide::load(simd, twiddle));
        }
        // A row now holds two neighbouring lanes of before, one in each of its halves.
        let values = riffle(riffle(riffle(values))).transformed();
        for n in 0..TILE_ROWS / 2 {
            let (a, b) = (values[2 * n], values[2 * n + 1]);
            let (re, im) = ((a.re.split(), b.re.split()), (a.im.split(), b.im.split()));
            let even = Wide::new(re.0.0.combine(re.1.0), im.0.0.combine(im.1.0));
            let odd = Wide::new(re.0.1.combine(re.1.1), im.0.1.combine(im.1.1));
            let odd = odd.times::<FUSED>(Wide::load(simd, &self.last[n]));
            (even + odd).store_swapped(&mut out[n], swap);
            (even - odd).store_swapped(&mut out[n + TILE_ROWS / 2], swap);
        }
    }
}

/// Whether the registers are as wide as a row, and so also many enough.
#[inline(always)]
fn holds_a_tile<S: Simd>(_: S) -> bool {
    S::f32s::LEN == WIDTH
}

/// Interleaves the first 64 values with the last.
#[inline(always)]
fn riffle<S: Simd>(values: [Wide<S>; TILE_ROWS]) -> [Wide<S>; TILE_ROWS] {
    let mut out = values;
    for n in 0..TILE_ROWS / 2 {
        let (a, b) = (values[n], values[n + TILE_ROWS / 2]);
        (out[2 * n].re, out[2 * n + 1].re) = a.re.interleave(b.re);
        (out[2 * n].im, out[2 * n + 1].im) = a.im.interleave(b.im);
    }
    out
}
