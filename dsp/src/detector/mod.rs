//! Finds pulses in a stream of samples.
//!
//! Each stage runs only on what the one before let through:
//!
//! 1. `screen` runs one matched filter, for the up chirp that both kinds of pulse contain.
//! 2. `pair` looks for a down chirp on either side, which gives the kind and the carrier offset.
//! 3. `fit` models the whole pulse and its echoes coherently, and `quality` judges that model.
//!
//! Blocks lie on a grid fixed by the start of the stream, so the result does not depend on how the
//! samples are handed in.

mod cleaner;
mod detection;
mod distortion;
mod fit;
mod geometry;
mod history;
mod kernels;
mod pair;
mod paths;
mod quality;
mod rest;
mod screen;
mod smear;
mod template;

use std::collections::VecDeque;

use crate::Sample;
use crate::pulse::PulseShape;
pub use detection::Detection;
pub use distortion::Distortion;
use fit::{Fitter, Hit};
use geometry::Geometry;
pub use geometry::MAX_CFO;
use history::History;
use pair::Pairer;
use screen::{Screen, Trigger};

/// The pulse length, in samples, for which [`PULSE_THRESHOLD_DB`] and [`SIGMA_AT_0_DB`] are stated.
/// Both follow the pulse's energy, so a pulse twice as long does as well with 3 dB less.
pub const REFERENCE_PULSE_LEN: usize = 512;

/// Half of all pulses are found at about this SNR.
pub const PULSE_THRESHOLD_DB: f64 = -11.0;

/// The Cramér-Rao bound on a pulse's time at an SNR of 0 dB, in samples.
pub const SIGMA_AT_0_DB: f64 = 0.0222;

/// How much better than an overlapping earlier hit a later one must score to replace it. Two
/// STARTs back to back contain a perfect END, which must not win by chance.
const REPLACE_RATIO: f32 = 1.15;

/// Pulses that overlap by no more than this many samples are both reported.
const ALLOWED_OVERLAP: i64 = 16;

/// A streaming pulse detector for carrier offsets up to ±0.1 of the sample rate.
///
/// It needs no threshold or gain setting, ignores DC, reads samples that are not finite as zero,
/// and does not allocate once built.
pub struct Detector {
    geometry: Geometry,
    history: History,
    screen: Screen,
    pairer: Pairer,
    fitter: Fitter,
    /// Index of the first sample of the next block to screen.
    block_start: i64,
    /// Up chirps whose surroundings have not all arrived.
    triggers: VecDeque<Trigger>,
    /// The best hit so far among those that overlap it.
    held: Option<Hit>,
}

impl Detector {
    /// A detector whose first sample has index 0.
    pub fn new(shape: &PulseShape) -> Self {
        let geometry = Geometry::new(shape);
        let screen = Screen::new(shape);
        let span = screen.block_len() + 3 * geometry.reach();
        let mut detector = Self {
            geometry,
            history: History::new(span),
            screen,
            pairer: Pairer::new(shape),
            fitter: Fitter::new(shape),
            block_start: 0,
            triggers: VecDeque::with_capacity(span / geometry.spread + 1),
            held: None,
        };
        detector.restart_at(0);
        detector
    }

    /// Takes the next samples and appends the pulses that are now certain, in order of time.
    pub fn push(&mut self, mut samples: &[Sample], found: &mut Vec<Detection>) {
        while !samples.is_empty() {
            let (now, later) = samples.split_at(self.missing().min(samples.len()));
            self.history.extend(now);
            samples = later;
            if self.missing() == 0 {
                self.run_block(found);
            }
        }
    }

    /// Appends the pulses still held back, as if silence followed. Later samples keep their
    /// indexes, but a pulse that straddles the flush is lost.
    pub fn flush(&mut self, found: &mut Vec<Detection>) {
        let end = self.history.end();
        while self.block_start < end || !self.triggers.is_empty() || self.held.is_some() {
            self.history.extend_silence(self.missing());
            self.run_block(found);
        }
        self.restart_at(end);
    }

    /// Forgets all samples and gives the next one this index. [`flush`](Self::flush) first to keep
    /// the pulses that are held back.
    pub fn restart_at(&mut self, index: i64) {
        // A carrier offset can put the peak of a pulse at `index` before that index.
        let run_in = self.geometry.split + self.screen.lead_in();
        self.block_start = index - run_in as i64;
        self.history.restart_at(self.block_start);
        self.history.extend_silence(run_in);
        self.triggers.clear();
        self.held = None;
    }

    /// The most samples that are pushed from a pulse's first sample until it is reported.
    pub fn latency(&self) -> usize {
        self.hold() + self.geometry.chirp + self.geometry.reach() + self.screen.hop() + 1
    }

    /// How long after a hit's first sample a trigger can still lead to one that overlaps it.
    fn hold(&self) -> usize {
        3 * self.geometry.chirp + self.geometry.split + self.geometry.spread
    }

    /// Samples still needed for the next block.
    fn missing(&self) -> usize {
        (self.block_start + self.screen.block_len() as i64 - self.history.end()) as usize
    }

    fn run_block(&mut self, found: &mut Vec<Detection>) {
        let block = self.history.tail_mut(self.block_start);
        self.screen.run(block, self.block_start, &mut self.triggers);
        self.block_start += self.screen.hop() as i64;

        let reach = self.geometry.reach() as i64;
        let ready = self.history.end() - self.geometry.chirp as i64 - reach;
        while let Some(trigger) = self.triggers.pop_front_if(|next| next.index <= ready) {
            for guess in self
                .pairer
                .run(&self.history, trigger)
                .into_iter()
                .flatten()
            {
                if let Some(hit) = self.fitter.run(&self.history, guess) {
                    self.offer(hit, found);
                }
            }
        }
        let settled = ready - self.hold() as i64;
        let released = self.held.take_if(|hit| hit.detection.sample <= settled);
        found.extend(released.map(|hit| hit.detection));
        self.history.release_before(ready - reach);
    }

    /// Keeps the best of the hits that overlap, of either kind.
    fn offer(&mut self, hit: Hit, found: &mut Vec<Detection>) {
        if let Some(held) = self.held {
            let distance = hit.detection.sample - held.detection.sample;
            if distance >= 2 * self.geometry.chirp as i64 - ALLOWED_OVERLAP {
                found.push(held.detection);
            } else if hit.score < REPLACE_RATIO * held.score {
                return;
            }
        }
        self.held = Some(hit);
    }
}

#[cfg(test)]
mod tests;
