//! `lampyr demand`.

use std::io::{self, Write};

use lampyrd::config::Demand;

use super::status::Daemon;

/// Show or change a running node's weight in the division of the frame.
///
/// The change lasts until the daemon reloads or restarts.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The new demand: 1 to 65535, or `auto` to follow the backlog.
    demand: Option<Demand>,
    #[command(flatten)]
    daemon: Daemon,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let client = args.daemon.client()?;
    let report = match args.demand {
        Some(demand) => client.set_demand(demand)?,
        None => client.status()?,
    };
    let (id, demand) = (report.id, report.demand);
    let note = match (report.listen_only, report.auto_demand) {
        (true, _) => ", but it only listens",
        (false, true) => " (auto)",
        (false, false) => "",
    };
    Ok(writeln!(io::stdout(), "node {id}: demand {demand}{note}")?)
}
