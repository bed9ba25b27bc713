//! Signals and the service manager: stopping, reloading, readiness and the watchdog.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sd_notify::NotifyState;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::flag;
use tracing::{error, info, warn};

use super::log::LevelControl;
use super::warden::Warden;
use crate::config::NodeConfig;
use crate::status::Remote;

const TICK: Duration = Duration::from_millis(100);
/// How long the main thread may overlook a request to stop.
const PATIENCE_TICKS: u32 = 100;
const RELOADABLE: [&str; 2] = ["demand", "log.level"];

/// Flags that signals raise.
pub(super) struct Signals {
    stop: Arc<AtomicBool>,
    reload: Arc<AtomicBool>,
}

impl Signals {
    /// From here on, the usual signals no longer end the process with its transmitter on.
    pub(super) fn catch() -> io::Result<Self> {
        let [stop, reload, ignored] = <[Arc<AtomicBool>; 3]>::default();
        // With SIGXFSZ caught, a file that meets its size limit merely fails to grow.
        for (signal, flag) in [
            (SIGINT, &stop),
            (SIGTERM, &stop),
            (SIGQUIT, &stop),
            (SIGHUP, &reload),
            (SIGXFSZ, &ignored),
        ] {
            flag::register(signal, Arc::clone(flag))?;
        }
        Ok(Self { stop, reload })
    }
}

/// The main thread's side of the supervising thread.
pub(super) struct Supervisor {
    stop: Arc<AtomicBool>,
    heartbeat: Arc<AtomicBool>,
}

impl Supervisor {
    /// Starts the thread. Without `level`, a reload leaves the log's level alone.
    pub(super) fn start(
        signals: Signals,
        config: &NodeConfig,
        node: Remote,
        level: Option<LevelControl>,
        warden: Warden,
    ) -> io::Result<Self> {
        let heartbeat = Arc::new(AtomicBool::new(false));
        let (running, alive) = (config.clone(), Arc::clone(&heartbeat));
        let stop = Arc::clone(&signals.stop);
        super::process::spawn("supervisor", move || {
            let mut ignored_ticks = 0;
            let watched = sd_notify::watchdog_enabled().is_some();
            loop {
                std::thread::sleep(TICK);
                ignored_ticks = match stop.load(Ordering::Relaxed) {
                    true => ignored_ticks + 1,
                    false => 0,
                };
                if ignored_ticks == PATIENCE_TICKS {
                    error!("the radio's driver does not return; stopping without closing it");
                } else if ignored_ticks > PATIENCE_TICKS {
                    std::process::exit(1);
                }
                if watched && alive.swap(false, Ordering::Relaxed) {
                    notify(NotifyState::Watchdog);
                }
                if signals.reload.swap(false, Ordering::Relaxed)
                    && let Err(reason) = reload(&running, &node, level.as_ref(), &warden)
                {
                    error!("keeping the old configuration: {reason}");
                }
            }
        })?;
        Ok(Self {
            stop: signals.stop,
            heartbeat,
        })
    }

    /// Shows that the main loop turns, and returns whether a new request to stop has come.
    pub(super) fn must_stop(&self) -> bool {
        self.heartbeat.store(true, Ordering::Relaxed);
        self.stop.swap(false, Ordering::Relaxed)
    }

    pub(super) fn announce_ready(&self) {
        notify(NotifyState::Ready);
    }

    pub(super) fn announce_stop(&self) {
        notify(NotifyState::Stopping);
    }
}

fn notify(state: NotifyState) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::debug!("cannot reach the service manager: {error}");
    }
}

fn reload(
    running: &NodeConfig,
    node: &Remote,
    level: Option<&LevelControl>,
    warden: &Warden,
) -> Result<(), String> {
    let new = warden
        .read(running.document.path())
        .and_then(NodeConfig::parse)
        .map_err(|error| error.to_string())?;
    node.ask(Some(new.own.demand))?;
    info!(demand = %new.own.demand, "reloaded the configuration");
    let mut changed = running.document.changed_keys(&new.document);
    changed.retain(|key| !RELOADABLE.contains(&key.as_str()));
    if !changed.is_empty() {
        warn!("a change of `{}` needs a restart", changed.join("`, `"));
    }
    if let Some(level) = level {
        level.set(new.own.log.level);
    }
    Ok(())
}
