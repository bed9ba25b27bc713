//! The paper's claims, over random graphs, demands and starts.

use proptest::prelude::*;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::config;
use crate::Level;
use crate::graph::Graph;
use crate::ideal::{Law, Oscillators, Timers};
use crate::predict::{fair_shares, maximal_cliques, share_ranges};
use crate::scenario::Scenario;

const REFRACTORY: f64 = 0.01;
const EXACT: Law = Law {
    beta: 0.8,
    delta: 1.0,
    exact_timers: true,
};

/// A random tree with up to `extra` more links.
fn connected(nodes: std::ops::Range<usize>, extra: usize) -> impl Strategy<Value = Graph> {
    nodes.prop_flat_map(move |nodes| {
        let parents: Vec<_> = (1..nodes).map(|node| 0..node).collect();
        (
            parents,
            prop::collection::vec((0..nodes, 0..nodes), 0..=extra),
        )
            .prop_map(move |(parents, more)| {
                Graph::new(nodes, parents.into_iter().zip(1..).chain(more))
            })
    })
}

/// Cliques of 2 to 4 nodes, each joined to an earlier one at a single node.
fn tree_of_cliques() -> impl Strategy<Value = Graph> {
    prop::collection::vec((1..4usize, any::<prop::sample::Index>()), 1..5).prop_map(|cliques| {
        let (mut nodes, mut links) = (1, Vec::new());
        for (added, joint) in cliques {
            let members: Vec<usize> = (nodes..nodes + added).chain([joint.index(nodes)]).collect();
            links.extend(
                members
                    .iter()
                    .flat_map(|&a| members.iter().map(move |&b| (a, b))),
            );
            nodes += added;
        }
        Graph::new(nodes, links)
    })
}

fn oscillators(graph: &Graph, phases: &[f64], alpha: f64, refractory: f64) -> Oscillators {
    let links: Vec<_> = graph.links().map(|(a, b)| (a, b, 0.0)).collect();
    Oscillators::linked(&links, phases, alpha, refractory)
}

/// Timers with random demands from a random start, with those demands and starts.
fn scattered(graph: &Graph, law: Law, seed: u64) -> (Timers, Vec<f64>, Vec<f64>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let demands: Vec<f64> = (0..graph.len())
        .map(|_| rng.random_range(1..=8).into())
        .collect();
    let timers = Timers::scattered(graph.clone(), law, &demands, &mut rng);
    let starts = (0..graph.len())
        .map(|node| timers.slot(node).unwrap().0)
        .collect();
    (timers, demands, starts)
}

