//! Estimates the channel and the noise together, where the noise differs from carrier to carrier.

use super::estimate::{MAX_TERMS, TERM_COST};
use super::grid::{CARRIERS, EDGE, LANES, Lanes, Spectrum, USED, sum};

/// A stretch of carriers with this many times the usual noise is taken to be disturbed. White noise
/// reaches it on one carrier in a hundred.
pub(super) const DISTURBED: f32 = 2.5;

/// The lanes in the order of their carriers.
const BY_CARRIER: [usize; USED] = {
    let mut lanes = [0; USED];
    let mut lane = 0;
    while lane < USED {
        let carrier = CARRIERS[lane];
        lanes[(carrier + EDGE - (carrier > 0) as i32) as usize] = lane;
        lane += 1;
    }
    lanes
};

/// A channel with its mean delay taken out, and the noise of one symbol on it.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub(super) channel: Spectrum,
    pub(super) noise: Lanes,
    /// How many terms of a polynomial the channel needed.
    pub(super) terms: usize,
}

impl Estimate {
    /// From what one known symbol, or two at the same phase, show of each carrier's gain. `cut` is the
    /// part of each carrier that went with interference, and `spread` the paths' reach in samples.
    pub(super) fn new(
        first: &Spectrum,
        second: Option<&Spectrum>,
        cut: &Lanes,
        spread: f32,
    ) -> Self {
        let most = most_terms(spread);
        let (other, symbols) = second.map_or((first, 1.0), |second| (second, 2.0));
        let mean = Spectrum::from_fn(|lane| (first.at(lane) + other.at(lane)) / 2.0);
        let power = mean.energy() / USED as f32;
        // The difference of two symbols is noise whatever the channel.
        let apart: Lanes =
            std::array::from_fn(|lane| (first.at(lane) - other.at(lane)).norm_sqr() / 2.0);
        let with_cut =
            |noise: Lanes| std::array::from_fn(|lane| (noise[lane] + cut[lane] * power) / symbols);

        let least = 1e-6 * power + f32::MIN_POSITIVE;
        let mut noise = profile(
            &apart,
            if second.is_some() {
                least
            } else {
                0.01 * power + least
            },
        );
        let (mut channel, mut terms) = fit(&mean, &with_cut(noise), most);
        for _ in 0..1 + usize::from(second.is_none()) {
            let left = symbols / (1.0 - terms as f32 / USED as f32);
            let errors = std::array::from_fn(|lane| {
                (left * (mean.at(lane) - channel.at(lane)).norm_sqr() + apart[lane]) / symbols
            });
            noise = profile(&errors, least);
            (channel, terms) = fit(&mean, &with_cut(noise), most);
        }
        Self {
            channel,
            noise,
            terms,
        }
    }
}

/// The terms that paths this many samples apart may need. A delay of `d` from the middle takes 2.5·d.
pub(super) fn most_terms(spread: f32) -> usize {
    (1.25 * spread + 10.0).min(MAX_TERMS as f32) as usize
}

/// Averages each carrier's value with two neighbours on either side.
#[inline(always)]
pub(super) fn blur(values: &Lanes) -> Lanes {
    let mut row = [0.0; USED + 4];
    for (place, lane) in row[2..].iter_mut().zip(BY_CARRIER) {
        *place = values[lane];
    }
    (row[0], row[1]) = (row[3], row[2]);
    (row[USED + 2], row[USED + 3]) = (row[USED + 1], row[USED]);
    let means: [f32; USED] = std::array::from_fn(|n| {
        (row[n] + row[n + 4] + 2.0 * (row[n + 1] + row[n + 3]) + 3.0 * row[n + 2]) * (1.0 / 9.0)
    });
    let mut blurred = [0.0; LANES];
    for (mean, lane) in means.into_iter().zip(BY_CARRIER) {
        blurred[lane] = mean;
    }
    blurred
}

pub(super) fn median(values: &Lanes) -> f32 {
    let mut sorted = *values;
    *(sorted[..USED].select_nth_unstable_by(USED / 2, f32::total_cmp)).1
}

/// The noise on each carrier, from one squared error on each: level, except where it clearly is not.
fn profile(errors: &Lanes, least: f32) -> Lanes {
    let blurred = blur(errors);
    let usual = (1.08 * median(&blurred)).max(least);
    blurred.map(|it| if it > DISTURBED * usual { it } else { usual })
}

/// The polynomial of the lowest degree that `raw` justifies, and its number of terms.
///
/// The three-term recurrence makes polynomials that are orthonormal under the weights, so each
/// coefficient has noise of unit power. In `f32` it would lose that orthogonality.
fn fit(raw: &Spectrum, noise: &Lanes, most: usize) -> (Spectrum, usize) {
    type Row = [f64; LANES];
    let place: Row = CARRIERS.map(|carrier| f64::from(carrier) / f64::from(EDGE));
    let root: Row = std::array::from_fn(|lane| match lane < USED {
        true => f64::from(noise[lane].sqrt().recip()),
        false => 0.0,
    });
    let dot = |a: &Row, b: &Row| sum(|lane| a[lane] * b[lane]);
    let weigh = |part: &Lanes| -> Row { std::array::from_fn(|n| f64::from(part[n]) * root[n]) };
    let mut rest = [weigh(&raw.re), weigh(&raw.im)];
    let (mut next, mut last) = (root, [0.0; LANES]);
    let (mut best, mut profit) = ((rest, 0), 0.0);
    for term in 0..most {
        let norm = dot(&next, &next).sqrt();
        let unit = next.map(|value| value * norm.recip());
        for part in &mut rest {
            let along = dot(part, &unit);
            profit += along * along - f64::from(TERM_COST) / 2.0;
            *part = std::array::from_fn(|lane| part[lane] - along * unit[lane]);
        }
        if term == 0 || profit > 0.0 {
            (best, profit) = ((rest, term + 1), 0.0);
        }
        let raised: Row = std::array::from_fn(|lane| place[lane] * unit[lane]);
        let centre = dot(&raised, &unit);
        next = std::array::from_fn(|lane| raised[lane] - centre * unit[lane] - norm * last[lane]);
        last = unit;
    }
    let ([re, im], terms) = best;
    let mut smooth = *raw;
    for lane in 0..USED {
        smooth.re[lane] -= (re[lane] / root[lane]) as f32;
        smooth.im[lane] -= (im[lane] / root[lane]) as f32;
    }
    (smooth, terms)
}
