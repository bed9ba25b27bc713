//! The frequency grid: carriers, and the values a receiver knows beforehand.

use std::ops::Add;

use crate::simd::{Row, WIDTH};

pub(super) const FFT_LEN: usize = 128;

pub(super) const DATA: usize = 96;
pub(super) const PILOTS: usize = 6;
pub(super) const USED: usize = DATA + PILOTS;
/// `USED` rounded up to whole vectors. The spare lanes hold zeros.
pub(super) const LANES: usize = 104;
/// The outermost carrier. Carrier 0 stays empty, because the sender's oscillator leaks there.
pub(super) const EDGE: i32 = USED as i32 / 2;

/// The carrier of each lane: data in rising order, then pilots.
///
/// The pilots avoid carriers -7 to 7, where a carrier offset can put the receiver's DC.
pub(super) const CARRIERS: [i32; LANES] = {
    let mut carriers = [0; LANES];
    let (mut data, mut pilot) = (0, DATA);
    let mut carrier = -EDGE;
    while carrier <= EDGE {
        if matches!(carrier.abs(), 11 | 28 | 45) {
            carriers[pilot] = carrier;
            pilot += 1;
        } else if carrier != 0 {
            carriers[data] = carrier;
            data += 1;
        }
        carrier += 1;
    }
    carriers
};

/// The training symbol: a Rudin-Shapiro sequence across the carriers, for its low peak power.
pub(super) const TRAINING: [f32; LANES] = {
    let mut values = [0.0; LANES];
    let mut lane = 0;
    while lane < USED {
        let n = (CARRIERS[lane] + EDGE) as u32;
        values[lane] = sign((n & (n >> 1)).count_ones());
        lane += 1;
    }
    values
};

/// The transform bin that holds a lane.
const fn bin(lane: usize) -> usize {
    CARRIERS[lane] as usize % FFT_LEN
}

/// The stretches of lanes whose bins follow each other: first lane, first bin and length.
const RUNS: [[usize; 3]; 2 + 2 * PILOTS] = {
    let mut runs = [[0, bin(0), 1]; _];
    let (mut run, mut lane) = (0, 1);
    while lane < USED {
        if bin(lane) == bin(lane - 1) + 1 {
            runs[run][2] += 1;
        } else {
            run += 1;
            runs[run] = [lane, bin(lane), 1];
        }
        lane += 1;
    }
    runs
};

/// A whole transform's values, as the rows that it works on.
pub(super) type Bins = [Row; FFT_LEN / WIDTH];

/// The level that carries the lowest bit of `bit`: +1 for 0 and -1 for 1.
#[inline(always)]
pub(super) const fn sign(bit: u32) -> f32 {
    1.0 - 2.0 * (bit & 1) as f32
}

/// The pilots of a symbol, the header being symbol 0. They vary so as to leave no spectral lines.
#[inline(always)]
pub(super) fn pilots(symbol: usize) -> [f32; PILOTS] {
    let bits = (symbol as u32 + 1).wrapping_mul(0x9e37_79b9);
    let bits = (bits ^ (bits >> 15)).wrapping_mul(0x9e37_79b9) >> 26;
    std::array::from_fn(|pilot| sign(bits >> pilot))
}

/// A real value for each lane.
pub(super) type Lanes = [f32; LANES];

/// A complex value for each lane, the parts kept apart so that loops over them vectorise.
#[derive(Clone, Copy)]
pub(super) struct Spectrum {
    pub(super) re: [f32; LANES],
    pub(super) im: [f32; LANES],
}

impl Spectrum {
    pub(super) const ZERO: Self = Self {
        re: [0.0; LANES],
        im: [0.0; LANES],
    };

    #[inline(always)]
    pub(super) fn from_fn(value: impl Fn(usize) -> crate::Sample) -> Self {
        let mut spectrum = Self::ZERO;
        for lane in 0..LANES {
            let value = value(lane);
            spectrum.re[lane] = value.re;
            spectrum.im[lane] = value.im;
        }
        spectrum
    }

    /// The used carriers among `bins`.
    #[inline(always)]
    pub(super) fn from_bins(bins: &Bins) -> Self {
        let mut spectrum = Self::ZERO;
        for (part, lanes) in [&mut spectrum.re, &mut spectrum.im].into_iter().enumerate() {
            let values = bins.each_ref().map(|row| row.0[part]);
            for [lane, bin, len] in RUNS {
                lanes[lane..][..len].copy_from_slice(&values.as_flattened()[bin..][..len]);
            }
        }
        spectrum
    }

    /// The used carriers in their bins, between zeros.
    #[inline(always)]
    pub(super) fn to_bins(self) -> Bins {
        let mut parts = [[[0.0; WIDTH]; FFT_LEN / WIDTH]; 2];
        for (values, lanes) in parts.iter_mut().zip([&self.re, &self.im]) {
            for [lane, bin, len] in RUNS {
                values.as_flattened_mut()[bin..][..len].copy_from_slice(&lanes[lane..][..len]);
            }
        }
        std::array::from_fn(|row| Row([parts[0][row], parts[1][row]]))
    }

    #[inline(always)]
    pub(super) fn at(&self, lane: usize) -> crate::Sample {
        crate::Sample::new(self.re[lane], self.im[lane])
    }

    /// The sum of `self` times the conjugate of `other`.
    #[inline(always)]
    pub(super) fn correlate(&self, other: &Self) -> crate::Sample {
        crate::Sample::new(
            dot(&self.re, &other.re) + dot(&self.im, &other.im),
            dot(&self.im, &other.re) - dot(&self.re, &other.im),
        )
    }

    #[inline(always)]
    pub(super) fn energy(&self) -> f32 {
        dot(&self.re, &self.re) + dot(&self.im, &self.im)
    }
}

#[inline(always)]
pub(super) fn dot(a: &Lanes, b: &Lanes) -> f32 {
    sum(|lane| a[lane] * b[lane])
}

/// Adds up a term for each lane in eight running sums, an order that vector code can keep.
#[inline(always)]
pub(super) fn sum<T: Copy + Default + Add<Output = T>>(term: impl Fn(usize) -> T) -> T {
    let mut sums = [T::default(); 8];
    for group in 0..LANES / 8 {
        for (i, sum) in sums.iter_mut().enumerate() {
            *sum = *sum + term(8 * group + i);
        }
    }
    sums[1..].iter().fold(sums[0], |total, &sum| total + sum)
}
