//! The receiver: a REQ socket that connects, and asks for samples.

use std::io;
use std::time::{Duration, Instant};

use lampyr_dsp::Sample;
use nix::poll::PollFd;

use super::socket::Address;
use super::zmtp::{BARE_ENVELOPE, Connection, Role, refusal};

const SAMPLE_BYTES: usize = size_of::<Sample>();
/// The longest reply, which is srsRAN's limit too.
pub(super) const MAX_REPLY_SAMPLES: usize = 3_072_000;
/// srsRAN's request. GNU Radio reads no count from one that is shorter than four bytes.
const REQUEST: &[u8] = &[0xff];
/// As libzmq's.
const RECONNECT: Duration = Duration::from_millis(100);

pub(super) struct Source {
    address: Address,
    connection: Option<Connection>,
    next_attempt: Instant,
    asked: bool,
    /// The last reply, of which `taken` bytes have been read.
    reply: Vec<u8>,
    taken: usize,
}

impl Source {
    pub(super) fn new(address: Address) -> Self {
        Self {
            address,
            connection: None,
            next_attempt: Instant::now(),
            asked: false,
            reply: Vec::new(),
            taken: 0,
        }
    }

    /// Fills the front of `buffer` with what has come, and returns how much that is.
    pub(super) fn read(&mut self, buffer: &mut [Sample]) -> io::Result<usize> {
        if self.taken == self.reply.len() {
            self.fetch().inspect_err(|_| self.hang_up())?;
        }
        let (waiting, _) = self.reply[self.taken..].as_chunks::<SAMPLE_BYTES>();
        for (sample, bytes) in buffer.iter_mut().zip(waiting) {
            let value: Sample = bytemuck::pod_read_unaligned(bytes);
            *sample = if value.is_finite() {
                value
            } else {
                Sample::ZERO
            };
        }
        let len = waiting.len().min(buffer.len());
        self.taken += len * SAMPLE_BYTES;
        Ok(len)
    }

    /// Forgets the peer and what it sent. The next read connects anew.
    pub(super) fn hang_up(&mut self) {
        self.connection = None;
        (self.asked, self.reply, self.taken) = (false, Vec::new(), 0);
    }

    pub(super) fn readiness(&self) -> Option<PollFd<'_>> {
        self.connection.as_ref().map(Connection::readiness)
    }

    fn fetch(&mut self) -> io::Result<()> {
        if self.connection.is_none() && Instant::now() >= self.next_attempt {
            let most = MAX_REPLY_SAMPLES * SAMPLE_BYTES;
            let stream = self.address.connect().ok();
            self.connection = stream.map(|stream| Connection::new(stream, Role::Req, most));
            self.next_attempt = Instant::now() + RECONNECT;
        }
        let Some(connection) = &mut self.connection else {
            return Ok(());
        };
        if let Some(reply) = connection.receive()? {
            if reply.envelope != BARE_ENVELOPE || reply.body.len() % SAMPLE_BYTES != 0 {
                let reason = "its reply is not bare complex samples; send those, without tags";
                return Err(refusal(reason));
            }
            (self.asked, self.reply, self.taken) = (false, reply.body, 0);
        }
        // The peer makes the next reply while the node works on this one.
        if !self.asked && connection.can_send() {
            self.asked = true;
            connection.send(BARE_ENVELOPE, REQUEST)?;
        }
        Ok(())
    }
}
