//! One simulated node: its engine and its radio. The engine sees nothing but samples.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use lampyr_dsp::Sample;
use lampyr_dsp::channel::{Emission, Mixer, Propagation, TrueTime};
use lampyr_dsp::modem::Mcs;
use lampyr_mac::link::BROADCAST;
use lampyr_mac::secure::{Key, Keyring, Mode};
use lampyr_mac::{Event, LocalTime, NetworkTime, NodeId, Slot, State};
use lampyr_node::engine::{BurstKind, Engine, EngineConfig, Observation, Snapshot};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::hardware;
use super::recording::Recording;
use crate::excerpt::{Excerpter, MarkKind};
use crate::measure::Addressees;
use crate::scenario::{Action, Change, Node, Scenario};

/// Samples are rendered and received in blocks of this length, on its multiples.
pub(super) const BLOCK: usize = 1024;

/// What a node did during a step.
pub(super) enum Fact {
    Sent {
        emission: Arc<Emission>,
        kind: BurstKind,
        /// For whom, and how fast, if it is data.
        data: Option<(Addressees, Mcs)>,
    },
    Turn(Range<f64>, Option<Slot>),
    Packet {
        from: NodeId,
        bytes: usize,
        intact: bool,
        time_s: f64,
    },
    Event(Event),
}

pub(super) struct Station<'a> {
    node: &'a Node,
    config: EngineConfig,
    random: Xoshiro256PlusPlus,
    radio: Mixer,
    /// `None` while the power is off.
    engine: Option<Engine>,
    powered: Vec<Range<f64>>,
    /// When the power next goes off.
    cut: TrueTime,
    /// When the open slot began.
    slot_start_s: Option<f64>,
    pub(super) facts: Vec<Fact>,
    pub(super) recording: Option<Recording>,
    pub(super) excerpter: Option<Excerpter>,
}

impl<'a> Station<'a> {
    pub(super) fn new(scenario: &'a Scenario, index: usize) -> Self {
        let node = &scenario.nodes[index];
        let mut config = EngineConfig::new(scenario.network.clone(), node.mac.id);
        config.network.network_id = node.mac.network;
        config.demand = node.demand;
        config.slot = node.mac.slot;
        config.traffic = node.traffic;
        config.radio.lead = node.mac.lead;
        config.block = BLOCK as u32;
        Self {
            node,
            config,
            random: Xoshiro256PlusPlus::seed_from_u64(!node.seed),
            radio: hardware::radio(scenario, index),
            engine: None,
            powered: hardware::powered(scenario, index),
            cut: TrueTime::NEVER,
            slot_start_s: None,
            facts: Vec::new(),
            recording: None,
            excerpter: None,
        }
    }

    pub(super) fn lead(&self) -> u32 {
        self.config.radio.lead
    }

    pub(super) fn is_on_during(&self, time_s: &Range<f64>) -> bool {
        (self.powered.iter()).any(|on| on.start < time_s.end && time_s.start < on.end)
    }

    pub(super) fn is_member(&self) -> bool {
        self.engine.as_ref().is_some_and(|engine| {
            engine
                .mac()
                .status(LocalTime::from_sample(engine.now()))
                .state
                == State::Member
        })
    }

    pub(super) fn snapshot(&self) -> Option<Snapshot> {
        self.engine.as_ref().map(Engine::snapshot)
    }

    pub(super) fn network_time(&mut self, time_s: f64) -> Option<NetworkTime> {
        let (sample, fraction) = self
            .radio
            .oscillator()
            .sample_at(TrueTime::from_secs(time_s));
        self.engine
            .as_ref()?
            .network_time(LocalTime::from_sample(sample).plus(fraction))
    }

    pub(super) fn hear(&mut self, emission: &Arc<Emission>, propagation: &Propagation) {
        self.radio.add(emission, propagation);
    }

    /// Applies a change that is now due. The radio has known its own from the start.
    pub(super) fn apply(&mut self, change: &Change) -> Result<()> {
        match (change.action, &mut self.engine) {
            (Action::PowerOn, _) => self.power_on(change.time_s)?,
            (Action::PowerOff, engine) => *engine = None,
            (Action::Leave, Some(engine)) => engine.leave(),
            (Action::Demand(demand), Some(engine)) => engine.set_demand(demand),
            _ => {}
        }
        Ok(())
    }

