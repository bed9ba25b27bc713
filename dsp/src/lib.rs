//! Samples in and out: pulses, their detector, the OFDM modem, resampling and a channel model.
//!
//! The crate does no I/O and knows nothing of the protocol.

pub mod channel;
pub mod detector;
mod excise;
pub mod fft;
mod fourier;
pub mod modem;
pub mod pulse;
pub mod resample;
mod simd;
pub mod survey;

/// One complex baseband sample.
pub type Sample = num_complex::Complex32;
