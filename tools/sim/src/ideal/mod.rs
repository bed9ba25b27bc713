//! The paper's ideal setting: its two laws on perfect pulses, each running apart from the other.

mod oscillators;
mod timers;

use lampyr_mac::{NetworkTime, NodeId, State};
use lampyr_node::config::Traffic;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use self::oscillators::Coupling;
pub use self::oscillators::Oscillators;
pub use self::timers::{Law, Timers};
use crate::measure::{Addressees, Burst, Meter};
use crate::scenario::{Action, Change, Scenario};

struct Network<'a> {
    scenario: &'a Scenario,
    oscillators: Oscillators,
    timers: Timers,
    /// The addresses of the nodes that hear each node.
    hearers: Vec<Vec<NodeId>>,
    rng: Xoshiro256PlusPlus,
}

pub(crate) fn run(scenario: &Scenario, meter: &mut Meter) {
    let mut network = Network::new(scenario);
    let mut changes = scenario.changes.iter().peekable();
    for frame in 0..=scenario.frames {
        let time_s = meter.next_probe_s().min(scenario.duration_s());
        while let Some(change) = changes.next_if(|change| change.time_s < time_s) {
            network.run_until(change.time_s, meter);
            network.apply(change);
        }
        network.run_until(time_s, meter);
        if frame < scenario.frames {
            if scenario.network.sync.alpha < 0.0 {
                network.report_turns(frame, meter);
            }
            meter.probe(|node| {
                let (firings, phase) = network.oscillators.reading(node)?;
                Some(NetworkTime::from_bits(u64::from(firings) << 32).plus(phase))
            });
        }
    }
    for (node, demand) in scenario.final_demands().into_iter().enumerate() {
        if let Some(demand) = demand {
            meter.final_state(node, State::Member, scenario.weight(node, demand, 0.0));
        }
    }
}

/// Where in the frame each node starts, if it is on from the beginning.
pub(crate) fn first_starts(scenario: &Scenario) -> Vec<Option<f64>> {
    let mut network = Network::new(scenario);
    scenario
        .changes
        .iter()
        .take_while(|change| change.time_s == 0.0)
        .for_each(|change| network.apply(change));
    (0..scenario.nodes.len())
        .map(|node| Some(network.timers.slot(node)?.0))
        .collect()
}

impl<'a> Network<'a> {
    fn new(scenario: &'a Scenario) -> Self {
        let (sync, schedule) = (&scenario.network.sync, &scenario.network.schedule);
        let paths = || (0..scenario.nodes.len()).map(|node| scenario.paths_from(node).iter());
        let couplings = paths().map(|paths| {
            paths
                .map(|path| Coupling {
                    to: path.to,
                    delay: path.delay_s / scenario.frame_s,
                })
                .collect()
        });
        let exact_timers = scenario.ideal.unwrap_or_default().exact_timers;
        let law = Law {
            beta: schedule.beta,
            delta: schedule.delta,
            exact_timers,
        };
        let mut network = Self {
            scenario,
            oscillators: Oscillators::new(couplings.collect(), sync.alpha, sync.refractory),
            timers: Timers::new(scenario.conflicts(&scenario.hearing(0.0)), law),
            hearers: paths()
                .map(|paths| paths.map(|path| scenario.nodes[path.to].mac.id).collect())
                .collect(),
            rng: Xoshiro256PlusPlus::seed_from_u64(scenario.nodes[0].seed),
        };
        // Slots that the scenario gives are taken before any node picks one at random.
        for change in scenario
            .changes
            .iter()
            .take_while(|change| change.time_s == 0.0)
        {
            if change.action == Action::PowerOn && scenario.nodes[change.node].mac.slot.is_some() {
                network.apply(change);
            }
        }
        network
    }

    fn apply(&mut self, &Change { node, action, .. }: &Change) {
        let own = &self.scenario.nodes[node];
        match action {
            Action::PowerOn if self.timers.slot(node).is_none() => {
                self.oscillators
                    .start(node, own.phase.unwrap_or(self.rng.random()));
                self.timers.join(
                    node,
                    self.scenario.weight(node, own.demand, 0.0).into(),
                    own.mac.slot,
                    &mut self.rng,
                );
            }
            Action::PowerOff | Action::Leave => {
                self.oscillators.stop(node);
                self.timers.leave(node);
            }
            Action::Demand(demand) => self
                .timers
                .set_demand(node, self.scenario.weight(node, demand, 0.0).into()),
            _ => {}
        }
    }

    fn run_until(&mut self, time_s: f64, meter: &mut Meter) {
        let frame_s = self.scenario.frame_s;
        self.oscillators.run_until(time_s / frame_s);
        if self.scenario.network.sync.alpha >= 0.0 {
            self.timers.run_until(time_s / frame_s, |node, slot| {
                meter.slot(node, slot.start * frame_s..slot.end * frame_s);
                let time_s = slot.start * frame_s..slot.end * frame_s;
                if self.scenario.nodes[node].traffic == Traffic::None {
                    meter.signal(node, time_s);
                } else {
                    meter.data(Burst {
                        sender: node,
                        time_s,
                        to: Addressees::Several(self.hearers[node][..].into()),
                        rate: None,
                        payload: 0,
                    });
                }
            });
        }
    }

    /// Under inhibitory coupling the firings are the schedule: a node's turn lasts until it hears
    /// the next. A round takes longer than a frame, so each is scaled to fit one.
    fn report_turns(&self, frame: u32, meter: &mut Meter) {
        let cycles = || {
            (0..self.hearers.len()).filter_map(|node| Some((node, self.oscillators.cycle(node)?)))
        };
        let Some((_, first)) = cycles().next() else {
            return;
        };
        for (node, cycle) in cycles() {
            let start =
                f64::from(frame) + ((cycle.fired - first.fired) / first.length).rem_euclid(1.0);
            let frame_s = self.scenario.frame_s;
            meter.slot(
                node,
                start * frame_s..(start + cycle.lull / cycle.length) * frame_s,
            );
        }
    }
}
