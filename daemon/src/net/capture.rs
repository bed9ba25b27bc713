//! Writes packets as pcapng, stamped with dates or in network time.

use std::io::{self, Write};
use std::time::Duration;

use lampyr_mac::link::BROADCAST;
use lampyr_mac::{NetworkTime, NodeId};

use super::payload::Payload;

// Block types.
const SECTION: u32 = 0x0a0d_0d0a;
const INTERFACE: u32 = 1;
const PACKET: u32 = 6;
/// Tells a reader that the section is in this host's byte order.
const BYTE_ORDER: u32 = 0x1a2b_3c4d;

// Option codes.
const END_OF_OPTIONS: u16 = 0;
const COMMENT: u16 = 1;
const NAME: u16 = 2;
const TIME_RESOLUTION: u16 = 9;
/// Stamps count units of ten to the minus this, in seconds.
const NANOSECONDS: u8 = 9;

// Link types.
const ETHERNET: u16 = 1;
const RAW: u16 = 101;
const USER0: u16 = 147;
const USER1: u16 = 148;

/// When a packet was seen.
#[derive(Clone, Copy)]
pub(super) enum Stamp {
    Network(NetworkTime),
    UnixNs(u64),
}

/// A pcapng stream with one capture interface for each kind of packet in it.
/// Time zero is the start of the network's clock.
pub struct Capture<W: Write> {
    out: W,
    frame: Duration,
    /// The link type of each interface that has been described.
    interfaces: Vec<u16>,
}

impl<W: Write> Capture<W> {
    /// Starts a capture of a network whose frames last `frame`.
    pub fn new(mut out: W, frame: Duration) -> io::Result<Self> {
        let [major, minor] = [1, 0].map(u16::to_ne_bytes);
        let unknown_len = (-1i64).to_ne_bytes();
        let fields = [&BYTE_ORDER.to_ne_bytes()[..], &major, &minor, &unknown_len];
        out.write_all(&block(SECTION, &fields, &[]))?;
        Ok(Self {
            out,
            frame,
            interfaces: Vec::new(),
        })
    }

    /// Adds a packet as the link carried it.
    pub fn write(
        &mut self,
        time: NetworkTime,
        from: NodeId,
        to: NodeId,
        packet: &[u8],
    ) -> io::Result<()> {
        self.write_at(Stamp::Network(time), from, to, packet)
    }

    pub(super) fn write_at(
        &mut self,
        stamp: Stamp,
        from: NodeId,
        to: NodeId,
        packet: &[u8],
    ) -> io::Result<()> {
        let (link_type, name, data) = match Payload::parse(packet) {
            Some(Payload::Ip(data)) => (RAW, "ip", data),
            Some(Payload::Ethernet(data)) => (ETHERNET, "ethernet", data),
            Some(Payload::Datagram(data)) => (USER0, "datagram", data),
            _ => (USER1, "other", packet),
        };
        let comment = match to {
            BROADCAST => format!("node {from} to all"),
            _ => format!("node {from} to node {to}"),
        };
        let interface = self.interface(link_type, name)?;
        let stamp = match stamp {
            Stamp::Network(time) => self.frame * time.frame() + self.frame.mul_f64(time.phase()),
            Stamp::UnixNs(nanos) => Duration::from_nanos(nanos),
        };
        let stamp = u64::try_from(stamp.as_nanos())
            .map_err(|_| io::Error::other("the network's time is past what pcapng can hold"))?;
        let len = data.len() as u32;
        let words = [interface, (stamp >> 32) as u32, stamp as u32, len, len].map(u32::to_ne_bytes);
        let options = [(COMMENT, comment.as_bytes())];
        self.out
            .write_all(&block(PACKET, &[words.as_flattened(), data], &options))
    }

    /// Flushes the underlying writer.
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    pub(super) fn get_ref(&self) -> &W {
        &self.out
    }

    fn interface(&mut self, link_type: u16, name: &str) -> io::Result<u32> {
        if let Some(index) = self.interfaces.iter().position(|&known| known == link_type) {
            return Ok(index as u32);
        }
        // Two reserved bytes follow the type, then a snap length of zero for no limit.
        let fields = [&link_type.to_ne_bytes()[..], &[0; 6]];
        let options = [(NAME, name.as_bytes()), (TIME_RESOLUTION, &[NANOSECONDS])];
        self.out.write_all(&block(INTERFACE, &fields, &options))?;
        self.interfaces.push(link_type);
        Ok(self.interfaces.len() as u32 - 1)
    }
}

/// A block's type, length, fields, options and length again, with padding to whole words.
fn block(kind: u32, fields: &[&[u8]], options: &[(u16, &[u8])]) -> Vec<u8> {
    let pad = |body: &mut Vec<u8>| body.resize(body.len().next_multiple_of(4), 0);
    let mut body = fields.concat();
    pad(&mut body);
    let end = options.first().map(|_| (END_OF_OPTIONS, &[][..]));
    for (code, value) in options.iter().copied().chain(end) {
        body.extend(code.to_ne_bytes());
        body.extend((value.len() as u16).to_ne_bytes());
        body.extend(value);
        pad(&mut body);
    }
    let len = (body.len() as u32 + 12).to_ne_bytes();
    [&kind.to_ne_bytes()[..], &len, &body, &len].concat()
}

#[cfg(test)]
mod tests {
    use pcap_file::DataLink;
    use pcap_file::pcapng::PcapNgWriter;
    use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
    use pcap_file::pcapng::blocks::interface_description::{
        InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
    };
    use pcap_file::pcapng::blocks::opt_common::CommonOption;

    use super::*;
    use crate::net::payload;

    #[test]
    fn writes_the_same_bytes_as_the_pcap_file_crate() {
        let mut ours = Capture::new(Vec::new(), Duration::from_secs(1)).unwrap();
        let mut theirs = PcapNgWriter::new(Vec::new()).unwrap();
        let kinds = [
            (DataLink::RAW, "ip", 0x45, 0),
            (DataLink::ETHERNET, "ethernet", payload::ETHERNET, 1),
            (DataLink::USER0, "datagram", payload::DATAGRAM, 1),
            (DataLink::USER1, "other", 0xff, 0),
        ];
        for (interface_id, (linktype, name, first, skipped)) in (0..).zip(kinds) {
            let options = vec![
                InterfaceDescriptionOption::IfName(name.into()),
                InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO),
            ];
            let interface = InterfaceDescriptionBlock {
                linktype,
                snaplen: 0,
                options,
            };
            theirs.write_pcapng_block(interface).unwrap();
            for len in 40..44 {
                let packet = vec![first; len];
                ours.write(NetworkTime::default().plus(77.25), 1, 2, &packet)
                    .unwrap();
                let comment = CommonOption::Comment("node 1 to node 2".into());
                let block = EnhancedPacketBlock {
                    interface_id,
                    timestamp: Duration::from_millis(77_250),
                    original_len: (len - skipped) as u32,
                    data: packet[skipped..].into(),
                    options: vec![EnhancedPacketOption::Common(comment)],
                };
                theirs.write_pcapng_block(block).unwrap();
            }
        }
        assert_eq!(ours.get_ref(), theirs.get_ref());
    }
}
