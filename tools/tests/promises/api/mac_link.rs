//! `lampyr_mac::link` as released in 0.1.0.

use lampyr_mac::{Config, Event, LocalTime, NodeId};
use lampyr_mac::link::{BurstError, Counters, DropReason, Link, LinkConfig, Packet, PeerStatus, Rate};
use std::fmt::{Debug, Display};
use super::is;

const _: NodeId = lampyr_mac::link::BROADCAST;

const _: u16 = lampyr_mac::link::BUSY_DEMAND;

const _: () = {
    fn variants(it: BurstError) {
        match it {
            BurstError::Malformed => {}
            BurstError::Version(a0) => { is::<u8>(&a0); }
            BurstError::ForeignNetwork(a0) => { is::<u16>(&a0); }
            BurstError::OwnId => {}
            _ => {}
        }
    }
    implements!(BurstError: Clone + Copy + Debug + Display + Eq + PartialEq + Send + Sync + std::error::Error);
};

const _: () = {
    fn fields(it: Counters) {
        is::<u64>(&it.packets_offered);
        is::<u64>(&it.packets_sent);
        is::<u64>(&it.bytes_sent);
        is::<u64>(&it.packets_received);
        is::<u64>(&it.bytes_received);
        is::<u64>(&it.bursts_sent);
        is::<u64>(&it.bursts_lost);
        is::<u64>(&it.bursts_received);
        is::<u64>(&it.bursts_refused);
        is::<u64>(&it.retransmissions);
        is::<u64>(&it.duplicates);
    }
    fn dropped(this: &Counters, reason: DropReason) -> u64 { Counters::dropped(this, reason) }
    implements!(Counters: Clone + Debug + Default + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn variants(it: DropReason) {
        match it {
            DropReason::BadLength => {}
            DropReason::NoNeighbor => {}
            DropReason::QueueFull => {}
            DropReason::Codel => {}
            DropReason::Expired => {}
            DropReason::RetryLimit => {}
            DropReason::NeighborGone => {}
            DropReason::Incomplete => {}
            DropReason::Unread => {}
            _ => {}
        }
    }
    const ALL: &[DropReason] = DropReason::ALL;
    fn name(this: DropReason) -> &'static str { DropReason::name(this) }
    implements!(DropReason: Clone + Copy + Debug + Display + Eq + PartialEq + Send + Sync + std::error::Error);
};

const _: u16 = lampyr_mac::link::IDLE_DEMAND;

const _: () = {
    fn begin_turn(this: &mut Link, now: LocalTime, data_samples: usize, receivers: impl IntoIterator<Item = NodeId>) { Link::begin_turn(this, now, data_samples, receivers) }
    fn poll_burst(this: &mut Link, now: LocalTime, capacity: impl Fn(usize) -> usize, out: &mut Vec<u8>) -> Option<usize> { Link::poll_burst(this, now, capacity, out) }
    fn new(config: LinkConfig, seed: u64) -> Link { Link::new(config, seed) }
    fn handle_event(this: &mut Link, event: &Event) { Link::handle_event(this, event) }
    fn handle_beacon(this: &mut Link, from: NodeId, snr_db: f64) { Link::handle_beacon(this, from, snr_db) }
    fn handle_burst(this: &mut Link, bytes: &[u8], snr_db: f64) -> Result<(), BurstError> { Link::handle_burst(this, bytes, snr_db) }
    fn poll_packet(this: &mut Link) -> Option<Packet> { Link::poll_packet(this) }
    fn send(this: &mut Link, now: LocalTime, to: NodeId, packet: Vec<u8>) -> Result<(), DropReason> { Link::send(this, now, to, packet) }
    fn has_room(this: &Link) -> bool { Link::has_room(this) }
    fn backlog(this: &Link, to: NodeId) -> usize { Link::backlog(this, to) }
    fn demand(this: &Link) -> u16 { Link::demand(this) }
    fn counters(this: &Link) -> &Counters { Link::counters(this) }
    fn neighbors(this: &Link) -> impl Iterator<Item = PeerStatus> { Link::neighbors(this) }
    implements!(Link: Debug + Send + Sync);
};

const _: () = {
    fn fields(it: LinkConfig) {
        is::<Option<usize>>(&it.fixed_rate);
    }
    fn new(config: &Config, rates: Vec<Rate>) -> LinkConfig { LinkConfig::new(config, rates) }
    implements!(LinkConfig: Clone + Debug + PartialEq + Send + Sync);
};

const _: usize = lampyr_mac::link::MAX_PACKET;

const _: () = {
    fn fields(it: Packet) {
        is::<NodeId>(&it.from);
        is::<NodeId>(&it.to);
        is::<Vec<u8>>(&it.bytes);
    }
    implements!(Packet: Clone + Debug + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: PeerStatus) {
        is::<NodeId>(&it.id);
        is::<usize>(&it.rate);
        is::<f64>(&it.delivery);
        is::<Option<f64>>(&it.snr_db);
        is::<usize>(&it.backlog_bytes);
    }
    implements!(PeerStatus: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Rate) {
        is::<f64>(&it.bits_per_sample);
        is::<f64>(&it.threshold_db);
    }
    const fn new(bits_per_sample: f64, threshold_db: f64) -> Rate { Rate::new(bits_per_sample, threshold_db) }
    implements!(Rate: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = { fn receiver_of(burst: &[u8]) -> Option<NodeId> { lampyr_mac::link::receiver_of(burst) } };

const _: () = { fn sender_of(burst: &[u8]) -> Option<NodeId> { lampyr_mac::link::sender_of(burst) } };
