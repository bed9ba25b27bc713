//! Real radios, through SoapySDR.
//!
//! A radio with timestamps and a clock sends each burst at a stated time. One without sends a
//! whole turn at once, placed by the host's clock. Which it is, is found out by trying.

#[cfg(feature = "soapy")]
mod backend;
mod calibration;
mod config;
mod gain_value;
mod info;
mod needs;

use std::collections::BTreeMap;

pub use calibration::Calibration;
pub use config::{PathConfig, SoapyConfig};
pub use info::{DeviceInfo, PathInfo, why_unlisted};
pub use needs::ScheduleNeeds;

use lampyr_node::config::NetworkConfig;

use super::{Radio, RadioError};

/// Opens a node's radio, with its calibration, and starts its receiver.
pub fn open(config: &SoapyConfig, network: &NetworkConfig) -> Result<Box<dyn Radio>, RadioError> {
    check(config, network)?;
    cfg_select! {
        feature = "soapy" => {
            backend::route_driver_log();
            let calibration = config.calibration.as_deref().map(Calibration::load).transpose()?;
            let (info, mut radio) = backend::open(config, network)?;
            let info = &info;
            announce(config, info);
            match calibration.and_then(|calibration| calibration.tx_offset(info)) {
                Some(offset) => radio.tx_offset = offset,
                None if config.transmit && info.timed_tx => tracing::warn!(
                    "this radio is not calibrated at this sample rate, so clocks may be tens of \
                     microseconds apart, and at low rates no link comes up; run `lampyr calibrate`"
                ),
                None => {}
            }
            Ok(Box::new(radio))
        }
        _ => { Err(no_support()) }
    }
}

#[cfg(feature = "soapy")]
fn announce(config: &SoapyConfig, info: &DeviceInfo) {
    let tx = info.tx.as_ref().filter(|_| config.transmit);
    tracing::info!(
        hardware = info.hardware,
        serial = info.serial,
        timed = info.timed_tx,
        transmit = config.transmit,
        rx_antenna = info.rx.antenna,
        tx_antenna = tx.map(|tx| tx.antenna.as_str()),
        "opened the radio"
    );
    if let Some(tx) = tx.filter(|_| config.tx.gain.is_none() && config.tx.gains.is_empty()) {
        let (gain, [least, greatest]) = (tx.gain_db, tx.gain_range_db);
        tracing::warn!(
            "no tx.gain is set, and the driver's {gain} dB may reach nobody; set one from {least} \
             to {greatest}"
        );
    }
}

/// Opens a radio for measurement: without calibration, and with what is known about it.
pub fn inspect(
    config: &SoapyConfig,
    network: &NetworkConfig,
) -> Result<(DeviceInfo, Box<dyn Radio>), RadioError> {
    check(config, network)?;
    cfg_select! {
        feature = "soapy" => {
            let (info, radio) = backend::open(config, network)?;
            Ok((info, Box::new(radio)))
        }
        _ => { Err(no_support()) }
    }
}

/// The device arguments of every radio that SoapySDR finds.
pub fn list() -> Result<Vec<BTreeMap<String, String>>, RadioError> {
    cfg_select! {
        feature = "soapy" => {
            let owned = |args: &soapysdr::Args| args.iter().map(|(k, v)| (k.into(), v.into())).collect();
            Ok(soapysdr::enumerate("")?.iter().map(owned).collect())
        }
        _ => { Err(no_support()) }
    }
}

/// No radio is opened on settings that were not checked: they hold the transmit interlock.
fn check(config: &SoapyConfig, network: &NetworkConfig) -> Result<(), RadioError> {
    let refusal = |(key, reason)| RadioError::new(format!("{key}: {reason}"));
    config.check(network).map_err(refusal)
}

#[cfg(not(feature = "soapy"))]
fn no_support() -> RadioError {
    RadioError::new(
        "this build has no SoapySDR support: install SoapySDR (Debian: libsoapysdr-dev), then \
         build with `cargo build --release --features soapy`",
    )
}
