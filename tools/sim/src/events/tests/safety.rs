//! No data collides, whatever the network and whatever happens to it.

use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{play, seeds};
use crate::Scenario;

/// A random disc with 10% of headers lost, in which nodes join, leave, die and change their demand.
/// Any node may be a newcomer, and every other network has a key.
fn churn(seed: u64, schedule: &str) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let nodes = rng.random_range(8..=24);
    let demands: Vec<u16> = (0..nodes).map(|_| rng.random_range(4..=40)).collect();
    let neighbors = rng.random_range(4..=7);
    let key = ["", "k"][seed as usize % 2];
    let mut text = format!(
        "frames = 200\nschedule = {{ {schedule} }}\nnode-defaults = {{ clock-ppm-spread = 20, key = {key:?} }}\n\
         link-defaults = {{ beacon-loss = 0.1 }}\n\
         topology = {{ kind = \"disc\", nodes = {nodes}, neighbors = {neighbors}, demands = {demands:?} }}\n",
    );
    let disc = Scenario::from_toml(&format!("seed = {seed}\n{text}")).unwrap();
    let near = |node: usize| {
        disc.paths_from(node)
            .iter()
            .map(|path| disc.nodes[path.to].id)
            .collect()
    };
    let mut links: Vec<(u16, Vec<u16>)> = (0..nodes)
        .map(|node| (disc.nodes[node].id, near(node)))
        .collect();
    // Two networks that meet cannot foresee it, so no node that holds the rest together is late.
    let mut late = Vec::new();
    for _ in 0..100 {
        let index = rng.random_range(0..links.len());
        let node = links.swap_remove(index);
        if late.len() < 3 && is_connected(&links) {
            late.push(node.0)
        } else {
            links.push(node)
        }
    }
    for (id, turn) in late.iter().rev().zip(0..) {
        let start = 4000 + 2500 * turn + rng.random_range(0..500);
        writeln!(text, "[[node]]\nid = {id}\nstart = \"{start}ms\"").unwrap();
    }
    let mut change = |id: u16, from: u32, what: String| {
        let at = from + u32::from(id) * 97 % 4000;
        writeln!(text, "[[change]]\nat = \"{at}ms\"\nnode = {id}\n{what}").unwrap();
    };
    for (id, _) in &links[2..] {
        change(
            *id,
            rng.random_range(1000..14_000),
            format!("demand = {}", rng.random_range(4..=40)),
        );
    }
    change(links[0].0, 12_000, "power = \"off\"".into());
    change(links[1].0, 12_000, "power = \"leave\"".into());
    text
}

fn is_connected(links: &[(u16, Vec<u16>)]) -> bool {
    let mut reached = vec![links[0].0];
    while let Some((id, _)) = links
        .iter()
        .find(|(id, near)| !reached.contains(id) && near.iter().any(|n| reached.contains(n)))
    {
        reached.push(*id);
    }
    reached.len() == links.len()
}

/// Runs random networks, and checks that they carry data, since silence would be safe too.
fn never_collides(schedule: &str, count: u64) {
    let runs = seeds(count, |seed| {
        let run = play(&churn(seed, schedule), seed).1;
        let members = || {
            run.nodes
                .iter()
                .filter(|node| !["off", "left"].contains(&node.state))
        };
        assert_eq!(run.sync.backward_steps, 0);
        (
            run.collisions.first().map(|first| (seed, *first)),
            members().filter(|node| node.goodput_bps > 0.0).count(),
            members().count(),
        )
    });
    let collided: Vec<_> = runs.iter().filter_map(|run| run.0).collect();
    println!(
        "{schedule}: {} of {} networks had a collision",
        collided.len(),
        runs.len()
    );
    if let Some((seed, _)) = collided.first() {
        panic!(
            "{collided:?}; the first, for `lampyr sim --events`:\nseed = {seed}\n{}",
            churn(*seed, schedule)
        );
    }
    let (carrying, members) = runs
        .iter()
        .fold((0, 0), |sum, run| (sum.0 + run.1, sum.1 + run.2));
    assert!(100 * carrying > 95 * members);
}

#[test]
fn under_the_fast_law() {
    never_collides("law = \"fast\"", 100);
}

