//! A few engines that all hear each other, with faults that a test can switch on.

use std::sync::Arc;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{Propagation, TrueTime};
use lampyr_mac::link::Packet;
use lampyr_mac::secure::{Key, Keyring, Mode};
use lampyr_mac::{LocalTime, NodeId};
use lampyr_node::config::NetworkConfig;
use lampyr_node::engine::{BurstKind, Engine, EngineConfig};

pub(crate) use crate::air::SAMPLE_RATE as RATE;
use crate::air::Station;

pub(crate) const FRAME: i64 = 200_000;
pub(crate) const DISTANCE_M: f64 = 600.0;
const STEP_S: f64 = 500e-6;
/// Enough for a link to come up from a cold start.
const JOIN_FRAMES: f64 = 25.0;

pub(crate) fn config(id: NodeId) -> EngineConfig {
    EngineConfig::new(NetworkConfig::default(), id)
}

pub(crate) fn keyring(key: u8, session: u64) -> Keyring {
    Keyring::new(&Key::from_bytes([key; 32]), Mode::Encrypt, session)
}

/// A burst, and the index that had been received when it was handed over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sent {
    pub(crate) at: i64,
    pub(crate) start: i64,
    pub(crate) len: usize,
    pub(crate) kind: BurstKind,
    pub(crate) ends_turn: bool,
}

pub(crate) struct Node {
    pub(crate) engine: Engine,
    pub(crate) sent: Vec<Sent>,
    pub(crate) packets: Vec<Packet>,
    /// What it receives is kept here, if this is set.
    pub(crate) tape: Option<Vec<Sample>>,
    /// While set, its radio loses every sample.
    pub(crate) overflowing: bool,
    /// Its radio's count of samples is off by this many.
    pub(crate) miscount: i64,
    /// Only this many samples of each of its beacons are radiated.
    pub(crate) beacon_samples: usize,
    /// How strongly it hears itself.
    pub(crate) leakage_db: Option<f64>,
    radio: Station,
}

pub(crate) struct Network {
    pub(crate) nodes: Vec<Node>,
    pub(crate) time_s: f64,
}

impl Network {
    pub(crate) fn new(nodes: impl IntoIterator<Item = (EngineConfig, Option<Keyring>)>) -> Self {
        let ppm = [17.0, -19.0, 4.0, -8.0];
        let nodes = nodes.into_iter().zip(ppm).map(|((config, keyring), ppm)| {
            let seed = config.seed;
            Node {
                engine: Engine::new(config, keyring, 0).unwrap(),
                sent: Vec::new(),
                packets: Vec::new(),
                tape: None,
                overflowing: false,
                miscount: 0,
                beacon_samples: usize::MAX,
                leakage_db: None,
                radio: Station::new(915e6, ppm, seed, seed),
            }
        });
        Self {
            nodes: nodes.collect(),
            time_s: 0.0,
        }
    }

    /// Nodes without keys, run until they have all found each other.
    pub(crate) fn joined(configs: impl IntoIterator<Item = EngineConfig>) -> Self {
        let mut air = Self::new(configs.into_iter().map(|config| (config, None)));
        air.join();
        air
    }

    pub(crate) fn join(&mut self) {
        self.run(JOIN_FRAMES);
    }

    pub(crate) fn run(&mut self, frames: f64) {
        self.run_until(frames, |_| false);
    }

    /// Runs until `done`, for at most `frames`. Returns whether it came to that.
    pub(crate) fn run_until(&mut self, frames: f64, done: impl Fn(&Self) -> bool) -> bool {
        let end_s = self.time_s + frames * FRAME as f64 / RATE;
        while self.time_s < end_s && !done(self) {
            self.time_s += STEP_S;
            for index in 0..self.nodes.len() {
                self.nodes[index].receive(self.time_s);
                self.transmit(index);
            }
        }
        done(self)
    }

    /// How far apart the network clocks of the first two nodes are now.
    pub(crate) fn clock_error_ns(&mut self) -> f64 {
        let now = TrueTime::from_secs(self.time_s);
        let [first, second] = [0, 1].map(|index| {
            let node = &mut self.nodes[index];
            let (sample, fraction) = node.radio.mixer.oscillator().sample_at(now);
            let local = LocalTime::from_sample(sample + node.miscount).plus(fraction);
            node.engine.network_time(local).unwrap()
        });
        (first.since(second) * FRAME as f64 / RATE * 1e9).abs()
    }

    fn transmit(&mut self, index: usize) {
        loop {
            let node = &mut self.nodes[index];
            let (at, delay) = (
                node.engine.now(),
                node.engine.config().radio.tx_offset / RATE,
            );
            let Some(burst) = node.engine.poll_burst() else {
                return;
            };
            let (start, len, kind) = (burst.start, burst.samples.len(), burst.kind);
            node.sent.push(Sent {
                at,
                start,
                len,
                kind,
                ends_turn: burst.ends_turn,
            });
            let mut emission = node
                .radio
                .mixer
                .emit(start - node.miscount, burst.samples.to_vec());
            emission.start = emission.start.plus(delay);
            if kind == BurstKind::Beacon {
                emission.samples.truncate(node.beacon_samples);
            }
            let emission = Arc::new(emission);
            for (other, node) in self.nodes.iter_mut().enumerate() {
                let link = if other == index {
                    node.leakage_db.map(|db| Propagation::new(0.0, db))
                } else {
                    Some(Propagation::new(DISTANCE_M, 25.0))
                };
                if let Some(link) = link {
                    node.radio.mixer.add(&emission, &link);
                }
            }
        }
    }
}

impl Node {
    fn receive(&mut self, time_s: f64) {
        let (until, _) = self
            .radio
            .mixer
            .oscillator()
            .sample_at(TrueTime::from_secs(time_s));
        let mut block = [Sample::ZERO; 1024];
        if self.radio.next + block.len() as i64 > until {
            return;
        }
        let start = self.radio.listen(&mut block);
        if !self.overflowing {
            self.engine.receive(start + self.miscount, &block);
        }
        if let Some(tape) = &mut self.tape {
            tape.extend_from_slice(&block);
        }
        while let Some((_, packet)) = self.engine.poll_packet() {
            self.packets.push(packet);
        }
        while self.engine.poll_observation().is_some() {}
    }
}
