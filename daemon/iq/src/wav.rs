//! Two-channel WAV and RF64, as SDR programs write them, also when killed while doing so.
//!
//! A stated size is believed only if the file ends there or another chunk follows.

use super::capture::{Capture, Layout, Span, field, stated};
use super::encoding::{Encoding, Number};
use super::error::{Fault, refuse};
use super::source::Source;

const CHUNK_HEADER: usize = 8;

/// The most bytes of one chunk that are examined.
const EXAMINED: u64 = 16 << 10;

/// Limits on the chunks before the samples, or between two runs of them.
const MAX_CHUNKS: usize = 1024;
const MAX_CHUNK_BYTES: u64 = 32 << 20;

const TAG_PCM: u64 = 1;
const TAG_FLOAT: u64 = 3;
const TAG_EXTENSIBLE: u64 = 0xfffe;

pub(super) fn matches(head: &[u8]) -> bool {
    matches!(head.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && head.get(8..12) == Some(b"WAVE")
}

pub(super) fn open(mut source: Source) -> Result<Capture, Fault> {
    source.skip(12)?;
    let (mut format, mut frequency, mut long_size) = (None, None, None);
    for _ in 0..MAX_CHUNKS {
        let Some((id, size)) = chunk_header(source.peek(CHUNK_HEADER)?) else {
            refuse!("the WAV header is cut short or damaged before any samples");
        };
        if &id == b"data" {
            let Some((encoding, rate)) = format else {
                refuse!(
                    "the WAV file has no fmt chunk before its samples, so their type is unknown"
                );
            };
            let chunks = Chunks {
                width: Encoding::width(encoding) as u64,
                long_size,
                slack: None,
                finished: false,
            };
            return Ok(Capture {
                kind: "WAV",
                layout: Box::new(chunks),
                rate,
                frequency: frequency.map(|(hertz, _)| hertz),
                frequency_wraps: frequency.is_some_and(|(_, wraps)| wraps),
                ..Capture::raw(source, encoding)
            });
        }
        if size > MAX_CHUNK_BYTES {
            refuse!(
                "a WAV chunk before the samples is larger than the limit of 32 MiB; the file is damaged"
            );
        }
        source.skip(CHUNK_HEADER as u64)?;
        let body = source.peek(size.min(EXAMINED) as usize)?;
        match &id {
            b"fmt " => format = Some(read_format(body)?),
            b"ds64" => long_size = Some(field(body, 8, 8)),
            b"auxi" => frequency = centre_frequency(body),
            _ => {}
        }
        skip_body(&mut source, size)?;
    }
    refuse!("the WAV file has no samples in its first {MAX_CHUNKS} chunks, which is the limit")
}

/// The id and size of the chunk that `bytes` begin with, if they look like a chunk.
fn chunk_header(bytes: &[u8]) -> Option<([u8; 4], u64)> {
    let id: [u8; 4] = *bytes.first_chunk()?;
    let named = id
        .iter()
        .all(|c| c.is_ascii_alphanumeric() || b" _".contains(c));
    (named && bytes.len() >= CHUNK_HEADER).then(|| (id, field(bytes, 4, 4)))
}

/// Skips a chunk's body, and the byte that pads an odd one unless its writer forgot that.
fn skip_body(source: &mut Source, size: u64) -> Result<(), Fault> {
    source.skip(size)?;
    if size % 2 == 1
        && source
            .peek(1)?
            .first()
            .is_some_and(|c| !c.is_ascii_alphanumeric())
    {
        source.skip(1)?;
    }
    Ok(())
}

fn read_format(body: &[u8]) -> Result<(Encoding, Option<f64>), Fault> {
    let tag = match field(body, 0, 2) {
        TAG_EXTENSIBLE => field(body, 24, 2),
        tag => tag,
    };
    match field(body, 2, 2) {
        2 => {}
        1 => refuse!(
            "the WAV file has one channel, so it is audio and not IQ; record the baseband instead"
        ),
        count => refuse!(
            "the WAV file has {count} channels; keep only I and Q, as `sox IN OUT remix 1 2` does"
        ),
    }
    let number = match (tag, field(body, 14, 2).div_ceil(8)) {
        (TAG_PCM, 1) => Number::U8,
        (TAG_PCM, 2) => Number::I16,
        (TAG_PCM, 3) if field(body, 12, 2) != 8 => Number::I24,
        (TAG_PCM, 3 | 4) => Number::I32,
        (TAG_FLOAT, 4) => Number::F32,
        (TAG_FLOAT, 8) => Number::F64,
        (tag, bytes) => refuse!(
            "the WAV file holds format {tag:#x} with {bytes}-byte numbers, not plain integers or floats; convert it \
             with `sox IN -e float OUT`"
        ),
    };
    Ok((Encoding::little(number), stated(field(body, 4, 4) as f64)))
}

/// Reads an `auxi` chunk, which is either binary or XML in UTF-8 or UTF-16. Also returns
/// whether the number has only 32 bits.
fn centre_frequency(body: &[u8]) -> Option<(f64, bool)> {
    let printable = body.iter().filter(|c| c.is_ascii_graphic());
    let text: String = printable.map(|&c| char::from(c)).collect();
    if !text.starts_with('<') {
        // A writer that does not wrap a higher frequency stops at the largest number.
        let hertz = Some(field(body, 32, 4)).filter(|&hertz| hertz != u64::from(u32::MAX))?;
        return Some((stated(hertz as f64)?, true));
    }
    let value = text
        .split_once("RadioCenterFreq=")?
        .1
        .split(['"', '\''])
        .nth(1)?;
    Some((stated(value.parse().ok()?)?, false))
}

struct Chunks {
    /// Bytes in a sample.
    width: u64,
    /// The size of the first data chunk according to RF64.
    long_size: Option<u64>,
    /// After a data chunk: the bytes of it, padding included, that made no whole sample.
    slack: Option<u64>,
    finished: bool,
}

impl Chunks {
    /// Whether a chunk begins `offset` bytes on. Samples seldom pass for one.
    fn chunk_follows(source: &mut Source, offset: usize) -> Result<bool, Fault> {
        let room = source.remaining().unwrap_or(u64::MAX).min(MAX_CHUNK_BYTES);
        let bytes = source
            .peek(offset + CHUNK_HEADER)?
            .get(offset..)
            .unwrap_or_default();
        Ok(match chunk_header(bytes) {
            Some((id, size)) => size <= room || matches!(&id, b"data" | b"LIST" | b"kiwi"),
            None => false,
        })
    }

    fn data_span(&mut self, mut size: u64, source: &Source, notes: &mut Vec<String>) -> Span {
        if let Some(long_size) = self
            .long_size
            .take()
            .filter(|_| size == u64::from(u32::MAX))
        {
            size = long_size;
        }
        match source.remaining() {
            Some(left) if size > left => {
                notes.push(
                    "the WAV header promises more samples than there are; reading to the end"
                        .into(),
                );
            }
            // Sizes wrap at 4 GiB.
            Some(left) => size += (left - size) >> 32 << 32,
            None => {}
        }
        self.slack = Some(size % self.width + size % 2);
        Span::of(size - size % self.width)
    }
}

impl Layout for Chunks {
    fn next_span(
        &mut self,
        source: &mut Source,
        notes: &mut Vec<String>,
    ) -> Result<Option<Span>, Fault> {
        if self.finished {
            return Ok(None);
        }
        if let Some(slack) = self.slack.take() {
            if source.peek(slack as usize + 1)?.len() <= slack as usize {
                return Ok(None);
            }
            if !Self::chunk_follows(source, slack as usize)? {
                notes.push(
                    "the samples go on past the size in the WAV header, as after a killed recorder; reading to the end"
                        .into(),
                );
                self.finished = true;
                return Ok(Some(Span::to_end()));
            }
            source.skip(slack)?;
        }
        for _ in 0..MAX_CHUNKS {
            let Some((id, size)) = chunk_header(source.peek(CHUNK_HEADER)?) else {
                break;
            };
            source.skip(CHUNK_HEADER as u64)?;
            if &id == b"data" {
                return Ok(Some(self.data_span(size, source, notes)));
            }
            skip_body(source, size)?;
        }
        if source.peek(CHUNK_HEADER)?.len() == CHUNK_HEADER {
            let position = source.position();
            notes.push(format!(
                "the WAV file is damaged from byte {position} on; the rest was not read"
            ));
        }
        self.finished = true;
        Ok(None)
    }
}
