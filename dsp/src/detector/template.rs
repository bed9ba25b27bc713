//! One kind of pulse in the frequency domain.

use std::f64::consts::TAU;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use crate::Sample;
use crate::fourier::Fourier;
use crate::simd::{Row, WIDTH, Wide, vectorised};

pub(super) struct Template {
    pub(super) spectrum: Vec<Row>,
    /// The sum of the spectrum's powers.
    pub(super) energy: f32,
    /// Power in each bin. The sum is 1.
    pub(super) density: Vec<[f32; WIDTH]>,
    /// The frequency of each bin, in radians per sample.
    pub(super) omega: Vec<[f32; WIDTH]>,
    /// Mean square frequency.
    pub(super) bandwidth_sqr: f32,
    /// The variance of the square of the frequency.
    pub(super) square_variance: f32,
}

impl Template {
    pub(super) fn new(pulse: &[Sample], fourier: &Fourier) -> Self {
        let mut spectrum = fourier.rows();
        fourier.spectrum_of(pulse, &mut spectrum);
        let table = |value: &dyn Fn(usize, usize) -> f32| -> Vec<[f32; WIDTH]> {
            let row = |row| std::array::from_fn(|lane| value(row, lane));
            (0..spectrum.len()).map(row).collect()
        };
        let powers = table(&|row, lane| spectrum[row].at(lane).norm_sqr());
        let energy = powers
            .iter()
            .flatten()
            .map(|&it| f64::from(it))
            .sum::<f64>() as f32;
        let density = table(&|row, lane| powers[row][lane] / energy);
        let omega = table(&|row, lane| {
            let cycles = fourier.bin(row, lane) as f64 / fourier.len() as f64;
            (TAU * (cycles - (cycles + 0.5).floor())) as f32
        });
        let moment = |order: i32| -> f32 {
            let bins = density.iter().flatten().zip(omega.iter().flatten());
            bins.map(|(power, omega)| power * omega.powi(order)).sum()
        };
        Self {
            bandwidth_sqr: moment(2),
            square_variance: moment(4) - moment(2).powi(2),
            spectrum,
            energy,
            density,
            omega,
        }
    }

    /// How much more a disturbance with this spectrum excites the matched filter than white noise
    /// of equal power does; at least 1. Data bursts, which share the pulse's band, give about 1.3.
    pub(super) fn colour(&self, spectrum: &[Row]) -> f32 {
        let share = vectorised!(simd => {
            let [mut passed, mut all] = [f32x16::splat(simd, 0.0); 2];
            for (row, density) in spectrum.iter().zip(&self.density) {
                let power = Wide::load(simd, row).power();
                passed += power * f32x16::load_array_ref(simd, density);
                all += power;
            }
            Wide::total_of(passed) / Wide::total_of(all)
        });
        (share * (spectrum.len() * WIDTH) as f32).max(1.0)
    }
}
