//! Predictions against the paper's formulas, and against runs.

use proptest::prelude::*;

use super::*;
use crate::Level;

const PAPER: &str = "sync.law = 'paper'\nschedule = { law = 'paper', conflicts = 'heard' }\nnode-defaults.demand = 4\n";

fn prediction(text: &str) -> Prediction {
    predict(&Scenario::from_toml(text).unwrap()).unwrap()
}

fn assert_shares(prediction: &Prediction, expected: &[f64]) {
    assert_eq!(prediction.nodes.len(), expected.len());
    for (node, expected) in prediction.nodes.iter().zip(expected) {
        assert!(
            (node.share.unwrap() - expected).abs() < 1e-9,
            "{node:?}, expected {expected}"
        );
    }
}

/// The paper's two cliques, with the nodes starting at these tenths of the frame.
fn two_cliques(tenths: [u8; 9]) -> String {
    let slot = |(id, tenth): (u8, u8)| format!("{{ id = {id}, slot = [0.{tenth}0, 0.{tenth}8] }}");
    let nodes: Vec<_> = (1..).zip(tenths).map(slot).collect();
    format!(
        "{PAPER}node = [{}]\ntopology = {{ kind = 'cliques', cliques = [[1, 2, 3, 4, 5, 6, 7], [6, 7, 8, 9]] }}",
        nodes.join(", ")
    )
}

#[test]
fn two_cliques_have_the_papers_shares() {
    let expected = [[4.0 / 35.0; 7].as_slice(), &[104.0 / 385.0; 2]].concat();
    let given = prediction(&two_cliques([0, 1, 2, 3, 4, 5, 6, 1, 2]));
    let assumed = prediction(&format!(
        "{PAPER}topology = {{ kind = 'cliques', cliques = [[1, 2, 3, 4, 5, 6, 7], [6, 7, 8, 9]] }}"
    ));
    assert_eq!([given.order, assumed.order], [Order::Given, Order::Assumed]);
    for prediction in [given, assumed] {
        assert_shares(&prediction, &expected);
        assert!(
            prediction.assumptions.locals_consecutive && prediction.assumptions.one_heavier_clique
        );
        assert_eq!(
            (&prediction.cliques[1].local, &prediction.cliques[1].shared),
            (&vec![8, 9], &vec![6, 7])
        );
    }
}

#[test]
fn separated_shared_nodes_break_the_first_assumption() {
    // Between 6 and 7 are one node of the large clique and two of the small, so the ring that
    // fills the frame is 6, 8, 9, 7, 1, 2, 3, 4, and node 5 has the space of two.
    let prediction = prediction(&two_cliques([0, 1, 2, 3, 5, 4, 7, 5, 6]));
    assert_shares(
        &prediction,
        &[
            0.1,
            0.1,
            0.1,
            0.1,
            11.0 / 40.0 * 4.0 / 6.0,
            0.1,
            0.1,
            0.1,
            0.1,
        ],
    );
    assert!(!prediction.assumptions.locals_consecutive);
}

#[test]
fn three_cliques_leave_the_middle_node_a_range() {
    let prediction = prediction(include_str!("../../../../configs/three-cliques.toml"));
    for node in &prediction.nodes {
        let high = if node.id == 5 { 11.0 / 30.0 } else { 0.2 };
        assert!(
            (node.share_range[0] - 0.2).abs() < 1e-9 && (node.share_range[1] - high).abs() < 1e-9
        );
        assert_eq!(node.share.is_none(), node.id == 5);
    }
    assert!(!prediction.assumptions.one_heavier_clique);
}

#[test]
fn a_line_with_a_light_middle_has_many_fixed_points() {
    let text = format!(
        "{PAPER}ideal = {{}}\ntopology = {{ kind = 'line', nodes = 6, demands = [10, 10, 2, 2, 10, 10] }}"
    );
    // At worst a middle node is at the outer pairs' level, 1/22. At best it has all of the 6/11
    // that its outer neighbour leaves, with two gaps.
    let [low, high] = prediction(&text).nodes[2].share_range;
    assert!((low - 1.0 / 11.0).abs() < 1e-9 && high > 3.0 / 11.0 - 1e-9);
    let share = |seed| {
        crate::run(
            &Scenario::from_toml(&format!("seed = {seed}\n{text}")).unwrap(),
            Level::Ideal,
        )
        .unwrap()
        .nodes[2]
            .share
    };
    let shares: Vec<f64> = (0..20).map(share).collect();
    assert!(shares.iter().any(|&share| share < 0.15) && shares.iter().any(|&share| share > 0.25));
}

#[test]
fn both_assumptions_can_hold_in_an_unfair_schedule() {
    // Node 5 lies between 1 and 3, which leave it only the slot of node 2.
    let text = format!(
        "{PAPER}ideal = {{}}
        topology = {{ kind = 'cliques', cliques = [[1, 2, 3, 4], [1, 3, 5], [2, 4, 6]] }}
        node = [{{ id = 1, slot = [0.0, 0.1] }}, {{ id = 2, slot = [0.2, 0.3] }}, {{ id = 3, slot = [0.5, 0.6] }}, {{ id = 4, slot = [0.7, 0.8] }}]"
    );
    let prediction = prediction(&text);
    assert!(prediction.assumptions.locals_consecutive && prediction.assumptions.one_heavier_clique);
    assert_shares(&prediction, &[0.2; 6]);
    let outcome = crate::run(&Scenario::from_toml(&text).unwrap(), Level::Ideal).unwrap();
    assert!(
        (worst_served(&Scenario::from_toml(&text).unwrap(), &outcome)
            .unwrap()
            .0
            - 0.75)
            .abs()
            < 1e-4
    );
}

