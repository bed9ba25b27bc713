//! One connection of ZeroMQ's wire protocol: ZMTP 3.0 (ZeroMQ RFC 23), with no security.
//!
//! libzmq hides a connection's end from REQ and REP sockets, and here that end is what tells that
//! the count of samples has broken.

use std::io::{self, ErrorKind};

use nix::poll::{PollFd, PollFlags};

use super::socket::Stream;

const GREETING_LEN: usize = 64;
const MECHANISM: std::ops::Range<usize> = 12..32;
const SOCKET_TYPE: &[u8] = b"Socket-Type";
/// The longest command, and the most frames that route a message.
const MAX_COMMAND: usize = 1024;
const MAX_ENVELOPE: usize = 1024;
const READ_BYTES: usize = 1 << 16;

// Flags of a frame.
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;

/// Which end of the exchange this is.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Req,
    Rep,
}

#[derive(Clone, Copy, PartialEq)]
enum Awaiting {
    Greeting,
    Ready,
    Messages,
}

/// The frames of a REQ socket's message before its body: just the empty one that ends them.
pub(super) const BARE_ENVELOPE: &[u8] = &[MORE, 0];

pub(super) struct Message {
    /// The frames before the body, as they were on the wire. A reply repeats them.
    pub(super) envelope: Vec<u8>,
    pub(super) body: Vec<u8>,
}

/// No call blocks. After an error the connection is of no more use; `InvalidData` says that the
/// peer is at fault.
pub(super) struct Connection {
    stream: Box<dyn Stream>,
    role: Role,
    awaiting: Awaiting,
    max_body: usize,
    /// `input[..filled]` has been read and not yet understood.
    input: Vec<u8>,
    filled: usize,
    envelope: Vec<u8>,
    output: Vec<u8>,
}

impl Role {
    /// The name of this socket type, and those of the types that it can talk to.
    fn names(self) -> (&'static str, [&'static str; 2]) {
        match self {
            Self::Req => ("REQ", ["REP", "ROUTER"]),
            Self::Rep => ("REP", ["REQ", "DEALER"]),
        }
    }
}

impl Connection {
    pub(super) fn new(stream: Box<dyn Stream>, role: Role, max_body: usize) -> Self {
        let mut output = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x00NULL".to_vec();
        output.resize(GREETING_LEN, 0);
        Self {
            stream,
            role,
            awaiting: Awaiting::Greeting,
            max_body,
            input: Vec::new(),
            filled: 0,
            envelope: Vec::new(),
            output,
        }
    }

    /// Whether the handshake is over and all has been written, so that a message may be sent.
    pub(super) fn can_send(&self) -> bool {
        self.awaiting == Awaiting::Messages && self.output.is_empty()
    }

    pub(super) fn send(&mut self, envelope: &[u8], body: &[u8]) -> io::Result<()> {
        self.output.extend_from_slice(envelope);
        self.push_frame(0, body);
        self.flush()
    }

    /// Writes what waits, and returns the next message if it is all there.
    pub(super) fn receive(&mut self) -> io::Result<Option<Message>> {
        let mut message = self.parse()?;
        // One read a call, so that a flood cannot keep the caller here.
        if message.is_none() && self.fill()? {
            message = self.parse()?;
        }
        self.flush()?;
        Ok(message)
    }

