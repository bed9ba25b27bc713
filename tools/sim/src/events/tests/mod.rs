//! Whole networks of MACs, measured against true time.
//!
//! Each test runs a few seeds. `LAMPYR_RUNS=N` runs N times as many, and `--nocapture` prints the
//! figures that the manual quotes.

mod clocks;
mod fairness;
mod faults;
mod motion;
mod safety;
mod settling;
mod terrain;

use rayon::prelude::*;

use crate::scenario::Scenario;
use crate::{Level, Outcome};

/// Every node's oscillator is within 20 ppm.
const CLOCKS: &str = "node-defaults = { clock-ppm-spread = 20 }\n";

fn play(text: &str, seed: u64) -> (Scenario, Outcome) {
    let scenario = Scenario::from_toml(&format!("seed = {seed}\n{text}")).unwrap();
    let outcome = crate::run(&scenario, Level::Events).unwrap();
    (scenario, outcome)
}

/// `run` on seeds from 1 up, `count` of them unless more are asked for.
fn seeds<T: Send>(count: u64, run: impl Fn(u64) -> T + Sync + Send) -> Vec<T> {
    let times: u64 = std::env::var("LAMPYR_RUNS").map_or(1, |times| times.parse().unwrap());
    (1..=count * times).into_par_iter().map(run).collect()
}

/// Prints the spread of `values`, and returns them in order.
fn show(what: &str, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let [least, tenth, median, most] =
        [0, values.len() / 10, values.len() / 2, values.len() - 1].map(|i| values[i]);
    println!(
        "{what}: least {least:.2}, 10% {tenth:.2}, median {median:.2}, most {most:.2} in {} runs",
        values.len()
    );
    values
}

/// Prints the spread of `values`, and returns the greatest.
fn worst(what: &str, values: impl IntoIterator<Item = f64>) -> f64 {
    *show(what, values).last().unwrap()
}

/// The frames from `frame` until the shares settled.
fn settled_after(outcome: &Outcome, frame: u32) -> f64 {
    outcome.settled_frame.map_or(f64::INFINITY, |settled| {
        settled.saturating_sub(frame).into()
    })
}

/// Checks that the node at `index` has this share, to within 2%.
#[track_caller]
fn assert_share(outcome: &Outcome, index: usize, share: f64) {
    let measured = outcome.nodes[index].share;
    assert!(
        (measured - share).abs() <= 0.02 * share,
        "seed {}: node {index} has {measured}, not {share}",
        outcome.seed
    );
}
