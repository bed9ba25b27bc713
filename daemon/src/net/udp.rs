//! The datagram port. Each datagram is a node id, high byte first, and then the data: the
//! destination on the way out, the sender on the way in.

use std::io;
use std::net::{SocketAddr, UdpSocket};

use anyhow::{Context, ensure};
use lampyr_mac::NodeId;

use super::config::UdpConfig;
use super::payload;
use super::refusal::Refusal;

pub(super) struct Port {
    socket: UdpSocket,
    deliver_to: Option<SocketAddr>,
    last_client: Option<SocketAddr>,
}

impl Port {
    pub(super) fn open(config: &UdpConfig) -> anyhow::Result<Self> {
        let listen = config.listen.0;
        let deliver_to = config.deliver_to.map(|address| address.0);
        ensure!(
            deliver_to.is_none_or(|to| to != listen && to.is_ipv4() == listen.is_ipv4()),
            "`udp.deliver-to` must be another port than `udp.listen`, in the same IP version"
        );
        let socket = UdpSocket::bind(listen)
            .with_context(|| format!("cannot listen on {listen}; change `udp.listen`"))?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            socket,
            deliver_to,
            last_client: None,
        })
    }

    /// The next datagram's destination and its packet on the link, or `None` if it has no id.
    pub(super) fn read<'a>(
        &mut self,
        buffer: &'a mut [u8],
    ) -> io::Result<Option<(NodeId, &'a [u8])>> {
        let (len, client) = self.socket.recv_from(buffer)?;
        self.last_client = Some(client);
        let Some(&id) = buffer[..len].first_chunk() else {
            return Ok(None);
        };
        buffer[1] = payload::DATAGRAM;
        Ok(Some((NodeId::from_be_bytes(id), &buffer[1..len])))
    }

    pub(super) fn deliver(&self, from: NodeId, data: &[u8]) -> Result<(), Refusal> {
        let client = (self.deliver_to.or(self.last_client)).ok_or(Refusal::NoListener)?;
        let datagram = [&from.to_be_bytes(), data].concat();
        (self.socket.send_to(&datagram, client)).map_err(|_| Refusal::HostRefused)?;
        Ok(())
    }

    #[cfg(test)]
    pub(super) fn address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap()
    }
}
