//! How far the detector searches, in frequency and in time.

use crate::pulse::PulseShape;

/// The largest carrier offset searched, in cycles per sample.
pub const MAX_CFO: f64 = 0.105;

/// The distances that the stages agree on, in samples.
#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub(super) chirp: usize,
    /// How far from the strongest path others are looked for.
    pub(super) spread: usize,
    /// The most that a carrier offset moves the two chirps' peaks against each other.
    pub(super) split: usize,
}

impl Geometry {
    pub(super) fn new(shape: &PulseShape) -> Self {
        Self {
            chirp: shape.chirp_len(),
            spread: shape.chirp_len() / 8,
            split: (2.0 * MAX_CFO / shape.slope()).ceil() as usize + 1,
        }
    }

    /// How far the later stages read before a trigger, and after the end of its chirp.
    pub(super) fn reach(&self) -> usize {
        self.chirp + self.split + self.spread + 2
    }
}
