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
use lampyr_dsp::detector::Detection;
use lampyr_dsp::pulse::PulseShape;
use lampyr_node::text::{message, printable};
use lampyrd::config::NetworkConfig;
use lampyrd::iq::{Info, IqError, Reader, format_si};

use super::args::CaptureArgs;
use super::headers::{Headers, Verdict};
use super::interrupt;
use super::trials::{Trials, fitting_rate, seems_to_fit};

const BLOCKS_AHEAD: usize = 8;

/// How often a stalled pipe is left to look for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(100);

const GARBLED: &str = "little of what follows the pulses can be read: the signal is too weak here, \
    clipped or jammed, or the settings differ; give --config, and check --rate and --network-rate";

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
    headers: Headers,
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
        let name = printable(&reader.name().to_string_lossy());
        let _ = writeln!(io::stderr(), "{name}: {info}");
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
            headers: Headers::new(&shape, network.format()),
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
        if self.headers.verdict.is_none() {
            self.headers.retire(done.start, &done.samples);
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
            printable(&name.to_string_lossy())
        })
    }

    /// Takes a pulse that was found in the samples so far.
    pub(crate) fn examine(&mut self, pulse: &Detection) {
        self.heard_a_pulse = true;
        if self.headers.verdict.is_none() {
            self.headers
                .examine(pulse, self.block.start, &self.block.samples);
            if self.is_swapped() {
                match self.trials().and_then(|trials| trials.cause()) {
                    Some(cause) => {
                        self.headers.verdict = Some(Verdict::OnlySeemsSwapped);
                        self.note(&format!("no header can be read, since {cause}"));
                    }
                    None => {
                        self.note_swap("so each START shows as an END and no header can be read")
                    }
                }
            }
        }
    }

    pub(super) fn is_swapped(&self) -> bool {
        self.headers.verdict == Some(Verdict::Swapped)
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

    /// Returns the error that ended the samples, or says why no pulse or header may have been
    /// found. `garbled` says that most headers or data were lost; if not, a lack of headers is
    /// mentioned only when its cause is found.
    pub(crate) fn finish(&mut self, garbled: bool) -> anyhow::Result<()> {
        self.progress.finish_and_clear();
        if let Some(error) = self.block.error.take() {
            return Err(error.into());
        }
        match self.headers.verdict {
            None => {}
            // The first symbols of a header bear a wrong rate better than the rest does.
            Some(Verdict::Upright) if garbled => {
                self.note(&self.wrong_rate().map_or(GARBLED.into(), |cause| {
                    format!("little can be read, since {cause}")
                }));
                return Ok(());
            }
            Some(_) => return Ok(()),
        }
        if garbled && self.headers.strongest.is_none() && !interrupt::was_pressed() {
            self.headers.strongest = self
                .trials()
                .and_then(|trials| trials.start_at_another_rate());
        }
        // Pulses alone are a whole result for `detect`, and floats show their type and their start
        // by themselves, so such a run is not slowed by trials.
        let worth_trying = garbled || !self.heard_a_pulse && self.info.encoding.width() < 8;
        let fits = |(_, excerpt): &(f64, Vec<Sample>)| seems_to_fit(&self.shape, excerpt);
        let rate_in_doubt = garbled || !self.headers.strongest.as_ref().is_some_and(fits);
        // Only the samples in memory are tried once the user has asked to stop.
        let trials = self.trials().filter(|_| !interrupt::was_pressed());
        let shifted =
            (self.network.frequency.zip(self.info.frequency)).is_some_and(|(a, b)| a != b);
        let rate = format_si(self.network.sample_rate, "S/s");
        if let Some(cause) = (rate_in_doubt.then(|| self.wrong_rate()).flatten())
            .or_else(|| trials.as_ref().filter(|_| worth_trying)?.cause())
        {
            self.note(&format!("no header can be read, since {cause}"));
        } else if self.heard_a_pulse {
            if garbled {
                self.note(GARBLED);
            }
        } else if shifted && trials.is_some_and(|trials| trials.mirror_has_pulses()) {
            self.note_swap("which puts the network on the other side of the centre");
        } else if !self.args.names_network_rate() && self.info.network.is_none() {
            self.note(&format!(
                "no pulses at {rate}; if the network has another rate or frequency than the recording, give \
                 --network-rate and --network-frequency, and --rate and --frequency if the file does not say"
            ));
        } else {
            self.note(&format!(
                "no pulses at {rate}; if a node was on the air, check --rate, --frequency and --pulse-length"
            ));
        }
        Ok(())
    }

    /// The cause and the cure, if the pulses show that one of the two rates is a little off.
    fn wrong_rate(&self) -> Option<String> {
        let (_, excerpt) = self.headers.strongest.as_ref()?;
        let (capture, network) = (self.capture_rate(), self.network.sample_rate);
        let network_is_known = self.args.names_network_rate() || self.info.network.is_some();
        let typed = |rate| format_si(rate, "").replace(' ', "");
        Some(if network_is_known || self.info.rate.is_none() {
            let rate = fitting_rate(
                &self.shape,
                self.network.format(),
                excerpt,
                |r| capture * r,
                |rate| rate / capture,
            )?;
            format!(
                "its pulses fit a recording at {}; give --rate {} --network-rate {}",
                format_si(rate, "S/s"),
                typed(rate),
                typed(network)
            )
        } else {
            let rate = fitting_rate(
                &self.shape,
                self.network.format(),
                excerpt,
                |r| network / r,
                |rate| network / rate,
            )?;
            let shown = format_si(rate, "S/s");
            format!(
                "its pulses fit a network at {shown}; give --network-rate {}",
                typed(rate)
            )
        })
    }

    /// None for a pipe, which cannot be read again.
    fn trials(&self) -> Option<Trials<'_>> {
        let file = &self.args.file;
        let is_pipe = file == Path::new("-") || file.metadata().is_ok_and(|file| !file.is_file());
        (!is_pipe).then(|| Trials {
            file,
            options: self.args.options(),
            encoding: self.info.encoding,
            network: &self.network,
            shape: self.shape,
        })
    }
}

fn say(note: &str) {
    let _ = writeln!(io::stderr(), "note: {}", message(note));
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
