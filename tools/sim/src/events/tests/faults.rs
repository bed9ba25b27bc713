//! The scenarios in `configs/faults`.

use super::{assert_share, play, seeds, worst};
use crate::Outcome;

/// Plays a scenario on several seeds. None may collide after `quiet_from`, or turn a clock back.
fn fault(name: &str, quiet_from: u32) -> Vec<Outcome> {
    let path = format!(
        "{}/../../configs/faults/{name}.toml",
        env!("CARGO_MANIFEST_DIR")
    );
    let text = std::fs::read_to_string(path).unwrap();
    let runs = seeds(4, |seed| play(&text, seed).1);
    let last = runs
        .iter()
        .map(|run| run.last_collision_frame.map_or(-1.0, f64::from));
    assert!(worst(&format!("{name}, last collision at frame"), last) < quiet_from.into());
    assert!(runs.iter().all(|run| run.sync.backward_steps == 0));
    runs
}

/// Checks that these nodes end with nanosecond clocks and carry data.
#[track_caller]
fn assert_working(outcome: &Outcome, indexes: impl IntoIterator<Item = usize>) {
    for node in indexes.into_iter().map(|index| &outcome.nodes[index]) {
        assert!(
            node.goodput_bps > 0.0 && node.clock_error_estimate_ns.unwrap() < 10.0,
            "seed {}: {node:?}",
            outcome.seed
        );
    }
}

#[track_caller]
fn assert_whole(outcome: &Outcome) {
    assert_working(
        outcome,
        (0..outcome.nodes.len()).filter(|&index| outcome.nodes[index].state != "off"),
    );
    assert!(outcome.sync.neighbor_rms_ns.unwrap() < 10.0);
}

fn warned(outcome: &Outcome, node: u16, words: &str) -> bool {
    outcome
        .warnings
        .iter()
        .any(|warning| warning.node == node && warning.text.contains(words))
}

#[test]
fn a_node_dies() {
    for run in fault("node-dies", 0) {
        assert_whole(&run);
        assert!(
            run.nodes
                .iter()
                .all(|node| node.neighbors.iter().all(|neighbor| neighbor.id != 5))
        );
    }
}

#[test]
fn a_cluster_head_dies() {
    for run in fault("head-dies", 0) {
        assert_whole(&run);
        // What is left is a line, whose cliques have three nodes.
        assert_share(&run, 1, 20.0 / 63.0);
    }
}

#[test]
fn a_one_way_link_is_named_and_worked_around() {
    for run in fault("one-way", 0) {
        assert!(warned(&run, 1, "node 3 is heard but does not hear"));
        assert_working(&run, 0..2);
        assert!(run.nodes[0].share > 0.4 && run.nodes[1].share > 0.4);
    }
}

#[test]
fn a_newcomer_does_not_wait_for_ever_on_a_deaf_member_that_always_misses_something() {
    // Node 1 cannot hear node 3, and refuses every header of node 4.
    let text = "frames = 400
        node = [{ id = 1 }, { id = 2 }, { id = 3, start = '5s' }, { id = 4, key = 'k' }]
        link = [{ nodes = [1, 2] }, { nodes = [2, 3] },
                { nodes = [1, 3], one-way = true }, { nodes = [4, 1], one-way = true }]";
    for run in seeds(8, |seed| play(text, seed).1) {
        assert!(run.nodes[2].goodput_bps > 0.0, "seed {}", run.seed);
    }
}

#[test]
fn a_repeated_id_is_named_and_the_newcomer_falls_silent() {
    for run in fault("repeated-id", 0) {
        assert!(warned(&run, 2, "two nodes use id 1") && warned(&run, 4, "two nodes use id 1"));
        assert_eq!(
            (run.nodes[3].state, run.nodes[3].share),
            ("duplicate-id", 0.0)
        );
        assert_working(&run, 0..3);
    }
}

#[test]
fn another_network_shares_the_frame_but_not_the_clock() {
    for run in fault("other-network", 70) {
        assert!(warned(&run, 1, "network 7") && warned(&run, 3, "network 0"));
        assert_whole(&run);
        (0..4).for_each(|index| assert_share(&run, index, 20.0 / 84.0));
        let phases = &run.history.last().unwrap().nodes;
        // They were started 50.3 frames apart.
        assert!(
            ((phases[0].phase.unwrap() - phases[2].phase.unwrap()).rem_euclid(1.0) - 0.3).abs()
                < 0.02
        );
    }
}

#[test]
fn a_clock_that_steps_does_not_drag_the_others() {
    for run in fault("clock-step", 163) {
        assert_whole(&run);
        // Node 1's time over true time, frame by frame: a drag would bend this line.
        let leads: Vec<(f64, f64)> = (run.history[60..].iter())
            .map(|at| {
                (
                    at.time_s,
                    (at.nodes[0].phase.unwrap() - at.time_s / 0.1 + 0.5).rem_euclid(1.0) * 1e8,
                )
            })
            .collect();
        let slope = (leads[15].1 - leads[0].1) / (leads[15].0 - leads[0].0);
        let bends = leads
            .windows(2)
            .map(|pair| (pair[1].1 - pair[0].1 - slope * (pair[1].0 - pair[0].0)).abs());
        assert!(bends.fold(0.0, f64::max) < 50.0, "seed {}", run.seed);
    }
}

#[test]
fn a_fast_oscillator_does_not_set_the_rate() {
    for run in fault("fast-clock", 0) {
        assert_whole(&run);
        assert!(run.sync.rate_ppm.unwrap().abs() <= 20.1);
    }
}

#[test]
fn the_network_forms_again_after_jamming() {
    let runs = fault("jamming", 170);
    runs.iter().for_each(assert_whole);
    assert!(
        worst(
            "jamming, frames to settle",
            runs.iter().map(|run| super::settled_after(run, 150))
        ) <= 30.0
    );
}

#[test]
fn nodes_that_do_not_fit_wait_and_say_why() {
    for run in fault("full-frame", 0) {
        let waiting: Vec<_> = run
            .nodes
            .iter()
            .filter(|node| node.state == "frame-full")
            .collect();
        assert_eq!(waiting.len(), 6);
        assert!(
            waiting
                .iter()
                .all(|node| node.share == 0.0 && warned(&run, node.id, "no room"))
        );
        let members = (0..12).filter(|&index| run.nodes[index].state == "member");
        members.for_each(|index| assert_share(&run, index, 20.0 / (6.0 * 21.0)));
    }
}

#[test]
fn what_cannot_be_foreseen_is_over_within_20_frames() {
    for name in ["merge", "link-appears", "bridge"] {
        fault(name, 120).iter().for_each(assert_whole);
    }
}
