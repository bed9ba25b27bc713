//! Answers one request on each connection, on one thread that no client can hold up.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

/// One more pushes out the oldest, so stuck clients cannot lock a live one out.
const MAX_CLIENTS: usize = 64;
const MAX_REQUEST_BYTES: usize = 8192;
const CLIENT_TIME: Duration = Duration::from_secs(5);
/// The pause after each round, which caps the CPU that a flood can take from the radio.
const REST: Duration = Duration::from_millis(1);

/// A socket that clients connect to.
pub(crate) trait Listener: AsFd {
    type Stream: Read + Write + AsFd;

    /// The next client, set not to block.
    fn next_client(&self) -> io::Result<Self::Stream>;
}

impl Listener for UnixListener {
    type Stream = UnixStream;

    fn next_client(&self) -> io::Result<UnixStream> {
        let (stream, _) = self.accept()?;
        stream.set_nonblocking(true).map(|()| stream)
    }
}

impl Listener for TcpListener {
    type Stream = TcpStream;

    fn next_client(&self) -> io::Result<TcpStream> {
        let (stream, _) = self.accept()?;
        stream.set_nonblocking(true).map(|()| stream)
    }
}

struct Client<S> {
    stream: S,
    deadline: Instant,
    request: Vec<u8>,
    /// What is still to be written, once the request is complete.
    reply: Option<VecDeque<u8>>,
}

/// Serves for ever. `listener` must not block. A request runs to `terminator`, to the end of the
/// client's output or to the size limit, whichever comes first.
pub(crate) fn serve<L: Listener>(
    listener: &L,
    terminator: &[u8],
    mut answer: impl FnMut(&[u8]) -> Vec<u8>,
) -> ! {
    let mut clients: VecDeque<Client<L::Stream>> = VecDeque::new();
    loop {
        let mut waits = vec![PollFd::new(listener.as_fd(), PollFlags::POLLIN)];
        waits.extend(clients.iter().map(|client| {
            let event = match client.reply {
                Some(_) => PollFlags::POLLOUT,
                None => PollFlags::POLLIN,
            };
            PollFd::new(client.stream.as_fd(), event)
        }));
        let timeout = PollTimeout::from((!clients.is_empty()).then_some(1000u16));
        // Whatever ended the wait, every socket is tried, and none blocks.
        let _ = poll(&mut waits, timeout);
        if let Ok(stream) = listener.next_client() {
            if clients.len() == MAX_CLIENTS {
                clients.pop_front();
            }
            clients.push_back(Client {
                stream,
                deadline: Instant::now() + CLIENT_TIME,
                request: Vec::new(),
                reply: None,
            });
        }
        clients.retain_mut(|client| match client.advance(terminator, &mut answer) {
            Err(error)
                if [ErrorKind::WouldBlock, ErrorKind::Interrupted].contains(&error.kind()) =>
            {
                Instant::now() < client.deadline
            }
            _ => false,
        });
        std::thread::sleep(REST);
    }
}

impl<S: Read + Write> Client<S> {
    /// Goes on until the reply is written, or the socket fails or would block.
    fn advance(
        &mut self,
        terminator: &[u8],
        answer: &mut impl FnMut(&[u8]) -> Vec<u8>,
    ) -> io::Result<()> {
        let reply = loop {
            if let Some(reply) = &mut self.reply {
                break reply;
            }
            let mut bytes = [0; 1024];
            let len = self.stream.read(&mut bytes)?;
            self.request.extend_from_slice(&bytes[..len]);
            let end = (self.request.windows(terminator.len())).position(|w| w == terminator);
            if end.is_some() || len == 0 || self.request.len() >= MAX_REQUEST_BYTES {
                self.request.truncate(end.unwrap_or(MAX_REQUEST_BYTES));
                self.reply = Some(answer(&self.request).into());
            }
        };
        while !reply.is_empty() {
            match self.stream.write(reply.as_slices().0)? {
                0 => break,
                written => drop(reply.drain(..written)),
            }
        }
        Ok(())
    }
}
