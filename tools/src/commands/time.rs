//! `lampyr time`.

use std::io::{self, Write};

use super::status::Daemon;
use crate::text::units::si;

/// Show the network's time, paired with the radio's sample clock.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    daemon: Daemon,
    /// Print one JSON object.
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    const NANOS: u64 = 1_000_000_000;
    let time = args.daemon.client()?.time()?;
    let mut out = io::stdout().lock();
    if args.json {
        return Ok(writeln!(out, "{}", serde_json::to_string(&time)?)?);
    }
    let (seconds, nanos) = (time.network_ns / NANOS, time.network_ns % NANOS);
    let (frame, phase) = (time.frame, time.phase);
    let uncertainty = match time.uncertainty_ns.filter(|_| time.locked) {
        Some(ns) => format!("{} RMS", si(ns / 1e9, "s")),
        None => "unknown: not locked to a neighbour".into(),
    };
    writeln!(
        out,
        "radio time     sample {} at {}",
        time.radio_sample,
        si(time.sample_rate, "S/s")
    )?;
    writeln!(
        out,
        "network time   {seconds}.{nanos:09} s (frame {frame}, phase {phase:.9})"
    )?;
    writeln!(
        out,
        "network rate   {:+.3} ppm against the radio",
        time.rate_ppm
    )?;
    Ok(writeln!(out, "uncertainty    {uncertainty}")?)
}
