//! What a replay found. This is also its JSON.

use lampyr_mac::NodeId;
use lampyrd::status::Interferer;
use serde::Serialize;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Summary {
    pub(super) duration_s: f64,
    pub(super) sample_rate: f64,
    pub(super) frame_s: f64,
    pub(super) network_id: u16,
    /// The node that made the recording, if one did.
    pub(super) recorded_by: Option<NodeId>,
    pub(super) swapped_iq: bool,
    #[serde(flatten)]
    pub(super) totals: Totals,
    /// The nodes whose headers were read, by id.
    pub(super) nodes: Vec<Node>,
    /// The nodes that others name as neighbours but that were not heard here.
    pub(super) unheard_nodes: Vec<UnheardNode>,
    /// Narrow signals that are not Lampyr's, strongest first.
    pub(super) interferers: Vec<Interferer>,
    pub(super) events: Vec<Event>,
    pub(super) events_left_out: u64,
}

impl Summary {
    /// A remark on slots that are drawn whole but came in parts, if any did.
    pub(super) fn parts_remark(&self) -> Option<String> {
        let most = self.nodes.iter().map(|node| node.parts).max()?;
        (most > 1).then(|| {
            format!("Each slot is shown whole; on the air it came in up to {most} parts, spread over the frame.")
        })
    }

    /// Whether no header was read, or most data bursts were lost.
    pub(crate) fn is_garbled(&self) -> bool {
        self.totals.headers_good == 0 || self.totals.bursts_bad > self.totals.bursts_good
    }
}

#[derive(Debug, Default, Serialize)]
pub(super) struct Totals {
    pub(super) samples_lost: u64,
    pub(super) start_pulses: u64,
    pub(super) end_pulses: u64,
    pub(super) headers_good: u64,
    pub(super) headers_bad: u64,
    pub(super) bursts_good: u64,
    pub(super) bursts_bad: u64,
    pub(super) packets: u64,
    pub(super) collisions: u64,
    pub(super) slot_overlaps: u64,
}

#[derive(Debug, Default, Serialize)]
pub(super) struct Node {
    pub(super) id: NodeId,
    pub(super) network_id: u16,
    pub(super) call_sign: Option<String>,
    pub(super) state: &'static str,
    pub(super) demand: u16,
    /// Its last slot, in frames.
    pub(super) slot_start: Option<f64>,
    pub(super) share: f64,
    /// In how many parts that came. Above 1, `slot_start` is a position and not a moment.
    pub(super) parts: usize,
    pub(super) predicted_share: Option<f64>,
    /// The median over its headers' pulses, which a few collisions do not move.
    pub(super) snr_db: f64,
    /// The mean over them.
    pub(super) cfo_hz: f64,
    /// How far its clock was last ahead of the listener's, less the path delay.
    pub(super) clock_offset_ns: Option<f64>,
    pub(super) first_heard_s: f64,
    pub(super) last_heard_s: f64,
    pub(super) headers: u64,
    pub(super) packets: u64,
    pub(super) bytes: u64,
    /// Over the last quarter of the time in which it was heard.
    pub(super) goodput_bps: f64,
    /// The nodes that its recent tables name.
    pub(super) neighbors: Vec<NodeId>,
    pub(super) history: Vec<Moment>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Moment {
    pub(super) time_s: f64,
    pub(super) demand: u16,
    pub(super) slot_start: Option<f64>,
    pub(super) share: f64,
    pub(super) clock_offset_ns: Option<f64>,
    pub(super) snr_db: f64,
    /// Its packets' bytes so far.
    pub(super) bytes: u64,
}

#[derive(Debug, Serialize)]
pub(super) struct UnheardNode {
    pub(super) id: NodeId,
    pub(super) demand: Option<u16>,
}

#[derive(Debug, Serialize)]
pub(super) struct Event {
    pub(super) time_s: f64,
    pub(super) warning: bool,
    pub(super) text: String,
}
