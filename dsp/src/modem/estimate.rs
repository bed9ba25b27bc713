//! Estimates the channel, the noise and the receiver's DC from symbols whose values are known.
//!
//! A channel with short echoes is smooth across the carriers, and noise and DC are not. So the
//! estimate is a polynomial in frequency, of the lowest degree that the measurement justifies:
//! a constant for one path, some twenty terms when echoes fill the cyclic prefix.

use std::sync::LazyLock;

use super::grid::{CARRIERS, EDGE, FFT_LEN, LANES, Spectrum, USED, dot};
use super::phasor::phasor;
use crate::Sample;

/// The terms of the quick estimate, enough for the default prefix, and of the careful one.
const TERMS: usize = 32;
pub(super) const MAX_TERMS: usize = 72;
/// The degrees of freedom left to measure noise with, after the polynomial and the DC.
pub(super) const NOISE_DEGREES: f32 = (USED - TERMS - 1) as f32;
/// Each further term must, on average, bring this many times the noise power.
pub(super) const TERM_COST: f32 = 2.0;

/// Polynomials of rising degree, orthonormal over the used carriers.
pub(super) static BASIS: LazyLock<[[f32; LANES]; MAX_TERMS]> = LazyLock::new(|| {
    let mut basis = [[0.0; LANES]; MAX_TERMS];
    let mut next: [f32; LANES] = std::array::from_fn(|lane| f32::from(lane < USED));
    for degree in 0..MAX_TERMS {
        for lower in &basis[..degree] {
            let overlap = dot(&next, lower);
            next = std::array::from_fn(|lane| next[lane] - overlap * lower[lane]);
        }
        let norm = dot(&next, &next).sqrt();
        basis[degree] = next.map(|value| value / norm);
        next =
            std::array::from_fn(|lane| basis[degree][lane] * CARRIERS[lane] as f32 / EDGE as f32);
    }
    basis
});

type Terms = [Sample; TERMS];

#[inline(always)]
fn analyse(spectrum: &Spectrum) -> Terms {
    let mut terms = [Sample::ZERO; TERMS];
    for (term, basis) in terms.iter_mut().zip(&*BASIS) {
        *term = Sample::new(dot(&spectrum.re, basis), dot(&spectrum.im, basis));
    }
    terms
}

#[inline(always)]
fn correlate(a: &Terms, b: &Terms) -> Sample {
    a.iter().zip(b).map(|(a, b)| a * b.conj()).sum()
}

/// What a delay of this many samples does to each carrier.
#[inline(always)]
pub(super) fn delay_response(delay: f32) -> Spectrum {
    let slope = -delay / FFT_LEN as f32;
    Spectrum::from_fn(|lane| phasor(slope * CARRIERS[lane] as f32))
}

/// What known symbols showed.
#[derive(Clone, Copy)]
pub(super) struct Sounding {
    /// The channel with its mean delay taken out, in [`BASIS`].
    terms: Terms,
    /// The DC that was left in the samples, at unit level.
    pub(super) dc: Sample,
    /// The noise power on one carrier.
    pub(super) noise: f32,
    symbols: f32,
}

impl Sounding {
    /// Fits `received = channel · sent + dc · dc_response`, where each value sent is +1 or -1.
    #[inline(always)]
    pub(super) fn measure(
        received: &Spectrum,
        dc_response: &Spectrum,
        sent: &[f32; LANES],
        delay: &Spectrum,
    ) -> Self {
        let undo = Spectrum::from_fn(|lane| delay.at(lane).conj() * sent[lane]);
        let raw = Spectrum::from_fn(|lane| received.at(lane) * undo.at(lane));
        let leak = Spectrum::from_fn(|lane| dc_response.at(lane) * undo.at(lane));
        let (mut terms, leak_terms) = (analyse(&raw), analyse(&leak));

        // Only what no polynomial explains can tell DC from the channel.
        let leak_energy = leak.energy() - correlate(&leak_terms, &leak_terms).re;
        let overlap = raw.correlate(&leak) - correlate(&terms, &leak_terms);
        // With DC on the empty carrier there is nothing to measure, and nothing to remove.
        let dc = overlap / (leak_energy + FFT_LEN as f32);
        let rest = raw.energy() - correlate(&terms, &terms).re - (dc * overlap.conj()).re;
        for (term, leak) in terms.iter_mut().zip(leak_terms) {
            *term -= dc * leak;
        }
        Self {
            terms,
            dc,
            // Below this the difference of energies is rounding error.
            noise: rest.max(1e-6 * raw.energy()) / NOISE_DEGREES,
            symbols: 1.0,
        }
    }

    /// Averages with the sounding of the next symbol, at that one's phase.
    /// Also gives the turns by which the phase advanced between the two.
    #[inline(always)]
    pub(super) fn merge(&self, next: &Self) -> (Self, f32) {
        let turns = correlate(&next.terms, &self.terms).arg() / std::f32::consts::TAU;
        let advance = phasor(turns);
        let merged = Self {
            terms: std::array::from_fn(|n| (self.terms[n] * advance + next.terms[n]) / 2.0),
            dc: (self.dc + next.dc) / 2.0,
            noise: (self.noise + next.noise) / 2.0,
            symbols: 2.0,
        };
        (merged, turns)
    }

    /// The gain of each carrier.
    #[inline(always)]
    pub(super) fn channel(&self, delay: &Spectrum) -> Spectrum {
        let cost = TERM_COST * self.noise / self.symbols;
        let (mut kept, mut best, mut profit) = (1, 0.0, 0.0);
        for (n, term) in self.terms.iter().enumerate().skip(1) {
            profit += term.norm_sqr() - cost;
            if profit > best {
                (kept, best) = (n + 1, profit);
            }
        }
        let mut smooth = Spectrum::ZERO;
        for (term, basis) in self.terms[..kept].iter().zip(&*BASIS) {
            smooth = Spectrum::from_fn(|lane| smooth.at(lane) + term * basis[lane]);
        }
        Spectrum::from_fn(|lane| smooth.at(lane) * delay.at(lane))
    }
}
