//! The node: received samples in, timed bursts out. It has no I/O, threads or clock of its own.
//!
//! The daemon, the simulator and replay all drive this one engine in the same way: hand a block
//! to [`Engine::receive`], then drain [`Engine::poll_burst`], [`Engine::poll_packet`] and
//! [`Engine::poll_observation`]. It acts on a fixed grid of sample indexes, so what it does is
//! the same however the samples are cut into blocks.

mod accept;
mod config;
mod echoes;
mod floor;
mod history;
mod inbox;
mod limits;
mod outbox;
mod output;
mod receiver;
mod tag;
mod talkers;
mod traffic;
mod transmit;

use std::collections::{BTreeMap, VecDeque};

use lampyr_dsp::Sample;
use lampyr_dsp::survey::Interferer;
use lampyr_mac::link::{DropReason, Link, Packet};
use lampyr_mac::secure::{Keyring, Stamp};
use lampyr_mac::{ConfigError, LocalTime, Mac, NetworkTime, NodeId, State};

pub use self::config::EngineConfig;
#[doc(hidden)]
pub use self::config::link_rate;
use self::echoes::Echoes;
use self::floor::Floor;
use self::inbox::Inbox;
use self::limits::TICK;
pub use self::output::{Burst, BurstKind, Counters, Observation, Snapshot};
use self::receiver::Receiver;
use self::transmit::Transmitter;
use crate::config::Demand;

/// Indexes this far from zero leave room for all arithmetic on them.
const MAX_INDEX: u64 = 1 << 61;
const MAX_OBSERVATIONS: usize = 8192;

/// One node.
pub struct Engine {
    config: EngineConfig,
    frame: f64,
    pulse_len: usize,
    receiver: Receiver,
    floor: Floor,
    echoes: Echoes,
    transmitter: Transmitter,
    keyring: Option<Keyring>,
    /// The stamp of each node's last beacon, kept by a node that only listens.
    overheard: BTreeMap<NodeId, Stamp>,
    mac: Mac,
    link: Link,
    /// The payload of the burst that is being read or made.
    bytes: Vec<u8>,
    /// How uncertain the index of the next samples is, if the radio lost track of time.
    time_lost: Option<f64>,
    packets: Inbox,
    observations: VecDeque<Observation>,
    counters: Counters,
}

impl Engine {
    /// A node that is powered on at index `first_sample` of its radio's clock.
    pub fn new(
        config: EngineConfig,
        keyring: Option<Keyring>,
        first_sample: i64,
    ) -> Result<Self, ConfigError> {
        if first_sample.unsigned_abs() > MAX_INDEX {
            let reason =
                format!("its clock reads {first_sample} samples, past 2^61; reset that clock");
            return Err(ConfigError::new("radio", reason));
        }
        let shape = config.pulse_shape()?;
        let mac = config.mac_config(keyring.is_some())?;
        let format = config.network.format();
        let own_tag = config.radio.transmit.then(|| tag::of_data(config.id));
        Ok(Self {
            frame: mac.frame,
            pulse_len: shape.len(),
            receiver: Receiver::new(&shape, format, mac.frame, own_tag, first_sample),
            transmitter: Transmitter::new(&shape, format, config.id, config.traffic),
            floor: Floor::default(),
            echoes: Echoes::default(),
            keyring,
            overheard: BTreeMap::new(),
            link: Link::new(config.link_config(&mac), !config.seed),
            mac: Mac::new(mac, LocalTime::from_sample(first_sample), config.seed)?,
            bytes: Vec::with_capacity(lampyr_dsp::modem::MAX_BURST_BYTES),
            time_lost: None,
            packets: Inbox::default(),
            observations: VecDeque::with_capacity(64),
            counters: Counters::default(),
            config,
        })
    }

    /// Takes the samples with indexes `start..`. Indexes that were skipped are samples that were
    /// lost, and those that have come before, or lie past 2^61, are ignored.
    pub fn receive(&mut self, start: i64, samples: &[Sample]) {
        if start.unsigned_abs() > MAX_INDEX {
            return;
        }
        let now = self.now();
        if start > now {
            let len = start.abs_diff(now);
            self.end_stream(start);
            self.counters.samples_lost = self.counters.samples_lost.saturating_add(len);
            self.observe(Observation::Gap { sample: now, len });
        }
        if let Some(uncertainty) = self.time_lost.take() {
            self.mac.handle_gap(self.local_now(), uncertainty);
        }
        let repeated = usize::try_from(self.now().abs_diff(start)).unwrap_or(usize::MAX);
        let mut samples = samples.get(repeated..).unwrap_or_default();
        self.counters.samples += samples.len() as u64;
        while !samples.is_empty() {
            let to_tick = TICK as usize - self.now().rem_euclid(TICK.into()) as usize;
            let (piece, rest) = samples.split_at(to_tick.min(samples.len()));
            self.receiver.push(piece);
            if piece.len() == to_tick {
                self.accept_all();
                self.transmit();
                self.take_events();
            }
            samples = rest;
        }
    }