#[test]
#[ignore = "takes a minute"]
fn none_of_a_thousand_networks_collides() {
    never_collides("law = \"fast\"", 1000);
}

#[test]
fn a_newcomer_that_can_read_no_beacon_waits_for_a_hello() {
    // The ends of the line start in the same air. The paper's law keeps them there.
    let text = "frames = 200\nschedule.law = 'paper'\ntopology = { kind = 'line', nodes = 4 }
        link = [{ nodes = [1, 5], start = '5s' }, { nodes = [4, 5], start = '5s' }]
        node = [{ id = 1, slot = [0, 0.3] }, { id = 2, slot = [0.33, 0.63] }, { id = 3, slot = [0.66, 0.96] },
                { id = 4, slot = [0, 0.3] }, { id = 5, start = '6s' }]";
    for run in seeds(8, |seed| play(text, seed).1) {
        assert_eq!(run.data_collisions, 0, "seed {}", run.seed);
        assert!(run.nodes[4].goodput_bps > 0.0, "seed {}", run.seed);
    }
}

#[test]
fn founders_in_the_same_air_find_each_other_before_data_flows() {
    // In this ring 3 and 4 are deaf to each other, and no third node hears both.
    let text = "frames = 60\nlink-defaults = { beacon-loss = 0.1 }
        link = [{ nodes = [1, 2] }, { nodes = [2, 3] }, { nodes = [3, 4], start = '600ms' }, { nodes = [4, 5] },
                { nodes = [5, 6] }, { nodes = [6, 7] }, { nodes = [7, 1] }]
        node = [{ id = 1, slot = [0, 0.02] }, { id = 2, slot = [0.2, 0.22] }, { id = 3, slot = [0.5, 0.52] },
                { id = 4, slot = [0.5, 0.52] }, { id = 5, slot = [0.7, 0.72] }, { id = 6, slot = [0.9, 0.92] },
                { id = 7, slot = [0.35, 0.37] }]";
    for run in seeds(150, |seed| play(text, seed).1) {
        assert_eq!(run.data_collisions, 0, "seed {}", run.seed);
        let delivered = run.nodes.iter().all(|n| n.first_packet_frame.is_some());
        assert!(delivered, "seed {}", run.seed);
    }
}

#[test]
fn under_the_papers_law() {
    never_collides("law = \"paper\"", 10);
}

#[test]
fn in_clusters() {
    never_collides("conflicts = \"clusters\"", 10);
}

#[test]
#[ignore = "takes a minute"]
fn a_day_of_churn_loses_no_lock_and_no_data() {
    let mut text = format!(
        "frames = 864000\n{}link-defaults = {{ beacon-loss = 0.1 }}\ntopology = {{ kind = \"grid\", nodes = 6, columns = 3 }}\n",
        super::CLOCKS
    );
    for minute in (1..24 * 60).step_by(10) {
        let node = 1 + minute / 10 % 6;
        let power = if minute % 20 == 1 { "off" } else { "leave" };
        writeln!(
            text,
            "[[change]]\nat = \"{}s\"\nnode = {node}\npower = \"{power}\"",
            minute * 60
        )
        .unwrap();
        writeln!(
            text,
            "[[change]]\nat = \"{}s\"\nnode = {node}\npower = \"on\"",
            minute * 60 + 30
        )
        .unwrap();
    }
    let (_, outcome) = play(&text, 1);
    let steady = outcome
        .history
        .iter()
        .skip(1)
        .filter_map(|snapshot| snapshot.neighbor_rms_ns);
    let errors = super::show("a day, neighbours, ns RMS", steady);
    assert_eq!(
        (outcome.data_collisions, outcome.sync.backward_steps),
        (0, 0),
        "{:?}",
        outcome.collisions
    );
    // A node that has just been switched on is out by its path delay for a few frames.
    assert!(errors[errors.len() * 99 / 100] < 10.0);
    assert!(outcome.nodes.iter().all(|node| node.state == "member"));
}

#[test]
fn slots_in_parts_never_collide_under_either_law() {
    never_collides("cycles = 4", 10);
    never_collides("cycles = 4, law = \"paper\"", 10);
}
