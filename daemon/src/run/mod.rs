//! The daemon: its command line, and the threads around one node.
//!
//! The main thread runs the radio and the engine, and waits for nothing else. The log, the status
//! socket, the metrics and the signals each have a thread, behind bounded queues.

mod account;
mod args;
mod check;
mod flags;
mod log;
mod memory;
mod node;
mod observe;
mod privileges;
mod process;
mod radio;
mod reporter;
mod start;
mod supervisor;
mod tally;
mod warden;

use std::process::ExitCode;

use clap::CommandFactory;
use lampyr_node::text::message;

use crate::config::{FileError, LogFormat, NodeConfig};
use args::Args;
pub use flags::parse_command_line;
use log::Log;
pub use memory::Allocator;

/// `EX_CONFIG` of sysexits.h. It tells a service manager that trying again is of no use.
const WRONG_CONFIG: u8 = 78;

/// The command line of `lampyrd`, for completions and manual pages.
pub fn command() -> clap::Command {
    Args::command()
}

/// Runs the daemon as its command line says.
pub fn main() -> ExitCode {
    if warden::is_this_process() {
        return warden::serve().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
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
            true => check::run(&config),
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
