//! The `[radio.zmq]` table.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use lampyr_node::config::Interval;
use serde::Deserialize;

/// A node's two ZeroMQ streams of samples.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ZmqConfig {
    /// Where the node binds, and answers requests for what it sends. Without it, it only listens.
    pub(crate) tx: Option<Endpoint>,
    /// Where the node connects, and asks for what it receives.
    pub(crate) rx: Endpoint,
    /// How far the transmitted stream runs ahead of the received one.
    #[serde(default = "default_lead")]
    pub(crate) lead: Interval,
}

/// An address as ZeroMQ spells it.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum Endpoint {
    Tcp { host: String, port: u16 },
    Ipc(PathBuf),
}

/// The host that stands for every interface.
pub(super) const ANY_HOST: &str = "*";

fn default_lead() -> Interval {
    Interval(Duration::from_millis(10))
}

impl ZmqConfig {
    /// Refuses settings that cannot work, with their key in this table and the reason.
    pub(crate) fn check(&self) -> Result<(), (&'static str, String)> {
        let (key, reason) = if !(0.001..=1.0).contains(&self.lead.seconds()) {
            ("lead", "must be from \"1ms\" to \"1s\"")
        } else if matches!(&self.rx, Endpoint::Tcp { host, .. } if host == ANY_HOST) {
            ("rx", "connects, so it needs a host in place of the *")
        } else if self.tx.as_ref() == Some(&self.rx) {
            ("rx", "is this node's own `tx`; name the channel's output")
        } else {
            return Ok(());
        };
        Err((key, reason.into()))
    }

    /// The paths that may be relative to the configuration's folder.
    pub(crate) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        (self.tx.iter_mut().chain([&mut self.rx])).filter_map(|endpoint| match endpoint {
            Endpoint::Ipc(path) => Some(path),
            Endpoint::Tcp { .. } => None,
        })
    }
}

impl Endpoint {
    /// Its socket's file, if it has one.
    pub(crate) fn path(&self) -> Option<&Path> {
        match self {
            Self::Ipc(path) => Some(path),
            Self::Tcp { .. } => None,
        }
    }
}

impl TryFrom<String> for Endpoint {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let tcp = || {
            let (host, port) = text.strip_prefix("tcp://")?.rsplit_once(':')?;
            let port = port.parse().ok().filter(|&port| port != 0)?;
            let host = host.to_owned();
            (!host.is_empty()).then_some(Self::Tcp { host, port })
        };
        let ipc = text.strip_prefix("ipc://").filter(|path| !path.is_empty());
        (ipc.map(|path| Self::Ipc(path.into())).or_else(tcp)).ok_or(
            "must be \"tcp://HOST:PORT\", such as \"tcp://127.0.0.1:2000\", or \"ipc://PATH\"",
        )
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { host, port } => write!(f, "tcp://{host}:{port}"),
            Self::Ipc(path) => write!(f, "ipc://{}", path.display()),
        }
    }
}
