//! Finds a burst's paths in its training symbol, and places the FFT window clear of their echoes.

use std::f32::consts::PI;
use std::ops::RangeInclusive;

use super::format::Format;
use super::grid::{CARRIERS, EDGE, FFT_LEN, LANES, Spectrum, TRAINING};
use crate::fourier::Fourier;
use crate::simd::WIDTH;

/// Paths are looked for this many samples to either side of the expected start, or as far as the
/// prefix reaches. The detector takes echoes up to 32 samples apart for one pulse.
const REACH: i32 = 36;
/// The delays at which paths are likely.
const LIKELY: RangeInclusive<i32> = -12..=24;
/// A likely delay holds a path if it has this many times the power of an empty one,
const PATH_THRESHOLD: f32 = 5.0;
/// and any other with this many, which noise reaches once in 20,000.
const SURE_THRESHOLD: f32 = 10.0;
/// The paths of a burst at an SNR of 0 dB add up to about 100 times an empty delay.
const CLEAR: f32 = 50.0;
/// Paths with less than this part of the strongest one's power may be its sidelobes.
const FAINT: f32 = 1e-3;
/// How far past the prefix a window may start.
const LATEST_WINDOW: usize = 32;

/// When a burst arrived, in samples from its expected start.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    /// The first sample of the training symbol's window.
    pub(super) window: usize,
    /// How much later a path seems in that window: the prefix less `window`.
    pub(super) lead: f32,
    /// The delay of the paths, averaged by power.
    pub(super) delay: f32,
    /// The delay midway between the first path and the last, and the distance between those.
    pub(super) middle: f32,
    pub(super) spread: f32,
    /// Whether the training symbol is too strong to be chance.
    pub(super) is_clear: bool,
}

pub(super) struct PathFinder {
    prefix: usize,
    fourier: Fourier,
    /// The training symbol under a taper that keeps sidelobes from passing for paths.
    matched: [f32; LANES],
    /// [`misfit`] for each offset from `-FFT_LEN / 2` on.
    misfits: [f32; 2 * FFT_LEN],
}

impl PathFinder {
    pub(super) fn new(format: Format) -> Self {
        let prefix = format.prefix();
        Self {
            prefix,
            fourier: Fourier::at_least(FFT_LEN),
            matched: std::array::from_fn(|lane| {
                TRAINING[lane] * (PI / 2.0 * CARRIERS[lane] as f32 / (EDGE + 4) as f32).cos()
            }),
            misfits: std::array::from_fn(|n| {
                misfit(n as f32 - (FFT_LEN / 2) as f32, prefix as f32)
            }),
        }
    }

    /// Where the first look at a burst is taken, in samples from its expected start.
    pub(super) fn first_window(&self) -> usize {
        self.prefix * 2 / 3
    }

    /// Reads the spectrum taken at the first window. `None` if it holds no training symbol.
    #[inline(always)]
    pub(super) fn locate(&self, spectrum: &Spectrum) -> Option<Timing> {
        let mut response =
            Spectrum::from_fn(|lane| spectrum.at(lane) * self.matched[lane]).to_bins();
        self.fourier.inverse(&mut response);
        let powers: [[f32; WIDTH]; _] =
            (response.each_ref()).map(|row| std::array::from_fn(|lane| row.at(lane).norm_sqr()));
        let powers = powers.as_flattened();
        let lead = (self.prefix - self.first_window()) as i32;
        let power = |delay: i32| powers[(delay + lead) as usize % FFT_LEN];

        let reach = REACH.max(self.prefix as i32);
        let empty = reach + 1..FFT_LEN as i32 - reach;
        let floor = empty.clone().map(power).sum::<f32>() / empty.len() as f32;
        let peak = f32::from_bits(powers.iter().fold(0, |peak, it| peak.max(it.to_bits())));
        let sure = (SURE_THRESHOLD * floor).max(FAINT * peak).min(0.5 * peak);
        let (mut total, mut moment) = (0.0, 0.0);
        let (mut first, mut last) = (reach, -reach);
        let mut leakage = [0.0; Format::LONGEST.prefix() + LATEST_WINDOW];
        for delay in -reach..=reach {
            let threshold = match LIKELY.contains(&delay) {
                true => PATH_THRESHOLD,
                false => SURE_THRESHOLD,
            };
            let excess = power(delay) - threshold * floor;
            if excess > 0.0 {
                total += excess;
                moment += excess * delay as f32;
                let misfits = &self.misfits[(FFT_LEN as i32 / 2 - delay) as usize..];
                for (leakage, misfit) in leakage.iter_mut().zip(misfits) {
                    *leakage += excess * misfit;
                }
                if power(delay) >= sure {
                    (first, last) = (first.min(delay), delay);
                }
            }
        }
        let window = (0..self.prefix + LATEST_WINDOW).min_by_key(|&at| leakage[at].to_bits())?;
        (total > PATH_THRESHOLD * floor).then(|| Timing {
            window,
            lead: self.prefix as f32 - window as f32,
            delay: moment / total,
            middle: (first + last) as f32 / 2.0,
            spread: (last - first).max(0) as f32,
            is_clear: total > CLEAR * floor,
        })
    }
}

/// Roughly how many samples of other symbols a path brings into a window this far after its start.
///
/// Inside the prefix only the tails of the filters leak, least of all at its middle.
fn misfit(offset: f32, prefix: f32) -> f32 {
    let inside = prefix / 2.0 - (offset - prefix / 2.0).abs();
    let tails = (1.0 - inside / 6.0).clamp(0.0, 1.0).powi(4);
    0.3 * tails + 1e-5 * (offset - prefix / 2.0).abs() + (-inside).max(0.0)
}
