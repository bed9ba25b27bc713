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
    for (a, b) in [(0, 1), (1, 2), (2, 0), (1, 0), (2, 1), (0, 2)] {
        let [a, b] = [a, b].map(|index| &outcome.nodes[index]);
        let apart = (b.slot_start.unwrap() - a.slot_start.unwrap()).rem_euclid(1.0);
        assert!(apart > a.share, "{} is shown on top of {}", b.id, a.id);
    }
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

/// The carriers are 0.3 of a subcarrier apart, so each node's heads can be read at another's offset.
#[test]
fn parts_are_read_at_their_own_senders_carrier_offset() {
    let goodput = |step_ppm: f64| {
        let nodes = [1, 2, 3]
            .map(|id| format!("{{ id = {id}, clock-ppm = {} }}", step_ppm * f64::from(id)));
        let outcome = simulate(&format!(
            "frames = 40\nschedule.cycles = 10\nlink-defaults.snr-db = 30\nnode = [{}]",
            nodes.join(", ")
        ));
        outcome
            .nodes
            .iter()
            .map(|node| node.goodput_bps)
            .sum::<f64>()
    };
    let (apart, alike) = (goodput(5.0), goodput(0.0));
    assert!(apart > 0.95 * alike, "{apart} against {alike}");
}
