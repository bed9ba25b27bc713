//! Membership of an air: joining the folder, finding the others, and waiting for them.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use lampyr_dsp::channel::TrueTime;
use nix::time::{ClockId, clock_gettime};

use super::file::{Header, Reader, Writer};
use super::{LoopbackConfig, Pace};
use crate::radio::RadioError;

const EXTENSION: &str = "air";
/// How often the folder is searched for newcomers. They listen for longer before they speak.
const SCAN_NANOS: i64 = 10_000_000;

/// One member of an air.
#[derive(Debug)]
pub(super) struct Station {
    dir: PathBuf,
    /// The folder, held open so that a daemon which has given up root still reaches it.
    folder: File,
    pub(super) own: Writer,
    /// By file name, which starts with the id: a fixed order keeps sums of floats repeatable.
    pub(super) peers: BTreeMap<OsString, Reader>,
    /// How many nodes must be there before time starts; 0 once it has.
    quorum: usize,
    next_scan: i64,
}

impl Station {
    /// Joins at the air's present time, or at `config.start` if that is later.
    pub(super) fn join(config: &LoopbackConfig, mut header: Header) -> io::Result<Self> {
        fs::create_dir_all(&config.dir)?;
        let one_at_a_time = File::open(&config.dir)?;
        one_at_a_time.lock()?;
        header.lock_step = (config.pace == Pace::LockStep).into();
        header.epoch = monotonic_nanos()?;
        // The others must wait while this station finds out how far they have come.
        header.horizon = i64::MIN;
        let name = match header.id {
            Header::MONITOR => format!("monitor-{:x}.{EXTENSION}", header.epoch),
            id => format!("node-{id:05}-{:x}.{EXTENSION}", header.epoch),
        };
        for path in station_files(&config.dir)? {
            let Some(mut peer) = Reader::open(&path)? else {
                continue;
            };
            if peer.is_alive()? {
                check_compatible(&header, &peer.header)?;
                header.epoch = peer.header.epoch;
            } else {
                remove_if_there(&path)?;
            }
        }
        let mut station = Self {
            dir: config.dir.clone(),
            folder: File::open(&config.dir)?,
            own: Writer::create(config.dir.join(name), header)?,
            peers: BTreeMap::new(),
            quorum: config.nodes,
            next_scan: 0,
        };
        station.scan()?;
        let now = match config.pace {
            Pace::RealTime => nanos(station.wall_time()?),
            Pace::LockStep => (station.peers.values())
                .map(|peer| peer.header.position)
                .fold(0, i64::max),
        };
        if now > 0 {
            station.quorum = 0;
        }
        station.own.header.power_on = now.max(config.start.0.as_nanos() as i64);
        station.own.header.position = now;
        Ok(station)
    }

    /// Refuses a station that could not join those that are there, and changes nothing.
    pub(super) fn check(config: &LoopbackConfig, mut header: Header) -> io::Result<()> {
        header.lock_step = (config.pace == Pace::LockStep).into();
        for path in station_files(&config.dir).unwrap_or_default() {
            if let Some(mut peer) = Reader::open(&path)?
                && peer.is_alive()?
            {
                check_compatible(&header, &peer.header)?;
            }
        }
        Ok(())
    }

    pub(super) fn is_lock_step(&self) -> bool {
        self.own.header.lock_step != 0
    }

    /// True time by the host's clock, which paces a real-time air.
    pub(super) fn wall_time(&self) -> io::Result<TrueTime> {
        let elapsed = monotonic_nanos()?.saturating_sub(self.own.header.epoch);
        Ok(TrueTime::from_parts(elapsed, 0))
    }

    /// Tells the others that no burst will be added that starts before `horizon`.
    pub(super) fn promise(&mut self, horizon: TrueTime) -> io::Result<()> {
        self.own.header.horizon = nanos(horizon);
        self.own.publish()
    }

