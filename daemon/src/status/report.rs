//! What a daemon says of itself. The field names are those of the JSON.

use std::fmt;

use lampyr_mac::NodeId;
use serde::{Deserialize, Serialize};

use super::{Counters, Interferer};
use crate::radio::RadioGauges;
use crate::time::{Date, Feed};

/// A daemon's state at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The daemon's release.
    pub version: String,
    /// The node's address.
    pub id: NodeId,
    /// The network that it belongs to.
    pub network_id: u16,
    /// Where its samples come from.
    pub radio: RadioKind,
    /// Samples a second.
    pub sample_rate: f64,
    /// The carrier, if the configuration names one.
    pub frequency_hz: Option<f64>,
    /// The length of a frame.
    pub frame_s: f64,
    /// How long it has run, by the radio's clock.
    pub uptime_s: f64,
    /// How far ahead bursts are handed to the radio.
    pub lead_s: f64,
    /// The part of one core that the sample path lately left unused, per second of samples.
    pub headroom: Option<f64>,
    /// The rings and gain of a SoapySDR radio.
    #[serde(default)]
    pub streams: Option<RadioGauges>,
    /// Where it stands in the network.
    pub state: NodeState,
    /// Whether it never transmits.
    pub listen_only: bool,
    /// Its present demand.
    pub demand: u16,
    /// Whether that follows the backlog.
    pub auto_demand: bool,
    /// The slot that it holds.
    pub slot: Option<Slot>,
    /// Whether its last turn was open to data.
    pub gate_open: bool,
    /// Whether its clock agrees with a neighbour's.
    pub locked: bool,
    /// Its own estimate of the RMS error of its clock against its neighbours'.
    pub clock_error_ns: Option<f64>,
    /// The network's time, once it has one.
    pub time: Option<TimePair>,
    /// The nodes that it hears.
    pub neighbors: Vec<Neighbor>,
    /// The narrow signals of others that it has heard lately, strongest first.
    #[serde(default)]
    pub interferers: Vec<Interferer>,
    /// The name of the first stage that is failing.
    pub failing_stage: Option<String>,
    /// Each stage from the antenna to the host, in order.
    pub stages: Vec<Stage>,
    /// Totals since the start.
    pub counters: Counters,
}

/// One moment on the radio's clock and on the network's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimePair {
    /// The moment, as an index on the radio's sample clock.
    pub radio_sample: i64,
    /// The nominal rate of that clock.
    pub sample_rate: f64,
    /// Whole frames since the network's clock started. The count wraps at 2³².
    pub frame: u32,
    /// The part of the frame that has passed, in `0..1`.
    pub phase: f64,
    /// `frame + phase`, times the length of a frame.
    pub network_ns: u64,
    /// The estimated RMS error against the neighbours' clocks.
    pub uncertainty_ns: Option<f64>,
    /// How much faster the network's clock runs than the radio's.
    pub rate_ppm: f64,
    /// Whether the clock agrees with a neighbour's.
    pub locked: bool,
    /// The host's Unix time when that sample reached the daemon, late by the radio's buffering.
    pub host_unix_ns: u64,
    /// The same moment as a date, if a source of that has been heard of.
    pub date: Option<Date>,
    /// Whether chrony is being fed, on a node with `time.chrony-socket`.
    pub chrony: Option<Feed>,
}

/// A part of the frame. It may run past the frame's end into the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Slot {
    /// The phase of the START pulse's first sample, in `0..1`.
    pub start: f64,
    /// From there to the END pulse's last sample, in frames.
    pub share: f64,
}

/// What a node knows of one neighbour.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Neighbor {
    /// Its address.
    pub id: NodeId,
    /// What the link is good for.
    pub link: LinkState,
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
    /// How far its network clock is ahead of this node's.
    pub offset_ns: f64,
    /// Its distance, from two-way ranging.
    pub distance_m: Option<f64>,
    /// Three standard deviations of that distance.
    pub distance_error_m: Option<f64>,
    /// How fast that distance grows.
    #[serde(default)]
    pub range_rate_m_per_s: Option<f64>,
    /// How the link counts in the schedule.
    #[serde(default)]
    pub grade: LinkGrade,
    /// The modulation and code for bulk data to it.
    pub rate: Option<String>,
    /// That rate in bits a second, while sending.
    pub rate_bps: Option<f64>,
    /// The estimated fraction of bursts at that rate that do not reach it.
    pub burst_loss: Option<f64>,
    /// The bytes that wait to be sent to it.
    pub backlog_bytes: usize,
}

