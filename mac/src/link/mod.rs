//! The link layer: turns packets into bursts that fill a slot, and bursts back into packets.
//!
//! Packets of one flow to one neighbour arrive once and in order, or are counted as dropped.
//! Broadcasts are sent once and not acknowledged.

mod codel;
mod counters;
mod demand;
mod fill;
mod queue;
mod rate;
mod receiver;
mod sender;
#[cfg(test)]
mod tests;
mod timeout;
mod wire;

use std::collections::BTreeMap;

use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Config, Event, LocalTime, NodeId};
pub use counters::{Counters, DropReason};
use demand::AutoDemand;
pub use demand::{BUSY_DEMAND, IDLE_DEMAND, busy_demand, idle_demand};
pub use rate::Rate;
use rate::RateControl;
use receiver::{Inbox, Receiver};
use sender::Sender;
pub use wire::{receiver_of, sender_of};

/// The address of all neighbours.
pub const BROADCAST: NodeId = 0xffff;
/// The longest packet, in bytes.
pub const MAX_PACKET: usize = 9216;

/// The most packets from the oldest unacknowledged one to the newest sent.
const WINDOW_PACKETS: usize = 8192;
/// What a stored packet takes beside its bytes.
const PACKET_COST: usize = 64;
const MAX_PEERS: usize = 256;
/// A unicast and a broadcast stream from each peer.
const MAX_STREAMS: usize = 2 * MAX_PEERS;

/// The settings of a [`Link`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinkConfig {
    /// The index of the only rate to use. Without it each neighbour's rate adapts.
    pub fixed_rate: Option<usize>,
    id: NodeId,
    network: u16,
    frame: f64,
    cycles: u8,
    /// In frames.
    lead: f64,
    listen_only: bool,
    rates: Vec<Rate>,
}

impl LinkConfig {
    /// The settings for a node whose modem has these rates, slowest first.
    /// A node that only listens receives every packet it hears, whoever it is for.
    ///
    /// # Panics
    /// If there are no rates.
    pub fn new(config: &Config, rates: Vec<Rate>) -> Self {
        assert!(!rates.is_empty(), "a modem has at least one rate");
        Self {
            fixed_rate: None,
            id: config.id,
            network: config.network,
            frame: config.frame,
            cycles: config.cycles,
            lead: f64::from(config.lead) / config.frame,
            listen_only: config.listen_only,
            rates,
        }
    }

    /// The bytes that the queues may hold together: four frames at the top rate.
    fn queue_limit(&self) -> usize {
        let top = self.rates[self.rates.len() - 1].bits_per_sample;
        ((4.0 * self.frame * top / 8.0) as usize).clamp(64 << 10, 8 << 20)
    }

    /// The bytes that may be on their way to one neighbour.
    fn window_limit(&self) -> usize {
        2 * self.queue_limit()
    }

    fn samples_for(&self, bytes: usize, rate: usize) -> f64 {
        8.0 * bytes as f64 / self.rates[rate].bits_per_sample
    }
}

/// A packet that arrived.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet {
    /// The neighbour that sent it.
    pub from: NodeId,
    /// The node that it was sent to, or [`BROADCAST`].
    pub to: NodeId,
    /// Its content.
    pub bytes: Vec<u8>,
}

/// The state of the link to one neighbour.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PeerStatus {
    /// The neighbour's address.
    pub id: NodeId,
    /// The index of the rate for bulk data.
    pub rate: usize,
    /// The estimated share of bursts that arrive at that rate.
    pub delivery: f64,
    /// The smoothed SNR of its bursts, once one has been heard.
    pub snr_db: Option<f64>,
    /// The bytes that wait to be sent to it.
    pub backlog_bytes: usize,
}

/// Why a burst was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BurstError {
    /// It is not a valid data burst.
    #[error("not a valid data burst")]
    Malformed,
    /// It is in another version of the format.
    #[error("data format version {0} is not supported; run the same release on every node")]
    Version(u8),
    /// It belongs to the network with this id.
    #[error("the burst belongs to network {0}")]
    ForeignNetwork(u16),
    /// It names this node as its sender.
    #[error("the burst names this node as its sender")]
    OwnId,
}

#[derive(Debug)]
struct Peer {
    sender: Sender,
    rates: RateControl,
    /// Whether data may go to it in this turn.
    up: bool,
    /// How many more times to acknowledge its data in this turn.
    acks_due: u8,
    /// The count of bursts when an acknowledgement to it was last repeated.
    repeated: u64,
}

