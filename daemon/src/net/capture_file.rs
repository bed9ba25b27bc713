//! Runs a node's capture on a thread of its own, so that a slow disk cannot make it miss a slot.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, ensure};
use crossbeam_channel::{Receiver, Sender};
use lampyr_mac::NodeId;
use lampyr_mac::link::MAX_PACKET;

use super::capture::Stamp;
use super::capture_tail::whole_len;
use super::{Capture, CaptureConfig};

const QUEUE_PACKETS: usize = 2048;

type Record = (Stamp, NodeId, NodeId, Vec<u8>);

pub(super) struct CaptureFile {
    queue: Sender<Record>,
    thread: JoinHandle<()>,
}

impl CaptureFile {
    /// There is none if the disk is full, which must not keep the node off the air.
    pub(super) fn open(config: &CaptureConfig, frame: Duration) -> anyhow::Result<Option<Self>> {
        let name = config.file.display().to_string();
        let capture = open_for_append(&config.file).and_then(|file| {
            Ok(Capture::new(
                BufWriter::with_capacity(2 * MAX_PACKET, file),
                frame,
            )?)
        });
        let capture = match capture {
            Err(error) if error.downcast_ref().is_some_and(is_disk_full) => {
                tracing::warn!("running without a capture to {name}: {error}");
                return Ok(None);
            }
            capture => {
                capture.with_context(|| format!("cannot capture to {name} (`capture.file`)"))?
            }
        };
        let limit = u64::from(config.limit_mb.get()) * 1_000_000;
        let (queue, records) = crossbeam_channel::bounded(QUEUE_PACKETS);
        let thread = thread::Builder::new()
            .name("capture".into())
            .spawn(move || {
                if let Err(error) = write_all(capture, &records, limit) {
                    tracing::warn!("the capture to {name} has stopped: {error}");
                }
            })?;
        Ok(Some(Self { queue, thread }))
    }

    /// Whether the packet was taken.
    pub(super) fn record(&self, time: Stamp, from: NodeId, to: NodeId, packet: &[u8]) -> bool {
        self.queue
            .try_send((time, from, to, packet.to_vec()))
            .is_ok()
    }

    pub(super) fn close(self) {
        drop(self.queue);
        let _ = self.thread.join();
    }
}

/// A pcapng file may hold several sections, so a restart adds one and loses nothing.
fn open_for_append(path: &Path) -> anyhow::Result<File> {
    // Packets are captured in clear, so only the owner may read them.
    let mut options = OpenOptions::new();
    let file = options
        .read(true)
        .append(true)
        .create(true)
        .mode(0o600)
        .open(path)?;
    let len = usable_len(&file)?;
    if len < file.metadata()?.len() {
        tracing::warn!(
            "the last packet in {} was cut short, and is dropped",
            path.display()
        );
        file.set_len(len)?;
    }
    Ok(file)
}

fn usable_len(file: &File) -> anyhow::Result<u64> {
    ensure!(file.metadata()?.is_file(), "it is not a regular file");
    whole_len(file)?.context("it exists, and is not a pcapng file or is damaged; move it away")
}

impl CaptureConfig {
    /// Refuses a file that is there and cannot be added to.
    pub(crate) fn check(&self) -> anyhow::Result<()> {
        match OpenOptions::new().read(true).append(true).open(&self.file) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            file => usable_len(&file?).map(drop),
        }
    }
}

pub(crate) fn is_disk_full(error: &io::Error) -> bool {
    use ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge)
}

fn write_all(
    mut capture: Capture<BufWriter<File>>,
    records: &Receiver<Record>,
    limit: u64,
) -> io::Result<()> {
    capture.flush()?;
    for (time, from, to, packet) in records {
        if capture.get_ref().get_ref().metadata()?.len() >= limit {
            return Err(io::Error::other("the file has reached `capture.limit-mb`"));
        }
        capture.write_at(time, from, to, &packet)?;
        // One write a packet keeps the file whole for readers, and if the daemon is killed.
        capture.flush()?;
    }
    Ok(())
}
