//! Whether and when to give up root. All that the node will open later is looked at first.
//!
//! A user that the configuration names, or that an interface implies, is a demand: the daemon
//! becomes it or does not start. Otherwise it stays root, and says why, rather than break later.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::bail;
use nix::sys::stat::{Mode, umask};
use nix::unistd::geteuid;
use tracing::{info, warn};

use super::account::{Account, READ, SEARCH, WRITE};
use crate::config::{FileError, NodeConfig, RadioConfig};

const DEFAULT_USER: &str = "nobody";

pub(super) struct Privileges {
    /// None if the process is not root, or is to stay so.
    account: Option<Account>,
    demanded: bool,
    key: &'static str,
}

impl Privileges {
    /// Call it before any thread starts.
    pub(super) fn plan(config: &NodeConfig) -> Result<Self, FileError> {
        let own = &config.own;
        let (key, name) = match (&own.user, &own.interface) {
            (None, Some(interface)) => ("interface.user", Some(interface.user())),
            (user, _) => ("user", user.as_deref()),
        };
        let mut plan = Self {
            account: None,
            demanded: name.is_some(),
            key,
        };
        if !geteuid().is_root() {
            return Ok(plan);
        }
        let name = name.unwrap_or(DEFAULT_USER);
        let real_radio = matches!(config.radio, RadioConfig::Soapy(_));
        let refusal = match Account::find(name, real_radio) {
            Some(account) if account.is_root() => return Ok(plan),
            Some(account) => closed_air(config, plan.account.insert(account)),
            None => Some((
                key,
                format!("there is no user {name:?}; name one who exists"),
            )),
        };
        match refusal {
            Some((key, reason)) if plan.demanded => return Err(config.document.error(key, reason)),
            Some((_, reason)) => plan.stay_root(&reason),
            None => {}
        }
        let rx = match &config.radio {
            RadioConfig::Zmq(zmq) => zmq.rx.path(),
            _ => None,
        };
        let manager = env::var_os("NOTIFY_SOCKET").map(PathBuf::from);
        let manager = manager.as_deref().filter(|path| path.is_absolute());
        for socket in [own.time.chrony_socket.as_deref(), rx, manager] {
            socket.inspect(|path| plan.need(path, WRITE, "connect to"));
        }
        if matches!(config.radio, RadioConfig::Loopback(_)) && !others_read_new_files() {
            plan.lacks("read the files that other nodes make under this umask; set it to 022");
        }
        Ok(plan)
    }

    /// Runs `open`. A real radio that is replugged has to open the same things again.
    pub(super) fn open_radio<T>(&mut self, config: &NodeConfig, open: impl FnOnce() -> T) -> T {
        let before = open_files();
        let radio = open();
        if matches!(config.radio, RadioConfig::Soapy(_)) {
            for (path, access) in open_files().difference(&before) {
                self.need(path, *access, "open a replugged radio at");
            }
        }
        radio
    }

    pub(super) fn will_drop(&self) -> bool {
        self.account.is_some()
    }

    /// Gives root up, if that is the plan.
    pub(super) fn give_up(&mut self) -> anyhow::Result<()> {
        let Some(account) = self.account.take() else {
            return Ok(());
        };
        let (name, key) = (account.name(), self.key);
        match account.assume() {
            Ok(()) => info!(user = name, "gave up root"),
            Err(error) if self.demanded => bail!(
                "cannot become the user {name}: {}; to stay root, set `{key} = \"root\"`",
                error.desc()
            ),
            Err(error) => self.stay_root(&format!("cannot become {name}: {}", error.desc())),
        }
        Ok(())
    }

    fn need(&mut self, path: &Path, access: u32, deed: &str) {
        if (self.account.as_ref()).is_some_and(|account| !account.may(path, access)) {
            let path = path.display();
            self.lacks(&format!(
                "{deed} {path}; let that user or a group of theirs use it"
            ));
        }
    }

    fn lacks(&mut self, deed: &str) {
        let Some(name) = self.account.as_ref().map(Account::name) else {
            return;
        };
        let reason = format!("the user {name} could not later {deed}");
        match self.demanded {
            true => warn!("{reason}, or change `{}`", self.key),
            false => self.stay_root(&reason),
        }
    }

    fn stay_root(&mut self, reason: &str) {
        self.account = None;
        warn!("staying root, since {reason}, or set `user`");
    }
}

/// The loopback lists its folder all the time. It holds it open, so those above it do not matter.
fn closed_air(config: &NodeConfig, account: &Account) -> Option<(&'static str, String)> {
    let RadioConfig::Loopback(air) = &config.radio else {
        return None;
    };
    let open = match air.dir.metadata() {
        Ok(folder) => account.has(&folder, READ | SEARCH),
        Err(_) => others_read_new_files(),
    };
    let (name, dir) = (account.name(), air.dir.display());
    let reason = format!("the user {name} could not read {dir}; make that folder, with mode 755");
    (!open).then_some(("radio.loopback.dir", reason))
}

fn others_read_new_files() -> bool {
    // The mask can be read only by setting it.
    let mask = umask(Mode::S_IRWXO);
    umask(mask);
    !mask.intersects(Mode::S_IROTH | Mode::S_IXOTH)
}

/// The devices and files that the process has open, and the access that it has to each.
fn open_files() -> BTreeSet<(PathBuf, u32)> {
    let links = fs::read_dir("/proc/self/fd")
        .into_iter()
        .flatten()
        .flatten();
    let file = |link: fs::DirEntry| {
        let path = fs::read_link(link.path()).ok()?;
        // The link's own mode tells how the file was opened.
        let access = link.metadata().ok()?.mode() >> 6 & (READ | WRITE);
        (path.is_absolute() && path.exists() && !path.is_dir()).then_some((path, access))
    };
    links.filter_map(file).collect()
}
