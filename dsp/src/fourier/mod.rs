//! The Fourier transform that the detector and the modem run on.
//!
//! It exists because filtering has no use for bins in order, nor for real and imaginary parts side
//! by side. Without either it can fill AVX-512's registers, which rustfft does not use, and gives
//! the same bits on every processor. Tests hold it to rustfft.
//!
//! A spectrum is a number of tiles. With `T` of them, each holds every `T`th bin, from one of the
//! lowest `T` up. So the same place in all tiles makes up `T` neighbouring bins, and a spectrum of
//! one tile is in its natural order.

mod butterfly;
mod halves;
#[cfg(test)]
mod tests;
mod tile;

use std::f64::consts::TAU;

use fearless_simd::Simd;

use crate::Sample;
use crate::simd::{Row, WIDTH, Wide, to_rows, vectorised};
use butterfly::Butterfly;
use tile::Tiles;
pub(crate) use tile::{TILE, TILE_ROWS};

/// `exp(-2πj · part / whole)`.
fn turn(part: usize, whole: usize) -> Sample {
    let (sin, cos) = (-TAU * part as f64 / whole as f64).sin_cos();
    Sample::new(cos as f32, sin as f32)
}

/// Splits each of some transforms into `radix` shorter ones.
struct Pass {
    radix: usize,
    /// For each row of a shorter transform, one for all of them but the first.
    twiddles: Vec<Row>,
}

/// Transforms of one length, not normalised.
pub(crate) struct Fourier {
    /// Whether multiplications may be fused with additions.
    fused: bool,
    passes: Vec<Pass>,
    tiles: Box<Tiles>,
    /// The lowest bin of each tile.
    first_bins: Vec<usize>,
}

impl Fourier {
    /// For the shortest length from `least` up that is 128 or 640 times a power of two.
    pub(crate) fn at_least(least: usize) -> Self {
        let [len, fives] = [TILE, 5 * TILE].map(|it| it * least.div_ceil(it).next_power_of_two());
        let mut len = len.min(fives);
        let (mut passes, mut first_bins) = (Vec::new(), vec![0]);
        while len > TILE {
            let divides = |radix: &usize| (len / TILE).is_multiple_of(*radix);
            let radix = [5, 4].into_iter().find(divides).unwrap_or(2);
            let twiddles = (0..len / radix).step_by(WIDTH).flat_map(|start| {
                (1..radix).map(move |part| Row::from_fn(|lane| turn(part * (start + lane), len)))
            });
            let twiddles = twiddles.collect();
            passes.push(Pass { radix, twiddles });
            let stride = first_bins.len();
            first_bins = (first_bins.iter())
                .flat_map(|first| (0..radix).map(move |part| first + part * stride))
                .collect();
            len /= radix;
        }
        Self {
            fused: false,
            passes,
            tiles: Box::new(Tiles::new()),
            first_bins,
        }
    }

    /// A tenth quicker, for a caller that can bear last bits that depend on the processor.
    pub(crate) fn fused(self) -> Self {
        Self {
            fused: true,
            ..self
        }
    }

    pub(crate) fn len(&self) -> usize {
        TILE * self.first_bins.len()
    }

    /// Zeros, as many as a transform takes.
    pub(crate) fn rows(&self) -> Vec<Row> {
        vec![Row::ZERO; self.len() / WIDTH]
    }

    /// The bin in a lane of a row of a spectrum.
    pub(crate) fn bin(&self, row: usize, lane: usize) -> usize {
        let place = row % TILE_ROWS * WIDTH + lane;
        self.first_bins[row / TILE_ROWS] + place * self.first_bins.len()
    }

    /// Hands `visit` each bin's number and value, in no useful order.
    #[inline(always)]
    pub(crate) fn for_each_bin(&self, spectrum: &[Row], mut visit: impl FnMut(usize, Sample)) {
        for (index, row) in spectrum.iter().enumerate() {
            let first = self.bin(index, 0);
            for lane in 0..WIDTH {
                visit(first + lane * self.first_bins.len(), row.at(lane));
            }
        }
    }

    /// From samples in order to a spectrum.
    pub(crate) fn forward(&self, rows: &mut [Row]) {
        assert_eq!(rows.len() * WIDTH, self.len());
        for pass in &self.passes {
            pass.run::<false>(rows, self.fused);
        }
        self.tiles(rows, false, None, None);
    }

