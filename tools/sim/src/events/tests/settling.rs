//! How soon the schedule follows a change.

use super::{CLOCKS, assert_share, play, seeds, settled_after, show, worst};

const JOIN: &str = "node = [{ id = 3, start = \"12s\" }]";
const DEMAND: &str = "change = [{ at = \"12s\", node = 3, demand = 40 }]";
const LEAVE: &str = "change = [{ at = \"12s\", node = 3, power = \"leave\" }]";
const DIE: &str = "change = [{ at = \"12s\", node = 3, power = \"off\" }]";

/// Checks how soon a clique reaches the paper's fixed point after a change at frame 120.
fn clique_settles(nodes: u32, runs: u64, within: f64) {
    // Each change with what it adds to the sum of demand and delta.
    for (name, change, added) in [
        ("join", JOIN, 0),
        ("demand", DEMAND, 20),
        ("leave", LEAVE, -21),
        ("death", DIE, -21),
    ] {
        let text = format!(
            "frames = 200\n{CLOCKS}topology = {{ kind = \"clique\", nodes = {nodes} }}\n{change}"
        );
        let runs = seeds(runs, |seed| play(&text, seed).1);
        for run in &runs {
            assert_share(run, 0, 20.0 / (f64::from(nodes) * 21.0 + f64::from(added)));
            assert_eq!(run.data_collisions, 0);
        }
        assert!(
            worst(
                &format!("{nodes} nodes, {name}, frames"),
                runs.iter().map(|run| settled_after(run, 120))
            ) <= within
        );
    }
}

#[test]
fn sixteen_nodes_settle_in_14_frames() {
    clique_settles(16, 3, 14.0);
}

#[test]
fn thirty_two_nodes_settle_in_18_frames() {
    clique_settles(32, 1, 18.0);
}

#[test]
fn sixteen_nodes_switched_on_together_hold_slots_within_30_frames() {
    let text = format!("frames = 80\n{CLOCKS}topology = {{ kind = \"clique\", nodes = 16 }}");
    let runs = seeds(10, |seed| play(&text, seed).1);
    runs.iter()
        .for_each(|run| assert_share(run, 15, 20.0 / (16.0 * 21.0)));
    assert!(
        worst(
            "16 nodes from cold, frames",
            runs.iter().map(|run| settled_after(run, 0))
        ) <= 30.0
    );
}

/// The median frames that each law takes after node 3 of a settled network joins, or doubles its
/// demand. Every run must settle.
fn both_laws(name: &str, topology: &str, conflicts: &str, joins: bool, runs: u64) -> [f64; 2] {
    [("fast", 200, 400), ("paper", 1500, 4000)].map(|(law, at, frames)| {
        let schedule = format!("schedule = {{ law = \"{law}\", conflicts = \"{conflicts}\" }}");
        let (what, change) = if joins {
            ("join", JOIN)
        } else {
            ("demand", DEMAND)
        };
        let change = change.replace("12s", &format!("{}s", at / 10));
        let text =
            format!("frames = {frames}\n{CLOCKS}{schedule}\ntopology = {topology}\n{change}");
        let taken = seeds(runs, |seed| settled_after(&play(&text, seed).1, at));
        let taken = show(&format!("{name}, {what}, {law} law, frames"), taken);
        // Shares that creep on for ever are always near their last just before the end.
        let limit = f64::from(frames - at) / 2.0;
        assert!(
            taken.iter().all(|&frames| frames <= limit),
            "the {law} law did not settle: {taken:?}"
        );
        taken[taken.len() / 2]
    })
}

const TWO: &str =
    "{ kind = \"cliques\", cliques = [[1, 2, 3, 4, 5, 6, 7, 8], [8, 9, 10, 11, 12]] }";
const THREE: &str =
    "{ kind = \"cliques\", cliques = [[1, 2, 3, 4, 5, 6], [6, 7, 8, 9], [9, 10, 11, 12]] }";

#[test]
fn two_cliques_settle_ten_times_faster_than_under_the_papers_law() {
    for joins in [true, false] {
        let [fast, paper] = both_laws("two cliques", TWO, "heard", joins, 3);
        assert!(paper >= 10.0 * fast, "{fast} against {paper}");
    }
}

const SIXTEEN: &str = "{ kind = \"clique\", nodes = 16 }";

#[test]
fn sixteen_nodes_seat_a_newcomer_in_7_frames_and_the_papers_law_in_about_500() {
    let [fast, paper] = both_laws("16 nodes", SIXTEEN, "two-hop", true, 3);
    assert!(
        fast <= 7.0 && (450.0..=615.0).contains(&paper),
        "{fast} against {paper}"
    );
}

#[test]
#[ignore = "takes ten seconds"]
fn sixteen_nodes_follow_a_demand_a_hundred_times_faster_than_under_the_papers_law() {
    let [fast, paper] = both_laws("16 nodes", SIXTEEN, "two-hop", false, 3);
    assert!(paper >= 100.0 * fast, "{fast} against {paper}");
}

/// The aim for a join is ten times too. The paper's law varies so that it takes 30 runs to tell.
#[test]
#[ignore = "takes a minute"]
fn three_cliques_follow_a_join_nearly_8_times_faster_and_a_demand_20_times() {
    for (joins, gain) in [(true, 7.5), (false, 20.0)] {
        let [fast, paper] = both_laws("three cliques", THREE, "two-hop", joins, 30);
        assert!(paper >= gain * fast, "{fast} against {paper}");
    }
}
