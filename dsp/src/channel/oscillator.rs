//! A radio's reference oscillator: the map between true time and its sample clock.

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::TrueTime;

/// The noise is drawn this many times a second, and is a straight line in between.
const KNOTS_PER_SECOND: f64 = 100.0;
/// How many of them are kept. An older one is drawn again from the seed.
const KNOTS_KEPT: usize = 1024;

/// How an oscillator errs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct OscillatorSpec {
    /// How fast it runs at power-on.
    pub ppm: f64,
    /// A steady change of that rate, as from warming up.
    pub drift_ppm_per_s: f64,
    /// White frequency noise, as its Allan deviation at one second.
    pub white_fm: f64,
    /// Random-walk frequency noise: the standard deviation of the change of fractional
    /// frequency in one second.
    pub random_walk_fm: f64,
}

impl OscillatorSpec {
    /// An oscillator that is `ppm` fast and has no other fault.
    pub fn noiseless(ppm: f64) -> Self {
        Self {
            ppm,
            ..Self::default()
        }
    }

    /// Like a TCXO that is `ppm` fast: white frequency noise with an Allan deviation of 1e-9 at
    /// one second, and a random walk of 1 ppb per root second.
    pub fn tcxo(ppm: f64) -> Self {
        Self {
            white_fm: 1e-9,
            random_walk_fm: 1e-9,
            ..Self::noiseless(ppm)
        }
    }
}

/// A sample clock that reads 0 at power-on.
///
/// Every answer depends on the seed alone, not on what was asked before. Questions are cheap
/// while they stay within ten seconds of the latest moment asked about.
#[derive(Clone, Debug)]
pub struct Oscillator {
    sample_rate: f64,
    power_on: TrueTime,
    /// The error without noise: one stretch from power-on, and one more after each step.
    stretches: Vec<Stretch>,
    /// Half the drift, per second.
    curvature: f64,
    wander: Wander,
}

/// From `from` seconds after power-on, the clock is `offset + rate·t + curvature·t²` ahead.
#[derive(Clone, Copy, Debug)]
struct Stretch {
    from: f64,
    offset: f64,
    rate: f64,
}

impl Oscillator {
    /// An oscillator whose nominal rate is `sample_rate`.
    pub fn new(spec: OscillatorSpec, sample_rate: f64, power_on: TrueTime, seed: u64) -> Self {
        Self {
            sample_rate,
            power_on,
            stretches: vec![Stretch {
                from: f64::NEG_INFINITY,
                offset: 0.0,
                rate: spec.ppm * 1e-6,
            }],
            curvature: spec.drift_ppm_per_s * 0.5e-6,
            wander: Wander::new(spec, seed),
        }
    }

    /// The nominal sample rate.
    pub fn sample_rate(&self) -> f64 {
        self.sample_rate
    }

    /// Makes the clock jump ahead by `seconds` at `at`, or back if negative.
    pub fn step_time(&mut self, at: TrueTime, seconds: f64) {
        self.step(at, seconds, 0.0);
    }

    /// Makes the clock run `ppm` faster from `at` on.
    pub fn step_ppm(&mut self, at: TrueTime, ppm: f64) {
        self.step(at, 0.0, ppm * 1e-6);
    }

    fn step(&mut self, at: TrueTime, seconds: f64, rate: f64) {
        let from = at.since(self.power_on);
        let index = self.stretch_at(from);
        let split = Stretch {
            from,
            ..self.stretches[index]
        };
        self.stretches.insert(index + 1, split);
        for stretch in &mut self.stretches[index + 1..] {
            stretch.offset += seconds - rate * from;
            stretch.rate += rate;
        }
    }

    /// What the clock reads at `time`: a sample index and a fraction in `0..1`.
    pub fn sample_at(&mut self, time: TrueTime) -> (i64, f64) {
        let (seconds, rest) = time.split_since(self.power_on);
        let base = (seconds * self.sample_rate) as i64;
        let samples = seconds.mul_add(self.sample_rate, -(base as f64))
            + (rest + self.error_s(time)) * self.sample_rate;
        let whole = samples.floor();
        (
            base.saturating_add(whole as i64),
            (samples - whole).min(1.0 - f64::EPSILON),
        )
    }

