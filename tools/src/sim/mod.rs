//! The simulators, and the code that measures them and shows the result.

pub(crate) mod events;
pub(crate) mod ideal;
pub(crate) mod iq;
pub(crate) mod measure;
mod outcome;
pub(crate) mod statistics;
pub(crate) mod sweep;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod trace;

use std::path::Path;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use self::measure::Meter;
pub(crate) use self::outcome::{Outcome, Snapshot};
use crate::scenario::Scenario;

/// How much of the real thing a simulation keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Level {
    /// The daemon's engine on samples.
    Iq,
    /// The daemon's protocol on pulse events.
    Events,
    /// The paper's two laws on perfect pulses.
    Ideal,
}

/// Plays a scenario out before `meter`. Only the IQ simulator can `record`.
pub(crate) fn play(
    scenario: &Scenario,
    level: Level,
    meter: &mut Meter,
    record: Option<&Path>,
) -> Result<()> {
    match level {
        Level::Iq => {
            let excerpt = iq::run(scenario, meter, record)?;
            meter.keep_excerpt(excerpt);
        }
        Level::Events => events::run(scenario, meter)?,
        Level::Ideal => ideal::run(scenario, meter),
    }
    Ok(())
}

pub(crate) fn run(scenario: &Scenario, level: Level) -> Result<Outcome> {
    let mut meter = Meter::new(scenario);
    play(scenario, level, &mut meter, None)?;
    Ok(meter.finish())
}

/// A bar on standard error, if that is a terminal. It clears itself when dropped.
pub(crate) fn progress_bar(steps: u64, unit: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:40} {human_pos}/{human_len} {msg}, {eta} to go");
    (ProgressBar::new(steps).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
        .with_message(unit)
        .with_finish(ProgressFinish::AndClear)
}
