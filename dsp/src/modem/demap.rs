//! From a symbol's carrier values to the soft bits of the mother code.

use super::code::{MOTHER_BITS, placement};
use super::estimate::delay_response;
use super::grid::{DATA, Lanes, Spectrum, USED, sum};
use super::phasor::{phasor, round_to_i16};
use super::rates::Mcs;
use super::tracker::Drift;
use super::viterbi::SOFT_LIMIT;

/// The soft value of the least sure bit of a clean point on a carrier of average strength.
const SOFT_UNIT: f32 = 32.0;

/// Drift in time is undone in steps of this many samples, which leaves an error of -44 dB.
const DELAY_STEP: f32 = 1.0 / 64.0;

/// Demaps the symbols of one scheme on one channel.
pub(super) struct Demapper {
    mcs: Mcs,
    /// The conjugate of the channel. Not dividing by it leaves faded carriers their small weight.
    matched: Spectrum,
    /// `matched` for a symbol that is `steps` of `DELAY_STEP` late.
    delayed: Spectrum,
    steps: f32,
    /// Half the distance between constellation points after `matched`.
    half_spacing: [f32; DATA],
    /// The mean SNR that weighted soft bits are scaled to.
    reference: f32,
    /// Punctured bits are never written, and so stay unknown.
    soft: [[i16; 2]; MOTHER_BITS / 2],
}

impl Demapper {
    /// For [`Demapper::demap_weighted`], which brings its own channel.
    #[inline(always)]
    pub(super) fn blank(mcs: Mcs) -> Self {
        Self {
            mcs,
            matched: Spectrum::ZERO,
            delayed: Spectrum::ZERO,
            steps: 0.0,
            half_spacing: [0.0; DATA],
            reference: 0.0,
            soft: [[0; 2]; MOTHER_BITS / 2],
        }
    }

    #[inline(always)]
    pub(super) fn new(mcs: Mcs, channel: &Spectrum) -> Self {
        let unit = SOFT_UNIT * USED as f32 / channel.energy();
        let scale = unit / mcs.half_spacing();
        let matched = Spectrum::from_fn(|lane| channel.at(lane).conj() * scale);
        Self {
            matched,
            delayed: matched,
            half_spacing: std::array::from_fn(|lane| unit * channel.at(lane).norm_sqr()),
            ..Self::blank(mcs)
        }
    }

    pub(super) fn mcs(&self) -> Mcs {
        self.mcs
    }

    /// Like [`Demapper::demap`], for a symbol with its own channel and each carrier's own noise.
    #[inline(always)]
    pub(super) fn demap_weighted(
        &mut self,
        received: &Spectrum,
        channel: &Spectrum,
        noise: &Lanes,
    ) -> &[[i16; 2]] {
        let weights = noise.map(f32::recip);
        let snr = sum(|lane| channel.at(lane).norm_sqr() * weights[lane]) / USED as f32;
        // The scale follows a fade, but a lone bad symbol must stay less sure than its neighbours.
        self.reference = snr.max(0.7 * self.reference);
        let unit = SOFT_UNIT / self.reference;
        let scale = unit / self.mcs.half_spacing();
        self.half_spacing =
            std::array::from_fn(|lane| unit * channel.at(lane).norm_sqr() * weights[lane]);
        let points = Spectrum::from_fn(|lane| {
            received.at(lane) * channel.at(lane).conj() * (scale * weights[lane])
        });
        self.soften(points, 1.0)
    }

    /// The two soft bits of each data bit in the symbol.
    #[inline(always)]
    pub(super) fn demap(&mut self, received: &Spectrum, drift: Drift) -> &[[i16; 2]] {
        let steps = (drift.delay / DELAY_STEP).round_ties_even();
        if steps != self.steps {
            let earlier = delay_response(-steps * DELAY_STEP);
            self.delayed = Spectrum::from_fn(|lane| self.matched.at(lane) * earlier.at(lane));
            self.steps = steps;
        }
        let back = phasor(-drift.phase);
        let points = Spectrum::from_fn(|lane| received.at(lane) * self.delayed.at(lane) * back);
        self.soften(points, drift.gain)
    }

    #[inline(always)]
    fn soften(&mut self, mut points: Spectrum, gain: f32) -> &[[i16; 2]] {
        let per_axis = self.mcs.bits_per_carrier().div_ceil(2);
        let soft = self.soft.as_flattened_mut();
        let axes = placement(self.mcs).chunks(per_axis);
        for (planes, levels) in axes.zip([&mut points.re, &mut points.im]) {
            // A bit's soft value is the distance to its nearest boundary. Folding the axis at
            // that boundary brings the next plane's boundaries to zero.
            let mut midpoint = gain * (1 << (per_axis - 1)) as f32;
            for plane in planes {
                let mut values = [0; DATA];
                for lane in 0..DATA {
                    values[lane] = quantise(levels[lane]);
                    levels[lane] = midpoint * self.half_spacing[lane] - levels[lane].abs();
                }
                for (&bit, value) in plane.iter().zip(values) {
                    soft[usize::from(bit) % MOTHER_BITS] = value;
                }
                midpoint /= 2.0;
            }
        }
        &self.soft[..8 * self.mcs.bytes_per_symbol()]
    }
}

/// Comparisons, unlike `clamp`, also bring NaN into range.
#[inline(always)]
fn quantise(value: f32) -> i16 {
    const LIMIT: f32 = SOFT_LIMIT as f32;
    let value = if value < LIMIT { value } else { LIMIT };
    round_to_i16(if value > -LIMIT { value } else { -LIMIT })
}
