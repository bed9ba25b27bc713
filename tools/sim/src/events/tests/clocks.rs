//! How well clocks agree, and what nodes know of their distances.

use super::{CLOCKS, play, seeds, worst};

/// Eleven nodes in a line, with links from 100 m to 3 km.
fn line(frames: u32, more: &str) -> String {
    let links: Vec<_> = (1..11)
        .map(|n| {
            format!(
                "{{ nodes = [{n}, {}], distance-m = {} }}",
                n + 1,
                100 + (n * 7 % 10) * 322
            )
        })
        .collect();
    let topology = "topology = { kind = \"line\", nodes = 11 }\nlink-defaults = { snr-db = 15 }";
    format!(
        "frames = {frames}\n{topology}\nlink = [{}]\n{more}",
        links.join(", ")
    )
}

#[test]
fn a_line_agrees_to_nanoseconds_within_100_frames() {
    // The last quarter of 133 frames begins at frame 99. Runs differ by a third, so it takes many
    // to pin their median.
    let runs = seeds(80, |seed| play(&line(133, CLOCKS), seed).1);
    let rms = runs.iter().map(|run| run.sync.neighbor_rms_ns.unwrap());
    let rms = super::show("line, neighbours, ns RMS", rms);
    assert!(rms[rms.len() / 2] < 1.45 && rms[rms.len() - 1] < 2.3);
    assert!(
        worst(
            "line, any pair, ns",
            runs.iter().map(|run| run.sync.max_ns.unwrap())
        ) < 25.0
    );
    assert!(runs.iter().all(|run| run.sync.backward_steps == 0));
}

#[test]
fn error_estimates_cover_the_true_distance() {
    let runs = seeds(8, |seed| play(&line(133, CLOCKS), seed).1);
    let links = || {
        runs.iter()
            .flat_map(|run| &run.nodes)
            .flat_map(|node| &node.neighbors)
    };
    let errors = || {
        links().map(|n| {
            (
                (n.distance_m.unwrap() - n.true_distance_m.unwrap()).abs(),
                n.distance_error_m.unwrap(),
            )
        })
    };
    assert!(worst("distance error, m", errors().map(|(error, _)| error)) < 0.4);
    assert!(worst("stated error, m", errors().map(|(_, stated)| stated)) < 0.5);
    // Three standard deviations leave out 0.3%.
    assert!(100 * errors().filter(|(error, stated)| error > stated).count() <= errors().count());
}

#[test]
fn the_papers_law_leaves_a_path_delay_and_a_frame_of_drift() {
    let runs = seeds(4, |seed| {
        play(
            &line(133, &format!("{CLOCKS}sync = {{ law = \"paper\" }}")),
            seed,
        )
        .1
    });
    let errors = super::show(
        "paper's law, neighbours, ns RMS",
        runs.iter().map(|run| run.sync.neighbor_rms_ns.unwrap()),
    );
    super::show(
        "paper's law, any pair, ns",
        runs.iter().map(|run| run.sync.max_ns.unwrap()),
    );
    // 3 km is 10 µs, and 40 ppm of 100 ms is 4 µs.
    assert!(errors[0] > 1000.0 && errors[errors.len() - 1] < 14_000.0);
}

#[test]
fn plain_crystals_stay_locked() {
    let noisy = "node-defaults = { clock-ppm-spread = 20, clock-white-noise = 2e-8, clock-random-walk = 2e-8 }";
    let runs = seeds(4, |seed| play(&line(200, noisy), seed).1);
    // Between two beacons a pair of them wanders by 9 ns.
    assert!(
        worst(
            "crystals, neighbours, ns RMS",
            runs.iter().map(|run| run.sync.neighbor_rms_ns.unwrap())
        ) < 30.0
    );
}

#[test]
fn the_networks_rate_stays_among_its_oscillators() {
    let nodes = "node = [{ id = 1, clock-ppm = 20 }, { id = 2, clock-ppm = 16, start = \"2s\" }, { id = 3, clock-ppm = 12, start = \"2s\" }]";
    let (_, outcome) = play(&format!("frames = 100000\n{nodes}"), 1);
    let rate = outcome.sync.rate_ppm.unwrap();
    println!("rate after 100,000 frames, from 20 ppm among 12 to 20: {rate:.2} ppm");
    assert!((12.0..20.0).contains(&rate));
    assert!(outcome.sync.neighbor_rms_ns.unwrap() < 10.0);
}
