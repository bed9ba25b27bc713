//! Streams the samples of an opened capture.

use std::fmt;
use std::mem;
use std::path::{Path, PathBuf};

use lampyr_dsp::Sample;
use lampyr_node::config::NetworkConfig;
use lampyr_node::text::message;
use lampyr_node::units::format_si;

use super::capture::{Capture, Span};
use super::encoding::Encoding;
use super::error::{Fault, IqError, refuse};
use super::options::Options;
use super::sniff::Evidence;
use super::tuner::Tuner;
use super::{name, open, stated};

/// The most samples read at once. They fit in a core's second-level cache.
const BLOCK: usize = 32_768;

/// The most bytes read at once, which matters with many channels.
const BLOCK_BYTES: usize = 1 << 20;

/// What is known about a recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The name of its container.
    pub container: &'static str,
    /// Its sample type.
    pub encoding: Encoding,
    /// Its sample rate.
    pub rate: Option<f64>,
    /// Its centre frequency in hertz, at the start.
    pub frequency: Option<f64>,
    /// The network's settings, if a node made it.
    pub network: Option<NetworkConfig>,
    /// The node that made it.
    pub node: Option<u16>,
}

impl fmt::Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.container, self.encoding)?;
        for (value, unit) in [(self.rate, "S/s"), (self.frequency, "Hz")] {
            if let Some(value) = value {
                write!(f, ", {}", format_si(value, unit))?;
            }
        }
        Ok(())
    }
}

/// A recording that is being read, in constant memory.
pub struct Reader {
    path: PathBuf,
    options: Options,
    info: Info,
    capture: Capture,
    notes: Vec<String>,
    noted: bool,
    /// What is left of the span being read.
    span: Span,
    /// The index of the next sample in the file, counting lost ones.
    index: i64,
    bytes: Vec<u8>,
    tuner: Option<Tuner>,
    /// The first bytes of the samples, until they have been checked against their stated type.
    evidence: Option<Evidence>,
}

impl Reader {
    /// Opens a recording, or standard input for `-`.
    pub fn open(path: &Path, options: &Options) -> Result<Self, IqError> {
        let shown = match path.to_str() {
            Some("-") => Path::new("standard input"),
            _ => path,
        };
        Self::start(path, shown, options).map_err(|fault| IqError {
            path: shown.to_owned(),
            fault,
        })
    }

    fn start(path: &Path, shown: &Path, options: &Options) -> Result<Self, Fault> {
        let (hints, mut notes) = (name::hints(path), Vec::new());
        let capture = open::open(path, options, &hints, &mut notes)?;
        match (options.channel, capture.channels) {
            (Some(channel), count) if channel >= count => {
                refuse!(
                    "there is no channel {channel}; give --channel from 0 to {}",
                    count - 1
                )
            }
            (None, count @ 2..) => notes.push(format!(
                "reading channel 0 of {count}; --channel picks another"
            )),
            _ => {}
        }
        let (rate, frequency) = stated::settle(options, &capture, &hints, &mut notes);
        let info = Info {
            container: capture.kind,
            encoding: capture.encoding,
            rate,
            frequency,
            network: capture.network.clone(),
            node: capture.node,
        };
        Ok(Self {
            path: shown.to_owned(),
            options: options.clone(),
            info,
            evidence: (!capture.checked).then(Evidence::default),
            capture,
            notes,
            noted: false,
            span: Span::default(),
            index: 0,
            bytes: Vec::new(),
            tuner: None,
        })
    }

    /// What is known about the recording.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The recording's name, for people.
    pub fn name(&self) -> &Path {
        &self.path
    }

    /// Makes [`read`](Self::read) yield samples at this rate, centred on this frequency. A rate or
    /// frequency that the recording does not state is taken to be the network's.
    pub fn tune(&mut self, rate: f64, frequency: Option<f64>) -> Result<(), IqError> {
        let own_rate = self.info.rate.unwrap_or(rate);
        if self.capture.frequency_wraps
            && self.options.frequency.is_none()
            && let Some((wrapped, near)) = self.info.frequency.zip(frequency)
            && let Some(whole) = stated::unwrapped(wrapped, near, own_rate / 2.0)
        {
            self.info.frequency = Some(whole);
            self.notes.push(format!(
                "its header has no room for a frequency above 4.29 GHz; assuming {}; --frequency overrides",
                format_si(whole, "Hz")
            ));
        }
        let tuner = Tuner::new(own_rate, rate, frequency).map_err(|fault| self.error(fault))?;
        tuner
            .check(self.info.frequency)
            .map_err(|fault| self.error(fault))?;
        let (rate_text, offset) = (format_si(rate, "S/s"), tuner.offset_hz(self.info.frequency));
        if self.info.rate.is_none() {
            let note = format!(
                "its sample rate is unknown; assuming the network's, {rate_text}; --rate overrides"
            );
            self.notes.push(note);
        } else if own_rate != rate {
            self.notes
                .push(format!("resampling to the network's {rate_text}"));
        }
        if offset != 0.0 {
            self.notes.push(format!(
                "shifting by {} to the network's frequency",
                format_si(-offset, "Hz")
            ));
        } else if frequency.is_some() && self.info.frequency.is_none() {
            let note =
                "its centre frequency is unknown; assuming the network's; --frequency overrides";
            self.notes.push(note.into());
        }
        self.tuner = Some(tuner);
        Ok(())
    }