    fn power_on(&mut self, time_s: f64) -> Result<()> {
        let mut config = self.config.clone();
        self.config.slot = None;
        config.seed = self.random.random();
        let keyring = (self.node.key)
            .map(|key| Keyring::new(&Key::from_bytes(key), Mode::Encrypt, self.random.random()));
        let (first, _) = self
            .radio
            .oscillator()
            .sample_at(TrueTime::from_secs(time_s));
        self.engine = Some(Engine::new(config, keyring, first)?);
        let on = self.powered.iter().find(|on| on.end > time_s);
        self.cut = TrueTime::from_secs(on.map_or(time_s, |on| on.end));
        self.slot_start_s = None;
        Ok(())
    }

    /// Receives every whole block that is over by `time_s`.
    pub(super) fn run_until(&mut self, time_s: f64) -> Result<()> {
        if let Some(mut engine) = self.engine.take() {
            let (until, _) = self
                .radio
                .oscillator()
                .sample_at(TrueTime::from_secs(time_s));
            let mut block = [Sample::ZERO; BLOCK];
            while engine.now().div_euclid(BLOCK as i64) < until.div_euclid(BLOCK as i64) {
                let len = BLOCK - engine.now().rem_euclid(BLOCK as i64) as usize;
                self.receive(&mut engine, &mut block[..len])?;
                self.observe(&mut engine);
                self.transmit(&mut engine);
            }
            self.engine = Some(engine);
        }
        if let Some(recording) = &mut self.recording {
            recording.write_radiated(time_s)?;
        }
        Ok(())
    }

    /// Whether the clock jumped over this index, so that it names no moment of true time.
    fn is_skipped(&mut self, index: i64) -> bool {
        let oscillator = self.radio.oscillator();
        let time = oscillator.time_of(index, 0.0).plus(1e-9);
        oscillator.sample_at(time).0 > index + BLOCK as i64
    }

    fn receive(&mut self, engine: &mut Engine, block: &mut [Sample]) -> Result<()> {
        let start = engine.now();
        if self.is_skipped(start) {
            block.fill(Sample::ZERO);
        } else {
            self.radio.render(start, block);
        }
        engine.blank(start, block);
        if let Some(recording) = &mut self.recording {
            recording.write_received(start, block)?;
        }
        if let Some(excerpter) = &mut self.excerpter {
            excerpter.add_samples(start, block);
        }
        engine.receive(start, block);
        Ok(())
    }

    fn observe(&mut self, engine: &mut Engine) {
        while let Some(observation) = engine.poll_observation() {
            if let Some(recording) = &mut self.recording {
                recording.add_heard(&observation);
            }
            if let Some(excerpter) = &mut self.excerpter {
                excerpter.add_heard(&observation, self.config.network.pulse_length);
            }
            match observation {
                Observation::TestPacket {
                    from,
                    bytes,
                    intact,
                } => {
                    let time_s = self.radio.oscillator().time_of(engine.now(), 0.0).as_secs();
                    self.facts.push(Fact::Packet {
                        from,
                        bytes,
                        intact,
                        time_s,
                    });
                }
                Observation::Event(event) => self.facts.push(Fact::Event(event)),
                _ => {}
            }
        }
    }

    fn transmit(&mut self, engine: &mut Engine) {
        while let Some(burst) = engine.poll_burst() {
            let (start, kind, to, rate) = (burst.start, burst.kind, burst.to, burst.rate);
            let mut emission = self.radio.emit(start, burst.samples.to_vec());
            let powered = self.cut.since(emission.start) * emission.sample_rate;
            let whole = powered >= emission.samples.len() as f64;
            emission.samples.truncate(powered as usize);
            if emission.samples.is_empty() || self.is_skipped(start) {
                self.slot_start_s = None;
                continue;
            }
            if let Some(excerpter) = &mut self.excerpter {
                let id = Some(self.node.mac.id);
                excerpter.mark(MarkKind::Sending, start, emission.samples.len(), id);
            }
            match kind {
                BurstKind::Beacon => self.slot_start_s = Some(emission.start.as_secs()),
                BurstKind::End => {
                    let slot = self
                        .slot_start_s
                        .take()
                        .map(|start| start..emission.end().as_secs());
                    let holds = engine.mac().status(LocalTime::from_sample(start)).slot;
                    self.facts
                        .extend(slot.map(|time_s| Fact::Turn(time_s, holds)));
                }
                _ => {}
            }
            let data = rate.filter(|_| whole).map(|rate| match to {
                BROADCAST => (
                    Addressees::Several(engine.mac().receivers().collect()),
                    rate,
                ),
                _ => (Addressees::One(to), rate),
            });
            let emission = Arc::new(emission);
            if let Some(recording) = &mut self.recording {
                recording.add_sent(&emission, kind, rate);
            }
            self.facts.push(Fact::Sent {
                emission,
                kind,
                data,
            });
        }
    }
}
