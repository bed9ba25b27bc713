//! `lampyrd::status` as released in 0.1.0.

use lampyr_mac::{NodeId, State};
use lampyrd::config::Demand;
use lampyrd::status::{Client, ClientError, Counters, Health, LinkState, Neighbor, NodeState, RadioKind, Report, Slot, Stage, TimePair};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::path::PathBuf;
use super::is;

const _: () = {
    fn new(socket: impl Into<PathBuf>) -> Client { Client::new(socket) }
    fn find(node: Option<NodeId>) -> Result<Client, ClientError> { Client::find(node) }
    fn status(this: &Client) -> Result<Report, ClientError> { Client::status(this) }
    fn time(this: &Client) -> Result<TimePair, ClientError> { Client::time(this) }
    fn set_demand(this: &Client, demand: Demand) -> Result<Report, ClientError> { Client::set_demand(this, demand) }
    implements!(Client: Clone + Debug + Send + Sync);
};

const _: () = {
    implements!(ClientError: Debug + Display + Send + Sync + std::error::Error);
};

const _: () = {
    fn fields(it: Counters) {
        is::<u64>(&it.samples);
        is::<u64>(&it.samples_lost);
        is::<u64>(&it.overflows);
        is::<u64>(&it.underflows);
        is::<u64>(&it.late_bursts);
        is::<u64>(&it.capped_bursts);
        is::<u64>(&it.stamp_jumps);
        is::<u64>(&it.clock_resets);
        is::<u64>(&it.reopens);
        is::<u64>(&it.pulses);
        is::<u64>(&it.headers);
        is::<u64>(&it.headers_lost);
        is::<u64>(&it.headers_unauthentic);
        is::<u64>(&it.headers_malformed);
        is::<u64>(&it.hellos);
        is::<u64>(&it.turns);
        is::<u64>(&it.samples_sent);
        is::<u64>(&it.bursts_sent);
        is::<u64>(&it.bursts_unacknowledged);
        is::<u64>(&it.bursts_received);
        is::<u64>(&it.bursts_corrupt);
        is::<u64>(&it.bursts_unauthentic);
        is::<u64>(&it.bursts_replayed);
        is::<u64>(&it.bursts_refused);
        is::<u64>(&it.retransmissions);
        is::<u64>(&it.packets_offered);
        is::<u64>(&it.packets_sent);
        is::<u64>(&it.sent_bytes);
        is::<u64>(&it.packets_received);
        is::<u64>(&it.received_bytes);
        is::<u64>(&it.test_packets);
        is::<u64>(&it.test_packets_damaged);
        is::<u64>(&it.packets_from_host);
        is::<u64>(&it.packets_to_host);
        is::<u64>(&it.capture_missed);
        is::<u64>(&it.log_lines_dropped);
        is::<BTreeMap<String, u64>>(&it.dropped);
    }
    fn iter(this: &Counters) -> impl Iterator<Item = (&'static str, &'static str, u64)> { Counters::iter(this) }
    fn since(this: &Counters, earlier: &Counters) -> Counters { Counters::since(this, earlier) }
    implements!(Counters: Clone + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn variants(it: Health) {
        match it {
            Health::Ok => {}
            Health::Idle => {}
            Health::Waiting => {}
            Health::Failing => {}
            _ => {}
        }
    }
    implements!(Health: Clone + Copy + Debug + Default + DeserializeOwned + Display + Eq + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn variants(it: LinkState) {
        match it {
            LinkState::Heard => {}
            LinkState::Up => {}
            LinkState::OneWay => {}
            LinkState::Unverified => {}
            LinkState::Foreign => {}
            _ => {}
        }
    }
    implements!(LinkState: Clone + Copy + Debug + Default + DeserializeOwned + Display + Eq + From<lampyr_mac::LinkState> + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: Neighbor) {
        is::<NodeId>(&it.id);
        is::<LinkState>(&it.link);
        is::<u16>(&it.demand);
        is::<Option<Slot>>(&it.slot);
        is::<f64>(&it.snr_db);
        is::<f64>(&it.beacon_loss);
        is::<f64>(&it.silent_frames);
        is::<f64>(&it.offset_ns);
        is::<Option<f64>>(&it.distance_m);
        is::<Option<f64>>(&it.distance_error_m);
        is::<Option<String>>(&it.rate);
        is::<Option<f64>>(&it.rate_bps);
        is::<Option<f64>>(&it.burst_loss);
        is::<usize>(&it.backlog_bytes);
    }
    implements!(Neighbor: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn variants(it: NodeState) {
        match it {
            NodeState::Listening => {}
            NodeState::Joining => {}
            NodeState::Member => {}
            NodeState::FrameFull => {}
            NodeState::DuplicateId => {}
            NodeState::Left => {}
            _ => {}
        }
    }
    implements!(NodeState: Clone + Copy + Debug + Default + DeserializeOwned + Display + Eq + From<State> + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn variants(it: RadioKind) {
        match it {
            RadioKind::Soapy => {}
            RadioKind::Loopback => {}
            RadioKind::Recording => {}
            _ => {}
        }
    }
    implements!(RadioKind: Clone + Copy + Debug + Default + DeserializeOwned + Display + Eq + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: Report) {
        is::<String>(&it.version);
        is::<NodeId>(&it.id);
        is::<u16>(&it.network_id);
        is::<RadioKind>(&it.radio);
        is::<f64>(&it.sample_rate);
        is::<Option<f64>>(&it.frequency_hz);
        is::<f64>(&it.frame_s);
        is::<f64>(&it.uptime_s);
        is::<f64>(&it.lead_s);
        is::<Option<f64>>(&it.headroom);
        is::<NodeState>(&it.state);
        is::<bool>(&it.listen_only);
        is::<u16>(&it.demand);
        is::<bool>(&it.auto_demand);
        is::<Option<Slot>>(&it.slot);
        is::<bool>(&it.gate_open);
        is::<bool>(&it.locked);
        is::<Option<f64>>(&it.clock_error_ns);
        is::<Option<TimePair>>(&it.time);
        is::<Vec<Neighbor>>(&it.neighbors);
        is::<Option<String>>(&it.failing_stage);
        is::<Vec<Stage>>(&it.stages);
        is::<Counters>(&it.counters);
    }
    implements!(Report: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: Slot) {
        is::<f64>(&it.start);
        is::<f64>(&it.share);
    }
    implements!(Slot: Clone + Copy + Debug + Default + DeserializeOwned + From<lampyr_mac::Slot> + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: Stage) {
        is::<String>(&it.name);
        is::<Health>(&it.health);
        is::<String>(&it.detail);
        is::<Option<String>>(&it.cure);
    }
    implements!(Stage: Clone + Debug + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: TimePair) {
        is::<i64>(&it.radio_sample);
        is::<f64>(&it.sample_rate);
        is::<u32>(&it.frame);
        is::<f64>(&it.phase);
        is::<u64>(&it.network_ns);
        is::<Option<f64>>(&it.uncertainty_ns);
        is::<f64>(&it.rate_ppm);
        is::<bool>(&it.locked);
        is::<u64>(&it.host_unix_ns);
    }
    implements!(TimePair: Clone + Copy + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};
