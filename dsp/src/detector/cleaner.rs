//! Takes narrowband interference out of the samples around a possible pulse.
//!
//! They are judged in one spectrum that holds the whole pulse. In a shorter one a piece of a chirp
//! would itself look like an interferer.

use rustfft::FftPlanner;

use super::kernels;
use super::transform::{Buffer, Transform};
use crate::Sample;
use crate::excise::{Cut, Lines};

pub(super) struct Cleaner {
    lines: Lines,
    spectrum: Buffer,
}

impl Cleaner {
    /// For windows that `transform` can hold.
    pub(super) fn new(transform: &Transform) -> Self {
        Self {
            lines: Lines::new(&mut FftPlanner::new(), transform.len()),
            spectrum: transform.buffer(),
        }
    }

    /// Cleans `window` but for its zeros, and returns the part of the band that was lost.
    pub(super) fn run(&mut self, window: &mut [Sample], transform: &mut Transform) -> f32 {
        let is_heard = |z: &&mut Sample| **z != Sample::ZERO;
        let heard = window.iter_mut().filter(is_heard).count().max(1);
        let dc = kernels::sum(window) / heard as f32;
        window.iter_mut().filter(is_heard).for_each(|z| *z -= dc);
        let lost = self.lines.remove(window);
        transform.spectrum_of(window, &mut self.spectrum);
        let Some(cut) = Cut::find(&self.spectrum) else {
            return lost;
        };
        cut.apply(&mut self.spectrum);
        transform.inverse(&mut self.spectrum);
        let scale = (transform.len() as f32).recip();
        for (z, cleaned) in window.iter_mut().zip(&*self.spectrum) {
            *z = cleaned * (scale * f32::from(*z != Sample::ZERO));
        }
        lost + cut.share()
    }
}
