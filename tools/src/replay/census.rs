//! Keeps the books of a replay, in bounded memory.

use std::collections::BTreeMap;

use lampyr_dsp::detector::Detection;
use lampyr_dsp::pulse::PulseKind;
use lampyr_mac::{Beacon, NodeId};
use lampyrd::config::NetworkConfig;
use lampyrd::engine::Observation;

use super::collisions::{Clash, Collisions};
use super::summary::{Event, Moment, Node, Summary, Totals, UnheardNode};

const MAX_NODES: usize = 1024;
const MAX_NEIGHBORS: usize = 256;
const MAX_EVENTS: usize = 500;

/// The most moments that are kept, of one node and of all.
const MAX_MOMENTS: usize = 2048;
const MAX_ALL_MOMENTS: usize = 100_000;

/// A node counts as gone after this many frames unheard or unnamed, as it does for the protocol.
const SILENT_FRAMES: f64 = 12.0;

#[derive(Default)]
struct Entry {
    node: Node,
    has_left: bool,
    /// When each of its neighbours was last named, and with what demand.
    named: BTreeMap<NodeId, (f64, Option<u16>)>,
}

pub(super) struct Census {
    pub(super) network: NetworkConfig,
    /// By network and id.
    entries: BTreeMap<(u16, NodeId), Entry>,
    totals: Totals,
    collisions: Collisions,
    events: Vec<Event>,
    events_left_out: u64,
    /// The least time between two moments of a node. It grows to keep their number bounded.
    spacing_s: f64,
    moments: usize,
}

impl Census {
    pub(super) fn new(network: &NetworkConfig) -> Self {
        Self {
            network: network.clone(),
            entries: BTreeMap::new(),
            totals: Totals::default(),
            collisions: Collisions::new(network.pulse_length),
            events: Vec::new(),
            events_left_out: 0,
            spacing_s: 0.0,
            moments: 0,
        }
    }

    /// `now` is the listener's sample index, and `offset_ns` asks it for a node's clock offset.
    pub(super) fn observe(
        &mut self,
        observation: &Observation,
        now: i64,
        offset_ns: impl Fn(NodeId) -> Option<f64>,
    ) {
        let mut collided = Vec::new();
        let frame = self.network.frame_samples();
        (self.collisions).observe(observation, frame, |sample, clash| {
            collided.push((sample, clash))
        });
        for (sample, clash) in collided {
            if let Clash::Slots { opener, holder } = clash {
                self.totals.slot_overlaps += 1;
                self.log(
                    sample,
                    true,
                    format!("node {opener} opened its slot inside that of node {holder}"),
                );
            } else {
                self.totals.collisions += 1;
                self.log(sample, true, "a pulse collided with a data burst".into());
            }
        }
        match observation {
            Observation::Pulse(pulse) if pulse.kind == PulseKind::Start => {
                self.totals.start_pulses += 1
            }
            Observation::Pulse(_) => self.totals.end_pulses += 1,
            Observation::Beacon { pulse, beacon, .. } => {
                self.totals.headers_good += 1;
                let is_ours = beacon.network() == self.network.network_id;
                self.hear(
                    pulse,
                    beacon,
                    offset_ns(beacon.sender()).filter(|_| is_ours),
                );
            }
            Observation::HeaderLost { .. } => self.totals.headers_bad += 1,
            Observation::Data { .. } => self.totals.bursts_good += 1,
            Observation::DataLost { .. } => self.totals.bursts_bad += 1,
            Observation::Gap { sample, len } => {
                self.totals.samples_lost += len;
                self.log(
                    *sample,
                    true,
                    format!("{len} samples are missing from the recording"),
                );
            }
            Observation::Event(event) => self.hear_event(event, now),
            _ => {}
        }
    }

    pub(super) fn count_packet(&mut self, from: NodeId, bytes: usize) {
        self.totals.packets += 1;
        if let Some(entry) = self.entries.get_mut(&(self.network.network_id, from)) {
            entry.node.packets += 1;
            entry.node.bytes += bytes as u64;
        }
    }

    fn hear_event(&mut self, event: &lampyr_mac::Event, now: i64) {
        use lampyr_mac::Event::{ClockAdopted, NeighborLeft, State};
        if let NeighborLeft(id) = event
            && let Some(entry) = self.entries.get_mut(&(self.network.network_id, *id))
        {
            entry.has_left = true;
        }
        if !matches!(event, State(_) | ClockAdopted(_)) {
            self.log(now, event.is_warning(), event.to_string());
        }
    }

    fn log(&mut self, sample: i64, warning: bool, text: String) {
        if self.events.len() == MAX_EVENTS {
            self.events_left_out += 1;
        } else {
            let time_s = sample as f64 / self.network.sample_rate;
            self.events.push(Event {
                time_s,
                warning,
                text,
            });
        }
    }

