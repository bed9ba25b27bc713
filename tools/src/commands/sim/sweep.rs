//! Runs a scenario under many seeds, on all cores, and sums up the results.

use std::io::{self, Write};

use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use lampyr_mac::NodeId;
use lampyr_sim::internal::Source;
use lampyr_sim::{ClockAgreement, Level, Outcome, Scenario, predict, run_watched};
use rayon::prelude::*;
use serde::Serialize;

use crate::statistics::{Distribution, histogram};
use crate::text::outcome::headline;
use crate::text::table::{MAX_ROWS, Table};
use crate::text::units::{count, nanoseconds, range_text, si, trimmed};

/// Runs times nodes.
const MAX_RESULTS: usize = 10_000_000;
const SHAPE_BINS: usize = 12;

/// Serialised, it is the output of `sim --runs N --json`.
#[derive(Serialize)]
pub(crate) struct Sweep {
    summary: Summary,
    runs: Vec<Run>,
}

#[derive(Serialize)]
struct Summary {
    settled_frame: Option<Distribution>,
    neighbor_rms_ns: Option<Distribution>,
    max_ns: Option<Distribution>,
    fairness: Option<Distribution>,
    goodput_bps: Option<Distribution>,
    data_collisions: Option<Distribution>,
}

#[derive(Serialize)]
struct Run {
    seed: u64,
    nodes: Vec<NodeResult>,
    settled_frame: Option<u32>,
    sync: ClockAgreement,
    data_bursts: u64,
    weak_interference_losses: u64,
    data_collisions: u64,
    longest_clash_frames: u32,
    last_collision_frame: Option<u32>,
    /// The lowest ratio of a node's share to its fair share.
    fairness: Option<f64>,
    warnings: usize,
}

#[derive(Serialize)]
struct NodeResult {
    id: NodeId,
    share: f64,
    goodput_bps: f64,
}

