//! Why a recording is refused.

use std::io;
use std::path::PathBuf;

use lampyr_node::radio::RadioError;
use lampyr_node::text::{message, printable};

use crate::options::in_config_terms;

/// Why a recording cannot be read. The text names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[error("{}", message(&format!("{}: {fault}", printable(&path.to_string_lossy()))))]
pub struct IqError {
    pub(crate) path: PathBuf,
    pub(crate) fault: Fault,
}

impl From<IqError> for RadioError {
    fn from(error: IqError) -> Self {
        Self::new(in_config_terms(&error.to_string()))
    }
}

/// An [`IqError`] that does not know its file yet.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Fault(pub(crate) String);

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{InvalidData, InvalidInput, OutOfMemory, UnexpectedEof};
        // An error with no number is a decompressor's.
        Self(match (error.raw_os_error(), error.kind()) {
            (None, UnexpectedEof) => "the compressed data is cut short; copy the file again".into(),
            (None, InvalidData | InvalidInput) => {
                "the compressed data is damaged; copy the file again".into()
            }
            (None, OutOfMemory) => {
                "unpacking it takes more memory than the limit; unpack it with xz".into()
            }
            _ => error.to_string(),
        })
    }
}

/// Returns a [`Fault`] with a formatted text.
macro_rules! refuse {
    ($($text:tt)*) => {
        return Err($crate::error::Fault(format!($($text)*)))
    };
}
pub(crate) use refuse;