    fn hear(&mut self, pulse: &Detection, beacon: &Beacon, clock_offset_ns: Option<f64>) {
        let key = (beacon.network(), beacon.sender());
        if self.entries.len() == MAX_NODES && !self.entries.contains_key(&key) {
            return;
        }
        let time_s = (pulse.sample as f64 + pulse.fraction) / self.network.sample_rate;
        let Entry {
            node,
            has_left,
            named,
        } = self.entries.entry(key).or_default();
        // A goodbye's event comes before its header, and its sender is not a neighbour any more.
        *has_left &= clock_offset_ns.is_none();
        if node.headers == 0 {
            (node.network_id, node.id, node.first_heard_s) = (key.0, key.1, time_s);
        }
        node.headers += 1;
        node.last_heard_s = time_s;
        node.cfo_hz += (pulse.cfo * self.network.sample_rate - node.cfo_hz) / node.headers as f64;
        node.demand = beacon.demand();
        node.clock_offset_ns = clock_offset_ns.or(node.clock_offset_ns);
        if let Some(call_sign) = beacon.call_sign() {
            node.call_sign = Some(call_sign.into());
        }
        for (id, demand) in beacon.neighbors() {
            if named.len() < MAX_NEIGHBORS || named.contains_key(&id) {
                let known = named.entry(id).or_default();
                *known = (time_s, demand.or(known.1));
            }
        }
        let slot = beacon.slot();
        node.slot_start = slot.map(|slot| slot.start);
        node.share = slot.map_or(0.0, |slot| slot.share);
        node.parts = beacon.parts().count().max(slot.is_some().into());
        if node
            .history
            .last()
            .is_none_or(|last| time_s - last.time_s >= self.spacing_s)
        {
            node.history.push(Moment {
                time_s,
                demand: node.demand,
                slot_start: node.slot_start,
                share: node.share,
                clock_offset_ns,
                snr_db: pulse.snr_db,
                bytes: node.bytes,
            });
            self.moments += 1;
            if node.history.len() > MAX_MOMENTS || self.moments > MAX_ALL_MOMENTS {
                self.thin();
            }
        }
    }

    /// Doubles the time between moments, of those kept so far too.
    fn thin(&mut self) {
        let frame_s = self.network.frame.seconds();
        // Half a frame short of a whole number of frames, so that jitter does not matter.
        self.spacing_s = (2.0 * self.spacing_s + frame_s / 2.0).max(1.5 * frame_s);
        for entry in self.entries.values_mut() {
            let spacing_s = self.spacing_s;
            (entry.node.history).dedup_by(|next, kept| next.time_s - kept.time_s < spacing_s);
        }
        self.moments = self
            .entries
            .values()
            .map(|entry| entry.node.history.len())
            .sum();
    }

    pub(super) fn finish(mut self, end: i64) -> Summary {
        let (frame_s, network_id) = (self.network.frame.seconds(), self.network.network_id);
        let duration_s = end as f64 / self.network.sample_rate;
        let mut unheard = BTreeMap::new();
        for (
            &(network, _),
            Entry {
                node,
                has_left,
                named,
            },
        ) in &mut self.entries
        {
            node.state = match node.slot_start {
                _ if *has_left => "left",
                _ if duration_s - node.last_heard_s > SILENT_FRAMES * frame_s => "silent",
                Some(_) => "member",
                None => "joining",
            };
            let mut snrs: Vec<_> = node.history.iter().map(|at| at.snr_db).collect();
            snrs.sort_by(f64::total_cmp);
            node.snr_db = snrs.get(snrs.len() / 2).copied().unwrap_or_default();
            node.goodput_bps = goodput_bps(&node.history);
            named.retain(|_, (time_s, _)| node.last_heard_s - *time_s <= SILENT_FRAMES * frame_s);
            node.neighbors = named.keys().copied().collect();
            if network == network_id && node.state == "member" {
                for (&id, &(_, demand)) in named.iter() {
                    let known = unheard.entry(id).or_insert(demand);
                    *known = known.or(demand);
                }
            }
        }
        unheard.retain(|&id, _| !self.entries.contains_key(&(network_id, id)));
        self.events.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        let mut summary = Summary {
            duration_s,
            sample_rate: self.network.sample_rate,
            frame_s,
            network_id,
            totals: self.totals,
            nodes: self.entries.into_values().map(|entry| entry.node).collect(),
            unheard_nodes: unheard
                .into_iter()
                .map(|(id, demand)| UnheardNode { id, demand })
                .collect(),
            events: self.events,
            events_left_out: self.events_left_out,
            ..Summary::default()
        };
        predict(&mut summary, self.network.schedule.delta);
        summary
    }
}

fn goodput_bps(history: &[Moment]) -> f64 {
    match history.get(history.len().saturating_sub(1) * 3 / 4..) {
        Some([first, .., last]) => {
            8.0 * (last.bytes - first.bytes) as f64 / (last.time_s - first.time_s)
        }
        _ => 0.0,
    }
}

/// Gives each member `D / Σ(D + δ)`, if all are known to hear all and every demand is known.
fn predict(summary: &mut Summary, delta: f64) -> Option<()> {
    let is_member = |node: &Node| node.state == "member";
    let members = || summary.nodes.iter().filter(|node| is_member(node));
    let unheard = summary
        .unheard_nodes
        .iter()
        .map(|node| (node.id, node.demand));
    let all: Vec<_> = members()
        .map(|node| (node.id, Some(node.demand)))
        .chain(unheard)
        .collect();
    let hears_all = |node: &Node| {
        all.iter()
            .all(|(id, _)| *id == node.id || node.neighbors.contains(id))
    };
    members()
        .all(|node| node.network_id == summary.network_id && hears_all(node))
        .then_some(())?;
    let load: f64 = all
        .iter()
        .map(|&(_, demand)| Some(f64::from(demand?) + delta))
        .sum::<Option<_>>()?;
    for node in summary.nodes.iter_mut().filter(|node| is_member(node)) {
        node.predicted_share = Some(f64::from(node.demand) / load);
    }
    Some(())
}
