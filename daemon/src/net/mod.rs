//! The node's side towards its host: the network interface, the datagram port, packet capture and
//! key files.

mod addresses;
mod capture;
mod capture_file;
mod config;
mod interface;
mod keyfile;
mod netlink;
mod payload;
mod privileges;
mod refusal;
mod routes;
mod stations;
#[cfg(test)]
mod tests;
mod udp;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::time::{Duration, Instant};

use lampyr_mac::link::{BROADCAST, MAX_PACKET};
use lampyr_mac::{Event, NetworkTime, NodeId};
use serde::{Deserialize, Serialize};

pub use capture::Capture;
use capture::Stamp;
use capture_file::CaptureFile;
pub use config::{CaptureConfig, InterfaceConfig, UdpConfig};
use interface::Interface;
pub use keyfile::{SecurityConfig, generate_key, read_key};
use payload::Payload;
use refusal::Refusal;
use udp::Port;

use crate::time::Relation;

/// The most packets taken from each source in one poll, so that a flood cannot stall the radio.
const POLL_BUDGET: usize = 256;

/// Totals since the start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counters {
    /// Packets read from the interface and the datagram port.
    pub from_host: u64,
    /// Packets written to them.
    pub to_host: u64,
    /// Packets dropped in either direction, by reason.
    pub dropped: BTreeMap<String, u64>,
    /// Packets left out of the capture, because the disk was slow or the file full.
    pub capture_missed: u64,
}

impl Default for Counters {
    fn default() -> Self {
        Self {
            from_host: 0,
            to_host: 0,
            dropped: Refusal::ALL.map(|why| (why.name().into(), 0)).into(),
            capture_missed: 0,
        }
    }
}

/// Keeps the counters and the capture.
struct Ledger {
    id: NodeId,
    counters: Counters,
    capture: Option<CaptureFile>,
    dates: Option<Relation>,
}

impl Ledger {
    fn record(&mut self, time: Option<NetworkTime>, from: NodeId, to: NodeId, packet: &[u8]) {
        if let Some(capture) = &self.capture {
            let stamp = match time.zip(self.dates) {
                Some((time, dates)) => Stamp::UnixNs(dates.unix_ns(time)),
                None => Stamp::Network(time.unwrap_or_default()),
            };
            let taken = capture.record(stamp, from, to, packet);
            self.counters.capture_missed += u64::from(!taken);
        }
    }

    fn refuse(&mut self, why: Refusal) {
        if let Some(count) = self.counters.dropped.get_mut(why.name()) {
            *count += 1;
        }
    }
}

/// Moves packets between the host and the link. Nothing but opening and closing blocks.
pub struct Net {
    interface: Option<Interface>,
    port: Option<Port>,
    user: Option<nix::unistd::User>,
    ledger: Ledger,
    buffer: Vec<u8>,
}

impl Net {
    /// Opens what is configured, for node `id` on a network whose frames last `frame`.
    ///
    /// Call it before starting any thread: having made the interface it gives up CAP_NET_ADMIN,
    /// which threads that already run would keep.
    pub fn open(
        id: NodeId,
        frame: Duration,
        interface: Option<&InterfaceConfig>,
        udp: Option<&UdpConfig>,
        capture: Option<&CaptureConfig>,
    ) -> anyhow::Result<Self> {
        let (interface, user) = match interface {
            Some(config) => {
                let user = privileges::target_user(&config.user)?;
                let interface = Interface::open(id, config)?;
                privileges::shed_net_admin()?;
                (Some(interface), user)
            }
            None => (None, None),
        };
        Ok(Self {
            interface,
            user,
            port: udp.map(Port::open).transpose()?,
            ledger: Ledger {
                id,
                counters: Counters::default(),
                capture: (capture.map(|config| CaptureFile::open(config, frame))).transpose()?,
                dates: None,
            },
            // Longer than any packet, so that one which is cut short is still refused as too long.
            buffer: vec![0; MAX_PACKET + 2],
        })
    }

    /// If the process is root and has an interface, makes it the configured user for good.
    pub(crate) fn drop_privileges(&self) -> anyhow::Result<()> {
        self.user.as_ref().map_or(Ok(()), privileges::become_user)
    }

    /// Stamps captured packets with dates from now on, or with network time if there are none.
    pub(crate) fn date_captures(&mut self, dates: Option<Relation>) {
        self.ledger.dates = dates;
    }

    /// Adds a packet to the capture that the daemon itself broadcasts.
    pub(crate) fn capture_broadcast(&mut self, time: Option<NetworkTime>, packet: &[u8]) {
        self.ledger.record(time, self.ledger.id, BROADCAST, packet);
    }

    /// Follows neighbours as they come and go.
    pub fn handle_event(&mut self, event: &Event) {
        if let Some(interface) = &mut self.interface {
            interface.handle_event(event);
        }
    }

    /// Hands `send` each packet that the host has ready, with the neighbour that it is for.
    pub fn poll(
        &mut self,
        now: Instant,
        time: Option<NetworkTime>,
        mut send: impl FnMut(NodeId, &[u8]),
    ) {
        let ledger = &mut self.ledger;
        if let Some(interface) = &mut self.interface {
            interface.poll_control(now, |to, packet| {
                ledger.record(time, ledger.id, to, packet);
                send(to, packet);
            });
        }
        let mut forward = |routed: Result<(NodeId, &[u8]), Refusal>| {
            ledger.counters.from_host += 1;
            match routed {
                Ok((to, packet)) => {
                    ledger.record(time, ledger.id, to, packet);
                    send(to, packet);
                }
                Err(why) => ledger.refuse(why),
            }
        };
        for _ in 0..POLL_BUDGET {
            let Some(interface) = &mut self.interface else {
                break;
            };
            match interface.read(&mut self.buffer) {
                Ok(packet) => forward(interface.resolve(now, packet).map(|to| (to, packet))),
                Err(e) if matches!(e.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    break;
                }
                Err(error) => {
                    tracing::error!(
                        "the network interface is gone ({error}); restart to make it anew"
                    );
                    self.interface = None;
                }
            }
        }
        for _ in 0..POLL_BUDGET {
            match self.port.as_mut().map(|port| port.read(&mut self.buffer)) {
                Some(Ok(datagram)) => forward(datagram.ok_or(Refusal::Malformed)),
                _ => break,
            }
        }
    }

    /// Gives the host a packet that node `from` sent to `to`.
    pub fn deliver(&mut self, time: Option<NetworkTime>, from: NodeId, to: NodeId, packet: &[u8]) {
        self.ledger.record(time, from, to, packet);
        let Some(payload) = Payload::parse(packet) else {
            return self.ledger.refuse(Refusal::Malformed);
        };
        let delivered = match payload {
            Payload::Date => return,
            Payload::Datagram(data) => self.port.as_ref().map(|port| port.deliver(from, data)),
            _ => (self.interface.as_mut()).map(|interface| interface.deliver(from, &payload)),
        };
        match (delivered.unwrap_or(Err(Refusal::NoListener)), payload) {
            (_, Payload::Announce(_) | Payload::Query(_)) => {}
            (Ok(()), _) => self.ledger.counters.to_host += 1,
            (Err(why), _) => self.ledger.refuse(why),
        }
    }

    /// Totals since the start.
    pub fn counters(&self) -> &Counters {
        &self.ledger.counters
    }

    /// Removes the interface and finishes the capture.
    pub fn close(self) {
        if let Some(capture) = self.ledger.capture {
            capture.close();
        }
    }
}