    /// Sets `spectrum` to that of `samples` followed by zeros.
    pub(crate) fn spectrum_of(&self, samples: &[Sample], spectrum: &mut [Row]) {
        to_rows(samples, spectrum);
        self.forward(spectrum);
    }

    /// From a spectrum to samples in order.
    pub(crate) fn inverse(&self, rows: &mut [Row]) {
        self.back(rows, None, None);
    }

    /// Like [`Fourier::inverse`], leaving `spectrum` as it is.
    pub(crate) fn inverse_of(&self, spectrum: &[Row], out: &mut [Row]) {
        self.back(out, Some(spectrum), None);
    }

    /// The inverse transform of a spectrum times a frequency `response`.
    pub(crate) fn filter(&self, rows: &mut [Row], response: &[Row]) {
        self.back(rows, None, Some(response));
    }

    /// Like [`Fourier::filter`], leaving `spectrum` as it is.
    pub(crate) fn filter_of(&self, spectrum: &[Row], response: &[Row], out: &mut [Row]) {
        self.back(out, Some(spectrum), Some(response));
    }

    /// The frequency response that correlates with `template`, times `gain`.
    pub(crate) fn correlator(&self, template: &[Sample], gain: f32, response: &mut [Row]) {
        self.spectrum_of(template, response);
        let gain = gain / self.len() as f32;
        for Row([re, im]) in response {
            (*re, *im) = (re.map(|it| it * gain), im.map(|it| it * -gain));
        }
    }

    /// With real and imaginary parts swapped before and after, a forward transform is the inverse.
    fn back(&self, rows: &mut [Row], source: Option<&[Row]>, response: Option<&[Row]>) {
        for rows in [Some(&*rows), source, response].into_iter().flatten() {
            assert_eq!(rows.len() * WIDTH, self.len());
        }
        self.tiles(rows, true, source, response);
        for pass in self.passes.iter().rev() {
            pass.run::<true>(rows, self.fused);
        }
    }

    fn tiles(
        &self,
        rows: &mut [Row],
        inverse: bool,
        source: Option<&[Row]>,
        filter: Option<&[Row]>,
    ) {
        match self.fused {
            true => self.tiles.transform::<true>(rows, inverse, source, filter),
            false => self.tiles.transform::<false>(rows, inverse, source, filter),
        }
    }
}

impl Pass {
    #[inline(never)]
    fn run<const BACK: bool>(&self, rows: &mut [Row], fused: bool) {
        vectorised!(simd => match self.radix {
            2 => self.butterflies::<_, 2, BACK, false>(simd, rows),
            4 if fused => self.butterflies::<_, 4, BACK, true>(simd, rows),
            4 => self.butterflies::<_, 4, BACK, false>(simd, rows),
            _ => self.butterflies::<_, 5, BACK, false>(simd, rows),
        });
    }

    #[inline(always)]
    fn butterflies<S: Simd, const RADIX: usize, const BACK: bool, const FUSED: bool>(
        &self,
        simd: S,
        rows: &mut [Row],
    ) where
        [Wide<S>; RADIX]: Butterfly,
    {
        let span = self.twiddles.len() / (RADIX - 1);
        for mut rest in rows.chunks_exact_mut(RADIX * span) {
            let mut parts: [&mut [Row]; RADIX] = std::array::from_fn(|_| Default::default());
            for part in &mut parts {
                (*part, rest) = rest.split_at_mut(span);
            }
            for (row, twiddles) in (0..span).zip(self.twiddles.chunks_exact(RADIX - 1)) {
                let mut values = [Wide::load_swapped(simd, &parts[0][row], BACK); RADIX];
                for n in 1..RADIX {
                    values[n] = Wide::load_swapped(simd, &parts[n][row], BACK);
                    if BACK {
                        values[n] = values[n].times::<FUSED>(Wide::load(simd, &twiddles[n - 1]));
                    }
                }
                values = values.transformed();
                for n in 0..RADIX {
                    if !BACK && n > 0 {
                        values[n] = values[n].times::<FUSED>(Wide::load(simd, &twiddles[n - 1]));
                    }
                    values[n].store_swapped(&mut parts[n][row], BACK);
                }
            }
        }
    }
}
