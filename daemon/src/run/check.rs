//! `--check`: refuses what the start would, without changing the host or touching a radio.

use std::io;
use std::path::Path;

use anyhow::{Context, anyhow};
use lampyr_node::text::message;
use nix::errno::Errno;
use nix::unistd::{AccessFlags, eaccess};
use tracing::warn;

use super::node::block_len;
use super::privileges::Privileges;
use super::process::print;
use super::start;
use crate::config::{NodeConfig, RadioConfig};
use crate::engine::Engine;
use crate::net;
use crate::radio::loopback::Port;
use crate::radio::recording::RecordingRadio;
use crate::radio::soapy::Calibration;
use crate::radio::zmq;
use crate::status::{Client, SocketFiles};

pub(super) fn run(config: &NodeConfig) -> anyhow::Result<()> {
    let keyring = start::keyring(config)?;
    Privileges::plan(config)?;
    let mut settings = config.engine();
    settings.block = block_len(config) as u32;
    Engine::new(settings, keyring, 0).map_err(|error| config.refusal(&error))?;
    files(config)?;
    // Before a reload, the node itself holds all that only one may hold.
    let running = Client::find(Some(config.id)).is_ok();
    if !running {
        exclusive(config)?;
    }
    let role = match config.own.listen_only {
        true => "only listens".into(),
        false => format!("demand {}", config.own.demand),
    };
    let (path, radio) = (config.document.path().display(), config.radio.name());
    let rest = match running {
        true => "; it is running, so its ports and its interface were not tried",
        false => "",
    };
    let id = config.id;
    print(&message(&format!(
        "{path}: ok (node {id}, {radio} radio, {role}){rest}"
    )))
}

fn files(config: &NodeConfig) -> anyhow::Result<()> {
    let own = &config.own;
    if let Some(capture) = &own.capture {
        let name = capture.file.display();
        (capture
            .check()
            .and_then(|()| Ok(can_make(&capture.file, false)?)))
        .with_context(|| format!("cannot capture to {name} (`capture.file`)"))?;
    }
    if let Some(record) = &own.record {
        let name = record.path.display();
        can_make(&record.path.with_added_extension("new"), true)
            .with_context(|| format!("cannot record to {name} (`record.path`)"))?;
    }
    match &config.radio {
        RadioConfig::Soapy(soapy) => {
            (soapy.calibration.as_deref().map(Calibration::load)).transpose()?;
            if !cfg!(feature = "soapy") {
                warn!("this build cannot start the node: it lacks `--features soapy`");
            }
        }
        RadioConfig::Loopback(air) => {
            let name = air.dir.display();
            can_make(&air.dir.join("new"), true)
                .with_context(|| format!("cannot use the folder {name} (`radio.loopback.dir`)"))?;
        }
        // What is read from a pipe now would be missing at the start.
        RadioConfig::Recording(recording) => {
            let is_pipe = |file: std::fs::Metadata| !file.is_file() && !file.is_dir();
            if recording.path != Path::new("-") && !recording.path.metadata().is_ok_and(is_pipe) {
                RecordingRadio::open(recording, &config.network)?;
            }
        }
        RadioConfig::Zmq(_) if !cfg!(feature = "zmq") => {
            warn!("this build cannot start the node: it lacks `--features zmq`");
        }
        RadioConfig::Zmq(_) => {}
    }
    Ok(())
}

fn exclusive(config: &NodeConfig) -> anyhow::Result<()> {
    let own = &config.own;
    net::check(own.interface.as_ref(), own.udp.as_ref())?;
    start::bind_metrics(config)?;
    if let Some(path) = &own.status.socket {
        let name = path.display();
        (SocketFiles::check(path)
            .and_then(|()| can_make(&path.with_added_extension("new"), false)))
        .map_err(|error| anyhow!("cannot listen at {name}: {error}; change `status.socket`"))?;
    }
    match &config.radio {
        RadioConfig::Loopback(air) => Port::check(air, config.id, config.network.sample_rate)?,
        RadioConfig::Zmq(zmq) if cfg!(feature = "zmq") => drop(zmq::open(zmq, &config.network)?),
        _ => {}
    }
    Ok(())
}

/// Whether this process could write the file, making it, and its `folders` too, if need be.
fn can_make(path: &Path, folders: bool) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    for (height, place) in path.ancestors().enumerate() {
        let access = match height {
            0 => AccessFlags::W_OK,
            _ => AccessFlags::W_OK | AccessFlags::X_OK,
        };
        match eaccess(place, access) {
            Err(Errno::ENOENT) if height == 0 || folders => {}
            result => return Ok(result?),
        }
    }
    Ok(())
}
