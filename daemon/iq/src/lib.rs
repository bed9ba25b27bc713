//! Recordings: one streaming reader for raw IQ, WAV, SigMF and other containers, and in [`record`] a
//! writer of SigMF.
//!
//! A container module turns a header into a `Capture`, [`Reader`] settles what the header left
//! open and decodes the samples, and `tuner` brings them to the network's rate and frequency.

mod archive;
mod capture;
mod dc;
mod encoding;
mod error;
mod gnuradio;
mod limits;
mod name;
mod open;
mod options;
mod reader;
pub mod record;
mod sdriq;
mod sigmf;
mod sniff;
mod source;
mod stated;
mod tuner;
mod wav;
mod ziq;

pub use encoding::Encoding;
pub use error::IqError;
pub use options::{Options, in_config_terms};
pub use reader::{Info, Reader};
