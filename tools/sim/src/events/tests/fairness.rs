//! The worst node's share, against its fair share of its most loaded clique.

use super::{CLOCKS, play, seeds, show};
use crate::predict::worst_served;

fn is_fair(name: &str, topology: &str, runs: u64) {
    let text = format!("frames = 600\n{CLOCKS}topology = {{ {topology} }}");
    let runs = seeds(runs, |seed| {
        let (scenario, outcome) = play(&text, seed);
        // Shares that add up to more than the frame mean that distant nodes reuse it.
        assert!(outcome.nodes.iter().map(|node| node.share).sum::<f64>() > 1.2);
        (
            worst_served(&scenario, &outcome).unwrap().0,
            super::settled_after(&outcome, 0),
        )
    });
    show(
        &format!("{name}, settled at frame"),
        runs.iter().map(|run| run.1),
    );
    let ratios = show(
        &format!("{name}, worst share over fair"),
        runs.iter().map(|run| run.0),
    );
    assert!(ratios[ratios.len() / 10] >= 0.8);
}

#[test]
fn on_lines() {
    is_fair("line of 12", "kind = \"line\", nodes = 12", 5);
    is_fair("line of 30", "kind = \"line\", nodes = 30", 2);
}

#[test]
fn on_grids() {
    is_fair("grid of 16", "kind = \"grid\", nodes = 16", 3);
    is_fair("grid of 36", "kind = \"grid\", nodes = 36", 2);
}

#[test]
fn on_random_discs() {
    is_fair(
        "disc of 40",
        "kind = \"disc\", nodes = 40, neighbors = 8",
        2,
    );
    is_fair(
        "disc of 30, mixed demands",
        "kind = \"disc\", nodes = 30, neighbors = 5, demands = [10, 20, 40]",
        2,
    );
}
