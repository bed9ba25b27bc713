//! `lampyr sim`.

mod sweep;
mod trace;

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use lampyr_sim::internal::Source;
use lampyr_sim::{Level, Outcome, Scenario, Warning, run_watched};
use lampyrd::config::Document;

use self::sweep::Sweep;
use self::trace::Trace;
use crate::report::{self, Report};
use crate::text;

const DEMO_NAME: &str = "demo.toml";
const DEMO: &str = include_str!("../../../configs/demo.toml");

/// Simulate a network, and measure its shares, clocks and collisions against true time
///
/// By default every node runs the daemon's engine on IQ samples. The same scenario and seed always
/// give the same result.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The scenario file [default: a built-in demo]
    #[arg(value_name = "SCENARIO.toml")]
    scenario: Option<PathBuf>,
    /// The seed for every random choice, in place of the scenario's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The frames to run for, in place of the scenario's
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(Source::MAX_FRAMES)))]
    frames: Option<u32>,
    /// Run the protocol on pulse events without samples, which is much faster
    #[arg(long)]
    events: bool,
    /// Run only the paper's two laws, on perfect pulses
    #[arg(long)]
    ideal: bool,
    /// Run this many seeds on all cores, and print distributions
    #[arg(long, value_name = "N", conflicts_with_all = ["record", "report", "trace"],
          value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    runs: Option<u32>,
    /// Write what each node received and radiated to this folder, as SigMF
    #[arg(long, value_name = "DIR", conflicts_with_all = ["events", "ideal"])]
    record: Option<PathBuf>,
    /// Replace the recordings that are in that folder
    #[arg(long, requires = "record")]
    force: bool,
    /// Write a web page with charts of the run
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write every frame's phases and slot edges
    #[arg(long, value_name = "FILE.csv|FILE.json")]
    trace: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut source = match &args.scenario {
        Some(path) => Source::read(path)?,
        None => Source::new(Document::from_text(DEMO_NAME, DEMO))?,
    };
    if args.ideal {
        source.make_ideal();
    }
    if let Some(frames) = args.frames {
        source.set_frames(frames);
    }
    let scenario = source.scenario(args.seed)?;
    let level = if scenario.ideal.is_some() {
        ensure!(
            args.record.is_none(),
            "--record needs samples, and this scenario is for the ideal setting, which has none"
        );
        Level::Ideal
    } else if args.events {
        Level::Events
    } else {
        scenario
            .network
            .check_for_radios()
            .map_err(|(key, reason)| source.error(key, reason))?;
        Level::Iq
    };

    for note in &scenario.notes {
        let _ = writeln!(io::stderr(), "note: {note}");
    }

    let mut out = io::stdout().lock();
    if let Some(runs) = args.runs {
        let frames = u64::from(runs) * u64::from(scenario.frames);
        let sweep = Sweep::run(
            &source,
            &scenario,
            level,
            runs,
            &text::progress_bar(frames, "frames"),
        )?;
        if args.json {
            writeln!(out, "{}", serde_json::to_string(&sweep)?)?;
        } else {
            sweep.write_text(&mut out, &scenario, level)?;
        }
        return Ok(());
    }

    args.report.as_deref().map(report::check_path).transpose()?;
    if let Some(folder) = args.record.as_deref().filter(|_| !args.force) {
        let endings = [
            "rx.sigmf-data",
            "rx.sigmf-meta",
            "tx.sigmf-data",
            "tx.sigmf-meta",
        ];
        let names = scenario
            .nodes
            .iter()
            .flat_map(|node| endings.map(|ending| format!("node-{}.{ending}", node.id)));
        for path in names.map(|name| folder.join(name)) {
            ensure!(
                !path.exists(),
                "{} exists; name another folder, or add --force to replace it",
                path.display()
            );
        }
    }
    let mut trace = args.trace.as_deref().map(Trace::create).transpose()?;
    let outcome = run_once(&scenario, level, &args, trace.as_mut())?;
    // Files come first, so that a reader who closes the pipe does not lose them, but a file that
    // cannot be written does not lose the figures either.
    let traced = trace.map_or(Ok(()), Trace::finish);
    let reported = args.report.as_deref().map_or(Ok(()), |path| {
        let title = args
            .scenario
            .as_deref()
            .and_then(Path::file_name)
            .map_or(DEMO_NAME.into(), OsStr::to_string_lossy);
        report::write(
            path,
            &Report::of_simulation(&title, &scenario, &outcome, level == Level::Iq),
        )
    });
    let printed = if args.json {
        writeln!(out, "{}", serde_json::to_string(&outcome)?)
    } else {
        text::outcome::write(&mut out, &scenario, level, &outcome)
    };
    traced.and(reported).and(printed.map_err(Into::into))
}

/// Runs with a progress bar, logging each warning as it comes.
fn run_once(
    scenario: &Scenario,
    level: Level,
    args: &Args,
    mut trace: Option<&mut Trace>,
) -> Result<Outcome> {
    let progress = text::progress_bar(scenario.frames.into(), "frames");
    let mut logged = 0;
    let mut log = |warnings: &[Warning]| {
        for warning in &warnings[std::mem::replace(&mut logged, warnings.len())..] {
            let line = format!(
                "warning: frame {}, node {}: {}",
                warning.frame, warning.node, warning.text
            );
            let _ = progress.suspend(|| writeln!(io::stderr(), "{line}"));
        }
    };
    let outcome = run_watched(scenario, level, args.record.as_deref(), |meter| {
        progress.inc(1);
        log(meter.warnings());
        if let Some(trace) = &mut trace {
            trace.add(&meter.snapshot());
        }
    })?;
    log(&outcome.warnings);
    Ok(outcome)
}
