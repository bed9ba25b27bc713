//! The seam between the node engine and whatever moves its samples.

use lampyr_dsp::Sample;

/// A source and sink of samples on one sample clock.
pub trait Radio: Send {
    /// What the radio can do. `lead` may change while it runs.
    fn capabilities(&self) -> Capabilities;

    /// Waits a bounded time for samples and writes them to the front of `buffer`.
    fn receive(&mut self, buffer: &mut [Sample]) -> Result<Received, RadioError>;

    /// Queues a burst whose first sample goes out at index `start` of the receive clock.
    ///
    /// Bursts come in order and do not overlap. One that is late is dropped and counted.
    fn transmit(&mut self, start: i64, samples: &[Sample]) -> Result<(), RadioError>;

    /// Faults since the radio was opened.
    fn counters(&self) -> RadioCounters;

    /// The state of a radio that streams on a thread of its own.
    fn gauges(&self) -> Option<RadioGauges> {
        None
    }

    /// Takes one neighbour's report that a burst left this many samples late. Such reports are
    /// noisy, and come only to a radio whose `tx_uncertainty` is above 0.
    fn note_lateness(&mut self, _samples: f64) {}
}

/// What a radio can do. Times are in samples.
///
/// Start from the default, a radio that only receives, and set the fields that differ.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Capabilities {
    /// Whether the radio may transmit at all.
    pub transmit: bool,
    /// How far ahead of the last received sample a burst must be handed over.
    pub lead: u32,
    /// How long after its stated start a node's own burst would appear in its receive stream.
    pub tx_offset: f64,
    /// Standard deviation of a burst's real start around its stated one.
    pub tx_uncertainty: f64,
    /// Whether all bursts of a turn must be handed over at once, and only one turn a frame.
    pub whole_turns: bool,
    /// The largest part of the time that the radio may transmit, if there is a limit.
    pub duty_cycle: Option<f64>,
}

/// The outcome of one [`Radio::receive`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Received {
    /// Samples were written. Indexes never go back; skipped ones are samples that were lost.
    Samples {
        /// Index of the first sample.
        start: i64,
        /// Number of samples.
        len: usize,
    },
    /// The indexes that follow are only an estimate of the time that has passed.
    TimeLost {
        /// Standard deviation of that estimate, in samples.
        uncertainty: f64,
    },
    /// Nothing came in time.
    Idle,
    /// The stream is over.
    End,
}

/// Faults that a radio noticed and recovered from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct RadioCounters {
    /// Times that received samples were lost.
    pub overflows: u64,
    /// Times that the transmitter ran dry inside a burst.
    pub underflows: u64,
    /// Bursts dropped because their time had passed.
    pub late_bursts: u64,
    /// Forward jumps in the receive timestamps.
    pub stamp_jumps: u64,
    /// Times that the radio's clock went back.
    pub clock_resets: u64,
    /// Times that the device was reopened.
    pub reopens: u64,
    /// Bursts withheld by the duty-cycle cap.
    pub capped_bursts: u64,
}

/// The state of a radio that streams on a thread of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RadioGauges {
    /// Received samples that wait for the engine.
    pub rx_ring: RingDepth,
    /// Bursts that wait for the radio's thread.
    pub tx_ring: RingDepth,
    /// Whether that thread has real-time priority.
    pub real_time: bool,
    /// The overall receive gain.
    pub rx_gain_db: f64,
    /// Without timed transmit, how long before a turn the transmitter is started.
    pub start_delay_s: Option<f64>,
}

/// How full a ring of samples is, in seconds of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RingDepth {
    /// Now.
    pub depth_s: f64,
    /// At most, since the start.
    pub peak_s: f64,
    /// When it is full.
    pub capacity_s: f64,
}

/// A fault that the radio cannot recover from. The text names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RadioError(String);

impl RadioError {
    /// A fault with this text.
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }
}

#[cfg(feature = "soapy")]
impl From<soapysdr::Error> for RadioError {
    fn from(error: soapysdr::Error) -> Self {
        Self(format!(
            "the radio's driver failed ({error}); check the cable, and the settings against \
             what `lampyr probe` shows"
        ))
    }
}
