//! SatDump's `.ziq` files, unless they are compressed.

use super::capture::{Capture, field, stated};
use super::encoding::{Encoding, Number};
use super::error::{Fault, refuse};
use super::source::Source;

/// A signature, a flag for compression, the bits of I, the rate, and the length of a text.
const HEADER_LEN: usize = 22;

pub(super) fn matches(head: &[u8]) -> bool {
    head.starts_with(b"ZIQ_") || head.starts_with(b"ZIQ2")
}

pub(super) fn open(mut source: Source) -> Result<Capture, Fault> {
    let header = source.peek(HEADER_LEN)?;
    let number = match header {
        [_, _, _, b'_', 0, 8, ..] => Number::I8,
        [_, _, _, b'_', 0, 16, ..] => Number::I16,
        [_, _, _, b'_', 0, 32, ..] => Number::F32,
        _ => refuse!(
            "SatDump's compressed ZIQ and its ZIQ2 are not read; record as cs8, cs16 or cf32"
        ),
    };
    let (rate, text_len) = (field(header, 6, 8), field(header, 14, 8));
    source.skip(text_len.saturating_add(HEADER_LEN as u64))?;
    Ok(Capture {
        kind: "ZIQ",
        rate: stated(rate as f64),
        ..Capture::raw(source, Encoding::little(number))
    })
}
