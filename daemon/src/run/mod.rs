//! The daemon: its command line, and the threads around one node.
//!
//! The main thread runs the radio and the engine, and waits for nothing else. The log, the status
//! socket, the metrics and the signals each have a thread, behind bounded queues.

mod log;
mod node;
mod observe;
mod radio;
mod reporter;
mod start;
mod supervisor;
mod tally;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::config::{FileError, Interval, LogFormat, LogLevel, NodeConfig};
use log::Log;

/// `EX_CONFIG` of sysexits.h. It tells a service manager that trying again is of no use.
const WRONG_CONFIG: u8 = 78;

/// Run one node of a Lampyr network.
///
/// SIGINT and SIGTERM make the node say goodbye and stop; a second one stops it at once. SIGHUP
/// reloads `demand` and `log.level`. `lampyr init` writes a configuration, and `lampyr status`
/// shows how the node is doing.
#[derive(Parser)]
#[command(name = "lampyrd", version)]
struct Args {
    /// The node's configuration.
    #[arg(short, long, value_name = "NODE.toml", value_hint = clap::ValueHint::FilePath)]
    config: PathBuf,
    /// Check the configuration and its key file, and stop. The radio is not touched.
    #[arg(long)]
    check: bool,
    /// Stop after this long by the radio's clock, such as 30s.
    #[arg(long, value_name = "TIME", conflicts_with = "check")]
    duration: Option<Interval>,
    /// On stopping, print the status from just before the goodbye, as JSON.
    #[arg(long, conflicts_with = "check")]
    json: bool,
    /// Seed the protocol's random choices, to repeat a test. Ignored with a key.
    #[arg(long, value_name = "N", conflicts_with = "check")]
    seed: Option<u64>,
    /// Log this much, whatever the configuration says.
    #[arg(long, value_name = "LEVEL")]
    log_level: Option<LogLevel>,
    /// Log in this form, whatever the configuration says.
    #[arg(long, value_name = "FORMAT")]
    log_format: Option<LogFormat>,
}

/// The command line of `lampyrd`, for completions and manual pages.
pub fn command() -> clap::Command {
    Args::command()
}

/// Runs the daemon as its command line says.
pub fn main() -> ExitCode {
    let args = Args::parse();
    let config = NodeConfig::load(&args.config);
    let in_file = config
        .as_ref()
        .map(|config| config.own.log)
        .unwrap_or_default();
    let format = args.log_format.unwrap_or(in_file.format);
    let mut log = Log::install(args.log_level.unwrap_or(in_file.level), format);
    let outcome = config
        .map_err(anyhow::Error::from)
        .and_then(|config| match args.check {
            true => check(&config),
            false => start::run(config, &args, &mut log),
        });
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    match format {
        LogFormat::Json => tracing::error!("{error:#}"),
        LogFormat::Text => log.write(&format!("error: {error:#}\n")),
    }
    match error.is::<FileError>() {
        true => ExitCode::from(WRONG_CONFIG),
        false => ExitCode::FAILURE,
    }
}

fn check(config: &NodeConfig) -> anyhow::Result<()> {
    start::keyring(config)?;
    let role = match config.own.listen_only {
        true => "only listens".into(),
        false => format!("demand {}", config.own.demand),
    };
    let (path, radio) = (config.document.path().display(), config.radio.name());
    print(&format!(
        "{path}: ok (node {}, {radio} radio, {role})",
        config.id
    ))
}

/// Writes a line of results. A reader that has left is no fault.
fn print(line: &str) -> anyhow::Result<()> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Starts a thread that lasts as long as the process.
fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let thread = std::thread::Builder::new().name(name.into());
    thread.spawn(work).map(drop)
}
