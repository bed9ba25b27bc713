//! Nodes on a channel where nothing collides, so that an attack can only work by being believed.

use crate::link::{BROADCAST, Link, LinkConfig, Rate};
use crate::secure::{Key, Keyring, Mode};
use crate::{
    Airtime, Arrival, Beacon, Config, Edge, Event, LocalTime, Mac, NetworkTime, NodeId, Status,
    Turn,
};

pub(super) const FRAME: i64 = 200_000;
const STEP: i64 = 5000;

#[derive(Clone)]
pub(super) enum Signal {
    Beacon(Vec<u8>),
    Data(Vec<u8>),
    Pulse(Edge),
}

pub(super) struct Node {
    pub id: NodeId,
    pub mac: Mac,
    link: Link,
    keyring: Option<Keyring>,
    /// It is not polled and hears nothing.
    pub away: bool,
    /// Of this node's beacons in its slot, only the pulses get through.
    pub drowned: Option<NodeId>,
    /// The turns that it was handed.
    pub turns: Vec<Turn>,
    pub events: Vec<Event>,
    /// The content of each packet received.
    pub packets: Vec<Vec<u8>>,
    pub data_samples: i64,
    run: u64,
}

#[derive(Default)]
pub(super) struct Network {
    pub nodes: Vec<Node>,
    pub now: i64,
    /// By how many samples all that the nodes send leaves late.
    pub late: i64,
    /// All that the nodes have sent, with its time.
    pub tape: Vec<(i64, Signal)>,
    /// What is yet to be heard: its time, and its sender unless that is an outsider.
    pending: Vec<(i64, Option<NodeId>, Signal)>,
}

impl Network {
    /// Powers on a node. `run` stands for the randomness of this start.
    pub(super) fn start(&mut self, id: NodeId, key: Option<u8>, run: u64) {
        self.start_with(id, key, run, |_| {});
    }

    pub(super) fn start_with(
        &mut self,
        id: NodeId,
        key: Option<u8>,
        run: u64,
        set: impl Fn(&mut Config),
    ) {
        let run = run << 16 | u64::from(id);
        let mut config = Config::new(id, 2e6, Airtime::new(512, 1030, 24.0));
        config.keyed = key.is_some();
        set(&mut config);
        self.nodes.push(Node {
            id,
            link: Link::new(LinkConfig::new(&config, vec![Rate::new(1.0, 0.0)]), run),
            mac: Mac::new(config, LocalTime::from_sample(self.now), run).unwrap(),
            keyring: key.map(|key| Keyring::new(&Key::from_bytes([key; 32]), Mode::Encrypt, run)),
            away: false,
            drowned: None,
            turns: Vec::new(),
            events: Vec::new(),
            packets: Vec::new(),
            data_samples: 0,
            run,
        });
    }

    /// Has an outsider send these signals, at times counted from now.
    pub(super) fn inject(&mut self, signals: impl IntoIterator<Item = (i64, Signal)>) {
        let now = self.now;
        let signals = signals
            .into_iter()
            .map(|(time, signal)| (now + time, None, signal));
        self.pending.extend(signals);
        self.pending.sort_by_key(|&(time, ..)| time);
    }

    pub(super) fn run(&mut self, frames: i64) {
        for _ in 0..frames * FRAME / STEP {
            self.now += STEP;
            for node in self.nodes.iter_mut().filter(|node| !node.away) {
                for (time, signal) in node.send(self.now) {
                    let time = time + self.late;
                    self.tape.push((time, signal.clone()));
                    let index = self.pending.partition_point(|other| other.0 <= time);
                    self.pending.insert(index, (time, Some(node.id), signal));
                }
            }
            let due = self.pending.partition_point(|signal| signal.0 < self.now);
            for (time, sender, signal) in self.pending.drain(..due) {
                let listeners = self
                    .nodes
                    .iter_mut()
                    .filter(|node| Some(node.id) != sender && !node.away);
                listeners.for_each(|node| node.hear(time, &signal));
            }
        }
    }

    /// Takes back what is yet to be heard.
    pub(super) fn clear(&mut self) {
        self.pending.clear();
    }

    pub(super) fn status(&self, index: usize) -> Status {
        self.nodes[index]
            .mac
            .status(LocalTime::from_sample(self.now))
    }

    pub(super) fn time(&self, index: usize) -> NetworkTime {
        self.status(index).time.expect("the node has a clock")
    }
}

impl Node {
    /// Each turn with room carries one packet, which names this run and this moment.
    fn send(&mut self, now: i64) -> Vec<(i64, Signal)> {
        let now = LocalTime::from_sample(now);
        let mut signals = Vec::new();
        while let Some(turn) = self.mac.poll_turn(now) {
            assert!(
                turn.start > now.sample() + 1,
                "a turn came too late to be sent"
            );
            let mut bytes = Vec::new();
            turn.beacon.encode(&mut bytes);
            self.keyring
                .iter_mut()
                .for_each(|keyring| keyring.seal_beacon(&mut bytes));
            signals.push((turn.start, Signal::Beacon(bytes)));
            let room: i64 = turn.data.iter().map(|span| span.end - span.start).sum();
            self.data_samples += room;
            if let Some(span) = turn.data.first() {
                let packet = [self.run.to_be_bytes(), turn.start.to_be_bytes()].concat();
                self.link.send(now, BROADCAST, packet).unwrap();
                self.link
                    .begin_turn(now, room as usize, self.mac.receivers());
                let mut bytes = Vec::new();
                if self.link.poll_burst(now, |_| 1000, &mut bytes).is_some() {
                    self.keyring
                        .iter_mut()
                        .for_each(|keyring| keyring.seal_data(&mut bytes));
                    signals.push((span.start, Signal::Data(bytes)));
                }
            }
            signals.extend(turn.end_pulse.map(|time| (time, Signal::Pulse(Edge::End))));
            self.turns.push(turn);
        }
        while let Some(event) = self.mac.poll_event() {
            self.link.handle_event(&event);
            self.events.push(event);
        }
        signals
    }

    fn hear(&mut self, time: i64, signal: &Signal) {
        let arrival = Arrival::new(LocalTime::from_sample(time), 0.004, 15.0);
        match signal {
            Signal::Pulse(edge) => self.mac.handle_pulse(arrival, *edge),
            Signal::Beacon(bytes) => {
                match self
                    .keyring
                    .as_ref()
                    .map_or(Ok((None, &bytes[..])), |keyring| {
                        keyring
                            .open_beacon(bytes)
                            .map(|(stamp, bytes)| (Some(stamp), bytes))
                    }) {
                    Ok((stamp, bytes)) => {
                        let beacon = Beacon::decode(bytes).unwrap();
                        if self.drowned == Some(beacon.sender()) && !beacon.is_hello() {
                            self.mac.handle_pulse(arrival, Edge::Start);
                        } else {
                            self.mac.handle_beacon(arrival, &beacon, stamp);
                        }
                    }
                    Err(_) => self.mac.handle_pulse(arrival, Edge::Start),
                }
            }
            Signal::Data(bytes) => {
                let mut bytes = bytes.clone();
                let opened = match &mut self.keyring {
                    Some(keyring) => keyring.open_data(&mut bytes, |id| self.mac.session_of(id)),
                    None => Ok(&bytes[..]),
                };
                if let Ok(bytes) = opened {
                    self.link.handle_burst(bytes, 15.0).unwrap();
                }
            }
        }
        let packets = std::iter::from_fn(|| self.link.poll_packet());
        self.packets.extend(packets.map(|packet| packet.bytes));
    }
}
