//! The requests that the daemon makes of the kernel's routing socket, as in rtnetlink(7).
//!
//! A crate that models every such message takes as long to compile as the whole daemon.

use std::io;
use std::iter;
use std::net::IpAddr;

use ipnet::Ipv4Net;
use netlink_sys::Socket;
use nix::libc;

/// The lengths of `struct nlmsghdr`, `struct rtmsg` and `struct rtattr`.
const HEADER_LEN: usize = 16;
const ROUTE_LEN: usize = 12;
const ATTRIBUTE_LEN: usize = 4;
/// Attributes start on multiples of this.
const ALIGN: usize = 4;
/// A gateway of another family than the route's, after two bytes that name that family.
const RTA_VIA: u16 = 18;

/// Asks for the entry of the table. Without it, IPv4 takes any target to be on the interface.
const RTM_F_FIB_MATCH: u32 = 0x2000;

/// How the kernel would send a packet.
#[derive(Debug, PartialEq)]
pub(super) struct Route {
    pub(super) broadcast: bool,
    pub(super) gateway: Option<IpAddr>,
}

/// A routing socket that asks about one interface.
pub(super) struct Netlink {
    socket: Socket,
    interface: u32,
    sequence: u32,
}

impl Netlink {
    pub(super) fn open(interface: u32) -> io::Result<Self> {
        let mut socket = Socket::new(netlink_sys::protocols::NETLINK_ROUTE)?;
        socket.bind_auto()?;
        // The kernel queues its answer before `send` returns.
        socket.set_non_blocking(true)?;
        Ok(Self {
            socket,
            interface,
            sequence: 0,
        })
    }

    /// Adds an address to those of the interface.
    pub(super) fn add_address(&mut self, address: Ipv4Net) -> io::Result<()> {
        // `struct ifaddrmsg`: family, prefix length, flags, scope, interface.
        let mut body = vec![libc::AF_INET as u8, address.prefix_len(), 0, 0];
        body.extend(self.interface.to_ne_bytes());
        put(&mut body, libc::IFA_ADDRESS, &address.addr().octets());
        put(&mut body, libc::IFA_LOCAL, &address.addr().octets());
        put(
            &mut body,
            libc::IFA_BROADCAST,
            &address.broadcast().octets(),
        );
        let flags = libc::NLM_F_CREATE | libc::NLM_F_REPLACE | libc::NLM_F_ACK;
        self.ask(libc::RTM_NEWADDR, flags, &body).map(drop)
    }

    /// The route to `target` through the interface.
    pub(super) fn route(&mut self, source: Option<IpAddr>, target: IpAddr) -> io::Result<Route> {
        parse_route(&self.ask_route(source, target, 0)?).ok_or_else(cut_short)
    }

    /// Whether the kernel says that no route leads to `target` through the interface.
    pub(super) fn lacks_route(&mut self, target: IpAddr) -> bool {
        let error = self.ask_route(None, target, RTM_F_FIB_MATCH).err();
        let code = error.and_then(|error| error.raw_os_error());
        matches!(code, Some(libc::ENETUNREACH | libc::EHOSTUNREACH))
    }

    fn ask_route(
        &mut self,
        source: Option<IpAddr>,
        target: IpAddr,
        flags: u32,
    ) -> io::Result<Vec<u8>> {
        let (family, bits) = match target {
            IpAddr::V4(_) => (libc::AF_INET as u8, 32),
            IpAddr::V6(_) => (libc::AF_INET6 as u8, 128),
        };
        // `struct rtmsg` starts with the family and the two prefix lengths, and ends in flags.
        let mut body = vec![family, bits, source.map_or(0, |_| bits)];
        body.resize(ROUTE_LEN - size_of_val(&flags), 0);
        body.extend(flags.to_ne_bytes());
        put_address(&mut body, libc::RTA_DST, target);
        put(&mut body, libc::RTA_OIF, &self.interface.to_ne_bytes());
        if let Some(source) = source {
            put_address(&mut body, libc::RTA_SRC, source);
        }
        self.ask(libc::RTM_GETROUTE, 0, &body)
    }

