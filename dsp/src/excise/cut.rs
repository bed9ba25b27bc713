//! Finds the parts of a spectrum that stand far above the rest, and zeroes them.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8};

use crate::Sample;
use crate::simd::{Kernels, parts};

/// A spectrum is judged in this many groups of bins. Its length must be a multiple of this.
pub(crate) const GROUPS: usize = 128;

/// The rank of the group that stands for the undisturbed level. Lampyr's own signals fill four
/// fifths of the band, so it lies within them, and an interferer may take the top quarter.
const REFERENCE: usize = 92;
/// A cut starts at a group with this many times that level, which fading alone seldom reaches,
const START: f32 = 8.0;
/// and spreads over the neighbours that have this many.
const SPREAD: f32 = 2.5;

/// Fading can lift a broad stretch that far over a deep null. So the peak must also have this many
/// times the power at a rank that leaves room only for a narrow interferer,
const NARROW: (usize, f32) = (112, 5.0);
/// unless it has this many times the undisturbed level.
const BEYOND_FADING: f32 = 40.0;

/// A set of groups, lowest bin first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cut(u128);

impl Cut {
    /// What to cut from `spectrum`, if anything. Bin 0 is not judged, since DC is no interferer.
    #[inline(never)]
    pub(crate) fn find(spectrum: &[Sample]) -> Option<Self> {
        dispatch!(Kernels::detect().level(), simd => Self::find_with(simd, spectrum))
    }

    #[inline(always)]
    fn find_with<S: Simd>(simd: S, spectrum: &[Sample]) -> Option<Self> {
        let width = spectrum.len() / GROUPS;
        let mut powers = [0.0; GROUPS];
        let groups = powers.iter_mut().zip(spectrum.chunks_exact(width));
        match width {
            8 => {
                for (sum, group) in groups {
                    *sum = vector_power(simd, &group[..8]);
                }
            }
            16 => {
                for (sum, group) in groups {
                    *sum = vector_power(simd, &group[..16]);
                }
            }
            _ => groups.for_each(|(sum, group)| *sum = power(group)),
        }
        powers[0] = power(&spectrum[1..width]);
        // The bits of a float that is not negative order as it does, and their maximum vectorises.
        let peak = f32::from_bits(powers.iter().fold(0, |peak, it| peak.max(it.to_bits())));
        let low = powers.iter().map(|&it| u32::from(START * it < peak));
        if low.sum::<u32>() as usize <= REFERENCE {
            return None;
        }
        Self::around_peaks(&powers, peak)
    }

    #[inline(never)]
    fn around_peaks(powers: &[f32; GROUPS], peak: f32) -> Option<Self> {
        let mut sorted = powers.map(f32::to_bits);
        let (lower, &mut high, _) = sorted.select_nth_unstable(NARROW.0);
        let level = f32::from_bits(*lower.select_nth_unstable(REFERENCE).1);
        if peak < (NARROW.1 * f32::from_bits(high)).min(BEYOND_FADING * level) {
            return None;
        }
        let above = |factor: f32| {
            let flags = powers.iter().rev().map(|&it| it > factor * level);
            flags.fold(0, |set, flag| set << 1 | u128::from(flag))
        };
        let (mut cut, raised) = (above(START), above(SPREAD));
        loop {
            let wider = cut | (cut.rotate_left(1) | cut.rotate_right(1)) & raised;
            if wider == cut {
                return Some(Self(cut));
            }
            cut = wider;
        }
    }

    /// Zeroes the bins of these groups.
    pub(crate) fn apply(self, spectrum: &mut [Sample]) {
        let width = spectrum.len() / GROUPS;
        let mut left = self.0;
        while left != 0 {
            spectrum[left.trailing_zeros() as usize * width..][..width].fill(Sample::ZERO);
            left &= left - 1;
        }
    }

    /// Whether it holds this group, counted round the circle.
    #[inline(always)]
    pub(crate) fn holds(self, group: i32) -> bool {
        self.0 >> (group as usize % GROUPS) & 1 == 1
    }

    /// The part of the band that it takes.
    pub(crate) fn share(self) -> f32 {
        self.0.count_ones() as f32 / GROUPS as f32
    }
}

#[inline(always)]
fn power(bins: &[Sample]) -> f32 {
    bins.iter().map(Sample::norm_sqr).sum()
}

/// For a multiple of four bins.
#[inline(always)]
fn vector_power<S: Simd>(simd: S, bins: &[Sample]) -> f32 {
    let mut squares = f32x8::splat(simd, 0.0);
    for four in bins.chunks_exact(4) {
        let parts = f32x8::load_array(simd, parts(four));
        squares += parts * parts;
    }
    let (low, high) = squares.split();
    let sums = low + high;
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}
