//! No data collides, whatever the network and whatever happens to it.

use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{play, seeds};
use crate::Outcome;

/// A random disc with 10% of headers lost, in which nodes join, leave, die and change their demand.
/// With `bridging`, a newcomer may come between two nodes that were free to share air.
fn churn(seed: u64, schedule: &str, bridging: bool) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let nodes = rng.random_range(8..=24);
    let demands: Vec<u16> = (0..nodes).map(|_| rng.random_range(4..=40)).collect();
    let neighbors = rng.random_range(4..=7);
    let mut text = format!(
        "frames = 200\nschedule = {{ {schedule} }}\n{}link-defaults = {{ beacon-loss = 0.1 }}\n\
         topology = {{ kind = \"disc\", nodes = {nodes}, neighbors = {neighbors}, demands = {demands:?} }}\n",
        super::CLOCKS,
    );
    let (_, settled) = play(&text.replacen("frames = 200", "frames = 60", 1), seed);
    let mut links: Vec<(u16, Vec<u16>)> = settled
        .nodes
        .iter()
        .map(|node| (node.id, node.neighbors.iter().map(|n| n.id).collect()))
        .collect();
    // Two networks that meet cannot foresee it, so no node that holds the rest together is late.
    let mut late = Vec::new();
    for _ in 0..100 {
        let index = rng.random_range(0..links.len());
        let node = links.swap_remove(index);
        if late.len() < 3 && is_connected(&links) && (bridging || !bridges(&node.1, &links)) {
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

/// Whether two of these nodes are in `links` but more than two hops apart there.
fn bridges(nodes: &[u16], links: &[(u16, Vec<u16>)]) -> bool {
    let present = || {
        nodes
            .iter()
            .filter(|&&node| links.iter().any(|(id, _)| *id == node))
    };
    let joined = |a: &u16, b: &u16| {
        links
            .iter()
            .any(|(id, near)| (id == a || near.contains(a)) && (id == b || near.contains(b)))
    };
    present().any(|a| present().any(|b| !joined(a, b)))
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
fn networks(schedule: &str, bridging: bool, count: u64) -> Vec<Outcome> {
    let runs = seeds(count, |seed| play(&churn(seed, schedule, bridging), seed).1);
    let members = || {
        runs.iter()
            .flat_map(|run| &run.nodes)
            .filter(|node| !["off", "left"].contains(&node.state))
    };
    assert!(100 * members().filter(|node| node.goodput_bps > 0.0).count() > 95 * members().count());
    assert!(runs.iter().all(|run| run.sync.backward_steps == 0));
    runs
}

/// No newcomer comes between hidden nodes.
fn never_collides(schedule: &str, count: u64) {
    let runs = networks(schedule, false, count);
    let collided: Vec<_> = runs
        .iter()
        .filter_map(|run| Some((run.seed, run.collisions.first()?)))
        .collect();
    println!(
        "{schedule}: {} of {} networks had a collision",
        collided.len(),
        runs.len()
    );
    assert!(collided.is_empty(), "{collided:?}");
}

/// Newcomers come anywhere. The protocol aims at no collision; this is what it achieves.
fn seldom_collides(count: u64) {
    let runs = networks("", true, count);
    let lasted: Vec<_> = runs
        .iter()
        .filter_map(|run| Some(run.last_collision_frame? + 1 - run.collisions[0].frame))
        .collect();
    println!(
        "newcomers anywhere: {} of {} networks had collisions, lasting {lasted:?} frames",
        lasted.len(),
        runs.len()
    );
    assert!(lasted.len() <= runs.len().div_ceil(250));
    assert!(lasted.iter().all(|&frames| frames <= 8));
}

#[test]
fn with_newcomers_anywhere_collisions_are_rare_and_brief() {
    seldom_collides(50);
}

#[test]
#[ignore = "takes half a minute"]
fn with_newcomers_anywhere_at_most_2_networks_in_500_collide() {
    seldom_collides(500);
}

#[test]
fn under_the_fast_law() {
    never_collides("law = \"fast\"", 50);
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
