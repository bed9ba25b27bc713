//! Links joined by a model of the modem, taking turns in virtual time.

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::link::{DropReason, Link, LinkConfig, Packet, Rate};
use crate::{Airtime, Config, Event, LocalTime, NodeId};

pub(super) const FRAME: usize = 200_000;
const SYMBOL: usize = 140;
const PREAMBLE: usize = 2 * SYMBOL;
/// Bytes in a symbol, and the SNR for 10% loss.
pub(super) const MODEM: [(usize, f64); 8] = [
    (6, 0.5),
    (12, 3.5),
    (18, 6.0),
    (24, 9.0),
    (36, 12.5),
    (48, 16.5),
    (54, 18.0),
    (60, 19.5),
];

pub(super) fn config(id: NodeId) -> LinkConfig {
    let rates = MODEM.map(|(bytes, db)| Rate::new(8.0 * bytes as f64 / SYMBOL as f64, db));
    let config = Config::new(id, 2e6, Airtime::new(512, 400, 24.0));
    LinkConfig::new(&config, rates.into())
}

/// A packet that says which one it is in every byte.
pub(super) fn numbered(number: u32, len: usize) -> Vec<u8> {
    let head = number.to_be_bytes().into_iter();
    let body = (0u32..).map(|i| (i.wrapping_mul(31) ^ number) as u8);
    head.chain(body).take(len.max(4)).collect()
}

/// A burst's sender, rate and bytes.
type Sent = (usize, usize, Vec<u8>);

pub(super) struct Air {
    pub links: Vec<Link>,
    pub received: Vec<Vec<Packet>>,
    /// Each node's samples for data in a turn.
    pub room: Vec<usize>,
    pub snr_db: f64,
    /// What the links of each node have less than that.
    pub handicap_db: Vec<f64>,
    /// How much worse the channel is than its SNR suggests, as under multipath.
    pub penalty_db: f64,
    /// The share of bursts lost whatever their rate.
    pub loss: f64,
    /// How often in a sample another system starts a packet, which spoils the burst that it hits.
    pub strikes: f64,
    /// The turns, of any node, that pass between making a burst and sending it.
    pub lead_turns: usize,
    pub now: LocalTime,
    pub offered: u32,
    random: Xoshiro256PlusPlus,
    /// The end of the last turn, which its successor hears too late to answer in this frame.
    late: Vec<Sent>,
    leading: VecDeque<Vec<Sent>>,
}

impl Air {
    pub(super) fn new(nodes: usize, seed: u64) -> Self {
        let mut air = Self {
            links: (0..nodes)
                .map(|i| Link::new(config(i as NodeId), seed ^ (i as u64) << 32))
                .collect(),
            received: vec![Vec::new(); nodes],
            room: vec![FRAME * 9 / 10 / nodes; nodes],
            snr_db: 30.0,
            handicap_db: vec![0.0; nodes],
            penalty_db: 0.0,
            loss: 0.0,
            strikes: 0.0,
            lead_turns: 0,
            now: LocalTime::default(),
            offered: 0,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            late: Vec::new(),
            leading: VecDeque::new(),
        };
        air.run(2);
        air
    }

    /// Starts a node anew, with the settings given. The others notice only if told to.
    pub(super) fn restart(&mut self, node: usize, config: LinkConfig, noticed: bool) {
        self.links[node] = Link::new(config, self.random.random());
        for other in (0..self.links.len()).filter(|&other| other != node) {
            self.links[node].handle_event(&Event::NeighborFound(other as NodeId));
            if noticed {
                self.lose(other, node);
            }
        }
    }

    /// Makes `node` lose `other` and find it again.
    pub(super) fn lose(&mut self, node: usize, other: usize) {
        self.links[node].handle_event(&Event::NeighborLost(other as NodeId));
        self.links[node].handle_event(&Event::NeighborFound(other as NodeId));
        self.collect(node);
    }

    pub(super) fn offer(&mut self, from: usize, to: NodeId, len: usize) {
        let packet = numbered(self.offered, len);
        self.offered += 1;
        self.links[from].send(self.now, to, packet).unwrap();
    }

