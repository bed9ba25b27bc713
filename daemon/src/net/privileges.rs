//! The capability that is needed only to make the interface.

use anyhow::anyhow;
use caps::{CapSet, Capability};

pub(super) fn has_net_admin() -> bool {
    caps::has_cap(None, CapSet::Effective, Capability::CAP_NET_ADMIN).unwrap_or(false)
}

/// Takes CAP_NET_ADMIN from this thread and from those that it starts.
pub(super) fn shed_net_admin() -> anyhow::Result<()> {
    [CapSet::Inheritable, CapSet::Effective, CapSet::Permitted]
        .into_iter()
        .try_for_each(|set| caps::drop(None, set, Capability::CAP_NET_ADMIN))
        .map_err(|_| anyhow!("cannot give up CAP_NET_ADMIN; allow the daemon to call capset"))
}
