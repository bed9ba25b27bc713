//! One neighbour's free-running oscillator against ours.
//!
//! It is measured on the raw sample clocks, so steering the network clock cannot disturb it.

use crate::{Arrival, LocalTime};

/// White frequency noise of two TCXOs, in s² of phase a second.
const PHASE_NOISE: f64 = 2e-18;
/// Their random-walk frequency noise, in variance of the relative rate a second.
const RATE_NOISE: f64 = 2e-18;
/// The largest relative rate that a new track expects.
const MAX_SKEW: f64 = 300e-6;
/// Detections are trusted to no better than this many samples.
pub(super) const MIN_SIGMA: f64 = 2e-4;

fn nearest(value: f64) -> f64 {
    (value + 0.5f64.copysign(value)) as i64 as f64
}

/// A Kalman filter on the arrival times of a neighbour's beacons. Times are in samples.
#[derive(Clone, Debug, Default)]
pub(crate) struct Track {
    /// The filtered arrival of the last beacon taken in.
    pub(crate) arrival: LocalTime,
    /// Our samples for each of the neighbour's, less one, Doppler shift included.
    pub(crate) skew: f64,
    /// Beacons taken in since the track was last started.
    pub(crate) count: u32,
    /// The neighbour's sample index for that beacon.
    pub(super) sample: u16,
    /// Covariance of (arrival, skew): `[aa, as, ss]`.
    covariance: [f64; 3],
    /// Multiplies the noise model, which is too quiet for plain crystals.
    restlessness: f64,
    /// The last beacon did not fit.
    surprised: bool,
}

impl Track {
    /// Takes in a beacon sent at the neighbour's `sample`, and says whether it fitted.
    pub(crate) fn update(&mut self, heard: Arrival, sample: u16, sample_rate: f64) -> bool {
        let noise = heard.sigma.max(MIN_SIGMA).powi(2);
        if self.count > 0 {
            let step = f64::from(sample.wrapping_sub(self.sample));
            let rough = heard.time.since(self.arrival) / (1.0 + self.skew);
            let elapsed = step + 65536.0 * nearest((rough - step) / 65536.0);
            let expected = self.arrival.plus(elapsed * (1.0 + self.skew));
            let error = heard.time.since(expected);
            let [aa, a_s, ss] = self.predicted(elapsed.abs(), sample_rate);
            let total = aa + noise;
            let surprise = error * error / total;
            if surprise < 64.0 {
                self.arrival = expected.plus(error * aa / total);
                self.skew = (self.skew + error * a_s / total).clamp(-0.01, 0.01);
                self.covariance = [
                    aa * noise / total,
                    a_s * noise / total,
                    (ss - a_s * a_s / total).max(0.0),
                ];
                self.restlessness =
                    (self.restlessness * (0.85 + 0.1 * surprise.min(16.0))).clamp(1.0, 1e8);
                self.sample = sample;
                self.count = self.count.saturating_add(1);
                self.surprised = false;
                return true;
            }
            // One stray is a bad detection; a second means that a clock jumped.
            if !self.surprised {
                self.surprised = true;
                return false;
            }
        }
        // A track that breaks while young is one whose noise model is too quiet.
        let restlessness = match self.count {
            1..8 => (self.restlessness * 30.0).min(1e8),
            _ => self.restlessness.max(1.0),
        };
        let covariance = [noise, 0.0, MAX_SKEW * MAX_SKEW];
        *self = Self {
            arrival: heard.time,
            count: 1,
            sample,
            covariance,
            restlessness,
            ..Self::default()
        };
        true
    }

    pub(super) fn predicted(&self, elapsed: f64, sample_rate: f64) -> [f64; 3] {
        let [aa, a_s, ss] = self.covariance;
        let phase = self.restlessness * PHASE_NOISE * sample_rate * elapsed;
        let rate = self.restlessness * RATE_NOISE / sample_rate * elapsed;
        [
            aa + elapsed * (2.0 * a_s + elapsed * (ss + rate / 3.0)) + phase,
            a_s + elapsed * (ss + rate / 2.0),
            ss + rate,
        ]
    }

    /// The variance of the neighbour's clock as predicted for `now`.
    pub(crate) fn variance(&self, now: LocalTime, sample_rate: f64) -> f64 {
        self.predicted(now.since(self.arrival).abs(), sample_rate)[0]
    }

    /// Whether the neighbour's rate is known and its last beacon fitted.
    pub(crate) fn is_sound(&self) -> bool {
        self.count >= 2 && !self.surprised
    }

    /// Starts afresh with the next beacon.
    pub(crate) fn restart(&mut self) {
        self.count = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: f64 = 2e6;
    const SKEW: f64 = 40e-6;
    const DELAY: f64 = 13.37;

    /// Our time when the neighbour's clock reads `sample`.
    fn ours(sample: f64) -> LocalTime {
        LocalTime::from_sample(3_400_000_000_000_000).plus(sample * (1.0 + SKEW))
    }

    fn hear(track: &mut Track, sample: i64, jump: f64) -> (Arrival, bool) {
        let heard = Arrival::new(ours(sample as f64).plus(DELAY + jump), 0.004, 15.0);
        (heard, track.update(heard, sample as u16, RATE))
    }

    #[test]
    fn the_rate_comes_out_of_exact_arrivals() {
        let mut track = Track::default();
        hear(&mut track, 1000, 0.0);
        hear(&mut track, 201_000, 0.0);
        assert!((track.skew - SKEW).abs() < 1e-11);
    }

    #[test]
    fn one_stray_is_dropped_and_a_lasting_jump_restarts_the_track() {
        let mut track = Track::default();
        let fitted = [0.0, 0.0, 0.0, 5.0, 0.0, 5.0, 5.0]
            .iter()
            .zip(0..)
            .map(|(&jump, frame)| hear(&mut track, frame * 200_000, jump).1)
            .collect::<Vec<_>>();
        assert_eq!(fitted, [true, true, true, false, true, false, true]);
        assert_eq!(track.count, 1);
    }
}
