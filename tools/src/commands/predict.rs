//! `lampyr predict`.

use std::io::{self, Write};
use std::path::PathBuf;

use lampyr_sim::internal::Source;
use lampyr_sim::predict;

use crate::text;

/// Work out a scenario's shares, convergence and clock error from the paper's theory
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The scenario file
    #[arg(value_name = "SCENARIO.toml")]
    scenario: PathBuf,
    /// The seed for a random topology, in place of the scenario's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let scenario = Source::read(&args.scenario)?.scenario(args.seed)?;
    let prediction = predict::predict(&scenario)?;
    let floor = predict::floor_note(&scenario, &prediction.nodes);
    for note in scenario.notes.iter().chain(&floor) {
        let _ = writeln!(io::stderr(), "note: {note}");
    }
    let mut out = io::stdout().lock();
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&prediction)?)?;
    } else {
        text::prediction::write(&mut out, &scenario, &prediction)?;
    }
    Ok(())
}
