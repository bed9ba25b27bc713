//! What the detector reports.

use super::distortion::Distortion;
use crate::pulse::PulseKind;

/// A pulse that was found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// START or END.
    pub kind: PulseKind,
    /// Whole part of the index at which the pulse's first sample came over the first strong path.
    pub sample: i64,
    /// Fractional part of that index, in `0.0..1.0`.
    pub fraction: f64,
    /// Carrier offset in cycles per sample, positive if the pulse lies above the receiver's centre.
    pub cfo: f64,
    /// Power of the pulse over all paths, over that of noise and interference in the full band.
    pub snr_db: f64,
    /// Power of the pulse over all paths, in decibels over a sample of magnitude 1. Less
    /// [`snr_db`](Self::snr_db), it is the power of the noise and interference under the pulse.
    pub power_db: f64,
    /// Standard deviation of the time, in samples.
    pub timing_sigma: f64,
    /// How far echoes may have moved the time, in samples. Averaging does not remove this error.
    /// It is 0 if the pulse looks as it would over one path.
    pub timing_bias: f64,
    /// What close echoes did to its spectrum.
    pub distortion: Distortion,
    /// How many samples after that time the strongest path arrived.
    pub strongest_delay: f64,
}
