//! One node of the event simulator: its MAC, between an oscillator and an ideal detector.

use std::collections::BTreeSet;
use std::f64::consts::FRAC_1_SQRT_2;
use std::hint::black_box;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use lampyr_dsp::channel::{Oscillator, TrueTime};
use lampyr_dsp::detector::{PULSE_THRESHOLD_DB, REFERENCE_PULSE_LEN, SIGMA_AT_0_DB};
use lampyr_dsp::modem::{HEADER_CAPTURE_DB, HEADER_THRESHOLD_DB, Mcs};
use lampyr_mac::secure::{Keyring, Stamp};
use lampyr_mac::{
    Arrival, ConfigError, Conflicts, Edge, Event, LocalTime, Mac, NetworkTime, NodeId, Slot,
    SyncLaw,
};
use lampyr_node::config::{Demand, Traffic};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::air::{Antenna, Heard, Opening, Transmission};
use super::link::Link;
use crate::loss::{self, power};
use crate::measure::{Addressees, Burst};
use crate::scenario::{self, Action, Scenario};

/// No pulse is found this far under the detector's threshold.
const UNDETECTABLE_DB: f64 = 6.0;

/// The SNR under which a node finds no pulse at all.
fn faintest_pulse_db(config: &lampyr_mac::Config) -> f64 {
    let gain = f64::from(config.airtime.pulse) / REFERENCE_PULSE_LEN as f64;
    PULSE_THRESHOLD_DB - 10.0 * gain.log10() - UNDETECTABLE_DB
}

/// What a node did, for the meter and the other nodes' antennas.
pub(super) enum Fact {
    Event(Event),
    Signal(Range<f64>),
    Data(Burst),
    Turn(Range<f64>, Option<Slot>),
    Sent(Arc<Transmission>),
}

pub(super) struct Node<'a> {
    index: usize,
    scenario: &'a Scenario,
    spec: &'a scenario::Node,
    /// It keeps running while the node is off.
    oscillator: Oscillator,
    rng: Xoshiro256PlusPlus,
    pub(super) mac: Option<Mac>,
    pub(super) link: Link,
    demand: Demand,
    /// Those that the MAC has told the link of. An automatic demand grows with them.
    neighbors: BTreeSet<NodeId>,
    /// Times that it has been switched on.
    pub(super) boots: u32,
    stamp: Stamp,
    /// Whether its clock changes only when it wakes, short of meeting another network. A reading of
    /// it then need not wait for what it has yet to be handed.
    pub(super) steers_once_a_frame: bool,
    pub(super) antenna: Antenna<'a>,
    pub(super) facts: Vec<Fact>,
    /// Scratch space.
    receivers: Vec<NodeId>,
}

impl<'a> Node<'a> {
    pub(super) fn new(scenario: &'a Scenario, index: usize) -> Self {
        let spec = &scenario.nodes[index];
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(spec.seed);
        let oscillator = Oscillator::new(
            spec.clock,
            spec.mac.sample_rate,
            TrueTime::ZERO,
            rng.random(),
        );
        let stamp = Stamp {
            session: 0,
            counter: 0,
        };
        Self {
            index,
            scenario,
            spec,
            oscillator,
            rng,
            mac: None,
            link: Link::default(),
            demand: spec.demand,
            neighbors: BTreeSet::new(),
            boots: 0,
            steers_once_a_frame: false,
            stamp,
            antenna: Antenna::new(
                scenario,
                spec.mac.conflicts != Conflicts::Heard,
                faintest_pulse_db(&spec.mac),
            ),
            facts: Vec::new(),
            receivers: Vec::new(),
        }
    }

    pub(super) fn local(&mut self, time: TrueTime) -> LocalTime {
        let (sample, fraction) = self.oscillator.sample_at(time);
        LocalTime::from_sample(sample).plus(fraction)
    }

    pub(super) fn network_time(&mut self, time: TrueTime) -> Option<NetworkTime> {
        let local = self.local(time);
        self.mac.as_ref()?.network_time(local)
    }

    pub(super) fn power_on(&mut self, now: TrueTime) -> Result<(), ConfigError> {
        let mut config = self.spec.mac.clone();
        if self.boots > 0 {
            config.slot = None;
        }
        self.boots += 1;
        self.stamp.session = self.rng.random();
        self.mac = Some(Mac::new(config, self.local(now), self.rng.random())?);
        let seal = self.spec.key.map_or(0, |_| Keyring::OVERHEAD);
        self.link = Link::new(
            self.scenario.network.format(),
            self.spec.traffic == Traffic::Saturate,
            seal,
        );
        self.neighbors.clear();
        self.set_demand(self.spec.demand);
        Ok(())
    }

