//! Nodes that move.

use super::{CLOCKS, play, seeds, worst};
use crate::Outcome;

/// Two nodes in free space, 300 m apart, of which one leaves at `speed` m/s for 30 s.
fn parting(speed: u32, seed: u64) -> Outcome {
    let end = 300 + 40 * speed;
    let text = format!(
        "frames = 300\nfield = {{ snr-db = 45, exponent = 2 }}\nnode = [
            {{ id = 1, clock-ppm = 2, position-m = [0, 0] }},
            {{ id = 2, clock-ppm = -2, position-m = [300, 0], route = [{{ at = \"40s\", position-m = [{end}, 0] }}] }}]"
    );
    play(&text, seed).1
}

#[test]
fn at_30_metres_a_second_clocks_and_ranges_hold() {
    let runs = seeds(4, |seed| parting(30, seed));
    let rms = runs.iter().map(|run| run.sync.neighbor_rms_ns.unwrap());
    assert!(worst("30 m/s, ns RMS", rms) < 5.0);
    let ranges = runs
        .iter()
        .flat_map(|run| &run.ranges)
        .filter(|range| range.time_s > 3.0);
    assert!(
        worst(
            "30 m/s, range error, m",
            ranges.map(|range| (range.measured_m - range.true_m).abs())
        ) < 2.0
    );
    for run in &runs {
        let speed = run.nodes[0].neighbors[0].range_rate_m_per_s.unwrap();
        assert!((speed - 30.0).abs() < 1.0, "{speed}");
        assert!(run.sync.rate_ppm.unwrap().abs() < 2.1 && run.sync.backward_steps == 0);
    }
}

#[test]
fn at_300_metres_a_second_the_link_stays_up() {
    for run in seeds(4, |seed| parting(300, seed)) {
        assert!(run.sync.rate_ppm.unwrap().abs() < 2.6, "{:?}", run.sync);
        assert_eq!(run.data_collisions, 0);
        let delivered = |index: usize| {
            run.history
                .iter()
                .skip(30)
                .map(move |frame| frame.nodes[index].delivered_bytes)
        };
        assert!(delivered(0).chain(delivered(1)).all(|bytes| bytes > 0));
    }
}

#[test]
#[ignore = "takes half a minute"]
fn sixteen_wanderers_seldom_collide_and_never_for_long() {
    for speed in [1.5, 10.0, 25.0] {
        let topology =
            format!("{{ kind = \"scatter\", nodes = 16, side-m = 3000, speed-mps = {speed} }}");
        let text =
            format!("frames = 1200\n{CLOCKS}field = {{ shadowing-db = 6 }}\ntopology = {topology}");
        let runs = seeds(10, |seed| play(&text, seed).1);
        let collided = |run: &Outcome| 1e3 * run.data_collisions as f64 / run.data_bursts as f64;
        assert!(
            worst(
                &format!("{speed} m/s, collisions in 1,000 bursts"),
                runs.iter().map(collided)
            ) <= 1.0
        );
        let clashes = runs.iter().map(|run| f64::from(run.longest_clash_frames));
        assert!(worst(&format!("{speed} m/s, longest clash, frames"), clashes) < 10.0);
    }
}
