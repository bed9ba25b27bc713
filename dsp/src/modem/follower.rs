//! Follows a changing channel, the carrier and the noise on each carrier from symbol to symbol.
//!
//! Each symbol is first [heard](Follower::hear), which gives its soft bits. Then the decoder's word
//! on what was sent makes it a training symbol to [learn](Follower::learn) from.

use std::f32::consts::TAU;

use super::demap::Demapper;
use super::estimate::{BASIS, MAX_TERMS, delay_response};
use super::grid::{DATA, FFT_LEN, LANES, Lanes, PILOTS, Spectrum, USED, dot, sum};
use super::phasor::phasor;
use super::rates::Mcs;
use super::transform::Carrier;
use super::weighted::{DISTURBED, Estimate, blur, median};
use crate::Sample;

/// The variance of the first phase error, in radians squared: an amplifier may pull the carrier.
const FIRST_WANDER: f32 = 0.04;
/// The part of each phase error that goes into the frequency.
const FREQUENCY_GAIN: f64 = 0.4;
/// A term is taken to move once its errors have this many times the power of noise.
const RESTLESS: f32 = 1.5;
/// The symbols that the head's measure of the noise is worth, and the most that are remembered.
const NOISE_MEMORY: (f32, f32) = (5.0, 24.0);
/// Carriers with less than this many times the usual noise differ only by chance.
const EVEN: f32 = 1.25;
/// The paths may drift this many samples before the window follows.
const DRIFT: f32 = 1.5;

pub(super) struct Follower {
    symbol_len: f64,
    /// Turns at the middle of the window before it is shifted, and turns a sample.
    carrier: Carrier,
    /// The variance of the phase's next step.
    wander: f32,
    /// Undoes the delay of the middle of the paths, which keeps the channel's degree low.
    undelay: Spectrum,
    /// What the channel does between neighbouring carriers when the window is in its place.
    tilt: Sample,
    shift: isize,
    channel: Spectrum,
    /// Its change in a symbol.
    trend: Spectrum,
    /// The terms that the head found, and those that are watched.
    terms: (usize, usize),
    /// The recent power of each term's error, over that of noise.
    unrest: [f32; MAX_TERMS + 2],
    noise: Lanes,
    usual_noise: f32,
    /// How many symbols `noise` is worth.
    noise_memory: f32,
    /// The symbol last heard, at the channel's phase, with its noise and the part that was cut.
    heard: Spectrum,
    heard_noise: Lanes,
    heard_cut: Lanes,
    heard_turns: f32,
    totals: Totals,
}

/// Sums over the symbols so far.
#[derive(Clone, Copy)]
struct Totals {
    symbols: f32,
    energy: f32,
    noise: Lanes,
    /// The frequency, averaged over the latest symbols.
    frequency: f64,
}

impl Follower {
    /// Starts at the last symbol that `estimate` was made from, which had this `carrier`.
    pub(super) fn new(
        estimate: &Estimate,
        most_terms: usize,
        undelay: Spectrum,
        carrier: Carrier,
        symbol_len: usize,
    ) -> Self {
        Self {
            symbol_len: symbol_len as f64,
            carrier,
            wander: FIRST_WANDER,
            undelay,
            tilt: tilt(&estimate.channel),
            shift: 0,
            channel: estimate.channel,
            trend: Spectrum::ZERO,
            terms: (estimate.terms, most_terms),
            unrest: [1.0; _],
            noise: estimate.noise,
            usual_noise: median(&estimate.noise),
            noise_memory: NOISE_MEMORY.0,
            heard: Spectrum::ZERO,
            heard_noise: estimate.noise,
            heard_cut: [0.0; LANES],
            heard_turns: 0.0,
            totals: Totals {
                symbols: 0.0,
                energy: estimate.channel.energy(),
                noise: estimate.noise,
                frequency: carrier.frequency,
            },
        }
    }

    /// Starts with the noise that an earlier pass over the same burst found.
    pub(super) fn recall(&mut self, noise: &Lanes) {
        (self.noise, self.usual_noise) = (*noise, median(noise));
        self.noise_memory = NOISE_MEMORY.1;
    }

    /// Moves on to the next symbol. Returns the samples by which to move its window, and the carrier
    /// to mix it down with.
    #[inline(always)]
    pub(super) fn advance(&mut self) -> (isize, Carrier) {
        self.carrier.phase += self.carrier.frequency * self.symbol_len;
        self.channel = Spectrum::from_fn(|lane| self.channel.at(lane) + self.trend.at(lane));
        let late = -(tilt(&self.channel) * self.tilt.conj()).arg() * FFT_LEN as f32 / TAU;
        if late.abs() > DRIFT {
            self.shift += late.signum() as isize;
            let earlier = delay_response(-late.signum());
            for moved in [&mut self.channel, &mut self.trend] {
                *moved = Spectrum::from_fn(|lane| moved.at(lane) * earlier.at(lane));
            }
        }
        let phase = self.carrier.phase + self.carrier.frequency * self.shift as f64;
        (
            self.shift,
            Carrier {
                phase,
                ..self.carrier
            },
        )
    }

