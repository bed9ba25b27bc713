//! Counts data that another transmission overlaps at an intended receiver.

use std::ops::Range;
use std::rc::Rc;

use lampyr_mac::{Conflicts, NodeId};

use crate::scenario::Scenario;

/// An unbroken transmission, in true seconds at the sender's antenna.
struct Span {
    sender: usize,
    time: Range<f64>,
    /// The addresses that it is meant for; `None` unless it is data.
    receivers: Option<Rc<[NodeId]>>,
}

/// A span as it reaches one antenna.
struct Arrival {
    sender: usize,
    time: Range<f64>,
    /// Taken once the arrival has been overlapped, so that it counts once.
    receivers: Option<Rc<[NodeId]>>,
}

/// Data that was lost to an overlap.
pub(super) struct Collision {
    pub(super) time_s: f64,
    pub(super) sender: usize,
    pub(super) receiver: usize,
    pub(super) interferer: usize,
}

pub(super) struct Collisions {
    pending: Vec<Span>,
    /// For each antenna, the arrivals that a later span could still overlap.
    on_air: Vec<Vec<Arrival>>,
    /// Each node's latest receivers, shared between its spans for as long as they stay the same.
    receivers: Vec<Rc<[NodeId]>>,
}

impl Collisions {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            pending: Vec::new(),
            on_air: (0..nodes).map(|_| Vec::new()).collect(),
            receivers: vec![Rc::from([]); nodes],
        }
    }

    pub(super) fn add(&mut self, sender: usize, time: Range<f64>, receivers: Option<&[NodeId]>) {
        let receivers = receivers.map(|receivers| {
            if *self.receivers[sender] != *receivers {
                self.receivers[sender] = receivers.into();
            }
            Rc::clone(&self.receivers[sender])
        });
        self.pending.push(Span {
            sender,
            time,
            receivers,
        });
    }

    /// Takes back whatever `sender` was to radiate from `time_s` on.
    pub(super) fn cut(&mut self, sender: usize, time_s: f64) {
        for span in self.pending.iter_mut().filter(|span| span.sender == sender) {
            span.time.end = span.time.end.min(time_s);
        }
    }

    /// Plays out the spans that start before `time_s`. All of those must have been added.
    pub(super) fn settle(
        &mut self,
        scenario: &Scenario,
        time_s: f64,
        mut found: impl FnMut(Collision),
    ) {
        self.pending
            .sort_unstable_by(|a, b| a.time.start.total_cmp(&b.time.start));
        let due = self
            .pending
            .partition_point(|span| span.time.start < time_s);
        for span in self
            .pending
            .drain(..due)
            .filter(|span| !span.time.is_empty())
        {
            let paths = scenario
                .paths_from(span.sender)
                .iter()
                .filter(|path| path.is_open(span.time.start));
            for (antenna, delay_s) in paths
                .map(|path| (path.to, path.delay_s))
                .chain([(span.sender, 0.0)])
            {
                let mut arrival = Arrival {
                    sender: span.sender,
                    time: span.time.start + delay_s..span.time.end + delay_s,
                    receivers: span.receivers.clone(),
                };
                let on_air = &mut self.on_air[antenna];
                on_air.retain(|earlier| earlier.time.end > span.time.start);
                for earlier in on_air
                    .iter_mut()
                    .filter(|earlier| earlier.sender != span.sender)
                {
                    if earlier.time.start < arrival.time.end
                        && arrival.time.start < earlier.time.end
                    {
                        let time_s = earlier.time.start.max(arrival.time.start);
                        let interferers = [span.sender, earlier.sender];
                        for (victim, interferer) in
                            [earlier, &mut arrival].into_iter().zip(interferers)
                        {
                            if interferes(scenario, interferer, victim.sender)
                                && victim.was_meant_for(scenario, antenna)
                            {
                                found(Collision {
                                    time_s,
                                    sender: victim.sender,
                                    receiver: antenna,
                                    interferer,
                                });
                            }
                        }
                    }
                }
                on_air.push(arrival);
            }
        }
    }
}

/// Under `heard` the links are the conflict graph, so only a linked node counts as interfering.
fn interferes(scenario: &Scenario, a: usize, b: usize) -> bool {
    let reaches = |from, to| scenario.paths_from(from).iter().any(|path| path.to == to);
    scenario.network.schedule.conflicts != Conflicts::Heard || reaches(a, b) || reaches(b, a)
}

impl Arrival {
    /// Whether this is data for `antenna`, the first time that it is asked.
    fn was_meant_for(&mut self, scenario: &Scenario, antenna: usize) -> bool {
        let (sender, receiver) = (
            &scenario.nodes[self.sender].mac,
            &scenario.nodes[antenna].mac,
        );
        self.receivers.take().is_some_and(|receivers| {
            antenna != self.sender
                && sender.network == receiver.network
                && receivers.contains(&receiver.id)
        })
    }
}
