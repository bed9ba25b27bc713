//! `lampyr paper`.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use lampyr_node::text::{printable, printable_json};

use crate::paper::{EXPERIMENTS, Effort, Results};
use crate::text;

/// Rerun the paper's experiments, and print its figures beside the measured ones
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to draw the figures in, as SVG
    #[arg(long, short, value_name = "DIR", default_value = "paper-figures")]
    output: PathBuf,
    /// The random starts for each mean
    #[arg(long, value_name = "N", default_value_t = 500, value_parser = clap::value_parser!(u32).range(10..=1_000_000))]
    runs: u32,
    /// The seed for every random choice
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    fs::create_dir_all(&args.output)
        .with_context(|| format!("cannot create the folder {}", args.output.display()))?;
    let mut results = Results::default();
    let progress = text::progress_bar(EXPERIMENTS.len() as u64, "experiments");
    for experiment in progress.wrap_iter(EXPERIMENTS.into_iter()) {
        experiment(
            Effort {
                runs: args.runs,
                seed: args.seed,
            },
            &mut results,
        )?;
    }
    let mut paths = Vec::new();
    for (name, chart) in &results.figures {
        let path = args.output.join(name).with_extension("svg");
        fs::write(&path, chart.to_svg())
            .with_context(|| format!("cannot write {}", path.display()))?;
        paths.push(path.display().to_string());
    }
    let mut out = io::stdout().lock();
    if args.json {
        writeln!(
            out,
            "{}",
            printable_json(
                &serde_json::json!({ "findings": results.findings, "figures": paths }).to_string()
            )
        )?;
    } else {
        writeln!(out, "{}", results.table())?;
        writeln!(
            out,
            "ideal:    the paper's laws on perfect pulses, {} random starts for each mean",
            args.runs
        )?;
        writeln!(
            out,
            "protocol: the daemon's protocol with law = \"paper\", on pulse events"
        )?;
        writeln!(
            out,
            "{} figures are in {}; docs/paper.md explains each difference",
            paths.len(),
            printable(&args.output.to_string_lossy())
        )?;
    }
    Ok(())
}
