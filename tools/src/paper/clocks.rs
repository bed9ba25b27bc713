//! The paper's synchronization experiments.

use anyhow::{Context, Result};
use lampyr_sim::Level;
use lampyr_sim::internal::{Oscillators, Source};
use rand::Rng;

use super::{Effort, Finding, Results, furthest, three_clique_links};
use crate::report::chart::{Axis, Chart, Series};
use crate::statistics::Distribution;

/// The paper's settings for its three cliques. Its period is a second, and its links a metre long.
const ALPHA: f64 = 0.01;
const REFRACTORY: f64 = 0.01;
const LINK_DELAY: f64 = 1.0 / 2e8;
/// The paper gives no coupling for its line and star. At the one above, large stars seldom
/// come to rest, so these are used.
const STRONGER_ALPHAS: [f64; 2] = [0.1, 0.5];
/// The delay from one end of a line to the other, or from the rim of a star to its centre.
const SPAN: f64 = 1e-6;
const SIZES: [usize; 10] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48];
/// A network is given this many periods, over its coupling, to come to rest.
const PATIENCE: f64 = 50.0;

type Links = Vec<(usize, usize, f64)>;

fn scattered(links: &Links, alpha: f64, rng: &mut impl Rng) -> Oscillators {
    let phases: Vec<f64> = (0..=links.iter().map(|link| link.1).max().unwrap_or(0))
        .map(|_| rng.random())
        .collect();
    Oscillators::linked(links, &phases, alpha, REFRACTORY)
}

fn at_rest(links: &Links, alpha: f64, rng: &mut impl Rng) -> Option<Oscillators> {
    let mut network = scattered(links, alpha, rng);
    network.run_to_rest(PATIENCE / alpha).map(|_| network)
}

fn fraction(outcomes: &[bool]) -> f64 {
    outcomes.iter().filter(|&&outcome| outcome).count() as f64 / outcomes.len() as f64
}

pub(super) fn three_cliques(effort: Effort, results: &mut Results) -> Result<()> {
    let [instant, delayed]: [Links; 2] =
        [0.0, LINK_DELAY].map(|delay| three_clique_links().map(|(a, b)| (a, b, delay)).collect());
    let met = effort
        .repeat(|rng| at_rest(&instant, ALPHA, rng).is_some_and(|network| network.spread() == 0.0));
    results.findings.push(Finding::new(
        "three cliques: starts that synchronize",
        1.0,
        fraction(&met),
        0.0,
    ));
    let worst_links = effort.repeat(|rng| {
        let network = at_rest(&delayed, ALPHA, rng)?;
        delayed
            .iter()
            .map(|&(a, b, delay)| network.apart(a, b) / delay)
            .reduce(f64::max)
    });
    let worst = furthest(
        1.0,
        worst_links
            .into_iter()
            .map(|worst| worst.unwrap_or(f64::INFINITY)),
    );
    results.findings.push(Finding::new(
        "three cliques with delays: worst link's error over τ",
        1.0,
        worst,
        1e-3,
    ));

    for (name, title, links, distance) in [
        (
            "clocks",
            "without delays",
            &instant,
            Axis::linear("distance from node 1's phase"),
        ),
        (
            "clocks-delayed",
            "with delays of 5 ns",
            &delayed,
            Axis::log("distance from node 1's phase").unit("s"),
        ),
    ] {
        let mut network = scattered(links, ALPHA, &mut effort.rng(0));
        let mut tracks = vec![Vec::new(); 9];
        for period in (0..300).map(f64::from) {
            network.run_until(period);
            // Rounding leaves nodes that fire together some 1e-13 apart.
            let apart = |node| {
                Some(network.apart(0, node))
                    .filter(|&apart| apart > LINK_DELAY / 100.0)
                    .unwrap_or(0.0)
            };
            tracks
                .iter_mut()
                .enumerate()
                .for_each(|(node, track)| track.push((period, apart(node))));
        }
        let chart = Chart::new(Axis::linear("period"), distance)
            .title(format!("Three cliques {title}, α = {ALPHA}"));
        let lines = (1..)
            .zip(tracks)
            .skip(1)
            .map(|(id, track)| Series::line(format!("node {id}"), track));
        results.draw(name, lines.fold(chart, Chart::with));
    }
    Ok(())
}

