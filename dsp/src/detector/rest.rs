//! The cross spectrum of a pulse and its template, less the paths found so far.
//!
//! Its sum over the bins is a gain at delay 0, and turning each bin first gives that at any other
//! delay, whole or not.

use std::f64::consts::TAU;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::template::Template;
use crate::Sample;
use crate::fourier::{Fourier, TILE_ROWS};
use crate::simd::{Row, WIDTH, Wide, from_rows, narrow, vectorised};

pub(super) struct Rest {
    bins: Vec<Row>,
    /// What undoes `delay`.
    phasors: Vec<Row>,
    delay: f64,
    /// Which tile starts at each of the lowest bins.
    tiles: Vec<usize>,
    scratch: Vec<Row>,
}

impl Rest {
    pub(super) fn new(fourier: &Fourier) -> Self {
        let mut tiles = vec![0; fourier.len() / (TILE_ROWS * WIDTH)];
        for tile in 0..tiles.len() {
            tiles[fourier.bin(tile * TILE_ROWS, 0)] = tile;
        }
        Self {
            bins: fourier.rows(),
            phasors: fourier.rows(),
            delay: f64::NAN,
            tiles,
            scratch: fourier.rows(),
        }
    }

    /// Starts on a pulse with this spectrum.
    pub(super) fn restart(&mut self, spectrum: &[Row], template: &Template) {
        let scale = template.energy.recip();
        vectorised!(simd => {
            for ((out, x), p) in self.bins.iter_mut().zip(spectrum).zip(&template.spectrum) {
                (Wide::load(simd, x).times_conj(Wide::load(simd, p)) * scale).store(out);
            }
        });
    }

    /// Writes the gain at each whole delay.
    pub(super) fn profile(&mut self, fourier: &Fourier, out: &mut [Sample]) {
        fourier.inverse_of(&self.bins, &mut self.scratch);
        from_rows(&self.scratch, out);
    }

    /// The gain at `delay`, and the same sum with each bin times its frequency, and its square.
    pub(super) fn moments(&mut self, delay: f64, template: &Template) -> [Sample; 3] {
        self.set_phasors(delay);
        vectorised!(simd => {
            let mut sums = [Wide::splat(simd, Sample::ZERO); 3];
            for ((bins, phasors), omega) in self.bins.iter().zip(&self.phasors).zip(&template.omega) {
                let omega = f32x16::load_array_ref(simd, omega);
                let term = Wide::load(simd, bins) * Wide::load(simd, phasors);
                let first = term.scaled(omega);
                sums = [sums[0] + term, sums[1] + first, sums[2] + first.scaled(omega)];
            }
            [sums[0].total(), sums[1].total(), sums[2].total()]
        })
    }

    /// Puts a path back, or takes it out given the opposite gain.
    pub(super) fn add(&mut self, delay: f64, gain: Sample, template: &Template) {
        self.set_phasors(delay);
        vectorised!(simd => {
            let shape = self.phasors.iter().zip(&template.density);
            for (bins, (phasors, density)) in self.bins.iter_mut().zip(shape) {
                let path = Wide::splat(simd, gain).times_conj(Wide::load(simd, phasors));
                let density = f32x16::load_array_ref(simd, density);
                (Wide::load(simd, bins) + path.scaled(density)).store(bins);
            }
        });
    }

    /// Writes the pulse as it arrives with these delays and gains.
    pub(super) fn synthesise(
        &mut self,
        paths: impl Iterator<Item = (f64, Sample)>,
        template: &Template,
        fourier: &Fourier,
        out: &mut [Sample],
    ) {
        self.scratch.fill(Row::ZERO);
        for (delay, gain) in paths {
            self.set_phasors(delay);
            let gain = gain / fourier.len() as f32;
            vectorised!(simd => {
                for (bins, phasors) in self.scratch.iter_mut().zip(&self.phasors) {
                    let path = Wide::splat(simd, gain).times_conj(Wide::load(simd, phasors));
                    (Wide::load(simd, bins) + path).store(bins);
                }
            });
        }
        fourier.filter(&mut self.scratch, &template.spectrum);
        from_rows(&self.scratch, out);
    }

    fn set_phasors(&mut self, delay: f64) {
        if std::mem::replace(&mut self.delay, delay) == delay {
            return;
        }
        // What the phasor turns by from bin to bin, from lane to lane and from row to row.
        let per_bin = Complex64::cis(TAU * delay / (self.bins.len() * WIDTH) as f64);
        let (lanes, per_row) = Row::powers_of(per_bin.powu(self.tiles.len() as u32));
        // The upper half of a tile holds the negative frequencies.
        let mut rows = [Complex64::ONE; TILE_ROWS];
        for row in 1..=TILE_ROWS / 2 {
            rows[row] = rows[row - 1] * per_row;
            rows[TILE_ROWS - row] = rows[row].conj();
        }
        let phasors = self.phasors.as_chunks_mut::<TILE_ROWS>().0;
        let mut first = Complex64::ONE;
        vectorised!(simd => {
            for &tile in &self.tiles {
                for (out, row) in phasors[tile].iter_mut().zip(&rows) {
                    (Wide::load(simd, &lanes) * Wide::splat(simd, narrow(first * row))).store(out);
                }
                first *= per_bin;
            }
        });
    }
}
