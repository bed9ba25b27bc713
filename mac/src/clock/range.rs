//! The path delay to a neighbour and how fast it changes, from two-way ranging. Times are in samples.

use super::track::{MIN_SIGMA, Track};
use crate::{Arrival, LocalTime};

pub(super) const LIGHT_M_PER_S: f64 = 299_792_458.0;
/// The speed that a new link is taken to have, as a standard deviation in m/s.
const SPEED: f64 = 50.0;
/// How fast the speed of a still link is taken to wander, in (m/s)² a second.
const ACCELERATION: f64 = 1e-3;

/// How fast its length is, in m² a second.
const CREEP: f64 = 0.004;

/// An echo counts 2^-16 samples, modulo 2^16 samples.
const ECHO_RANGE: f64 = 65536.0;

/// An arrival time as a beacon echoes it.
pub(super) fn echo(arrival: LocalTime) -> u32 {
    ((arrival.sample() as u32) << 16).wrapping_add((arrival.fraction() * ECHO_RANGE + 0.5) as u32)
}

/// Two Kalman filters on round trips. One allows for motion. The other is twice as exact without
/// it, and is used until the first finds some.
#[derive(Clone, Debug, Default)]
pub(crate) struct Range {
    /// The moment that `delay` is for.
    measured: LocalTime,
    delay: f64,
    /// The change of the delay in one sample, which is the range rate over the speed of light.
    drift: f64,
    /// Covariance of (delay, drift).
    covariance: [f64; 3],
    /// Multiplies the noise model, which is too quiet for a node that turns.
    restlessness: f64,
    /// The delay and its variance, if the link is still.
    still: (f64, f64),
    moving: bool,
    /// Round trips taken in.
    pub(crate) count: u32,
    /// The last one did not fit.
    surprised: bool,
}

impl Range {
    /// Takes in a round trip: we sent at sample `sent`, the neighbour heard that at `echo`, and its
    /// answer, which `track` has just taken in, was `heard`.
    pub(super) fn update(
        &mut self,
        sent: i64,
        echo: u32,
        heard: Arrival,
        track: &Track,
        sample_rate: f64,
    ) {
        let sent = LocalTime::from_sample(sent);
        let whole = heard.time.since(sent);
        let held = f64::from(track.sample) - f64::from(echo) / ECHO_RANGE;
        // The track's skew includes the Doppler shift, so this is twice the delay at `sent`.
        // Uncalibrated radios can make it a little negative.
        let trip = (whole / (1.0 + track.skew) - held + ECHO_RANGE / 32.0).rem_euclid(ECHO_RANGE)
            - ECHO_RANGE / 32.0;
        let trip = trip * (1.0 + track.skew);
        let noise = (2.0 * heard.sigma.max(MIN_SIGMA).powi(2)
            + track.predicted(whole.abs(), sample_rate)[0])
            / 4.0;
        let elapsed = sent.since(self.measured);
        if self.count > 0 && elapsed <= 0.0 {
            return;
        }
        let [dd, dv, vv] = self.predicted(elapsed, sample_rate);
        let (expected, total) = (self.delay + self.drift * elapsed, dd + noise);
        let error = trip / 2.0 - expected;
        let surprise = error * error / total;
        if self.count == 0 || (surprise > 25.0 && self.surprised) {
            let covariance = [noise, 0.0, (SPEED / LIGHT_M_PER_S).powi(2)];
            let restlessness = (self.restlessness * 30.0).clamp(1.0, 1e6);
            *self = Self {
                measured: sent,
                delay: trip / 2.0,
                still: (trip / 2.0, noise),
                covariance,
                restlessness,
                count: 1,
                ..Self::default()
            };
        } else if surprise > 25.0 {
            // A turn or a bad detection: doubt the speed enough for the next round trip to tell.
            self.covariance[2] += (error / elapsed)
                .powi(2)
                .min((4.0 * SPEED / LIGHT_M_PER_S).powi(2));
            (self.surprised, self.moving) = (true, true);
        } else {
            (self.measured, self.delay) = (sent, expected + error * dd / total);
            self.drift += error * dv / total;
            self.covariance = [
                dd * noise / total,
                dv * noise / total,
                (vv - dv * dv / total).max(0.0),
            ];
            self.restlessness = (self.restlessness * (0.6 + 0.3 * surprise)).clamp(1.0, 1e6);
            (self.count, self.surprised) = (self.count.saturating_add(1), false);
            let bar = if self.moving { 4.0 } else { 16.0 };
            let doubt =
                self.still.1 + CREEP * elapsed * sample_rate / (LIGHT_M_PER_S * LIGHT_M_PER_S);
            let gain = doubt / (doubt + noise);
            self.still = (
                self.still.0 + gain * (trip / 2.0 - self.still.0),
                gain * noise,
            );
            self.moving = self.drift.powi(2) > bar * self.covariance[2]
                || (self.delay - self.still.0).powi(2) > bar * self.covariance[0];
            if self.moving {
                self.still = (self.delay, self.covariance[0]);
            }
        }
    }

