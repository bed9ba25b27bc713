//! The command line.

use std::path::PathBuf;

use clap::Parser;

use crate::config::{Interval, LogFormat, LogLevel};

/// Run one node of a Lampyr network.
///
/// SIGINT and SIGTERM make the node say goodbye and stop; a second one stops it at once. SIGHUP
/// reloads `demand` and `log.level`. `lampyr init` writes a configuration, and `lampyr status`
/// shows how the node is doing.
#[derive(Parser)]
#[command(name = "lampyrd", version)]
pub(super) struct Args {
    /// The node's configuration.
    #[arg(short, long, value_name = "NODE.toml", value_hint = clap::ValueHint::FilePath)]
    pub(super) config: PathBuf,
    /// Refuse what the start would refuse, and stop. Nothing is made, and the radio is not touched.
    #[arg(long)]
    pub(super) check: bool,
    /// Stop after this long by the radio's clock, such as 30s.
    #[arg(long, value_name = "TIME", conflicts_with = "check")]
    pub(super) duration: Option<Interval>,
    /// On stopping, print the status from just before the goodbye, as JSON.
    #[arg(long, conflicts_with = "check")]
    pub(super) json: bool,
    /// Seed the protocol's random choices, to repeat a test. Ignored with a key.
    #[arg(long, value_name = "N", conflicts_with = "check")]
    pub(super) seed: Option<u64>,
    /// Log this much, whatever the configuration says.
    #[arg(long, value_name = "LEVEL")]
    pub(super) log_level: Option<LogLevel>,
    /// Log in this form, whatever the configuration says.
    #[arg(long, value_name = "FORMAT")]
    pub(super) log_format: Option<LogFormat>,
}