    /// The soft bits of a symbol, of which `cut` is the part of each carrier that is missing.
    #[inline(always)]
    pub(super) fn hear<'a>(
        &mut self,
        received: &Spectrum,
        cut: &Lanes,
        pilots: [f32; PILOTS],
        demapper: &'a mut Demapper,
    ) -> &'a [[i16; 2]] {
        let channel = &self.channel;
        let received = Spectrum::from_fn(|lane| received.at(lane) * self.undelay.at(lane));
        let power: Lanes = std::array::from_fn(|lane| channel.at(lane).norm_sqr());
        let floor = EVEN * self.usual_noise;
        let mut noise: Lanes =
            std::array::from_fn(|lane| self.noise[lane].max(floor) + cut[lane] * power[lane]);
        let snr: Lanes = std::array::from_fn(|lane| power[lane] / noise[lane]);
        let points = Spectrum::from_fn(|lane| {
            received.at(lane) * channel.at(lane).conj() * (power[lane] + 1e-12).recip()
        });

        // The pilots give the phase roughly, and the nearest points then give it well.
        let (mut along, mut weight) = (Sample::ZERO, 0.0);
        for (lane, pilot) in (DATA..USED).zip(pilots) {
            along += points.at(lane) * (pilot * snr[lane]);
            weight += snr[lane];
        }
        let prior = 0.5 / self.wander;
        let mut radians = along.arg() * weight / (weight + prior);
        let mut errors = [0.0; LANES];
        for _ in 0..2 {
            let back = phasor(-radians / TAU);
            let turned = Spectrum::from_fn(|lane| points.at(lane) * back);
            let near = nearest(&turned, demapper.mcs(), pilots);
            let pull = sum(|lane| (turned.at(lane) * near.at(lane).conj()).im * snr[lane]);
            radians += pull / (sum(|lane| near.at(lane).norm_sqr() * snr[lane]) + prior);
            errors = std::array::from_fn(|n| (turned.at(n) - near.at(n)).norm_sqr() * power[n]);
        }
        // The distance to the nearest point is the least that the noise can have been.
        for (noise, error) in noise.iter_mut().zip(blur(&errors)) {
            *noise = if error > DISTURBED * *noise {
                error
            } else {
                *noise
            };
        }
        let back = phasor(-radians / TAU);
        self.heard = Spectrum::from_fn(|lane| received.at(lane) * back);
        (self.heard_noise, self.heard_cut, self.heard_turns) = (noise, *cut, radians / TAU);
        demapper.demap_weighted(&self.heard, channel, &noise)
    }

    /// Takes what the symbol just heard most likely held.
    #[inline(always)]
    pub(super) fn learn(&mut self, sent: &Spectrum) {
        let weights = self.heard_noise.map(f32::recip);
        let expected = Spectrum::from_fn(|lane| self.channel.at(lane) * sent.at(lane));
        let pull = sum(|lane| (self.heard.at(lane) * expected.at(lane).conj()).im * weights[lane]);
        let weight = sum(|lane| expected.at(lane).norm_sqr() * weights[lane]);
        let turns = pull / (TAU * (weight + 0.5 / self.wander));
        let back = phasor(-turns);
        let errors = Spectrum::from_fn(|lane| self.heard.at(lane) * back - expected.at(lane));

        let turns = self.heard_turns + turns;
        self.wander += 0.2 * ((TAU * turns).powi(2) + 1e-4 - self.wander);
        self.carrier.phase += f64::from(turns);
        self.carrier.frequency += FREQUENCY_GAIN * f64::from(turns) / self.symbol_len;

        let full = EVEN * self.usual_noise;
        self.move_channel(&Spectrum::from_fn(|lane| {
            errors.at(lane) * sent.at(lane).conj() * (full * weights[lane])
        }));
        self.weigh_noise(&errors);
        let totals = &mut self.totals;
        totals.symbols += 1.0;
        totals.energy += self.channel.energy();
        totals.frequency += 0.15 * (self.carrier.frequency - totals.frequency);
    }

    /// Corrects each term by a Kalman gain, which its own errors reveal: at the right gain `g` they
    /// have `1 / (1 - g)` times the power of noise. So a still channel is averaged ever longer.
    #[inline(always)]
    fn move_channel(&mut self, gradient: &Spectrum) {
        let (found, watched) = self.terms;
        let basis = &BASIS[..watched];
        let mut errors = [Sample::ZERO; MAX_TERMS];
        let mut rest = gradient.energy();
        for (error, basis) in errors.iter_mut().zip(basis) {
            *error = Sample::new(dot(&gradient.re, basis), dot(&gradient.im, basis));
            rest -= error.norm_sqr();
        }
        let noise = (rest / (USED - watched) as f32).max(0.1 * self.usual_noise);
        for (unrest, error) in self.unrest[1..].iter_mut().zip(&errors) {
            *unrest += 0.25 * ((error.norm_sqr() / noise).min(50.0) - *unrest);
        }
        self.unrest[0] = self.unrest[1];
        self.trend = Spectrum::from_fn(|lane| self.trend.at(lane) * 0.98);
        let averaging = (self.totals.symbols + 3.0).recip();
        for (term, (error, basis)) in errors.iter().zip(basis).enumerate() {
            let unrest =
                (self.unrest[term] + 2.0 * self.unrest[term + 1] + self.unrest[term + 2]) / 4.0;
            let agile = (1.0 - RESTLESS / unrest).clamp(0.0, 0.8);
            let gain = agile.max(if term < found { averaging } else { 0.0 });
            if gain > 0.0 {
                let (step, push) = (error * gain, error * (agile * agile / (2.0 - agile) * 0.7));
                self.channel = Spectrum::from_fn(|lane| self.channel.at(lane) + step * basis[lane]);
                self.trend = Spectrum::from_fn(|lane| self.trend.at(lane) + push * basis[lane]);
            }
        }
    }

    #[inline(always)]
    fn weigh_noise(&mut self, errors: &Spectrum) {
        self.noise_memory = (self.noise_memory + 1.0).min(NOISE_MEMORY.1);
        for lane in 0..LANES {
            // A cut is known for itself and moves on; one wiped symbol says little of the next.
            let trust = (1.0 - 4.0 * self.heard_cut[lane]).max(0.0);
            let noise = self.noise[lane].max(self.usual_noise);
            let error = errors.at(lane).norm_sqr().min(12.0 * noise);
            let change = trust * (error - self.noise[lane]);
            self.totals.noise[lane] += self.noise[lane] + change;
            self.noise[lane] += change / self.noise_memory;
        }
        let ceiling = 2.0 * self.usual_noise;
        let clipped = sum(|lane| self.noise[lane].min(ceiling) * f32::from(lane < USED));
        self.usual_noise = (clipped / USED as f32).max(1e-9);
    }

    /// The mean noise on each carrier so far.
    pub(super) fn mean_noise(&self) -> Lanes {
        (self.totals.noise).map(|sum| sum / (self.totals.symbols + 1.0))
    }

    /// The SNR in white noise that would carry about as much: a few bad carriers count for little.
    pub(super) fn snr_db(&self) -> f32 {
        let noise = blur(&self.mean_noise());
        let logs = noise[..USED].iter().map(|noise| (noise + 1e-9).log10());
        let signal = self.totals.energy / ((self.totals.symbols + 1.0) * FFT_LEN as f32);
        10.0 * (signal.log10() - logs.sum::<f32>() / USED as f32)
    }

    /// The carrier offset lately, in cycles a sample.
    pub(super) fn cfo(&self) -> f64 {
        self.totals.frequency
    }

    /// The samples by which the window has moved.
    pub(super) fn shift(&self) -> isize {
        self.shift
    }
}

/// The sum of each data carrier's gain times the conjugate of the one below. Its angle is the delay.
#[inline(always)]
fn tilt(channel: &Spectrum) -> Sample {
    let step = |lane: usize| match lane + 1 < DATA {
        true => channel.at(lane + 1) * channel.at(lane).conj(),
        false => Sample::ZERO,
    };
    Sample::new(sum(|lane| step(lane).re), sum(|lane| step(lane).im))
}

/// The points of the constellation that lie nearest.
#[inline(always)]
fn nearest(points: &Spectrum, mcs: Mcs, pilots: [f32; PILOTS]) -> Spectrum {
    let half = mcs.half_spacing();
    let outermost = ((1 << mcs.bits_per_carrier().div_ceil(2)) - 1) as f32;
    let slice = |level: f32| {
        let odd = 2.0 * (level * (0.5 / half) - 0.5).round_ties_even() + 1.0;
        odd.min(outermost).max(-outermost) * half
    };
    let mut near = Spectrum::ZERO;
    for lane in 0..DATA {
        near.re[lane] = slice(points.re[lane]);
        near.im[lane] = slice(points.im[lane]) * f32::from(mcs != Mcs::LOWEST);
    }
    near.re[DATA..USED].copy_from_slice(&pilots);
    near
}
