//! What a daemon says of the date. The field names are those of the JSON.

use std::fmt;

use lampyr_mac::NodeId;
use serde::{Deserialize, Serialize};

/// One moment of the network's time on the clock of a host that serves as a source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Date {
    /// The Unix time on that host.
    pub unix_ns: u64,
    /// A bound on its error against that host's clock, whatever that clock's own error may be.
    pub error_ns: f64,
    /// The node on that host.
    pub source: NodeId,
    /// The links that the news has crossed.
    pub hops: u8,
    /// How long ago the source read its clock.
    pub age_s: f64,
    /// Whether that is so long ago that the source counts as gone.
    pub stale: bool,
    /// The source that is furthest from this one, if their errors cannot explain the difference.
    pub dissent: Option<Dissent>,
    /// How far the source's clock is ahead of this host's.
    pub host_offset_ns: Option<f64>,
    /// A bound on the error of that offset.
    pub host_error_ns: Option<f64>,
}

/// A source that disagrees with the chosen one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dissent {
    /// Its node.
    pub source: NodeId,
    /// How far its clock is ahead of the chosen one's.
    pub offset_ns: f64,
}

/// Whether chrony is being fed, or why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Feed {
    /// It is.
    Feeding,
    /// This node is a source, and a clock must not be set from itself.
    IsSource,
    /// The node's clock agrees with no neighbour's.
    Unlocked,
    /// No source has been heard of.
    NoSource,
    /// The source has not been heard of for too long.
    Stale,
    /// The samples have yet to keep a steady pace against the host's clock.
    Unpaced,
    /// The error is above `time.max-error`.
    TooUncertain,
    /// Nothing listens at the socket.
    NotListening,
    /// The daemon's user may not write to the socket.
    Forbidden,
}

impl fmt::Display for Feed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Feeding => "being fed",
            Self::IsSource => {
                "not fed: this host would be set from itself; remove `time.source` or \
                 `time.chrony-socket`"
            }
            Self::Unlocked => "not fed: the node is not locked; `lampyr status` says why",
            Self::NoSource => "not fed: no source is heard; give a node `time.source = \"host\"`",
            Self::Stale => "not fed: the source has fallen silent; check it and the way to it",
            Self::Unpaced => "not fed: it takes two seconds of samples that come in real time",
            Self::TooUncertain => {
                "not fed: the error is above `time.max-error`; the host is too busy, or sources \
                 disagree"
            }
            Self::NotListening => {
                "not fed: nothing reads `time.chrony-socket`; start chronyd with a \
                 `refclock SOCK` line for that path"
            }
            Self::Forbidden => {
                "not fed: the daemon's user may not write to `time.chrony-socket`; give the \
                 socket its group, and mode 660"
            }
        })
    }
}
