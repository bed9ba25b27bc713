//! Cuts interference that moves out of overlapping short spectra, and remembers where.

use std::f32::consts::{FRAC_PI_2, PI};

use super::cut::Cut;
use crate::Sample;
use crate::fourier::Fourier;
use crate::simd::{Row, WIDTH, from_rows};

/// Short enough that a chirp or a hop stays narrow in one frame.
const FRAME: usize = 256;
const HOP: usize = FRAME / 2;

pub(crate) struct Bands {
    fourier: Fourier,
    /// Its square and that of its neighbour add up to 1, and its sidelobes fall 18 dB an octave.
    window: [f32; FRAME],
    /// The cut in the frame centred on each multiple of [`HOP`].
    cuts: Vec<Cut>,
}

impl Bands {
    /// For up to `most` samples at a time.
    pub(crate) fn new(most: usize) -> Self {
        Self {
            fourier: Fourier::at_least(FRAME),
            window: std::array::from_fn(|n| {
                (FRAC_PI_2 * (PI * (n as f32 + 0.5) / FRAME as f32).sin().powi(2)).sin()
            }),
            cuts: Vec::with_capacity(most / HOP + 2),
        }
    }

    /// Cleans `samples`. Those in frames with nothing to cut keep their bits.
    pub(crate) fn remove(&mut self, samples: &mut [Sample]) {
        self.cuts.clear();
        // The first half of the next frame, as it was before this frame's cut.
        let mut earlier = [Sample::ZERO; HOP];
        let mut spectrum = [Row::ZERO; FRAME / WIDTH];
        for centre in (0..samples.len() + HOP).step_by(HOP) {
            let mut frame = [Sample::ZERO; FRAME];
            frame[..HOP].copy_from_slice(&earlier);
            let later = &samples[centre.min(samples.len())..(centre + HOP).min(samples.len())];
            frame[HOP..][..later.len()].copy_from_slice(later);
            earlier.copy_from_slice(&frame[HOP..]);
            for (sample, weight) in frame.iter_mut().zip(&self.window) {
                *sample *= weight;
            }
            self.fourier.spectrum_of(&frame, &mut spectrum);
            let cut = Cut::find(&spectrum);
            self.cuts.push(cut.unwrap_or_default());
            let Some(cut) = cut else { continue };

            cut.keep(&mut spectrum);
            self.fourier.inverse(&mut spectrum);
            from_rows(&spectrum, &mut frame);
            let removed = frame.iter().zip(&self.window);
            let removed = removed.skip(HOP.saturating_sub(centre));
            for (sample, (part, weight)) in samples[centre.saturating_sub(HOP)..]
                .iter_mut()
                .zip(removed)
            {
                *sample -= part * (weight / FRAME as f32);
            }
        }
    }

    /// Forgets the cuts, for samples that were left as they were.
    pub(crate) fn clear(&mut self) {
        self.cuts.clear();
    }

    /// Whether anything was cut.
    pub(crate) fn has_cut(&self) -> bool {
        self.cuts.iter().any(|&cut| cut != Cut::default())
    }

    /// The two cuts that bear on the samples around `index`, each with its weight.
    #[inline(always)]
    pub(crate) fn cuts_at(&self, index: usize) -> [(Cut, f32); 2] {
        let later = 0.2 + 0.6 * (index % HOP) as f32 / HOP as f32;
        let cut = |frame: usize| self.cuts.get(frame).copied().unwrap_or_default();
        [
            (cut(index / HOP), 1.0 - later),
            (cut(index / HOP + 1), later),
        ]
    }
}
