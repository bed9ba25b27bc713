//! The asking end of the status socket.

use std::fs;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use lampyr_mac::NodeId;
use lampyr_node::config::Demand;
use serde::de::DeserializeOwned;

use super::socket::{folders, is_stale, sockets_in};
use super::{Refusal, Report, TimePair};

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_REPLY_BYTES: u64 = 4 << 20;
const JOIN_GROUP: &str = "use sudo, or join the daemon's group (`lampyr` for the packaged service)";

/// The way to one daemon.
#[derive(Clone, Debug)]
pub struct Client {
    socket: PathBuf,
}

/// Why a daemon could not be asked. The text names the cure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ClientError(String);

impl Client {
    /// The daemon that listens at `socket`.
    pub fn new(socket: impl Into<PathBuf>) -> Self {
        Self {
            socket: socket.into(),
        }
    }

    /// The only daemon that runs on this host, or the only one with the id `node`.
    pub fn find(node: Option<NodeId>) -> Result<Self, ClientError> {
        let (mut live, mut closed) = (Vec::new(), None);
        for folder in folders() {
            match sockets_in(&folder) {
                Ok(sockets) => live.extend(sockets.into_iter().filter_map(|(id, path)| {
                    let stale = UnixStream::connect(&path).is_err_and(|error| is_stale(&error));
                    (!stale).then(|| (id, fs::canonicalize(&path).unwrap_or(path)))
                })),
                Err(error) if error.kind() == ErrorKind::PermissionDenied => closed = Some(folder),
                Err(_) => {}
            }
        }
        live.sort();
        live.dedup();
        let list: String = (live.iter())
            .map(|(id, path)| format!("\n  node {id}: {}", path.display()))
            .collect();
        live.retain(|&(id, _)| node.is_none_or(|wanted| wanted == id));
        Err(ClientError(match (live.as_slice(), closed) {
            ([(_, socket)], _) => return Ok(Self::new(socket)),
            ([], Some(folder)) => format!("may not look in {}; {JOIN_GROUP}", folder.display()),
            ([], None) if list.is_empty() => format!(
                "no daemon is running (no socket in {}); start one with \
                 `lampyrd --config FILE`, or name its socket with --socket",
                folders()
                    .iter()
                    .map(|f| f.to_string_lossy())
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
            ([], None) => format!("no daemon has that id; these are running:{list}"),
            _ => format!("several daemons are running; choose with --node or --socket:{list}"),
        }))
    }

    /// The daemon's state.
    pub fn status(&self) -> Result<Report, ClientError> {
        self.ask("status")
    }

    /// The network's time, paired with the radio's.
    pub fn time(&self) -> Result<TimePair, ClientError> {
        self.ask("time")
    }

    /// Changes the demand until the next reload or restart, and returns the new state.
    pub fn set_demand(&self, demand: Demand) -> Result<Report, ClientError> {
        self.ask(&format!("demand {demand}"))
    }

    fn ask<T: DeserializeOwned>(&self, request: &str) -> Result<T, ClientError> {
        let fail = |reason: &str| ClientError(format!("{}: {reason}", self.socket.display()));
        let reply = exchange(&self.socket, request).map_err(|error| match error.kind() {
            _ if is_stale(&error) => fail("no daemon is listening there; is lampyrd running?"),
            ErrorKind::PermissionDenied => fail(&format!("permission denied; {JOIN_GROUP}")),
            ErrorKind::WouldBlock => fail("no answer in 5 s; is the daemon suspended?"),
            _ => fail(&error.to_string()),
        })?;
        if let Ok(Refusal { error }) = serde_json::from_slice(&reply) {
            return Err(ClientError(error));
        }
        serde_json::from_slice(&reply).map_err(|error| match reply.is_empty() {
            true => fail("the daemon hung up; it may be stopping"),
            false => fail(&format!("not a reply of this release of lampyrd ({error})")),
        })
    }
}

fn exchange(socket: &Path, request: &str) -> io::Result<Vec<u8>> {
    let mut stream = UnixStream::connect(socket)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.write_all(format!("{request}\n").as_bytes())?;
    let mut reply = Vec::new();
    stream.take(MAX_REPLY_BYTES).read_to_end(&mut reply)?;
    Ok(reply)
}