fn shares_at_rest(mut timers: Timers, nodes: usize) -> Vec<f64> {
    timers
        .run_to_rest(1e-11, 50_000)
        .expect("the timers come to rest");
    (0..nodes)
        .map(|node| timers.slot(node).unwrap().1)
        .collect()
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn three_nodes_always_synchronize(
        graph in connected(3..4, 2),
        phases in prop::array::uniform3(0.0..1.0),
        alpha in 0.01..1.0,
    ) {
        let mut network = oscillators(&graph, &phases, alpha, 0.0);
        prop_assert!(network.run_to_rest(20_000.0).is_some());
        prop_assert_eq!(network.spread(), 0.0);
    }

    #[test]
    fn a_node_added_to_a_synchronized_network_is_absorbed(
        graph in connected(2..12, 8),
        contacts in prop::collection::vec(any::<prop::sample::Index>(), 1..4),
        phase in 0.0..1.0,
        alpha in 0.01..1.0,
    ) {
        let newcomer = graph.len();
        let joined = Graph::new(newcomer + 1, graph.links().chain(contacts.iter().map(|old| (old.index(newcomer), newcomer))));
        let phases: Vec<f64> = std::iter::repeat_n(0.25, newcomer).chain([phase]).collect();
        let mut network = oscillators(&joined, &phases, alpha, 0.0);
        prop_assert!(network.run_to_rest(20_000.0).is_some());
        prop_assert_eq!(network.spread(), 0.0);
    }

    #[test]
    fn with_delays_each_link_ends_within_its_delay(graph in connected(2..10, 6), alpha in 0.5..1.0, seed: u64) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let links: Vec<_> = graph.links().map(|(a, b)| (a, b, rng.random::<f64>() * REFRACTORY / 2.0)).collect();
        let phases: Vec<f64> = (0..graph.len()).map(|_| rng.random()).collect();
        let mut network = Oscillators::linked(&links, &phases, alpha, REFRACTORY);
        // The claim is about where a network rests. Now and then a wave runs round a loop for ever.
        prop_assume!(network.run_to_rest(2000.0).is_some());
        for (a, b, delay) in links {
            prop_assert!(network.apart(a, b) <= delay + 1e-11);
        }
    }

    #[test]
    fn inhibition_spaces_a_clique_evenly(phases in prop::collection::vec(0.0..1.0, 2..9), alpha in -0.6..-0.1f64) {
        let nodes = phases.len();
        let clique = Graph::new(nodes, (0..nodes * nodes).map(|pair| (pair / nodes, pair % nodes)));
        let mut network = oscillators(&clique, &phases, alpha, 0.0);
        network.run_until(3000.0);
        // A phase of 1 is n gaps, each shrunk by every firing heard after it.
        let gap = -alpha / (1.0 - (1.0 + alpha).powi(nodes as i32));
        for node in 0..nodes {
            prop_assert!((network.cycle(node).unwrap().lull - gap).abs() < 1e-6);
        }
    }

    #[test]
    fn the_order_holds_and_slots_never_overlap(graph in connected(2..12, 20), beta in 0.05..0.99, exact_timers: bool, seed: u64) {
        let (mut timers, ..) = scattered(&graph, Law { beta, exact_timers, ..EXACT }, seed);
        let mut last: Vec<Option<std::ops::Range<f64>>> = vec![None; graph.len()];
        let mut turns = 0;
        timers.run_until(200.0, |node, slot| {
            for other in graph.neighbors(node).iter().map(|&other| &last[other]) {
                assert!(other.as_ref().is_none_or(|other| other.end <= slot.start), "overlap");
                // Each neighbour fires once between any two firings, so no one is overtaken.
                if let Some(own) = &last[node] {
                    assert!(other.as_ref().is_some_and(|other| other.start > own.start), "overtaken");
                }
            }
            last[node] = Some(slot);
            turns += 1;
        });
        prop_assert!(turns > 150 * graph.len());
    }

    #[test]
    fn slots_never_overlap_as_nodes_come_and_go(graph in connected(2..10, 20), exact_timers: bool, seed: u64) {
        let (mut timers, ..) = scattered(&graph, Law { exact_timers, ..EXACT }, seed);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut ends = vec![0.0; graph.len()];
        for step in 1..100 {
            timers.run_until(f64::from(step) * 0.77, |node, slot| {
                assert!(graph.neighbors(node).iter().all(|&other| ends[other] <= slot.start + 1e-9));
                ends[node] = slot.end;
            });
            let node = rng.random_range(0..graph.len());
            if timers.slot(node).is_some() {
                timers.leave(node);
                ends[node] = 0.0;
            } else {
                timers.join(node, 4.0, None, &mut rng);
            }
        }
    }

    #[test]
    fn consecutive_local_nodes_are_always_in_proportion(graph in tree_of_cliques(), seed: u64) {
        let (timers, demands, starts) = scattered(&graph, EXACT, seed);
        let shares = shares_at_rest(timers, graph.len());
        for mut clique in maximal_cliques(&graph).unwrap() {
            clique.sort_by(|&a, &b| starts[a].total_cmp(&starts[b]));
            let local = |node: usize| graph.neighbors(node).len() + 1 == clique.len();
            for (&a, &b) in clique.iter().zip(clique.iter().cycle().skip(1)).filter(|&(&a, &b)| local(a) && local(b)) {
                prop_assert!((shares[a] / demands[a] - shares[b] / demands[b]).abs() < 1e-7);
            }
        }
    }

    #[test]
    fn shares_come_to_rest_where_predicted(
        graph in prop_oneof![connected(2..12, 0), connected(2..10, 25), tree_of_cliques()],
        exact_timers: bool,
        seed: u64,
    ) {
        let (timers, demands, starts) = scattered(&graph, Law { exact_timers, ..EXACT }, seed);
        let ranges = share_ranges(&graph, &maximal_cliques(&graph).unwrap(), &demands, EXACT.delta, &starts);
        for (share, [low, high]) in shares_at_rest(timers, graph.len()).into_iter().zip(ranges) {
            prop_assert!(low - 1e-6 < share && share < high + 1e-6, "{share} is not in {low}..{high}");
        }
    }

    #[test]
    fn under_both_assumptions_the_schedule_is_fair(graph in tree_of_cliques(), seed: u64) {
        let (timers, demands, starts) = scattered(&graph, EXACT, seed);
        let assumptions = crate::predict::assumptions(&graph, &demands, EXACT.delta, &starts).unwrap();
        prop_assume!(assumptions.locals_consecutive && assumptions.one_heavier_clique);
        let shares = shares_at_rest(timers, graph.len());
        let cliques = maximal_cliques(&graph).unwrap();
        for (share, fair) in shares.iter().zip(fair_shares(&cliques, &demands, EXACT.delta)) {
            prop_assert!(*share > fair - 1e-6);
        }
        for clique in cliques {
            let locals = clique.iter().filter(|&&node| graph.neighbors(node).len() + 1 == clique.len());
            let levels: Vec<f64> = locals.map(|&node| shares[node] / demands[node]).collect();
            prop_assert!(levels.iter().all(|level| (level - levels[0]).abs() < 1e-7));
        }
    }
}

