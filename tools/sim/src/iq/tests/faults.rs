//! Faults, and the network's recovery from each.

use super::{assert_divided, assert_locked, simulate};
use crate::Outcome;

fn clique(nodes: usize, frames: u32, fault: &str) -> Outcome {
    simulate(&format!(
        "frames = {frames}\ntopology = {{ kind = \"clique\", nodes = {nodes} }}\nlink-defaults.snr-db = 15\n{fault}"
    ))
}

#[track_caller]
fn assert_warned(outcome: &Outcome, text: &str) {
    let warnings = &outcome.warnings;
    assert!(
        warnings.iter().any(|warning| warning.text.contains(text)),
        "{warnings:?}"
    );
}

/// The most that the clocks of the first two nodes were apart, and that their rate strayed from
/// the rate before, from `frame` on.
fn disturbance(outcome: &Outcome, frame: usize) -> (f64, f64) {
    let lead_ns = |frame: usize, node: usize| {
        let snapshot = &outcome.history[frame];
        (snapshot.nodes[node].phase.unwrap() - snapshot.time_s * 10.0) * 1e8
    };
    let wrap = |ns: f64| (ns + 0.5e8).rem_euclid(1e8) - 0.5e8;
    let ppm = |to: usize| {
        let seconds = outcome.history[to].time_s - outcome.history[to - 1].time_s;
        wrap(lead_ns(to, 0) - lead_ns(to - 1, 0)) / seconds / 1e3
    };
    (frame..outcome.history.len()).fold((0.0, 0.0), |(apart, strayed), now| {
        (
            wrap(lead_ns(now, 0) - lead_ns(now, 1)).abs().max(apart),
            (ppm(now) - ppm(frame - 1)).abs().max(strayed),
        )
    })
}

#[test]
fn the_air_of_a_dead_node_is_taken_up() {
    let outcome = clique(3, 80, r#"node = [{ id = 1, stop = "3.03s" }]"#);
    assert_divided(&outcome, &[0, 20, 20]);
    assert_locked(&outcome);
    assert_eq!(outcome.data_collisions, 0);
}

#[test]
fn nodes_rejoin_after_a_power_cut_and_after_leaving() {
    let outcome = clique(
        3,
        100,
        r#"change = [
            { at = "3s", node = 1, power = "off" },
            { at = "3.4s", node = 2, power = "leave" },
            { at = "3.5s", node = 1, power = "on" },
            { at = "5s", node = 2, power = "on" },
            { at = "5s", node = 3, demand = 40 },
        ]"#,
    );
    assert_divided(&outcome, &[20, 20, 40]);
    assert_eq!(outcome.data_collisions, 0);
}

#[test]
fn a_cluster_outlives_its_head() {
    let outcome = clique(
        4,
        80,
        "schedule.conflicts = \"clusters\"\nnode = [{ id = 1, stop = \"3s\" }]",
    );
    assert_divided(&outcome, &[0, 20, 20, 20]);
    assert_eq!(outcome.data_collisions, 0);
}

#[test]
fn a_one_way_link_is_named_and_harms_no_data() {
    let outcome = simulate(
        r#"
        frames = 80
        node = [{ id = 1 }, { id = 2 }, { id = 3 }]
        link = [{ nodes = [1, 2] }, { nodes = [2, 3] }, { nodes = [1, 3], one-way = true }]
        "#,
    );
    assert_warned(&outcome, "node 1 is heard but does not hear");
    assert_divided(&outcome, &[20; 3]);
    assert_eq!(outcome.data_collisions, 0);
}

#[test]
fn a_repeated_id_is_named_and_one_twin_falls_silent() {
    let outcome = clique(3, 70, r#"node = [{ id = 3, air-id = 2, start = "2.5s" }]"#);
    assert_warned(&outcome, "two nodes use id 2");
    assert_divided(&outcome, &[20, 20, 0]);
}

#[test]
fn a_neighbouring_network_shares_the_air() {
    let outcome = clique(
        4,
        80,
        "node = [{ id = 3, network-id = 7 }, { id = 4, network-id = 7 }]",
    );
    assert_warned(&outcome, "network 7 is in range");
    assert_divided(&outcome, &[20; 4]);
    assert_locked(&outcome);
    assert!(
        outcome.last_collision_frame < Some(40),
        "{:?}",
        outcome.collisions
    );
}

fn assert_the_others_ride_out(step: &str) {
    let fault = format!(
        "node = [{{ id = 3, clock-ppm = 0 }}]\nchange = [{{ at = \"3s\", node = 3, {step} }}]"
    );
    let outcome = clique(3, 80, &fault);
    let (apart_ns, strayed_ppm) = disturbance(&outcome, 30);
    assert!(
        apart_ns < 50.0 && strayed_ppm < 1.0,
        "{apart_ns} ns, {strayed_ppm} ppm"
    );
    assert_divided(&outcome, &[20; 3]);
    assert_locked(&outcome);
    assert!(
        outcome.last_collision_frame < Some(50),
        "{:?}",
        outcome.collisions
    );
}

#[test]
fn a_clock_that_steps_within_the_guard_does_not_drag_the_others() {
    assert_the_others_ride_out("clock-step-us = 20");
}

#[test]
fn a_clock_that_leaps_ahead_does_not_drag_the_others() {
    assert_the_others_ride_out("clock-step-us = 31000");
}

#[test]
fn a_clock_that_falls_back_does_not_drag_the_others() {
    assert_the_others_ride_out("clock-step-us = -7000");
}

#[test]
fn a_clock_that_speeds_up_does_not_drag_the_others() {
    assert_the_others_ride_out("clock-step-ppm = 200");
}

#[test]
fn a_clock_200_ppm_off_does_not_set_the_rate() {
    let outcome = clique(4, 60, "node = [{ id = 1, clock-ppm = 200 }]");
    assert_divided(&outcome, &[20; 4]);
    assert_locked(&outcome);
    assert!(
        outcome.sync.rate_ppm.unwrap().abs() <= 20.0,
        "{:?}",
        outcome.sync
    );
}

#[test]
fn the_network_comes_back_after_ten_seconds_of_jamming() {
    let outcome = clique(3, 200, r#"jam = [{ start = "2.5s", stop = "12.5s" }]"#);
    assert_divided(&outcome, &[20; 3]);
    assert_locked(&outcome);
    assert!(
        outcome.last_collision_frame < Some(145),
        "{:?}",
        outcome.collisions
    );
    assert_eq!(outcome.sync.backward_steps, 0);
}

#[test]
fn nodes_that_do_not_fit_wait_and_say_why() {
    let outcome = clique(8, 300, "frame = \"12ms\"");
    let count = |state| {
        outcome
            .nodes
            .iter()
            .filter(|node| node.state == state)
            .count()
    };
    assert!(
        count("member") >= 2 && count("frame-full") >= 1,
        "{:?}",
        outcome.nodes
    );
    assert_eq!(
        count("member") + count("frame-full"),
        8,
        "{:?}",
        outcome.nodes
    );
    assert_warned(&outcome, "no room for another slot");
    assert_eq!(outcome.data_collisions, 0);
}
