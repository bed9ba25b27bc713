//! Runs a node's capture on a thread of its own, so that a slow disk cannot make it miss a slot.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, ensure};
use crossbeam_channel::{Receiver, Sender};
use lampyr_mac::NodeId;
use lampyr_mac::link::MAX_PACKET;

use super::capture::Stamp;
use super::{Capture, CaptureConfig};

const QUEUE_PACKETS: usize = 2048;
const SECTION_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];

type Record = (Stamp, NodeId, NodeId, Vec<u8>);

pub(super) struct CaptureFile {
    queue: Sender<Record>,
    thread: JoinHandle<()>,
}

impl CaptureFile {
    pub(super) fn open(config: &CaptureConfig, frame: Duration) -> anyhow::Result<Self> {
        let name = config.file.display().to_string();
        let capture = open_for_append(&config.file)
            .and_then(|file| {
                Ok(Capture::new(
                    BufWriter::with_capacity(2 * MAX_PACKET, file),
                    frame,
                )?)
            })
            .with_context(|| format!("cannot capture to {name} (`capture.file`)"))?;
        let limit = u64::from(config.limit_mb.get()) * 1_000_000;
        let (queue, records) = crossbeam_channel::bounded(QUEUE_PACKETS);
        let thread = thread::Builder::new()
            .name("capture".into())
            .spawn(move || {
                if let Err(error) = write_all(capture, &records, limit) {
                    tracing::warn!("the capture to {name} has stopped: {error}");
                }
            })?;
        Ok(Self { queue, thread })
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
    ensure!(file.metadata()?.is_file(), "it is not a regular file");
    let len = file.metadata()?.len();
    ensure!(
        len == 0 || ends_on_a_block(&file, len).unwrap_or(false),
        "it exists, and is not a complete pcapng file; move it away"
    );
    Ok(file)
}

/// Whether the file starts as pcapng does, and its last block has its length at both ends.
fn ends_on_a_block(file: &File, len: u64) -> Option<bool> {
    let word_at = |offset| {
        let mut word = [0; 4];
        file.read_exact_at(&mut word, offset).ok().map(|()| word)
    };
    let trailer = word_at(len.checked_sub(4)?)?;
    let starts = [u32::from_le_bytes(trailer), u32::from_be_bytes(trailer)]
        .map(|block| len.checked_sub(block.into()));
    let is_whole = (starts.into_iter().flatten()).any(|start| word_at(start + 4) == Some(trailer));
    Some(word_at(0)? == SECTION_MAGIC && is_whole)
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
