//! Works out where in a dataset each capture's samples lie, and how many were lost between them.

use super::metadata::{Count, Metadata, Segment};
use crate::capture::{Span, stated};
use crate::error::{Fault, refuse};

/// The most samples that all gaps may add up to: 100 days at 2 MS/s, or so.
const MAX_LOST: u64 = 1 << 44;

fn or_zero(count: Option<Count>) -> u64 {
    count.map_or(0, |count| count.0)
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
    // In a recording that is split over files, writers differ on whether captures count the offset.
    let first = or_zero(segments[0].sample_start);
    let offset = Some(or_zero(metadata.global.offset)).filter(|&offset| offset <= first);
    let lead_in = first - offset.unwrap_or(0);
    let mut spans = vec![Span::of(lead_in.saturating_mul(frame))];

    let (mut all_lost, mut unmarked_break) = (0_u64, false);
    // How far the original stream's index runs ahead of the file's.
    let mut ahead = None;
    for (n, segment) in segments.iter().enumerate() {
        let start = or_zero(segment.sample_start);
        let end = segments
            .get(n + 1)
            .map_or(u64::MAX, |next| or_zero(next.sample_start));
        let Some(samples) = end.checked_sub(start) else {
            refuse!(
                "captures[{}] starts before captures[{n}]; sort them by core:sample_start",
                n + 1
            );
        };
        let own_ahead = segment
            .global_index
            .map(|index| i128::from(index.0) - i128::from(start));
        let lost = own_ahead
            .zip(ahead)
            .map_or(0, |(own, before): (i128, i128)| own - before);
        ahead = own_ahead.or(ahead).or(Some(0));
        unmarked_break |= lost < 0 || (n > 0 && own_ahead.is_none() && segment.datetime.is_some());
        let lost = lost.clamp(0, i128::from(u64::MAX)) as u64;
        all_lost = all_lost.saturating_add(lost);
        spans.push(Span {
            header_bytes: or_zero(segment.header_bytes),
            bytes: samples.saturating_mul(frame),
            lost,
            frequency: segment.frequency.and_then(stated),
        });
    }
    if all_lost > MAX_LOST {
        refuse!(
            "by core:global_index, {all_lost} samples were lost, more than the limit of 2^44; correct it"
        );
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
        let len = len.saturating_sub(or_zero(metadata.global.trailing_bytes));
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
