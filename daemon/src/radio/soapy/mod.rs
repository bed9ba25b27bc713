//! Real radios, through SoapySDR.

mod config;

pub use config::{PathConfig, SoapyConfig};

use super::{Radio, RadioError};
use crate::config::NetworkConfig;

/// Opens the radio and starts its receiver.
pub fn open(_: &SoapyConfig, _: &NetworkConfig) -> Result<Box<dyn Radio>, RadioError> {
    Err(RadioError(
        "this build has no SoapySDR support: install SoapySDR (Debian: libsoapysdr-dev), \
         then build with `cargo build --release --features soapy`"
            .into(),
    ))
}
