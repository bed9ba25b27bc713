//! The START and END pulses: two chirps of opposite slope.
//!
//! A carrier offset moves the correlation peak of an up chirp one way and that of a down chirp the
//! other, so the mean of the two is the time and their difference the offset.

use std::f64::consts::PI;
use std::fmt;

use num_complex::Complex64;

use crate::Sample;

/// The part of the sample rate that a chirp sweeps.
pub(crate) const SWEEP: f64 = 0.8;

/// Samples of raised cosine at each end of a chirp. With twelve, so little energy lies near half
/// the sample rate that the pulse can be delayed by a fraction of a sample without aliasing.
const TAPER: f64 = 12.0;

const SHORTEST: usize = 256;
const LONGEST: usize = 8192;
const LEN_STEP: usize = 64;

/// Which edge of a slot a pulse marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PulseKind {
    /// An up chirp, then a down chirp.
    Start,
    /// A down chirp, then an up chirp.
    End,
}

impl PulseKind {
    /// `"start"` or `"end"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::End => "end",
        }
    }
}

impl fmt::Display for PulseKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A pulse length that [`PulseShape::new`] does not take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "a pulse cannot be {0} samples long: use a multiple of {LEN_STEP} from {SHORTEST} to {LONGEST}"
)]
pub struct PulseLenError(usize);

/// The pulses of one network. Doubling the length gains 3 dB of sensitivity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PulseShape {
    len: usize,
}

impl Default for PulseShape {
    fn default() -> Self {
        Self { len: 512 }
    }
}

impl PulseShape {
    /// Pulses of `len` samples, both chirps together.
    pub fn new(len: usize) -> Result<Self, PulseLenError> {
        if (SHORTEST..=LONGEST).contains(&len) && len.is_multiple_of(LEN_STEP) {
            Ok(Self { len })
        } else {
            Err(PulseLenError(len))
        }
    }

    /// Samples in a pulse.
    #[expect(clippy::len_without_is_empty, reason = "a pulse is never empty")]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The pulse, at unit mean power.
    pub fn samples(&self, kind: PulseKind) -> Vec<Sample> {
        let up = self.up_chirp();
        let down: Vec<_> = up.iter().map(Sample::conj).collect();
        match kind {
            PulseKind::Start => [up, down].concat(),
            PulseKind::End => [down, up].concat(),
        }
    }

    pub(crate) fn chirp_len(&self) -> usize {
        self.len / 2
    }

    /// Cycles per sample that the up chirp gains with each sample.
    pub(crate) fn slope(&self) -> f64 {
        SWEEP / self.chirp_len() as f64
    }

    /// The up chirp, at unit mean power. Its conjugate is the down chirp.
    pub(crate) fn up_chirp(&self) -> Vec<Sample> {
        let len = self.chirp_len() as f64;
        let chirp: Vec<_> = (0..self.chirp_len())
            .map(|n| {
                let from_centre = n as f64 + 0.5 - len / 2.0;
                let ramp = ((len / 2.0 - from_centre.abs()) / TAPER).min(1.0);
                let envelope = (PI / 2.0 * ramp).sin().powi(2);
                Complex64::from_polar(envelope, PI * self.slope() * from_centre.powi(2))
            })
            .collect();
        let gain = (len / chirp.iter().map(Complex64::norm_sqr).sum::<f64>()).sqrt();
        chirp
            .iter()
            .map(|z| Sample::new((z.re * gain) as f32, (z.im * gain) as f32))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pulses_have_unit_power_and_sweep_as_named() {
        for len in [256, 512, 832, 8192] {
            let shape = PulseShape::new(len).unwrap();
            for (kind, sign) in [(PulseKind::Start, 1.0), (PulseKind::End, -1.0)] {
                let pulse = shape.samples(kind);
                assert_eq!(pulse.len(), len);
                let power = pulse.iter().map(|z| f64::from(z.norm_sqr())).sum::<f64>() / len as f64;
                assert!((power - 1.0).abs() < 1e-4);
                let cycles = |n: usize| (pulse[n] / pulse[n - 1]).arg() / std::f32::consts::TAU;
                for (eighth, expected) in [(1, -0.2), (3, 0.2), (5, 0.2), (7, -0.2)] {
                    assert!((cycles(len * eighth / 8) - sign * expected).abs() < 1e-4);
                }
            }
        }
    }

    #[test]
    fn other_lengths_are_refused_with_the_rule() {
        for len in [0, 192, 500, 8256, usize::MAX] {
            let message = PulseShape::new(len).unwrap_err().to_string();
            assert!(message.contains("multiple of 64 from 256 to 8192"));
        }
    }
}
