//! What a packet on the link holds, told by its first byte. IP needs no prefix: its own version
//! field does the job.

use std::net::IpAddr;

use crate::time::PACKET_KIND as DATE;

pub(super) const ETHERNET: u8 = 1;
pub(super) const DATAGRAM: u8 = 2;
const ANNOUNCE: u8 = 3;
const QUERY: u8 = 4;

#[derive(Debug, PartialEq)]
pub(super) enum Payload<'a> {
    Ip(&'a [u8]),
    Ethernet(&'a [u8]),
    Datagram(&'a [u8]),
    /// All the addresses of the sender's interface.
    Announce(Vec<IpAddr>),
    /// Asks whoever has one of these addresses to announce itself.
    Query(Vec<IpAddr>),
    /// For the timekeeper.
    Date,
}

impl<'a> Payload<'a> {
    pub(super) fn parse(packet: &'a [u8]) -> Option<Self> {
        match packet.split_first()? {
            (&ETHERNET, frame) => Some(Self::Ethernet(frame)),
            (&DATAGRAM, data) => Some(Self::Datagram(data)),
            (&ANNOUNCE, list) => parse_addresses(list).map(Self::Announce),
            (&QUERY, list) => parse_addresses(list).map(Self::Query),
            (&DATE, _) => Some(Self::Date),
            (0x40..=0x4f | 0x60..=0x6f, _) => Some(Self::Ip(packet)),
            _ => None,
        }
    }
}

pub(super) fn announce(addresses: &[IpAddr]) -> Vec<u8> {
    write_addresses(ANNOUNCE, addresses)
}

pub(super) fn query(address: IpAddr) -> Vec<u8> {
    write_addresses(QUERY, &[address])
}

/// The source and destination of an IP packet.
pub(super) fn endpoints(packet: &[u8]) -> Option<(IpAddr, IpAddr)> {
    fn pair<const N: usize>(bytes: &[u8]) -> Option<(IpAddr, IpAddr)>
    where
        IpAddr: From<[u8; N]>,
    {
        let (source, rest) = bytes.split_first_chunk()?;
        Some(((*source).into(), (*rest.first_chunk()?).into()))
    }
    match packet.first()? >> 4 {
        4 => pair::<4>(packet.get(12..)?),
        6 => pair::<16>(packet.get(8..)?),
        _ => None,
    }
}

fn write_addresses(kind: u8, addresses: &[IpAddr]) -> Vec<u8> {
    let mut out = vec![kind];
    for address in addresses {
        match address {
            IpAddr::V4(address) => out.extend([4].into_iter().chain(address.octets())),
            IpAddr::V6(address) => out.extend([6].into_iter().chain(address.octets())),
        }
    }
    out
}

fn parse_addresses(mut list: &[u8]) -> Option<Vec<IpAddr>> {
    let mut addresses = Vec::new();
    while let Some(version) = list.split_off_first() {
        addresses.push(match version {
            4 => <[u8; 4]>::try_from(list.split_off(..4)?).ok()?.into(),
            6 => <[u8; 16]>::try_from(list.split_off(..16)?).ok()?.into(),
            _ => return None,
        });
    }
    Some(addresses)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn announcements_round_trip(addresses: Vec<IpAddr>) {
            let packet = announce(&addresses);
            prop_assert_eq!(Payload::parse(&packet), Some(Payload::Announce(addresses)));
        }

        #[test]
        fn only_whole_ip_headers_have_endpoints(first: u8, rest in prop::collection::vec(any::<u8>(), 0..48)) {
            let packet = [&[first], &rest[..]].concat();
            let header = match first >> 4 { 4 => 20, 6 => 40, _ => usize::MAX };
            prop_assert_eq!(endpoints(&packet).is_some(), packet.len() >= header);
            prop_assert_eq!(matches!(Payload::parse(&packet), Some(Payload::Ip(_))), header <= 40);
        }
    }
}
