//! Cuts interference that moves out of overlapping short spectra, and remembers where.

use std::f32::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::cut::Cut;
use crate::Sample;

/// Short enough that a chirp or a hop stays narrow in one frame.
const FRAME: usize = 256;
const HOP: usize = FRAME / 2;

pub(crate) struct Bands {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Sample>,
    /// Its square and that of its neighbour add up to 1, and its sidelobes fall 18 dB an octave.
    window: [f32; FRAME],
    /// The cut in the frame centred on each multiple of [`HOP`].
    cuts: Vec<Cut>,
}

impl Bands {
    /// For up to `most` samples at a time.
    pub(crate) fn new(planner: &mut FftPlanner<f32>, most: usize) -> Self {
        let forward = planner.plan_fft_forward(FRAME);
        let inverse = planner.plan_fft_inverse(FRAME);
        let scratch = (forward.get_inplace_scratch_len()).max(inverse.get_inplace_scratch_len());
        Self {
            forward,
            inverse,
            scratch: vec![Sample::ZERO; scratch],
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
        for centre in (0..samples.len() + HOP).step_by(HOP) {
            let mut frame = [Sample::ZERO; FRAME];
            frame[..HOP].copy_from_slice(&earlier);
            let later = &samples[centre.min(samples.len())..(centre + HOP).min(samples.len())];
            frame[HOP..][..later.len()].copy_from_slice(later);
            earlier.copy_from_slice(&frame[HOP..]);
            for (sample, weight) in frame.iter_mut().zip(&self.window) {
                *sample *= weight;
            }
            (self.forward).process_with_scratch(&mut frame, &mut self.scratch);
            let cut = Cut::find(&frame);
            self.cuts.push(cut.unwrap_or_default());
            let Some(cut) = cut else { continue };

            let mut kept = frame;
            cut.apply(&mut kept);
            for (bin, kept) in frame.iter_mut().zip(kept) {
                *bin = (*bin - kept) / FRAME as f32;
            }
            (self.inverse).process_with_scratch(&mut frame, &mut self.scratch);
            let removed = frame.iter().zip(&self.window);
            let removed = removed.skip(HOP.saturating_sub(centre));
            for (sample, (part, weight)) in samples[centre.saturating_sub(HOP)..]
                .iter_mut()
                .zip(removed)
            {
                *sample -= part * weight;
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