/// A figure's name, its value in a run, and how to write one.
type Figure = (&'static str, fn(&Run) -> Option<f64>, fn(f64) -> String);

/// What to say of the runs that show some trouble, and how to tell them.
type Trouble = (&'static str, fn(&Run) -> bool);

/// In the order of the fields of [`Summary`].
const FIGURES: [Figure; 6] = [
    (
        "settled at frame",
        |run| run.settled_frame.map(f64::from),
        |frame| trimmed(frame, 1),
    ),
    (
        "neighbours' clocks, RMS",
        |run| run.sync.neighbor_rms_ns,
        nanoseconds,
    ),
    (
        "any two clocks, at most",
        |run| run.sync.max_ns,
        nanoseconds,
    ),
    (
        "worst share over fair",
        |run| run.fairness,
        |ratio| format!("{:.1}%", 100.0 * ratio),
    ),
    (
        "total goodput",
        |run| Some(run.nodes.iter().map(|node| node.goodput_bps).sum()).filter(|&sum| sum > 0.0),
        |bps| si(bps, "bit/s"),
    ),
    (
        "data collisions",
        |run| Some(run.data_collisions as f64),
        |collisions| trimmed(collisions, 1),
    ),
];

impl Run {
    fn new(scenario: &Scenario, outcome: &Outcome) -> Self {
        let nodes = outcome.nodes.iter().map(|node| NodeResult {
            id: node.id,
            share: node.share,
            goodput_bps: node.goodput_bps,
        });
        Self {
            seed: outcome.seed,
            nodes: nodes.collect(),
            settled_frame: outcome.settled_frame,
            sync: outcome.sync,
            data_bursts: outcome.data_bursts,
            weak_interference_losses: outcome.weak_interference_losses,
            data_collisions: outcome.data_collisions,
            longest_clash_frames: outcome.longest_clash_frames,
            last_collision_frame: outcome.last_collision_frame,
            fairness: predict::worst_served(scenario, outcome).map(|(ratio, _)| ratio),
            warnings: outcome.warnings.len(),
        }
    }
}

impl Sweep {
    /// Runs `runs` seeds, counting up from that of `first`. `progress` counts frames.
    pub(crate) fn run(
        source: &Source,
        first: &Scenario,
        level: Level,
        runs: u32,
        progress: &ProgressBar,
    ) -> Result<Self> {
        let most = MAX_RESULTS / first.nodes.len();
        ensure!(
            runs as usize <= most,
            "--runs can be at most {most} with this many nodes"
        );
        let run = |number: u32| {
            let scenario = source.scenario(Some(first.seed.wrapping_add(number.into())))?;
            let outcome = run_watched(&scenario, level, None, |_| progress.inc(1))?;
            Ok(Run::new(&scenario, &outcome))
        };
        let runs: Vec<Run> = (0..runs).into_par_iter().map(run).collect::<Result<_>>()?;
        let [
            settled_frame,
            neighbor_rms_ns,
            max_ns,
            fairness,
            goodput_bps,
            data_collisions,
        ] = FIGURES.map(|(_, value, _)| Distribution::of(runs.iter().filter_map(value)));
        let summary = Summary {
            settled_frame,
            neighbor_rms_ns,
            max_ns,
            fairness,
            goodput_bps,
            data_collisions,
        };
        Ok(Self { summary, runs })
    }

    pub(crate) fn write_text(
        &self,
        out: &mut impl Write,
        first: &Scenario,
        level: Level,
    ) -> io::Result<()> {
        let last_seed = self.runs.last().map_or(first.seed, |run| run.seed);
        writeln!(
            out,
            "{}, seeds {} to {last_seed}\n",
            headline(first, level),
            first.seed
        )?;
        let mut table = Table::new(
            1,
            [
                "",
                "least",
                "10%",
                "median",
                "90%",
                "most",
                "mean",
                "least to most",
            ],
        );
        for (name, value, text) in FIGURES {
            add_row(
                &mut table,
                name.into(),
                self.runs.iter().filter_map(value),
                text,
            );
        }
        for (index, node) in first.nodes.iter().enumerate().take(MAX_ROWS) {
            let shares = self.runs.iter().map(|run| run.nodes[index].share);
            add_row(
                &mut table,
                format!("share of node {}", node.label()),
                shares,
                |share| range_text([share; 2]),
            );
        }
        write!(out, "{table}")?;
        let troubles: [Trouble; 3] = [
            ("did not settle", |run| run.settled_frame.is_none()),
            ("had collisions", |run| run.data_collisions > 0),
            ("raised warnings", |run| run.warnings > 0),
        ];
        for (trouble, shows) in troubles {
            let seeds: Vec<u64> = self
                .runs
                .iter()
                .filter(|run| shows(run))
                .map(|run| run.seed)
                .collect();
            if let Some(seed) = seeds.first() {
                write!(
                    out,
                    "\n{} {trouble}; see the first with --seed {seed}",
                    count(seeds.len(), "run")
                )?;
            }
        }
        writeln!(out)
    }
}

fn add_row(
    table: &mut Table,
    name: String,
    values: impl Iterator<Item = f64> + Clone,
    text: fn(f64) -> String,
) {
    let Some(found) = Distribution::of(values.clone()) else {
        return;
    };
    let mut shape = String::new();
    if text(found.min) != text(found.max) {
        let counts = histogram(values, [found.min, found.max], SHAPE_BINS);
        let tallest = counts.iter().copied().max().unwrap_or(1);
        shape.extend(
            counts
                .iter()
                .filter_map(|count| " ▁▂▃▄▅▆▇█".chars().nth((8 * count).div_ceil(tallest))),
        );
    }
    let figures = [
        found.min,
        found.p10,
        found.median,
        found.p90,
        found.max,
        found.mean,
    ]
    .map(text);
    table.row([name].into_iter().chain(figures).chain([shape]));
}
