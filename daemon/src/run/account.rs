//! The user that a daemon started as root becomes, and what that user may open.

use std::ffi::CString;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::{self, Gid, Group, User};

/// The groups to which udev rules give radios.
const RADIO_GROUPS: [&str; 2] = ["plugdev", "usrp"];

/// What a radio that opens anew asks for: the limits of the packaged service.
const RADIO_LIMITS: [(Resource, u64); 2] = [
    (Resource::RLIMIT_RTPRIO, 50),
    (Resource::RLIMIT_MEMLOCK, 512 << 20),
];

/// Bits of a file's mode.
pub(super) const READ: u32 = 4;
pub(super) const WRITE: u32 = 2;
pub(super) const SEARCH: u32 = 1;

pub(super) struct Account {
    user: User,
    groups: Vec<Gid>,
    real_radio: bool,
}

impl Account {
    /// The user with their own groups, and with those of radios if the node has a real one or the
    /// process is in them now.
    pub(super) fn find(name: &str, real_radio: bool) -> Option<Self> {
        let user = User::from_name(name).ok()??;
        let mut groups = unistd::getgrouplist(&CString::new(name).ok()?, user.gid).ok()?;
        let held = unistd::getgroups().unwrap_or_default();
        let radios = RADIO_GROUPS.map(|name| Some(Group::from_name(name).ok()??.gid));
        groups
            .extend((radios.into_iter().flatten()).filter(|gid| real_radio || held.contains(gid)));
        groups.retain(|&gid| gid != user.gid);
        Some(Self {
            user,
            groups,
            real_radio,
        })
    }

    pub(super) fn name(&self) -> &str {
        &self.user.name
    }

    pub(super) fn is_root(&self) -> bool {
        self.user.uid.is_root()
    }

    /// Whether the file's mode gives this user the `access`. Access control lists are not read.
    pub(super) fn has(&self, file: &Metadata, access: u32) -> bool {
        let group = Gid::from_raw(file.gid());
        let shift = if file.uid() == self.user.uid.as_raw() {
            6
        } else if group == self.user.gid || self.groups.contains(&group) {
            3
        } else {
            0
        };
        file.mode() >> shift & access == access
    }

    /// Whether the file is there, and this user can reach it and has the `access`.
    pub(super) fn may(&self, path: &Path, access: u32) -> bool {
        let has = |path: &Path, access| path.metadata().is_ok_and(|file| self.has(&file, access));
        path.canonicalize().is_ok_and(|path| {
            has(&path, access) && path.ancestors().skip(1).all(|folder| has(folder, SEARCH))
        })
    }

    /// Moves every thread to this user for good, which also clears all capabilities.
    pub(super) fn assume(&self) -> nix::Result<()> {
        for (resource, wanted) in RADIO_LIMITS.into_iter().filter(|_| self.real_radio) {
            // Where the host allows no more, the radio says what it lacks.
            let (soft, hard) = getrlimit(resource)?;
            let _ = setrlimit(resource, soft.max(wanted as _), hard.max(wanted as _));
        }
        unistd::setgroups(&self.groups)?;
        unistd::setgid(self.user.gid)?;
        unistd::setuid(self.user.uid)
    }
}
