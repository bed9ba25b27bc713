//! The Fourier transform, for crates that draw spectra.
//!
//! rustfft is generic, so each crate that names a planner compiles every algorithm afresh. Going
//! through this type reuses the one copy here. It is the scalar one, since a picture needs few
//! transforms and the vector ones take a minute to compile.

use std::sync::Arc;

use rustfft::FftPlannerScalar;

use crate::Sample;

/// A forward transform of one length, not normalised.
pub struct Fft(Arc<dyn rustfft::Fft<f32>>);

impl Fft {
    /// Plans a transform of `len` samples.
    #[inline(never)]
    pub fn forward(len: usize) -> Self {
        Self(FftPlannerScalar::new().plan_fft_forward(len))
    }

    /// Transforms `samples` in place.
    ///
    /// # Panics
    ///
    /// Unless their number is a multiple of the transform's length.
    pub fn process(&self, samples: &mut [Sample]) {
        self.0.process(samples);
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    #[test]
    fn a_tone_falls_in_its_bin() {
        let mut samples: Vec<_> = (0..16u8)
            .map(|n| Sample::cis(TAU * 3.0 * f32::from(n) / 16.0))
            .collect();
        Fft::forward(16).process(&mut samples);
        for (bin, value) in samples.iter().enumerate() {
            let expected = if bin == 3 { 16.0 } else { 0.0 };
            assert!((value - expected).norm() < 1e-4, "bin {bin}: {value}");
        }
    }
}
