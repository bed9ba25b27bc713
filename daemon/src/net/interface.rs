//! The TUN or TAP interface: makes it, and moves packets between it and the link.

use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use ipnet::IpNet;
use lampyr_mac::link::BROADCAST;
use lampyr_mac::{Event, NodeId};
use tun_rs::{DeviceBuilder, Layer, SyncDevice};

use super::addresses::AddressBook;
use super::config::{InterfaceConfig, Kind};
use super::netlink::Netlink;
use super::payload::{self, Payload};
use super::refusal::Refusal;
use super::routes::{NextHop, Routes};
use super::stations::{self, Stations};

/// How soon an address added with `ip address` is announced.
const ADDRESS_CHECK: Duration = Duration::from_secs(1);

pub(super) struct Interface {
    device: SyncDevice,
    resolver: Resolver,
}

enum Resolver {
    Ip {
        routes: Routes,
        book: AddressBook,
        next_check: Instant,
    },
    Ethernet(Stations),
}

impl Interface {
    pub(super) fn open(id: NodeId, config: &InterfaceConfig) -> anyhow::Result<Self> {
        let name = &config.name;
        let device = create(id, config).map_err(|error| {
            let cure = match error.kind() {
                ErrorKind::PermissionDenied => {
                    "run as root or with CAP_NET_ADMIN, or use `[udp]` in place of `[interface]`"
                }
                ErrorKind::NotFound => "load the `tun` kernel module",
                _ => "if that name is taken, change `interface.name`",
            };
            anyhow!("cannot create the interface {name}: {error}; {cure}")
        })?;
        for address in &config.address {
            let added = match address {
                IpNet::V4(net) => (device.if_index().and_then(Netlink::open))
                    .and_then(|mut netlink| netlink.add_address(*net)),
                IpNet::V6(net) => device.add_address_v6(net.addr(), net.prefix_len()),
            };
            // An interface that outlives the daemon still has them.
            if let Some(error) = added.err().filter(|e| e.kind() != ErrorKind::AlreadyExists) {
                return Err(error).context(format!(
                    "cannot give {name} the address {address} (`interface.address`)"
                ));
            }
        }
        let resolver = match config.kind {
            Kind::Tun => Resolver::Ip {
                routes: (device.if_index().and_then(Routes::open))
                    .context("cannot open a netlink socket to look up routes")?,
                book: AddressBook::default(),
                next_check: Instant::now(),
            },
            Kind::Tap => Resolver::Ethernet(Stations::default()),
        };
        Ok(Self { device, resolver })
    }

    pub(super) fn handle_event(&mut self, event: &Event) {
        match (&mut self.resolver, *event) {
            (Resolver::Ip { book, .. }, Event::NeighborFound(id)) => book.greet(id),
            (resolver, Event::NeighborLeft(id) | Event::NeighborLost(id)) => match resolver {
                Resolver::Ip { book, .. } => book.forget(id),
                Resolver::Ethernet(stations) => stations.forget(id),
            },
            _ => {}
        }
    }

    /// Sends the address announcements and queries that are due.
    pub(super) fn poll_control(&mut self, now: Instant, send: impl FnMut(NodeId, &[u8])) {
        if let Resolver::Ip {
            book, next_check, ..
        } = &mut self.resolver
        {
            if now >= *next_check {
                *next_check = now + ADDRESS_CHECK;
                if let Ok(addresses) = addresses(&self.device) {
                    book.set_own(addresses);
                }
            }
            book.poll(now, send);
        }
    }

    /// The next packet from the kernel, as it goes on the link.
    pub(super) fn read<'a>(&self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        let prefix = usize::from(matches!(self.resolver, Resolver::Ethernet(_)));
        buffer[0] = payload::ETHERNET;
        let len = self.device.recv(&mut buffer[prefix..])?;
        Ok(&buffer[..prefix + len])
    }

    /// The neighbour that a packet from [`read`](Self::read) must go to.
    pub(super) fn resolve(&mut self, now: Instant, packet: &[u8]) -> Result<NodeId, Refusal> {
        match &mut self.resolver {
            Resolver::Ethernet(stations) => Ok(stations.resolve(&packet[1..])),
            Resolver::Ip { routes, book, .. } => {
                let (source, target) = payload::endpoints(packet).ok_or(Refusal::Malformed)?;
                match routes.next_hop(now, source, target) {
                    NextHop::Everyone => Ok(BROADCAST),
                    NextHop::Address(hop) => book.resolve(hop).ok_or(Refusal::Unresolved),
                }
            }
        }
    }

    pub(super) fn deliver(&mut self, from: NodeId, payload: &Payload) -> Result<(), Refusal> {
        let bytes = match (&mut self.resolver, payload) {
            (Resolver::Ip { .. }, Payload::Ip(packet)) => packet,
            (Resolver::Ethernet(stations), Payload::Ethernet(frame)) => {
                stations.learn(from, frame);
                frame
            }
            (Resolver::Ip { book, .. }, Payload::Announce(addresses)) => {
                book.handle_announce(from, addresses);
                return Ok(());
            }
            (Resolver::Ip { book, .. }, Payload::Query(addresses)) => {
                book.handle_query(from, addresses);
                return Ok(());
            }
            _ => return Err(Refusal::WrongKind),
        };
        self.device.send(bytes).map_err(|_| Refusal::HostRefused)?;
        Ok(())
    }
}

fn create(id: NodeId, config: &InterfaceConfig) -> io::Result<SyncDevice> {
    let builder = DeviceBuilder::new().name(&config.name).mtu(config.mtu);
    let builder = match config.kind {
        Kind::Tun => builder.layer(Layer::L3),
        Kind::Tap => builder.layer(Layer::L2).mac_addr(stations::mac_address(id)),
    };
    let device = builder.enable(true).build_sync()?;
    device.set_nonblocking(true)?;
    Ok(device)
}

fn addresses(device: &SyncDevice) -> io::Result<Vec<IpAddr>> {
    let name = device.name()?;
    let own = getifaddrs::getifaddrs()?.filter(|entry| entry.name == name);
    Ok(own.filter_map(|entry| entry.address.ip_addr()).collect())
}
