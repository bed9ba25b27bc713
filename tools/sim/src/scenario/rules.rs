//! The rules that refuse a scenario that cannot work.

use lampyr_mac::Conflicts;
use lampyr_node::config::NetworkConfig;

use super::fault::{Fault, require, within};
use super::file::{File, LinkTable, VERSION};
use super::nodes::key_of;
use super::{Scenario, Source, Track};
use crate::graph::Graph;
use crate::phase::overlap;

/// The pairs that may conflict, which are all listed: as many as a star of 4,400 nodes has.
const MAX_NEAR_PAIRS: usize = 10_000_000;

/// The checks that need no nodes.
pub(super) fn check_run(file: &File, network: &NetworkConfig) -> Result<(), Fault> {
    let reason = format_args!(
        "this Lampyr reads scenarios of version {VERSION}; upgrade it to read later ones"
    );
    require(file.version == VERSION, || "version".into(), reason)?;
    within(Some(file.frames), 1..=Source::MAX_FRAMES, || {
        "frames".into()
    })?;
    require(
        network.frame.seconds() > 0.0,
        || "frame".into(),
        "must be longer than 0, such as \"100ms\"",
    )
}

pub(super) fn check(scenario: &Scenario, file: &File) -> Result<(), Fault> {
    if scenario.ideal.is_some() {
        check_laws(&scenario.network)?;
        check_faultless(scenario, file)?;
    }
    check_refractory(scenario)?;
    check_near_pairs(scenario, file)?;
    check_first_slots(scenario, file)
}

fn check_near_pairs(scenario: &Scenario, file: &File) -> Result<(), Fault> {
    let nodes = scenario.nodes.len();
    let relayed = scenario.network.schedule.conflicts != Conflicts::Heard;
    let pairs = scenario.paths.iter().map(|path| (path.from, path.to));
    let too_many = relayed
        && nodes.saturating_mul(nodes) / 2 > MAX_NEAR_PAIRS
        && Graph::new(nodes, pairs).has_more_near_pairs_than(MAX_NEAR_PAIRS);
    let key = || file.topology.as_ref().map_or("link", |_| "topology").into();
    let reason = format_args!(
        "puts more than the limit of {MAX_NEAR_PAIRS} pairs of nodes within two hops; use fewer nodes or fewer links at each"
    );
    require(!too_many, key, reason)
}

/// The ideal setting has no beacons to fit and nothing to keep safe, so only the laws limit it.
fn check_laws(network: &NetworkConfig) -> Result<(), Fault> {
    let (alpha, beta, delta) = (
        network.sync.alpha,
        network.schedule.beta,
        network.schedule.delta,
    );
    require(
        alpha > -1.0 && alpha <= 100.0,
        || "sync.alpha".into(),
        "must be above -1 and at most 100",
    )?;
    require(
        beta > 0.0 && beta <= 1.0,
        || "schedule.beta".into(),
        "must be above 0 and at most 1",
    )?;
    require(
        delta > 0.0 && delta <= 1e6,
        || "schedule.delta".into(),
        "must be above 0 and at most 1e6",
    )
}

/// Refuses the events that the ideal setting would have to pass over.
fn check_faultless(scenario: &Scenario, file: &File) -> Result<(), Fault> {
    let reason = "the ideal setting has no motion, jamming, clock steps, or links that come and go or work one way; \
                  remove this, or run the protocol itself with --events";
    require(file.jam.is_empty(), || "jam[0]".into(), reason)?;
    let still = !scenario.tracks().iter().any(Track::moves);
    let routed = file.node.iter().position(|node| node.route.is_some());
    let key = || routed.map_or("topology.speed-mps".into(), |n| format!("node[{n}].route"));
    require(still, key, reason)?;
    for (number, change) in file.change.iter().enumerate() {
        require(
            change.clock_step_us.or(change.clock_step_ppm).is_none(),
            || format!("change[{number}]"),
            reason,
        )?;
    }
    let lasting =
        |link: &LinkTable| link.start.or(link.stop).is_none() && link.one_way != Some(true);
    for (number, link) in file.link.iter().enumerate() {
        require(lasting(link), || format!("link[{number}]"), reason)?;
    }
    require(
        lasting(&file.link_defaults),
        || "link-defaults".into(),
        reason,
    )
}

/// The paper's condition: an echo of a node's own firing must fall inside the refractory period,
/// and of two nodes that are apart at least one must hear the other outside it.
fn check_refractory(scenario: &Scenario) -> Result<(), Fault> {
    let refractory = scenario.network.sync.refractory;
    let allowed = scenario.refractory_range();
    let reason = if allowed.is_empty() {
        return Err((
            "frame".into(),
            "too short for the longest link, whose round trip takes over half of it".into(),
        ));
    } else {
        format!(
            "must be at least {:.3e} (twice the longest link delay) and below {:.6} (half a frame plus the shortest), in frames",
            allowed.start, allowed.end
        )
    };
    require(
        allowed.contains(&refractory),
        || "sync.refractory".into(),
        reason,
    )
}

fn check_first_slots(scenario: &Scenario, file: &File) -> Result<(), Fault> {
    if scenario.nodes.iter().all(|node| node.mac.slot.is_none()) {
        return Ok(());
    }
    let conflicts = scenario.conflicts(&scenario.hearing(0.0));
    for (index, node) in scenario.nodes.iter().enumerate() {
        for other in conflicts
            .neighbors(index)
            .iter()
            .filter(|&&other| other < index)
        {
            let other = &scenario.nodes[*other];
            if let (Some(a), Some(b)) = (node.mac.slot, other.mac.slot) {
                let reason = format_args!(
                    "overlaps the slot of node {}, {b:?}, with which it must not share air; move one, or leave it out",
                    other.id
                );
                require(!overlap(a, b), || key_of(file, node.id, "slot"), reason)?;
            }
        }
    }
    Ok(())
}