    pub(super) fn set_demand(&mut self, demand: Demand) {
        self.demand = demand;
        let demand = self.spec.weight(demand, self.neighbors.len());
        self.mac.iter_mut().for_each(|mac| mac.set_demand(demand));
    }

    fn deadline(&mut self) -> Option<TrueTime> {
        let deadline = self.mac.as_ref()?.next_deadline();
        Some(
            self.oscillator
                .time_of(deadline.sample(), deadline.fraction()),
        )
    }

    /// Takes in all that has reached its antenna by `now`.
    pub(super) fn listen(&mut self, now: TrueTime) {
        // One pass over its neighbours lets the cache misses that they would each cause overlap.
        black_box(self.mac.iter().flat_map(Mac::receivers).count());
        let idle = Antenna::new(self.scenario, false, 0.0);
        let mut antenna = std::mem::replace(&mut self.antenna, idle);
        antenna.drain(now.as_secs(), |heard| self.hear(&heard));
        self.antenna = antenna;
        self.take_events();
    }

    /// Does what is due by `now`, and returns when it is next to.
    pub(super) fn wake(&mut self, now: TrueTime) -> Option<TrueTime> {
        self.listen(now);
        while let Some(transmission) = self.poll(now).map(Arc::new) {
            self.antenna.add(&transmission, None);
            self.facts.push(Fact::Sent(transmission));
        }
        self.take_events();
        self.deadline()
    }

    pub(super) fn take_events(&mut self) {
        while let Some(event) = self.mac.as_mut().and_then(Mac::poll_event) {
            self.facts.push(Fact::Event(event));
            match event {
                Event::NeighborFound(id) => self.neighbors.insert(id),
                Event::NeighborLeft(id) | Event::NeighborLost(id) => self.neighbors.remove(&id),
                _ => continue,
            };
            self.set_demand(self.demand);
        }
    }

    /// The node's next transmission, if it is time to hand one out.
    fn poll(&mut self, now: TrueTime) -> Option<Transmission> {
        let local = self.local(now);
        let mac = self.mac.as_mut()?;
        let part = mac.poll_part(local).map(|part| part.data);
        let turn = part.is_none().then(|| mac.poll_turn(local)).flatten();
        let (first, spans, end_pulse) = match (&turn, part) {
            (Some(turn), _) => (turn.start, turn.data.clone(), turn.end_pulse),
            (None, Some(spans)) => (
                spans.first().map_or(local.sample(), |air| air.start),
                spans,
                None,
            ),
            (None, None) => {
                self.steers_once_a_frame =
                    self.spec.mac.sync == SyncLaw::Tracking && mac.status(local).locked;
                return None;
            }
        };
        let config = &self.spec.mac;
        let start = self.oscillator.time_of(first, 0.0).max(now);
        let sample_s = 1.0 / (config.sample_rate * (1.0 + 1e-6 * self.oscillator.ppm_at(start)));
        let at = |sample: i64| start.as_secs() + (sample - first) as f64 * sample_s;
        let pulse = i64::from(config.airtime.pulse);
        let share = turn.as_ref().and_then(|turn| turn.beacon.slot());
        let opening = turn.map(|turn| {
            self.stamp.counter += 1;
            Opening {
                time: at(turn.start)..at(turn.header_end),
                seal: self.spec.key.map(|key| (key, self.stamp)),
                rate: Mcs::ALL[turn.header_rate],
                samples: (turn.header_end - turn.start - pulse) as f64,
                beacon: turn.beacon,
            }
        });
        let opening_s = opening.as_ref().map(|opening| opening.time.clone());
        self.facts.extend(opening_s.clone().map(Fact::Signal));
        let data = self.send_data(&spans, at);
        let end_pulse = end_pulse.map(|first| at(first)..at(first + pulse));
        if let Some(pulse) = &end_pulse {
            self.facts.push(Fact::Signal(pulse.clone()));
            self.facts
                .push(Fact::Turn(start.as_secs()..pulse.end, share));
        }
        let parts = opening_s.iter().chain(&data).chain(&end_pulse);
        Some(Transmission {
            start,
            time: start.as_secs()..parts.fold(start.as_secs(), |end, part| end.max(part.end)),
            opening,
            pulse_s: pulse as f64 * sample_s,
            data,
            end_pulse,
            cut: OnceLock::new(),
        })
    }

