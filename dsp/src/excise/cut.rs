//! Finds the parts of a spectrum that stand far above the rest, and zeroes them.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16};

use crate::fourier::{TILE, TILE_ROWS};
use crate::simd::{Row, WIDTH, Wide, vectorised};

/// A spectrum is judged in this many groups of neighbouring bins, one for each place in its tiles.
pub(crate) const GROUPS: usize = TILE;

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
    pub(crate) fn find(spectrum: &[Row]) -> Option<Self> {
        let (powers, peak) = group_powers(spectrum);
        let reaches =
            |rank: usize, least: f32| above(&powers, least).count_ones() as usize >= GROUPS - rank;
        if !peak.is_normal() || reaches(REFERENCE, peak / START) {
            return None;
        }
        let level = ranked(&powers, REFERENCE);
        if peak < BEYOND_FADING * level && reaches(NARROW.0, peak / NARROW.1) {
            return None;
        }
        let (mut cut, raised) = (
            above(&powers, START * level),
            above(&powers, SPREAD * level),
        );
        loop {
            let wider = cut | (cut.rotate_left(1) | cut.rotate_right(1)) & raised;
            if wider == cut {
                return Some(Self(cut));
            }
            cut = wider;
        }
    }

    /// Zeroes the bins of these groups.
    pub(crate) fn apply(self, spectrum: &mut [Row]) {
        Self(!self.0).keep(spectrum);
    }

    /// Zeroes all other bins.
    #[inline(never)]
    pub(crate) fn keep(self, spectrum: &mut [Row]) {
        vectorised!(simd => {
            for place in 0..TILE_ROWS {
                let kept = (self.0 >> (place * WIDTH)) as u16;
                if kept == u16::MAX {
                    continue;
                }
                let kept = mask32x16::from_bitmask(simd, kept.into());
                for row in spectrum[place..].iter_mut().step_by(TILE_ROWS) {
                    Wide::load(simd, row).only(kept).store(row);
                }
            }
        });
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

type Powers = [[f32; WIDTH]; TILE_ROWS];

/// The power of each group, and the greatest.
#[inline(never)]
fn group_powers(spectrum: &[Row]) -> (Powers, f32) {
    let mut powers = [[0.0; WIDTH]; TILE_ROWS];
    let peak = vectorised!(simd => {
        let zero = f32x16::splat(simd, 0.0);
        let mut sums = [zero; TILE_ROWS];
        let mut ignored = mask32x16::from_bitmask(simd, 1);
        for tile in spectrum.as_chunks::<TILE_ROWS>().0 {
            sums[0] += ignored.select(zero, Wide::load(simd, &tile[0]).power());
            ignored = mask32x16::splat(simd, false);
            for place in 1..TILE_ROWS {
                sums[place] += Wide::load(simd, &tile[place]).power();
            }
        }
        // The bits of a float that is not negative order as it does, and NaN comes last.
        let mut peak = zero.to_bits();
        for (sum, powers) in sums.iter().zip(&mut powers) {
            sum.store_array(powers);
            peak = peak.max(sum.to_bits());
        }
        peak.reduce_max()
    });
    (powers, f32::from_bits(peak))
}

/// The groups with more than this power.
#[inline(never)]
fn above(powers: &Powers, least: f32) -> u128 {
    vectorised!(simd => {
        let mut set = 0;
        for (place, powers) in powers.iter().enumerate() {
            let flags = f32x16::load_array_ref(simd, powers).simd_gt(least);
            set |= u128::from(flags.to_bitmask()) << (place * WIDTH);
        }
        set
    })
}

/// The power at this rank from the lowest: Hoare's selection, on sets in place of lists.
fn ranked(powers: &Powers, rank: usize) -> f32 {
    let (mut candidates, mut least, mut from) = (u128::MAX, f32::INFINITY, 0);
    while candidates != 0 {
        // Leaping about keeps a sloping spectrum from being walked group by group.
        from = (from + 49) % GROUPS as u32;
        let group = (from + candidates.rotate_right(from).trailing_zeros()) as usize % GROUPS;
        let pivot = powers.as_flattened()[group];
        let higher = above(powers, pivot);
        if higher.count_ones() as usize >= GROUPS - rank {
            candidates &= higher;
        } else {
            (candidates, least) = (candidates & !higher & !(1 << group), pivot);
        }
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::with_each_level;

    #[test]
    fn selection_agrees_with_sorting_also_among_ties() {
        for modulus in [1, 2, 7, 131, 1009] {
            let power = |group: usize| (group * group * 37 % modulus) as f32;
            let powers: Powers =
                std::array::from_fn(|row| std::array::from_fn(|lane| power(row * WIDTH + lane)));
            let mut sorted = powers.as_flattened().to_vec();
            sorted.sort_by(f32::total_cmp);
            with_each_level(|| {
                let ranks: Vec<_> = (0..GROUPS).map(|rank| ranked(&powers, rank)).collect();
                assert_eq!(ranks, sorted);
            });
        }
    }
}