    /// When the clock first reads `sample + fraction` or more.
    pub fn time_of(&mut self, sample: i64, fraction: f64) -> TrueTime {
        let seconds = (sample as f64 / self.sample_rate) as i64 as f64;
        let rest =
            (fraction - seconds.mul_add(self.sample_rate, -(sample as f64))) / self.sample_rate;
        let reading = seconds + rest;
        // The noise changes by parts in ten million at most, so each pass gains seven digits.
        let mut noise = self.wander.last_error;
        let mut error = self.steady_error_at_reading(reading - noise) + noise;
        for _ in 0..4 {
            let better = self.wander.at(reading - error).0;
            let settled = (better - noise).abs() < 1e-8;
            noise = better;
            error = self.steady_error_at_reading(reading - noise) + noise;
            if settled {
                break;
            }
        }
        self.power_on.plus(seconds).plus(rest - error)
    }

    /// How many seconds the clock has gained between power-on and `time`.
    pub(super) fn error_s(&mut self, time: TrueTime) -> f64 {
        let t = time.since(self.power_on);
        self.steady_error(self.stretch_at(t), t) + self.wander.at(t).0
    }

    /// How fast the clock runs at `time`.
    pub fn ppm_at(&mut self, time: TrueTime) -> f64 {
        let t = time.since(self.power_on);
        let steady = self.stretches[self.stretch_at(t)].rate + 2.0 * self.curvature * t;
        (steady + self.wander.at(t).1) * 1e6
    }

    fn stretch_at(&self, t: f64) -> usize {
        self.stretches.partition_point(|s| s.from <= t).max(1) - 1
    }

    fn steady_error(&self, index: usize, t: f64) -> f64 {
        let stretch = &self.stretches[index];
        stretch.offset + (stretch.rate + self.curvature * t) * t
    }

    /// The error of the noiseless clock when it first reads `reading` seconds or more.
    fn steady_error_at_reading(&self, reading: f64) -> f64 {
        let last = self.stretches.len() - 1;
        let index = (0..last)
            .find(|&index| {
                let until = self.stretches[index + 1].from;
                reading < until + self.steady_error(index, until)
            })
            .unwrap_or(last);
        let stretch = &self.stretches[index];
        let (slope, elapsed) = (1.0 + stretch.rate, reading - stretch.offset);
        let root = (slope * slope + 4.0 * self.curvature * elapsed).max(0.0);
        let t = 2.0 * elapsed / (slope + root.sqrt());
        if t < stretch.from {
            reading - stretch.from
        } else {
            self.steady_error(index, t)
        }
    }
}

/// The random part of a clock's error.
#[derive(Clone, Debug)]
struct Wander {
    spec: OscillatorSpec,
    seed: u64,
    rng: Xoshiro256PlusPlus,
    /// The error in seconds at knots `first..`.
    knots: VecDeque<f64>,
    first: usize,
    /// Where the random walk of frequency stands at the last knot.
    frequency: f64,
    last_error: f64,
}

impl Wander {
    fn new(spec: OscillatorSpec, seed: u64) -> Self {
        Self {
            spec,
            seed,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            knots: VecDeque::from([0.0]),
            first: 0,
            frequency: 0.0,
            last_error: 0.0,
        }
    }

    /// The error in seconds, and its slope, `t` seconds after power-on.
    fn at(&mut self, t: f64) -> (f64, f64) {
        let silent = self.spec.white_fm == 0.0 && self.spec.random_walk_fm == 0.0;
        if silent || t < 0.0 || !t.is_finite() {
            return (0.0, 0.0);
        }
        let position = t * KNOTS_PER_SECOND;
        let knot = position as usize;
        if knot < self.first {
            *self = Self::new(self.spec, self.seed);
        }
        while self.first + self.knots.len() <= knot + 1 {
            self.draw_knot();
        }
        let before = self.knots[knot - self.first];
        let rise = self.knots[knot + 1 - self.first] - before;
        self.last_error = before + rise * (position - knot as f64);
        (self.last_error, rise * KNOTS_PER_SECOND)
    }

    fn draw_knot(&mut self) {
        let root_interval = KNOTS_PER_SECOND.sqrt().recip();
        let white: f64 = self.rng.sample(StandardNormal);
        let walk: f64 = self.rng.sample(StandardNormal);
        let error = self.knots[self.knots.len() - 1]
            + self.frequency / KNOTS_PER_SECOND
            + self.spec.white_fm * root_interval * white;
        self.frequency += self.spec.random_walk_fm * root_interval * walk;
        if self.knots.len() == KNOTS_KEPT {
            self.knots.pop_front();
            self.first += 1;
        }
        self.knots.push_back(error);
    }
}
