//! The time of the simulated world, which no node can read.

const STEPS_PER_NANO: f64 = 4_294_967_296.0;

/// A moment in true time: nanoseconds and a 32-bit fraction, good for 292 years either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TrueTime {
    nanos: i64,
    fraction: u32,
}

impl TrueTime {
    /// The start of a simulation.
    pub const ZERO: Self = Self::from_parts(0, 0);
    /// Later than anything that happens.
    pub const NEVER: Self = Self::from_parts(i64::MAX, 0);

    /// The moment `nanos + fraction / 2³²` nanoseconds after [`ZERO`](Self::ZERO).
    pub const fn from_parts(nanos: i64, fraction: u32) -> Self {
        Self { nanos, fraction }
    }

    /// The inverse of [`from_parts`](Self::from_parts).
    pub const fn to_parts(self) -> (i64, u32) {
        (self.nanos, self.fraction)
    }

    /// The moment `seconds` after [`ZERO`](Self::ZERO).
    pub fn from_secs(seconds: f64) -> Self {
        Self::ZERO.plus(seconds)
    }

    /// Seconds since [`ZERO`](Self::ZERO). To compare two moments, [`since`](Self::since) is exact.
    pub fn as_secs(self) -> f64 {
        self.since(Self::ZERO)
    }

    /// The moment `seconds` later, or earlier if negative.
    #[must_use]
    pub fn plus(self, seconds: f64) -> Self {
        let whole = seconds as i64;
        let nanos = (seconds - whole as f64).clamp(-1.0, 1.0) * 1e9;
        let steps = i64::from(self.fraction) + (nanos * STEPS_PER_NANO) as i64;
        Self {
            nanos: self
                .nanos
                .saturating_add(whole.saturating_mul(1_000_000_000))
                .saturating_add(steps >> 32),
            fraction: steps as u32,
        }
    }

    /// The seconds that have passed since `earlier`; negative if that is in fact later.
    pub fn since(self, earlier: Self) -> f64 {
        let steps = i64::from(self.fraction) - i64::from(earlier.fraction);
        (self.nanos.saturating_sub(earlier.nanos) as f64 + steps as f64 / STEPS_PER_NANO) / 1e9
    }

    /// [`since`](Self::since), as whole seconds and the rest, so that no digit is lost.
    pub(super) fn split_since(self, earlier: Self) -> (f64, f64) {
        let whole = (self.nanos.saturating_sub(earlier.nanos) / 1_000_000_000) as f64;
        (whole, self.since(earlier.plus(whole)))
    }
}