    fn predicted(&self, elapsed: f64, sample_rate: f64) -> [f64; 3] {
        let [dd, dv, vv] = self.covariance;
        let wander = self.restlessness * ACCELERATION / (LIGHT_M_PER_S * LIGHT_M_PER_S)
            * elapsed.abs()
            / sample_rate;
        [
            dd + elapsed * (2.0 * dv + elapsed * (vv + wander / 3.0)),
            dv + elapsed * (vv + wander / 2.0),
            vv + wander,
        ]
    }

    /// The variance of the drift.
    pub(crate) fn drift_variance(&self) -> f64 {
        self.covariance[2]
    }

    /// The change of the delay in one sample. Links that come up are mostly those of nodes that
    /// approach, so taking young ones for still would bias the network's rate. Their drift counts as
    /// far as it stands out of its noise.
    pub(super) fn drift(&self) -> f64 {
        if self.moving {
            self.drift
        } else if self.is_unsure() && self.count > 1 {
            let square = self.drift * self.drift;
            self.drift * square / (square + 8.0 * self.covariance[2]).max(f64::MIN_POSITIVE)
        } else {
            0.0
        }
    }

    pub(crate) fn delay_at(&self, time: LocalTime) -> f64 {
        if self.moving || self.is_unsure() {
            self.delay + self.drift * time.since(self.measured)
        } else {
            self.still.0
        }
    }

    /// The variance of that.
    pub(super) fn variance(&self, time: LocalTime, sample_rate: f64) -> f64 {
        if self.moving || self.is_unsure() {
            self.predicted(time.since(self.measured), sample_rate)[0]
        } else {
            self.still.1
        }
    }

    /// Whether the distance is known to change at a walking pace or more.
    pub(crate) fn is_moving(&self) -> bool {
        self.moving && self.drift.abs() > 0.5 / LIGHT_M_PER_S
    }

    /// Whether the filter needs round trips in quick succession.
    pub(super) fn is_unsure(&self) -> bool {
        self.count < 6 || self.surprised || self.restlessness > 100.0
    }

    /// How fast the distance grows.
    pub(crate) fn metres_a_second(&self) -> Option<f64> {
        (self.count > 1).then_some(self.drift * LIGHT_M_PER_S)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: f64 = 2e6;
    const SKEW: f64 = 40e-6;

    /// Ranges a neighbour whose delay is `delay` samples at first and grows at `speed` m/s.
    fn ranged(delay: f64, speed: f64) -> (Range, LocalTime, f64) {
        let origin = LocalTime::from_sample(3_400_000_000_000_000);
        let delay_at = |ours: f64| delay + speed / LIGHT_M_PER_S * ours;
        let (mut track, mut range, mut last) = (Track::default(), Range::default(), 0.0);
        for frame in 0..30 {
            let (sent, theirs) = (frame * 200_000 + 90_000, (frame + 1) * 200_000);
            last = theirs as f64 * (1.0 + SKEW);
            let heard = Arrival::new(origin.plus(last + delay_at(last)), 0.004, 15.0);
            track.update(heard, theirs as u16, RATE);
            let arrived =
                LocalTime::default().plus((sent as f64 + delay_at(sent as f64)) / (1.0 + SKEW));
            if track.is_sound() {
                range.update(origin.sample() + sent, echo(arrived), heard, &track, RATE);
            }
        }
        (range, origin.plus(last), delay_at(last))
    }

    #[test]
    fn delay_and_speed_come_out_of_exact_arrivals() {
        for (delay, speed) in [(13.37, 0.0), (13.37, 30.0), (900.0, -300.0), (8000.5, 0.0)] {
            let (range, now, truth) = ranged(delay, speed);
            assert!(
                (range.delay_at(now) - truth).abs() < 1e-3,
                "{range:?} against {truth}"
            );
            assert!((range.metres_a_second().unwrap() - speed).abs() < 0.05);
            assert_eq!(range.is_moving(), speed != 0.0);
        }
    }
}
