//! Simulates whole Lampyr networks, and measures them against true time, which no node sees.
//!
//! Read a [`Scenario`], [`run`] it, and look at the [`Outcome`]. The manual's page on simulation
//! has the keys of a scenario.
//!
//! ```
//! use lampyr_sim::{Level, Scenario, run};
//!
//! let scenario = Scenario::from_toml("topology = { kind = 'clique', nodes = 3 }")?;
//! let outcome = run(&scenario, Level::Events)?;
//! // Each node has a demand of 20, and leaves a gap of 1.
//! assert!((outcome.nodes[0].share - 20.0 / 63.0).abs() < 0.005);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(test)]
mod agreement_tests;
#[cfg(test)]
mod air_tests;
mod events;
mod excerpt;
mod graph;
mod ideal;
mod iq;
mod level;
mod loss;
mod measure;
mod outcome;
#[cfg(test)]
mod paper_tests;
mod phase;
#[doc(hidden)]
pub mod predict;
mod scenario;

use std::path::Path;

use anyhow::{Result, anyhow, ensure};

use self::measure::Meter;
pub use self::outcome::{ClockAgreement, Collision, Neighbor, NodeOutcome, Outcome, Warning};
pub use self::scenario::Scenario;

/// What the `lampyr` command needs besides. Like all hidden items, it may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::excerpt::{Excerpt, Excerpter, Mark, MarkKind};
    pub use crate::graph::Graph;
    pub use crate::ideal::{Law, Oscillators, Timers};
    pub use crate::measure::Meter;
    pub use crate::outcome::{Ranging, Snapshot};
    pub use crate::scenario::{Action, Source};
}

/// How much of the real thing a simulation keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// The daemon's engine on samples.
    Iq,
    /// The daemon's protocol on pulse events.
    Events,
    /// The paper's two laws on perfect pulses, for a scenario with an `[ideal]` table.
    Ideal,
}

/// Plays a scenario out. The same scenario and level always give the same outcome.
///
/// Fails if the scenario does not suit the level, as with too many nodes for [`Level::Iq`].
pub fn run(scenario: &Scenario, level: Level) -> Result<Outcome> {
    run_watched(scenario, level, None, |_| {})
}

/// As [`run`], calling `watcher` once a frame. Only the IQ simulator can `record`.
#[doc(hidden)]
pub fn run_watched(
    scenario: &Scenario,
    level: Level,
    record: Option<&Path>,
    watcher: impl FnMut(&Meter),
) -> Result<Outcome> {
    ensure!(
        scenario.ideal.is_some() == (level == Level::Ideal),
        "the ideal level is for scenarios with an [ideal] table or `sync.alpha` below 0, and they for it alone; change the level or the scenario"
    );
    let mut meter = Meter::new(scenario);
    meter.watch(watcher);
    match level {
        Level::Iq => {
            let suits = scenario.network.check_for_radios();
            suits.map_err(|(key, reason)| anyhow!("`{key}`: {reason}"))?;
            let excerpt = iq::run(scenario, &mut meter, record)?;
            meter.keep_excerpt(excerpt);
        }
        Level::Events => events::run(scenario, &mut meter)?,
        Level::Ideal => ideal::run(scenario, &mut meter),
    }
    Ok(meter.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_that_does_not_suit_the_scenario_is_refused() {
        for (setting, level, named) in [
            ("ideal = {}", Level::Events, "[ideal]"),
            ("", Level::Ideal, "[ideal]"),
            (
                "schedule.conflicts = 'heard'",
                Level::Iq,
                "schedule.conflicts",
            ),
        ] {
            let scenario = Scenario::from_toml(&format!("{setting}\n[[node]]\nid = 1")).unwrap();
            let error = run(&scenario, level).unwrap_err().to_string();
            assert!(error.contains(named), "{error}");
        }
    }
}
