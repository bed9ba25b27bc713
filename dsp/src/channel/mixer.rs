//! One simulated radio: sums the bursts that reach it, as its own clock samples them.

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::noise::{add_noise, hash};
use super::resample::{REACH, RUN, Reading, add_resampled};
use super::{Emission, FrontEnd, Jammer, Oscillator, Propagation, TrueTime};
use crate::Sample;

/// Samples are made on a fixed grid of this many, so they do not depend on the caller's blocks.
const CHUNK: usize = 1024;

/// A radio's oscillator and receiver.
#[derive(Debug)]
pub struct Mixer {
    oscillator: Oscillator,
    front_end: FrontEnd,
    seed: u64,
    rays: VecDeque<Ray>,
    jammers: Vec<Jammer>,
    chunk: Box<[[Sample; RUN]; CHUNK / RUN]>,
}

/// One emission on one path.
#[derive(Debug)]
struct Ray {
    emission: Arc<Emission>,
    arrival: TrueTime,
    gain: Complex64,
    /// The emission's own, as motion shifts them.
    sample_rate: f64,
    carrier_offset_hz: f64,
}

/// The receiver's clock over one chunk.
struct Sampling {
    start: TrueTime,
    /// Samples per true second.
    rate: f64,
    carrier_offset_hz: f64,
    carrier_phase: f64,
}

impl Mixer {
    /// How many samples before its first and after its last a burst still rings. An emission
    /// must be added before the first of them is rendered.
    pub const RINGING: usize = REACH;
    /// How many bursts, each path counted, can wait to be rendered. More push out the oldest.
    pub const MAX_WAITING: usize = 1 << 16;

    /// A radio whose noise and lost bursts follow from `seed`.
    pub fn new(oscillator: Oscillator, front_end: FrontEnd, seed: u64) -> Self {
        Self {
            oscillator,
            front_end,
            seed,
            rays: VecDeque::new(),
            jammers: Vec::new(),
            chunk: Box::new([[Sample::ZERO; RUN]; CHUNK / RUN]),
        }
    }

    /// The radio's oscillator.
    pub fn oscillator(&mut self) -> &mut Oscillator {
        &mut self.oscillator
    }

    /// The radio's front end, which may be changed between blocks.
    pub fn front_end(&mut self) -> &mut FrontEnd {
        &mut self.front_end
    }

    /// What this radio radiates when it sends `samples` from index `start` of its own clock.
    pub fn emit(&mut self, start: i64, mut samples: Vec<Sample>) -> Emission {
        let (rate, key) = (self.oscillator.sample_rate(), self.synthesiser());
        self.front_end.faults.send(&mut samples, start, rate, key);
        let sampling = self.sampling(start, samples.len());
        Emission {
            start: sampling.start,
            sample_rate: sampling.rate,
            carrier_offset_hz: sampling.carrier_offset_hz,
            carrier_phase: sampling.carrier_phase,
            samples,
        }
    }

    /// Lets `emission` reach this radio. Returns false if the link lost it.
    pub fn add(&mut self, emission: &Arc<Emission>, propagation: &Propagation) -> bool {
        let (nanos, fraction) = emission.start.to_parts();
        let draw = hash(hash(!self.seed, nanos as u64), fraction.into());
        if (draw as f64) < propagation.burst_loss * 2f64.powi(64) {
            return false;
        }
        let faded = propagation
            .fading
            .as_ref()
            .map(|(fading, cycles, doppler_hz)| {
                let rate = emission.sample_rate;
                let samples = fading.apply(&emission.samples, rate, *cycles, doppler_hz / rate);
                Arc::new(Emission {
                    samples,
                    ..**emission
                })
            });
        let emission = faded.as_ref().unwrap_or(emission);
        let carrier = -TAU * self.front_end.frequency_hz * propagation.paths[0].0;
        let slowed = 1.0 / (1.0 + propagation.stretch);
        let doppler_hz = -self.front_end.frequency_hz * propagation.stretch * slowed;
        for &(delay, gain) in &propagation.paths {
            if self.rays.len() == Self::MAX_WAITING {
                self.rays.pop_front();
            }
            self.rays.push_back(Ray {
                emission: Arc::clone(emission),
                arrival: emission.start.plus(delay),
                gain: gain * Complex64::cis(carrier + TAU * emission.carrier_phase),
                sample_rate: emission.sample_rate * slowed,
                carrier_offset_hz: emission.carrier_offset_hz * slowed + doppler_hz,
            });
        }
        true
    }

