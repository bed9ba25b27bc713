//! One node of the event simulator: its MAC, between an oscillator and an ideal detector.

use std::cell::Cell;

use lampyr_dsp::channel::{Oscillator, TrueTime};
use lampyr_dsp::detector::{PULSE_THRESHOLD_DB, REFERENCE_PULSE_LEN, SIGMA_AT_0_DB};
use lampyr_dsp::modem::{self, HEADER_CAPTURE_DB, HEADER_THRESHOLD_DB, Mcs};
use lampyr_mac::link::{BUSY_DEMAND, IDLE_DEMAND};
use lampyr_mac::secure::Stamp;
use lampyr_mac::{Arrival, ConfigError, Edge, LocalTime, Mac, NetworkTime, NodeId, SyncLaw};
use lampyr_node::config::{Demand, Traffic};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::air::{Heard, Transmission, power};
use crate::measure::Meter;
use crate::scenario::{self, Action, Scenario};

pub(super) struct Node<'a> {
    index: usize,
    scenario: &'a Scenario,
    spec: &'a scenario::Node,
    /// It keeps running while the node is off.
    oscillator: Oscillator,
    rng: Xoshiro256PlusPlus,
    pub(super) mac: Option<Mac>,
    /// Times that it has been switched on.
    pub(super) boots: u32,
    stamp: Stamp,
    /// It was locked under the tracking law when it last woke.
    /// Whether its clock changes only when it wakes, short of meeting another network. A reading of
    /// it then need not wait for what it has yet to be handed.
    pub(super) steers_once_a_frame: bool,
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
            boots: 0,
            steers_once_a_frame: false,
            stamp,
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
        self.set_demand(self.spec.demand);
        Ok(())
    }

    pub(super) fn set_demand(&mut self, demand: Demand) {
        let demand = match (demand, self.spec.traffic) {
            (Demand::Fixed(demand), _) => demand,
            (Demand::Auto, Traffic::Saturate) => BUSY_DEMAND,
            (Demand::Auto, _) => IDLE_DEMAND,
        };
        self.mac.iter_mut().for_each(|mac| mac.set_demand(demand));
    }

    pub(super) fn deadline(&mut self) -> Option<TrueTime> {
        let deadline = self.mac.as_ref()?.next_deadline();
        Some(
            self.oscillator
                .time_of(deadline.sample(), deadline.fraction()),
        )
    }

    pub(super) fn report_events(&mut self, now: TrueTime, meter: &mut Meter) {
        while let Some(event) = self.mac.as_mut().and_then(Mac::poll_event) {
            meter.event(self.index, now.as_secs(), event);
        }
    }

    /// The node's next transmission, if it is time to hand one out.
    pub(super) fn poll(&mut self, now: TrueTime) -> Option<Transmission> {
        let local = self.local(now);
        let mac = self.mac.as_mut()?;
        let Some(turn) = mac.poll_turn(local) else {
            self.steers_once_a_frame =
                self.spec.mac.sync == SyncLaw::Tracking && mac.status(local).locked;
            return None;
        };
        let config = &self.spec.mac;
        let start = self.oscillator.time_of(turn.start, 0.0).max(now);
        let sample_s = 1.0 / (config.sample_rate * (1.0 + 1e-6 * self.oscillator.ppm_at(start)));
        let at = |sample: i64| start.as_secs() + (sample - turn.start) as f64 * sample_s;
        let pulse = i64::from(config.airtime.pulse);
        let busy = self.spec.traffic == Traffic::Saturate;
        self.stamp.counter += 1;
        Some(Transmission {
            start,
            seal: self.spec.key.map(|key| (key, self.stamp)),
            header: at(turn.start)
                ..at(turn.start + config.airtime.beacon(turn.beacon.encoded_len()) as i64),
            pulse_s: pulse as f64 * sample_s,
            data: turn
                .data
                .iter()
                .filter(|_| busy)
                .map(|air| at(air.start)..at(air.end))
                .collect(),
            end_pulse: turn.end_pulse.map(|first| at(first)..at(first + pulse)),
            cut: Cell::new(f64::INFINITY),
            beacon: turn.beacon,
        })
    }

    /// Tells `meter` of the node's own transmission.
    pub(super) fn measure(&mut self, sent: &Transmission, meter: &mut Meter) {
        meter.signal(self.index, sent.header.clone());
        if let Some(pulse) = &sent.end_pulse {
            meter.signal(self.index, pulse.clone());
            meter.slot(self.index, sent.header.start..pulse.end);
        }
        self.receivers.clear();
        self.receivers
            .extend(self.mac.iter().flat_map(Mac::receivers));
        let paths = self.scenario.paths_from(self.index);
        // No packets are played out. Each turn is credited with what the best rate that one link
        // bears would carry, the links taking turns.
        let path = paths.get(self.stamp.counter as usize % paths.len().max(1));
        let rate = path.and_then(|path| {
            let mcs = Mcs::ALL
                .iter()
                .rfind(|mcs| f64::from(mcs.threshold_db()) <= path.snr_db)?;
            Some((*mcs, 1.0 - path.data_loss))
        });
        for air in &sent.data {
            meter.data(self.index, air.clone(), &self.receivers);
            if let Some((mcs, delivered)) = rate {
                let samples = (air.end - air.start) * self.spec.mac.sample_rate;
                let bursts = (samples / modem::burst_len(mcs, modem::MAX_BURST_BYTES) as f64)
                    .ceil()
                    .max(1.0);
                let bytes = bursts * modem::capacity(mcs, (samples / bursts) as usize) as f64;
                meter.delivered(self.index, air.end, (bytes * delivered) as usize);
            }
        }
    }

    /// Hands the MAC what a receiver would make of one edge of a transmission.
    pub(super) fn hear(&mut self, quality: &Heard) {
        let Heard {
            transmission: heard,
            edge,
            path,
            ..
        } = *quality;
        let gain = f64::from(self.spec.mac.airtime.pulse) / REFERENCE_PULSE_LEN as f64;
        let energy = gain * power(quality.pulse_db);
        if self.mac.is_none() || energy < power(PULSE_THRESHOLD_DB) {
            return;
        }
        let offset_s = match (edge, &heard.end_pulse) {
            (Edge::End, Some(pulse)) => pulse.start - heard.header.start,
            _ => 0.0,
        };
        let sigma = SIGMA_AT_0_DB / energy.sqrt();
        let noise = sigma * self.rng.sample::<f64, _>(StandardNormal);
        let time = self
            .local(heard.start.plus(offset_s + path.delay_s))
            .plus(noise);
        let arrival = Arrival::new(time, sigma, quality.pulse_db);
        let decoded = edge == Edge::Start
            && quality.header_db
                >= [HEADER_THRESHOLD_DB, HEADER_CAPTURE_DB]
                    [usize::from(quality.header_db < path.snr_db)]
            && heard.seal.as_ref().map(|(key, _)| key) == self.spec.key.as_ref()
            && (path.beacon_loss == 0.0 || !self.rng.random_bool(path.beacon_loss));
        match &mut self.mac {
            Some(mac) if decoded => {
                mac.handle_beacon(arrival, &heard.beacon, heard.seal.map(|(_, stamp)| stamp))
            }
            Some(mac) => mac.handle_pulse(arrival, edge),
            None => {}
        }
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