/// A family of networks whose mean worst clock error tends, by the paper, to `limit` spans.
struct Family {
    name: &'static str,
    limit: (&'static str, f64),
    /// The best and the worst head's bound, in spans.
    bounds: [f64; 2],
    links: fn(usize, &mut dyn FnMut() -> f64) -> Links,
}

const LINE: Family = Family {
    name: "line",
    limit: ("3/4", 0.75),
    bounds: [0.5, 1.0],
    links: |nodes, _| {
        (1..nodes)
            .map(|node| (node - 1, node, SPAN / (nodes - 1) as f64))
            .collect()
    },
};

/// One leaf is on the rim, and the others anywhere on the disc.
const STAR: Family = Family {
    name: "star",
    limit: ("4/3", 4.0 / 3.0),
    bounds: [1.0, 2.0],
    links: |nodes, uniform| {
        (1..nodes)
            .map(|leaf| {
                (
                    0,
                    leaf,
                    if leaf == 1 {
                        SPAN
                    } else {
                        SPAN * uniform().sqrt()
                    },
                )
            })
            .collect()
    },
};

impl Family {
    /// The largest clock error, in spans, over the starts that come to rest.
    fn errors(&self, nodes: usize, alpha: f64, effort: Effort) -> Option<Distribution> {
        let errors = effort.repeat(|rng| {
            let links = (self.links)(nodes, &mut || rng.random());
            Some(at_rest(&links, alpha, rng)?.spread() / SPAN)
        });
        Distribution::of(errors.into_iter().flatten())
    }

    fn run(&self, effort: Effort, results: &mut Results) -> Result<()> {
        const REPORTED: usize = 32;
        let (name, (limit_text, limit)) = (self.name, self.limit);
        let level =
            |value: f64| [SIZES[0], SIZES[SIZES.len() - 1]].map(|nodes| (nodes as f64, value));
        let mut chart = Chart::new(
            Axis::linear("nodes"),
            Axis::linear("mean worst clock error over τ max"),
        )
        .title(format!("Clock error on a {name}"));
        for alpha in STRONGER_ALPHAS {
            let mut means = Vec::new();
            for nodes in SIZES {
                let errors = self
                    .errors(nodes, alpha, effort)
                    .context("no start came to rest")?;
                means.push((nodes as f64, errors.mean));
                if nodes == REPORTED {
                    let what =
                        format!("{name} of {nodes}, α = {alpha}: mean worst error, {limit_text}");
                    results.findings.push(Finding::new(
                        what,
                        limit,
                        errors.mean,
                        errors.mean_ci95.unwrap_or(0.0),
                    ));
                }
            }
            chart = chart.with(Series::line(format!("α = {alpha}"), means));
        }
        for (label, value) in [
            (format!("paper, {limit_text}"), limit),
            ("best head".into(), self.bounds[0]),
            ("worst head".into(), self.bounds[1]),
        ] {
            chart = chart.with(Series::line(label, level(value)).dashed());
        }
        results.draw(format!("clock-error-{name}"), chart);
        Ok(())
    }
}

pub(super) fn line(effort: Effort, results: &mut Results) -> Result<()> {
    LINE.run(effort, results)
}

pub(super) fn star(effort: Effort, results: &mut Results) -> Result<()> {
    STAR.run(effort, results)?;
    // Each start that never rests costs the full wait, so these get fewer runs.
    let runs = effort.runs.div_ceil(5);
    let rested = STAR
        .errors(8, ALPHA, Effort { runs, ..effort })
        .map_or(0, |errors| errors.count);
    let what = format!("star of 8, α = {ALPHA}: starts that come to rest");
    results.findings.push(Finding::new(
        what,
        1.0,
        rested as f64 / f64::from(runs),
        0.0,
    ));
    Ok(())
}

pub(super) fn inhibitory(effort: Effort, results: &mut Results) -> Result<()> {
    let text = include_str!("../../../configs/inhibitory.toml");
    let outcome = lampyr_sim::run(
        &Source::from_toml(text)?.scenario(Some(effort.seed))?,
        Level::Ideal,
    )?;
    let even = 1.0 / outcome.nodes.len() as f64;
    let worst = furthest(even, outcome.nodes.iter().map(|node| node.share));
    results.findings.push(Finding::new(
        "clique of 5, α = −0.3: spacing of firings, 1/5",
        even,
        worst,
        1e-4,
    ));
    Ok(())
}
