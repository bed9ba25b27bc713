//! Fixed-point time: a node's own sample clock, and the clock that the network agrees on.

/// The number of fixed-point steps in one sample or one frame.
pub(crate) const ONE: f64 = 4_294_967_296.0;

/// A moment on a node's own sample clock: a sample index and a 32-bit fraction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct LocalTime {
    sample: i64,
    fraction: u32,
}

impl LocalTime {
    /// The moment of a whole sample.
    pub const fn from_sample(sample: i64) -> Self {
        Self {
            sample,
            fraction: 0,
        }
    }

    /// The moment `samples` later, or earlier if negative.
    #[must_use]
    pub fn plus(self, samples: f64) -> Self {
        // The cast truncates; `floor` would be a library call on baseline x86-64.
        let whole = samples as i64;
        let steps =
            i64::from(self.fraction) + ((samples - whole as f64).clamp(-1.0, 1.0) * ONE) as i64;
        Self {
            sample: self
                .sample
                .saturating_add(whole)
                .saturating_add(steps >> 32),
            fraction: steps as u32,
        }
    }

    /// The samples that have passed since `earlier`.
    pub fn since(self, earlier: Self) -> f64 {
        let steps = i64::from(self.fraction) - i64::from(earlier.fraction);
        self.sample.saturating_sub(earlier.sample) as f64 + steps as f64 / ONE
    }

    /// The index of the last whole sample at or before this moment.
    pub const fn sample(self) -> i64 {
        self.sample
    }

    /// The part of a sample past [`sample`](Self::sample), in `0..1`.
    pub fn fraction(self) -> f64 {
        f64::from(self.fraction) / ONE
    }
}

/// A moment on the network's clock: a 32-bit count of frames and a 32-bit phase. The count wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NetworkTime(u64);

impl NetworkTime {
    /// The time whose high 32 bits count frames and whose low 32 bits are the phase.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The inverse of [`from_bits`](Self::from_bits).
    pub const fn to_bits(self) -> u64 {
        self.0
    }

    /// Whole frames since the network's clock started.
    pub const fn frame(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// The part of the frame that has passed, in `0..1`.
    pub fn phase(self) -> f64 {
        f64::from(self.0 as u32) / ONE
    }

    /// The frames that have passed since `earlier`; negative if that is in fact later.
    pub fn since(self, earlier: Self) -> f64 {
        self.0.wrapping_sub(earlier.0) as i64 as f64 / ONE
    }

    /// The moment `frames` later, or earlier if negative.
    #[must_use]
    pub fn plus(self, frames: f64) -> Self {
        let steps = frames * ONE;
        Self(
            self.0
                .wrapping_add_signed((steps + 0.5f64.copysign(steps)) as i64),
        )
    }
}

/// The slot edge that a pulse marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// The pulse that opens a slot.
    Start,
    /// The pulse that closes it.
    End,
}

/// What the detector measured of one pulse.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Arrival {
    /// When the pulse's first sample arrived.
    pub time: LocalTime,
    /// Standard deviation of `time`, in samples.
    pub sigma: f64,
    /// How many samples `time` may be off by in a way that no averaging removes, as under close echoes.
    pub bias: f64,
    /// Signal over noise and interference, per sample.
    pub snr_db: f64,
    /// Signal over the noise alone, as it would be if nobody else were sending.
    pub level_db: f64,
}

impl Arrival {
    /// A pulse that arrived at `time`, give or take `sigma` samples, with nothing else on the air.
    pub const fn new(time: LocalTime, sigma: f64, snr_db: f64) -> Self {
        Self {
            time,
            sigma,
            snr_db,
            bias: 0.0,
            level_db: snr_db,
        }
    }

    pub(crate) fn is_finite(&self) -> bool {
        (self.sigma + self.bias + self.snr_db + self.level_db).is_finite()
    }
}
