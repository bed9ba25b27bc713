//! What a simulation measured against true time. Serialised, it is the output of `sim --json`.

use lampyr_mac::NodeId;
use serde::Serialize;

use crate::report::Excerpt;

/// The result of one run. Steady figures are taken over its last quarter.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Outcome {
    /// In the scenario's order.
    pub(crate) nodes: Vec<NodeOutcome>,
    /// From this frame on, every share is within 5% of its last.
    pub(crate) settled_frame: Option<u32>,
    pub(crate) sync: ClockAgreement,
    /// Stretches of data overlapped at an intended receiver, over the whole run.
    pub(crate) data_collisions: u64,
    pub(crate) last_collision_frame: Option<u32>,
    /// The first few of them.
    pub(crate) collisions: Vec<Collision>,
    /// The first time that each node raised each warning.
    pub(crate) warnings: Vec<Warning>,
    pub(crate) frames: u32,
    pub(crate) seed: u64,
    /// Evenly spaced frames, fewer the more nodes there are. The last frame is always among them.
    #[serde(skip)]
    pub(crate) history: Vec<Snapshot>,
    /// Some of what one node received, if the run had samples.
    #[serde(skip)]
    pub(crate) excerpt: Option<Excerpt>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct NodeOutcome {
    pub(crate) id: NodeId,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
    /// From START's first sample to END's last, over the frame; steady.
    pub(crate) share: f64,
    /// The payload from this node that was delivered; steady.
    pub(crate) goodput_bps: f64,
    /// At the end of the run, as are `state`, `slot_start` and `neighbors`.
    pub(crate) demand: u16,
    pub(crate) state: &'static str,
    /// In frames, on the node's network clock.
    pub(crate) slot_start: Option<f64>,
    pub(crate) first_slot_frame: Option<u32>,
    /// The RMS difference from its neighbours' clocks; steady.
    pub(crate) clock_error_ns: Option<f64>,
    /// The node's own estimate of that.
    pub(crate) clock_error_estimate_ns: Option<f64>,
    pub(crate) neighbors: Vec<Neighbor>,
}

/// What a node believes of a neighbour, beside the truth.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Neighbor {
    pub(crate) id: NodeId,
    pub(crate) link: &'static str,
    pub(crate) snr_db: f64,
    pub(crate) distance_m: Option<f64>,
    /// Three standard deviations, as the node estimates them.
    pub(crate) distance_error_m: Option<f64>,
    pub(crate) true_distance_m: Option<f64>,
}

/// How well the clocks of nodes with the same network id agree.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct ClockAgreement {
    /// Over all links; steady.
    pub(crate) neighbor_rms_ns: Option<f64>,
    /// Over all pairs; steady.
    pub(crate) max_ns: Option<f64>,
    /// How much faster the network's clock runs than true time; steady.
    pub(crate) rate_ppm: Option<f64>,
    /// Readings earlier than the same node's last, over the whole run.
    pub(crate) backward_steps: u64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Collision {
    pub(crate) frame: u32,
    pub(crate) sender: NodeId,
    pub(crate) receiver: NodeId,
    pub(crate) interferer: NodeId,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Warning {
    pub(crate) frame: u32,
    pub(crate) node: NodeId,
    pub(crate) text: String,
}

/// The network at one instant of one frame.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Snapshot {
    pub(crate) frame: u32,
    pub(crate) time_s: f64,
    pub(crate) neighbor_rms_ns: Option<f64>,
    pub(crate) max_ns: Option<f64>,
    /// In the scenario's order.
    pub(crate) nodes: Vec<NodeSnapshot>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct NodeSnapshot {
    pub(crate) id: NodeId,
    /// Of its network clock, in frames.
    pub(crate) phase: Option<f64>,
    /// How far that clock is ahead of the mean of its network's.
    pub(crate) clock_offset_ns: Option<f64>,
    /// The edges of its latest slot on that clock. `slot_end` passes 1 if the slot wraps.
    pub(crate) slot_start: Option<f64>,
    pub(crate) slot_end: Option<f64>,
    /// Its payload that has been delivered so far.
    pub(crate) delivered_bytes: u64,
}

impl NodeSnapshot {
    pub(crate) fn share(&self) -> f64 {
        self.slot_start
            .zip(self.slot_end)
            .map_or(0.0, |(start, end)| end - start)
    }
}
