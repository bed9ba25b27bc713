//! Counts data that another transmission overlaps at an intended receiver.
//!
//! A node's spans come in trains, one a turn, and trains seldom meet. So whole trains are played
//! out at each antenna, and their spans are compared only where two overlap.

use std::ops::Range;
use std::rc::Rc;

use lampyr_mac::{Conflicts, NodeId};

use crate::scenario::{Action, Path, Scenario};

/// Spans this many frames apart or less belong to one train.
const TRAIN_GAP: f64 = 0.05;

/// An unbroken transmission, in true seconds at the sender's antenna.
struct Span {
    time: Range<f64>,
    /// The addresses that it is meant for; `None` unless it is data.
    receivers: Option<Rc<[NodeId]>>,
    /// The antennas at which it has been counted as lost.
    lost_at: Vec<usize>,
}

#[derive(Default)]
struct Radio {
    /// Those that a train still to be played out could meet.
    spans: Vec<Span>,
    /// The train that its next span may join.
    train: Option<Range<f64>>,
    /// Its latest receivers, shared between its spans for as long as they stay the same.
    receivers: Rc<[NodeId]>,
    /// The latest time for which it is off or has left, and so receives nothing.
    absent: Range<f64>,
}

/// A train as it reaches one antenna.
#[derive(Clone)]
struct Arrival<'a> {
    sender: usize,
    /// `None` at the sender's own antenna.
    path: Option<&'a Path>,
    time: Range<f64>,
}

/// Data that was lost to an overlap.
pub(super) struct Collision {
    pub(super) time_s: f64,
    pub(super) sender: usize,
    pub(super) receiver: usize,
    pub(super) interferer: usize,
}

pub(super) struct Collisions<'a> {
    scenario: &'a Scenario,
    radios: Vec<Radio>,
    /// Finished trains that are still to be played out, with their senders.
    trains: Vec<(usize, Range<f64>)>,
    /// For each antenna, the arrivals that a later train could still overlap.
    on_air: Vec<Vec<Arrival<'a>>>,
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> Option<Range<f64>> {
    Some(a.start.max(b.start)..a.end.min(b.end)).filter(|both| !both.is_empty())
}

impl Arrival<'_> {
    /// When a span of this sender arrives, if the path carries it.
    fn of(&self, span: &Span) -> Option<Range<f64>> {
        let delay_s = self.path.map_or(0.0, |path| path.delay_s);
        (self.path.is_none_or(|path| path.is_open(span.time.start)))
            .then_some(span.time.start + delay_s..span.time.end + delay_s)
    }
}

impl<'a> Collisions<'a> {
    pub(super) fn new(scenario: &'a Scenario) -> Self {
        Self {
            scenario,
            radios: scenario.nodes.iter().map(|_| Radio::default()).collect(),
            trains: Vec::new(),
            on_air: vec![Vec::new(); scenario.nodes.len()],
        }
    }

    pub(super) fn add(&mut self, sender: usize, time: Range<f64>, receivers: Option<&[NodeId]>) {
        let (radio, gap_s) = (&mut self.radios[sender], TRAIN_GAP * self.scenario.frame_s);
        match &mut radio.train {
            Some(train) if time.start <= train.end + gap_s && train.start <= time.end + gap_s => {
                *train = train.start.min(time.start)..train.end.max(time.end);
            }
            train => self.trains.extend(
                train
                    .replace(time.clone())
                    .map(|finished| (sender, finished)),
            ),
        }
        let receivers = receivers.map(|receivers| {
            if *radio.receivers != *receivers {
                radio.receivers = receivers.into();
            }
            Rc::clone(&radio.receivers)
        });
        radio.spans.push(Span {
            time,
            receivers,
            lost_at: Vec::new(),
        });
    }

    /// Takes back whatever `sender` was to radiate from `time_s` on.
    pub(super) fn cut(&mut self, sender: usize, time_s: f64) {
        for span in &mut self.radios[sender].spans {
            span.time.end = span.time.end.min(time_s);
        }
    }

    /// `node` is no receiver from `time_s` until it is next powered on.
    pub(super) fn depart(&mut self, node: usize, time_s: f64) {
        let changes = &self.scenario.changes;
        let later = &changes[changes.partition_point(|change| change.time_s < time_s)..];
        let back = later
            .iter()
            .find(|change| change.node == node && change.action == Action::PowerOn);
        let absent = &mut self.radios[node].absent;
        if !(absent.start..=absent.end).contains(&time_s) || absent.is_empty() {
            *absent = time_s..back.map_or(f64::INFINITY, |change| change.time_s);
        }
    }

