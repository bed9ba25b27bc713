//! Whole engines in a line on a lock-step air, each with a host whose clocks are wrong in their
//! own way, and a socket in chrony's place.

use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use lampyr_dsp::Sample;
use lampyr_mac::link::BROADCAST;
use lampyr_mac::secure::{Key, Keyring, Mode};
use lampyr_mac::{Event, LocalTime};
use lampyr_node::config::{Interval, NetworkConfig};
use lampyr_node::engine::{Engine, EngineConfig, Observation};
use lampyr_node::radio::Received;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use crate::radio::loopback::{LinkConfig, LoopbackConfig, Pace, Port};
use crate::time::config::{Source, TimeConfig};
use crate::time::relation::encode;
use crate::time::{Date, Feed, HostTime, Timekeeper};

const RATE: f64 = 5e5;
const BLOCK: usize = 1024;
const EPOCH: Duration = Duration::from_secs(1_800_000_000);
/// Each node's radio oscillator, its host's oscillator, and how far its host's clock is ahead.
const CLOCKS: [(f64, f64, f64); 3] = [(-20.0, 60e-6, 0.0), (5.0, 0.0, 7.0), (20.0, -45e-6, 3.25)];

struct Node {
    port: Port,
    engine: Engine,
    keeper: Timekeeper,
    clocks: (f64, f64, f64),
    /// The true time at which its host last had the CPU.
    now_s: f64,
}

struct Line {
    nodes: Vec<Node>,
    random: Xoshiro256PlusPlus,
    chrony: UnixDatagram,
    /// The offsets that node 3 has sent to chrony, each with the bound that it stated.
    fed: Vec<(f64, f64)>,
    dir: TempDir,
}

impl Node {
    fn step(&mut self, delay_s: f64) {
        let mut buffer = [Sample::ZERO; BLOCK];
        let Some((start, len)) = self.port.read(&mut buffer).unwrap() else {
            return;
        };
        let (ppm, host_skew, ahead_s) = self.clocks;
        let due_s = (start + len as i64) as f64 / RATE / (1.0 + ppm * 1e-6);
        self.now_s = self.now_s.max(due_s + delay_s);
        let host = HostTime {
            raw_s: self.now_s * (1.0 + host_skew),
            steady_s: self.now_s,
            unix: EPOCH + Duration::from_secs_f64(self.now_s + ahead_s),
            error_s: 0.0,
        };
        (self.keeper).saw(&Received::Samples { start, len }, host.raw_s);
        self.engine.receive(start, &buffer[..len]);
        while let Some(burst) = self.engine.poll_burst() {
            assert!(self.port.write(burst.start, burst.samples).unwrap());
        }
        while let Some(observation) = self.engine.poll_observation() {
            if let Observation::Event(event) = observation {
                self.keeper.saw_event(&event);
            }
        }
        while let Some((_, packet)) = self.engine.poll_packet() {
            self.keeper.hear(&self.engine, &packet.bytes);
        }
        if let Some(packet) = self.keeper.poll(&self.engine, || host) {
            self.engine.send(BROADCAST, packet).unwrap();
        }
    }

    fn date(&self) -> Option<Date> {
        let now = LocalTime::from_sample(self.engine.now());
        self.keeper.date(self.engine.network_time(now)?)
    }
}

impl Line {
    /// Node 3 feeds chrony. Each node has a key made of its byte in `keys`.
    fn new(sources: &[u16], keys: [u8; 3]) -> Self {
        let dir = TempDir::new().unwrap();
        let chrony = UnixDatagram::bind(dir.path().join("chrony")).unwrap();
        chrony.set_nonblocking(true).unwrap();
        let mut network = NetworkConfig::default();
        network.sample_rate = RATE;
        let nodes = (1..).zip(CLOCKS).zip(keys).map(|((id, clocks), key)| {
            let mut air = LoopbackConfig::new(dir.path().join("air"));
            (air.pace, air.nodes, air.clock_ppm) = (Pace::LockStep, 3, clocks.0);
            air.links = [[1, 2], [2, 3]].map(LinkConfig::new).into();
            let port = Port::open(&air, id, RATE, 433e6, network.frame.0).unwrap();
            let mut config = EngineConfig::new(network.clone(), id);
            (config.radio.lead, config.block) = (port.lead(), BLOCK as u32);
            let keyring = Keyring::new(&Key::from_bytes([key; 32]), Mode::Encrypt, id.into());
            let time = TimeConfig {
                source: sources.contains(&id).then_some(Source::Host),
                chrony_socket: (id == 3).then(|| dir.path().join("chrony")),
                latency_error: Interval::default(),
                ..TimeConfig::default()
            };
            Node {
                port,
                engine: Engine::new(config, Some(keyring), 0).unwrap(),
                keeper: Timekeeper::new(&time, &network),
                clocks,
                now_s: 0.0,
            }
        });
        Self {
            nodes: nodes.collect(),
            random: Xoshiro256PlusPlus::seed_from_u64(1),
            chrony,
            fed: Vec::new(),
            dir,
        }
    }

