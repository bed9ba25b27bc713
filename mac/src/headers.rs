//! How long a header is at each of the rates that it may be sent at.

use std::sync::Arc;

use crate::beacon::size;

/// A rate that headers may be sent at.
#[derive(Clone, Debug, PartialEq)]
pub struct HeaderRate {
    pub(crate) index: usize,
    threshold_db: f64,
    /// Each length in samples, with the most bytes that it holds.
    steps: Arc<[(u32, u8)]>,
}

impl HeaderRate {
    /// The modem's rate `index`, which can be read from `threshold_db` up. `samples` gives the length
    /// of a header of so many bytes, with all that is added to it, and must not fall as they grow.
    pub fn new(index: usize, threshold_db: f64, samples: impl Fn(usize) -> usize) -> Self {
        let step = |bytes| {
            (
                u32::try_from(samples(bytes)).unwrap_or(u32::MAX),
                bytes as u8,
            )
        };
        let mut steps: Vec<_> = (size::BARE..=size::MAX).rev().map(step).collect();
        steps.dedup_by_key(|step| step.0);
        steps.reverse();
        Self {
            index,
            threshold_db,
            steps: steps.into(),
        }
    }

    /// The samples that a header of `bytes` takes.
    pub(crate) fn len(&self, bytes: usize) -> f64 {
        let step = self
            .steps
            .partition_point(|step| usize::from(step.1) < bytes);
        self.steps[step.min(self.steps.len() - 1)].0.into()
    }

    /// The most bytes that fit in `samples`.
    pub(crate) fn room(&self, samples: f64) -> usize {
        let fitting = self
            .steps
            .partition_point(|step| f64::from(step.0) <= samples);
        fitting
            .checked_sub(1)
            .map_or(0, |last| self.steps[last].1.into())
    }

    /// Whether it is safe on a link with this SNR that loses this part of its beacons. Loss that the
    /// SNR does not explain comes from fading or interference, which call for a wider margin.
    pub(crate) fn suits(&self, snr_db: f64, loss: f64) -> bool {
        self.threshold_db + 6.0 + 30.0 * loss <= snr_db
    }
}
