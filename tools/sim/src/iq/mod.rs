//! The IQ simulator: the daemon's own engine for each node, joined by the channel model.
//!
//! A node hands over its bursts a transmit lead ahead. So for a step no longer than that lead,
//! all that a node will hear is already known, and the nodes run in parallel. Bursts are exchanged
//! between steps, in the order of the nodes, which makes a run the same on any number of cores.

mod excerpt;
mod hardware;
mod recording;
mod station;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use lampyr_dsp::channel::Emission;
use lampyr_mac::NodeId;
use lampyr_node::engine::BurstKind;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use self::recording::Recording;
use self::station::{BLOCK, Fact, Station};
use crate::excerpt::{Excerpt, Excerpter};
use crate::measure::{Burst, Meter};
use crate::scenario::{Action, Scenario};

/// The cost grows with the square of this; larger networks are for the event simulator.
const MAX_NODES: usize = 256;

/// Plays out `scenario`, and returns the end of what one node heard.
pub(crate) fn run(
    scenario: &Scenario,
    meter: &mut Meter,
    record: Option<&Path>,
) -> Result<Option<Excerpt>> {
    let mut world = World::new(scenario, record)?;
    world.play(meter)?;
    world.finish(meter)
}

struct World<'a> {
    scenario: &'a Scenario,
    stations: Vec<Station<'a>>,
    losses: Xoshiro256PlusPlus,
}

impl<'a> World<'a> {
    fn new(scenario: &'a Scenario, record: Option<&Path>) -> Result<Self> {
        let count = scenario.nodes.len();
        ensure!(
            count <= MAX_NODES,
            "{count} nodes are too many to simulate on IQ samples (at most {MAX_NODES}); add --events"
        );
        let mut stations: Vec<_> = (0..count)
            .map(|node| Station::new(scenario, node))
            .collect();
        if let Some(folder) = record {
            for (station, recording) in stations
                .iter_mut()
                .zip(Recording::create_all(scenario, folder)?)
            {
                station.recording = Some(recording);
            }
        }
        if let Some(node) = excerpt::best_receiver(scenario) {
            stations[node].excerpter = Some(excerpt::near_the_end(scenario, node));
        }
        Ok(Self {
            scenario,
            stations,
            losses: Xoshiro256PlusPlus::seed_from_u64(!scenario.seed),
        })
    }

    fn play(&mut self, meter: &mut Meter) -> Result<()> {
        let scenario = self.scenario;
        let lead = self.stations.iter().map(Station::lead).min().unwrap_or(0);
        // The engine plans a block further ahead than asked. The margin is for fast clocks.
        let step_s = (0.95 * (f64::from(lead) + BLOCK as f64) / scenario.network.sample_rate)
            .min(scenario.frame_s / 2.0);
        let mut changes = scenario.changes.iter().peekable();
        let mut now_s = 0.0;
        while now_s < scenario.duration_s() {
            while let Some(change) = changes.next_if(|change| change.time_s <= now_s) {
                self.stations[change.node].apply(change)?;
                if change.action == Action::PowerOff {
                    meter.power_off(change.node, now_s);
                }
            }
            now_s = (now_s + step_s)
                .min(changes.peek().map_or(f64::INFINITY, |change| change.time_s))
                .min(meter.next_probe_s())
                .min(scenario.duration_s());
            (self.stations.par_iter_mut().with_max_len(1))
                .try_for_each(|station| station.run_until(now_s))?;
            for node in 0..self.stations.len() {
                let mut facts = std::mem::take(&mut self.stations[node].facts);
                for fact in facts.drain(..) {
                    self.take(node, fact, now_s, meter)?;
                }
                self.stations[node].facts = facts;
            }
            if now_s >= meter.next_probe_s() {
                if let Some(node) = meter.ranger() {
                    let snapshot = self.stations[node].snapshot();
                    meter.ranges(snapshot.into_iter().flat_map(|snapshot| snapshot.neighbors));
                }
                meter.probe(|node| self.stations[node].network_time(now_s));
            }
        }
        Ok(())
    }

    fn take(&mut self, node: usize, fact: Fact, now_s: f64, meter: &mut Meter) -> Result<()> {
        match fact {
            Fact::Sent {
                emission,
                kind,
                data,
            } => {
                let time_s = emission.start.as_secs()..emission.end().as_secs();
                match data {
                    Some((to, rate)) => meter.data(Burst {
                        sender: node,
                        time_s,
                        to,
                        rate: Some(rate),
                        payload: 0,
                    }),
                    None => meter.signal(node, time_s),
                }
                self.radiate(node, &emission, kind);
            }
            Fact::Turn(time_s, holds) => meter.turn(node, time_s, holds),
            Fact::Packet {
                from,
                bytes,
                intact,
                time_s,
            } => {
                let id = self.scenario.nodes[node].id;
                ensure!(
                    intact,
                    "a packet from node {from} reached node {id} altered, at {time_s:.3} s"
                );
                if let Some(sender) = self.sender(from, node, time_s) {
                    meter.delivered(sender, time_s, bytes);
                }
            }
            Fact::Event(event) => meter.event(node, now_s, event),
        }
        Ok(())
    }

    /// The running node with address `from` that `receiver` can hear.
    fn sender(&self, from: NodeId, receiver: usize, time_s: f64) -> Option<usize> {
        let scenario = self.scenario;
        (scenario.addressed(from))
            .filter(|&node| scenario.distance_m(node, receiver, time_s).is_some())
            .min_by_key(|&node| {
                let foreign =
                    scenario.nodes[node].mac.network != scenario.nodes[receiver].mac.network;
                (foreign, !self.stations[node].is_member())
            })
    }

    fn radiate(&mut self, node: usize, emission: &Arc<Emission>, kind: BurstKind) {
        let time_s = emission.start.as_secs()..emission.end().as_secs();
        let mut bare_pulse = None;
        for path in self.scenario.open_paths(node, time_s.start) {
            let receiver = &mut self.stations[path.to];
            if !receiver.is_on_during(&time_s) {
                continue;
            }
            let heard = match kind {
                BurstKind::Data if self.losses.random_bool(path.data_loss) => continue,
                BurstKind::Beacon | BurstKind::Hello
                    if self.losses.random_bool(path.beacon_loss) =>
                {
                    bare_pulse.get_or_insert_with(|| {
                        let mut pulse = Emission::clone(emission);
                        pulse.samples.truncate(self.scenario.network.pulse_length);
                        Arc::new(pulse)
                    })
                }
                _ => emission,
            };
            receiver.hear(heard, &hardware::propagation(self.scenario, path, &time_s));
        }
    }

    fn finish(self, meter: &mut Meter) -> Result<Option<Excerpt>> {
        let mut excerpt = None;
        for (node, station) in self.stations.into_iter().enumerate() {
            if let Some(snapshot) = station.snapshot() {
                meter.final_status(node, &snapshot.status, snapshot.neighbors);
            }
            if let Some(recording) = station.recording {
                recording.finish()?;
            }
            excerpt = excerpt.or(station.excerpter.and_then(Excerpter::finish));
        }
        Ok(excerpt)
    }
}
