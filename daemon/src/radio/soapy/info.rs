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
    /// Whether a whole turn can be loaded before the transmitter starts, as on a HackRF.
    pub preloads_turns: bool,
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
    /// The width of the analogue filter in hertz, or 0 if the driver does not say.
    pub bandwidth_hz: f64,
    /// The overall gain in use.
    pub gain_db: f64,
    /// The least and greatest overall gain.
    pub gain_range_db: [f64; 2],
    /// The least and greatest gain of each stage.
    pub gains_db: BTreeMap<String, [f64; 2]>,
}

/// Why a radio of this SoapySDR driver, or of any, may be plugged in and yet not be listed.
pub fn why_unlisted(driver: Option<&str>) -> String {
    // Drivers open each USB device to list it, and pass over those that they cannot.
    let permission = "A radio that this user may not open is not listed: install the driver's udev \
                      rules, join the group that they name (often plugdev), and plug it in again.";
    match driver {
        None | Some("uhd") => format!(
            "{permission} Nor is a USRP B2xx without its firmware: run `uhd_images_downloader` as \
             root (Debian: uhd-host)."
        ),
        _ => permission.into(),
    }
}
