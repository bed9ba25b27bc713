//! Fills in a report from a replay.

use super::input::Input;
use super::summary::Summary;
use crate::report::{Event, Excerpt, Link, Moment, Node, Report};

pub(crate) fn report(input: &Input, summary: &Summary, excerpt: Option<Excerpt>) -> Report {
    let receiver = summary
        .recorded_by
        .map_or("the recording radio".into(), |id| format!("node {id}"));
    let mut settings = Report::settings_of(&input.network);
    let known = input.knows_network();
    settings.retain(|(name, _)| known || matches!(*name, "Sample rate" | "Frame"));
    settings.push(("Recording", input.info.to_string()));
    let nodes = nodes(summary);
    Report {
        title: input.title(),
        origin: format!(
            "Replayed as heard by {receiver}. Slots are as each header states them, and clock offsets include the \
             path delay.{}",
            (summary.parts_remark()).map_or(String::new(), |remark| format!(" {remark}"))
        ),
        settings,
        duration_s: summary.duration_s,
        links: links(summary, &nodes),
        nodes,
        collisions: summary.totals.collisions,
        events: (summary.events.iter())
            .map(|event| Event {
                time_s: event.time_s,
                trouble: event.warning,
                text: event.text.clone(),
            })
            .collect(),
        excerpt: excerpt.map(|excerpt| Excerpt {
            receiver,
            ..excerpt
        }),
        ..Report::default()
    }
}

/// The nodes that were heard, in the summary's order, then the others.
fn nodes(summary: &Summary) -> Vec<Node> {
    let heard = summary.nodes.iter().map(|node| Node {
        id: node.id,
        name: node.call_sign.clone(),
        state: Some(node.state),
        demand: node.demand,
        share: node.share,
        predicted_share: node.predicted_share.map(|share| [share; 2]),
        goodput_bps: node.goodput_bps,
        clock_error_ns: node.clock_offset_ns.map(f64::abs),
        snr_db: Some(node.snr_db),
        track: (node.history.iter())
            .map(|at| Moment {
                time_s: at.time_s,
                slot: at.slot_start.map(|start| [start, start + at.share]),
                clock_offset_ns: at.clock_offset_ns,
                delivered_bytes: at.bytes,
            })
            .collect(),
    });
    let unheard = summary.unheard_nodes.iter().map(|node| Node {
        id: node.id,
        state: Some(if summary.recorded_by == Some(node.id) {
            "recording"
        } else {
            "not heard"
        }),
        demand: node.demand.unwrap_or(0),
        ..Node::default()
    });
    heard.chain(unheard).collect()
}

fn links(summary: &Summary, nodes: &[Node]) -> Vec<Link> {
    let mut links = Vec::new();
    for (from, node) in summary.nodes.iter().enumerate() {
        for &id in &node.neighbors {
            let network = |to: usize| {
                summary
                    .nodes
                    .get(to)
                    .map_or(summary.network_id, |other| other.network_id)
            };
            let to =
                (0..nodes.len()).find(|&to| nodes[to].id == id && network(to) == node.network_id);
            links.extend(to.map(|to| Link {
                nodes: [from, to],
                snr_db: (summary.recorded_by == Some(id)).then_some(node.snr_db),
                distance_m: None,
            }));
        }
    }
    links
}