    /// What to wait for before `receive` can do more.
    pub(super) fn readiness(&self) -> PollFd<'_> {
        let mut events = PollFlags::POLLIN;
        events.set(PollFlags::POLLOUT, !self.output.is_empty());
        PollFd::new(self.stream.as_fd(), events)
    }

    fn push_frame(&mut self, flags: u8, body: &[u8]) {
        match u8::try_from(body.len()) {
            Ok(len) => self.output.extend([flags, len]),
            Err(_) => {
                self.output.push(flags | LONG);
                self.output.extend((body.len() as u64).to_be_bytes());
            }
        }
        self.output.extend_from_slice(body);
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.output.is_empty() {
            let written = unless_blocked(self.stream.write(&self.output))?;
            self.output.drain(..written.unwrap_or(0));
        }
        Ok(())
    }

    /// The buffer grows with what has come, never with what a frame only announces.
    fn fill(&mut self) -> io::Result<bool> {
        let room = self.filled + READ_BYTES;
        self.input.resize(self.input.len().max(room), 0);
        match unless_blocked(self.stream.read(&mut self.input[self.filled..]))? {
            Some(0) => Err(io::Error::new(ErrorKind::UnexpectedEof, "it hung up")),
            len => {
                self.filled += len.unwrap_or(0);
                Ok(len.is_some())
            }
        }
    }

    fn consume(&mut self, len: usize) {
        self.input.copy_within(len..self.filled, 0);
        self.filled -= len;
    }

    fn parse(&mut self) -> io::Result<Option<Message>> {
        if self.awaiting == Awaiting::Greeting && !self.parse_greeting()? {
            return Ok(None);
        }
        while let Some((flags, body)) = self.next_frame()? {
            let end = body.end;
            let body = self.input[body].to_vec();
            let mut message = None;
            if flags & COMMAND != 0 {
                self.obey(&body)?;
            } else if self.awaiting != Awaiting::Messages {
                return Err(refusal("it sent data before its handshake"));
            } else if flags & MORE != 0 {
                self.envelope.extend_from_slice(&self.input[..end]);
                if self.envelope.len() > MAX_ENVELOPE {
                    return Err(refusal("it sent a message of many parts"));
                }
            } else {
                let envelope = std::mem::take(&mut self.envelope);
                message = Some(Message { envelope, body });
            }
            self.consume(end);
            if message.is_some() {
                return Ok(message);
            }
        }
        Ok(None)
    }

    /// Judges each field as it comes, since a peer of another kind would never send the rest.
    fn parse_greeting(&mut self) -> io::Result<bool> {
        let greeting = &self.input[..self.filled];
        let byte = |index: usize| greeting.get(index).copied();
        if byte(0).is_some_and(|first| first != 0xff) || byte(10).is_some_and(|major| major < 3) {
            return Err(refusal("it does not speak ZeroMQ 4 or later"));
        }
        if greeting.len() < GREETING_LEN {
            return Ok(false);
        }
        if !greeting[MECHANISM].starts_with(b"NULL\0") {
            return Err(refusal("it asks for a password or a key; turn that off"));
        }
        self.consume(GREETING_LEN);
        let name = self.role.names().0.as_bytes();
        let lengths = ([SOCKET_TYPE.len() as u8], (name.len() as u32).to_be_bytes());
        let ready = [b"\x05READY", &lengths.0[..], SOCKET_TYPE, &lengths.1, name];
        self.push_frame(COMMAND, &ready.concat());
        self.awaiting = Awaiting::Ready;
        Ok(true)
    }

    /// The flags of the first frame and where its body lies, once it is all there.
    fn next_frame(&self) -> io::Result<Option<(u8, std::ops::Range<usize>)>> {
        let (flags, start, len) = match self.input[..self.filled] {
            [flags, len, ..] if flags & LONG == 0 => (flags, 2, u64::from(len)),
            [flags, ref rest @ ..] => match rest.first_chunk() {
                Some(&len) => (flags, 9, u64::from_be_bytes(len)),
                None => return Ok(None),
            },
            [] => return Ok(None),
        };
        let most = match flags & COMMAND {
            0 => self.max_body,
            _ => MAX_COMMAND,
        };
        if len > most as u64 {
            let reason = format!("it sent a message of {len} bytes, and the limit is {most}");
            return Err(refusal(reason));
        }
        let end = start + len as usize;
        Ok((end <= self.filled).then_some((flags, start..end)))
    }

    fn obey(&mut self, command: &[u8]) -> io::Result<()> {
        if let Some(properties) = command.strip_prefix(b"\x05READY") {
            let theirs = String::from_utf8_lossy(socket_type(properties).unwrap_or_default());
            let fitting = self.role.names().1;
            if !fitting.contains(&&*theirs) {
                let wanted = fitting[0];
                let reason = format!("its socket's type is {theirs:?}; make it {wanted}");
                return Err(refusal(reason));
            }
            self.awaiting = Awaiting::Messages;
        } else if let Some([_, _, context @ ..]) = command.strip_prefix(b"\x04PING")
            // Any traffic is a sign of life, so answers need not pile up behind it.
            && self.output.is_empty()
        {
            self.push_frame(COMMAND, &[b"\x04PONG", context].concat());
        }
        Ok(())
    }
}

fn socket_type(mut properties: &[u8]) -> Option<&[u8]> {
    loop {
        let name_len = usize::from(*properties.split_off_first()?);
        let name = properties.split_off(..name_len)?;
        let value_len = u32::from_be_bytes(properties.split_off(..4)?.try_into().ok()?);
        let value = properties.split_off(..value_len as usize)?;
        if name.eq_ignore_ascii_case(SOCKET_TYPE) {
            return Some(value);
        }
    }
}

fn unless_blocked(result: io::Result<usize>) -> io::Result<Option<usize>> {
    match result {
        Err(e) if matches!(e.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
        result => result.map(Some),
    }
}

pub(super) fn refusal(reason: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, reason.into())
}
