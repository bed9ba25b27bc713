//! Asks the kernel for a packet's next hop, which a TUN interface does not pass on.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use netlink_packet_core::{NLM_F_REQUEST, NetlinkMessage, NetlinkPayload};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteMessage, RouteType, RouteVia,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use netlink_sys::Socket;

/// How long a changed route may go unnoticed.
const CACHE_LIFE: Duration = Duration::from_millis(200);
const CACHE_ENTRIES: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum NextHop {
    Everyone,
    Address(IpAddr),
}

pub(super) struct Routes {
    socket: Socket,
    interface: u32,
    sequence: u32,
    cache: HashMap<(IpAddr, IpAddr), NextHop>,
    cached_at: Instant,
}

impl Routes {
    pub(super) fn open(interface: u32) -> io::Result<Self> {
        let mut socket = Socket::new(netlink_sys::protocols::NETLINK_ROUTE)?;
        socket.bind_auto()?;
        // The kernel queues its answer before `send` returns.
        socket.set_non_blocking(true)?;
        Ok(Self {
            socket,
            interface,
            sequence: 0,
            cache: HashMap::new(),
            cached_at: Instant::now(),
        })
    }

    pub(super) fn next_hop(&mut self, now: Instant, source: IpAddr, target: IpAddr) -> NextHop {
        if target.is_multicast() {
            return NextHop::Everyone;
        }
        if now >= self.cached_at + CACHE_LIFE || self.cache.len() >= CACHE_ENTRIES {
            self.cache.clear();
            self.cached_at = now;
        }
        if let Some(&hop) = self.cache.get(&(source, target)) {
            return hop;
        }
        // The source selects policy and source-specific routes, but IPv4 refuses one that is not
        // this host's own.
        let route = (self.ask(Some(source), target)).or_else(|| self.ask(None, target));
        let hop = route.and_then(hop_of).unwrap_or(NextHop::Address(target));
        self.cache.insert((source, target), hop);
        hop
    }

    fn ask(&mut self, source: Option<IpAddr>, target: IpAddr) -> Option<RouteMessage> {
        let (family, bits) = match target {
            IpAddr::V4(_) => (AddressFamily::Inet, 32),
            IpAddr::V6(_) => (AddressFamily::Inet6, 128),
        };
        let mut route = RouteMessage::default();
        route.header.address_family = family;
        route.header.destination_prefix_length = bits;
        route.attributes = vec![
            RouteAttribute::Destination(target.into()),
            RouteAttribute::Oif(self.interface),
        ];
        if let Some(source) = source {
            route.header.source_prefix_length = bits;
            route.attributes.push(RouteAttribute::Source(source.into()));
        }
        self.sequence = self.sequence.wrapping_add(1);
        let mut request = NetlinkMessage::from(RouteNetlinkMessage::GetRoute(route));
        request.header.flags = NLM_F_REQUEST;
        request.header.sequence_number = self.sequence;
        request.finalize();
        let mut bytes = vec![0; request.buffer_len()];
        request.serialize(&mut bytes);
        self.socket.send(&bytes, 0).ok()?;

        loop {
            let (bytes, _) = self.socket.recv_from_full().ok()?;
            let reply = NetlinkMessage::deserialize(&bytes).ok()?;
            match reply.payload {
                _ if reply.header.sequence_number != self.sequence => {}
                NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewRoute(route)) => {
                    return Some(route);
                }
                _ => return None,
            }
        }
    }
}

/// Where a route leads, unless straight to the destination.
fn hop_of(route: RouteMessage) -> Option<NextHop> {
    if route.header.kind == RouteType::Broadcast {
        return Some(NextHop::Everyone);
    }
    route
        .attributes
        .iter()
        .find_map(|attribute| match *attribute {
            RouteAttribute::Gateway(RouteAddress::Inet(gateway)) => {
                Some(NextHop::Address(gateway.into()))
            }
            RouteAttribute::Gateway(RouteAddress::Inet6(gateway))
            | RouteAttribute::Via(RouteVia::Inet6(gateway)) => {
                Some(NextHop::Address(gateway.into()))
            }
            _ => None,
        })
}
