//! Runs a node that only listens over a recording.

use std::fs::File;
use std::io::BufWriter;
use std::time::Duration;

use anyhow::{Context, Result};
use lampyr_dsp::detector::Detection;
use lampyr_mac::secure::{Key, Keyring, Mode};
use lampyr_mac::{Beacon, LocalTime, NetworkTime, NodeId};
use lampyrd::config::{Interval, NetworkConfig};
use lampyrd::engine::{Engine, EngineConfig, Observation};
use lampyrd::net::Capture;
use lampyrd::radio::Capabilities;

use super::census::Census;
use super::excerpt::Excerpts;
use super::input::Input;
use super::interference::Interference;
use super::summary::Summary;
use crate::report::Excerpt;

/// The last address before the broadcast one, which a real node is least likely to have.
const LISTENER: NodeId = 0xfffe;

/// The engine is polled at the multiples of this index, so the result does not depend on how a pipe
/// happens to cut the samples.
const STEP: i64 = 1024;

/// What a replay makes besides its summary.
#[derive(Default)]
pub(crate) struct Outputs {
    pub(crate) packets: Option<File>,
    pub(crate) excerpt: bool,
}

/// Measures the network's frame from its headers, when nothing states it.
#[derive(Default)]
struct Learner {
    /// The header to measure from: its sender, its sample and its network time.
    last: Option<(NodeId, i64, NetworkTime)>,
    frame_s: Option<f64>,
}

impl Learner {
    /// The frame in seconds, once it has come out the same twice: a clock may jump between headers.
    fn frame_s(&mut self, pulse: &Detection, beacon: &Beacon, sample_rate: f64) -> Option<f64> {
        if beacon.is_hello() {
            return None;
        }
        let this = (beacon.sender(), pulse.sample, beacon.time());
        let (sender, sample, time) = *self.last.get_or_insert(this);
        let frames = beacon.time().since(time);
        if sender == beacon.sender() || !(0.0..4.0).contains(&frames) {
            self.last = Some(this);
        }
        let seconds = (pulse.sample - sample) as f64 / sample_rate / frames;
        if sender != beacon.sender() || !(1e-4..1e3).contains(&seconds) {
            return None;
        }
        // Crystals are off by less than the third digit.
        let step = 10_f64.powf(seconds.log10().floor() - 2.0);
        let before = self.frame_s.replace(seconds)?;
        ((before - seconds).abs() < step / 4.0).then(|| (seconds / step).round() * step)
    }
}

struct Listener<'a> {
    engine: Engine,
    key: Option<&'a Key>,
    census: Census,
    learner: Option<Learner>,
    packets: Option<Capture<BufWriter<File>>>,
    excerpts: Option<Excerpts>,
}

fn engine(network: &NetworkConfig, key: Option<&Key>, first_sample: i64) -> Result<Engine> {
    let mut config = EngineConfig::new(network.clone(), LISTENER);
    config.radio = Capabilities::default();
    let keyring = key.map(|key| Keyring::new(key, Mode::Encrypt, 0));
    Engine::new(config, keyring, first_sample)
        .context("no node could listen with these settings; give the network's own with --config")
}

pub(crate) fn listen(
    input: &mut Input,
    key: Option<&Key>,
    outputs: Outputs,
) -> Result<(Summary, Option<Excerpt>)> {
    // With frames of one second, packets are stamped in seconds from the start of the recording.
    let packets = outputs
        .packets
        .map(|file| Capture::new(BufWriter::new(file), Duration::from_secs(1)));
    let mut listener = Listener {
        engine: engine(&input.network, key, 0)?,
        key,
        census: Census::new(&input.network),
        learner: (!input.knows_network()).then(Learner::default),
        packets: packets.transpose().context(CANNOT_WRITE)?,
        excerpts: outputs.excerpt.then(Excerpts::default),
    };
    let mut interference = Interference::default();
    while let Some((start, samples)) = input.next_block() {
        let (mut done, len) = (0, samples.len());
        while done < len {
            let index = start + done as i64;
            let end = len.min(done + (STEP - index % STEP) as usize);
            let piece = &input.samples()[done..end];
            listener.engine.receive(index, piece);
            if let Some(excerpts) = &mut listener.excerpts {
                excerpts.add_samples(&listener.census.network, index, piece);
            }
            listener.drain(input)?;
            if (index + (end - done) as i64) % STEP == 0 {
                interference.follow(&listener.engine);
            }
            done = end;
        }
    }
    listener.engine.flush();
    listener.drain(input)?;
    if let Some(packets) = &mut listener.packets {
        packets.flush().context(CANNOT_WRITE)?;
    }
    listener.explain(input);
    input.network = listener.census.network.clone();
    let mut summary = listener.census.finish(listener.engine.now());
    summary.interferers = interference.finish(&listener.engine);
    summary.recorded_by = input.info.node;
    summary.swapped_iq = input.is_swapped();
    Ok((summary, listener.excerpts.and_then(Excerpts::finish)))
}

