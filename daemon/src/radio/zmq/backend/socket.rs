//! TCP and Unix sockets behind one face, set not to block.

use std::fs;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::radio::zmq::config::{ANY_HOST, Endpoint};

/// The longest that a host which does not answer keeps the node from its signals.
const CONNECT_TIME: Duration = Duration::from_millis(500);

pub(super) trait Stream: Read + Write + AsFd + Send {}
impl<S: Read + Write + AsFd + Send> Stream for S {}

/// An endpoint whose host has been looked up.
pub(super) enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

pub(super) enum Listener {
    Tcp(TcpListener),
    Unix(UnixListener, PathBuf),
}

impl Address {
    pub(super) fn of(endpoint: &Endpoint) -> io::Result<Self> {
        match endpoint {
            Endpoint::Ipc(path) => {
                // Refuses a path that is too long now, and not at every attempt to connect.
                std::os::unix::net::SocketAddr::from_pathname(path)?;
                Ok(Self::Unix(path.clone()))
            }
            Endpoint::Tcp { host, port } if host == ANY_HOST => {
                Ok(Self::Tcp((Ipv4Addr::UNSPECIFIED, *port).into()))
            }
            // libzmq uses IPv4 unless told otherwise, so that is where `localhost` listens.
            Endpoint::Tcp { host, port } => (format!("{host}:{port}").to_socket_addrs()?)
                .min_by_key(SocketAddr::is_ipv6)
                .map(Self::Tcp)
                .ok_or_else(|| io::Error::other("the host has no address")),
        }
    }

    pub(super) fn connect(&self) -> io::Result<Box<dyn Stream>> {
        match self {
            Self::Tcp(address) => tcp(TcpStream::connect_timeout(address, CONNECT_TIME)?),
            Self::Unix(path) => unix(UnixStream::connect(path)?),
        }
    }

    pub(super) fn bind(self) -> io::Result<Listener> {
        match self {
            Self::Tcp(address) => {
                let listener = TcpListener::bind(address)?;
                listener.set_nonblocking(true)?;
                Ok(Listener::Tcp(listener))
            }
            Self::Unix(path) => {
                if is_abandoned(&path) {
                    fs::remove_file(&path)?;
                }
                let listener = UnixListener::bind(&path)?;
                listener.set_nonblocking(true)?;
                Ok(Listener::Unix(listener, path))
            }
        }
    }
}

impl Listener {
    pub(super) fn accept(&self) -> io::Result<Box<dyn Stream>> {
        match self {
            Self::Tcp(listener) => tcp(listener.accept()?.0),
            Self::Unix(listener, _) => unix(listener.accept()?.0),
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Tcp(listener) => listener.as_fd(),
            Self::Unix(listener, _) => listener.as_fd(),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Self::Unix(_, path) = self {
            let _ = fs::remove_file(path);
        }
    }
}

fn tcp(stream: TcpStream) -> io::Result<Box<dyn Stream>> {
    // Each side waits for the other's message, so none may be held back.
    stream.set_nodelay(true)?;
    stream.set_nonblocking(true)?;
    Ok(Box::new(stream))
}

fn unix(stream: UnixStream) -> io::Result<Box<dyn Stream>> {
    stream.set_nonblocking(true)?;
    Ok(Box::new(stream))
}

/// Whether this is the socket of a process that was killed.
fn is_abandoned(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|found| found.file_type().is_socket())
        && UnixStream::connect(path).is_err_and(|e| e.kind() == ErrorKind::ConnectionRefused)
}
