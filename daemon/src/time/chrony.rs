//! The sending end of chrony's SOCK reference clock.

use std::io::{self, ErrorKind};
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::time::Duration;

use super::report::Feed;

/// "SOCK".
const MAGIC: i32 = 0x534f_434b;

pub(super) struct Chrony {
    path: PathBuf,
    socket: Option<UnixDatagram>,
}

impl Chrony {
    /// Connects at once if it can: chronyd's socket is root's, and the daemon may cease to be root.
    pub(super) fn new(path: PathBuf) -> Self {
        let mut chrony = Self { path, socket: None };
        chrony.socket = chrony.connect().ok();
        chrony
    }

    /// Says that true time was `offset_s` ahead when the host's clock read `unix`. Never blocks.
    pub(super) fn send(&mut self, unix: Duration, offset_s: f64) -> Feed {
        let socket = self.socket.take().map_or_else(|| self.connect(), Ok);
        let sent = socket.and_then(|socket| {
            let sent = socket.send(&sample(unix, offset_s));
            // A chronyd that has restarted has a new socket; one that is only slow has not.
            let is_gone = (sent.as_ref()).is_err_and(|e| e.kind() != ErrorKind::WouldBlock);
            self.socket = (!is_gone).then_some(socket);
            sent
        });
        match sent.map_err(|error| error.kind()) {
            Ok(_) => Feed::Feeding,
            Err(ErrorKind::PermissionDenied) => Feed::Forbidden,
            Err(_) => Feed::NotListening,
        }
    }

    fn connect(&self) -> io::Result<UnixDatagram> {
        let socket = UnixDatagram::unbound()?;
        socket.set_nonblocking(true)?;
        socket.connect(&self.path)?;
        Ok(socket)
    }
}

/// chrony's `struct sock_sample`, with a 64-bit `timeval`.
fn sample(unix: Duration, offset_s: f64) -> Vec<u8> {
    let time = [unix.as_secs() as i64, unix.subsec_micros().into()].map(i64::to_ne_bytes);
    // Not a pulse, no leap second, and padding.
    let rest = [0, 0, 0, MAGIC].map(i32::to_ne_bytes);
    let offset = offset_s.to_ne_bytes();
    [time.as_flattened(), &offset, rest.as_flattened()].concat()
}
