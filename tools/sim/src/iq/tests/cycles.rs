//! Slots that come in several parts a frame.

use super::{assert_divided, assert_locked, simulate};

const THREE: &str = "topology = { kind = \"clique\", nodes = 3, demands = [10, 20, 30] }";

#[test]
fn ten_cycles_keep_the_shares_with_a_key() {
    let nodes = "node-defaults = { clock-ppm-spread = 20, key = \"k\" }";
    let outcome = simulate(&format!(
        "frames = 50\nschedule.cycles = 10\n{nodes}\n{THREE}"
    ));
    assert_divided(&outcome, &[10, 20, 30]);
    assert_locked(&outcome);
    assert_eq!(outcome.data_collisions, 0);
}

#[test]
fn hidden_nodes_with_automatic_demands_never_share_a_part() {
    let nodes = "node-defaults = { clock-ppm-spread = 20, demand = \"auto\" }";
    let line = "topology = { kind = \"line\", nodes = 4 }";
    let outcome = simulate(&format!(
        "frames = 50\nschedule.cycles = 5\n{nodes}\n{line}"
    ));
    assert!(outcome.nodes.iter().all(|node| node.goodput_bps > 0.0));
    assert_eq!(outcome.data_collisions, 0);
}
