//! The transmitter: a REP socket that binds, and answers requests for samples.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;

use nix::poll::{PollFd, PollFlags};

use super::socket::Listener;
use super::timeline::Timeline;
use super::zmtp::{Connection, Message, Role, refusal};

const MAX_REQUEST_BYTES: usize = 255;
const MAX_REPLY_SAMPLES: usize = 1 << 15;
/// One more pushes out the oldest, so connections that say nothing cannot lock the peer out.
const MAX_CALLERS: usize = 8;

/// Why the peer no longer gets the stream where it left off.
pub(super) struct Broken(pub(super) io::Error);

pub(super) struct Sink {
    listener: Listener,
    /// Connections that have yet to ask for anything.
    callers: VecDeque<Connection>,
    /// A stream can have only one reader: the last to begin asking.
    peer: Option<Connection>,
    request: Option<Message>,
    pub(super) timeline: Timeline,
}

impl Sink {
    pub(super) fn new(listener: Listener) -> Self {
        Self {
            listener,
            callers: VecDeque::new(),
            peer: None,
            request: None,
            timeline: Timeline::starting_at(0),
        }
    }

    /// Gives the peer what it asks for of the stream before `horizon`. `refused` hears of each
    /// caller that was turned away.
    pub(super) fn serve(
        &mut self,
        horizon: i64,
        refused: impl FnMut(io::Error),
    ) -> Result<(), Broken> {
        self.admit(refused)?;
        self.answer(horizon).map_err(|error| {
            (self.peer, self.request) = (None, None);
            Broken(error)
        })
    }

    pub(super) fn readiness(&self) -> impl Iterator<Item = PollFd<'_>> {
        let connections = self.peer.iter().chain(&self.callers);
        (connections.map(Connection::readiness))
            .chain([PollFd::new(self.listener.as_fd(), PollFlags::POLLIN)])
    }

    fn admit(&mut self, mut refused: impl FnMut(io::Error)) -> Result<(), Broken> {
        if let Ok(stream) = self.listener.accept() {
            if self.callers.len() == MAX_CALLERS {
                self.callers.pop_front();
            }
            (self.callers).push_back(Connection::new(stream, Role::Rep, MAX_REQUEST_BYTES));
        }
        for _ in 0..self.callers.len() {
            let Some(mut caller) = self.callers.pop_front() else {
                break;
            };
            match caller.receive() {
                Ok(None) => self.callers.push_back(caller),
                Ok(request) => {
                    self.request = request;
                    if self.peer.replace(caller).is_some() {
                        return Err(Broken(io::Error::other("another has taken its place")));
                    }
                }
                Err(error) if error.kind() == ErrorKind::InvalidData => refused(error),
                Err(_) => {}
            }
        }
        Ok(())
    }

    fn answer(&mut self, horizon: i64) -> io::Result<()> {
        let Some(peer) = &mut self.peer else {
            return Ok(());
        };
        if let Some(request) = peer.receive()?
            && self.request.replace(request).is_some()
        {
            return Err(refusal("it asked again before it had its reply"));
        }
        let ready = usize::try_from(horizon - self.timeline.position()).unwrap_or(0);
        if let Some(request) = self.request.take_if(|_| ready > 0 && peer.can_send()) {
            let samples = self.timeline.take(ready.min(wanted(&request.body)));
            peer.send(&request.envelope, bytemuck::cast_slice(&samples))?;
        }
        Ok(())
    }
}

/// GNU Radio asks with the number of samples that it has room for; srsRAN with a byte.
fn wanted(request: &[u8]) -> usize {
    match request.try_into().map(u32::from_ne_bytes) {
        Ok(count @ 1..) => MAX_REPLY_SAMPLES.min(count as usize),
        _ => MAX_REPLY_SAMPLES,
    }
}
