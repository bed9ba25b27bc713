//! Finds a burst's paths in its training symbol, and places the FFT window clear of their echoes.

use std::f32::consts::PI;
use std::ops::RangeInclusive;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::grid::{CARRIERS, EDGE, FFT_LEN, LANES, PREFIX, Spectrum, TRAINING, USED, bin};
use crate::Sample;

/// Where the first look at a burst is taken, in samples from its expected start.
pub(super) const FIRST_WINDOW: usize = 8;
/// The delays at which paths are looked for, in samples from the expected start.
const DELAYS: RangeInclusive<i32> = -12..=24;
/// A delay holds a path if it has this many times the power of an empty one.
const PATH_THRESHOLD: f32 = 5.0;

/// When a burst arrived, in samples from its expected start.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    /// The first sample of the training symbol's window.
    pub(super) window: usize,
    /// The delay of the paths, averaged by power.
    pub(super) delay: f32,
}

pub(super) struct PathFinder {
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Sample>,
    /// The training symbol under a taper that keeps sidelobes from passing for paths.
    matched: [f32; LANES],
}

impl PathFinder {
    pub(super) fn new(planner: &mut FftPlanner<f32>) -> Self {
        let inverse = planner.plan_fft_inverse(FFT_LEN);
        Self {
            scratch: vec![Sample::ZERO; inverse.get_inplace_scratch_len()],
            inverse,
            matched: std::array::from_fn(|lane| {
                TRAINING[lane] * (PI / 2.0 * CARRIERS[lane] as f32 / (EDGE + 4) as f32).cos()
            }),
        }
    }

    /// Reads the spectrum taken at [`FIRST_WINDOW`]. `None` if it holds no training symbol.
    #[inline(always)]
    pub(super) fn locate(&mut self, spectrum: &Spectrum) -> Option<Timing> {
        let mut response = [Sample::ZERO; FFT_LEN];
        for lane in 0..USED {
            response[bin(lane)] = spectrum.at(lane) * self.matched[lane];
        }
        self.inverse
            .process_with_scratch(&mut response, &mut self.scratch);
        let power = |delay: i32| {
            response[(delay + (PREFIX - FIRST_WINDOW) as i32) as usize % FFT_LEN].norm_sqr()
        };

        let empty = DELAYS.end() + 1..DELAYS.start() + FFT_LEN as i32;
        let floor = empty.clone().map(power).sum::<f32>() / empty.len() as f32;
        let (mut total, mut moment) = (0.0, 0.0);
        let mut leakage = [0.0; *DELAYS.end() as usize];
        for delay in DELAYS {
            let power = power(delay) - PATH_THRESHOLD * floor;
            if power > 0.0 {
                total += power;
                moment += power * delay as f32;
                for (window, leakage) in leakage.iter_mut().enumerate() {
                    *leakage += power * misfit((window as i32 - delay) as f32);
                }
            }
        }
        let window = (0..leakage.len()).min_by(|&a, &b| leakage[a].total_cmp(&leakage[b]))?;
        (total > PATH_THRESHOLD * floor).then(|| Timing {
            window,
            delay: moment / total,
        })
    }
}

/// Roughly how many samples of other symbols a path brings into a window this far after its start.
///
/// Inside the prefix only the tails of the filters leak, least of all at its middle.
#[inline(always)]
fn misfit(offset: f32) -> f32 {
    const HALF: f32 = PREFIX as f32 / 2.0;
    let distance = (offset - HALF).abs();
    0.3 * (distance / HALF).min(1.0).powi(4) + (distance - HALF).max(0.0)
}
