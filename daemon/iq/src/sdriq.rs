//! SDRangel's `.sdriq` files.

use super::capture::{Capture, field, stated};
use super::encoding::{Encoding, Number};
use super::error::{Fault, refuse};
use super::source::Source;

const HEADER_LEN: usize = 32;

/// Whether `head` begins with a header, going by its checksum.
pub(super) fn matches(head: &[u8]) -> bool {
    let mut crc = flate2::Crc::new();
    crc.update(&head[..head.len().min(HEADER_LEN - 4)]);
    head.len() >= HEADER_LEN && u64::from(crc.sum()) == field(head, HEADER_LEN - 4, 4)
}

pub(super) fn open(mut source: Source) -> Result<Capture, Fault> {
    let header = source.peek(HEADER_LEN)?;
    let (rate, frequency) = (field(header, 0, 4), field(header, 4, 8));
    let number = match field(header, 20, 4) {
        16 => Number::I16,
        24 => Number::I32,
        bits => refuse!("its SDRangel header states {bits}-bit samples; only 16 and 24 bits exist"),
    };
    source.skip(HEADER_LEN as u64)?;
    Ok(Capture {
        kind: "SDRangel",
        rate: stated(rate as f64),
        frequency: stated(frequency as f64),
        ..Capture::raw(source, Encoding::little(number))
    })
}
