//! Works out where in a dataset each capture's samples lie, and how many were lost between them.

use super::loose::Loose;
use super::metadata::{Metadata, Segment};
use crate::capture::{Span, stated};
use crate::error::{Fault, refuse};

/// The most samples that all gaps may add up to: 100 days at 2 MS/s, or so.
const MAX_LOST: u64 = 1 << 44;

/// A number that says where samples lie. If it is wrong they cannot be found, so it is not passed over.
fn place(value: &Loose, key: &str) -> Result<Option<u64>, Fault> {
    match (value, value.count()) {
        (Loose::Missing, _) => Ok(None),
        (_, Some(count)) => Ok(Some(count)),
        _ => refuse!("{key} must be a whole number from 0 up; correct it"),
    }
}

/// `frame` is the bytes in one sample of all channels, `len` those in the dataset.
pub(super) fn plan(
    metadata: &Metadata,
    frame: u64,
    len: Option<u64>,
    notes: &mut Vec<String>,
) -> Result<Vec<Span>, Fault> {
    let whole = [Segment::default()];
    let segments = match &metadata.captures[..] {
        [] => &whole,
        segments => segments,
    };
    let mut starts = Vec::with_capacity(segments.len());
    for segment in segments {
        let start = place(&segment.sample_start, "core:sample_start")?;
        starts.push(start.or(starts.last().copied()).unwrap_or(0));
    }
    // In a recording that is split over files, writers differ on whether captures count the offset.
    let first = starts[0];
    let offset = metadata
        .global
        .offset
        .count()
        .filter(|&offset| offset <= first);
    let lead_in = first - offset.unwrap_or(0);
    let mut spans = vec![Span::of(lead_in.saturating_mul(frame))];

    let (mut all_lost, mut unmarked_break) = (0_u64, false);
    // How far the original stream's index runs ahead of the file's.
    let mut ahead = None;
    for (n, segment) in segments.iter().enumerate() {
        let start = starts[n];
        let end = starts.get(n + 1).copied().unwrap_or(u64::MAX);
        let Some(samples) = end.checked_sub(start) else {
            refuse!(
                "captures[{}] starts before captures[{n}]; sort them by core:sample_start",
                n + 1
            );
        };
        let own_ahead = segment
            .global_index
            .count()
            .map(|index| i128::from(index) - i128::from(start));
        let lost = own_ahead
            .zip(ahead)
            .map_or(0, |(own, before): (i128, i128)| own - before);
        ahead = own_ahead.or(ahead).or(Some(0));
        unmarked_break |= n > 0 && own_ahead.is_none() && segment.datetime.is_some();
        // An index that steps back, or further than any recording lasts, has wrapped.
        let lost = u64::try_from(lost)
            .ok()
            .filter(|&lost| lost <= MAX_LOST - all_lost);
        unmarked_break |= lost.is_none();
        let lost = lost.unwrap_or(0);
        all_lost += lost;
        spans.push(Span {
            header_bytes: place(&segment.header_bytes, "core:header_bytes")?.unwrap_or(0),
            bytes: samples.saturating_mul(frame),
            lost,
            frequency: segment.frequency.number().and_then(stated),
        });
    }
    if all_lost > 0 {
        notes.push(format!(
            "{all_lost} samples were lost while recording; sample numbers and times count them"
        ));
    }
    if unmarked_break {
        notes.push(
            "no core:global_index says how much lies between its captures; assuming nothing does"
                .into(),
        );
    }
    if let Some(len) = len {
        let len = len.saturating_sub(metadata.global.trailing_bytes.count().unwrap_or(0));
        if !fit(&mut spans, len) {
            notes.push(
                "the metadata describes more samples than there are; reading to the end".into(),
            );
        }
    }
    Ok(spans)
}

/// Cuts `spans` to `len` bytes, and returns whether the last of them starts within those.
fn fit(spans: &mut [Span], mut len: u64) -> bool {
    let (last, mut whole) = (spans.len() - 1, true);
    for (n, span) in spans.iter_mut().enumerate() {
        len = len.saturating_sub(span.header_bytes);
        whole &= n == last || span.bytes <= len;
        span.bytes = span.bytes.min(len);
        len -= span.bytes;
    }
    whole
}
