//! Asks the kernel for a packet's next hop, which a TUN interface does not pass on.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use super::netlink::{Netlink, Route};

/// How long a changed route may go unnoticed.
const CACHE_LIFE: Duration = Duration::from_millis(200);
const CACHE_ENTRIES: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum NextHop {
    Everyone,
    Address(IpAddr),
}

pub(super) struct Routes {
    netlink: Netlink,
    cache: HashMap<(IpAddr, IpAddr), NextHop>,
    cached_at: Instant,
}

impl Routes {
    pub(super) fn open(interface: u32) -> io::Result<Self> {
        Ok(Self {
            netlink: Netlink::open(interface)?,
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
        let route = (self.netlink.route(Some(source), target))
            .or_else(|_| self.netlink.route(None, target));
        let hop = match route {
            Ok(Route {
                broadcast: true, ..
            }) => NextHop::Everyone,
            Ok(Route {
                gateway: Some(gateway),
                ..
            }) => NextHop::Address(gateway),
            _ => NextHop::Address(target),
        };
        self.cache.insert((source, target), hop);
        hop
    }
}
