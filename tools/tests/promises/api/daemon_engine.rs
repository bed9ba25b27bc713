//! `lampyrd::engine` as released in 0.1.0.

use lampyr_dsp::Sample;
use lampyr_dsp::detector::Detection;
use lampyr_dsp::modem::Mcs;
use lampyr_mac::{Beacon, Config, ConfigError, Event, LocalTime, Mac, NeighborStatus, NetworkTime, NodeId, Status};
use lampyr_mac::link::{DropReason, Link, Packet};
use lampyr_mac::secure::Keyring;
use lampyrd::config::{Demand, NetworkConfig, Traffic};
use lampyrd::engine::{Burst, BurstKind, Counters, Engine, EngineConfig, Observation, Snapshot};
use lampyrd::radio::Capabilities;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::Debug;
use super::is;

const _: () = {
    fn fields<'a>(it: Burst<'a>) {
        is::<i64>(&it.start);
        is::<&'a [Sample]>(&it.samples);
        is::<BurstKind>(&it.kind);
        is::<NodeId>(&it.to);
        is::<bool>(&it.ends_turn);
    }
    implements!(Burst<'static>: Clone + Copy + Debug + Send + Sync);
};

const _: () = {
    fn variants(it: BurstKind) {
        match it {
            BurstKind::Beacon => {}
            BurstKind::Hello => {}
            BurstKind::Data => {}
            BurstKind::End => {}
            _ => {}
        }
    }
    implements!(BurstKind: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Counters) {
        is::<u64>(&it.samples);
        is::<u64>(&it.samples_lost);
        is::<u64>(&it.time_losses);
        is::<u64>(&it.start_pulses);
        is::<u64>(&it.end_pulses);
        is::<u64>(&it.headers_good);
        is::<u64>(&it.headers_bad);
        is::<u64>(&it.headers_unauthentic);
        is::<u64>(&it.headers_malformed);
        is::<u64>(&it.bursts_good);
        is::<u64>(&it.bursts_bad);
        is::<u64>(&it.bursts_skipped);
        is::<u64>(&it.bursts_unauthentic);
        is::<u64>(&it.bursts_replayed);
        is::<u64>(&it.bursts_refused);
        is::<u64>(&it.packets_received);
        is::<u64>(&it.test_packets_received);
        is::<u64>(&it.test_bytes_received);
        is::<u64>(&it.test_packets_corrupt);
        is::<u64>(&it.turns);
        is::<u64>(&it.hellos);
        is::<u64>(&it.bursts_sent);
        is::<u64>(&it.samples_sent);
        is::<u64>(&it.uncollected);
    }
    implements!(Counters: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn new(config: EngineConfig, keyring: Option<Keyring>, first_sample: i64) -> Result<Engine, ConfigError> { Engine::new(config, keyring, first_sample) }
    fn receive(this: &mut Engine, start: i64, samples: &[Sample]) { Engine::receive(this, start, samples) }
    fn blank(this: &Engine, start: i64, samples: &mut [Sample]) { Engine::blank(this, start, samples) }
    fn time_lost(this: &mut Engine, uncertainty: f64) { Engine::time_lost(this, uncertainty) }
    fn flush(this: &mut Engine) { Engine::flush(this) }
    fn poll_burst(this: &mut Engine) -> Option<Burst<'_>> { Engine::poll_burst(this) }
    fn poll_packet(this: &mut Engine) -> Option<(i64, Packet)> { Engine::poll_packet(this) }
    fn poll_observation(this: &mut Engine) -> Option<Observation> { Engine::poll_observation(this) }
    fn send(this: &mut Engine, to: NodeId, packet: Vec<u8>) -> Result<(), DropReason> { Engine::send(this, to, packet) }
    fn set_demand(this: &mut Engine, demand: Demand) { Engine::set_demand(this, demand) }
    fn set_lead(this: &mut Engine, lead: u32) { Engine::set_lead(this, lead) }
    fn leave(this: &mut Engine) { Engine::leave(this) }
    fn has_left(this: &Engine) -> bool { Engine::has_left(this) }
    fn now(this: &Engine) -> i64 { Engine::now(this) }
    fn network_time(this: &Engine, time: LocalTime) -> Option<NetworkTime> { Engine::network_time(this, time) }
    fn config(this: &Engine) -> &EngineConfig { Engine::config(this) }
    fn mac(this: &Engine) -> &Mac { Engine::mac(this) }
    fn link(this: &Engine) -> &Link { Engine::link(this) }
    fn counters(this: &Engine) -> &Counters { Engine::counters(this) }
    fn snapshot(this: &Engine) -> Snapshot { Engine::snapshot(this) }
    implements!(Engine: Send + Sync);
};

const _: () = {
    fn fields(it: EngineConfig) {
        is::<NetworkConfig>(&it.network);
        is::<NodeId>(&it.id);
        is::<Demand>(&it.demand);
        is::<Option<[f64; 2]>>(&it.slot);
        is::<Option<String>>(&it.call_sign);
        is::<Traffic>(&it.traffic);
        is::<Option<Mcs>>(&it.fixed_rate);
        is::<Capabilities>(&it.radio);
        is::<u32>(&it.block);
        is::<u64>(&it.seed);
    }
    fn new(network: NetworkConfig, id: NodeId) -> EngineConfig { EngineConfig::new(network, id) }
    fn mac_config(this: &EngineConfig, keyed: bool) -> Result<Config, ConfigError> { EngineConfig::mac_config(this, keyed) }
    implements!(EngineConfig: Clone + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn variants(it: Observation) {
        match it {
            Observation::Pulse(a0) => { is::<Detection>(&a0); }
            Observation::Beacon { pulse, len, beacon } => { is::<Detection>(&pulse); is::<usize>(&len); is::<Beacon>(&beacon); }
            Observation::HeaderLost { pulse, unauthentic } => { is::<Detection>(&pulse); is::<bool>(&unauthentic); }
            Observation::Data { sample, len, mcs, snr_db, from } => { is::<i64>(&sample); is::<usize>(&len); is::<Mcs>(&mcs); is::<f64>(&snr_db); is::<Option<NodeId>>(&from); }
            Observation::DataLost { sample, len } => { is::<i64>(&sample); is::<usize>(&len); }
            Observation::Gap { sample, len } => { is::<i64>(&sample); is::<u64>(&len); }
            Observation::TestPacket { from, bytes, intact } => { is::<NodeId>(&from); is::<usize>(&bytes); is::<bool>(&intact); }
            Observation::Event(a0) => { is::<Event>(&a0); }
            _ => {}
        }
    }
    implements!(Observation: Clone + Debug + Send + Sync);
};

const _: () = {
    fn fields(it: Snapshot) {
        is::<i64>(&it.sample);
        is::<Status>(&it.status);
        is::<Vec<NeighborStatus>>(&it.neighbors);
        is::<Counters>(&it.counters);
    }
    implements!(Snapshot: Clone + Debug + PartialEq + Send + Sync);
};
