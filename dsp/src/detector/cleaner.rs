//! Takes narrowband interference out of the samples around a possible pulse.
//!
//! They are judged in one spectrum that holds the whole pulse. In a shorter one a piece of a chirp
//! would itself look like an interferer.

use crate::Sample;
use crate::excise::{Cut, Lines};
use crate::fourier::Fourier;
use crate::simd::{self, Row, from_rows};

pub(super) struct Cleaner {
    lines: Lines,
    spectrum: Vec<Row>,
    cleaned: Vec<Sample>,
}

impl Cleaner {
    /// For windows that `fourier` can hold.
    pub(super) fn new(fourier: &Fourier) -> Self {
        Self {
            lines: Lines::new(fourier.len()),
            spectrum: fourier.rows(),
            cleaned: vec![Sample::ZERO; fourier.len()],
        }
    }

    /// Cleans `window` but for its zeros, and returns the part of the band that was lost.
    pub(super) fn run(&mut self, window: &mut [Sample], fourier: &Fourier) -> f32 {
        simd::run(
            #[inline(always)]
            || {
                let count = window
                    .iter()
                    .map(|z| u32::from(heard(z) > 0.0))
                    .sum::<u32>()
                    .max(1);
                let dc = simd::sum(window) / count as f32;
                window.iter_mut().for_each(|z| *z -= dc * heard(z));
            },
        );
        let lost = self.lines.remove(window);
        fourier.spectrum_of(window, &mut self.spectrum);
        let Some(cut) = Cut::find(&self.spectrum) else {
            return lost;
        };
        cut.apply(&mut self.spectrum);
        fourier.inverse(&mut self.spectrum);
        from_rows(&self.spectrum, &mut self.cleaned);
        let scale = (fourier.len() as f32).recip();
        for (z, cleaned) in window.iter_mut().zip(&self.cleaned) {
            *z = cleaned * (scale * heard(z));
        }
        lost + cut.share()
    }
}

/// 0 where the receiver was deaf, and 1 elsewhere.
#[inline(always)]
fn heard(sample: &Sample) -> f32 {
    f32::from((sample.re != 0.0) | (sample.im != 0.0))
}
