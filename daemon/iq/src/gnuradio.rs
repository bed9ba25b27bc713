//! GNU Radio's File Meta Sink: segments of samples, each with a header before it or in `NAME.hdr`.
//!
//! A header is a serialised dictionary of fixed size, and then one that holds the stream's tags.
//! Numbers in both are big-endian.

use std::path::Path;

use super::capture::{Capture, Layout, Span, stated};
use super::encoding::{Encoding, Number};
use super::error::{Fault, refuse};
use super::source::Source;

/// The length of the first dictionary.
const FIXED_LEN: usize = 149;
const MAX_HEADER_LEN: u64 = 1 << 20;

/// The tags of serialised values.
const TRUE: u8 = 0;
const SYMBOL: u8 = 2;
const I32: u8 = 3;
const F64: u8 = 4;
const PAIR: u8 = 7;
const DICTIONARY: u8 = 9;
const U64: u8 = 11;
const TUPLE: u8 = 12;
const I64: u8 = 13;

/// A longer step in `rx_time` is a clock that was set, and not samples that were lost.
const MAX_GAP_S: f64 = 60.0;

/// The bytes from the value of `key` on.
fn value<'a>(header: &'a [u8], key: &str) -> Option<&'a [u8]> {
    let entry = [&[PAIR, SYMBOL, 0, key.len() as u8], key.as_bytes()].concat();
    let at = header.windows(entry.len()).position(|w| w == entry)?;
    Some(&header[at + entry.len()..])
}

fn number(bytes: &[u8]) -> Option<f64> {
    let (&tag, rest) = bytes.split_first()?;
    Some(match tag {
        I32 => i32::from_be_bytes(*rest.first_chunk()?).into(),
        F64 => f64::from_be_bytes(*rest.first_chunk()?),
        U64 => u64::from_be_bytes(*rest.first_chunk()?) as f64,
        I64 => i64::from_be_bytes(*rest.first_chunk()?) as f64,
        _ => return None,
    })
}

pub(super) fn matches(head: &[u8]) -> bool {
    let head = &head[..head.len().min(FIXED_LEN)];
    matches!(head, [PAIR | DICTIONARY, PAIR, SYMBOL, ..])
        && ["strt", "bytes"]
            .iter()
            .all(|key| value(head, key).is_some())
}

/// The headers that were written apart from the samples at `path`, if there are any.
pub(super) fn detached_headers(path: &Path) -> Option<Source> {
    let path = path.with_added_extension("hdr");
    let mut headers = path.is_file().then(|| Source::open(&path))?.ok()?;
    matches(headers.peek(FIXED_LEN).ok()?).then_some(headers)
}

struct Header(Vec<u8>);

impl Header {
    /// The header that `source` stands at, if it does.
    fn peek(source: &mut Source) -> Result<Option<Self>, Fault> {
        let fixed = source.peek(FIXED_LEN)?;
        let len = value(fixed, "strt").and_then(number).unwrap_or(0.0) as u64;
        if !matches(fixed) || !(FIXED_LEN as u64..=MAX_HEADER_LEN).contains(&len) {
            return Ok(None);
        }
        Ok(Some(Self(source.peek(len as usize)?.to_vec())))
    }

    fn number(&self, key: &str) -> Option<f64> {
        number(value(&self.0, key)?)
    }

    /// The block's own default of 1 says nothing.
    fn rate(&self) -> Option<f64> {
        stated(self.number("rx_rate")?).filter(|&rate| rate > 1.0)
    }

    fn frequency(&self) -> Option<f64> {
        stated(self.number("rx_freq").or(self.number("freq"))?)
    }

    /// The first sample's time, as whole seconds and their fraction.
    fn time(&self) -> Option<(f64, f64)> {
        let [TUPLE, 0, 0, 0, 2, parts @ ..] = value(&self.0, "rx_time")? else {
            return None;
        };
        let fraction = parts.get(if parts.first() == Some(&I32) { 5 } else { 9 }..)?;
        number(parts).zip(number(fraction))
    }

