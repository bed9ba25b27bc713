//! The settings of a SoapySDR radio.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use lampyr_node::config::{Interval, NetworkConfig};

use super::gain_value::Gain;

/// The settings of a SoapySDR radio.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct SoapyConfig {
    /// SoapySDR device arguments, such as `driver=uhd,serial=31C92E4`.
    pub device: String,
    /// Whether the radio may radiate. It also needs the network's `frequency`.
    pub transmit: bool,
    /// The channel, for both directions.
    pub channel: usize,
    /// The reference clock, as the driver names it.
    pub clock_source: Option<String>,
    /// The width of the analogue filter in hertz, if not the driver's choice.
    pub bandwidth: Option<f64>,
    /// How far the oscillator is tuned from the carrier, in hertz, to move DC out of the band.
    pub tune_offset: f64,
    /// The least time by which a burst is handed over early. It grows when bursts come late.
    pub lead: Interval,
    /// How far the mean transmitted power lies below the converter's full scale.
    pub backoff_db: f64,
    /// The largest part of any `duty_window` that bursts may fill.
    pub duty_cycle: Option<f64>,
    /// The span over which the duty cycle is held.
    pub duty_window: Interval,
    /// The file that `lampyr calibrate` writes.
    pub calibration: Option<PathBuf>,
    /// The real-time priority that the radio's threads ask for. With 0 they ask for none, and for
    /// no locked memory.
    pub priority: u8,
    /// The receive path.
    pub rx: PathConfig,
    /// The transmit path.
    pub tx: PathConfig,
}

/// The settings of one direction.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "PathTable", into = "PathTable")]
#[non_exhaustive]
pub struct PathConfig {
    /// The port, as the driver names it.
    pub antenna: Option<String>,
    /// The overall gain in decibels, which the driver spreads over its stages.
    pub gain: Option<f64>,
    /// Whether the gain follows the air, which a file writes as `gain = "auto"`. Only to receive.
    pub auto_gain: bool,
    /// The gains of named stages in decibels, set after `gain`.
    pub gains: BTreeMap<String, f64>,
    /// SoapySDR stream arguments. They override those that Lampyr chooses.
    pub stream_args: String,
}

/// A [`PathConfig`] as a file holds it.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct PathTable {
    antenna: Option<String>,
    gain: Option<Gain>,
    gains: BTreeMap<String, f64>,
    stream_args: String,
}

impl From<PathTable> for PathConfig {
    fn from(table: PathTable) -> Self {
        Self {
            antenna: table.antenna,
            gain: table.gain.and_then(Gain::decibels),
            auto_gain: table.gain == Some(Gain::Auto),
            gains: table.gains,
            stream_args: table.stream_args,
        }
    }
}

impl From<PathConfig> for PathTable {
    fn from(path: PathConfig) -> Self {
        Self {
            antenna: path.antenna,
            gain: (path.auto_gain.then_some(Gain::Auto)).or(path.gain.map(Gain::Fixed)),
            gains: path.gains,
            stream_args: path.stream_args,
        }
    }
}

impl Default for SoapyConfig {
    fn default() -> Self {
        Self {
            device: String::new(),
            transmit: false,
            channel: 0,
            clock_source: None,
            bandwidth: None,
            tune_offset: 0.0,
            lead: Interval(Duration::from_millis(10)),
            backoff_db: 12.0,
            duty_cycle: None,
            duty_window: Interval(Duration::from_secs(10)),
            calibration: None,
            priority: 10,
            rx: PathConfig::default(),
            tx: PathConfig::default(),
        }
    }
}

impl SoapyConfig {
    /// Makes `calibration` relative to the node's file. It defaults to that file's name with the
    /// extension `calibration`.
    pub(crate) fn resolve_paths(&mut self, node_file: &Path) {
        self.calibration = Some(match &self.calibration {
            Some(path) => node_file.with_file_name("").join(path),
            None => node_file.with_extension("calibration"),
        });
    }

    /// Refuses what cannot work on any radio, with the key inside this table and the reason.
    pub fn check(&self, network: &NetworkConfig) -> Result<(), (&'static str, String)> {
        let require = |holds: bool, key, reason: &str| match holds {
            true => Ok(()),
            false => Err((key, reason.to_owned())),
        };
        for (key, args) in [
            ("device", &self.device),
            ("rx.stream-args", &self.rx.stream_args),
            ("tx.stream-args", &self.tx.stream_args),
        ] {
            check_args(args).map_err(|reason| (key, reason))?;
        }
        require(
            !self.transmit || network.frequency.is_some(),
            "transmit",
            "needs a `frequency` that you may use, named at the top of the file",
        )?;
        require(
            !self.tx.auto_gain,
            "tx.gain",
            "must be a number; only rx.gain can be \"auto\"",
        )?;
        require(self.priority <= 98, "priority", "must be from 0 to 98")?;
        require(
            self.bandwidth.is_none_or(|hz| (1e3..=1e10).contains(&hz)),
            "bandwidth",
            "must be from 1e3 to 1e10 hertz; write 5 MHz as 5e6",
        )?;
        require(
            self.tune_offset.abs() <= 1e9,
            "tune-offset",
            "must be from -1e9 to 1e9 hertz",
        )?;
        require(
            (1e-3..=1.0).contains(&self.lead.seconds()),
            "lead",
            "must be from 1ms to 1s",
        )?;
        require(
            (0.0..=60.0).contains(&self.backoff_db),
            "backoff-db",
            "must be from 0 to 60",
        )?;
        require(
            self.duty_cycle.is_none_or(|part| part > 0.0 && part <= 1.0),
            "duty-cycle",
            "must be above 0 and at most 1; write 10% as 0.1",
        )?;
        require(
            self.duty_cycle.is_none() || self.duty_window.0 / 4 >= network.frame.0,
            "duty-window",
            "must be at least four frames",
        )
    }
}

/// Checks SoapySDR's `key=value,key=value` form, in which the library ignores all else.
fn check_args(args: &str) -> Result<(), String> {
    let malformed = |item: &&str| !item.is_empty() && (!item.contains('=') || item.contains('\0'));
    match args.split(',').map(str::trim).find(malformed) {
        Some(item) => Err(format!(
            "{item:?} is not key=value; write such as \"driver=uhd,type=b200\""
        )),
        None => Ok(()),
    }
}
