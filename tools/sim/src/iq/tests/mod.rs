//! Whole networks on IQ samples. With `--nocapture` the tests print the figures in the manual.

mod clocks;
mod cycles;
mod faults;
mod schedule;

use super::World;
use crate::Outcome;
use crate::measure::Meter;
use crate::scenario::Scenario;

/// Runs a scenario whose clocks are spread over ±20 ppm unless it says otherwise.
fn simulate(text: &str) -> Outcome {
    let spread = if text.contains("node-defaults") {
        ""
    } else {
        "node-defaults.clock-ppm-spread = 20"
    };
    let scenario = Scenario::from_toml(&format!("{spread}\n{text}")).unwrap();
    let mut meter = Meter::new(&scenario);
    let mut world = World::new(&scenario, None).unwrap();
    world.play(&mut meter).unwrap();
    world.finish(&mut meter).unwrap();
    meter.finish()
}

/// Each of `demands` has its share of one clique, within 2%, and delivers data. 0 is no member.
#[track_caller]
fn assert_divided(outcome: &Outcome, demands: &[u16]) {
    let weight = |demand: &u16| {
        if *demand > 0 {
            f64::from(demand + 1)
        } else {
            0.0
        }
    };
    let total: f64 = demands.iter().map(weight).sum();
    assert_eq!(outcome.nodes.len(), demands.len());
    for (node, &demand) in outcome.nodes.iter().zip(demands) {
        let fair = f64::from(demand) / total;
        assert!(
            (node.share - fair).abs() <= 0.02 * fair,
            "not {fair}: {node:?}"
        );
        assert_eq!(node.goodput_bps > 0.0, demand > 0, "{node:?}");
    }
}

#[track_caller]
fn assert_locked(outcome: &Outcome) {
    assert!(
        outcome.sync.neighbor_rms_ns.unwrap() < 10.0,
        "{:?}",
        outcome.sync
    );
}
