//! What a node knows of one neighbour's clock.

use super::range::{self, LIGHT_M_PER_S, Range};
use super::track::Track;
use super::{Clock, RATE_STEPS};
use crate::beacon::Reading;
use crate::timers::RENEWAL;
use crate::{Arrival, LocalTime};

/// How far an oscillator is taken to be off, which stretches a distance by as much.
const CRYSTAL_ERROR: f64 = 20e-6;
/// Steps of a reported lateness in one sample.
const LATENESS_STEPS: f64 = 16.0;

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
    /// The smoothed error that averaging leaves in its arrivals, in samples.
    bias: f64,
    pub(crate) track: Track,
    /// Frames in a row in which its clock was outside the lock window.
    pub(crate) apart: u32,
    /// Between two radios without timestamps: by how many samples their last beacons were late, on
    /// average. It is 0 if the neighbour's did not tell.
    pub(crate) both_late: f64,
}

impl PeerClock {
    pub(crate) fn update(&mut self, heard: Arrival, reading: &Reading, sample_rate: f64) {
        (self.reading, self.heard) = (*reading, heard.time);
        self.bias = heard.bias.max(self.bias + (heard.bias - self.bias) / 16.0);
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

    /// What to send back of its last beacon: when it arrived, for ranging, or if the neighbour
    /// could not be sure when that left, how much later than `clock` says it should have.
    pub(crate) fn echo(&self, clock: &Clock) -> Option<u32> {
        if self.reading.doubt > 0 {
            return Some(((self.late(clock) * LATENESS_STEPS) as i32).cast_unsigned());
        }
        self.track.is_sound().then(|| range::echo(self.heard))
    }

    /// How many beacons apart it needs an echo, if it can use one.
    pub(crate) fn echo_period(&self) -> Option<f32> {
        let eager = self.reading.doubt > 0 || self.reading.following || self.range.is_unsure();
        let period = if eager {
            1.0
        } else if self.range.is_moving() {
            RENEWAL - 1.0
        } else {
            RENEWAL + 1.0
        };
        (self.track.is_sound() || self.reading.doubt > 0).then_some(period as f32)
    }

    /// How many samples after the time that it shows its last beacon arrived.
    fn late(&self, clock: &Clock) -> f64 {
        clock.at(self.heard).since(self.reading.time) * clock.frame
    }

    /// How late this node's bursts leave, by the neighbour's `echo`. The clocks' difference cancels
    /// in the sum of both directions; two radios without timestamps share that evenly.
    pub(crate) fn lateness(&self, echo: u32, clock: &Clock) -> f64 {
        let both = f64::from(echo.cast_signed()) / LATENESS_STEPS + self.late(clock);
        if self.reading.doubt > 0 {
            both / 2.0
        } else {
            both
        }
    }

    /// Its network clock's rate over our oscillator's, less one.
    pub(crate) fn rate(&self) -> Option<f64> {
        let skew = self.track.skew - self.range.drift();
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
        let elapsed = now.since(arrival) + self.range.delay_at(arrival);
        self.reading.time.since(clock.at(now)) + elapsed * (1.0 + rate) / clock.frame
    }

    /// The variance of [`offset`](Self::offset), in samples².
    pub(crate) fn variance(&self, now: LocalTime, sample_rate: f64) -> f64 {
        self.track.variance(now, sample_rate) + self.range.variance(self.heard, sample_rate)
    }

    /// What steady echoes may add to [`offset`](Self::offset) unseen, in samples. They move both
    /// directions' arrivals alike to within a hundredth, in simulation.
    pub(crate) fn unseen_offset(&self) -> f64 {
        const UNEVEN: f64 = 0.01;
        UNEVEN * self.bias
    }

    /// The distance, and three standard deviations of it with what echoes and oscillators may add, in metres.
    pub(crate) fn distance(&self, now: LocalTime, sample_rate: f64) -> Option<(f64, f64)> {
        // Neither end knows the true second, and the mean of their oscillators is the best guess.
        let scale = LIGHT_M_PER_S / sample_rate / (1.0 + self.track.skew / 2.0);
        let stretch = CRYSTAL_ERROR * self.range.delay_at(now).abs();
        let error = 3.0 * self.range.variance(now, sample_rate).sqrt() + self.bias + stretch;
        (self.range.count > 0).then(|| (self.range.delay_at(now) * scale, error * scale))
    }
}
