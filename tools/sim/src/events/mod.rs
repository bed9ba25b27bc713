//! The event simulator: every node's MAC on pulses and headers, with no samples.
//!
//! It keeps what matters to the protocol: oscillators, path delays, timing noise at the detector's
//! bound, half duplex, the transmit lead, and the loss of headers and of data bursts by the modem's
//! curves.
//!
//! What a node hears matters only when it next acts, so it is handed over then, in one batch. That
//! touches each node's memory once a frame and not once for every pulse. Nodes that act within
//! a transmit lead of each other cannot hear each other yet, so they run in parallel, with the same
//! result on any number of cores.

mod air;
mod link;
mod node;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::from_fn;
use std::sync::Mutex;

use lampyr_dsp::channel::TrueTime;
use lampyr_mac::Mac;

use self::node::{Fact, Node};
use crate::measure::{Addressees, Fate, Meter};
use crate::scenario::{Action, Change, Scenario};

/// The part of the lead within which nodes act together. A turn may be handed out a quarter late.
const TOGETHER: f64 = 0.7;
/// Fewer nodes than this are not worth another thread.
const LEAST_BATCH: usize = 12;

struct World<'a> {
    scenario: &'a Scenario,
    nodes: Vec<Node<'a>>,
    all_in_tune: bool,
    /// Deadlines in nanoseconds, each with its node and the power-on that set it.
    agenda: BinaryHeap<Reverse<(i64, u32, u32)>>,
}

/// Plays out `scenario` and tells `meter` what happened.
pub(crate) fn run(scenario: &Scenario, meter: &mut Meter) -> anyhow::Result<()> {
    let leads_s = scenario
        .nodes
        .iter()
        .map(|node| f64::from(node.mac.lead) / node.mac.sample_rate);
    let together_ns = (1e9 * TOGETHER * leads_s.fold(scenario.frame_s, f64::min)) as i64;
    let mut world = World {
        scenario,
        nodes: (0..scenario.nodes.len())
            .map(|index| Node::new(scenario, index))
            .collect(),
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
        let until_ns = until.to_parts().0;
        while let Some(&Reverse((first_ns, ..))) = world.agenda.peek()
            && first_ns <= until_ns
        {
            world.wake_until(until_ns.min(first_ns.saturating_add(together_ns)), meter);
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
                let next = node.wake(now);
                self.schedule(index, now, next);
            }
            Action::PowerOff => {
                node.mac = None;
                node.antenna.cut(change.time_s);
                meter.power_off(index, change.time_s);
            }
            Action::Leave => node.mac.iter_mut().for_each(Mac::leave),
            Action::Demand(demand) => node.set_demand(demand),
            // The antenna and the oscillator have known of these from the start.
            Action::ClockStep(_) | Action::PpmStep(_) | Action::Jam(_) => {}
        }
        self.nodes[index].take_events();
        self.publish(index, now, meter);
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
        self.nodes[index].listen(now);
        self.publish(index, now, meter);
    }

    /// Wakes, once each, the nodes that are due by `until_ns`.
    fn wake_until(&mut self, until_ns: i64, meter: &mut Meter) {
        let mut due = Vec::new();
        while let Some(&Reverse((nanos, index, boot))) = self.agenda.peek()
            && nanos <= until_ns
        {
            self.agenda.pop();
            if boot == self.nodes[index as usize].boots {
                due.push((index as usize, TrueTime::from_parts(nanos, 0), None));
            }
        }
        due.sort_unstable_by_key(|due| due.0);
        let (mut nodes, mut passed) = (self.nodes.iter_mut(), 0);
        let jobs = due.iter_mut().filter_map(|(index, now, next)| {
            let skipped = *index - std::mem::replace(&mut passed, *index + 1);
            Some((nodes.nth(skipped)?, *now, next))
        });
        let jobs: Vec<_> = jobs.collect();
        let helpers = (jobs.len() / LEAST_BATCH).min(rayon::current_num_threads() - 1);
        let jobs = Mutex::new(jobs.into_iter());
        let take = || jobs.lock().ok()?.next();
        let work = || from_fn(take).for_each(|(node, now, next)| *next = node.wake(now));
        // This thread works too, since a batch is over in about the time that it takes to wake another.
        rayon::in_place_scope(|scope| {
            (0..helpers).for_each(|_| scope.spawn(|_| work()));
            work();
        });
        for (index, now, next) in due {
            self.publish(index, now, meter);
            self.schedule(index, now, next);
        }
    }

    fn schedule(&mut self, index: usize, now: TrueTime, next: Option<TrueTime>) {
        let entry = |next: TrueTime| {
            let nanos = next.max(now).to_parts().0.saturating_add(1);
            Reverse((nanos, index as u32, self.nodes[index].boots))
        };
        self.agenda.extend(next.map(entry));
    }

    /// Tells the meter what a node has done, and puts what it sent on its way.
    fn publish(&mut self, index: usize, now: TrueTime, meter: &mut Meter) {
        let mut facts = std::mem::take(&mut self.nodes[index].facts);
        for fact in facts.drain(..) {
            match fact {
                Fact::Event(event) => meter.event(index, now.as_secs(), event),
                Fact::Signal(time_s) => meter.signal(index, time_s),
                Fact::Data(burst) => meter.data(burst),
                Fact::Turn(time_s, holds) => meter.turn(index, time_s, holds),
                Fact::Sent(sent) => {
                    let paths = self.scenario.open_paths(index, sent.time.start);
                    for path in
                        paths.filter(|path| self.all_in_tune || self.scenario.is_in_tune(path))
                    {
                        self.nodes[path.to].antenna.add(&sent, Some(path));
                    }
                }
            }
        }
        self.nodes[index].facts = facts;
    }
}
