//! Tells which flow a packet belongs to, so that the link can queue each by itself.

use std::hash::{BuildHasher, RandomState};

use super::payload::{self, Payload};

const TCP: u8 = 6;
const UDP: u8 = 17;
const DCCP: u8 = 33;
const SCTP: u8 = 132;
const UDP_LITE: u8 = 136;

/// What the packets of one flow have in common.
#[derive(Debug, Hash, PartialEq)]
enum Flow<'a> {
    /// Both addresses, the protocol, and both ports if it has any.
    Ip(&'a [u8], u8, &'a [u8]),
    /// Both hardware addresses and the type, of a frame that holds no IP.
    Ethernet(&'a [u8]),
    /// The UDP port has one stream to each neighbour, which stays in order.
    Datagram,
    /// The daemon's own packets.
    Control,
}

/// Numbers flows by a hash with a random key, so that no two share a queue on every start.
#[derive(Default)]
pub(crate) struct Flows(RandomState);

impl Flows {
    pub(crate) fn number(&self, packet: &[u8]) -> u32 {
        self.0.hash_one(flow(packet)) as u32
    }
}

fn flow(packet: &[u8]) -> Flow<'_> {
    let flow = match Payload::parse(packet) {
        Some(Payload::Ip(packet)) => ip(packet),
        Some(Payload::Ethernet(frame)) => ethernet(frame),
        Some(Payload::Datagram(_)) => Some(Flow::Datagram),
        _ => None,
    };
    flow.unwrap_or(Flow::Control)
}

fn ethernet(frame: &[u8]) -> Option<Flow<'_>> {
    let mut rest = frame.get(12..)?;
    loop {
        match rest {
            // A VLAN's tag.
            [0x81, 0x00, _, _, inner @ ..] | [0x88, 0xa8, _, _, inner @ ..] => rest = inner,
            [0x08, 0x00, packet @ ..] | [0x86, 0xdd, packet @ ..] => return ip(packet),
            _ => return frame.get(..14).map(Flow::Ethernet),
        }
    }
}

/// Only a datagram's first fragment has its ports, so no fragment is told by them. In IPv6 a
/// fragment header, like any other extension, stands for the protocol.
fn ip(packet: &[u8]) -> Option<Flow<'_>> {
    payload::endpoints(packet)?;
    let (addresses, protocol, body) = if packet[0] >> 4 == 4 {
        let whole = u16::from_be_bytes([packet[6], packet[7]]) & 0x3fff == 0;
        let body = packet.get(4 * usize::from(packet[0] & 0xf)..);
        (&packet[12..20], packet[9], body.filter(|_| whole))
    } else {
        (&packet[8..40], packet[6], packet.get(40..))
    };
    let ports = body.filter(|_| matches!(protocol, TCP | UDP | DCCP | SCTP | UDP_LITE));
    let ports = ports.and_then(|body| body.get(..4));
    Some(Flow::Ip(addresses, protocol, ports.unwrap_or_default()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::payload::{DATAGRAM, ETHERNET};
    use super::*;

    const ICMP: u8 = 1;

    /// Makes a packet of a protocol and its body.
    type Carrier = fn(u8, &[u8]) -> Vec<u8>;

    fn v4(protocol: u8, fragment: u16, body: &[u8]) -> Vec<u8> {
        let [high, low] = fragment.to_be_bytes();
        // With one word of options.
        let header = [0x46, 0, 0, 0, 0, 0, high, low, 64, protocol, 0, 0];
        [&header[..], &[10, 0, 0, 1, 10, 0, 0, 2, 1, 1, 1, 0], body].concat()
    }

    fn v6(protocol: u8, body: &[u8]) -> Vec<u8> {
        [&[0x60, 0, 0, 0, 0, 0, protocol, 64][..], &[7; 32], body].concat()
    }

    fn framed(kind: &[u8], packet: Vec<u8>) -> Vec<u8> {
        [&[ETHERNET][..], &[2; 12], kind, &packet].concat()
    }

    #[test]
    fn ports_and_protocols_part_flows_and_content_does_not() {
        let carriers: [Carrier; 4] = [
            |protocol, body| v4(protocol, 0x4000, body),
            v6,
            |protocol, body| framed(&[0x08, 0], v4(protocol, 0, body)),
            |protocol, body| framed(&[0x81, 0, 0, 5, 0x86, 0xdd], v6(protocol, body)),
        ];
        for packet in carriers {
            let bulk = packet(TCP, &[0, 80, 9, 9, 1]);
            assert_eq!(flow(&bulk), flow(&packet(TCP, &[0, 80, 9, 9, 2, 2])));
            assert_ne!(flow(&bulk), flow(&packet(TCP, &[0, 80, 9, 8, 1])));
            assert_ne!(flow(&bulk), flow(&packet(UDP, &[0, 80, 9, 9, 1])));
            assert_ne!(flow(&bulk), flow(&[DATAGRAM, 1]));
            // Each echo has another checksum where ports would be.
            assert_eq!(
                flow(&packet(ICMP, &[8, 0, 1, 2])),
                flow(&packet(ICMP, &[8, 0, 3, 4]))
            );
        }
    }

    #[test]
    fn what_must_stay_in_order_is_one_flow() {
        let (first, last) = (v4(UDP, 0x2000, &[1, 2, 3, 4]), v4(UDP, 185, &[5, 6, 7, 8]));
        assert_eq!(flow(&first), flow(&last));
        assert_eq!(flow(&[DATAGRAM, 1]), flow(&[DATAGRAM, 2, 3]));
        let arp = |byte| framed(&[0x08, 0x06], vec![byte; 28]);
        assert_eq!(flow(&arp(1)), flow(&arp(2)));
        assert_ne!(flow(&arp(1)), Flow::Control);
    }

    proptest! {
        #[test]
        fn a_packet_cut_anywhere_has_the_flow_of_any_other_with_its_headers(
            protocol: u8, len in 0..70usize, first in 0x40..0x70u8,
        ) {
            let mut packet = v6(protocol, &[9; 30]);
            packet[0] = first;
            let mut changed = packet.clone();
            changed[69] = 0;
            for frame in [|packet| packet, |packet| framed(&[0x08, 0], packet)] {
                let [a, b] = [&packet, &changed].map(|packet| frame(packet[..=len].to_vec()));
                prop_assert_eq!(flow(&a), flow(&b));
            }
        }
    }
}
