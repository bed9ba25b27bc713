//! What a simulation measured against true time. Serialised, it is the output of `sim --json`.

use lampyr_mac::NodeId;
use serde::Serialize;

use crate::excerpt::Excerpt;

/// The result of one run. Steady figures are taken over its last quarter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// In the scenario's order.
    pub nodes: Vec<NodeOutcome>,
    /// From this frame on, every share is within 5% of its last.
    pub settled_frame: Option<u32>,
    /// How well the clocks agree.
    pub sync: ClockAgreement,
    /// The data bursts that were sent, over the whole run.
    pub data_bursts: u64,
    /// Those of them that an overlap made undecodable at their receiver, where all who overlapped
    /// them were weaker than the noise.
    pub weak_interference_losses: u64,
    /// Those that a stronger overlap did, or the receiver's own transmission.
    pub data_collisions: u64,
    /// The most frames for which one sender, receiver and interferer went on colliding.
    pub longest_clash_frames: u32,
    /// When the last collision happened.
    pub last_collision_frame: Option<u32>,
    /// The first few collisions.
    pub collisions: Vec<Collision>,
    /// The first time that each node raised each warning.
    pub warnings: Vec<Warning>,
    /// The length of the run.
    pub frames: u32,
    /// The seed of every random choice.
    pub seed: u64,
    /// Evenly spaced frames, fewer the more nodes there are. The last frame is always among them.
    #[serde(skip)]
    #[doc(hidden)]
    pub history: Vec<Snapshot>,
    /// The ranges that one node measured, at the times of `history`, if the nodes have places.
    #[serde(skip)]
    #[doc(hidden)]
    pub ranges: Vec<Ranging>,
    /// Some of what one node received, if the run had samples.
    #[serde(skip)]
    #[doc(hidden)]
    pub excerpt: Option<Excerpt>,
}

/// What one node got.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct NodeOutcome {
    /// The node's id.
    pub id: NodeId,
    /// Its name in the scenario.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// From START's first sample to END's last, over the frame; steady.
    pub share: f64,
    /// The payload from this node that was delivered; steady.
    pub goodput_bps: f64,
    /// At the end of the run, as are `state`, `slot_start` and `neighbors`.
    pub demand: u16,
    /// Such as `"member"`, `"joining"` or `"off"`.
    pub state: &'static str,
    /// In frames, on the node's network clock.
    pub slot_start: Option<f64>,
    /// When it first held a slot.
    pub first_slot_frame: Option<u32>,
    /// When its payload was first delivered.
    pub first_packet_frame: Option<u32>,
    /// The RMS difference from its neighbours' clocks; steady.
    pub clock_error_ns: Option<f64>,
    /// The node's own estimate of that.
    pub clock_error_estimate_ns: Option<f64>,
    /// What it reports of each.
    pub neighbors: Vec<Neighbor>,
}

/// What a node believes of a neighbour, beside the truth.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Neighbor {
    /// The node's id.
    pub id: NodeId,
    /// Such as `"up"`, `"heard"` or `"one-way"`.
    pub link: &'static str,
    /// As the node measures it.
    pub snr_db: f64,
    /// As the node measures it.
    pub distance_m: Option<f64>,
    /// Three standard deviations, as the node estimates them.
    pub distance_error_m: Option<f64>,
    /// How fast the node finds that distance to grow.
    pub range_rate_m_per_s: Option<f64>,
    /// As it is at that time.
    pub true_distance_m: Option<f64>,
}

/// How well the clocks of nodes with the same network id agree.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct ClockAgreement {
    /// Over all links; steady.
    pub neighbor_rms_ns: Option<f64>,
    /// Over all pairs; steady.
    pub max_ns: Option<f64>,
    /// How much faster the network's clock runs than true time; steady.
    pub rate_ppm: Option<f64>,
    /// Readings earlier than the same node's last, over the whole run.
    pub backward_steps: u64,
}

/// A data burst that an overlap made undecodable at its receiver.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Collision {
    /// Counted from 0, in true time.
    pub frame: u32,
    /// Whose data it was.
    pub sender: NodeId,
    /// Where it was overlapped.
    pub receiver: NodeId,
    /// Who overlapped it.
    pub interferer: NodeId,
}

/// Trouble that a node reported.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// Counted from 0, in true time.
    pub frame: u32,
    /// Who raised it.
    pub node: NodeId,
    /// What a daemon would log.
    pub text: String,
}

/// One range that a node measured, beside the truth. Nodes are indexes in the scenario.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Ranging {
    pub time_s: f64,
    pub nodes: [usize; 2],
    pub measured_m: f64,
    pub true_m: f64,
}

/// The network at one instant of one frame.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Snapshot {
    pub frame: u32,
    pub time_s: f64,
    pub neighbor_rms_ns: Option<f64>,
    pub max_ns: Option<f64>,
    /// In the scenario's order.
    pub nodes: Vec<NodeSnapshot>,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
#[doc(hidden)]
pub struct NodeSnapshot {
    pub id: NodeId,
    /// Of its network clock, in frames.
    pub phase: Option<f64>,
    /// How far that clock is ahead of the mean of its network's.
    pub clock_offset_ns: Option<f64>,
    /// The edges of its latest slot on that clock. `slot_end` passes 1 if the slot wraps.
    pub slot_start: Option<f64>,
    pub slot_end: Option<f64>,
    /// Its payload that has been delivered so far.
    pub delivered_bytes: u64,
}

impl NodeSnapshot {
    pub fn share(&self) -> f64 {
        self.slot_start
            .zip(self.slot_end)
            .map_or(0.0, |(start, end)| end - start)
    }
}
