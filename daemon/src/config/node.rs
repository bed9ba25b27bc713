//! The configuration file of one daemon.

use std::fmt::Display;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use lampyr_mac::NodeId;
use serde::Deserialize;

use super::{Demand, Document, FileError, NetworkConfig, Traffic};
use crate::engine::EngineConfig;
use crate::net::{CaptureConfig, InterfaceConfig, SecurityConfig, UdpConfig};
use crate::radio::loopback::LoopbackConfig;
use crate::radio::recording::RecordingConfig;
use crate::radio::soapy::SoapyConfig;
use crate::radio::zmq::ZmqConfig;
use crate::record::RecordConfig;
use crate::time::TimeConfig;

/// The version of the file's format.
const VERSION: u32 = 1;

/// A daemon's settings, checked. Relative paths have been joined to the file's folder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NodeConfig {
    /// The node's address.
    pub id: NodeId,
    /// What it shares with the rest of its network.
    pub network: NetworkConfig,
    /// Its radio.
    pub radio: RadioConfig,
    pub(crate) own: OwnKeys,
    pub(crate) document: Document,
}

/// Where a node's samples come from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum RadioConfig {
    /// A real radio.
    Soapy(Box<SoapyConfig>),
    /// A simulated air in a shared folder.
    Loopback(LoopbackConfig),
    /// A capture.
    Recording(RecordingConfig),
    /// Another program, over ZeroMQ.
    Zmq(ZmqConfig),
}

/// The keys that [`NetworkConfig`] does not take.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct OwnKeys {
    #[serde(rename = "version")]
    _version: Option<u32>,
    id: Option<NodeId>,
    #[serde(default)]
    pub(crate) demand: Demand,
    slot: Option<[f64; 2]>,
    call_sign: Option<String>,
    #[serde(default)]
    pub(crate) listen_only: bool,
    traffic: Option<Traffic>,
    pub(crate) user: Option<String>,
    #[serde(default)]
    radio: RadioTables,
    pub(crate) interface: Option<InterfaceConfig>,
    pub(crate) udp: Option<UdpConfig>,
    pub(crate) capture: Option<CaptureConfig>,
    pub(crate) security: Option<SecurityConfig>,
    pub(crate) record: Option<RecordConfig>,
    #[serde(default)]
    pub(crate) time: TimeConfig,
    #[serde(default)]
    pub(crate) status: StatusConfig,
    pub(crate) metrics: Option<MetricsConfig>,
    #[serde(default)]
    pub(crate) log: LogConfig,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct RadioTables {
    soapy: Option<SoapyConfig>,
    loopback: Option<LoopbackConfig>,
    recording: Option<RecordingConfig>,
    zmq: Option<ZmqConfig>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StatusConfig {
    pub(crate) socket: Option<PathBuf>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MetricsConfig {
    #[serde(deserialize_with = "address")]
    pub(crate) listen: SocketAddr,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LogConfig {
    pub(crate) level: LogLevel,
    pub(crate) format: LogFormat,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
    Trace,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum LogFormat {
    #[default]
    Text,
    Json,
}

impl Default for MetricsConfig {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 9877).into(),
        }
    }
}

fn address<'de, D: serde::Deserializer<'de>>(from: D) -> Result<SocketAddr, D::Error> {
    let expected = "must be an IP address and a port, in quotes, such as \"127.0.0.1:9877\"";
    SocketAddr::deserialize(from).map_err(|_| serde::de::Error::custom(expected))
}

impl NodeConfig {
    /// Reads and checks a file.
    pub fn load(path: &Path) -> Result<Self, FileError> {
        Self::parse(Document::read(path)?)
    }

    /// Checks a document. It opens no other file.
    pub fn parse(document: Document) -> Result<Self, FileError> {
        check_version(&document)?;
        let (network, mut own): (NetworkConfig, OwnKeys) = document.parse_with_network()?;
        let reason = "missing; give each node its own, from 0 to 65534, above the first [table]";
        let id = own.id.ok_or_else(|| document.error("id", reason))?;
        (network.check_for_radios()).map_err(|(key, reason)| document.error(key, reason))?;
        if let Some(record) = &own.record {
            (record.check()).map_err(|(key, reason)| document.error(key, reason))?;
        }
        own.resolve_paths(document.path());
        let radio = own.take_radio(&document, &network)?;
        let from_recording = matches!(radio, RadioConfig::Recording(_));
        (own.time.check(from_recording)).map_err(in_table(&document, "time"))?;
        let config = Self {
            id,
            network,
            radio,
            own,
            document,
        };
        let keyed = config.own.security.is_some();
        let mac = (config.engine().mac_config(keyed)).map_err(|error| config.refusal(&error))?;
        if let RadioConfig::Loopback(air) = &config.radio {
            (air.check_reach(mac.timing_slack / mac.sample_rate))
                .map_err(in_table(&config.document, "radio.loopback"))?;
        }
        Ok(config)
    }

    /// The engine's settings, but for those that depend on the opened radio.
    pub(crate) fn engine(&self) -> EngineConfig {
        let mut engine = EngineConfig::new(self.network.clone(), self.id);
        engine.demand = self.own.demand;
        engine.slot = self.own.slot;
        engine.call_sign.clone_from(&self.own.call_sign);
        engine.traffic = self.own.traffic.unwrap_or(Traffic::None);
        engine.radio.transmit = !self.own.listen_only;
        let lead = match &self.radio {
            RadioConfig::Soapy(soapy) => soapy.lead,
            RadioConfig::Loopback(loopback) => loopback.lead,
            RadioConfig::Zmq(zmq) => zmq.lead,
            RadioConfig::Recording(_) => return engine,
        };
        engine.radio.lead = (lead.seconds() * self.network.sample_rate) as u32;
        engine
    }

    /// Points to the place in the file that the protocol refuses.
    pub(crate) fn refusal(&self, error: &lampyr_mac::ConfigError) -> FileError {
        match error.key {
            "lead" => (self.document).error(&format!("radio.{}.lead", self.radio.name()), error),
            key => self.document.error(key, error),
        }
    }
}

impl RadioConfig {
    /// The name of its table.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Soapy(_) => "soapy",
            Self::Loopback(_) => "loopback",
            Self::Recording(_) => "recording",
            Self::Zmq(_) => "zmq",
        }
    }
}

