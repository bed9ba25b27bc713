//! Weak links, crowds and keys.

use super::{CLOCKS, play, seeds, show, worst};
use crate::Outcome;

fn mbps(run: &Outcome) -> f64 {
    run.nodes.iter().map(|node| node.goodput_bps).sum::<f64>() / 1e6
}

/// Runs a scenario in which no data may collide and every node must deliver some.
fn all_deliver(text: &str, count: u64) -> Vec<Outcome> {
    let runs = seeds(count, |seed| play(text, seed).1);
    for run in &runs {
        assert_eq!(run.data_collisions, 0, "seed {}", run.seed);
        let silent = run.nodes.iter().find(|node| node.goodput_bps == 0.0);
        assert!(silent.is_none(), "seed {}: {silent:?}", run.seed);
    }
    runs
}

#[test]
fn a_link_at_the_edge_of_range_costs_the_others_nothing() {
    let line = format!("frames = 120\n{CLOCKS}topology = {{ kind = \"line\", nodes = 3 }}\n");
    let without = mbps(&play(&line, 1).1);
    for snr_db in [-6, -3, -1, 1] {
        let text = format!("{line}link = [{{ nodes = [1, 3], snr-db = {snr_db} }}]");
        for run in all_deliver(&text, 2) {
            assert!(mbps(&run) > 0.95 * without, "{snr_db} dB: {}", mbps(&run));
        }
    }
}

#[test]
fn crowds_in_one_room_carry_data() {
    for (nodes, frames, least) in [(16, 120, 4.8), (32, 160, 3.2), (48, 400, 2.0)] {
        let room = format!("topology = {{ kind = \"clique\", nodes = {nodes} }}");
        let text = format!("frames = {frames}\n{CLOCKS}{room}\nlink-defaults = {{ snr-db = 30 }}");
        let carried = show(
            &format!("{nodes} nodes, Mbit/s"),
            all_deliver(&text, 1).iter().map(mbps),
        );
        assert!(carried[0] >= least);
    }
}

#[test]
fn a_hub_serves_leaves_that_cannot_hear_each_other_with_a_key_too() {
    for key in ["", "k"] {
        let nodes = format!("node-defaults = {{ clock-ppm-spread = 20, key = \"{key}\" }}");
        all_deliver(
            &format!("frames = 160\n{nodes}\ntopology = {{ kind = \"star\", nodes = 12 }}"),
            2,
        );
    }
}

#[test]
fn nodes_with_a_key_may_start_at_any_time() {
    let nodes = "node-defaults = { clock-ppm-spread = 20, key = \"k\", start-spread = \"3s\" }";
    all_deliver(
        &format!("frames = 120\n{nodes}\ntopology = {{ kind = \"clique\", nodes = 6 }}"),
        20,
    );
}

#[test]
fn half_of_all_beacons_may_be_lost() {
    let links = "link-defaults = { beacon-loss = 0.5 }";
    let text =
        format!("frames = 400\n{CLOCKS}{links}\ntopology = {{ kind = \"clique\", nodes = 6 }}");
    all_deliver(&text, 2);
}

#[test]
fn four_nodes_from_cold_deliver_within_a_second() {
    let text = format!("frames = 40\n{CLOCKS}topology = {{ kind = \"clique\", nodes = 4 }}");
    let last_to_deliver = |run: &Outcome| {
        let firsts = run
            .nodes
            .iter()
            .map(|node| node.first_packet_frame.unwrap());
        f64::from(firsts.max().unwrap())
    };
    let frames = show(
        "4 nodes, first packets",
        all_deliver(&text, 30).iter().map(last_to_deliver),
    );
    assert!(frames[frames.len() / 2] <= 9.0 && frames[frames.len() - 1] <= 20.0);
}

#[test]
fn in_a_field_every_node_with_a_good_link_delivers() {
    let text = include_str!("../../../../../configs/field.toml");
    let runs = seeds(3, |seed| play(text, seed).1);
    for run in &runs {
        for node in &run.nodes {
            let connected = node.neighbors.iter().any(|neighbor| neighbor.snr_db > 6.0);
            assert!(
                node.goodput_bps > 0.0 || !connected,
                "seed {}: {node:?}",
                run.seed
            );
        }
    }
    let collided = |run: &Outcome| 1e3 * run.data_collisions as f64 / run.data_bursts as f64;
    show("field, Mbit/s", runs.iter().map(mbps));
    assert!(
        worst(
            "field, collisions in 1,000 bursts",
            runs.iter().map(collided)
        ) <= 1.0
    );
}
