//! The OFDM modem: bytes to self-describing bursts and back.
//!
//! A burst is a training symbol, a header symbol that states its rate and length, and the payload
//! under a CRC-32. The receiver needs only the rough start and carrier offset, both of which the
//! pulse detector measures.
//!
//! ```
//! use lampyr_dsp::Sample;
//! use lampyr_dsp::modem::{Demodulator, Mcs, Modulator, burst_len};
//!
//! let mcs = Mcs::ALL[4];
//! let mut air = vec![Sample::ZERO; 1000];
//! Modulator::new().modulate(mcs, b"hello, air", &mut air);
//! assert_eq!(air.len(), 1000 + burst_len(mcs, 10));
//!
//! // The receiver hears it faintly, 0.02 cycles a sample off tune, on top of its own DC offset.
//! let cfo = 0.02;
//! for (n, x) in air.iter_mut().enumerate() {
//!     let phase = std::f64::consts::TAU * cfo * n as f64;
//!     *x = *x * Sample::from_polar(0.01, phase as f32) + 0.03;
//! }
//!
//! let mut demodulator = Demodulator::new();
//! let start = demodulator.find(&air, cfo).ok_or("no burst")?;
//! let mut payload = Vec::new();
//! let burst = demodulator.demodulate(&air[start..], cfo, &mut payload)?;
//! assert_eq!((start, burst.mcs), (1000, mcs));
//! assert_eq!(payload, b"hello, air");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod code;
mod demap;
mod demodulator;
mod estimate;
mod follower;
mod format;
mod framing;
mod grid;
mod head;
mod last_head;
mod modulator;
mod outcome;
mod phasor;
mod rates;
mod recovery;
mod search;
#[cfg(test)]
mod tests;
mod timing;
mod traceback;
mod tracker;
mod transform;
mod trellis;
mod viterbi;
mod weighted;

pub use demodulator::Demodulator;
pub use format::{Format, PrefixError, SEARCH_OVERLAP, burst_len, capacity};
pub use modulator::{Modulator, PEAK_AMPLITUDE};
pub use outcome::{BurstError, BurstInfo};
pub use rates::{HEADER_CAPTURE_DB, HEADER_THRESHOLD_DB, MAX_BURST_BYTES, Mcs};
pub use recovery::CONTEXT;
