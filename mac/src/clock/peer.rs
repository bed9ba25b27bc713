//! What a node knows of one neighbour's clock.

use super::track::{self, Range, Track};
use super::{Clock, RATE_STEPS};
use crate::beacon::Reading;
use crate::{Arrival, LocalTime};

/// A standard deviation in samples, as the `doubt` of a reading.
pub(crate) fn doubt_code(sigma: f64) -> u8 {
    if sigma > 0.0 {
        (4.0 * (sigma.log2() + 8.0)).ceil().clamp(1.0, 255.0) as u8
    } else {
        0
    }
}

impl Reading {
    /// The error of the reading, in samples, where tracking cannot remove it.
    pub(crate) fn sigma(&self) -> f64 {
        if self.doubt == 0 {
            0.0
        } else {
            (f64::from(self.doubt) / 4.0 - 8.0).exp2()
        }
    }

    /// The network's rate over the sender's oscillator's, less one.
    pub(crate) fn relative_rate(&self) -> f64 {
        f64::from(self.rate) / RATE_STEPS
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct PeerClock {
    /// From its last beacon.
    pub(crate) reading: Reading,
    /// When that beacon arrived.
    pub(crate) heard: LocalTime,
    pub(crate) range: Range,
    pub(crate) track: Track,
    /// Frames in a row in which its clock was outside the lock window.
    pub(crate) apart: u32,
}

impl PeerClock {
    pub(crate) fn update(&mut self, heard: Arrival, reading: &Reading, sample_rate: f64) {
        (self.reading, self.heard) = (*reading, heard.time);
        if reading.doubt == 0 {
            self.track.update(heard, reading.sample, sample_rate);
        } else {
            self.track.restart();
        }
    }

    /// Takes in the neighbour's echo of the beacon that we sent at sample `sent`.
    pub(crate) fn update_range(&mut self, sent: i64, echo: u32, heard: Arrival, sample_rate: f64) {
        if self.track.is_sound() {
            self.range
                .update(sent, echo, heard, &self.track, sample_rate);
        }
    }

    /// The arrival of its last beacon, to send back, if that is of use for ranging.
    pub(crate) fn echo(&self) -> Option<u32> {
        self.track.is_sound().then(|| track::echo(self.heard))
    }

    /// Its network clock's rate over our oscillator's, less one.
    pub(crate) fn rate(&self) -> Option<f64> {
        let Track { skew, .. } = self.track;
        self.track
            .is_sound()
            .then(|| (self.reading.relative_rate() - skew) / (1.0 + skew))
    }

    /// How many frames its network clock is ahead of `clock`, as predicted for `now`.
    pub(crate) fn offset(&self, clock: &Clock, now: LocalTime) -> f64 {
        let (arrival, rate) = match self.rate() {
            Some(rate) => (self.track.arrival, rate),
            None => (self.heard, clock.rate),
        };
        let elapsed = now.since(arrival) + self.range.delay;
        self.reading.time.since(clock.at(now)) + elapsed * (1.0 + rate) / clock.frame
    }

    /// The variance of [`offset`](Self::offset), in samples².
    pub(crate) fn variance(&self, now: LocalTime, sample_rate: f64) -> f64 {
        self.track.variance(now, sample_rate) + self.range.variance
    }
}
