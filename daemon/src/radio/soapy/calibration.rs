//! The file of measured transmit-to-receive offsets.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use lampyr_node::config::Document;
use serde::{Deserialize, Serialize};

use super::DeviceInfo;
use crate::radio::RadioError;

const VERSION: u32 = 1;

/// Measured offsets, one for each radio and sample rate.
#[derive(Debug)]
pub struct Calibration {
    path: PathBuf,
    contents: Contents,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Contents {
    version: u32,
    #[serde(default)]
    radio: Vec<Entry>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Entry {
    hardware: String,
    serial: String,
    sample_rate: f64,
    /// In samples.
    tx_offset: f64,
}

impl Entry {
    fn is_for(&self, radio: &DeviceInfo) -> bool {
        self.hardware == radio.hardware
            && self.serial == radio.serial
            && (self.sample_rate / radio.sample_rate - 1.0).abs() < 1e-5
    }
}

impl Calibration {
    /// Reads the file. One that does not exist holds nothing.
    pub fn load(path: &Path) -> Result<Self, RadioError> {
        let refusal = |reason: String| {
            RadioError::new(format!(
                "{reason}\nRemove the file and run `lampyr calibrate` again"
            ))
        };
        let contents = match path.try_exists() {
            Ok(false) => Contents {
                version: VERSION,
                radio: Vec::new(),
            },
            _ => Document::read(path)
                .and_then(|document| document.parse())
                .map_err(|error| refusal(error.to_string()))?,
        };
        let name = path.display();
        if contents.version != VERSION {
            let found = contents.version;
            return Err(refusal(format!(
                "{name} has version {found}, and this program reads version {VERSION}"
            )));
        }
        let plausible = |entry: &Entry| entry.tx_offset.abs() < 0.01 * entry.sample_rate;
        if !contents.radio.iter().all(plausible) {
            return Err(refusal(format!("{name} holds a tx-offset of over 10 ms")));
        }
        Ok(Self {
            path: path.into(),
            contents,
        })
    }

    /// The offset of `radio` at its sample rate, in samples.
    pub fn tx_offset(&self, radio: &DeviceInfo) -> Option<f64> {
        let entry = self
            .contents
            .radio
            .iter()
            .find(|entry| entry.is_for(radio))?;
        Some(entry.tx_offset)
    }

    /// Sets that offset and rewrites the file, which is never left half written.
    pub fn store(&mut self, radio: &DeviceInfo, tx_offset: f64) -> Result<(), RadioError> {
        self.contents.radio.retain(|entry| !entry.is_for(radio));
        self.contents.radio.push(Entry {
            hardware: radio.hardware.clone(),
            serial: radio.serial.clone(),
            sample_rate: radio.sample_rate,
            tx_offset,
        });
        let draft = self.path.with_added_extension("new");
        let write = || {
            let text = toml::to_string(&self.contents).map_err(std::io::Error::other)?;
            let mut file = fs::File::create(&draft)?;
            write!(
                file,
                "# Written by `lampyr calibrate`. Offsets are in samples.\n{text}"
            )?;
            file.sync_all()?;
            fs::rename(&draft, &self.path)
        };
        write().map_err(|error| {
            let _ = fs::remove_file(&draft);
            RadioError::new(format!(
                "cannot write {}: {error}; set `calibration` to a path that this user may write",
                self.path.display()
            ))
        })
    }
}