    fn encoding(&self) -> Result<Encoding, Fault> {
        let number = match self.number("type").map(|code| code as i64) {
            Some(0) => Number::I8,
            Some(1) => Number::I16,
            Some(2 | 3) => Number::I32,
            Some(5) => Number::F32,
            Some(6) => Number::F64,
            _ => refuse!("its File Meta Sink header names no known type; give it with --format"),
        };
        let encoding = Encoding::little(number);
        let complex = value(&self.0, "cplx").is_some_and(|flag| flag.first() == Some(&TRUE));
        if !complex && self.number("size") != Some(encoding.width() as f64) {
            refuse!(
                "its File Meta Sink header says that the samples are real; if they are I and Q in turn, give --format {encoding}"
            );
        }
        Ok(encoding)
    }
}

/// Without `detached` headers, they lie among the samples.
pub(super) fn open(
    mut source: Source,
    mut detached: Option<Source>,
    given: Option<Encoding>,
) -> Result<Capture, Fault> {
    let Some(first) = Header::peek(detached.as_mut().unwrap_or(&mut source))? else {
        refuse!("its File Meta Sink header is damaged; pass over it with --skip-bytes");
    };
    let encoding = first.encoding().or_else(|fault| given.ok_or(fault))?;
    let segments = Segments {
        detached,
        width: given.unwrap_or(encoding).width() as f64,
        rate: first.rate(),
        next_time: None,
        finished: false,
        noted_loss: false,
    };
    Ok(Capture {
        kind: "GNU Radio File Meta Sink",
        layout: Box::new(segments),
        rate: first.rate(),
        frequency: first.frequency(),
        ..Capture::raw(source, encoding)
    })
}

struct Segments {
    detached: Option<Source>,
    width: f64,
    rate: Option<f64>,
    /// The time of the next sample if none are lost.
    next_time: Option<(f64, f64)>,
    finished: bool,
    noted_loss: bool,
}

impl Segments {
    /// The samples that were lost before a segment, going by its time.
    fn lost(&mut self, header: &Header, bytes: u64) -> u64 {
        let Some((time, rate)) = header.time().zip(self.rate) else {
            return 0;
        };
        let due = self.next_time.unwrap_or(time);
        let gap_s = (time.0 - due.0) + (time.1 - due.1);
        // A header that some other tag caused repeats the last time, and those after it lag.
        let start = if gap_s < 0.0 { due } else { time };
        self.next_time = Some((start.0, start.1 + bytes as f64 / self.width / rate));
        match gap_s <= MAX_GAP_S {
            true => (gap_s * rate).round().min(f64::from(u32::MAX)) as u64,
            false => 0,
        }
    }
}

impl Layout for Segments {
    fn next_span(
        &mut self,
        source: &mut Source,
        notes: &mut Vec<String>,
    ) -> Result<Option<Span>, Fault> {
        if self.finished || source.peek(1)?.is_empty() {
            return Ok(None);
        }
        let headers = self.detached.as_mut().unwrap_or(source);
        let Some(header) = Header::peek(headers)? else {
            notes.push("a File Meta Sink header is missing; reading the rest as samples".into());
            self.finished = true;
            return Ok(Some(Span::to_end()));
        };
        headers.skip(header.0.len() as u64)?;
        let mut bytes = header.number("bytes").unwrap_or(0.0) as u64;
        // The size is filled in when a segment ends, which in a killed flow graph the last never does.
        if bytes == 0 && !matches(headers.peek(FIXED_LEN)?) {
            (bytes, self.finished) = (u64::MAX, true);
        }
        if header.rate() != self.rate && self.rate.take().is_some() {
            notes.push("its sample rate changes on the way; --rate says which one to read".into());
        }
        let lost = self.lost(&header, bytes);
        if lost > 0 && !std::mem::replace(&mut self.noted_loss, true) {
            notes.push(
                "samples were lost while recording; sample numbers and times count them".into(),
            );
        }
        Ok(Some(Span {
            lost,
            frequency: header.frequency(),
            ..Span::of(bytes)
        }))
    }
}
