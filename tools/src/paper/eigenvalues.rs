//! The eigenvalues of one clique's update, exact and as the paper approximates them.

use std::f64::consts::TAU;

use anyhow::{Context, Result};
use lampyr_sim::internal::{Graph, Law, Timers};
use lampyr_sim::predict::rate;
use num_complex::Complex64;

use super::{Effort, Finding, Results};
use crate::report::chart::{Axis, Chart, Series};

const DEMAND: f64 = 4.0;
const DELTA: f64 = 1.0;
const NODES: usize = 32;
const BETAS: [f64; 3] = [0.1, 0.5, 0.9];
/// How close an approximation must come, relatively, to count as agreeing.
const CLOSE: f64 = 0.1;

pub(super) fn one_clique(effort: Effort, results: &mut Results) -> Result<()> {
    let mu = rate::gap_ratio(DEMAND, DELTA);
    let exact = |nodes: usize, beta: f64| {
        rate::second_eigenvalue(&vec![DEMAND; nodes], beta, DELTA)
            .map(|eigenvalue| 1.0 - eigenvalue)
    };
    let mut chart = Chart::new(Axis::log("nodes"), Axis::log("1 − second eigenvalue"))
        .title("Convergence in one clique, D = 4, δ = 1");
    for (color, beta) in BETAS.into_iter().enumerate() {
        let approximate = |nodes: usize| 1.0 - rate::approximation(nodes, beta, mu);
        let ratio = exact(NODES, beta).context("no eigenvalue")? / approximate(NODES);
        let what = format!("{NODES} nodes, β = {beta}: exact 1 − λ over 2βμπ²/n²");
        results.findings.push(Finding::new(what, 1.0, ratio, CLOSE));

        let sizes = [4, 6, 8, 12, 16, 24, 32, 48, 64];
        let points = sizes
            .iter()
            .filter_map(|&nodes| Some((nodes as f64, exact(nodes, beta)?)));
        chart = chart
            .with(Series::points(format!("exact, β = {beta}"), points).color(color))
            .with(
                Series::line(
                    "paper",
                    sizes.map(|nodes| (nodes as f64, approximate(nodes))),
                )
                .dashed()
                .color(color),
            );
    }
    results.draw("second-eigenvalue", chart);

    let ratio = measured_decay(effort, 0.5) / exact(NODES, 0.5).context("no eigenvalue")?;
    results.findings.push(Finding::new(
        format!("{NODES} nodes, β = 0.5: simulated over exact 1 − λ"),
        1.0,
        ratio,
        0.01,
    ));
    results.draw("eigenvalues", spectrum(16, 0.5, mu));
    Ok(())
}

/// The fraction of its error that a simulated clique loses each frame, once the fast modes are gone.
fn measured_decay(effort: Effort, beta: f64) -> f64 {
    const FRAMES: [f64; 2] = [2000.0, 5000.0];
    let clique = Graph::new(NODES, (0..NODES).flat_map(|b| (0..b).map(move |a| (a, b))));
    let law = Law {
        beta,
        delta: DELTA,
        exact_timers: true,
    };
    let mut timers = Timers::scattered(clique, law, &[DEMAND; NODES], &mut effort.rng(0));
    let fair = DEMAND / (NODES as f64 * (DEMAND + DELTA));
    let [early, late] = FRAMES.map(|frames| {
        timers.run_until(frames, |_, _| {});
        (0..NODES)
            .filter_map(|node| timers.slot(node))
            .map(|(_, share)| (share - fair).powi(2))
            .sum::<f64>()
            .sqrt()
    });
    1.0 - (late / early).powf(1.0 / (FRAMES[1] - FRAMES[0]))
}

/// The slow eigenvalues in the complex plane, beside the paper's first-order estimate of each.
fn spectrum(nodes: usize, beta: f64, mu: f64) -> Chart {
    let n = nodes as f64;
    let estimate = |waves: usize| {
        let angle = TAU * waves as f64 / n;
        let divisor = 1.0 - 0.5 * Complex64::from_polar(1.0, -angle) - angle.sin() / n
            + (1.0 - beta / 2.0 - mu * angle.cos()) / (beta * mu);
        let z = (1.0 - angle.cos()) / n / divisor;
        Complex64::from_polar(1.0 - z.re, -z.im).powf(n)
    };
    let points = |eigenvalue: &dyn Fn(usize) -> Complex64| {
        (0..nodes)
            .map(eigenvalue)
            .map(|z| (z.re, z.im))
            .collect::<Vec<_>>()
    };
    Chart::new(Axis::linear("real part"), Axis::linear("imaginary part"))
        .title(format!(
            "The slow eigenvalues of a clique of {nodes}, β = {beta}, D = 4, δ = 1"
        ))
        .with(Series::points(
            "exact",
            points(&|waves| rate::mode(nodes, waves, beta, mu)),
        ))
        .with(Series::points(
            "paper's first-order estimate",
            points(&estimate),
        ))
}
