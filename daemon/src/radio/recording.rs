//! A radio that plays a recording and cannot transmit.

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use lampyr_dsp::Sample;
use lampyr_iq::{Encoding, Options, Reader, in_config_terms};
use lampyr_node::config::NetworkConfig;
use serde::Deserialize;
use tracing::{info, warn};

use super::{Capabilities, Radio, RadioCounters, RadioError, Received};

/// The longest that one call waits for the time of its samples to come.
const MAX_WAIT: Duration = Duration::from_millis(20);

/// The `[radio]` table for a recording. What is left out is taken from the file or its name.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct RecordingConfig {
    /// The recording, or `-` for standard input.
    pub path: PathBuf,
    /// Its sample type.
    pub format: Option<Encoding>,
    /// Its sample rate.
    pub rate: Option<f64>,
    /// Its centre frequency in hertz.
    pub frequency: Option<f64>,
    /// Whether Q comes before I.
    #[serde(default)]
    pub swap_iq: bool,
    /// Which of several interleaved channels to read, from 0.
    pub channel: Option<usize>,
    /// Which of an archive's recordings to read.
    pub recording: Option<String>,
    /// How many bytes to pass over at the start.
    #[serde(default)]
    pub skip_bytes: u64,
    /// Whether to play it in real time instead of as fast as possible.
    #[serde(default)]
    pub paced: bool,
}

/// Plays a recording at the network's rate and frequency.
pub(crate) struct RecordingRadio {
    reader: Reader,
    block: Vec<Sample>,
    /// The index of `block[0]`, and how many samples of the block were handed out.
    start: i64,
    used: usize,
    /// When playing began and at what rate, if it is paced.
    pace: Option<(Instant, f64)>,
    counters: RadioCounters,
}

impl RecordingRadio {
    pub(crate) fn open(
        config: &RecordingConfig,
        network: &NetworkConfig,
    ) -> Result<Self, RadioError> {
        let mut options = Options::default();
        options.format = config.format;
        options.rate = config.rate;
        options.frequency = config.frequency;
        options.swap_iq = config.swap_iq;
        options.channel = config.channel;
        options.recording = config.recording.clone();
        options.skip_bytes = config.skip_bytes;
        let mut reader = Reader::open(&config.path, &options)?;
        reader.tune(network.sample_rate, network.frequency)?;
        info!("playing {}: {}", reader.name().display(), reader.info());
        let mut radio = Self {
            reader,
            block: Vec::new(),
            start: 0,
            used: 0,
            pace: config.paced.then(|| (Instant::now(), network.sample_rate)),
            counters: RadioCounters::default(),
        };
        radio.log_notes();
        Ok(radio)
    }

    fn log_notes(&mut self) {
        for note in self.reader.take_notes() {
            warn!(
                "{}: {}",
                self.reader.name().display(),
                in_config_terms(&note)
            );
        }
    }

    /// Waits a bounded time for sample `index` to be due, and returns whether it is.
    fn wait_for(&self, index: i64) -> bool {
        let Some((began, rate)) = self.pace else {
            return true;
        };
        let wait = Duration::from_secs_f64(index as f64 / rate).saturating_sub(began.elapsed());
        thread::sleep(wait.min(MAX_WAIT));
        wait <= MAX_WAIT
    }
}

impl Radio for RecordingRadio {
    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    fn receive(&mut self, buffer: &mut [Sample]) -> Result<Received, RadioError> {
        if self.used == self.block.len() {
            let expected = self.start + self.block.len() as i64;
            let start = self.reader.read(&mut self.block)?;
            (self.start, self.used) = (start.unwrap_or(expected), 0);
            self.counters.overflows += u64::from(self.start > expected);
            self.log_notes();
            if start.is_none() {
                return Ok(Received::End);
            }
        }
        let start = self.start + self.used as i64;
        let len = buffer.len().min(self.block.len() - self.used);
        if !self.wait_for(start + len as i64) {
            return Ok(Received::Idle);
        }
        buffer[..len].copy_from_slice(&self.block[self.used..][..len]);
        self.used += len;
        Ok(Received::Samples { start, len })
    }

    fn transmit(&mut self, _: i64, _: &[Sample]) -> Result<(), RadioError> {
        Err(RadioError::new(
            "a recording cannot transmit; use another radio backend",
        ))
    }

    fn counters(&self) -> RadioCounters {
        self.counters
    }
}
