//! Fills in a report from a simulation.

use lampyr_sim::internal::Action;
use lampyr_sim::{Outcome, Scenario, predict};

use super::input::{ClockSpread, Event, Link, Moment, Node, Report};
use super::view::MAX_NAMED;
use crate::text::units::si;

impl Report {
    /// `on_samples` tells a run on IQ samples from one on events.
    pub(crate) fn of_simulation(
        title: &str,
        scenario: &Scenario,
        outcome: &Outcome,
        on_samples: bool,
    ) -> Self {
        let level = match scenario.ideal {
            Some(_) => "in the paper's ideal setting",
            None if on_samples => "sample by sample",
            None => "event by event",
        };
        let mut settings = Self::settings_of(&scenario.network);
        settings.push(("Frames", outcome.frames.to_string()));
        settings.push(("Seed", outcome.seed.to_string()));
        Self {
            title: title.into(),
            origin: format!(
                "Simulated {level} and measured against true time. Steady figures cover the last quarter of the run."
            ),
            settings,
            duration_s: scenario.duration_s(),
            nodes: nodes(scenario, outcome),
            links: links(scenario),
            routes: routes(scenario),
            ranges: outcome.ranges.clone(),
            clock_spread: outcome
                .history
                .iter()
                .map(|at| ClockSpread {
                    time_s: at.time_s,
                    neighbor_rms_ns: at.neighbor_rms_ns,
                    max_ns: at.max_ns,
                })
                .collect(),
            clock_error_ns: outcome.sync.neighbor_rms_ns,
            settled_s: outcome
                .settled_frame
                .map(|frame| f64::from(frame) * scenario.frame_s),
            collisions: outcome.data_collisions,
            events: changes(scenario)
                .chain(troubles(scenario, outcome))
                .collect(),
            excerpt: outcome.excerpt.clone(),
        }
    }

    /// The settings that a network's nodes share.
    pub(crate) fn settings_of(
        network: &lampyrd::config::NetworkConfig,
    ) -> Vec<(&'static str, String)> {
        let (sync, schedule) = (&network.sync, &network.schedule);
        vec![
            ("Sample rate", si(network.sample_rate, "S/s")),
            ("Frequency", format!("{} MHz", network.carrier_hz() / 1e6)),
            ("Frame", si(network.frame.seconds(), "s")),
            (
                "Clock law",
                format!("{}, α = {}", spelling(sync.law), sync.alpha),
            ),
            (
                "Slot law",
                format!(
                    "{}, β = {}, δ = {}",
                    spelling(schedule.law),
                    schedule.beta,
                    schedule.delta
                ),
            ),
            ("Conflicts", spelling(schedule.conflicts)),
        ]
    }
}

/// A variant's name as a config file spells it.
fn spelling(variant: impl std::fmt::Debug) -> String {
    let mut text = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_uppercase() && !text.is_empty() {
            text.push('-');
        }
        text.push(letter.to_ascii_lowercase());
    }
    text
}

fn nodes(scenario: &Scenario, outcome: &Outcome) -> Vec<Node> {
    let predictions = predict::for_outcome(scenario, outcome);
    let track = |index: usize| {
        outcome.history.iter().map(move |at| {
            let node = &at.nodes[index];
            Moment {
                time_s: at.time_s,
                slot: node.slot_start.zip(node.slot_end).map(Into::into),
                clock_offset_ns: node.clock_offset_ns,
                delivered_bytes: node.delivered_bytes,
            }
        })
    };
    (outcome.nodes.iter().zip(predictions).enumerate())
        .map(|(index, (node, prediction))| Node {
            id: node.id,
            name: node.name.clone(),
            state: Some(node.state),
            demand: node.demand,
            share: node.share,
            predicted_share: prediction.map(|prediction| prediction.share_range),
            goodput_bps: node.goodput_bps,
            clock_error_ns: node.clock_error_ns,
            snr_db: None,
            track: track(index).collect(),
        })
        .collect()
}

/// The links as they stand in the last frame.
fn links(scenario: &Scenario) -> Vec<Link> {
    let end_s = scenario.duration_s() - scenario.frame_s;
    let links = scenario.links(end_s).map(|(path, reach)| Link {
        nodes: [path.from, path.to],
        snr_db: Some(reach.snr_db),
        distance_m: Some(reach.distance_m()),
    });
    links.collect()
}

/// Each node's way over the map, up to where it is in the last frame.
fn routes(scenario: &Scenario) -> Vec<Vec<[f64; 2]>> {
    let end_s = scenario.duration_s() - scenario.frame_s;
    let routes = scenario.tracks().iter().map(|track| {
        let passed = track.waypoints().iter().filter(|at| at.time_s < end_s);
        let points = passed.copied().chain([track.at(end_s)]);
        let mut route: Vec<_> = points.map(|at| [at.place[0], at.place[1]]).collect();
        route.dedup();
        route
    });
    routes.collect()
}

/// What the scenario did to the nodes after the start. In a large network, being switched on for
/// the first time is not news.
fn changes(scenario: &Scenario) -> impl Iterator<Item = Event> {
    let during = |time_s| time_s > 0.0 && time_s < scenario.duration_s();
    let mut known = vec![scenario.nodes.len() <= MAX_NAMED; scenario.nodes.len()];
    let changes = scenario.changes.iter().filter(move |change| {
        std::mem::replace(&mut known[change.node], true) && during(change.time_s)
    });
    changes.map(|change| {
        let what = match change.action {
            Action::PowerOn => "is switched on".into(),
            Action::PowerOff => "is switched off".into(),
            Action::Leave => "says goodbye".into(),
            Action::Demand(demand) => format!("changes its demand to {demand}"),
            Action::ClockStep(seconds) => format!("has its clock stepped by {}", si(seconds, "s")),
            Action::PpmStep(ppm) => format!("has its clock rate stepped by {ppm} ppm"),
            Action::Jam(Some(db)) => format!("is jammed, {db} dB over its noise"),
            Action::Jam(None) => "is no longer jammed".into(),
        };
        Event {
            time_s: change.time_s,
            trouble: false,
            text: format!("Node {} {what}.", scenario.nodes[change.node].label()),
        }
    })
}

fn troubles(scenario: &Scenario, outcome: &Outcome) -> impl Iterator<Item = Event> {
    let collisions = outcome.collisions.iter().map(|hit| {
        let text = format!(
            "Node {} overlaps data from node {} to node {}.",
            hit.interferer, hit.sender, hit.receiver
        );
        (hit.frame, text)
    });
    let warnings = (outcome.warnings.iter()).map(|warning| {
        (
            warning.frame,
            format!("Node {}: {}", warning.node, warning.text),
        )
    });
    collisions.chain(warnings).map(|(frame, text)| Event {
        time_s: f64::from(frame) * scenario.frame_s,
        trouble: true,
        text,
    })
}
