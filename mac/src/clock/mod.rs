//! A node's network clock: a line drawn through its free-running sample clock.

mod peer;
mod range;
mod track;

pub(crate) use peer::{PeerClock, doubt_code};

use crate::{LocalTime, NetworkTime};

/// Steps of a beacon's rate field in a relative rate of one.
pub(crate) const RATE_STEPS: f64 = (1u64 << 32) as f64;
/// The largest relative rate that the field holds, with some to spare.
const MAX_RATE: f64 = 1.5e-3;

#[derive(Clone, Debug)]
pub(crate) struct Clock {
    /// The moment of the last correction, on both clocks.
    anchor: (LocalTime, NetworkTime),
    /// Network rate over oscillator rate, less one.
    pub(crate) rate: f64,
    /// The latest time shown before that correction.
    pub(crate) shown: NetworkTime,
    /// Samples in a frame.
    frame: f64,
}

impl Clock {
    /// A clock that reads zero `now`.
    pub(crate) fn new(now: LocalTime, frame: f64) -> Self {
        Self {
            anchor: (now, NetworkTime::default()),
            rate: 0.0,
            shown: NetworkTime::default(),
            frame,
        }
    }

    /// The best estimate of the network's time.
    pub(crate) fn at(&self, local: LocalTime) -> NetworkTime {
        self.anchor
            .1
            .plus(local.since(self.anchor.0) * (1.0 + self.rate) / self.frame)
    }

    /// The time to show: after a step back it stands still until the estimate has caught up.
    pub(crate) fn shown_at(&self, local: LocalTime) -> NetworkTime {
        let time = self.at(local);
        if local >= self.anchor.0 && self.shown.since(time) > 0.0 {
            self.shown
        } else {
            time
        }
    }

    /// The inverse of [`at`](Self::at).
    pub(crate) fn local(&self, time: NetworkTime) -> LocalTime {
        self.anchor
            .0
            .plus(time.since(self.anchor.1) * self.frame / (1.0 + self.rate))
    }

    pub(crate) fn rate(&self) -> f64 {
        self.rate
    }

    /// Moves the clock ahead by `frames` and gives it a new rate.
    pub(crate) fn correct(&mut self, now: LocalTime, frames: f64, rate: f64) {
        let now = now.max(self.anchor.0);
        self.shown = self.shown_at(now);
        self.anchor = (now, self.at(now).plus(frames));
        self.rate = rate.clamp(-MAX_RATE, MAX_RATE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_back_makes_the_shown_time_wait() {
        let at = LocalTime::from_sample;
        let mut clock = Clock::new(at(0), 1024.0);
        clock.correct(at(2048), -0.5, 0.0);
        let shown =
            [2048, 2304, 2560, 3072].map(|s| clock.shown_at(at(s)).since(NetworkTime::default()));
        assert_eq!(shown, [2.0, 2.0, 2.0, 2.5]);
        assert_eq!(clock.local(clock.at(at(5000))), at(5000));
    }
}
