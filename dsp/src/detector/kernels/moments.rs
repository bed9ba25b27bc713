//! What the screen measures of each chunk of samples.

use crate::Sample;

/// Samples that share one power estimate in the screen.
pub(in crate::detector) const CHUNK: usize = 32;

/// Sum and energy of some samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::detector) struct Moments {
    pub(in crate::detector) sum: Sample,
    pub(in crate::detector) energy: f32,
}
