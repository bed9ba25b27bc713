//! The paper's claims again, on the daemon's protocol with `law = "paper"`.

use proptest::prelude::*;

use crate::scenario::Scenario;
use crate::{Level, Outcome};

/// A detection at 20 dB is good to about a nanosecond.
const NOISE_NS: f64 = 25.0;

/// The links of a random tree of 3 to 7 nodes, with up to three more, each up to 3 km long.
fn network() -> impl Strategy<Value = (usize, String)> {
    (3..8usize).prop_flat_map(|nodes| {
        let parents = Vec::from_iter((2..=nodes).map(|node| 1..node));
        let more = prop::collection::vec((1..=nodes, 1..=nodes), 0..4);
        (parents, more, prop::collection::vec(0..3000, 10)).prop_map(
            move |(parents, more, metres)| {
                let pairs: std::collections::BTreeSet<_> = parents
                    .into_iter()
                    .zip(2..)
                    .chain(more)
                    .filter(|(a, b)| a < b)
                    .collect();
                let link = |((a, b), metres)| {
                    format!("[[link]]\nnodes = [{a}, {b}]\ndistance-m = {metres}\n")
                };
                (nodes, pairs.into_iter().zip(metres).map(link).collect())
            },
        )
    })
}

fn run(seed: u32, nodes: impl Iterator<Item = String>, links: &str) -> (Scenario, Outcome) {
    let nodes: Vec<_> = (1..)
        .zip(nodes)
        .map(|(id, keys)| format!("{{ id = {id}, {keys} }}"))
        .collect();
    let text = format!(
        "seed = {seed}\nsync.law = 'paper'\nschedule.law = 'paper'\nnode = [{}]\n{links}",
        nodes.join(", ")
    );
    let scenario = Scenario::from_toml(&text).unwrap();
    let outcome = crate::run(&scenario, Level::Events).unwrap();
    (scenario, outcome)
}

/// Node `n` starts at `n` tenths of the frame.
fn run_from_slots(seed: u32, demands: &[i32], links: &str) -> (Scenario, Outcome) {
    let keys =
        |(node, demand): (u8, &i32)| format!("demand = {demand}, slot = [0.{node}0, 0.{node}5]");
    run(seed, (1..).zip(demands).map(keys), links)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, ..super::config() })]

    /// The nodes start within a frame of each other, but for the last, which finds them synchronized.
    #[test]
    fn every_link_ends_within_its_delay_and_a_late_node_is_absorbed((nodes, links) in network(), seed: u32) {
        let start = |node| if node == nodes { "start = '8s'" } else { "start-spread = '100ms'" }.to_owned();
        let (scenario, outcome) = run(seed, (1..=nodes).map(start), &links);
        let last = &outcome.history.last().unwrap().nodes;
        for path in &scenario.paths {
            let apart_ns = last[path.from].clock_offset_ns.unwrap() - last[path.to].clock_offset_ns.unwrap();
            prop_assert!(apart_ns.abs() <= path.delay_s * 1e9 + NOISE_NS, "{apart_ns} ns on {path:?}");
        }
        prop_assert!(outcome.nodes.iter().all(|node| node.state == "member"));
    }

    #[test]
    fn no_data_collides_as_given_slots_spread_out(network in network(), demands in prop::collection::vec(2..30, 7), seed: u32) {
        prop_assert_eq!(run_from_slots(seed, &demands[..network.0], &network.1).1.data_collisions, 0);
    }

    #[test]
    fn the_firing_order_holds((nodes, links) in network(), demands in prop::collection::vec(2..30, 7), seed: u32) {
        let (scenario, outcome) = run_from_slots(seed, &demands[..nodes], &links);
        // A node and its neighbours all conflict, and started in the order of their ids.
        let last = &outcome.history.last().unwrap().nodes;
        for node in 0..nodes {
            let mut ring: Vec<usize> = scenario.paths_from(node).iter().map(|path| path.to).chain([node]).collect();
            ring.sort_by(|&a, &b| last[a].slot_start.unwrap().total_cmp(&last[b].slot_start.unwrap()));
            prop_assert_eq!(ring.iter().zip(ring.iter().cycle().skip(1)).filter(|(a, b)| a > b).count(), 1);
        }
    }
}