    /// Zeroes the samples of the next block in which the node itself transmits. The engine ignores
    /// those anyway; this makes a recording of the block hold just what the engine heard.
    pub fn blank(&self, start: i64, samples: &mut [Sample]) {
        self.receiver.blank(start, samples);
    }

    /// Says that the indexes from the next block on are only an estimate, with this standard
    /// deviation in samples. Bursts that were planned on the old count are given up.
    pub fn time_lost(&mut self, uncertainty: f64) {
        self.end_stream(self.now());
        self.counters.time_losses += 1;
        self.time_lost = Some(self.time_lost.unwrap_or(0.0).hypot(uncertainty));
        self.transmitter.turn = None;
        self.transmitter.outbox.clear();
    }

    /// Reads all that can be read of the samples so far, as at the end of a recording. A node that
    /// only listens also yields the packets that wait for earlier ones, which it cannot ask for.
    pub fn flush(&mut self) {
        self.end_stream(self.now());
        while !self.config.radio.transmit && self.link.release_held() {
            self.take_packets(self.now());
        }
    }

    fn end_stream(&mut self, resume_at: i64) {
        self.receiver.flush();
        self.accept_all();
        self.take_events();
        self.receiver.restart_at(resume_at);
    }

    /// The next burst to transmit. Bursts come in order and do not overlap.
    pub fn poll_burst(&mut self) -> Option<Burst<'_>> {
        self.transmitter.outbox.pop()
    }

    /// The next packet that has arrived, and the index at which it was complete. Test traffic is
    /// among them only if the node just listens.
    pub fn poll_packet(&mut self) -> Option<(i64, Packet)> {
        self.packets.pop()
    }

    /// The next thing that the node heard or did. If thousands go unpolled, the oldest are lost.
    pub fn poll_observation(&mut self) -> Option<Observation> {
        self.observations.pop_front()
    }

    /// Queues a packet for a neighbour, or for the broadcast address. The link counts any refusal.
    pub fn send(&mut self, to: NodeId, packet: Vec<u8>) -> Result<(), DropReason> {
        self.link.send(self.local_now(), to, packet)
    }

    /// As [`send`](Self::send), which uses flow 0. The flows to one destination take turns, those
    /// that send little first, so packets keep their order only within a flow.
    pub fn send_in_flow(
        &mut self,
        to: NodeId,
        flow: u32,
        packet: Vec<u8>,
    ) -> Result<(), DropReason> {
        self.link.send_in_flow(self.local_now(), to, flow, packet)
    }

    /// Changes the node's weight in the division of the frame.
    pub fn set_demand(&mut self, demand: Demand) {
        self.config.demand = demand;
        self.mac.set_demand(match demand {
            Demand::Fixed(weight) => weight,
            Demand::Auto => self.link.demand(),
        });
    }

    /// Changes how far ahead of the last received sample the radio needs its bursts.
    pub fn set_lead(&mut self, lead: u32) {
        self.config.radio.lead = lead;
        self.mac.set_lead(self.config.planning_lead());
    }

    /// For a radio without timestamps: how many samples late a neighbour has found its bursts, if one
    /// has said so since the last call.
    pub fn take_lateness(&mut self) -> Option<f64> {
        self.mac.take_lateness()
    }

    /// Begins to say goodbye. Keep the engine running until [`has_left`](Self::has_left).
    pub fn leave(&mut self) {
        self.mac.leave();
    }

    /// Whether the goodbye has gone out on the air, so that the radio may be closed.
    pub fn has_left(&self) -> bool {
        self.transmitter.is_done(self.now())
            && self.mac.status(self.local_now()).state == State::Left
    }

    /// The index of the next sample to be received.
    pub fn now(&self) -> i64 {
        self.receiver.end()
    }

    /// The network's time at a moment of the radio's clock, once the node has one.
    pub fn network_time(&self, time: LocalTime) -> Option<NetworkTime> {
        self.mac.network_time(time)
    }

    /// The settings, with the present demand and lead.
    pub fn config(&self) -> &EngineConfig {
        &self.config
    }

    /// The protocol's state.
    pub fn mac(&self) -> &Mac {
        &self.mac
    }

    /// The link layer's state.
    pub fn link(&self) -> &Link {
        &self.link
    }

    /// The narrow signals of others that the node has heard lately, strongest first.
    pub fn interferers(&self) -> Vec<Interferer> {
        self.receiver.interferers()
    }

    /// Totals for each stage.
    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// The node's present state.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            sample: self.now(),
            status: self.mac.status(self.local_now()),
            neighbors: self.mac.neighbors(self.local_now()).collect(),
            counters: self.counters,
        }
    }

    fn observe(&mut self, observation: Observation) {
        if self.observations.len() == MAX_OBSERVATIONS {
            self.observations.pop_front();
            self.counters.uncollected += 1;
        }
        self.observations.push_back(observation);
    }
}
