use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::FftPlannerScalar;

use super::Fourier;
use crate::Sample;
use crate::simd::{from_rows, with_each_level};

fn random(len: usize, seed: u64) -> Vec<Sample> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut part = || rng.random_range(-1.0..1.0);
    (0..len).map(|_| Sample::new(part(), part())).collect()
}

fn widen(z: &Sample) -> Complex64 {
    Complex64::new(z.re.into(), z.im.into())
}

/// The RMS error over the RMS value.
fn error(ours: &[Sample], exact: &[Complex64]) -> f64 {
    let errors = ours.iter().zip(exact).map(|(a, b)| widen(a) - b);
    let energy: f64 = exact.iter().map(Complex64::norm_sqr).sum();
    (errors.map(|z| z.norm_sqr()).sum::<f64>() / energy).sqrt()
}

#[test]
fn lengths_are_the_shortest_on_offer() {
    let asked = [0, 128, 129, 513, 640, 641, 1025, 1281, 9280];
    let lengths = asked.map(|least| Fourier::at_least(least).len());
    assert_eq!(lengths, [128, 128, 256, 640, 640, 1024, 1280, 2048, 10240]);
}

#[test]
fn every_instruction_set_gives_rustffts_spectrum_in_the_same_bits() {
    for len in [128, 256, 512, 640, 1024, 1280, 2048, 2560, 32768] {
        let (fourier, samples) = (Fourier::at_least(len), random(len - 5, len as u64));
        let mut exact: Vec<_> = samples.iter().map(widen).collect();
        exact.resize(len, Complex64::ZERO);
        let reference = FftPlannerScalar::new().plan_fft_forward(len);
        reference.process(&mut exact);
        let spectra = with_each_level(|| {
            let (mut rows, mut bins) = (fourier.rows(), vec![Sample::ZERO; len]);
            fourier.spectrum_of(&samples, &mut rows);
            fourier.for_each_bin(&rows, |bin, value| bins[bin] = value);
            bins
        });
        assert!(error(&spectra[0], &exact) < 2e-7, "{len}");
        assert!(spectra.iter().all(|it| *it == spectra[0]), "{len}");
    }
}

#[test]
fn the_inverse_undoes_the_transform_and_a_correlator_correlates() {
    let plain = [128, 256, 640, 2048, 2560].map(Fourier::at_least);
    let fused = [1024, 2048].map(|len| Fourier::at_least(len).fused());
    for fourier in plain.into_iter().chain(fused) {
        let len = fourier.len();
        let (samples, template) = (random(len, 1), random(21, 2));
        let scaled: Vec<_> = samples.iter().map(|z| widen(z) * len as f64).collect();
        let product = |(z, t): (&Sample, &Sample)| 3.0 * widen(z) * widen(t).conj();
        let sums: Vec<_> = (samples.windows(template.len()))
            .map(|window| window.iter().zip(&template).map(product).sum())
            .collect();
        with_each_level(|| {
            let (mut rows, mut response) = (fourier.rows(), fourier.rows());
            let mut out = vec![Sample::ZERO; len - 3];
            fourier.spectrum_of(&samples, &mut rows);
            fourier.inverse(&mut rows);
            from_rows(&rows, &mut out);
            assert!(error(&out, &scaled) < 3e-7, "{len}");

            fourier.correlator(&template, 3.0, &mut response);
            fourier.spectrum_of(&samples, &mut rows);
            fourier.filter(&mut rows, &response);
            from_rows(&rows, &mut out);
            assert!(error(&out, &sums) < 4e-7, "{len}");
        });
    }
}
