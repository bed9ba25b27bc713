//! The event simulator: every node's MAC on pulses and headers, with no samples.
//!
//! It keeps what matters to the protocol: oscillators, path delays, timing noise at the detector's
//! bound, half duplex, the transmit lead, and the loss of headers and of data bursts by the modem's
//! curves.
//!
//! What a node hears matters only when it next acts, so it is handed over then, in one batch. That
//! touches each node's memory once a frame and not once for every pulse.

mod air;
mod link;
mod node;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use lampyr_dsp::channel::TrueTime;
use lampyr_mac::{Conflicts, Mac};

use self::air::Antenna;
use self::node::Node;
use crate::measure::{Addressees, Fate, Meter};
use crate::scenario::{Action, Change, Scenario};

struct World<'a> {
    scenario: &'a Scenario,
    nodes: Vec<Node<'a>>,
    antennas: Vec<Antenna<'a>>,
    all_in_tune: bool,
    /// Deadlines in nanoseconds, each with its node and the power-on that set it.
    agenda: BinaryHeap<Reverse<(i64, u32, u32)>>,
}

/// Plays out `scenario` and tells `meter` what happened.
pub(crate) fn run(scenario: &Scenario, meter: &mut Meter) -> anyhow::Result<()> {
    let antenna = |node: &crate::scenario::Node| {
        let hidden_nodes = node.mac.conflicts != Conflicts::Heard;
        Antenna::new(scenario, hidden_nodes, node::faintest_pulse_db(&node.mac))
    };
    let mut world = World {
        scenario,
        nodes: (0..scenario.nodes.len())
            .map(|index| Node::new(scenario, index))
            .collect(),
        antennas: scenario.nodes.iter().map(antenna).collect(),
        agenda: BinaryHeap::new(),
        all_in_tune: scenario.paths.iter().all(|path| scenario.is_in_tune(path)),
    };
    for change in &scenario.changes {
        world.nodes[change.node].schedule_fault(TrueTime::from_secs(change.time_s), change.action);
    }
    let mut changes = scenario.changes.iter().peekable();
    let end_s = scenario.duration_s();
    let mut times = vec![None; scenario.nodes.len()];
    loop {
        let change_s = changes.peek().map_or(f64::INFINITY, |change| change.time_s);
        let until_s = change_s.min(meter.next_probe_s()).min(end_s);
        let until = TrueTime::from_secs(until_s);
        while let Some(&Reverse((nanos, index, boot))) = world.agenda.peek()
            && nanos <= until.to_parts().0
        {
            world.agenda.pop();
            if boot == world.nodes[index as usize].boots {
                world.wake(index as usize, TrueTime::from_parts(nanos, 0), meter);
            }
        }
        if until_s == end_s {
            break;
        } else if let Some(change) = changes.next_if(|change| change.time_s == until_s) {
            world.apply(change, meter)?;
        } else {
            for (index, time) in times.iter_mut().enumerate() {
                if !world.nodes[index].steers_once_a_frame {
                    world.listen(index, until, meter);
                }
                *time = world.nodes[index].network_time(until);
            }
            if let Some(index) = meter.ranger() {
                world.listen(index, until, meter);
                let now = world.nodes[index].local(until);
                meter.ranges(
                    world.nodes[index]
                        .mac
                        .iter()
                        .flat_map(|mac| mac.neighbors(now)),
                );
            }
            world.deliver(until_s, meter);
            meter.probe(|index| times[index]);
        }
    }
    let end = TrueTime::from_secs(end_s);
    world.deliver(end_s, meter);
    for index in 0..world.nodes.len() {
        world.listen(index, end, meter);
        let now = world.nodes[index].local(end);
        if let Some(mac) = &world.nodes[index].mac {
            meter.final_status(index, &mac.status(now), mac.neighbors(now));
        }
    }
    Ok(())
}

impl World<'_> {
    fn apply(&mut self, change: &Change, meter: &mut Meter) -> anyhow::Result<()> {
        let (index, now) = (change.node, TrueTime::from_secs(change.time_s));
        self.listen(index, now, meter);
        let node = &mut self.nodes[index];
        match change.action {
            Action::PowerOn => {
                node.power_on(now)?;
                self.wake(index, now, meter);
            }
            Action::PowerOff => {
                node.mac = None;
                self.antennas[index].cut(change.time_s);
                meter.power_off(index, change.time_s);
            }
            Action::Leave => node.mac.iter_mut().for_each(Mac::leave),
            Action::Demand(demand) => node.set_demand(demand),
            // The antenna and the oscillator have known of these from the start.
            Action::ClockStep(_) | Action::PpmStep(_) | Action::Jam(_) => {}
        }
        self.nodes[index].report_events(now, meter);
        Ok(())
    }

    /// Draws which of the bursts that have arrived by `now_s` were decoded, and tells both ends.
    fn deliver(&mut self, now_s: f64, meter: &mut Meter) {
        for Fate { burst, reception } in meter.settle(now_s) {
            let (Some(reception), Addressees::One(to), 1..) = (reception, burst.to, burst.payload)
            else {
                continue;
            };
            let sender = &mut self.nodes[burst.sender];
            sender.link.handle_report(to, reception.shortfall_db);
            if !sender.happens(reception.loss) {
                meter.delivered(burst.sender, burst.time_s.end, burst.payload);
                let from = self.scenario.nodes[burst.sender].mac.id;
                self.nodes[reception.receiver].link.handle_data(from);
            }
        }
    }

    /// Hands a node all that has reached it by `now`.
    fn listen(&mut self, index: usize, now: TrueTime, meter: &mut Meter) {
        let node = &mut self.nodes[index];
        self.antennas[index].drain(now.as_secs(), |heard| node.hear(&heard));
        node.report_events(now, meter);
    }

    fn wake(&mut self, index: usize, now: TrueTime, meter: &mut Meter) {
        self.listen(index, now, meter);
        let node = &mut self.nodes[index];
        while let Some(transmission) = node.poll(now, meter).map(Rc::new) {
            self.antennas[index].add(&transmission, None);
            let paths = self.scenario.open_paths(index, transmission.time.start);
            for path in paths.filter(|path| self.all_in_tune || self.scenario.is_in_tune(path)) {
                self.antennas[path.to].add(&transmission, Some(path));
            }
        }
        node.report_events(now, meter);
        if let Some(deadline) = node.deadline() {
            let nanos = deadline.max(now).to_parts().0.saturating_add(1);
            self.agenda.push(Reverse((nanos, index as u32, node.boots)));
        }
    }
}
