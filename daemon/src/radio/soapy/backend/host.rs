//! The host's clock, and how it relates to a radio's sample count.

use std::time::Duration;

use nix::sys::time::TimeSpec;
use nix::time::{ClockId, ClockNanosleepFlags, clock_gettime, clock_nanosleep};

/// Unlike `Instant`, this clock counts on through a suspend, as the other nodes do.
const CLOCK: ClockId = ClockId::CLOCK_BOOTTIME;

/// The most by which the host's clock and a radio's are taken to differ in rate.
pub(super) const MAX_DRIFT: f64 = 300e-6;

/// Whether that clock stands still except while the radio is waited for. The preloaded clock of
/// the virtual device says so.
pub(super) fn is_virtual() -> bool {
    std::env::var_os("LAMPYR_VIRTUAL_TIME").is_some()
}

/// A reading of the host's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HostTime(Duration);

impl HostTime {
    pub(super) fn now() -> Self {
        Self(clock_gettime(CLOCK).map(Duration::from).unwrap_or_default())
    }

    #[cfg(test)]
    pub(super) fn from_micros(micros: u64) -> Self {
        Self(Duration::from_micros(micros))
    }

    /// Seconds from `earlier` to this reading; negative if it is not earlier.
    pub(super) fn since(self, earlier: Self) -> f64 {
        (self.0.as_nanos() as i64 - earlier.0.as_nanos() as i64) as f64 * 1e-9
    }
}

/// Sleeps for `seconds`, or until a signal comes.
pub(super) fn sleep(seconds: f64) {
    if let Ok(span) = Duration::try_from_secs_f64(seconds) {
        let _ = clock_nanosleep(CLOCK, ClockNanosleepFlags::empty(), &TimeSpec::from(span));
    }
}

/// When samples reach the host if nothing holds them up.
///
/// Delays only ever make a sample later, so the line follows the earliest arrivals, and yields
/// to later ones no faster than two clocks can drift apart.
#[derive(Clone, Copy, Debug)]
pub(super) struct ArrivalLine {
    rate: f64,
    at: HostTime,
    index: i64,
    /// By how many samples the line was past `index` at time `at`.
    lateness: f64,
}

impl ArrivalLine {
    pub(super) fn new(rate: f64, at: HostTime, index: i64) -> Self {
        Self {
            rate,
            at,
            index,
            lateness: 0.0,
        }
    }

    /// The index of the sample that is due at `time`.
    pub(super) fn index_at(&self, time: HostTime) -> i64 {
        self.index + (self.lateness + time.since(self.at) * self.rate).round() as i64
    }

    /// The line on which every index is greater by `samples`.
    pub(super) fn shifted(self, samples: i64) -> Self {
        Self {
            index: self.index + samples,
            ..self
        }
    }

    /// Seconds since the last arrival.
    pub(super) fn age(&self, now: HostTime) -> f64 {
        now.since(self.at)
    }

    /// Notes that the samples before `index` had come by `now`. Returns by how many samples they
    /// were late.
    pub(super) fn observe(&mut self, index: i64, now: HostTime) -> f64 {
        let elapsed = now.since(self.at) * self.rate;
        let lateness = self.lateness + elapsed * (1.0 - MAX_DRIFT) - (index - self.index) as f64;
        (self.at, self.index, self.lateness) = (now, index, lateness.max(0.0));
        self.lateness
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_line_ignores_delays_and_follows_drift() {
        for ppm in [-100.0, 100.0] {
            let time = |index: i64, delay: f64| {
                let seconds = index as f64 / 1e6 * (1.0 + ppm * 1e-6) + delay;
                HostTime(Duration::from_secs_f64(seconds))
            };
            let mut line = ArrivalLine::new(1e6, time(0, 0.004), 0);
            for block in 1..=10_009 {
                let delay = if block % 10 == 0 { 0.0 } else { 0.0009 };
                line.observe(block * 1000, time(block * 1000, delay));
            }
            // Ten blocks since the last prompt one, at up to 400 ppm: 4 samples.
            let error = line.index_at(time(10_010_000, 0.0)) - 10_010_000;
            assert!(error.abs() <= 5, "{error} samples at {ppm} ppm");
        }
    }
}
