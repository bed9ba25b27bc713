//! The log. Lines go through a queue, so that a blocked standard error cannot stall the radio.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use lampyr_node::text::{message, printable_json};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::format::{Writer, debug_fn};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, Registry, fmt, reload};

use crate::config::{LogFormat, LogLevel};

const QUEUED_LINES: usize = 4096;
/// How long the daemon waits for its last lines to be read.
const FLUSH_TIME: Duration = Duration::from_secs(1);

enum Message {
    Line(Vec<u8>),
    Flush(Sender<()>),
}

/// The queue's writing end. The subscriber writes each line in one call.
#[derive(Clone)]
struct Queue {
    messages: Sender<Message>,
    dropped: Arc<AtomicU64>,
}

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // Fields of the text form are harmless by now; JSON leaves a few commands unescaped.
        let harmless = printable_json(&String::from_utf8_lossy(line));
        if self
            .messages
            .try_send(Message::Line(harmless.into()))
            .is_err()
        {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The process's log. Dropping it writes out what is queued.
pub(super) struct Log {
    queue: Queue,
    /// Until the writer runs.
    unread: Option<Receiver<Message>>,
    level: LevelControl,
}

/// Changes the log's level from any thread.
#[derive(Clone)]
pub(super) struct LevelControl(reload::Handle<LevelFilter, Registry>);

impl Log {
    /// Starts to collect lines. It starts no thread, which would keep the process's privileges.
    pub(super) fn install(level: LogLevel, format: LogFormat) -> Self {
        let (messages, unread) = bounded(QUEUED_LINES);
        let queue = Queue {
            messages,
            dropped: Arc::default(),
        };
        let writer = queue.clone();
        let lines = fmt::layer()
            .with_target(false)
            .with_writer(move || writer.clone());
        let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let lines = match format {
            LogFormat::Text => (lines.fmt_fields(debug_fn(write_field).delimited(" ")))
                .with_ansi(colour)
                .boxed(),
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
        };
        let (filter, handle) = reload::Layer::new(filter(level));
        // A program that embeds the daemon may have a subscriber of its own, which then stays.
        let _ = Registry::default().with(filter).with(lines).try_init();
        Self {
            queue,
            unread: Some(unread),
            level: LevelControl(handle),
        }
    }

    pub(super) fn start_writing(&mut self) -> io::Result<()> {
        let Some(messages) = self.unread.take() else {
            return Ok(());
        };
        super::process::spawn("log", move || {
            for message in messages {
                match message {
                    // With standard error closed there is nobody left to tell.
                    Message::Line(line) => drop(io::stderr().write_all(&line)),
                    Message::Flush(done) => drop(done),
                }
            }
        })
    }

    /// Adds `text` as it is, after the lines so far.
    pub(super) fn write(&mut self, text: &str) {
        // The queue never fails.
        let _ = self.queue.write(text.as_bytes());
    }

    pub(super) fn level(&self) -> LevelControl {
        self.level.clone()
    }

    /// The count of lines that did not fit in the queue.
    pub(super) fn dropped(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.queue.dropped)
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let (done, written) = bounded(0);
        let flush = Message::Flush(done);
        if self.start_writing().is_ok()
            && self.queue.messages.send_timeout(flush, FLUSH_TIME).is_ok()
        {
            let _ = written.recv_timeout(FLUSH_TIME);
        }
    }
}

impl LevelControl {
    pub(super) fn set(&self, level: LogLevel) {
        // This fails only if another subscriber is in charge.
        let _ = self.0.reload(filter(level));
    }
}

/// Whatever is logged may hold a file's name or a driver's words, so all of it is made harmless.
fn write_field(to: &mut Writer, field: &Field, value: &dyn std::fmt::Debug) -> std::fmt::Result {
    let text = || message(&format!("{value:?}"));
    match field.name() {
        "message" => to.write_str(&text()),
        // Where a record of the `log` crate came from.
        name if name.starts_with("log.") => Ok(()),
        name => write!(to, "{name}={}", text()),
    }
}

fn filter(level: LogLevel) -> LevelFilter {
    match level {
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::Warn => LevelFilter::WARN,
        LogLevel::Info => LevelFilter::INFO,
        LogLevel::Debug => LevelFilter::DEBUG,
        LogLevel::Trace => LevelFilter::TRACE,
    }
}
