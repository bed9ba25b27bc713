//! A small process that stays root for the two things that a daemon can no longer do once it is
//! not: read a private configuration again, and remove its own files when it stops.
//!
//! The paths are fixed when the warden starts. The daemon sends it one byte a request, so whoever
//! takes the daemon over gains the text of that configuration and nothing else.

use std::env;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use caps::{CapSet, Capability};
use nix::sys::signal::SigSet;

use crate::config::{Document, FileError};

/// Set for the warden, which is this same program.
const VARIABLE: &str = "LAMPYR_WARDEN";

const READ_CONFIG: u8 = b'r';
const REMOVE_FILES: u8 = b'x';

/// As much as a configuration may hold.
const MAX_BYTES: u64 = 16 << 20;
/// In place of a length, when the file cannot be read.
const UNREADABLE: u64 = u64::MAX;

/// The daemon's end. It has no process until [`start`](Self::start).
#[derive(Clone, Default)]
pub(super) struct Warden(Arc<Mutex<Option<Child>>>);

impl Warden {
    pub(super) fn start(&self, config: &Path, files: &[PathBuf]) -> io::Result<()> {
        let child = Command::new("/proc/self/exe")
            .arg0("lampyr-warden")
            .arg(config)
            .args(files)
            .env(VARIABLE, "1")
            .env_remove("LD_PRELOAD")
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        if let Ok(mut slot) = self.0.lock() {
            *slot = Some(child);
        }
        Ok(())
    }

    /// Reads the configuration, through the warden if this process may not.
    pub(super) fn read(&self, path: &Path) -> Result<Document, FileError> {
        let forbidden = File::open(path).is_err_and(|e| e.kind() == ErrorKind::PermissionDenied);
        let Some(bytes) = forbidden.then(|| self.fetch()).flatten() else {
            return Document::read(path);
        };
        match lampyr_node::text::decode(&bytes) {
            Ok(text) => Ok(Document::from_text(path, &text)),
            Err(reason) => Err(Document::from_text(path, "").error("", reason)),
        }
    }

    fn fetch(&self) -> Option<Vec<u8>> {
        let mut slot = self.0.lock().ok()?;
        let child = slot.as_mut()?;
        child.stdin.as_mut()?.write_all(&[READ_CONFIG]).ok()?;
        let (reply, mut len) = (child.stdout.as_mut()?, [0; 8]);
        reply.read_exact(&mut len).ok()?;
        let len = Some(u64::from_ne_bytes(len)).filter(|&len| len <= MAX_BYTES)?;
        let mut bytes = vec![0; len as usize];
        reply.read_exact(&mut bytes).ok().map(|()| bytes)
    }

    /// Has the files removed, and waits until they are.
    pub(super) fn finish(&self) {
        if let Some(mut child) = self.0.lock().ok().and_then(|mut slot| slot.take()) {
            let _ = (child.stdin.take()).map(|mut pipe| pipe.write_all(&[REMOVE_FILES]));
            let _ = child.wait();
        }
    }
}

pub(super) fn is_this_process() -> bool {
    env::var_os(VARIABLE).is_some()
}

/// Serves the daemon until it is gone. One that was killed leaves its files, since their names may
/// be its successor's by then.
pub(super) fn serve() -> io::Result<()> {
    // Signals that are meant for the daemon may reach every process of its service.
    SigSet::all().thread_block()?;
    let for_files = [Capability::CAP_DAC_OVERRIDE, Capability::CAP_FOWNER];
    for set in [CapSet::Effective, CapSet::Permitted] {
        let mut held = caps::read(None, set).map_err(io::Error::other)?;
        held.retain(|capability| for_files.contains(capability));
        caps::set(None, set, &held).map_err(io::Error::other)?;
    }
    let mut paths = env::args_os().skip(1).map(PathBuf::from);
    let config = paths.next().unwrap_or_default();
    // A link that is put in its place later must not lead to another of root's files.
    let resolved = config.canonicalize().ok();
    let (mut requests, mut replies, mut request) = (io::stdin(), io::stdout(), [0]);
    loop {
        requests.read_exact(&mut request)?;
        if request != [READ_CONFIG] {
            paths.for_each(|path| drop(fs::remove_file(path)));
            return Ok(());
        }
        let mut bytes = Vec::new();
        let len = (config.canonicalize().ok())
            .filter(|path| Some(path) == resolved.as_ref() && path.is_file())
            .and_then(|path| {
                File::open(path)
                    .ok()?
                    .take(MAX_BYTES + 1)
                    .read_to_end(&mut bytes)
                    .ok()
            })
            .filter(|&len| len as u64 <= MAX_BYTES);
        replies.write_all(&len.map_or(UNREADABLE, |len| len as u64).to_ne_bytes())?;
        replies.write_all(&bytes[..len.unwrap_or(0)])?;
        replies.flush()?;
    }
}
