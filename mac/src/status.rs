//! What a node reports of itself and its neighbours.

use std::fmt;

use crate::{NetworkTime, NodeId, VERSION};

/// Where a node stands in the network. Its text gives the reason for any wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Silent: learning who is there, or set to listen only.
    Listening,
    /// Asking its neighbours for a slot.
    Joining,
    /// Holding a slot.
    Member,
    /// Waiting, because the frame has no room for another slot.
    FrameFull,
    /// Silent, because another node has its id.
    DuplicateId,
    /// Gone, having said goodbye.
    Left,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Listening => "listening",
            Self::Joining => "joining",
            Self::Member => "member",
            Self::FrameFull => "waiting: the frame has no room for another slot; lengthen `frame`",
            Self::DuplicateId => "waiting: another node has this id; change `id`",
            Self::Left => "left",
        })
    }
}

/// A part of the frame. It may run past the frame's end into the next.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Slot {
    /// The phase of the START pulse's first sample, in `0..1`.
    pub start: f64,
    /// From there to the END pulse's last sample, in frames.
    pub share: f64,
}

/// A node's own state.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Where the node stands.
    pub state: State,
    /// Its demand.
    pub demand: u16,
    /// The slot that it holds.
    pub slot: Option<Slot>,
    /// Whether its last turn was open to data.
    pub gate_open: bool,
    /// The network's time, once the node has one.
    pub time: Option<NetworkTime>,
    /// Whether its clock agrees with a neighbour's.
    pub locked: bool,
    /// Its estimate of the RMS error of its clock against its neighbours'.
    pub clock_error_ns: Option<f64>,
    /// How much faster the network's clock runs than its own oscillator.
    pub rate_ppm: f64,
}

/// What a link to a neighbour is good for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkState {
    /// Heard, but not yet cleared for data.
    Heard,
    /// Cleared for data.
    Up,
    /// Heard, but it does not hear this node.
    OneWay,
    /// Authentic, but not yet shown to be live and not a recording.
    Unverified,
    /// Of another network: it shares the frame, but neither clock nor data.
    Foreign,
    /// Too weak or too lossy for data, at one end or both.
    Weak,
    /// Cleared for data, but this node's slot has no room for any after its beacon.
    NoRoom,
}

/// How a link counts in the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkGrade {
    /// Each end grants the other its slot, and takes its data.
    Usable,
    /// It carries no data, but the nodes around each end plan their slots clear of the other.
    Interferer,
    /// It is ignored.
    Noise,
}

/// What a node knows of one neighbour.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NeighborStatus {
    /// Its address.
    pub id: NodeId,
    /// What the link is good for.
    pub link: LinkState,
    /// How it counts in the schedule.
    pub grade: LinkGrade,
    /// Its demand.
    pub demand: u16,
    /// Its slot, on this node's clock.
    pub slot: Option<Slot>,
    /// The smoothed SNR of its pulses.
    pub snr_db: f64,
    /// The smoothed fraction of its beacons that are lost.
    pub beacon_loss: f64,
    /// Frames since it was last heard.
    pub silent_frames: f64,
    /// How far its network clock is ahead of this node's. Until the distance is known, this
    /// falls short by the path delay.
    pub offset_ns: f64,
    /// Its distance, from two-way ranging.
    pub distance_m: Option<f64>,
    /// Three standard deviations of that distance, and what close echoes may add.
    pub distance_error_m: Option<f64>,
    /// How fast that distance grows.
    pub range_rate_m_per_s: Option<f64>,
}

/// Something worth a line in the log.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The node's own state changed.
    State(State),
    /// A neighbour was heard for the first time.
    NeighborFound(NodeId),
    /// A neighbour said goodbye.
    NeighborLeft(NodeId),
    /// A neighbour fell silent.
    NeighborLost(NodeId),
    /// A neighbour does not hear this node.
    OneWayLink(NodeId),
    /// Two nodes use this id.
    DuplicateId(NodeId),
    /// A node of the network with this id is in range.
    ForeignNetwork(u16),
    /// This node's frame, `[sync]` or `[schedule]` settings are not ours, so it is ignored.
    SettingsDiffer(NodeId),
    /// The node took over this neighbour's time.
    ClockAdopted(NodeId),
    /// This neighbour's slot overlaps another; data waits until they part.
    Overlap(NodeId),
    /// A node in range uses this version of the air format, so it is ignored.
    OtherVersion(u8),
}

impl Event {
    /// Whether the user should look into it.
    pub fn is_warning(&self) -> bool {
        matches!(
            self,
            Self::State(State::FrameFull | State::DuplicateId)
                | Self::OneWayLink(_)
                | Self::DuplicateId(_)
                | Self::ForeignNetwork(_)
                | Self::SettingsDiffer(_)
                | Self::OtherVersion(_)
        )
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::State(state) => write!(f, "now {state}"),
            Self::NeighborFound(id) => write!(f, "found node {id}"),
            Self::NeighborLeft(id) => write!(f, "node {id} left"),
            Self::NeighborLost(id) => write!(f, "node {id} fell silent"),
            Self::OneWayLink(id) => {
                write!(
                    f,
                    "node {id} is heard but does not hear this node; check gains and antennas"
                )
            }
            Self::DuplicateId(id) => write!(f, "two nodes use id {id}; give each node its own id"),
            Self::ForeignNetwork(id) => {
                write!(
                    f,
                    "network {id} is in range; check `network-id` if it should be this one"
                )
            }
            Self::SettingsDiffer(id) => write!(
                f,
                "node {id} is ignored because its settings differ; use the same `frame`, \
                 `sync.law` and `[schedule]` table on all nodes"
            ),
            Self::OtherVersion(version) => write!(
                f,
                "a node in range uses version {version} of the air format and this one version \
                 {VERSION}, so they cannot link; run the same release on all nodes"
            ),
            Self::ClockAdopted(id) => write!(f, "took the time from node {id}"),
            Self::Overlap(id) => write!(f, "the slot of node {id} overlaps another"),
        }
    }
}
