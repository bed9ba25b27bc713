//! The daemon's recorder: a thread that writes what the node hears, and never holds the node up.

use std::mem;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, bounded};
use lampyr_dsp::Sample;
use serde::Deserialize;
use tracing::{info, warn};

use lampyr_iq::record::{Annotation, Description, RecordError, Writer};

/// Together 8 MiB: the disk may stall for half a second at 2 MS/s before samples are lost.
const BUFFERS: usize = 64;
const BUFFER_LEN: usize = 16_384;

const QUEUED_ANNOTATIONS: usize = 4096;

/// How many numbered names are tried when the given one is taken.
const MAX_NUMBER: u32 = 999;

/// The `[record]` table.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct RecordConfig {
    /// The recording's name, to which `.sigmf-data` and `.sigmf-meta` are added.
    pub path: PathBuf,
    /// Recording stops when the samples take this many million bytes.
    #[serde(default = "default_max_size_mb")]
    pub max_size_mb: f64,
    /// Whether to replace a recording of that name, instead of adding a number to the new one's.
    #[serde(default)]
    pub overwrite: bool,
}

fn default_max_size_mb() -> f64 {
    1000.0
}

impl RecordConfig {
    /// Refuses settings that cannot work, with their key and the reason.
    pub fn check(&self) -> Result<(), (&'static str, String)> {
        if self.path.file_name().is_none()
            || self.path.as_os_str().as_encoded_bytes().ends_with(b"/")
        {
            let reason = "must name the recording, not only its folder, as in \"captures/node-1\"";
            return Err(("record.path", reason.into()));
        }
        if !(0.001..=1e9).contains(&self.max_size_mb) {
            let reason = "must be from 0.001 to 1e9 megabytes";
            return Err(("record.max-size-mb", reason.into()));
        }
        Ok(())
    }

    fn create(&self, description: &Description) -> Result<Writer, RecordError> {
        let base = without_sigmf_ending(&self.path);
        let mut writer = Writer::create(&base, description, self.overwrite);
        for number in 1..=MAX_NUMBER {
            if !matches!(writer, Err(RecordError::Exists(_))) {
                break;
            }
            let mut name = base.clone().into_os_string();
            name.push(format!("-{number}"));
            writer = Writer::create(name.as_ref(), description, false);
        }
        writer
    }
}

fn without_sigmf_ending(path: &Path) -> PathBuf {
    match path.extension().and_then(|ending| ending.to_str()) {
        Some("sigmf" | "sigmf-data" | "sigmf-meta") => path.with_extension(""),
        _ => path.to_owned(),
    }
}

enum Message {
    Samples(i64, Vec<Sample>),
    Annotation(Annotation),
    Finish,
}

/// Feeds a [`Writer`] on its own thread. Dropping it completes the recording.
pub(crate) struct Recorder {
    messages: Sender<Message>,
    empties: Receiver<Vec<Sample>>,
    thread: Option<JoinHandle<()>>,
    /// The buffer being filled, without capacity if there is none, and its first sample's index.
    buffer: Vec<Sample>,
    start: i64,
    may_wait: bool,
}

impl Recorder {
    /// With `may_wait`, a slow disk slows the caller; without, it leaves gaps in the recording.
    pub(crate) fn start(
        config: &RecordConfig,
        description: &Description,
        may_wait: bool,
    ) -> Result<Self, RecordError> {
        let writer = config.create(description)?;
        let path = writer.data_path().to_owned();
        info!(path = %path.display(), "recording");
        let (messages, inbox) = bounded(BUFFERS + QUEUED_ANNOTATIONS);
        let (returns, empties) = bounded(BUFFERS);
        for _ in 0..BUFFERS {
            let _ = returns.send(Vec::with_capacity(BUFFER_LEN));
        }
        let room = (config.max_size_mb * 1e6) as u64 / size_of::<Sample>() as u64;
        let thread = thread::Builder::new()
            .name("recorder".into())
            .spawn(move || write_all(writer, room, inbox, returns))
            .map_err(|cause| RecordError::Io { path, cause })?;
        Ok(Self {
            messages,
            empties,
            thread: Some(thread),
            buffer: Vec::new(),
            start: 0,
            may_wait,
        })
    }

    /// Records samples whose first has index `start`.
    pub(crate) fn samples(&mut self, mut start: i64, mut samples: &[Sample]) {
        if start != self.start + self.buffer.len() as i64 {
            self.hand_over();
        }
        while !samples.is_empty() {
            if self.buffer.capacity() == 0 {
                let empty = match self.may_wait {
                    true => self.empties.recv().ok(),
                    false => self.empties.try_recv().ok(),
                };
                let Some(empty) = empty else { return };
                (self.buffer, self.start) = (empty, start);
            }
            let (now, later) = samples.split_at(samples.len().min(BUFFER_LEN - self.buffer.len()));
            self.buffer.extend_from_slice(now);
            (start, samples) = (start + now.len() as i64, later);
            if self.buffer.len() == BUFFER_LEN {
                self.hand_over();
            }
        }
    }

    pub(crate) fn annotate(&mut self, annotation: Annotation) {
        self.send(Message::Annotation(annotation), QUEUED_ANNOTATIONS);
    }

    fn hand_over(&mut self) {
        if !self.buffer.is_empty() {
            let buffer = mem::take(&mut self.buffer);
            self.send(Message::Samples(self.start, buffer), usize::MAX);
        }
    }

    /// Sends unless `limit` messages wait. The limit on annotations keeps room for every buffer.
    fn send(&self, message: Message, limit: usize) {
        if self.may_wait {
            let _ = self.messages.send(message);
        } else if self.messages.len() < limit {
            let _ = self.messages.try_send(message);
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.hand_over();
        let _ = self.messages.send(Message::Finish);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// The recorder's thread. `room` is the most samples to write.
fn write_all(
    mut writer: Writer,
    mut room: u64,
    inbox: Receiver<Message>,
    returns: Sender<Vec<Sample>>,
) {
    let path = writer.data_path().display().to_string();
    let (mut next, mut lost_samples) = (None, 0);
    for message in inbox {
        match message {
            Message::Samples(start, mut buffer) => {
                lost_samples += start - next.unwrap_or(start);
                next = Some(start + buffer.len() as i64);
                let len = room.min(buffer.len() as u64);
                room -= len;
                if let Err(error) = writer.write(start, &buffer[..len as usize]) {
                    warn!("recording stopped, and the node carries on: {error}");
                    break;
                }
                if room == 0 {
                    info!(
                        path,
                        "recording stopped at its size cap; raise record.max-size-mb for more"
                    );
                    break;
                }
                buffer.clear();
                let _ = returns.send(buffer);
            }
            Message::Annotation(annotation) => writer.annotate(annotation),
            Message::Finish => break,
        }
    }
    match writer.finish() {
        Ok(0) if lost_samples == 0 => info!(path, "recording complete"),
        Ok(lost_annotations) => warn!(
            path,
            lost_samples, lost_annotations, "recording complete, with losses"
        ),
        Err(error) => warn!("the recording lacks its last annotations: {error}"),
    }
}
