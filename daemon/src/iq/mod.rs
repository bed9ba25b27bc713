//! The one streaming reader for recordings: raw IQ, WAV, SDRangel and SigMF.
//!
//! A container module turns a header into a `Capture`, [`Reader`] settles what the header left
//! open and decodes the samples, and `tuner` brings them to the network's rate and frequency.

mod archive;
mod capture;
mod encoding;
mod name;
mod open;
mod reader;
mod resampler;
mod sdriq;
mod sigmf;
mod sniff;
mod source;
mod tuner;
mod units;
mod wav;

use std::io;
use std::path::PathBuf;

pub use encoding::Encoding;
pub use reader::{Info, Options, Reader};
pub use units::{format_si, parse_si};

/// Why a recording cannot be read. The text names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}", path.display())]
pub struct IqError {
    path: PathBuf,
    fault: Fault,
}

/// An [`IqError`] that does not know its file yet.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Fault(String);

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self(error.to_string())
    }
}

/// Returns a [`Fault`] with a formatted text.
macro_rules! refuse {
    ($($text:tt)*) => {
        return Err($crate::iq::Fault(format!($($text)*)))
    };
}
use refuse;