#[test]
fn a_clique_follows_its_members_and_their_demands() {
    let scenario = Scenario::from_toml(
        r#"frames = 800
        ideal = {}
        node = [{ id = 1, demand = 4 }, { id = 2, demand = 4, stop = "5s" }, { id = 3, demand = 2, start = "8s" }]
        change = [{ at = "10s", node = 1, demand = 6 }]"#,
    );
    let outcome = crate::run(&scenario.unwrap(), Level::Ideal).unwrap();
    for (node, share) in outcome.nodes.iter().zip([0.6, 0.0, 0.2]) {
        assert!((node.share - share).abs() < 1e-9, "{node:?}");
    }
    assert!((100..130).contains(&outcome.settled_frame.unwrap()));
    assert_eq!(
        (outcome.sync.max_ns, outcome.data_collisions),
        (Some(0.0), 0)
    );
}

#[test]
fn a_node_alone_takes_all_but_one_gap() {
    let scenario = Scenario::from_toml("ideal = {}\nnode = [{ id = 7, demand = 4 }]").unwrap();
    assert!((crate::run(&scenario, Level::Ideal).unwrap().nodes[0].share - 0.8).abs() < 1e-9);
}

#[test]
fn two_nodes_stay_their_delay_apart() {
    let text = "ideal.delays = true\nnode = [{ id = 1 }, { id = 2 }]\nlink-defaults.distance-m = 299.792458";
    let outcome = crate::run(&Scenario::from_toml(text).unwrap(), Level::Ideal).unwrap();
    assert!((outcome.sync.max_ns.unwrap() - 1000.0).abs() < 0.1);
}

#[test]
fn a_negative_coupling_picks_the_ideal_setting_and_shares_evenly() {
    let scenario =
        Scenario::from_toml("sync.alpha = -0.3\ntopology = { kind = 'clique', nodes = 5 }")
            .unwrap();
    assert!(scenario.ideal.is_some());
    for node in crate::run(&scenario, Level::Ideal).unwrap().nodes {
        assert!((node.share - 0.2).abs() < 1e-6, "{node:?}");
    }
}