/// One node's link layer.
#[derive(Debug)]
pub struct Link {
    config: LinkConfig,
    random: Xoshiro256PlusPlus,
    peers: BTreeMap<NodeId, Peer>,
    broadcast: Sender,
    /// By sender and destination, with the count of bursts at its last use. A stream outlives
    /// its neighbour, which may not have noticed the break and would repeat delivered packets.
    streams: BTreeMap<(NodeId, NodeId), (Receiver, u64)>,
    inbox: Inbox,
    demand: AutoDemand,
    /// The `airtime` of the sender that was served last, before it was.
    served_airtime: f64,
    /// Whether this turn has air to spare for slower, surer rates.
    unhurried: bool,
    /// The turn is so short that one lost burst costs most of it, so none takes a needless risk.
    cramped: bool,
}

impl Link {
    /// A link with no neighbours. `seed` must differ from one start of a node to the next.
    pub fn new(mut config: LinkConfig, seed: u64) -> Self {
        config.fixed_rate = (config.fixed_rate).map(|rate| rate.min(config.rates.len() - 1));
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let window = config.window_limit();
        Self {
            peers: BTreeMap::new(),
            broadcast: Sender::new(BROADCAST, random.next_u32(), &config),
            streams: BTreeMap::new(),
            inbox: Inbox::new(window),
            demand: AutoDemand::new(config.cycles),
            served_airtime: 0.0,
            unhurried: true,
            cramped: false,
            random,
            config,
        }
    }

    /// Follows neighbours as they come and go.
    pub fn handle_event(&mut self, event: &Event) {
        match *event {
            Event::NeighborFound(id) => self.add_peer(id),
            Event::NeighborLeft(id) | Event::NeighborLost(id) => {
                if let Some(peer) = self.peers.remove(&id) {
                    let packets = peer.sender.unfinished();
                    (self.inbox.counters).count_drops(DropReason::NeighborGone, packets);
                    self.demand.neighbors = self.peers.len();
                }
                for (_, (stream, _)) in self.streams.range_mut((id, 0)..=(id, BROADCAST)) {
                    stream.flush(&mut self.inbox);
                }
            }
            _ => {}
        }
    }

    /// Takes the SNR of a neighbour's beacon.
    pub fn handle_beacon(&mut self, from: NodeId, snr_db: f64) {
        if let Some(peer) = self.peers.get_mut(&from) {
            peer.rates.handle_heard(snr_db);
        }
    }

    /// Takes a data burst. Call [`poll_packet`](Self::poll_packet) afterwards.
    pub fn handle_burst(&mut self, bytes: &[u8], snr_db: f64) -> Result<(), BurstError> {
        let checked = wire::Burst::parse(bytes).and_then(|burst| self.check(burst));
        let burst = checked.inspect_err(|_| self.inbox.counters.bursts_refused += 1)?;
        self.inbox.counters.bursts_received += 1;
        let id = self.config.id;
        if let Some(peer) = self.peers.get_mut(&burst.from) {
            peer.rates.handle_heard(snr_db);
            for ack in burst.acks.iter().filter(|ack| ack.to == id) {
                (peer.sender).handle_ack(ack, &mut peer.rates, &mut self.inbox.counters);
            }
            if burst.section.is_some_and(|section| section.to == id) {
                peer.acks_due = fill::ACK_COPIES;
            }
        }
        let wanted = |to| to == id || to == BROADCAST || self.config.listen_only;
        if let Some(section) = burst.section.filter(|section| wanted(section.to)) {
            let key = (burst.from, section.to);
            if !self.streams.contains_key(&key) {
                self.make_room_for_stream();
            }
            let window = self.config.window_limit();
            let (stream, used) = (self.streams.entry(key))
                .or_insert_with(|| (Receiver::new(burst.from, &section, window), 0));
            *used = self.inbox.counters.bursts_received;
            stream.handle_section(&section, &burst.fragments, &mut self.inbox);
        }
        Ok(())
    }

    /// For the end of a recording: gives up one stream, so that the packets which it held behind a
    /// missing one can be polled. Returns false once no stream is left.
    pub fn release_held(&mut self) -> bool {
        let stream = self.streams.pop_first();
        (stream.map(|(_, (mut stream, _))| stream.flush(&mut self.inbox))).is_some()
    }

    /// The next packet that has arrived.
    pub fn poll_packet(&mut self) -> Option<Packet> {
        self.inbox.pop()
    }

