//! What a report is drawn from. A simulation and a replay both fill it in.

use lampyr_mac::NodeId;
pub(crate) use lampyr_sim::internal::{Excerpt, Mark, MarkKind, Ranging};

/// Everything on the page. Texts may hold anything, and lists may be of any length: the page
/// escapes the first and thins the second.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// The name of the scenario or the recording.
    pub(crate) title: String,
    /// A sentence on where the figures come from.
    pub(crate) origin: String,
    /// The settings, as names and values.
    pub(crate) settings: Vec<(&'static str, String)>,
    pub(crate) duration_s: f64,
    pub(crate) nodes: Vec<Node>,
    pub(crate) links: Vec<Link>,
    /// For each node, metres east and north of its waypoints and then of its last place. Empty if
    /// the nodes have no places.
    pub(crate) routes: Vec<Vec<[f64; 2]>>,
    /// What one node measured, in order of time.
    pub(crate) ranges: Vec<Ranging>,
    /// How far apart the clocks were, which only a simulation knows. If empty,
    /// the nodes' clock offsets are drawn instead.
    pub(crate) clock_spread: Vec<ClockSpread>,
    /// The steady RMS difference between neighbours' clocks.
    pub(crate) clock_error_ns: Option<f64>,
    /// From this time on, every share is within 5% of its last.
    pub(crate) settled_s: Option<f64>,
    pub(crate) collisions: u64,
    pub(crate) events: Vec<Event>,
    pub(crate) excerpt: Option<Excerpt>,
}

/// One node, with its steady figures.
#[derive(Clone, Debug, Default)]
pub(crate) struct Node {
    pub(crate) id: NodeId,
    /// Its name or call sign.
    pub(crate) name: Option<String>,
    pub(crate) state: Option<&'static str>,
    pub(crate) demand: u16,
    pub(crate) share: f64,
    /// The least and the greatest share that the theory allows.
    pub(crate) predicted_share: Option<[f64; 2]>,
    pub(crate) goodput_bps: f64,
    pub(crate) clock_error_ns: Option<f64>,
    /// At the receiver that made the recording.
    pub(crate) snr_db: Option<f64>,
    /// In order of time.
    pub(crate) track: Vec<Moment>,
}

impl Node {
    /// A node that is known only by hearsay has no track, and its share and goodput mean nothing.
    pub(super) fn is_measured(&self) -> bool {
        !self.track.is_empty()
    }
}

/// A node at one time. It holds until the next, or for the usual interval if that comes late.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moment {
    pub(crate) time_s: f64,
    /// The slot's start and end in frames. The end passes 1 if the slot wraps.
    pub(crate) slot: Option<[f64; 2]>,
    /// How far its clock is ahead of the network's.
    pub(crate) clock_offset_ns: Option<f64>,
    /// Its payload that has been delivered so far.
    pub(crate) delivered_bytes: u64,
}

/// Two nodes that hear each other, by their places in [`Report::nodes`]. Repeats are merged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub(crate) nodes: [usize; 2],
    pub(crate) snr_db: Option<f64>,
    pub(crate) distance_m: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ClockSpread {
    pub(crate) time_s: f64,
    pub(crate) neighbor_rms_ns: Option<f64>,
    pub(crate) max_ns: Option<f64>,
}

/// Something that happened.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub(crate) time_s: f64,
    /// A collision or a warning, rather than a plain fact.
    pub(crate) trouble: bool,
    pub(crate) text: String,
}