    /// Sends a request, and returns the body of its answer.
    fn ask(&mut self, kind: u16, flags: i32, body: &[u8]) -> io::Result<Vec<u8>> {
        self.sequence = self.sequence.wrapping_add(1);
        let sequence = self.sequence.to_ne_bytes();
        let len = ((HEADER_LEN + body.len()) as u32).to_ne_bytes();
        let flags = ((libc::NLM_F_REQUEST | flags) as u16).to_ne_bytes();
        let request = [
            &len[..],
            &kind.to_ne_bytes(),
            &flags,
            &sequence,
            &[0; 4],
            body,
        ];
        self.socket.send(&request.concat(), 0)?;
        loop {
            let (reply, _) = self.socket.recv_from_full()?;
            let (header, body) = reply
                .split_first_chunk::<HEADER_LEN>()
                .ok_or_else(cut_short)?;
            if header[8..12] != sequence {
                continue;
            }
            if header[4..6] != (libc::NLMSG_ERROR as u16).to_ne_bytes() {
                return Ok(body.to_vec());
            }
            return match i32::from_ne_bytes(*body.first_chunk().ok_or_else(cut_short)?) {
                0 => Ok(Vec::new()),
                error => Err(io::Error::from_raw_os_error(error.saturating_neg())),
            };
        }
    }
}

fn cut_short() -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        "the kernel's answer is cut short",
    )
}

fn put(body: &mut Vec<u8>, kind: u16, value: &[u8]) {
    body.extend(((ATTRIBUTE_LEN + value.len()) as u16).to_ne_bytes());
    body.extend(kind.to_ne_bytes());
    body.extend(value);
    body.resize(body.len().next_multiple_of(ALIGN), 0);
}

fn put_address(body: &mut Vec<u8>, kind: u16, address: IpAddr) {
    match address {
        IpAddr::V4(address) => put(body, kind, &address.octets()),
        IpAddr::V6(address) => put(body, kind, &address.octets()),
    }
}

fn attributes(mut bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    iter::from_fn(move || {
        let &[a, b, c, d] = bytes.first_chunk()?;
        let len = usize::from(u16::from_ne_bytes([a, b]));
        let value = bytes.get(ATTRIBUTE_LEN..len)?;
        bytes = bytes.get(len.next_multiple_of(ALIGN)..).unwrap_or_default();
        Some((u16::from_ne_bytes([c, d]), value))
    })
}

fn parse_route(body: &[u8]) -> Option<Route> {
    const TYPE_AT: usize = 7;
    let address = |bytes: &[u8]| {
        (<[u8; 4]>::try_from(bytes).map(IpAddr::from))
            .or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from))
            .ok()
    };
    let (route, rest) = body.split_first_chunk::<ROUTE_LEN>()?;
    Some(Route {
        broadcast: route[TYPE_AT] == libc::RTN_BROADCAST,
        gateway: attributes(rest).find_map(|(kind, value)| match kind {
            libc::RTA_GATEWAY => address(value),
            RTA_VIA => address(value.get(2..)?),
            _ => None,
        }),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Linux gives the loopback interface this index in every namespace.
    const LOOPBACK: u32 = 1;

    #[test]
    fn the_kernel_answers_and_refuses() {
        let mut netlink = Netlink::open(LOOPBACK).unwrap();
        for (target, broadcast) in [([127, 0, 0, 1], false), ([127, 255, 255, 255], true)] {
            let route = netlink.route(None, target.into()).unwrap();
            assert_eq!((route.broadcast, route.gateway), (broadcast, None));
        }
        let mut nowhere = Netlink::open(i32::MAX as u32).unwrap();
        let error = nowhere.route(None, [127, 0, 0, 1].into()).unwrap_err();
        assert_eq!(error.raw_os_error(), Some(libc::ENODEV));
    }

    #[test]
    fn a_gateway_is_found_after_padding_and_not_in_a_cut_answer() {
        let link_local = std::net::Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 2);
        let via = [&10u16.to_ne_bytes()[..], &link_local.octets()].concat();
        let cases = [
            (5, &[10, 0, 0, 2][..], IpAddr::from([10, 0, 0, 2])),
            (5, &link_local.octets(), link_local.into()),
            (18, &via, link_local.into()),
        ];
        for (kind, value, gateway) in cases {
            let mut body = vec![0; 12];
            put(&mut body, libc::RTA_PREF, &[1]);
            put(&mut body, kind, value);
            assert_eq!(parse_route(&body).unwrap().gateway, Some(gateway));
            for len in 0..24 + value.len() {
                assert_eq!(parse_route(&body[..len]).and_then(|r| r.gateway), None);
            }
        }
    }
}
