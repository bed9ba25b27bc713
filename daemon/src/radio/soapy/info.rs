//! What is known about an open radio.

use std::collections::BTreeMap;

use serde::Serialize;

/// What a radio is and can do.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// SoapySDR's driver key.
    pub driver: String,
    /// SoapySDR's hardware key.
    pub hardware: String,
    /// The serial number, or nothing if the driver gives none.
    pub serial: String,
    /// The sample rate that the driver read back.
    pub sample_rate: f64,
    /// The format in which samples cross the driver's interface.
    pub format: &'static str,
    /// Whether received samples came with timestamps that follow the sample count.
    pub rx_timestamps: bool,
    /// Whether the radio has a transmitter, such timestamps and a hardware clock.
    pub timed_tx: bool,
    /// Whether it receives while it transmits.
    pub full_duplex: bool,
    /// The samples in one read.
    pub block: usize,
    /// The reference clocks on offer.
    pub clock_sources: Vec<String>,
    /// The receive path.
    pub rx: PathInfo,
    /// The transmit path, if there is one.
    pub tx: Option<PathInfo>,
}

/// What one direction offers.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct PathInfo {
    /// The port in use.
    pub antenna: String,
    /// All ports.
    pub antennas: Vec<String>,
    /// The overall gain in use.
    pub gain_db: f64,
    /// The least and greatest overall gain.
    pub gain_range_db: [f64; 2],
    /// The least and greatest gain of each stage.
    pub gains_db: BTreeMap<String, [f64; 2]>,
}
