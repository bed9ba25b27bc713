//! How long a transmitter takes to start, as learned from the neighbours.
//!
//! The host knows only when samples reach it, so the delay also holds the receiver's latency.

/// The least and the greatest delay that is believed, in seconds.
const BOUNDS: (f64, f64) = (-1e-3, 10e-3);

/// By how many seconds a first guess may be too short.
const FIRST_DOUBT: f64 = 6e-3;

/// The part of a report that is acted on. It is as high as it can be without overshoot, given that a
/// report is up to two frames old.
const GAIN: f64 = 0.3;

/// The part of the way back to its long-run mean that the delay goes at each update. Two untimed
/// radios learn only the sum of their delays, and noise would walk the two apart without end.
const PULL: f64 = 1.0 / 32.0;

/// A report counts for at most this many times the usual one: the host was held up in that turn.
const OUTLIER: f64 = 3.0;

/// All in samples.
pub(super) struct StartDelay {
    rate: f64,
    delay: f64,
    /// The mean of all delays so far, in which later ones weigh more.
    mean: f64,
    /// The mean size of the latest reports.
    usual: f64,
    /// The sum and the number of the reports since the last turn.
    fresh: (f64, u32),
    updates: u32,
}

impl StartDelay {
    pub(super) fn new(rate: f64, guess_s: f64) -> Self {
        let delay = guess_s.clamp(BOUNDS.0, BOUNDS.1) * rate;
        Self {
            rate,
            delay,
            mean: delay,
            usual: FIRST_DOUBT * rate,
            fresh: (0.0, 0),
            updates: 0,
        }
    }

    pub(super) fn samples(&self) -> i64 {
        self.delay.round() as i64
    }

    /// How much later than planned a turn may well leave.
    pub(super) fn doubt(&self) -> i64 {
        self.usual as i64
    }

    pub(super) fn note(&mut self, lateness: f64) {
        if lateness.is_finite() && self.fresh.1 < u32::MAX {
            let most = OUTLIER * self.usual;
            self.fresh = (self.fresh.0 + lateness.clamp(-most, most), self.fresh.1 + 1);
        }
    }

    /// Acts on the mean of the new reports, once a turn: many neighbours all tell of the same one.
    pub(super) fn update(&mut self) {
        let (sum, count @ 1..) = std::mem::take(&mut self.fresh) else {
            return;
        };
        let lateness = sum / f64::from(count);
        let delay = self.delay + GAIN * lateness + PULL * (self.mean - self.delay);
        self.delay = delay.clamp(BOUNDS.0 * self.rate, BOUNDS.1 * self.rate);
        self.mean += (self.delay - self.mean) * 4.0 / (f64::from(self.updates) + 4.0);
        self.usual = (0.7 * self.usual + 0.3 * lateness.abs()).clamp(1.0, FIRST_DOUBT * self.rate);
        self.updates = self.updates.saturating_add(1);
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn stale_noisy_and_wild_reports_lead_to_the_true_delay() {
        for neighbours in [1, 7] {
            let mut delay = StartDelay::new(1e6, 1.5e-3);
            let mut sent = vec![delay.samples(); 2];
            for turn in 0..200 {
                let noise = [60, -20, -70, 30][turn % 4] + if turn % 50 == 49 { 1900 } else { 0 };
                for _ in 0..neighbours {
                    delay.note((4200 - sent[turn] + noise) as f64);
                }
                delay.update();
                sent.push(delay.samples());
            }
            let worst = sent[16..].iter().map(|sent| (sent - 4200).abs()).max();
            // No further off than one ordinary report is.
            assert!(worst < Some(70), "{sent:?}");
        }
    }

    #[test]
    fn two_radios_that_learn_only_their_sum_do_not_drift_apart_in_a_day() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut pair = [1.5e-3, 1.5e-3].map(|guess| StartDelay::new(1e6, guess));
        for turn in 0..500_000 {
            let [a, b] = pair.each_ref().map(StartDelay::samples);
            assert!((a - b).abs() < 1500, "{a} and {b} in turn {turn}");
            let lateness = 2000.0 - (a + b) as f64 / 2.0;
            pair[turn % 2].note(lateness + rng.random_range(-170.0..170.0));
            pair[turn % 2].update();
        }
    }
}
