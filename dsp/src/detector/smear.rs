//! Measures the part of a residual that is still the pulse: paths too close to the strongest to be
//! told apart, and the response of the radios' filters. It is signal, not noise.

use std::ops::Range;

use crate::{Sample, simd};

/// The pulse is taken at this many whole delays to either side.
const REACH: usize = 5;

pub(super) struct Smear {
    /// An orthonormal basis of the delayed pulses.
    basis: Vec<Vec<Sample>>,
}

impl Smear {
    /// The dimensions that it takes from a residual, and so the noise samples' worth of energy.
    pub(super) const DIMENSIONS: usize = 2 * REACH + 1;

    /// For residuals over `span` of the pulse, which must leave at least `REACH` at either end.
    pub(super) fn new(pulse: &[Sample], span: Range<usize>) -> Self {
        let mut basis: Vec<Vec<Sample>> = Vec::new();
        for start in span.start - REACH..=span.start + REACH {
            let mut vector = pulse[start..start + span.len()].to_vec();
            for unit in &basis {
                let along = simd::correlation(&vector, unit);
                simd::subtract_scaled(&mut vector, unit, along);
            }
            let norm = simd::energy(&vector).sqrt();
            basis.push(vector.iter().map(|z| z / norm).collect());
        }
        Self { basis }
    }

    pub(super) fn energy_in(&self, residual: &[Sample]) -> f32 {
        let parts = self
            .basis
            .iter()
            .map(|unit| simd::correlation(residual, unit));
        parts.map(|part| part.norm_sqr()).sum()
    }
}
