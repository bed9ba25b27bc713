//! Clocks and distances, against true time.

use super::{assert_locked, simulate};
use crate::Outcome;

/// A line whose links are from 100 m to 3 km long. It is measured over frames 75 to 100.
fn line(nodes: usize, seed: u64, snr_db: i32, multipath: &str) -> Outcome {
    const DISTANCES_M: [u32; 10] = [100, 3000, 740, 1900, 260, 2500, 1234, 480, 2800, 150];
    let links: String = (1..nodes)
        .zip(DISTANCES_M)
        .map(|(id, metres)| format!("{{ nodes = [{id}, {}], distance-m = {metres} }},", id + 1))
        .collect();
    simulate(&format!(
        r#"
        frames = 100
        seed = {seed}
        topology = {{ kind = "line", nodes = {nodes} }}
        node-defaults = {{ clock-ppm-spread = 20, traffic = "none" }}
        link-defaults = {{ snr-db = {snr_db}, multipath = [{multipath}] }}
        link = [{links}]
        "#
    ))
}

/// For each end of each link, the error of its distance and the bound that the node states.
fn ranging(outcome: &Outcome) -> Vec<(f64, f64)> {
    let ends = outcome.nodes.iter().flat_map(|node| &node.neighbors);
    ends.map(|end| {
        let error_m = end.distance_m.unwrap() - end.true_distance_m.unwrap();
        (error_m.abs(), end.distance_error_m.unwrap())
    })
    .collect()
}

fn print(name: &str, outcome: &Outcome) {
    let ranging = ranging(outcome);
    println!(
        "{name}: neighbours {:.2} ns RMS, any pair {:.1} ns, distance off by up to {:.2} m, {} of {} within the stated error",
        outcome.sync.neighbor_rms_ns.unwrap(),
        outcome.sync.max_ns.unwrap(),
        ranging.iter().map(|end| end.0).fold(0.0, f64::max),
        ranging
            .iter()
            .filter(|(error, bound)| error <= bound)
            .count(),
        ranging.len(),
    );
}

#[test]
fn a_line_of_eleven_agrees_within_25_ns_and_knows_its_distances() {
    let outcome = line(11, 1, 15, "");
    print("line of 11", &outcome);
    assert!(outcome.sync.neighbor_rms_ns.unwrap() < 2.3);
    assert!(outcome.sync.max_ns.unwrap() < 25.0);
    assert_eq!(outcome.sync.backward_steps, 0);
    let ranging = ranging(&outcome);
    assert_eq!(ranging.len(), 20);
    assert!(
        ranging
            .iter()
            .all(|&(error, bound)| error <= bound && bound < 3.0),
        "{ranging:?}"
    );
}

/// An echo delays both directions alike, so it shows in the distance and not in the clocks.
#[test]
fn clocks_agree_under_multipath() {
    let outcome = line(
        3,
        1,
        15,
        "{ delay-ns = 300, gain-db = -6, phase-deg = 40 }, { delay-ns = 2000, gain-db = -3 }",
    );
    print("two echoes", &outcome);
    assert!(outcome.sync.neighbor_rms_ns.unwrap() < 2.3);
}

#[test]
fn stated_errors_cover_steady_echoes() {
    // No single pulse shows the first. The second parts the clocks by more than noise does.
    for (snr_db, delay_ns) in [(15, 100), (25, 600)] {
        let echo = format!("{{ delay-ns = {delay_ns}, gain-db = -6, phase-deg = 0 }}");
        let outcome = line(3, 1, snr_db, &echo);
        let ranging = ranging(&outcome);
        let covered = |&(error, bound): &(f64, f64)| error > 5.0 && error <= bound;
        assert!(ranging.iter().all(covered), "{echo}: {ranging:?}");
        for node in &outcome.nodes {
            let (error, stated) = (node.clock_error_ns, node.clock_error_estimate_ns);
            assert!(error.unwrap() < 1.5 * stated.unwrap(), "{echo}: {node:?}");
        }
    }
}

#[test]
#[ignore = "takes a minute; prints the manual's table"]
fn figures() {
    for seed in 1..=5 {
        let outcome = line(11, seed, 15, "");
        print(&format!("line of 11, seed {seed}"), &outcome);
        assert_locked(&outcome);
    }
    for snr_db in [3, 15, 30] {
        print(&format!("line of 3, {snr_db} dB"), &line(3, 1, snr_db, ""));
    }
    for (delay_ns, gain_db) in [(100, -6), (300, -6), (1000, -6), (3000, -6), (1000, 3)] {
        for phase_deg in [0, 90, 180] {
            let echo = format!(
                "{{ delay-ns = {delay_ns}, gain-db = {gain_db}, phase-deg = {phase_deg} }}"
            );
            print(&echo, &line(3, 1, 15, &echo));
        }
    }
}
