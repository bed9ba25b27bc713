//! What echoes that are too close to be told apart do to a pulse's spectrum, and so to its time.
//!
//! Paths that merge tilt and bend the spectrum. The tilt is the imaginary part of their mean delay,
//! weighted by complex gain, and the bend is the variance of that delay. The real part, which is
//! the error, cannot be seen, but is of their size.

use crate::Sample;

/// A departure from one path's shape counts from this many times the power that noise gives it,
const LEVEL: f32 = 12.0;
/// and from this part of the path's power, which is about what a good resampler leaves.
const LEAST: f32 = 1e-5;

/// Paths further apart than this many samples are told apart.
const MOST_BIAS: f64 = 2.0;

/// About how many pulses a pool remembers.
const MEMORY: f32 = 256.0;

/// How the spectrum of a pulse departs from that of a single path.
///
/// Echoes that noise hides in one pulse show once many from the same sender are
/// [pooled](Self::pooled).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distortion {
    /// The tilt and the bend, each as an RMS amplitude over the path's.
    pub(super) shape: [Sample; 2],
    /// What `shape` reads for a delay of one sample, and for a variance of two.
    pub(super) units: [f32; 2],
    /// The variance that noise gives each part of `shape`.
    pub(super) noise: f32,
    /// The part of the band that went with interference. That bends the spectrum as an echo would,
    /// and alike in every pulse.
    pub(super) lost: f32,
}

impl Distortion {
    /// How far the echoes may have moved the time, in samples. It is 0 unless they stand out from
    /// the noise.
    pub fn timing_bias(&self) -> f64 {
        let least = (LEVEL * (self.noise + self.lost * self.lost)).max(LEAST);
        if !self.shape.iter().any(|part| part.norm_sqr() > least) {
            return 0.0;
        }
        let [tilt, bend] = [0, 1].map(|n| self.shape[n].norm() / self.units[n]);
        (1.5 * f64::from(tilt + (2.0 * bend).sqrt())).min(MOST_BIAS)
    }

    /// The mean of these earlier pulses and a `later` one, in which the noisier counts for less.
    #[must_use]
    pub fn pooled(self, later: Self) -> Self {
        let noise = self.noise * (1.0 + 1.0 / MEMORY);
        let weight = noise / (noise + later.noise);
        let shape = [0, 1].map(|n| self.shape[n] + (later.shape[n] - self.shape[n]) * weight);
        if !shape.iter().all(|part| part.is_finite()) {
            return later;
        }
        Self {
            shape,
            noise: later.noise * weight,
            lost: self.lost + (later.lost - self.lost) * weight,
            ..later
        }
    }
}