#[test]
fn a_large_clique_and_automatic_demands_are_exact() {
    assert_shares(
        &prediction("ideal = {}\ntopology = { kind = 'clique', nodes = 300 }"),
        &[20.0 / 6300.0; 300],
    );
    let automatic = prediction(
        "node-defaults.demand = 'auto'\nnode = [{ id = 1 }, { id = 2, traffic = 'none' }]",
    );
    assert_shares(&automatic, &[100.0 / 107.0, 5.0 / 107.0]);
}

#[test]
fn lines_and_stars_share_by_their_conflicts() {
    for (kind, conflicts, share) in [
        ("line", "heard", 0.4),
        ("star", "heard", 0.4),
        ("line", "two-hop", 4.0 / 15.0),
        ("star", "two-hop", 4.0 / 35.0),
        ("star", "clusters", 4.0 / 35.0),
    ] {
        let text = format!(
            "{}topology = {{ kind = '{kind}', nodes = 7 }}",
            PAPER.replace("heard", conflicts)
        );
        assert_shares(&prediction(&text), &[share; 7]);
    }
}

#[test]
fn only_the_nodes_and_demands_at_the_end_count() {
    let text = "node = [{ id = 1 }, { id = 2, stop = '1s' }, { id = 3, demand = 2 }]\nchange = [{ at = '2s', node = 1, demand = 6 }]";
    assert_shares(&prediction(text), &[0.6, 0.2]);
}

#[test]
fn the_clock_bounds_are_the_radius_and_the_diameter() {
    let microsecond = "link-defaults.distance-m = 299.792458\n";
    for (kind, best, worst) in [
        ("line", 4.0, 8.0),
        ("ring", 4.0, 4.0),
        ("star", 1.0, 2.0),
        ("grid", 2.0, 4.0),
    ] {
        let prediction = prediction(&format!(
            "{microsecond}topology = {{ kind = '{kind}', nodes = 9 }}"
        ));
        let clock = prediction.clock.unwrap();
        assert!(
            (clock.best_head.max_error_ns - best * 1e3).abs() < 1e-6,
            "{kind}"
        );
        assert!(
            (clock.worst_head.max_error_ns - worst * 1e3).abs() < 1e-6,
            "{kind}"
        );
        assert!(
            (prediction.refractory_range[0] - 2e-5).abs() < 1e-12
                && (prediction.refractory_range[1] - 0.500_01).abs() < 1e-12
        );
    }
    assert!(
        prediction("node = [{ id = 1 }, { id = 2 }]\nlink = [{ nodes = [1, 2], one-way = true }]")
            .clock
            .is_none()
    );
}

#[test]
fn the_matrix_and_its_characteristic_equation_give_one_eigenvalue() {
    for (nodes, beta, demand) in [(8, 0.5, 4.0), (32, 0.1, 20.0), (32, 0.9, 1.0)] {
        let from_matrix = rate::second_eigenvalue(&vec![demand; nodes], beta, 1.0).unwrap();
        assert!(
            (from_matrix - rate::mode(nodes, 1, beta, rate::gap_ratio(demand, 1.0)).norm()).abs()
                < 1e-10
        );
    }
    // In a large clique, 1 - λ tends to 4βμπ² / ((2 - β)(1 - μ)n²).
    let large = rate::second_eigenvalue(&[4.0; 1000], 0.5, 1.0).unwrap();
    assert!(((1.0 - large) / (1.0 - rate::approximation(1000, 0.5, 1.0 / 6.0)) - 1.6).abs() < 1e-3);
}

/// Lines, stars, trees, and two cliques in any firing order.
fn networks() -> impl Strategy<Value = String> {
    let named = (
        prop::sample::select(vec!["line", "star"]),
        2..8,
        prop::collection::vec(2..9, 1..8),
    )
        .prop_map(|(kind, nodes, demands)| {
            format!(
                "{PAPER}topology = {{ kind = '{kind}', nodes = {nodes}, demands = {demands:?} }}"
            )
        });
    let tree = Vec::from_iter((2..9).map(|node| 1..node)).prop_map(|parents| {
        let links: Vec<_> = parents.into_iter().zip(2..).map(|(parent, node)| [parent, node]).collect();
        format!("{PAPER}topology = {{ kind = 'cliques', cliques = {links:?}, demands = [9, 8, 7, 6, 5, 4, 3, 2] }}")
    });
    let two = Just(Vec::from_iter(0..9))
        .prop_shuffle()
        .prop_map(|tenths| two_cliques(tenths.try_into().unwrap()));
    prop_oneof![named, tree, two]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, ..crate::paper_tests::config() })]

    #[test]
    fn predict_agrees_with_the_ideal_setting_and_the_protocol(text in networks(), seed in 0..1000) {
        for (level, table) in [(Level::Ideal, "ideal = {}"), (Level::Events, "")] {
            let scenario = Scenario::from_toml(&format!("seed = {seed}\nframes = 1200\n{table}\n{text}")).unwrap();
            let (prediction, outcome) = (predict(&scenario).unwrap(), crate::run(&scenario, level).unwrap());
            for (predicted, node) in prediction.nodes.iter().zip(&outcome.nodes) {
                let [low, high] = predicted.share_range;
                prop_assert!(low - 1e-4 < node.share && node.share < high + 1e-4, "{level:?}: {predicted:?} but {}", node.share);
            }
            prop_assert_eq!(outcome.data_collisions, 0);
        }
    }
}
