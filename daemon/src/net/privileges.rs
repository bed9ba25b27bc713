//! Gives up what was needed only to make the interface.

use anyhow::{Context, anyhow};
use caps::{CapSet, Capability};
use nix::unistd::{self, User};

/// The user that root should become; `None` if this process is not root or is to stay so.
pub(super) fn target_user(name: &str) -> anyhow::Result<Option<User>> {
    if !unistd::geteuid().is_root() {
        return Ok(None);
    }
    let user = User::from_name(name).ok().flatten();
    let user = user.ok_or_else(|| anyhow!("there is no user {name:?}; change `interface.user`"))?;
    Ok((!user.uid.is_root()).then_some(user))
}

/// Takes CAP_NET_ADMIN from this thread and from those that it starts.
pub(super) fn shed_net_admin() -> anyhow::Result<()> {
    [CapSet::Inheritable, CapSet::Effective, CapSet::Permitted]
        .into_iter()
        .try_for_each(|set| caps::drop(None, set, Capability::CAP_NET_ADMIN))
        .context("cannot give up CAP_NET_ADMIN")
}

/// Moves every thread to `user` for good, which also clears all capabilities.
pub(super) fn become_user(user: &User) -> anyhow::Result<()> {
    unistd::setgroups(&[])
        .and_then(|()| unistd::setgid(user.gid))
        .and_then(|()| unistd::setuid(user.uid))
        .with_context(|| {
            let name = &user.name;
            format!("cannot become the user {name}; to stay root, set `interface.user = \"root\"`")
        })
}