const CANNOT_WRITE: &str = "cannot write the --pcap file";

impl Listener<'_> {
    fn drain(&mut self, input: &mut Input) -> Result<()> {
        let (now, rate) = (self.engine.now(), input.network.sample_rate);
        let mut learnt = None;
        while let Some(observation) = self.engine.poll_observation() {
            match &observation {
                Observation::Pulse(pulse) => input.examine(pulse),
                Observation::Beacon { pulse, beacon, .. } => {
                    let frame_s = self
                        .learner
                        .as_mut()
                        .and_then(|learner| learner.frame_s(pulse, beacon, rate));
                    learnt = learnt.or(frame_s.map(|frame_s| (beacon.network(), frame_s)));
                }
                _ => {}
            }
            if self.learner.is_some()
                && matches!(&observation, Observation::Event(event) if event.is_warning())
            {
                continue;
            }
            self.census.observe(&observation, now, |id| {
                let mut neighbors = self.engine.mac().neighbors(LocalTime::from_sample(now));
                neighbors
                    .find(|neighbor| neighbor.id == id)
                    .map(|neighbor| neighbor.offset_ns)
            });
            if let Some(excerpts) = &mut self.excerpts {
                excerpts.add_heard(&observation, input.shape.len());
            }
        }
        self.take_packets(rate)?;
        if let Some((network_id, frame_s)) = learnt {
            self.adopt(network_id, frame_s, input)?;
        }
        Ok(())
    }

    fn take_packets(&mut self, rate: f64) -> Result<()> {
        while let Some((sample, packet)) = self.engine.poll_packet() {
            self.census.count_packet(packet.from, packet.bytes.len());
            if let Some(packets) = &mut self.packets {
                let time = NetworkTime::default().plus(sample as f64 / rate);
                packets
                    .write(time, packet.from, packet.to, &packet.bytes)
                    .context(CANNOT_WRITE)?;
            }
        }
        Ok(())
    }

    /// Starts the listening node anew if the network is not as was assumed.
    fn adopt(&mut self, network_id: u16, frame_s: f64, input: &Input) -> Result<()> {
        let mut network = self.census.network.clone();
        network.network_id = network_id;
        network.frame = Interval(Duration::from_micros((frame_s * 1e6).round() as u64));
        if network == self.census.network {
            self.learner = None;
        } else if let Ok(engine) = engine(&network, self.key, self.engine.now()) {
            input.note(&format!(
                "going by its headers, this is network {network_id} with frames of {}; --config overrides",
                humantime::format_duration(network.frame.0)
            ));
            // What the old node still holds would be lost with it.
            self.engine.flush();
            self.take_packets(input.network.sample_rate)?;
            (self.engine, self.census.network, self.learner) = (engine, network, None);
        }
        Ok(())
    }

    /// Says why bursts that were read gave no packets.
    fn explain(&self, input: &Input) {
        let counters = self.engine.counters();
        let sealed = counters.headers_unauthentic + counters.bursts_unauthentic;
        if sealed > 0 {
            input.note(&format!(
                "{sealed} headers and bursts were not sealed with this key; check --key-file"
            ));
        }
        if counters.bursts_refused > counters.bursts_good {
            input.note(
                "most data bursts are encrypted or of another network; give the network's --key-file or --config",
            );
        }
    }
}