    pub(super) fn is_absent(&self, node: usize, time_s: f64) -> bool {
        self.radios[node].absent.contains(&time_s)
    }

    /// Plays out the trains that start before `time_s`. All of those must have been added.
    pub(super) fn settle(&mut self, time_s: f64, mut found: impl FnMut(Collision)) {
        let scenario = self.scenario;
        let mut due: Vec<_> = self
            .trains
            .extract_if(.., |(_, train)| train.start < time_s)
            .collect();
        for (sender, radio) in self.radios.iter_mut().enumerate() {
            due.extend(
                radio
                    .train
                    .take_if(|train| train.start < time_s)
                    .map(|train| (sender, train)),
            );
        }
        due.sort_unstable_by(|a, b| a.1.start.total_cmp(&b.1.start));
        for (sender, train) in due {
            for path in scenario.paths_from(sender).iter().map(Some).chain([None]) {
                let (antenna, delay_s) = path.map_or((sender, 0.0), |path| (path.to, path.delay_s));
                let arrival = Arrival {
                    sender,
                    path,
                    time: train.start + delay_s..train.end + delay_s,
                };
                if self.on_air[antenna]
                    .iter()
                    .all(|earlier| earlier.time.end <= train.start)
                {
                    self.on_air[antenna].clear();
                } else {
                    self.meet(antenna, &arrival, train.start, &mut found);
                }
                self.on_air[antenna].push(arrival);
            }
        }
        for radio in &mut self.radios {
            radio
                .spans
                .retain(|span| span.time.end > time_s - scenario.frame_s);
        }
    }

    /// Compares an arrival, sent at `now_s`, with the others at its antenna.
    fn meet(
        &mut self,
        antenna: usize,
        arrival: &Arrival,
        now_s: f64,
        found: &mut impl FnMut(Collision),
    ) {
        self.on_air[antenna].retain(|earlier| earlier.time.end > now_s);
        for index in 0..self.on_air[antenna].len() {
            let earlier = self.on_air[antenna][index].clone();
            if let Some(both) = overlap(&earlier.time, &arrival.time)
                && self.interfere(earlier.sender, arrival.sender)
            {
                self.find_losses(antenna, [&earlier, arrival], &both, found);
                self.find_losses(antenna, [arrival, &earlier], &both, found);
            }
        }
    }

    /// Under `heard` the links are the conflict graph, so only linked nodes interfere.
    fn interfere(&self, a: usize, b: usize) -> bool {
        let reaches = |from, to| {
            self.scenario
                .paths_from(from)
                .iter()
                .any(|path| path.to == to)
        };
        a != b
            && (self.scenario.network.schedule.conflicts != Conflicts::Heard
                || reaches(a, b)
                || reaches(b, a))
    }

    /// Finds the data of `victim` for `antenna` that `other` overlaps during `both`.
    fn find_losses(
        &mut self,
        antenna: usize,
        [victim, other]: [&Arrival; 2],
        both: &Range<f64>,
        found: &mut impl FnMut(Collision),
    ) {
        let [sender, receiver] =
            [victim.sender, antenna].map(|node| &self.scenario.nodes[node].mac);
        if victim.path.is_none() || sender.network != receiver.network {
            return;
        }
        for index in 0..self.radios[victim.sender].spans.len() {
            let span = &self.radios[victim.sender].spans[index];
            let meant = span
                .receivers
                .as_ref()
                .is_some_and(|receivers| receivers.contains(&receiver.id));
            if meant
                && !span.lost_at.contains(&antenna)
                && let Some(data) = victim.of(span).and_then(|time| overlap(&time, both))
                && let Some(hit) = self.radios[other.sender]
                    .spans
                    .iter()
                    .find_map(|span| overlap(&other.of(span)?, &data))
                && !self.is_absent(antenna, hit.start)
            {
                self.radios[victim.sender].spans[index]
                    .lost_at
                    .push(antenna);
                found(Collision {
                    time_s: hit.start,
                    sender: victim.sender,
                    receiver: antenna,
                    interferer: other.sender,
                });
            }
        }
    }
}