    fn last(&mut self) -> &mut Node {
        self.nodes.last_mut().unwrap()
    }

    fn run_for(&mut self, seconds: f64) {
        let end_s = self.last().now_s + seconds;
        while self.last().now_s < end_s {
            for node in &mut self.nodes {
                node.step(-1e-3 * (1.0 - self.random.random::<f64>()).ln());
            }
            let mut sample = [0; 64];
            if let Ok(len) = self.chrony.recv(&mut sample) {
                let word = |n: usize| sample.as_chunks::<8>().0[n];
                let [seconds, micros] = [0, 1].map(|n| i64::from_ne_bytes(word(n)) as u64);
                let stamp = Duration::from_micros(seconds * 1_000_000 + micros) - EPOCH;
                assert!((stamp.as_secs_f64() - self.last().now_s - CLOCKS[2].2).abs() < 2e-6);
                assert_eq!((len, &sample[24..36]), (40, &[0; 12][..]));
                assert_eq!(sample[36..40], u32::from_be_bytes(*b"SOCK").to_ne_bytes());
                let bound_s = self.last().date().unwrap().host_error_ns.unwrap() / 1e9;
                self.fed.push((f64::from_ne_bytes(word(2)), bound_s));
            }
        }
    }

    /// Waits for the feed to reach a state, and checks that samples come only if they should.
    fn expect(&mut self, feed: Feed, within_s: u32) {
        for _ in 0..2 * within_s {
            if self.last().keeper.feed() != Some(feed) {
                self.run_for(0.5);
            }
        }
        assert_eq!(self.last().keeper.feed(), Some(feed));
        self.fed.clear();
        self.run_for(0.3);
        assert_eq!(self.fed.is_empty(), feed != Feed::Feeding);
    }
}

#[test]
fn chrony_two_hops_away_follows_the_source_while_it_can_be_trusted() {
    let mut line = Line::new(&[1], [1; 3]);
    line.expect(Feed::Feeding, 20);
    line.run_for(4.0);
    let date = line.last().date().unwrap();
    assert_eq!((date.source, date.hops, date.dissent), (1, 2, None));
    for (offset_s, bound_s) in &line.fed {
        let error_s = (offset_s + 3.25).abs();
        assert!(error_s < bound_s.min(200e-6), "{error_s} {bound_s}");
    }
    assert!(date.host_error_ns.unwrap() < 5e5, "{date:?}");

    // The source's host is set a second ahead.
    line.nodes[0].clocks.2 = 1.0;
    line.run_for(2.0);
    assert!((line.fed.last().unwrap().0 + 2.25).abs() < 50e-6);

    // chronyd stops, and starts again.
    let path = line.dir.path().join("chrony");
    std::fs::remove_file(&path).unwrap();
    line.chrony = UnixDatagram::unbound().unwrap();
    line.chrony.set_nonblocking(true).unwrap();
    line.expect(Feed::NotListening, 1);
    line.chrony = UnixDatagram::bind(path).unwrap();
    line.chrony.set_nonblocking(true).unwrap();
    line.expect(Feed::Feeding, 1);

    line.nodes.remove(0);
    line.expect(Feed::Stale, 11);
    assert!(line.last().date().unwrap().error_ns > date.error_ns);
    line.nodes.remove(0);
    line.expect(Feed::Unlocked, 5);
}

#[test]
fn two_sources_that_disagree_are_named_and_stop_the_feed() {
    let mut line = Line::new(&[1, 2], [1; 3]);
    line.expect(Feed::TooUncertain, 20);
    let node = line.last();
    let date = node.date().unwrap();
    let dissent = date.dissent.unwrap();
    assert_eq!(date.source + dissent.source, 1 + 2);
    assert!((dissent.offset_ns.abs() - 7e9).abs() < 1e5);

    // What was said of one network clock is void on another.
    let relation = node.keeper.relation().unwrap();
    node.keeper.saw_event(&Event::ClockAdopted(2));
    assert_eq!(node.date(), None);
    let timebase = node.engine.mac().timebase().unwrap();
    for (named, is_taken) in [(!timebase, false), (timebase, true)] {
        (node.keeper).hear(&node.engine, &encode(named, [relation].iter()));
        assert_eq!(node.date().is_some(), is_taken);
    }
}

#[test]
fn a_source_without_the_key_is_not_believed() {
    let mut line = Line::new(&[1], [2, 1, 1]);
    line.expect(Feed::NoSource, 20);
    line.run_for(4.0);
    let known: Vec<_> = (line.nodes.iter()).map(|n| n.date().is_some()).collect();
    assert_eq!(known, [true, false, false]);
}
