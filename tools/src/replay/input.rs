//! A recording on its way into `detect` or `replay`: read ahead on a thread, with a progress bar,
//! and with everything that the user should know about it said on standard error.

use std::io::{self, IsTerminal, Write};
use std::mem;
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::thread;
use std::time::Duration;

use anyhow::{Context, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lampyr_dsp::Sample;
use lampyr_dsp::detector::{Detection, Detector};
use lampyr_dsp::pulse::PulseShape;
use lampyrd::config::NetworkConfig;
use lampyrd::iq::{Info, IqError, Reader, format_si};

use super::args::CaptureArgs;
use super::interrupt;
use super::orientation::{Orientation, Verdict};

const BLOCKS_AHEAD: usize = 8;

/// How often a stalled pipe is left to look for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(100);

/// How many samples are searched a second time, mirrored, if no pulse was found.
const MIRROR_SEARCH: usize = 1 << 24;

#[derive(Default)]
struct Block {
    start: i64,
    /// Empty in the last block.
    samples: Vec<Sample>,
    notes: Vec<String>,
    bytes_read: u64,
    error: Option<IqError>,
}

pub(crate) struct Input {
    pub(crate) network: NetworkConfig,
    pub(crate) shape: PulseShape,
    pub(super) info: Info,
    args: CaptureArgs,
    blocks: Receiver<Block>,
    empties: Sender<Vec<Sample>>,
    block: Block,
    progress: ProgressBar,
    orientation: Orientation,
    heard_a_pulse: bool,
}

impl Input {
    pub(crate) fn open(args: &CaptureArgs) -> anyhow::Result<Self> {
        ensure!(
            args.file != Path::new("-") || !io::stdin().is_terminal(),
            "standard input is a terminal; pipe samples in, or name a file"
        );
        let mut reader = Reader::open(&args.file, &args.options())?;
        let info = reader.info().clone();
        let _ = writeln!(io::stderr(), "{}: {info}", reader.name().display());
        reader.take_notes().iter().for_each(|note| say(note));
        let network = args.network(&info)?;
        let shape = PulseShape::new(network.pulse_length)?;
        reader.tune(network.sample_rate, network.frequency)?;
        reader.take_notes().iter().for_each(|note| say(note));

        interrupt::watch()?;
        let progress = progress_bar(reader.progress().1)?;
        let (full, blocks) = sync_channel(BLOCKS_AHEAD);
        let (empties, returned) = channel();
        thread::Builder::new()
            .name("reader".into())
            .spawn(move || read_ahead(reader, &full, &returned))
            .context("cannot start a thread")?;
        Ok(Self {
            orientation: Orientation::new(&shape),
            network,
            shape,
            info,
            args: args.clone(),
            blocks,
            empties,
            block: Block::default(),
            progress,
            heard_a_pulse: false,
        })
    }

    /// The rate of the file's own samples.
    pub(crate) fn capture_rate(&self) -> f64 {
        self.info.rate.unwrap_or(self.network.sample_rate)
    }

    /// The next samples at the network's rate, and the index of the first. After `None`, call
    /// [`finish`](Self::finish), which says whether that was the end or an error.
    pub(crate) fn next_block(&mut self) -> Option<(i64, &[Sample])> {
        let next = loop {
            match self.blocks.recv_timeout(PATIENCE) {
                _ if interrupt::was_pressed() => {
                    self.note("interrupted; the result covers the samples so far");
                    break Block::default();
                }
                Err(RecvTimeoutError::Timeout) => {}
                next => break next.ok()?,
            }
        };
        let done = mem::replace(&mut self.block, next);
        if self.orientation.verdict.is_none() {
            self.orientation.retire(done.start, &done.samples);
        }
        let _ = self.empties.send(done.samples);
        self.progress.set_position(self.block.bytes_read);
        self.block.notes.iter().for_each(|note| self.note(note));
        (!self.block.samples.is_empty()).then_some((self.block.start, &self.block.samples))
    }

    /// The samples that [`next_block`](Self::next_block) last gave.
    pub(super) fn samples(&self) -> &[Sample] {
        &self.block.samples
    }

    /// Whether a config or the recording itself gave the network's settings.
    pub(super) fn knows_network(&self) -> bool {
        self.args.config.is_some() || self.info.network.is_some()
    }

    pub(super) fn title(&self) -> String {
        let name = self.args.file.file_name().filter(|name| *name != "-");
        name.map_or("standard input".into(), |name| {
            name.to_string_lossy().into_owned()
        })
    }

    /// Takes a pulse that was found in the samples so far.
    pub(crate) fn examine(&mut self, pulse: &Detection) {
        self.heard_a_pulse = true;
        if self.orientation.verdict.is_none() {
            self.orientation
                .examine(pulse, self.block.start, &self.block.samples);
            if self.is_swapped() {
                self.note_swap("so each START shows as an END and no header can be read");
            }
        }
    }

    pub(super) fn is_swapped(&self) -> bool {
        self.orientation.verdict == Some(Verdict::Swapped)
    }

    /// Runs `print` with the progress bar out of its way.
    pub(crate) fn above_progress<T>(&self, print: impl FnOnce() -> T) -> T {
        self.progress.suspend(print)
    }

    pub(super) fn note(&self, note: &str) {
        self.above_progress(|| say(note));
    }

    fn note_swap(&self, effect: &str) {
        let cure = if self.args.swap_iq {
            "leave out"
        } else {
            "give"
        };
        self.note(&format!("I and Q are swapped, {effect}; {cure} --swap-iq"));
    }

    /// Returns the error that ended the samples, or says why no pulse may have been found.
    pub(crate) fn finish(&mut self) -> anyhow::Result<()> {
        self.progress.finish_and_clear();
        if let Some(error) = self.block.error.take() {
            return Err(error.into());
        }
        if self.heard_a_pulse || interrupt::was_pressed() {
            return Ok(());
        }
        let shifted = self
            .network
            .frequency
            .zip(self.info.frequency)
            .is_some_and(|(a, b)| a != b);
        if shifted && self.mirror_has_pulses().unwrap_or(false) {
            self.note_swap("which puts the network on the other side of the centre");
        } else if !self.args.names_network_rate() && self.info.network.is_none() {
            self.note(&format!(
                "no pulses at {}; if the network has another rate or frequency than the recording, give \
                 --network-rate and --network-frequency",
                format_si(self.network.sample_rate, "S/s")
            ));
        }
        Ok(())
    }

    /// Whether the start of the recording has pulses once I and Q are exchanged.
    fn mirror_has_pulses(&self) -> Result<bool, IqError> {
        if self.args.file == Path::new("-")
            || self.args.file.metadata().is_ok_and(|file| !file.is_file())
        {
            return Ok(false);
        }
        let mut options = self.args.options();
        options.swap_iq ^= true;
        let mut reader = Reader::open(&self.args.file, &options)?;
        reader.tune(self.network.sample_rate, self.network.frequency)?;
        let mut detector = Detector::new(&self.shape);
        let (mut samples, mut pulses, mut searched) = (Vec::new(), Vec::new(), 0);
        while pulses.is_empty() && searched < MIRROR_SEARCH && reader.read(&mut samples)?.is_some()
        {
            detector.push(&samples, &mut pulses);
            searched += samples.len();
        }
        detector.flush(&mut pulses);
        Ok(!pulses.is_empty())
    }
}

fn say(note: &str) {
    let _ = writeln!(io::stderr(), "note: {note}");
}

fn progress_bar(bytes: Option<u64>) -> anyhow::Result<ProgressBar> {
    let (bar, template) = match bytes {
        Some(bytes) => (
            ProgressBar::new(bytes),
            "{bar:40} {decimal_bytes} of {decimal_total_bytes}, {eta} left",
        ),
        None => (ProgressBar::no_length(), "{spinner} {decimal_bytes} read"),
    };
    let style = ProgressStyle::with_template(template)?;
    Ok(bar.with_style(style).with_finish(ProgressFinish::AndClear))
}

fn read_ahead(mut reader: Reader, blocks: &SyncSender<Block>, empties: &Receiver<Vec<Sample>>) {
    loop {
        let mut block = Block {
            samples: empties.try_recv().unwrap_or_default(),
            ..Block::default()
        };
        match reader.read(&mut block.samples) {
            Ok(start) => block.start = start.unwrap_or(0),
            Err(error) => {
                block.samples.clear();
                block.error = Some(error);
            }
        }
        block.notes = reader.take_notes();
        block.bytes_read = reader.progress().0;
        let last = block.samples.is_empty();
        if blocks.send(block).is_err() || last {
            return;
        }
    }
}
