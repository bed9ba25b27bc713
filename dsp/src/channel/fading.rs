//! Paths whose gains wander as they do for a radio that moves among scatterers.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex64;

use super::noise::uniform;
use super::resample::{REACH, RUN, TAPS, delay_filter, narrow};
use crate::Sample;
use crate::simd;

/// The plane waves that make up one path. With this many its gain is close to Gaussian.
const WAVES: usize = 24;
/// Gains are computed this many Doppler cycles apart, and a line between them is off by -78 dB.
const KNOT_CYCLES: f64 = 0.005;
/// Paths later than this many samples are left out: 5 µs at 200 MS/s.
const LATEST: f64 = 1024.0;

/// The delays and mean powers of a channel's paths. All but the first are those of 3GPP TS 36.104,
/// annex B.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// One path.
    Flat,
    /// Extended Pedestrian A: 7 paths over 410 ns.
    Epa,
    /// Extended Vehicular A: 9 paths over 2.5 µs.
    Eva,
    /// Extended Typical Urban: 9 paths over 5 µs.
    Etu,
}

impl Profile {
    /// Nanoseconds and decibels.
    #[rustfmt::skip]
    fn paths(self) -> &'static [(u16, f64)] {
        match self {
            Self::Flat => &[(0, 0.0)],
            Self::Epa => &[(0, 0.0), (30, -1.0), (70, -2.0), (90, -3.0), (110, -8.0), (190, -17.2), (410, -20.8)],
            Self::Eva => &[(0, 0.0), (30, -1.5), (150, -1.4), (310, -3.6), (370, -0.6), (710, -9.1), (1090, -7.0), (1730, -12.0), (2510, -16.9)],
            Self::Etu => &[(0, -1.0), (50, -1.0), (120, -1.0), (200, 0.0), (230, 0.0), (500, 0.0), (1600, -3.0), (2300, -5.0), (5000, -7.0)],
        }
    }
}

/// One draw of a fading channel by Clarke's model, of mean power 1. Clones are cheap.
///
/// It is a function of the Doppler cycles that have passed: time multiplied by the greatest Doppler
/// shift, or the wavelengths travelled.
#[derive(Clone, Debug, PartialEq)]
pub struct Fading(Arc<[Tap]>);

#[derive(Debug, PartialEq)]
struct Tap {
    delay_s: f64,
    line_of_sight: Complex64,
    /// Each wave's gain at cycle 0, and the cosine of the angle that it comes from.
    waves: [(Complex64, f64); WAVES],
}

impl Fading {
    /// With `rice_db`, the first path also has a steady line of sight, that much stronger than all
    /// the scattered waves together.
    pub fn new(profile: Profile, rice_db: Option<f64>, seed: u64) -> Self {
        let linear = |db: f64| 10f64.powf(db / 10.0);
        let rice = rice_db.map_or(0.0, linear);
        let total: f64 = profile.paths().iter().map(|path| linear(path.1)).sum();
        let mut draws = 0..;
        let mut draw = || uniform(seed, draws.next().unwrap_or_default());
        let taps = profile.paths().iter().map(|&(delay_ns, db)| {
            let amplitude = (linear(db) / (total * (1.0 + rice) * WAVES as f64)).sqrt();
            let direct = if delay_ns == 0 {
                rice / (1.0 + rice)
            } else {
                0.0
            };
            Tap {
                delay_s: f64::from(delay_ns) * 1e-9,
                line_of_sight: Complex64::from_polar(direct.sqrt(), TAU * draw()),
                // One wave in each sector, so that even one draw has nearly Clarke's spectrum.
                waves: std::array::from_fn(|sector| {
                    let angle = PI * (sector as f64 + 0.25 + 0.5 * draw()) / WAVES as f64;
                    (Complex64::from_polar(amplitude, TAU * draw()), angle.cos())
                }),
            }
        });
        Self(taps.collect())
    }

    /// Each path's delay in seconds, and its gain once `cycles` have passed.
    pub fn taps(&self, cycles: f64) -> impl Iterator<Item = (f64, Complex64)> {
        self.0.iter().map(move |tap| {
            let waves = (tap.waves.iter())
                .map(|(gain, cosine)| gain * Complex64::cis(TAU * (cosine * cycles).fract()));
            (tap.delay_s, tap.line_of_sight + waves.sum::<Complex64>())
        })
    }

    /// `input` as it comes over the paths, from `cycles` on, with `step` cycles to a sample.
    pub(super) fn apply(
        &self,
        input: &[Sample],
        sample_rate: f64,
        cycles: f64,
        step: f64,
    ) -> Vec<Sample> {
        let delays =
            || (self.0.iter().map(|tap| tap.delay_s * sample_rate)).take_while(|&it| it < LATEST);
        let latest = delays().fold(0.0, f64::max).ceil() as usize;
        let filter_at = |run: usize| {
            let mut filter = vec![Sample::ZERO; TAPS + latest];
            let gains = self.taps(cycles + step * (run * RUN + RUN / 2) as f64);
            for (delay, (_, gain)) in delays().zip(gains) {
                let taps = delay_filter(delay.ceil() - delay);
                for (sum, tap) in filter[latest - delay.ceil() as usize..]
                    .iter_mut()
                    .zip(taps)
                {
                    *sum += narrow(gain) * tap;
                }
            }
            filter
        };

        let len = input.len() + latest + REACH;
        let mut output = vec![[Sample::ZERO; RUN]; len.div_ceil(RUN)];
        let mut padded = [vec![0.0; latest + REACH - 1], vec![0.0; latest + REACH - 1]];
        padded[0].extend(input.iter().map(|z| z.re));
        padded[1].extend(input.iter().map(|z| z.im));
        for part in &mut padded {
            part.resize(output.len() * RUN + TAPS + latest, 0.0);
        }
        let runs = ((KNOT_CYCLES / (step.abs() * RUN as f64)) as usize).clamp(1, output.len());
        let mut early = filter_at(0);
        for (knot, output) in output.chunks_mut(runs).enumerate() {
            let late = filter_at((knot + 1) * runs);
            let input = padded.each_ref().map(|part| &part[knot * runs * RUN..]);
            simd::run_wide(
                #[inline(always)]
                || glide(input, [&early, &late], runs, output),
            );
            early = late;
        }
        let mut output = output.into_flattened();
        output.truncate(len);
        output
    }
}

/// Filters real and imaginary parts with a filter that goes from `early` to `late` in `runs` steps.
#[inline(always)]
fn glide(
    input: [&[f32]; 2],
    [early, late]: [&[Sample]; 2],
    runs: usize,
    output: &mut [[Sample; RUN]],
) {
    for (run, output) in output.iter_mut().enumerate() {
        let part = run as f32 / runs as f32;
        let (mut re, mut im) = ([0.0; RUN], [0.0; RUN]);
        for (offset, (early, late)) in early.iter().zip(late).enumerate() {
            let tap = early + (late - early) * part;
            let [x, y] = input.map(|input| &input[run * RUN + offset..][..RUN]);
            for n in 0..RUN {
                re[n] += x[n] * tap.re - y[n] * tap.im;
                im[n] += x[n] * tap.im + y[n] * tap.re;
            }
        }
        *output = std::array::from_fn(|n| Sample::new(re[n], im[n]));
    }
}