    /// Takes what was assumed or found amiss since the last call, a sentence each.
    pub fn take_notes(&mut self) -> Vec<String> {
        self.notes.drain(..).map(|note| message(&note)).collect()
    }

    /// The bytes read so far, and how many there are if that is known.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (self.capture.source.position(), self.capture.source.len())
    }

    /// Replaces `samples` by the next ones and returns the index of the first, or `None` at the end.
    /// Indexes start at 0 and skip the samples that were lost while recording.
    pub fn read(&mut self, samples: &mut Vec<Sample>) -> Result<Option<i64>, IqError> {
        loop {
            match self
                .read_tuned(samples)
                .map_err(|fault| self.error(fault))?
            {
                Some(_) if samples.is_empty() => {}
                start => return Ok(start),
            }
        }
    }

    fn error(&self, fault: Fault) -> IqError {
        let path = self.path.clone();
        IqError { path, fault }
    }

    fn read_tuned(&mut self, samples: &mut Vec<Sample>) -> Result<Option<i64>, Fault> {
        let next = self.find_samples()?.then_some(self.index);
        if let Some(resampler) = self
            .tuner
            .as_mut()
            .and_then(|tuner| tuner.resampler.as_mut())
            && resampler
                .expected()
                .is_some_and(|expected| Some(expected) != next)
        {
            return Ok(Some(resampler.finish(samples)));
        }
        let Some(start) = next else {
            self.check_type();
            samples.clear();
            return Ok(None);
        };
        self.decode(samples)?;
        if self.evidence.as_ref().is_some_and(Evidence::is_complete) {
            self.check_type();
        }
        self.index += samples.len() as i64;
        if self.options.swap_iq {
            samples
                .iter_mut()
                .for_each(|z| *z = Sample::new(z.im, z.re));
        }
        let Some(tuner) = &mut self.tuner else {
            return Ok(Some(start));
        };
        let frequency = self
            .options
            .frequency
            .or(self.span.frequency)
            .or(self.info.frequency);
        if tuner.check(frequency).is_err() {
            samples.fill(Sample::ZERO);
            self.note(
                "some captures are tuned away from the network, and are read as silence".into(),
            );
        } else {
            tuner.shift(frequency, start, samples);
        }
        let resampler = self
            .tuner
            .as_mut()
            .and_then(|tuner| tuner.resampler.as_mut());
        Ok(Some(
            resampler.map_or(start, |resampler| resampler.run(start, samples)),
        ))
    }

    /// Checks the type as the samples go by, which holds up no live stream and sees no header.
    fn check_type(&mut self) {
        let stated = self.capture.encoding;
        let Some(doubt) = self.evidence.take().and_then(|bytes| bytes.doubt(stated)) else {
            return;
        };
        let by = match self.options.format {
            Some(_) => "--format",
            None => "the file",
        };
        (self.notes).push(format!("reading as {stated}, as {by} says, though {doubt}"));
    }

    /// Adds a note about the samples, of which only the first is worth making.
    fn note(&mut self, note: String) {
        if !mem::replace(&mut self.noted, true) {
            self.notes.push(note);
        }
    }

    /// Moves on to a span that has bytes left, if there is one.
    fn find_samples(&mut self) -> Result<bool, Fault> {
        let Capture { source, layout, .. } = &mut self.capture;
        while self.span.bytes == 0 {
            let Some(span) = layout.next_span(source, &mut self.notes)? else {
                return Ok(false);
            };
            source.skip(span.header_bytes)?;
            self.index += span.lost as i64;
            self.span = span;
        }
        Ok(true)
    }

    fn decode(&mut self, samples: &mut Vec<Sample>) -> Result<(), Fault> {
        let Capture {
            source,
            encoding,
            channels,
            ..
        } = &mut self.capture;
        let (width, frame) = (encoding.width(), encoding.width() * *channels);
        let most = BLOCK.min(BLOCK_BYTES / frame);
        let wanted = self.span.bytes.min((most * frame) as u64) as usize;
        samples.resize(wanted.div_ceil(frame), Sample::ZERO);
        let count = if encoding.is_native() && *channels == 1 {
            let bytes = &mut bytemuck::cast_slice_mut(samples)[..wanted];
            let count = source.read_units(bytes, frame)?;
            if let Some(evidence) = &mut self.evidence {
                evidence.add(&bytes[..count]);
            }
            count
        } else {
            self.bytes.resize(wanted, 0);
            let count = source.read_units(&mut self.bytes, frame)?;
            if *channels > 1 {
                let first = self.options.channel.unwrap_or(0) * width;
                for n in 0..count / frame {
                    self.bytes
                        .copy_within(n * frame + first..n * frame + first + width, n * width);
                }
            }
            let bytes = &mut self.bytes[..count / frame * width];
            if let Some(evidence) = &mut self.evidence {
                evidence.add(bytes);
            }
            encoding.decode(bytes, samples);
            count
        };
        samples.truncate(count / frame);
        self.span.bytes = if count == 0 {
            0
        } else {
            self.span.bytes - count as u64
        };
        if count % frame != 0 {
            let encoding = *encoding;
            self.note(format!(
                "it ends with {} bytes that make no whole sample: it was cut short, or is not {encoding} (see --format)",
                count % frame
            ));
        }
        Ok(())
    }
}
