//! The one streaming reader for recordings: raw IQ, WAV, SDRangel and SigMF.

pub use lampyr_iq::{Encoding, Info, IqError, Options, Reader};
pub use lampyr_node::units::{format_si, parse_si};
