//! The daemon: its command line, and the threads around one node.
//!
//! The main thread runs the radio and the engine, and waits for nothing else. The log, the status
//! socket, the metrics and the signals each have a thread, behind bounded queues.

mod args;
mod flags;
mod log;
mod node;
mod observe;
mod process;
mod radio;
mod reporter;
mod start;
mod supervisor;
mod tally;

use std::process::ExitCode;

use clap::CommandFactory;
use lampyr_node::text::message;

use crate::config::{FileError, LogFormat, NodeConfig};
use args::Args;
pub use flags::parse_command_line;
use log::Log;
use process::print;

/// `EX_CONFIG` of sysexits.h. It tells a service manager that trying again is of no use.
const WRONG_CONFIG: u8 = 78;

/// The command line of `lampyrd`, for completions and manual pages.
pub fn command() -> clap::Command {
    Args::command()
}

/// Runs the daemon as its command line says.
pub fn main() -> ExitCode {
    let args: Args = parse_command_line();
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
    let text = message(&format!("{error:#}"));
    match format {
        LogFormat::Json => tracing::error!("{text}"),
        LogFormat::Text => log.write(&format!("error: {text}\n")),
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
    print(&message(&format!(
        "{path}: ok (node {}, {radio} radio, {role})",
        config.id
    )))
}
