//! Writes packets as pcapng, stamped in network time.

use std::borrow::Cow;
use std::io::{self, Write};
use std::time::Duration;

use lampyr_mac::link::BROADCAST;
use lampyr_mac::{NetworkTime, NodeId};
use pcap_file::DataLink;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{PcapNgWriteError, PcapNgWriter};

use super::payload::Payload;

/// A pcapng stream with one capture interface for each kind of packet in it.
/// Time zero is the start of the network's clock.
pub struct Capture<W: Write> {
    writer: PcapNgWriter<W>,
    frame: Duration,
}

impl<W: Write> Capture<W> {
    /// Starts a capture of a network whose frames last `frame`.
    pub fn new(out: W, frame: Duration) -> io::Result<Self> {
        let writer = PcapNgWriter::new(out).map_err(io_error)?;
        Ok(Self { writer, frame })
    }

    /// Adds a packet as the link carried it.
    pub fn write(
        &mut self,
        time: NetworkTime,
        from: NodeId,
        to: NodeId,
        packet: &[u8],
    ) -> io::Result<()> {
        let (link_type, name, data) = match Payload::parse(packet) {
            Some(Payload::Ip(data)) => (DataLink::RAW, "ip", data),
            Some(Payload::Ethernet(data)) => (DataLink::ETHERNET, "ethernet", data),
            Some(Payload::Datagram(data)) => (DataLink::USER0, "datagram", data),
            _ => (DataLink::USER1, "other", packet),
        };
        let comment = match to {
            BROADCAST => format!("node {from} to all"),
            _ => format!("node {from} to node {to}"),
        };
        let block = EnhancedPacketBlock {
            interface_id: self.interface(link_type, name)?,
            timestamp: self.frame * time.frame() + self.frame.mul_f64(time.phase()),
            original_len: data.len() as u32,
            data: Cow::Borrowed(data),
            options: vec![EnhancedPacketOption::Common(CommonOption::Comment(
                comment.into(),
            ))],
        };
        self.writer.write_pcapng_block(block).map_err(io_error)?;
        Ok(())
    }

    /// Flushes the underlying writer.
    pub fn flush(&mut self) -> io::Result<()> {
        self.writer.get_mut().flush()
    }

    pub(super) fn get_ref(&self) -> &W {
        self.writer.get_ref()
    }

    fn interface(&mut self, linktype: DataLink, name: &str) -> io::Result<u32> {
        let known = self.writer.interfaces();
        if let Some(index) = known.iter().position(|known| known.linktype == linktype) {
            return Ok(index as u32);
        }
        let index = known.len() as u32;
        let block = InterfaceDescriptionBlock {
            linktype,
            snaplen: 0,
            options: vec![
                InterfaceDescriptionOption::IfName(name.into()),
                InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO),
            ],
        };
        self.writer.write_pcapng_block(block).map_err(io_error)?;
        Ok(index)
    }
}

fn io_error(error: PcapNgWriteError) -> io::Error {
    match error {
        PcapNgWriteError::Io(error) => error,
        other => io::Error::other(other),
    }
}
