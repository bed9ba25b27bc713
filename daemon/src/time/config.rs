//! The `[time]` table.

use std::os::unix::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use lampyr_node::config::Interval;
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct TimeConfig {
    pub(crate) source: Option<Source>,
    pub(crate) chrony_socket: Option<PathBuf>,
    /// Time that may be wrong by more is kept from chrony.
    pub(super) max_error: Interval,
    /// The least time that a sample takes from the antenna to the daemon. No fit can find it.
    pub(super) latency: Interval,
    /// How far `latency` may be from the truth.
    pub(super) latency_error: Interval,
}

/// What a node tells the network the time of.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Source {
    Host,
}

impl Default for TimeConfig {
    fn default() -> Self {
        Self {
            source: None,
            chrony_socket: None,
            max_error: Interval(Duration::from_millis(10)),
            latency: Interval::default(),
            latency_error: Interval(Duration::from_millis(1)),
        }
    }
}

impl TimeConfig {
    /// Refuses settings that cannot work, with their key in this table and the reason.
    pub(crate) fn check(&self, from_recording: bool) -> Result<(), (&'static str, String)> {
        let socket = self.chrony_socket.as_deref();
        let is_unusable =
            |path| path == std::path::Path::new("") || SocketAddr::from_pathname(path).is_err();
        let (key, reason) = if socket.is_some_and(is_unusable) {
            let reason = "must be the path of chrony's `refclock SOCK`, of at most 107 bytes";
            ("chrony-socket", reason)
        } else if socket.is_some() && from_recording {
            let reason = "would give chrony the time of a recording; remove it";
            ("chrony-socket", reason)
        } else if self.max_error.0.is_zero() {
            ("max-error", "must be above zero, such as \"10ms\"")
        } else if self.latency.seconds() > 1.0 {
            ("latency", "must be from \"0s\" to \"1s\"")
        } else if self.latency_error.seconds() > 1.0 {
            ("latency-error", "must be from \"0s\" to \"1s\"")
        } else {
            return Ok(());
        };
        Err((key, reason.into()))
    }
}
