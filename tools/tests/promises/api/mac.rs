//! `lampyr_mac` as released in 0.1.0.

use lampyr_mac::{Airtime, Arrival, Beacon, Config, ConfigError, Conflicts, Edge, Event, LinkState, LocalTime, Mac, NeighborStatus, NetworkTime, NodeId, ScheduleLaw, Slot, State, Status, SyncLaw, Turn, WireError};
use lampyr_mac::secure::Stamp;
use std::fmt::{Debug, Display};
use std::ops::Range;
use super::is;

const _: () = {
    fn fields(it: Airtime) {
        is::<u32>(&it.pulse);
        is::<u32>(&it.header_fixed);
        is::<f64>(&it.header_per_byte);
    }
    const fn new(pulse: u32, header_fixed: u32, header_per_byte: f64) -> Airtime { Airtime::new(pulse, header_fixed, header_per_byte) }
    fn beacon(this: &Airtime, bytes: usize) -> f64 { Airtime::beacon(this, bytes) }
    implements!(Airtime: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Arrival) {
        is::<LocalTime>(&it.time);
        is::<f64>(&it.sigma);
        is::<f64>(&it.snr_db);
    }
    const fn new(time: LocalTime, sigma: f64, snr_db: f64) -> Arrival { Arrival::new(time, sigma, snr_db) }
    implements!(Arrival: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn encoded_len(this: &Beacon) -> usize { Beacon::encoded_len(this) }
    fn encode(this: &Beacon, out: &mut Vec<u8>) { Beacon::encode(this, out) }
    fn decode(bytes: &[u8]) -> Result<Beacon, WireError> { Beacon::decode(bytes) }
    fn sender(this: &Beacon) -> NodeId { Beacon::sender(this) }
    fn network(this: &Beacon) -> u16 { Beacon::network(this) }
    fn demand(this: &Beacon) -> u16 { Beacon::demand(this) }
    fn call_sign(this: &Beacon) -> Option<&str> { Beacon::call_sign(this) }
    fn is_hello(this: &Beacon) -> bool { Beacon::is_hello(this) }
    fn time(this: &Beacon) -> NetworkTime { Beacon::time(this) }
    fn neighbors(this: &Beacon) -> impl Iterator<Item = (NodeId, Option<u16>)> { Beacon::neighbors(this) }
    fn slot(this: &Beacon) -> Option<Slot> { Beacon::slot(this) }
    implements!(Beacon: Clone + Debug + Default + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Config) {
        is::<NodeId>(&it.id);
        is::<u16>(&it.demand);
        is::<Option<[f64; 2]>>(&it.slot);
        is::<bool>(&it.listen_only);
        is::<u32>(&it.lead);
        is::<f64>(&it.tx_uncertainty);
        is::<bool>(&it.one_turn_a_frame);
        is::<Option<String>>(&it.call_sign);
        is::<u16>(&it.network);
        is::<bool>(&it.keyed);
        is::<f64>(&it.sample_rate);
        is::<f64>(&it.frame);
        is::<Airtime>(&it.airtime);
        is::<f64>(&it.guard);
        is::<f64>(&it.timing_slack);
        is::<SyncLaw>(&it.sync);
        is::<f64>(&it.alpha);
        is::<f64>(&it.refractory);
        is::<ScheduleLaw>(&it.schedule);
        is::<f64>(&it.beta);
        is::<f64>(&it.delta);
        is::<Conflicts>(&it.conflicts);
    }
    fn new(id: NodeId, sample_rate: f64, airtime: Airtime) -> Config { Config::new(id, sample_rate, airtime) }
    fn validate(this: &Config) -> Result<(), ConfigError> { Config::validate(this) }
    fn shortest_share(this: &Config) -> f64 { Config::shortest_share(this) }
    implements!(Config: Clone + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: ConfigError) {
        is::<&'static str>(&it.key);
        is::<String>(&it.reason);
    }
    fn new(key: &'static str, reason: impl Into<String>) -> ConfigError { ConfigError::new(key, reason) }
    implements!(ConfigError: Clone + Debug + Display + Eq + PartialEq + Send + Sync + std::error::Error);
};

const _: () = {
    fn variants(it: Conflicts) {
        match it {
            Conflicts::TwoHop => {}
            Conflicts::Clusters => {}
            Conflicts::Heard => {}
            _ => {}
        }
    }
    implements!(Conflicts: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn variants(it: Edge) {
        match it {
            Edge::Start => {}
            Edge::End => {}
        }
    }
    implements!(Edge: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn variants(it: Event) {
        match it {
            Event::State(a0) => { is::<State>(&a0); }
            Event::NeighborFound(a0) => { is::<NodeId>(&a0); }
            Event::NeighborLeft(a0) => { is::<NodeId>(&a0); }
            Event::NeighborLost(a0) => { is::<NodeId>(&a0); }
            Event::OneWayLink(a0) => { is::<NodeId>(&a0); }
            Event::DuplicateId(a0) => { is::<NodeId>(&a0); }
            Event::ForeignNetwork(a0) => { is::<u16>(&a0); }
            Event::SettingsDiffer(a0) => { is::<NodeId>(&a0); }
            Event::ClockAdopted(a0) => { is::<NodeId>(&a0); }
            Event::Overlap(a0) => { is::<NodeId>(&a0); }
            _ => {}
        }
    }
    fn is_warning(this: &Event) -> bool { Event::is_warning(this) }
    implements!(Event: Clone + Copy + Debug + Display + PartialEq + Send + Sync);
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
    implements!(LinkState: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
};

const _: () = {
    const fn from_sample(sample: i64) -> LocalTime { LocalTime::from_sample(sample) }
    fn plus(this: LocalTime, samples: f64) -> LocalTime { LocalTime::plus(this, samples) }
    fn since(this: LocalTime, earlier: LocalTime) -> f64 { LocalTime::since(this, earlier) }
    const fn sample(this: LocalTime) -> i64 { LocalTime::sample(this) }
    fn fraction(this: LocalTime) -> f64 { LocalTime::fraction(this) }
    implements!(LocalTime: Clone + Copy + Debug + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync);
};

const _: () = {
    fn handle_beacon(this: &mut Mac, heard: Arrival, beacon: &Beacon, stamp: Option<Stamp>) { Mac::handle_beacon(this, heard, beacon, stamp) }
    fn handle_pulse(this: &mut Mac, heard: Arrival, edge: Edge) { Mac::handle_pulse(this, heard, edge) }
    fn handle_gap(this: &mut Mac, now: LocalTime, uncertainty: f64) { Mac::handle_gap(this, now, uncertainty) }
    fn network_time(this: &Mac, local: LocalTime) -> Option<NetworkTime> { Mac::network_time(this, local) }
    fn receivers(this: &Mac) -> impl Iterator<Item = NodeId> { Mac::receivers(this) }
    fn session_of(this: &Mac, id: NodeId) -> Option<Stamp> { Mac::session_of(this, id) }
    fn status(this: &Mac, now: LocalTime) -> Status { Mac::status(this, now) }
    fn neighbors(this: &Mac, now: LocalTime) -> impl Iterator<Item = NeighborStatus> { Mac::neighbors(this, now) }
    fn next_deadline(this: &Mac) -> LocalTime { Mac::next_deadline(this) }
    fn poll_turn(this: &mut Mac, now: LocalTime) -> Option<Turn> { Mac::poll_turn(this, now) }
    fn new(config: Config, now: LocalTime, seed: u64) -> Result<Mac, ConfigError> { Mac::new(config, now, seed) }
    fn set_demand(this: &mut Mac, demand: u16) { Mac::set_demand(this, demand) }
    fn set_lead(this: &mut Mac, lead: u32) { Mac::set_lead(this, lead) }
    fn leave(this: &mut Mac) { Mac::leave(this) }
    fn poll_event(this: &mut Mac) -> Option<Event> { Mac::poll_event(this) }
    implements!(Mac: Clone + Debug + Send + Sync);
};

const _: () = {
    fn fields(it: NeighborStatus) {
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
    }
    implements!(NeighborStatus: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    const fn from_bits(bits: u64) -> NetworkTime { NetworkTime::from_bits(bits) }
    const fn to_bits(this: NetworkTime) -> u64 { NetworkTime::to_bits(this) }
    const fn frame(this: NetworkTime) -> u32 { NetworkTime::frame(this) }
    fn phase(this: NetworkTime) -> f64 { NetworkTime::phase(this) }
    fn since(this: NetworkTime, earlier: NetworkTime) -> f64 { NetworkTime::since(this, earlier) }
    fn plus(this: NetworkTime, frames: f64) -> NetworkTime { NetworkTime::plus(this, frames) }
    implements!(NetworkTime: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
};

const _: fn(lampyr_mac::NodeId) -> u16 = |it| it;

const _: () = {
    fn variants(it: ScheduleLaw) {
        match it {
            ScheduleLaw::Fast => {}
            ScheduleLaw::Paper => {}
            _ => {}
        }
    }
    implements!(ScheduleLaw: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Slot) {
        is::<f64>(&it.start);
        is::<f64>(&it.share);
    }
    implements!(Slot: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn variants(it: State) {
        match it {
            State::Listening => {}
            State::Joining => {}
            State::Member => {}
            State::FrameFull => {}
            State::DuplicateId => {}
            State::Left => {}
            _ => {}
        }
    }
    implements!(State: Clone + Copy + Debug + Display + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Status) {
        is::<State>(&it.state);
        is::<u16>(&it.demand);
        is::<Option<Slot>>(&it.slot);
        is::<bool>(&it.gate_open);
        is::<Option<NetworkTime>>(&it.time);
        is::<bool>(&it.locked);
        is::<Option<f64>>(&it.clock_error_ns);
        is::<f64>(&it.rate_ppm);
    }
    implements!(Status: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn variants(it: SyncLaw) {
        match it {
            SyncLaw::Tracking => {}
            SyncLaw::Paper => {}
            _ => {}
        }
    }
    implements!(SyncLaw: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Turn) {
        is::<i64>(&it.start);
        is::<Beacon>(&it.beacon);
        is::<[Range<i64>]>(&it.data);
        is::<Option<i64>>(&it.end_pulse);
    }
    implements!(Turn: Clone + Debug + Send + Sync);
};

const _: () = {
    fn variants(it: WireError) {
        match it {
            WireError::Version(a0) => { is::<u8>(&a0); }
            WireError::Malformed => {}
            _ => {}
        }
    }
    implements!(WireError: Clone + Copy + Debug + Display + Eq + PartialEq + Send + Sync + std::error::Error);
};
