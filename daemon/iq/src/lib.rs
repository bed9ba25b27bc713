//! Recordings: one streaming reader for raw IQ, WAV, SDRangel and SigMF, and in [`record`] a
//! writer of SigMF.
//!
//! A container module turns a header into a `Capture`, [`Reader`] settles what the header left
//! open and decodes the samples, and `tuner` brings them to the network's rate and frequency.

mod archive;
mod capture;
mod encoding;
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
mod tuner;
mod wav;

use std::io;
use std::path::PathBuf;

use lampyr_node::radio::RadioError;

pub use encoding::Encoding;
pub use options::{Options, in_config_terms};
pub use reader::{Info, Reader};

/// Why a recording cannot be read. The text names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}", path.display())]
pub struct IqError {
    path: PathBuf,
    fault: Fault,
}

impl From<IqError> for RadioError {
    fn from(error: IqError) -> Self {
        Self::new(in_config_terms(&error.to_string()))
    }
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
        return Err($crate::Fault(format!($($text)*)))
    };
}
use refuse;
