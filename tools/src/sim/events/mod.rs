//! The event simulator: every node's MAC on pulses and headers, with no samples.
//!
//! It keeps what matters to the protocol: oscillators, path delays, timing noise at the detector's
//! bound, half duplex, the transmit lead, lost headers and collisions.

mod air;
mod node;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use lampyr_dsp::channel::TrueTime;
use lampyr_mac::Edge;

use self::air::{Antenna, Transmission};
use self::node::Node;
use super::measure::Meter;
use crate::scenario::{Action, Change, Scenario};

enum Task {
    /// A node's deadline has come. The number is that of the power-on that set it.
    Wake(usize, u32),
    /// One edge of a transmission has reached all who hear it.
    Deliver(Rc<Transmission>, Edge),
}

/// Tasks in order of time.
#[derive(Default)]
struct Agenda {
    /// Nanoseconds, and the index into `tasks`.
    queue: BinaryHeap<Reverse<(i64, usize)>>,
    tasks: Vec<Option<Task>>,
    free: Vec<usize>,
}

impl Agenda {
    fn add(&mut self, time: TrueTime, task: Task) {
        let index = self.free.pop().unwrap_or_else(|| {
            self.tasks.push(None);
            self.tasks.len() - 1
        });
        self.tasks[index] = Some(task);
        self.queue
            .push(Reverse((time.to_parts().0.saturating_add(1), index)));
    }

    fn next_before(&mut self, limit: TrueTime) -> Option<(TrueTime, Task)> {
        let Reverse((nanos, index)) = *self
            .queue
            .peek()
            .filter(|next| next.0.0 <= limit.to_parts().0)?;
        self.queue.pop();
        self.free.push(index);
        Some((TrueTime::from_parts(nanos, 0), self.tasks[index].take()?))
    }
}

struct World<'a> {
    scenario: &'a Scenario,
    nodes: Vec<Node<'a>>,
    antennas: Vec<Antenna>,
    agenda: Agenda,
}

/// Plays out `scenario` and tells `meter` what happened.
pub(crate) fn run(scenario: &Scenario, meter: &mut Meter) -> anyhow::Result<()> {
    let mut world = World {
        scenario,
        nodes: (0..scenario.nodes.len())
            .map(|index| Node::new(scenario, index))
            .collect(),
        antennas: scenario.nodes.iter().map(|_| Antenna::default()).collect(),
        agenda: Agenda::default(),
    };
    for change in &scenario.changes {
        world.nodes[change.node].schedule_fault(TrueTime::from_secs(change.time_s), change.action);
    }
    let mut changes = scenario.changes.iter().peekable();
    let end_s = scenario.duration_s();
    loop {
        let change_s = changes.peek().map_or(f64::INFINITY, |change| change.time_s);
        let until_s = change_s.min(meter.next_probe_s()).min(end_s);
        let until = TrueTime::from_secs(until_s);
        while let Some((now, task)) = world.agenda.next_before(until) {
            match task {
                Task::Wake(index, boot) if boot == world.nodes[index].boots => {
                    world.wake(index, now, meter)
                }
                Task::Wake(..) => {}
                Task::Deliver(transmission, edge) => world.deliver(&transmission, edge, now, meter),
            }
        }
        if until_s == end_s {
            break;
        } else if let Some(change) = changes.next_if(|change| change.time_s == until_s) {
            world.apply(change, meter)?;
        } else {
            meter.probe(|index| world.nodes[index].network_time(until));
        }
    }
    for (index, node) in world.nodes.iter_mut().enumerate() {
        let now = node.local(TrueTime::from_secs(end_s));
        if let Some(mac) = &node.mac {
            meter.final_status(index, &mac.status(now), mac.neighbors(now));
        }
    }
    Ok(())
}

impl World<'_> {
    fn apply(&mut self, change: &Change, meter: &mut Meter) -> anyhow::Result<()> {
        let (index, now) = (change.node, TrueTime::from_secs(change.time_s));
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
            Action::Leave => node.mac.iter_mut().for_each(lampyr_mac::Mac::leave),
            Action::Demand(demand) => node.set_demand(demand),
            Action::Jam(power_db) => self.antennas[index].jam(power_db),
            // The oscillator has known of these from the start.
            Action::ClockStep(_) | Action::PpmStep(_) => {}
        }
        Ok(())
    }

    fn wake(&mut self, index: usize, now: TrueTime, meter: &mut Meter) {
        while let Some(transmission) = self.nodes[index].poll(now) {
            self.radiate(Rc::new(transmission), now, meter);
        }
        let node = &mut self.nodes[index];
        node.report_events(now, meter);
        if let Some(deadline) = node.deadline() {
            self.agenda
                .add(deadline.max(now), Task::Wake(index, node.boots));
        }
    }

    fn radiate(&mut self, transmission: Rc<Transmission>, now: TrueTime, meter: &mut Meter) {
        let (sender, now_s) = (transmission.sender, now.as_secs());
        self.nodes[sender].measure(&transmission, meter);
        self.antennas[sender].send(&transmission, now_s);
        let mut longest_s = 0.0f64;
        for path in self.scenario.paths_from(sender) {
            if path.is_open(transmission.header.start) {
                self.antennas[path.to].expect(&transmission, path, now_s);
                longest_s = longest_s.max(path.delay_s);
            }
        }
        let ends = [
            (Some(&transmission.header), Edge::Start),
            (transmission.end_pulse.as_ref(), Edge::End),
        ];
        for (air, edge) in ends {
            if let Some(air) = air {
                let task = Task::Deliver(Rc::clone(&transmission), edge);
                self.agenda
                    .add(TrueTime::from_secs(air.end + longest_s), task);
            }
        }
    }

    fn deliver(
        &mut self,
        transmission: &Transmission,
        edge: Edge,
        now: TrueTime,
        meter: &mut Meter,
    ) {
        let hidden_nodes =
            self.scenario.nodes[transmission.sender].mac.conflicts != lampyr_mac::Conflicts::Heard;
        for path in self.scenario.paths_from(transmission.sender) {
            let node = &mut self.nodes[path.to];
            if node.mac.is_some() && path.is_open(transmission.header.start) {
                let quality =
                    self.antennas[path.to].quality(transmission, edge, path, hidden_nodes);
                node.hear(transmission, edge, path, quality);
                node.report_events(now, meter);
            }
        }
    }
}