impl OwnKeys {
    fn resolve_paths(&mut self, file: &Path) {
        let paths = [
            self.radio.loopback.as_mut().map(|table| &mut table.dir),
            self.radio.recording.as_mut().map(|table| &mut table.path),
            self.capture.as_mut().map(|table| &mut table.file),
            self.security.as_mut().map(|table| &mut table.key_file),
            self.record.as_mut().map(|table| &mut table.path),
            self.status.socket.as_mut(),
            self.time.chrony_socket.as_mut(),
        ];
        let sockets = self.radio.zmq.iter_mut().flat_map(ZmqConfig::paths);
        for path in paths.into_iter().flatten().chain(sockets) {
            if let (Ok(rest), Some(home)) = (path.strip_prefix("~"), std::env::home_dir()) {
                *path = home.join(rest);
            }
            // "-" is standard input.
            if !["", "-"].map(Path::new).contains(&path.as_path()) {
                *path = file.with_file_name("").join(&path);
            }
        }
    }

    fn take_radio(
        &mut self,
        document: &Document,
        network: &NetworkConfig,
    ) -> Result<RadioConfig, FileError> {
        let tables = std::mem::take(&mut self.radio);
        match (tables.soapy, tables.loopback, tables.recording, tables.zmq) {
            (Some(mut soapy), None, None, None) => {
                soapy.transmit &= !self.listen_only;
                self.listen_only = !soapy.transmit;
                soapy.resolve_paths(document.path());
                (soapy.check(network)).map_err(in_table(document, "radio.soapy"))?;
                Ok(RadioConfig::Soapy(Box::new(soapy)))
            }
            (None, Some(loopback), None, None) => {
                (loopback.check()).map_err(in_table(document, "radio.loopback"))?;
                Ok(RadioConfig::Loopback(loopback))
            }
            (None, None, None, Some(zmq)) => {
                self.listen_only |= zmq.tx.is_none();
                zmq.check().map_err(in_table(document, "radio.zmq"))?;
                Ok(RadioConfig::Zmq(zmq))
            }
            (None, None, Some(recording), None) => {
                self.listen_only = true;
                Ok(RadioConfig::Recording(recording))
            }
            _ => Err(document.error(
                "radio",
                "needs exactly one of [radio.soapy], [radio.loopback], [radio.zmq] and \
                 [radio.recording]; `lampyr init` writes an example",
            )),
        }
    }
}

/// Looks at the version alone, since a later format may hold keys that this one would refuse.
fn check_version(document: &Document) -> Result<(), FileError> {
    #[derive(Deserialize)]
    struct Versioned {
        version: Option<u32>,
    }
    match document.parse::<Versioned>()?.version {
        None | Some(VERSION) => Ok(()),
        Some(other) => Err(document.error(
            "version",
            format!("this release reads version {VERSION}, not {other}; upgrade Lampyr"),
        )),
    }
}

fn in_table<K: Display>(document: &Document, table: &str) -> impl FnOnce((K, String)) -> FileError {
    move |(key, reason)| document.error(&format!("{table}.{key}"), reason)
}