    /// Lets `jammer` reach this radio.
    pub fn jam(&mut self, jammer: Jammer) {
        self.jammers.push(jammer);
    }

    /// Writes the samples with indexes `start..` to `out`, and forgets bursts that are over.
    ///
    /// `start` may skip ahead, but should not go back. Blocks on multiples of 1,024 are fastest.
    pub fn render(&mut self, start: i64, mut out: &mut [Sample]) {
        let mut next = start;
        while !out.is_empty() {
            let skip = next.rem_euclid(CHUNK as i64) as usize;
            let len = out.len().min(CHUNK - skip);
            self.render_chunk(next - skip as i64);
            let (filled, rest) = out.split_at_mut(len);
            filled.copy_from_slice(&self.chunk.as_flattened()[skip..skip + len]);
            out = rest;
            next += len as i64;
        }
    }

    /// The key of its phase noise.
    fn synthesiser(&self) -> u64 {
        hash(self.seed.rotate_left(32), u64::MAX)
    }

    fn sampling(&mut self, first: i64, len: usize) -> Sampling {
        let nominal = self.oscillator.sample_rate();
        let start = self.oscillator.time_of(first, 0.0);
        let end = self.oscillator.time_of(first + len as i64, 0.0);
        let mean = len as f64 / nominal / end.since(start) - 1.0;
        let present = self.oscillator.ppm_at(start) * 1e-6;
        // They differ across a step of the clock, which must not stretch the samples.
        let fast = if (mean - present).abs() < 1e-6 {
            mean
        } else {
            present
        };
        let frequency = self.front_end.frequency_hz;
        Sampling {
            start,
            rate: nominal * (1.0 + fast),
            carrier_offset_hz: frequency * fast,
            carrier_phase: (frequency * self.oscillator.error_s(start)).fract(),
        }
    }

    fn render_chunk(&mut self, first: i64) {
        let sampling = self.sampling(first, CHUNK);
        let key = hash(self.seed, first as u64);
        self.chunk.as_flattened_mut().fill(Sample::ZERO);
        if self.front_end.noise_power > 0.0 {
            let rms = self.front_end.noise_power.sqrt() as f32;
            add_noise(self.chunk.as_flattened_mut(), key, 0, rms);
        }
        self.add_rays(&sampling);
        self.add_jammers(&sampling, first, key);
        let (rate, key) = (self.oscillator.sample_rate(), self.synthesiser());
        let (samples, FrontEnd { faults, dc, .. }) =
            (self.chunk.as_flattened_mut(), self.front_end);
        faults.receive(samples, first, rate, key);
        if dc != Sample::ZERO {
            samples.iter_mut().for_each(|sample| *sample += dc);
        }
        if let Some(converter) = self.front_end.converter {
            converter.quantise(self.chunk.as_flattened_mut());
        }
    }

    fn add_rays(&mut self, sampling: &Sampling) {
        self.rays.retain(|ray| {
            let emission = &*ray.emission;
            let elapsed = sampling.start.since(ray.arrival);
            let position = elapsed * ray.sample_rate;
            let step = ray.sample_rate / sampling.rate;
            if position + CHUNK as f64 * step > -(REACH as f64) {
                let cycles = ray.carrier_offset_hz * elapsed - sampling.carrier_phase;
                let reading = Reading {
                    position,
                    step,
                    gain: ray.gain * Complex64::cis(TAU * cycles),
                    cfo: (ray.carrier_offset_hz - sampling.carrier_offset_hz) / sampling.rate,
                };
                add_resampled(&mut *self.chunk, &emission.samples, &reading);
            }
            position < (emission.samples.len() + REACH) as f64
        });
    }

    fn add_jammers(&mut self, sampling: &Sampling, first: i64, key: u64) {
        self.jammers.retain(|jammer| jammer.until > sampling.start);
        let index = |time: TrueTime| {
            ((time.since(sampling.start) * sampling.rate).ceil() as usize).min(CHUNK)
        };
        for jammer in &self.jammers {
            let from = index(jammer.from);
            let Some(jammed) = self
                .chunk
                .as_flattened_mut()
                .get_mut(from..index(jammer.until))
            else {
                continue;
            };
            let rate = self.oscillator.sample_rate();
            jammer.add(jammed, (first, from), sampling.start, rate, key);
        }
    }
}