    /// Keeps more than a turn's worth waiting from `from` to `to`.
    pub(super) fn saturate(&mut self, from: usize, to: NodeId) {
        while self.links[from].backlog(to) < self.room[from] / 2 {
            self.offer(from, to, 1500);
        }
    }

    pub(super) fn run(&mut self, frames: usize) {
        for _ in 0..frames {
            for node in 0..self.links.len() {
                self.turn(node);
            }
        }
    }

    /// The numbers of the packets that `node` received, each checked to be intact.
    pub(super) fn numbers(&self, node: usize) -> Vec<u32> {
        let number = |packet: &Packet| {
            let number = u32::from_be_bytes(*packet.bytes.first_chunk().unwrap());
            assert_eq!(packet.bytes, numbered(number, packet.bytes.len()));
            number
        };
        self.received[node].iter().map(number).collect()
    }

    /// The packets that `node` was offered, and has neither sent nor dropped.
    pub(super) fn unaccounted(&self, node: usize) -> u64 {
        let counters = self.links[node].counters();
        let dropped: u64 = (DropReason::ALL.iter())
            .filter(|reason| !matches!(reason, DropReason::Incomplete | DropReason::Unread))
            .map(|&reason| counters.dropped(reason))
            .sum();
        counters.packets_offered - counters.packets_sent - dropped
    }

    fn turn(&mut self, node: usize) {
        let nodes = self.links.len();
        let others = (0..nodes).filter(|&other| other != node);
        for other in others.clone() {
            let snr_db = self.measured_db(node, other);
            self.links[other].handle_beacon(node as NodeId, snr_db);
        }
        let mut room = self.room[node];
        self.links[node].begin_turn(self.now, room, others.map(|other| other as NodeId));

        let mut sent = Vec::new();
        let mut burst = Vec::new();
        loop {
            let symbols = room.saturating_sub(PREAMBLE) / SYMBOL;
            let capacity = |rate: usize| (symbols * MODEM[rate].0).saturating_sub(5);
            let Some(rate) = self.links[node].poll_burst(self.now, capacity, &mut burst) else {
                break;
            };
            assert!(burst.len() <= capacity(rate));
            room -= PREAMBLE + SYMBOL * (burst.len() + 5).div_ceil(MODEM[rate].0);
            sent.push((room < FRAME / 20, (node, rate, burst.clone())));
        }
        let mut due = std::mem::take(&mut self.late);
        for (is_late, burst) in sent {
            if is_late { &mut self.late } else { &mut due }.push(burst);
        }
        self.leading.push_back(due);
        while self.leading.len() > self.lead_turns {
            for (from, rate, burst) in self.leading.pop_front().unwrap() {
                self.spread(from, rate, &burst);
            }
        }
        self.now = self.now.plus(FRAME as f64 / nodes as f64);
    }

    fn spread(&mut self, from: usize, rate: usize, burst: &[u8]) {
        let struck = self.strikes * (PREAMBLE + SYMBOL * burst.len() / MODEM[rate].0) as f64;
        for to in (0..self.links.len()).filter(|&to| to != from) {
            // Errors come at a steady rate per byte. The curve is steeper than the link assumes:
            // the choice of rate must not rest on knowing it.
            let margin_db = self.true_db(from, to) - self.penalty_db - MODEM[rate].1;
            let errors = 0.105 * 10f64.powf(-margin_db / 0.8) * burst.len() as f64 / 1500.0;
            let errors = errors + struck;
            if self.random.random_bool((1.0 - self.loss) * (-errors).exp()) {
                let snr_db = self.measured_db(from, to);
                self.links[to].handle_burst(burst, snr_db).unwrap();
                self.collect(to);
            }
        }
    }

    fn true_db(&self, from: usize, to: usize) -> f64 {
        self.snr_db - self.handicap_db[from] - self.handicap_db[to]
    }

    fn measured_db(&mut self, from: usize, to: usize) -> f64 {
        self.true_db(from, to) + self.random.random_range(-0.7..0.7)
    }

    fn collect(&mut self, node: usize) {
        let packets = std::iter::from_fn(|| self.links[node].poll_packet());
        self.received[node].extend(packets);
    }
}
