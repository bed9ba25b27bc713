//! Results as people read them in a terminal.

pub(crate) mod outcome;
pub(crate) mod prediction;
pub(crate) mod table;
pub(crate) mod units;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar on standard error, if that is a terminal. It clears itself when dropped.
pub(crate) fn progress_bar(steps: u64, unit: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:40} {human_pos}/{human_len} {msg}, {eta} to go");
    (ProgressBar::new(steps).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
        .with_message(unit)
        .with_finish(ProgressFinish::AndClear)
}
