//! The node's side towards its host: the network interface, the datagram port, packet capture and
//! key files.

mod addresses;
mod capture;
mod capture_file;
mod capture_tail;
mod config;
mod flows;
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
mod watch;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::time::{Duration, Instant};

use lampyr_mac::link::{BROADCAST, MAX_PACKET};
use lampyr_mac::{Event, NetworkTime, NodeId};
use serde::{Deserialize, Serialize};

pub use capture::Capture;
use capture::Stamp;
use capture_file::CaptureFile;
pub(crate) use capture_file::is_disk_full;
pub use config::{CaptureConfig, InterfaceConfig, UdpConfig};
pub(crate) use flows::Flows;
use interface::Interface;
pub use keyfile::{SecurityConfig, generate_key, read_key};
use payload::Payload;
use refusal::Refusal;
use udp::Port;
pub(crate) use watch::Condition;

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

/// Refuses what [`Net::open`] would, and leaves the host as it is.
pub(crate) fn check(
    interface: Option<&InterfaceConfig>,
    udp: Option<&UdpConfig>,
) -> anyhow::Result<()> {
    match interface {
        Some(config) if privileges::has_net_admin() => Interface::check(config)?,
        Some(_) => tracing::warn!(
            "the interface was not checked: it needs root or CAP_NET_ADMIN, as the start will"
        ),
        None => {}
    }
    udp.map(Port::open).transpose().map(drop)
}

/// Moves packets between the host and the link. Nothing but opening and closing blocks.
pub struct Net {
    interface: Option<Interface>,
    port: Option<Port>,
    /// What became of the interface, once it is gone.
    lost: Option<Condition>,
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
        let interface = interface
            .map(|config| Interface::open(id, config))
            .transpose()?;
        if interface.is_some() {
            privileges::shed_net_admin()?;
        }
        Ok(Self {
            interface,
            lost: None,
            port: udp.map(Port::open).transpose()?,
            ledger: Ledger {
                id,
                counters: Counters::default(),
                capture: (capture.map(|config| CaptureFile::open(config, frame)))
                    .transpose()?
                    .flatten(),
                dates: None,
            },
            // Longer than any packet, so that one which is cut short is still refused as too long.
            buffer: vec![0; MAX_PACKET + 2],
        })
    }

    /// How the interface is, if one is configured.
    pub(crate) fn interface_condition(&self) -> Option<Condition> {
        let present = self.interface.as_ref().map(Interface::condition);
        present.or(self.lost.as_ref()).cloned()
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
                Err(_) => self.lost = self.interface.take().map(Interface::into_deleted),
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
