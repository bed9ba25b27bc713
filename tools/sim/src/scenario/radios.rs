//! Gives each node the protocol settings that a daemon would have, and refuses what it would.

use std::time::Duration;

use lampyr_dsp::detector::MAX_CFO;
use lampyr_node::config::Interval;
use lampyr_node::engine::EngineConfig;

use super::fault::{Fault, require};
use super::file::File;
use super::nodes::key_of;
use super::{Path, Scenario};

/// How much more timing slack than the longest link needs is given, for the clocks' own error.
const SLACK_MARGIN: f64 = 1.25;

pub(super) fn configure(scenario: &mut Scenario, file: &File) -> Result<(), Fault> {
    fit_timing_slack(scenario)?;
    for node in &mut scenario.nodes {
        let reason = "only the ideal setting takes it; add an [ideal] table or remove the key";
        require(
            node.phase.is_none(),
            || key_of(file, node.id, "phase"),
            reason,
        )?;
        let lead = node.mac.lead;
        let mut engine = EngineConfig::new(scenario.network.clone(), node.mac.id);
        engine.network.network_id = node.mac.network;
        (engine.demand, engine.slot, engine.radio.lead) = (node.demand, node.mac.slot, lead);
        node.mac = engine
            .mac_config(node.key.is_some())
            .map_err(|error| match error.key {
                "id" | "demand" | "slot" => (key_of(file, node.id, error.key), error.reason),
                key => (key.into(), error.reason),
            })?;
        node.mac.lead = lead;
    }
    if let Some(path) = scenario
        .paths
        .iter()
        .find(|path| !scenario.is_in_tune(path))
    {
        let [from, to] = [path.from, path.to].map(|node| scenario.nodes[node].id);
        scenario.notes.push(format!(
        "the carriers of nodes {from} and {to} are too far apart for them to hear each other; lower `clock-ppm` or `frequency`, or raise `sample-rate`"
    ));
    }
    Ok(())
}

impl Scenario {
    /// Whether the carrier offset on `path`, at power-on, is within the detector's range.
    pub(crate) fn is_in_tune(&self, path: &Path) -> bool {
        let ppm = self.nodes[path.from].clock.ppm - self.nodes[path.to].clock.ppm;
        (ppm * 1e-6 * self.network.carrier_hz()).abs() <= MAX_CFO * self.network.sample_rate
    }
}

/// The slack must cover the longest round trip. If the file leaves it open, it is made to.
fn fit_timing_slack(scenario: &mut Scenario) -> Result<(), Fault> {
    let round_trip_s = 2.0 * scenario.longest_link_s;
    if round_trip_s * scenario.network.sample_rate <= scenario.nodes[0].mac.timing_slack {
        return Ok(());
    }
    let micros = (SLACK_MARGIN * round_trip_s * 1e6).ceil() as u64;
    let slack = &mut scenario.network.schedule.timing_slack;
    let reason =
        format_args!("must cover the round trip of the longest link; use \"{micros}us\" or more");
    require(slack.is_none(), || "schedule.timing-slack".into(), reason)?;
    *slack = Some(Interval(Duration::from_micros(micros)));
    scenario.notes.push(format!(
        "the longest link needs `schedule.timing-slack = \"{micros}us\"`; it is used here, and real nodes need it too"
    ));
    Ok(())
}