    /// Fills `spans` with bursts for the MAC's receivers, and returns when they are on the air.
    /// `at` gives the true time of a sample.
    fn send_data(&mut self, spans: &[Range<i64>], at: impl Fn(i64) -> f64) -> Vec<Range<f64>> {
        let mut on_air: Vec<Range<f64>> = Vec::new();
        let Some(first) = spans.first() else {
            return on_air;
        };
        self.receivers.clear();
        self.receivers
            .extend(self.mac.iter().flat_map(Mac::receivers));
        self.link.set_receivers(&self.receivers);
        let (scenario, sender) = (self.scenario, self.index);
        // The link learns an SNR from beacons and acknowledgements, so it is a frame old.
        let lately_s = at(first.start) - scenario.frame_s;
        let snr_db = |id| {
            let mut paths = scenario.addressed(id);
            let path = paths.find_map(|node| scenario.path(sender, node, lately_s));
            path.map_or(f64::NEG_INFINITY, |path| {
                scenario.reach(path, lately_s).snr_db
            })
        };
        self.link.fill(spans, snr_db, |burst| {
            let time_s = at(burst.air.start)..at(burst.air.end);
            match on_air.last_mut() {
                Some(last) if last.end == time_s.start => last.end = time_s.end,
                _ => on_air.push(time_s.clone()),
            }
            self.facts.push(Fact::Data(Burst {
                sender,
                time_s,
                to: Addressees::One(burst.to),
                rate: Some(burst.rate),
                payload: burst.payload,
            }));
        });
        on_air
    }

    /// Draws whether something with this chance happens.
    pub(super) fn happens(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.rng.random::<f64>() < chance
    }

    /// Hands the MAC what a receiver would make of one edge of a transmission.
    fn hear(&mut self, heard: &Heard) {
        let pulse_db = loss::sinr_db(heard.level_db, heard.jamming + heard.over_pulse);
        let gain = f64::from(self.spec.mac.airtime.pulse) / REFERENCE_PULSE_LEN as f64;
        let amplitude = (gain * power(pulse_db)).sqrt();
        if self.mac.is_none() || !self.detects(amplitude) {
            return;
        }
        let sigma = SIGMA_AT_0_DB / amplitude;
        let noise = sigma * self.rng.sample::<f64, _>(StandardNormal);
        let time = self.local(heard.time).plus(noise);
        let mut arrival = Arrival::new(time, sigma, pulse_db);
        // A jammer that stays on is a part of the floor that a node measures.
        arrival.level_db = loss::sinr_db(heard.level_db, heard.jamming);
        let opening = (heard.transmission.opening.as_ref())
            .filter(|opening| heard.edge == Edge::Start && self.decodes(opening, heard));
        match (&mut self.mac, opening) {
            (Some(mac), Some(opening)) if opening.seal.map(|(key, _)| key) != self.spec.key => {
                mac.handle_refused_header(arrival);
            }
            (Some(mac), Some(opening)) => {
                let stamp = opening.seal.map(|(_, stamp)| stamp);
                mac.handle_beacon(arrival, &opening.beacon, stamp);
            }
            (Some(mac), None) => mac.handle_pulse(arrival, heard.edge),
            (None, _) => {}
        }
    }

    /// Draws whether noise leaves a pulse's correlation over the threshold. `amplitude` is that of
    /// a pulse of the reference length with the same energy, over the noise.
    fn detects(&mut self, amplitude: f64) -> bool {
        let deviation = FRAC_1_SQRT_2 / (REFERENCE_PULSE_LEN as f64).sqrt();
        let margin = (amplitude - power(PULSE_THRESHOLD_DB).sqrt()) / deviation;
        margin > 6.0 || margin > self.rng.sample::<f64, _>(StandardNormal)
    }

    /// Draws whether a header is read. Another burst does it more harm than noise of that power,
    /// and one as strong as it captures the receiver.
    fn decodes(&mut self, opening: &Opening, heard: &Heard) -> bool {
        if heard.over_header > 0.0 && heard.over_header >= power(heard.level_db) {
            return false;
        }
        let others = heard.over_header * power(HEADER_CAPTURE_DB - HEADER_THRESHOLD_DB);
        let sinr_db = loss::sinr_db(heard.header_db, heard.jamming + others);
        let hazard = loss::hazard(opening.rate, sinr_db, opening.samples);
        (hazard == 0.0 || !self.happens(loss::chance(hazard)))
            && !self.happens(heard.path.beacon_loss)
    }

    /// Makes the oscillator suffer `action` at `time`, if that is one of its faults.
    pub(super) fn schedule_fault(&mut self, time: TrueTime, action: Action) {
        match action {
            Action::ClockStep(seconds) => self.oscillator.step_time(time, seconds),
            Action::PpmStep(ppm) => self.oscillator.step_ppm(time, ppm),
            _ => {}
        }
    }
}
