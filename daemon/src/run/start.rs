//! Opens everything that a node needs, in the order that privileges demand, and runs it.

use std::net::TcpListener;
use std::time::SystemTime;

use anyhow::Context;
use lampyr_mac::secure::Keyring;
use tracing::{info, warn};

use super::args::Args;
use super::log::Log;
use super::node::{Node, Surroundings};
use super::privileges::Privileges;
use super::process::{print, spawn};
use super::radio;
use super::radio::OpenRadio;
use super::reporter::Reporter;
use super::supervisor::{Signals, Supervisor};
use super::warden::Warden;
use crate::config::{FileError, NodeConfig};
use crate::metrics;
use crate::net::{Net, is_disk_full};
use crate::record::{Description, RecordError, Recorder};
use crate::status::server::serve;
use crate::status::{self, Remote, SocketFiles};
use crate::time::Timekeeper;

pub(super) fn run(config: NodeConfig, args: &Args, log: &mut Log) -> anyhow::Result<()> {
    let signals = Signals::catch().context("cannot catch signals")?;
    let keyring = keyring(&config)?;
    let mut privileges = Privileges::plan(&config)?;
    let own = &config.own;
    let (interface, udp, capture) = (&own.interface, &own.udp, &own.capture);
    let frame = config.network.frame.0;
    let net = Net::open(
        config.id,
        frame,
        interface.as_ref(),
        udp.as_ref(),
        capture.as_ref(),
    )?;
    // Only now may threads start: earlier ones would have kept CAP_NET_ADMIN.
    log.start_writing()?;
    let (remote, requests) = Remote::new();
    let socket = serve_status(&config, &remote)?;
    serve_metrics(&config, &remote)?;
    let level = args.log_level.is_none().then(|| log.level());
    let warden = Warden::default();
    let supervisor = Supervisor::start(signals, &config, remote, level, warden.clone())?;
    let radio = privileges.open_radio(&config, || radio::open(&config))?;
    let recorder = start_recorder(&config, &radio)?;
    let timekeeper = Timekeeper::new(&own.time, &config.network);
    if privileges.will_drop() {
        let sockets = socket.iter().flat_map(SocketFiles::paths);
        let files: Vec<_> = sockets.chain(&radio.file).cloned().collect();
        if let Err(error) = warden.start(config.document.path(), &files) {
            warn!("only a configuration that the daemon's user may read can be reloaded: {error}");
        }
    }
    privileges.give_up()?;

    supervisor.announce_ready();
    let reporter = Reporter::new(&config, radio.kind, log.dropped());
    let seed = choose_seed(&config, args.seed.or(radio.seed))?;
    let mut surroundings = Surroundings {
        radio: radio.radio,
        net,
        recorder,
        requests,
        reporter,
        supervisor,
        timekeeper,
    };
    let version = env!("CARGO_PKG_VERSION");
    info!(node = config.id, radio = %radio.kind, version, "started");
    let outcome = Node::start(&config, keyring, seed, &mut surroundings)
        .and_then(|node| node.map(|node| node.run(args.duration)).transpose());
    surroundings.close();
    warden.finish();
    let last_report = outcome?;
    info!("stopped");
    match last_report.filter(|_| args.json) {
        Some(report) => print(&serde_json::to_string(&report)?),
        None => Ok(()),
    }
}

pub(super) fn keyring(config: &NodeConfig) -> Result<Option<Keyring>, FileError> {
    let security = config.own.security.as_ref();
    (security.map(|security| security.keyring()).transpose())
        .map_err(|error| (config.document).error("security.key-file", format!("{error:#}")))
}

/// With a key, the seed names the clock by which a replay is exposed, so it must never repeat.
fn choose_seed(config: &NodeConfig, wanted: Option<u64>) -> anyhow::Result<u64> {
    match wanted.filter(|_| config.own.security.is_none()) {
        Some(seed) => Ok(seed),
        None => getrandom::u64().map_err(|error| anyhow::anyhow!("no random numbers: {error}")),
    }
}

fn serve_status(config: &NodeConfig, node: &Remote) -> anyhow::Result<Option<SocketFiles>> {
    let chosen = config.own.status.socket.as_deref();
    let (files, listener) = match (SocketFiles::listen(config.id, chosen), chosen) {
        (Ok(socket), _) => socket,
        (Err(error), Some(path)) => {
            let path = path.display();
            anyhow::bail!("cannot listen at {path}: {error}; change `status.socket`")
        }
        (Err(error), None) => {
            warn!("running without a status socket: {error}; set `status.socket`");
            return Ok(None);
        }
    };
    info!(socket = %files.path().display(), "serving status");
    let node = node.clone();
    spawn("status", move || {
        serve(&listener, b"\n", |line| status::answer(line, &node))
    })?;
    Ok(Some(files))
}

pub(super) fn bind_metrics(config: &NodeConfig) -> anyhow::Result<Option<TcpListener>> {
    let bind = |address| {
        TcpListener::bind(address).map_err(|e| {
            anyhow::anyhow!("cannot listen at {address}: {e}; change `metrics.listen`")
        })
    };
    (config
        .own
        .metrics
        .as_ref()
        .map(|metrics| bind(metrics.listen)))
    .transpose()
}

fn serve_metrics(config: &NodeConfig, node: &Remote) -> anyhow::Result<()> {
    let Some(listener) = bind_metrics(config)? else {
        return Ok(());
    };
    listener.set_nonblocking(true)?;
    info!(address = %listener.local_addr()?, "serving metrics");
    let node = node.clone();
    Ok(spawn("metrics", move || {
        serve(&listener, metrics::TERMINATOR, |request| {
            metrics::answer(request, &node)
        })
    })?)
}

fn start_recorder(config: &NodeConfig, radio: &OpenRadio) -> anyhow::Result<Option<Recorder>> {
    let Some(settings) = &config.own.record else {
        return Ok(None);
    };
    let title = format!("What node {} received", config.id);
    let mut description = Description::new(&config.network, config.id, &title);
    description.time = (!radio.patient).then(SystemTime::now);
    match Recorder::start(settings, &description, radio.patient) {
        // The last recording may have filled the disk, which must not keep the node off the air.
        Err(RecordError::Io { path, cause }) if is_disk_full(&cause) => {
            warn!(
                "running without a recording: cannot write {}: {cause}",
                path.display()
            );
            Ok(None)
        }
        recorder => Ok(Some(recorder?)),
    }
}
