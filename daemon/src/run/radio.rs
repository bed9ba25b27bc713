//! Opens the radio that a configuration names.

use std::path::PathBuf;

use crate::config::{NodeConfig, RadioConfig};
use crate::radio::loopback::{Loopback, Pace};
use crate::radio::recording::RecordingRadio;
use crate::radio::{Radio, soapy, zmq};
use crate::status::RadioKind;

/// A radio that has started to receive.
pub(super) struct OpenRadio {
    pub(super) radio: Box<dyn Radio>,
    pub(super) kind: RadioKind,
    /// Whether its samples wait for the node, so that the node may wait for a disk.
    pub(super) patient: bool,
    /// For the protocol's random choices, where a run is to repeat.
    pub(super) seed: Option<u64>,
    /// A file that it removes when it closes, if it still may.
    pub(super) file: Option<PathBuf>,
}

pub(super) fn open(config: &NodeConfig) -> anyhow::Result<OpenRadio> {
    let network = &config.network;
    Ok(match &config.radio {
        RadioConfig::Soapy(settings) => OpenRadio {
            radio: soapy::open(settings, network)?,
            kind: RadioKind::Soapy,
            file: None,
            patient: false,
            seed: None,
        },
        RadioConfig::Loopback(settings) => {
            let radio = Loopback::open(settings, config.id, network)?;
            let lock_step = settings.pace == Pace::LockStep;
            if lock_step && settings.nodes > 1 {
                tracing::info!(
                    "lock-step time runs once {} nodes have come",
                    settings.nodes
                );
            }
            OpenRadio {
                seed: lock_step.then(|| radio.seed()),
                file: Some(radio.path().into()),
                radio: Box::new(radio),
                kind: RadioKind::Loopback,
                patient: lock_step,
            }
        }
        RadioConfig::Zmq(settings) => OpenRadio {
            radio: zmq::open(settings, network)?,
            kind: RadioKind::Zmq,
            file: (settings.tx.as_ref()).and_then(|tx| Some(tx.path()?.into())),
            patient: true,
            seed: None,
        },
        RadioConfig::Recording(settings) => OpenRadio {
            radio: Box::new(RecordingRadio::open(settings, network)?),
            kind: RadioKind::Recording,
            file: None,
            patient: !settings.paced,
            seed: Some(0),
        },
    })
}
