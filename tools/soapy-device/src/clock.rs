//! A radio's timestamp counter.

/// Counts samples from some origin, and states them in nanoseconds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clock {
    rate: f64,
    /// The air's index at which the counter read `origin_ns`.
    origin: i64,
    origin_ns: i64,
}

impl Clock {
    pub(crate) fn new(rate: f64, origin: i64, origin_ns: i64) -> Self {
        Self {
            rate,
            origin,
            origin_ns,
        }
    }

    pub(crate) fn stamp(&self, index: i64) -> i64 {
        let span_ns = ((index - self.origin) as f64 * 1e9 / self.rate).round();
        self.origin_ns.saturating_add(span_ns as i64)
    }

    pub(crate) fn index(&self, stamp_ns: i64) -> i64 {
        let samples = stamp_ns.saturating_sub(self.origin_ns) as f64 * self.rate * 1e-9;
        self.origin + samples.round().clamp(-1e18, 1e18) as i64
    }

    /// Sets the counter forward by `samples`.
    pub(crate) fn step(&mut self, samples: i64) {
        self.origin -= samples;
    }
}
