//! Turns a metadata file's bytes into UTF-8 JSON of bounded size and depth.

use std::io::Read;

use crate::error::{Fault, refuse};
use crate::limits::MAX_METADATA_BYTES;
use crate::source::Source;

const MAX_DEPTH: usize = 32;

/// The longest string, in bytes.
const MAX_STRING: usize = 1 << 20;

/// Text in any encoding but UTF-8 is converted, and so held twice.
const MAX_CONVERTED_BYTES: usize = 4 << 20;

/// What Python and C write for a float that is no number. JSON has no such words.
const NOT_NUMBERS: [&str; 5] = ["NaN", "nan", "Infinity", "Inf", "inf"];

pub(super) fn read(mut source: Source) -> Result<String, Fault> {
    let len = source.len().unwrap_or(0);
    let mut bytes = Vec::new();
    if len <= MAX_METADATA_BYTES {
        bytes.reserve_exact(len as usize);
        source
            .by_ref()
            .take(MAX_METADATA_BYTES + 1)
            .read_to_end(&mut bytes)?;
    }
    if len.max(bytes.len() as u64) > MAX_METADATA_BYTES {
        refuse!(
            "the metadata is larger than the limit of {} MiB; remove annotations from it",
            MAX_METADATA_BYTES >> 20
        );
    }
    let mut text = decode(bytes)?;
    // An editor may leave a byte-order mark in front, and padding or an end-of-file mark behind.
    text.truncate(
        text.trim_end_matches(|c: char| c.is_control() || c == ' ')
            .len(),
    );
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    let lacking = check_shape(&text)?;
    Ok(if lacking { with_nulls(&text) } else { text })
}

fn decode(bytes: Vec<u8>) -> Result<String, Fault> {
    let unit: Option<fn([u8; 2]) -> u16> = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    let is_utf8 = unit.is_none() && str::from_utf8(&bytes).is_ok();
    if !is_utf8 && bytes.len() > MAX_CONVERTED_BYTES {
        refuse!("the metadata is not UTF-8; save it as UTF-8");
    }
    // Whatever a legacy code page garbles lies in descriptions, which are not used.
    Ok(match unit {
        Some(unit) => String::from_utf16_lossy(
            &bytes
                .as_chunks()
                .0
                .iter()
                .map(|&pair| unit(pair))
                .collect::<Vec<_>>(),
        ),
        None => String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
    })
}

/// The JSON parser limits neither the depth of what it skips nor the length of a string.
/// Returns whether the text may hold one of [`NOT_NUMBERS`].
fn check_shape(text: &str) -> Result<bool, Fault> {
    let mut lacking = false;
    let (mut depth, mut string_start, mut escaped) = (0_usize, None, false);
    for (at, byte) in text.bytes().enumerate() {
        match (string_start, byte) {
            (Some(start), _) if at - start > MAX_STRING => {
                refuse!("a string in the metadata is longer than the limit of 1 MiB; shorten it")
            }
            (Some(_), _) if escaped => escaped = false,
            (Some(_), b'\\') => escaped = true,
            (Some(_), b'"') => string_start = None,
            (None, b'"') => string_start = Some(at),
            (None, b'[' | b'{') if depth == MAX_DEPTH => {
                refuse!(
                    "the metadata is nested deeper than the limit of {MAX_DEPTH} levels; flatten it"
                )
            }
            (None, b'[' | b'{') => depth += 1,
            (None, b']' | b'}') => depth = depth.saturating_sub(1),
            (None, b'N' | b'I' | b'i' | b'n') => lacking |= not_number(&text[at..]).is_some(),
            _ => {}
        }
    }
    Ok(lacking)
}

fn not_number(text: &str) -> Option<&str> {
    NOT_NUMBERS.iter().find_map(|word| text.strip_prefix(word))
}

/// The text with `null` for each of [`NOT_NUMBERS`] outside a string.
fn with_nulls(mut text: &str) -> String {
    let mut json = String::with_capacity(text.len());
    let (mut in_string, mut escaped) = (false, false);
    while let Some(c) = text.chars().next() {
        if !in_string && let Some(rest) = not_number(text.strip_prefix('-').unwrap_or(text)) {
            json += "null";
            text = rest;
            continue;
        }
        in_string ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        json.push(c);
        text = &text[c.len_utf8()..];
    }
    json
}
