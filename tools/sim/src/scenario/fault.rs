//! How a setting is refused.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// A setting that cannot work: its key and the reason.
pub(super) type Fault = (String, String);

pub(super) fn require(
    holds: bool,
    key: impl FnOnce() -> String,
    reason: impl Display,
) -> Result<(), Fault> {
    if holds {
        Ok(())
    } else {
        Err((key(), reason.to_string()))
    }
}

pub(super) fn within<T: PartialOrd + Display>(
    value: Option<T>,
    range: RangeInclusive<T>,
    key: impl FnOnce() -> String,
) -> Result<(), Fault> {
    let reason = format_args!("must be from {} to {}", range.start(), range.end());
    require(
        value.is_none_or(|value| range.contains(&value)),
        key,
        reason,
    )
}
