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

/// The frame by which every node had delivered a packet.
fn last_to_deliver(run: &Outcome) -> f64 {
    let firsts = (run.nodes.iter()).map(|node| node.first_packet_frame.unwrap());
    f64::from(firsts.max().unwrap())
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
fn acknowledgements_leave_a_hub_of_thirty_room_for_data() {
    let nodes = "node-defaults = { clock-ppm-spread = 20, key = \"k\" }";
    let text = format!("frames = 400\n{nodes}\ntopology = {{ kind = \"star\", nodes = 31 }}");
    assert!(all_deliver(&text, 1)[0].nodes[0].goodput_bps >= 50e3);
}

#[test]
fn many_nodes_go_round_a_slow_link_but_keep_the_only_bridge() {
    let is_up = |run: &Outcome, [a, b]: [u16; 2]| {
        let neighbors = &run.nodes[usize::from(a) - 1].neighbors;
        (neighbors.iter()).any(|other| other.id == b && other.link == "up")
    };
    for nodes in [4, 10] {
        // The last two have a strong link, and a slow one to the rest.
        let [bridge, pair] = [[1, nodes + 1], [nodes + 1, nodes + 2]];
        let text = format!(
            "frames = 120\n{CLOCKS}topology = {{ kind = 'clique', nodes = {nodes} }}
             node = [{{ id = {} }}, {{ id = {} }}]
             link = [{{ nodes = [2, 3], snr-db = 5 }}, {{ nodes = {bridge:?}, snr-db = 5 }}, {{ nodes = {pair:?} }}]",
            pair[0], pair[1],
        );
        for run in all_deliver(&text, 2) {
            assert!(is_up(&run, bridge));
            assert_eq!(is_up(&run, [2, 3]), nodes == 4);
        }
    }
}

#[test]
fn nodes_out_of_conflict_share_air_where_tables_go_round_slowly() {
    // Two linked hubs have twelve leaves each. Leaves of different hubs may send together, so a
    // frame needs 14 slots and not 26.
    let links = (2..=26).map(|id| format!("{{ nodes = [{}, {id}] }}", 1 + id % 2));
    let text = format!(
        "frames = 300\n{CLOCKS}link-defaults.snr-db = 8\nnode = [{}]\nlink = [{}]",
        (1..=26)
            .map(|id| format!("{{ id = {id} }}"))
            .collect::<Vec<_>>()
            .join(", "),
        links.collect::<Vec<_>>().join(", "),
    );
    for run in all_deliver(&text, 2) {
        let least = run.nodes.iter().map(|node| node.share).fold(1.0, f64::min);
        assert!(least >= 0.75 * 20.0 / (14.0 * 21.0), "{least}");
    }
}

#[test]
fn a_large_network_runs_the_same_on_any_number_of_cores() {
    let text =
        format!("frames = 20\n{CLOCKS}topology = {{ kind = 'disc', nodes = 300, neighbors = 6 }}");
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap()
            .install(|| serde_json::to_string(&play(&text, 1).1).unwrap())
    });
    assert!(one == three);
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
#[ignore = "takes ten seconds"]
fn twenty_four_with_a_key_all_deliver_within_seven_seconds_of_the_last_start() {
    let nodes = "node-defaults = { clock-ppm-spread = 20, key = \"k\", start-spread = \"5s\" }";
    let text = format!("frames = 160\n{nodes}\ntopology = {{ kind = \"clique\", nodes = 24 }}");
    let runs = all_deliver(&text, 40);
    assert!(
        worst(
            "24 with a key, first packets",
            runs.iter().map(last_to_deliver)
        ) <= 120.0
    );
}

#[test]
#[ignore = "takes half a minute"]
fn the_last_node_of_a_dense_mesh_finds_a_window_in_which_it_is_heard() {
    let topology = "topology = { kind = \"disc\", nodes = 100, neighbors = 20 }";
    let runs = all_deliver(&format!("frames = 240\n{CLOCKS}{topology}"), 12);
    let frames = show(
        "dense mesh, first packets",
        runs.iter().map(last_to_deliver),
    );
    assert!(frames[frames.len() / 2] <= 75.0);
}

#[test]
#[ignore = "takes ten seconds"]
fn joining_islands_costs_about_a_burst() {
    let nodes = "node-defaults = { clock-ppm-spread = 20, start-spread = \"30s\" }";
    let text = format!(
        "frames = 400\n{nodes}\ntopology = {{ kind = \"disc\", nodes = 40, neighbors = 8 }}"
    );
    let lost = seeds(100, |seed| play(&text, seed).1.data_collisions as f64);
    let lost = show("islands, collisions", lost);
    let (mean, over) = (
        lost.iter().sum::<f64>() / lost.len() as f64,
        lost.iter().filter(|&&lost| lost > 5.0).count(),
    );
    println!("mean {mean:.2}, over five in {over}");
    assert!(mean <= 1.25);
}

#[test]
fn half_of_all_beacons_may_be_lost() {
    let links = "link-defaults = { beacon-loss = 0.5 }";
    let text =
        format!("frames = 400\n{CLOCKS}{links}\ntopology = {{ kind = \"clique\", nodes = 6 }}");
    all_deliver(&text, 2);
}

#[test]
#[ignore = "takes ten seconds"]
fn lost_beacons_start_no_storm_of_pauses() {
    let clique = format!("frames = 400\n{CLOCKS}topology = {{ kind = \"clique\", nodes = 10 }}");
    let clean = mbps(&all_deliver(&clique, 1)[0]);
    let runs = all_deliver(&format!("{clique}\nlink-defaults.beacon-loss = 0.5"), 60);
    let kept = runs.iter().map(|run| mbps(run) / clean);
    assert!(show("half of all headers lost, goodput kept", kept)[0] >= 0.8);
}

#[test]
fn four_nodes_from_cold_deliver_within_a_second() {
    let text = format!("frames = 40\n{CLOCKS}topology = {{ kind = \"clique\", nodes = 4 }}");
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