    /// Queues a packet for a neighbour, or for [`BROADCAST`]. If the queues are full, the longest
    /// loses its oldest packets. A packet that is refused has been counted as dropped.
    pub fn send(&mut self, now: LocalTime, to: NodeId, packet: Vec<u8>) -> Result<(), DropReason> {
        self.send_in_flow(now, to, 0, packet)
    }

    /// As [`send`](Self::send), which uses flow 0. The flows to one destination take turns, those
    /// that send little first, so packets keep their order only within a flow.
    pub fn send_in_flow(
        &mut self,
        now: LocalTime,
        to: NodeId,
        flow: u32,
        packet: Vec<u8>,
    ) -> Result<(), DropReason> {
        self.inbox.counters.packets_offered += 1;
        let queued = if (1..=MAX_PACKET).contains(&packet.len()) {
            let sender = self.sender_mut(to).ok_or(DropReason::NoNeighbor);
            sender.map(|sender| sender.queue.push(now, flow, packet))
        } else {
            Err(DropReason::BadLength)
        };
        queued.inspect_err(|&reason| self.inbox.counters.count_drops(reason, 1))?;
        while self.queue_cost() > self.config.queue_limit() {
            let senders = self.peers.values_mut().map(|peer| &mut peer.sender);
            let longest = senders.fold(&mut self.broadcast, |a, b| {
                std::cmp::max_by_key(a, b, |sender| sender.queue.cost())
            });
            (longest.queue).drop_oldest(DropReason::QueueFull, &mut self.inbox.counters);
        }
        Ok(())
    }

    /// Whether the queues can take a packet of any length without dropping another.
    pub fn has_room(&self) -> bool {
        self.queue_cost() + MAX_PACKET + PACKET_COST <= self.config.queue_limit()
    }

    /// The bytes that wait to be sent to a neighbour, or to [`BROADCAST`].
    pub fn backlog(&self, to: NodeId) -> usize {
        match self.peers.get(&to) {
            Some(peer) => peer.sender.backlog(),
            None if to == BROADCAST => self.broadcast.backlog(),
            None => 0,
        }
    }

    /// The demand that suits the backlog.
    pub fn demand(&self) -> u16 {
        self.demand.demand()
    }

    /// Totals since the link was made.
    pub fn counters(&self) -> &Counters {
        &self.inbox.counters
    }

    /// The state of the link to each neighbour.
    pub fn neighbors(&self) -> impl Iterator<Item = PeerStatus> {
        self.peers.iter().map(|(&id, peer)| PeerStatus {
            id,
            rate: peer.rates.best(),
            delivery: peer.rates.delivery(),
            snr_db: peer.rates.heard_db(),
            backlog_bytes: peer.sender.backlog(),
        })
    }

    fn check<'a>(&self, burst: wire::Burst<'a>) -> Result<wire::Burst<'a>, BurstError> {
        if self.config.listen_only {
            Ok(burst)
        } else if burst.network != self.config.network {
            Err(BurstError::ForeignNetwork(burst.network))
        } else if burst.from == self.config.id {
            Err(BurstError::OwnId)
        } else {
            Ok(burst)
        }
    }

    fn add_peer(&mut self, id: NodeId) {
        let config = &self.config;
        if self.peers.len() < MAX_PEERS && id != BROADCAST {
            self.peers.entry(id).or_insert_with(|| Peer {
                sender: Sender::new(id, self.random.next_u32(), config),
                rates: RateControl::new(&config.rates, config.fixed_rate),
                up: false,
                acks_due: 0,
                repeated: 0,
            });
            self.demand.neighbors = self.peers.len();
        }
    }

    fn make_room_for_stream(&mut self) {
        if self.streams.len() < MAX_STREAMS {
            return;
        }
        let stalest = self.streams.iter().min_by_key(|(_, (_, used))| *used);
        let stalest = stalest.map(|(&key, _)| key);
        if let Some((mut stream, _)) = stalest.and_then(|key| self.streams.remove(&key)) {
            stream.flush(&mut self.inbox);
        }
    }

    fn sender_mut(&mut self, to: NodeId) -> Option<&mut Sender> {
        match to {
            BROADCAST => Some(&mut self.broadcast),
            _ => self.peers.get_mut(&to).map(|peer| &mut peer.sender),
        }
    }

    fn queue_cost(&self) -> usize {
        let unicast: usize = self.peers.values().map(|p| p.sender.queue.cost()).sum();
        unicast + self.broadcast.queue.cost()
    }
}
