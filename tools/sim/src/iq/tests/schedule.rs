//! Shares, throughput, and what a run leaves behind.

use lampyr_dsp::Sample;
use lampyr_dsp::modem::Mcs;

use super::{assert_divided, assert_locked, simulate};
use crate::Level;
use crate::scenario::Scenario;

const FOUR: &str = r#"
    topology = { kind = "clique", nodes = 4, demands = [4, 8, 12, 16] }
    link-defaults = { snr-db = 15, distance-m = 300 }
"#;

#[test]
fn four_nodes_divide_the_frame_by_demand_as_they_do_on_events() {
    let text = format!("frames = 60\nnode-defaults.clock-ppm-spread = 20\n{FOUR}");
    let outcome = simulate(&text);
    assert_divided(&outcome, &[4, 8, 12, 16]);
    assert_locked(&outcome);
    assert_eq!(outcome.data_collisions, 0);
    let events = crate::run(&Scenario::from_toml(&text).unwrap(), Level::Events).unwrap();
    for (iq, events) in outcome.nodes.iter().zip(&events.nodes) {
        assert!(
            (iq.share / events.share - 1.0).abs() < 0.01,
            "{iq:?} {events:?}"
        );
    }
}

#[test]
fn two_cliques_settle_as_they_do_on_events() {
    let text = r#"
        frames = 80
        topology = { kind = "cliques", cliques = [[1, 2, 3, 4], [4, 5]], demands = [10, 20, 30] }
        node-defaults = { clock-ppm-spread = 20, traffic = "none" }
    "#;
    let events = crate::run(&Scenario::from_toml(text).unwrap(), Level::Events).unwrap();
    for (iq, events) in simulate(text).nodes.iter().zip(&events.nodes) {
        assert!(
            (iq.share / events.share - 1.0).abs() < 0.01,
            "{iq:?} {events:?}"
        );
    }
}

#[test]
fn four_nodes_deliver_5_7_mbit_a_second() {
    let outcome = simulate(
        r#"
        frames = 60
        topology = { kind = "clique", nodes = 4 }
        link-defaults.snr-db = 30
        "#,
    );
    let total: f64 = outcome.nodes.iter().map(|node| node.goodput_bps).sum();
    let top = Mcs::ALL.last().unwrap().bits_per_sample() * 2e6;
    println!(
        "{:.3} Mbit/s, {:.1}% of the top rate",
        total / 1e6,
        100.0 * total / top
    );
    assert!(total >= 5.65e6 && total >= 0.82 * top);
    for node in &outcome.nodes {
        assert!(
            (4.0 * node.goodput_bps / total - 1.0).abs() < 0.05,
            "{node:?}"
        );
    }
}

#[test]
fn one_busy_node_among_four_has_most_of_the_frame_within_20_frames() {
    let outcome = simulate(
        r#"
        frames = 46
        topology = { kind = "clique", nodes = 4 }
        node-defaults = { clock-ppm-spread = 20, demand = "auto", traffic = "none" }
        node = [{ id = 2, traffic = "saturate", demand = 1 }]
        change = [{ at = "2.5s", node = 2, demand = "auto" }]
        "#,
    );
    let share = |frame: usize| {
        let node = outcome.history[frame].nodes[1];
        node.slot_end.unwrap() - node.slot_start.unwrap()
    };
    assert!(
        share(24) < 0.3 && share(44) >= 0.75,
        "{} {}",
        share(24),
        share(44)
    );
}

#[test]
fn data_survives_every_impairment_at_once() {
    let outcome = simulate(
        r#"
        frames = 60
        topology = { kind = "clique", nodes = 3 }
        frequency = 2.4e9
        [node-defaults]
        clock-ppm-spread = 20
        clock-drift-ppm-per-s = 0.02
        dc-db = 20
        adc-bits = 8
        key = "shared"
        lead = "0s"
        [link-defaults]
        snr-db = 20
        loss = 0.1
        multipath = [{ delay-ns = 1500, gain-db = -8, phase-deg = 70 }]
        "#,
    );
    assert_divided(&outcome, &[20; 3]);
    assert_eq!(outcome.data_collisions, 0);
    assert!(
        outcome.nodes.iter().all(|node| node.goodput_bps > 0.6e6),
        "{:?}",
        outcome.nodes
    );
}

#[test]
fn a_run_is_the_same_on_any_number_of_threads() {
    let on_threads = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        format!(
            "{:?}",
            pool.install(|| simulate(&format!("frames = 24\n{FOUR}")))
        )
    };
    assert_eq!(on_threads(1), on_threads(3));
}

#[test]
fn recordings_show_one_sender_at_a_time_and_silence_after_a_power_cut() {
    let scenario = Scenario::from_toml(
        r#"
        frames = 32
        frame = "50ms"
        node = [{ id = 1, clock-ppm = 20 }, { id = 2, clock-ppm = -20, start = "3ms", stop = "1.5123s" }]
        "#,
    )
    .unwrap();
    let folder = tempfile::tempdir().unwrap();
    crate::run_watched(&scenario, Level::Iq, Some(folder.path()), |_| {}).unwrap();
    let read = |name: &str| -> Vec<f32> {
        let bytes = std::fs::read(folder.path().join(format!("node-{name}.sigmf-data"))).unwrap();
        let float = |bytes: &[u8]| f32::from_le_bytes(bytes.try_into().unwrap());
        let samples = bytes
            .chunks(8)
            .map(|iq| Sample::new(float(&iq[..4]), float(&iq[4..])));
        samples.map(|sample| sample.norm_sqr()).collect()
    };
    let (first, second, heard) = (read("1.tx"), read("2.tx"), read("1.rx"));
    assert_eq!((first.len(), second.len()), (3_200_000, 3_200_000));
    let (steady, cut) = (2_700_000..3_000_000, 3_024_600);
    assert!(steady.clone().all(|n| first[n] == 0.0 || second[n] == 0.0));
    assert!(second[cut + 20..].iter().all(|&power| power == 0.0));
    let mean = |powers: &[f32]| powers[steady.clone()].iter().sum::<f32>() / steady.len() as f32;
    // Each has 20/42 of the frame at unit power, and is heard 20 dB above a unit of noise.
    for radiated in [&first, &second] {
        assert!((0.40..0.48).contains(&mean(radiated)), "{}", mean(radiated));
    }
    let expected = 100.0 * mean(&second) + 1.0 - mean(&first);
    assert!((mean(&heard) / expected - 1.0).abs() < 0.01);
}