    /// Whether the nodes that lock-step time waits for have all come.
    pub(super) fn has_quorum(&mut self) -> io::Result<bool> {
        if self.quorum > 0 {
            self.scan()?;
            let nodes = (self.peers.values().map(|peer| &peer.header))
                .chain([&self.own.header])
                .filter(|header| header.id != Header::MONITOR);
            if nodes.count() >= self.quorum {
                self.quorum = 0;
            }
        }
        Ok(self.quorum == 0)
    }

    /// How many other nodes have finished joining and are still alive.
    pub(super) fn live_nodes(&mut self) -> io::Result<usize> {
        self.scan()?;
        let mut count = 0;
        for peer in self.peers.values_mut() {
            peer.refresh()?;
            let joined = peer.header.id != Header::MONITOR && peer.header.horizon != i64::MIN;
            count += usize::from(joined && peer.is_alive()?);
        }
        Ok(count)
    }

    /// Whether every burst that starts before `time` can now be read.
    pub(super) fn is_known_until(&mut self, time: TrueTime) -> io::Result<bool> {
        if !self.is_lock_step() && self.wall_time()? < time {
            return Ok(false);
        }
        if nanos(time) >= self.next_scan {
            self.next_scan = nanos(time).saturating_add(SCAN_NANOS);
            self.scan()?;
        }
        let lock_step = self.is_lock_step();
        for peer in self.peers.values_mut() {
            peer.refresh()?;
            if lock_step && peer.header.horizon < nanos(time) && peer.is_alive()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn scan(&mut self) -> io::Result<()> {
        let mut paths = station_files(&self.dir).or_else(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => {
                station_files(format!("/proc/self/fd/{}", self.folder.as_raw_fd()).as_ref())
            }
            _ => Err(error),
        })?;
        paths.retain(|path| path.file_name() != self.own.path().file_name());
        self.peers.retain(|name, peer| {
            paths.iter().any(|path| path.file_name() == Some(name))
                || peer.is_alive().unwrap_or(false)
                || !peer.is_drained()
        });
        for path in paths {
            let name = path.file_name().unwrap_or_default();
            if !self.peers.contains_key(name)
                && let Some(peer) = Reader::open(&path)?
            {
                self.peers.insert(name.to_owned(), peer);
            }
        }
        Ok(())
    }

    /// Words an error of this air for the user.
    pub(super) fn fault(&self, error: io::Error) -> RadioError {
        fault(&self.dir, error)
    }
}

pub(super) fn fault(dir: &Path, error: io::Error) -> RadioError {
    let cure = match error.kind() {
        io::ErrorKind::Other => "",
        _ => "; `dir` must be a local folder with free space that every node may write to",
    };
    RadioError::new(format!("loopback air {}: {error}{cure}", dir.display()))
}

pub(super) fn nanos(time: TrueTime) -> i64 {
    time.to_parts().0
}

fn check_compatible(own: &Header, peer: &Header) -> io::Result<()> {
    let both_nodes = own.id != Header::MONITOR && peer.id != Header::MONITOR;
    let reason = if own.lock_step != peer.lock_step {
        "it is running at the other `pace`; give every node the same".into()
    } else if both_nodes && own.id == peer.id {
        format!("node {} is already there; give each its own `id`", own.id)
    } else if both_nodes && own.sample_rate != peer.sample_rate {
        format!(
            "node {} has a `sample-rate` of {}, not {}; give every node the same",
            peer.id, peer.sample_rate, own.sample_rate
        )
    } else {
        return Ok(());
    };
    Err(io::Error::other(reason))
}

fn station_files(dir: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        let path = entry.path();
        if path.extension().is_some_and(|found| found == EXTENSION)
            && entry.file_type().is_ok_and(|kind| kind.is_file())
        {
            paths.push(path);
        }
    }
    Ok(paths)
}

fn remove_if_there(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

fn monotonic_nanos() -> io::Result<i64> {
    let now = clock_gettime(ClockId::CLOCK_MONOTONIC)?;
    Ok(std::time::Duration::from(now).as_nanos() as i64)
}
