//! `lampyr status`, and the choice of daemon that its sibling commands share.

pub(super) mod view;

use std::io::{self, Write};
use std::path::PathBuf;

use lampyr_mac::NodeId;
use lampyrd::status::{Client, ClientError};

/// Show how a running daemon is doing, and name the first stage that fails.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    daemon: Daemon,
    /// Also list every counter.
    #[arg(long, conflicts_with = "json")]
    counters: bool,
    /// Print one JSON object.
    #[arg(long)]
    json: bool,
}

/// Which daemon to ask. With one running, neither flag is needed.
#[derive(clap::Args)]
#[group(multiple = false)]
pub(super) struct Daemon {
    /// Ask the daemon of this node, when several run on this host.
    #[arg(long, value_name = "ID")]
    node: Option<NodeId>,
    /// Ask the daemon at this status socket.
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
}

impl Daemon {
    pub(super) fn client(&self) -> Result<Client, ClientError> {
        match &self.socket {
            Some(socket) => Ok(Client::new(socket)),
            None => Client::find(self.node),
        }
    }
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    const FRAME_CELLS: usize = 56;
    let report = args.daemon.client()?.status()?;
    let mut out = io::stdout().lock();
    if args.json {
        return Ok(writeln!(out, "{}", serde_json::to_string(&report)?)?);
    }
    let sections = [
        view::summary(&report),
        view::frame(&report, FRAME_CELLS),
        view::neighbors(&report),
        view::stages(&report),
        (report.interferers.iter())
            .map(|it| format!("{it}\n"))
            .collect(),
        match args.counters {
            true => view::counters(&report),
            false => String::new(),
        },
        view::verdict(&report),
    ];
    let shown: Vec<String> = sections.into_iter().filter(|s| !s.is_empty()).collect();
    Ok(out.write_all(shown.join("\n").as_bytes())?)
}