/// One step on the way from the antenna to the host.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stage {
    /// `samples`, `pulses`, `headers`, `clock`, `slots` or `packets`.
    pub name: String,
    /// How it is doing.
    pub health: Health,
    /// What was seen, for people to read.
    pub detail: String,
    /// What is likely to mend it, for people to read.
    pub cure: Option<String>,
}

/// An enum that the JSON and the screen spell alike. The first variant is the default.
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $word:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            #[default]
            $($(#[$about])* #[serde(rename = $word)] $variant,)+
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $word,)+
                })
            }
        }
    };
}

words! {
    /// Where a node's samples come from.
    RadioKind {
        /// A real radio.
        Soapy = "soapy",
        /// A simulated air.
        Loopback = "loopback",
        /// A capture.
        Recording = "recording",
        /// Another program, over ZeroMQ.
        Zmq = "zmq",
    }
}

words! {
    /// Where a node stands in the network.
    NodeState {
        /// Silent: learning who is there, or set to listen only.
        Listening = "listening",
        /// Asking its neighbours for a slot.
        Joining = "joining",
        /// Holding a slot.
        Member = "member",
        /// Waiting, because the frame has no room for another slot.
        FrameFull = "frame-full",
        /// Silent, because another node has its id.
        DuplicateId = "duplicate-id",
        /// Gone, having said goodbye.
        Left = "left",
    }
}

words! {
    /// What a link to a neighbour is good for.
    LinkState {
        /// Heard, but not yet cleared for data.
        Heard = "heard",
        /// Cleared for data.
        Up = "up",
        /// Heard, but it does not hear this node.
        OneWay = "one-way",
        /// Authentic, but not yet shown to be live and not a recording.
        Unverified = "unverified",
        /// Of another network.
        Foreign = "foreign",
        /// Too weak or too lossy for data, at one end or both.
        Weak = "weak",
        /// Cleared for data, but this node's slot has no room for any after its beacon.
        NoRoom = "no-room",
    }
}

words! {
    /// How a link counts in the schedule.
    LinkGrade {
        /// Each end grants the other its slot, and takes its data.
        Usable = "usable",
        /// It carries no data, but slots are planned clear of it.
        Interferer = "interferer",
        /// It is ignored.
        Noise = "noise",
    }
}

words! {
    /// How a stage is doing.
    Health {
        /// It works.
        Ok = "ok",
        /// It has had nothing to do.
        Idle = "idle",
        /// It needs more time, or an earlier stage.
        Waiting = "waiting",
        /// It does not work.
        Failing = "failing",
    }
}

impl From<lampyr_mac::Slot> for Slot {
    fn from(slot: lampyr_mac::Slot) -> Self {
        Self {
            start: slot.start,
            share: slot.share,
        }
    }
}

impl From<lampyr_mac::State> for NodeState {
    fn from(state: lampyr_mac::State) -> Self {
        use lampyr_mac::State;
        match state {
            State::Joining => Self::Joining,
            State::Member => Self::Member,
            State::FrameFull => Self::FrameFull,
            State::DuplicateId => Self::DuplicateId,
            State::Left => Self::Left,
            _ => Self::Listening,
        }
    }
}

impl From<lampyr_mac::LinkState> for LinkState {
    fn from(link: lampyr_mac::LinkState) -> Self {
        use lampyr_mac::LinkState;
        match link {
            LinkState::Up => Self::Up,
            LinkState::OneWay => Self::OneWay,
            LinkState::Unverified => Self::Unverified,
            LinkState::Foreign => Self::Foreign,
            LinkState::Weak => Self::Weak,
            LinkState::NoRoom => Self::NoRoom,
            _ => Self::Heard,
        }
    }
}

impl From<lampyr_mac::LinkGrade> for LinkGrade {
    fn from(grade: lampyr_mac::LinkGrade) -> Self {
        match grade {
            lampyr_mac::LinkGrade::Usable => Self::Usable,
            lampyr_mac::LinkGrade::Interferer => Self::Interferer,
            _ => Self::Noise,
        }
    }
}
