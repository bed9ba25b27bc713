//! The TUN or TAP interface: makes it, and moves packets between it and the link.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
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
use super::watch::{Condition, State, Watch};

/// How soon an address added with `ip address` is announced, and any other change is noticed.
const ADDRESS_CHECK: Duration = Duration::from_secs(1);

pub(super) struct Interface {
    device: SyncDevice,
    resolver: Resolver,
    watch: Watch,
    next_check: Instant,
}

enum Resolver {
    Ip { routes: Routes, book: AddressBook },
    Ethernet(Stations),
}

impl Interface {
    pub(super) fn open(id: NodeId, config: &InterfaceConfig) -> anyhow::Result<Self> {
        let name = &config.name;
        check_ipv6(config)?;
        let device = create(id, config).map_err(|error| cannot_create(name, &error))?;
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
            },
            Kind::Tap => Resolver::Ethernet(Stations::default()),
        };
        Ok(Self {
            device,
            resolver,
            watch: Watch::new(config),
            next_check: Instant::now(),
        })
    }

    /// Refuses what [`open`](Self::open) would, without making or changing an interface.
    pub(super) fn check(config: &InterfaceConfig) -> anyhow::Result<()> {
        check_ipv6(config)?;
        let opened = match getifaddrs::if_nametoindex(&config.name) {
            // One that was made beforehand serves if it is of this kind and nobody holds it.
            Ok(_) => builder(config)
                .inherit_enable_state()
                .build_sync()
                .map(drop),
            Err(_) => File::options()
                .read(true)
                .write(true)
                .open("/dev/net/tun")
                .map(drop),
        };
        opened.map_err(|error| cannot_create(&config.name, &error))
    }

    pub(super) fn condition(&self) -> &Condition {
        &self.watch.condition
    }

    /// For when reading fails, which it does only once the interface has been deleted.
    pub(super) fn into_deleted(mut self) -> Condition {
        self.watch.saw_it_deleted();
        self.watch.condition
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
        // A device that has no name any more was deleted, which the next read reports.
        if now >= self.next_check && self.device.name().is_ok() {
            self.next_check = now + ADDRESS_CHECK;
            let state = State::of(&self.device).ok();
            self.watch.saw(state.as_ref());
            if let (Resolver::Ip { book, .. }, Some(state)) = (&mut self.resolver, state) {
                book.set_own(state.addresses.iter().map(IpNet::addr).collect());
            }
        }
        if let Resolver::Ip { book, .. } = &mut self.resolver {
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

fn builder(config: &InterfaceConfig) -> DeviceBuilder {
    DeviceBuilder::new()
        .name(&config.name)
        .layer(match config.kind {
            Kind::Tun => Layer::L3,
            Kind::Tap => Layer::L2,
        })
}

fn create(id: NodeId, config: &InterfaceConfig) -> io::Result<SyncDevice> {
    let mut builder = builder(config).mtu(config.mtu);
    if config.kind == Kind::Tap {
        builder = builder.mac_addr(stations::mac_address(id));
    }
    let device = builder.enable(true).build_sync()?;
    device.set_nonblocking(true)?;
    Ok(device)
}

fn cannot_create(name: &str, error: &io::Error) -> anyhow::Error {
    let cure = match error.kind() {
        ErrorKind::PermissionDenied => {
            "run as root or with CAP_NET_ADMIN, or use `[udp]` in place of `[interface]`"
        }
        ErrorKind::NotFound => "load the `tun` kernel module, or give the container /dev/net/tun",
        _ => "if that name is taken, change `interface.name`",
    };
    anyhow!("cannot create the interface {name}: {error}; {cure}")
}

/// The kernel's own refusals of an IPv6 address name no cause, and one reads "Permission denied".
fn check_ipv6(config: &InterfaceConfig) -> anyhow::Result<()> {
    let switch =
        |name: &str| fs::read_to_string(format!("/proc/sys/net/ipv6/conf/{name}/disable_ipv6"));
    for net in &config.address {
        let IpNet::V6(address) = net else { continue };
        let address = address.addr();
        let cause = match switch(&config.name).or_else(|_| switch("default")) {
            _ if address.is_multicast() || address.is_unspecified() || address.is_loopback() => {
                "no interface can have such an address; use one like fd77::1/64"
            }
            Ok(off) if off.trim() != "0" => {
                "IPv6 is switched off; run `sysctl net.ipv6.conf.default.disable_ipv6=0`, or remove the address"
            }
            Err(_) if fs::exists("/proc/sys/net/ipv4").unwrap_or(false) => {
                "this kernel runs without IPv6; remove the address"
            }
            _ => continue,
        };
        bail!(
            "cannot give {} the address {net} (`interface.address`): {cause}",
            config.name
        );
    }
    Ok(())
}
