//! The host's clocks.

use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

/// One moment on each of the host's clocks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HostTime {
    /// The bare oscillator, in seconds. Nothing steps or steers it, so samples keep a steady pace
    /// against it even while chrony corrects the others.
    pub(super) raw_s: f64,
    /// Steered like `unix`, but never stepped.
    pub(super) steady_s: f64,
    pub(super) unix: Duration,
    /// How far apart the readings may be.
    pub(super) error_s: f64,
}

impl HostTime {
    /// The tighter of two readings, since the thread may lose the CPU within one.
    pub(crate) fn now() -> Self {
        let read = || {
            let before = Self::raw_s();
            let [steady, unix] = [ClockId::CLOCK_MONOTONIC, ClockId::CLOCK_REALTIME].map(read);
            let error_s = (Self::raw_s() - before) / 2.0;
            Self {
                raw_s: before + error_s,
                steady_s: steady.as_secs_f64(),
                unix,
                error_s,
            }
        };
        std::cmp::min_by(read(), read(), |a, b| a.error_s.total_cmp(&b.error_s))
    }

    pub(crate) fn raw_s() -> f64 {
        read(ClockId::CLOCK_MONOTONIC_RAW).as_secs_f64()
    }
}

fn read(clock: ClockId) -> Duration {
    clock_gettime(clock).map_or(Duration::ZERO, Duration::from)
}
