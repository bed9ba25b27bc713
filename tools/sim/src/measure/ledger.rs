//! Keeps who was on the air when, and works out what each data burst met at its receiver.

use std::ops::Range;

use lampyr_dsp::modem::Mcs;
use lampyr_mac::{Conflicts, NodeId};

use crate::level::Level;
use crate::loss::{self, BURST_OVER_NOISE, power};
use crate::scenario::{Action, Path, Scenario};

/// Spans of one sender this close together, in seconds, are kept as one.
const SEAMLESS_S: f64 = 1e-9;

/// A data burst as it leaves its sender.
#[derive(Clone, Debug)]
pub(crate) struct Burst {
    pub(crate) sender: usize,
    pub(crate) time_s: Range<f64>,
    pub(crate) to: Addressees,
    /// `None` in the ideal setting, where any overlap destroys it.
    pub(crate) rate: Option<Mcs>,
    /// The bytes that it is worth, if the simulator has no packets to count.
    pub(crate) payload: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Addressees {
    One(NodeId),
    /// A broadcast, or acknowledgements alone.
    Several(Box<[NodeId]>),
}

/// What became of a burst. Of several addressees, it tells of the one that was harmed most.
#[derive(Clone, Debug)]
pub(crate) struct Fate {
    pub(crate) burst: Burst,
    /// `None` if no addressee was there to hear it.
    pub(crate) reception: Option<Reception>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reception {
    pub(crate) receiver: usize,
    /// The chance that it was lost.
    pub(crate) loss: f64,
    /// How far its worst stretch fell short of the path's mean SNR.
    pub(crate) shortfall_db: f64,
    pub(crate) harm: Harm,
}

/// Why a burst that could have been decoded alone cannot be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Harm {
    None,
    /// All who overlapped it are weaker than the noise at the receiver.
    Weak,
    /// The strongest who overlapped it, who may be the receiver itself.
    Collision(usize),
}

/// Another transmission, where it lies over a burst at the receiver.
struct Overlap {
    sender: usize,
    time_s: Range<f64>,
    /// Over the noise. The receiver's own is infinite.
    power: f64,
}

#[derive(Clone, Default)]
struct Radio {
    /// When it radiates, as far back as a waiting burst could meet it.
    spans: Vec<Range<f64>>,
    /// The nodes with a path to it at any time.
    senders: Vec<u32>,
    /// The latest time for which it is off or has left, and so receives nothing.
    absent: Range<f64>,
}

pub(super) struct Ledger<'a> {
    scenario: &'a Scenario,
    radios: Vec<Radio>,
    longest_delay_s: f64,
    waiting: Vec<Burst>,
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> Option<Range<f64>> {
    Some(a.start.max(b.start)..a.end.min(b.end)).filter(|both| !both.is_empty())
}

fn delayed(time_s: &Range<f64>, by_s: f64) -> Range<f64> {
    time_s.start + by_s..time_s.end + by_s
}

impl<'a> Ledger<'a> {
    pub(super) fn new(scenario: &'a Scenario) -> Self {
        let mut radios = vec![Radio::default(); scenario.nodes.len()];
        for path in &scenario.paths {
            let senders = &mut radios[path.to].senders;
            if senders.last() != Some(&(path.from as u32)) {
                senders.push(path.from as u32);
            }
        }
        Self {
            scenario,
            radios,
            longest_delay_s: scenario.longest_delay_s(),
            waiting: Vec::new(),
        }
    }

    pub(super) fn add_signal(&mut self, sender: usize, time_s: Range<f64>) {
        let spans = &mut self.radios[sender].spans;
        match spans.last_mut() {
            Some(last) if (time_s.start - last.end).abs() < SEAMLESS_S => last.end = time_s.end,
            _ => spans.push(time_s),
        }
    }

    pub(super) fn add_burst(&mut self, burst: Burst) {
        self.add_signal(burst.sender, burst.time_s.clone());
        self.waiting.push(burst);
    }

    /// Takes back whatever `sender` was to radiate from `time_s` on. A burst cut short is no burst.
    pub(super) fn cut(&mut self, sender: usize, time_s: f64) {
        for span in &mut self.radios[sender].spans {
            span.end = span.end.min(time_s);
        }
        (self.waiting).retain(|burst| burst.sender != sender || burst.time_s.end <= time_s);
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

    /// The fates of the bursts that have arrived by `time_s`, in the order of their starts. All
    /// that starts before then must have been added.
    pub(super) fn settle(&mut self, time_s: f64) -> Vec<Fate> {
        let over_by_s = time_s - self.longest_delay_s;
        let mut due: Vec<_> = (self.waiting)
            .extract_if(.., |burst| burst.time_s.end <= over_by_s)
            .collect();
        due.sort_by(|a, b| a.time_s.start.total_cmp(&b.time_s.start));
        let mut overlaps = Vec::new();
        let fates = due.into_iter().map(|burst| {
            let addressees = match &burst.to {
                Addressees::One(id) => std::slice::from_ref(id),
                Addressees::Several(ids) => ids,
            };
            let paths = addressees.iter().filter_map(|&id| self.path_to(&burst, id));
            let receptions = paths.map(|path| self.receive(&burst, path, &mut overlaps));
            Fate {
                reception: receptions.max_by_key(|reception| reception.harm),
                burst,
            }
        });
        let fates = fates.collect();
        let starts = self.waiting.iter().map(|burst| burst.time_s.start);
        let needed_from_s = starts.fold(time_s, f64::min) - self.longest_delay_s;
        for radio in &mut self.radios {
            radio.spans.retain(|span| span.end > needed_from_s);
        }
        fates
    }

    /// The path on which a running node of the sender's network, with this address, hears `burst`.
    fn path_to(&self, burst: &Burst, id: NodeId) -> Option<&'a Path> {
        let (scenario, time_s) = (self.scenario, &burst.time_s);
        let network = |node: usize| scenario.nodes[node].mac.network;
        (scenario.addressed(id))
            .filter(|&node| network(node) == network(burst.sender))
            .filter(|&node| overlap(&self.radios[node].absent, time_s).is_none())
            .find_map(|node| scenario.path(burst.sender, node, time_s.start))
    }

    fn receive(&self, burst: &Burst, path: &Path, overlaps: &mut Vec<Overlap>) -> Reception {
        let reach = self.scenario.reach(path, burst.time_s.start);
        let time_s = delayed(&burst.time_s, reach.delay_s);
        self.find_overlaps(path, &time_s, overlaps);
        let strongest = overlaps.iter().max_by(|a, b| a.power.total_cmp(&b.power));
        let mut reception = Reception {
            receiver: path.to,
            loss: 0.0,
            shortfall_db: 0.0,
            harm: Harm::None,
        };
        let Some(rate) = burst.rate else {
            reception.harm = strongest.map_or(Harm::None, |other| Harm::Collision(other.sender));
            return reception;
        };
        let level_db = Level::of(self.scenario, path, reach, &burst.time_s).usable_db;
        let jamming = self.scenario.jamming(path.to, &time_s);
        let sample_rate = self.scenario.network.sample_rate;
        let (mut hazard, mut worst_db) = (0.0, level_db);
        let len_s = time_s.end - time_s.start;
        let alone = loss::hazard(rate, loss::sinr_db(level_db, jamming), len_s * sample_rate);
        let symbol_s = self.scenario.network.format().symbol_len() as f64 / sample_rate;
        stretches(&time_s, overlaps, symbol_s, |len_s, power| {
            let sinr_db = loss::sinr_db(level_db, jamming + BURST_OVER_NOISE * power);
            hazard += loss::hazard(rate, sinr_db, len_s * sample_rate);
            worst_db = worst_db.min(sinr_db);
        });
        reception.loss = 1.0 - (1.0 - loss::chance(hazard)) * (1.0 - path.data_loss);
        reception.shortfall_db = reach.snr_db - worst_db;
        if loss::is_decodable(alone) && !loss::is_decodable(hazard) {
            reception.harm = (strongest.filter(|other| other.power >= 1.0))
                .map_or(Harm::Weak, |other| Harm::Collision(other.sender));
        }
        reception
    }

    /// All else that is on the air at the end of `wanted` during `time_s`.
    fn find_overlaps(&self, wanted: &Path, time_s: &Range<f64>, overlaps: &mut Vec<Overlap>) {
        let (scenario, receiver) = (self.scenario, &self.radios[wanted.to]);
        overlaps.clear();
        overlaps.extend(receiver.spans.iter().filter_map(|span| {
            Some(Overlap {
                sender: wanted.to,
                time_s: overlap(span, time_s)?,
                power: f64::INFINITY,
            })
        }));
        let sent_s = time_s.start - self.longest_delay_s..time_s.end;
        let senders = receiver.senders.iter().map(|&sender| sender as usize);
        for sender in senders.filter(|&sender| sender != wanted.from) {
            for span in &self.radios[sender].spans {
                if let Some(near) = overlap(span, &sent_s)
                    && let Some(path) = scenario.path(sender, wanted.to, near.start)
                    && let reach = scenario.reach(path, near.start)
                    && let Some(time_s) = overlap(&delayed(span, reach.delay_s), time_s)
                    && self.interfere(sender, wanted.from, near.start)
                {
                    overlaps.push(Overlap {
                        sender,
                        time_s,
                        power: power(
                            Level::of(scenario, path, reach, &(near.start..near.start)).power_db,
                        ),
                    });
                }
            }
        }
    }

    /// Under `heard` the links are the conflict graph, so only linked nodes interfere.
    fn interfere(&self, a: usize, b: usize, time_s: f64) -> bool {
        let reaches = |from, to| self.scenario.link(from, to, time_s).is_some();
        self.scenario.network.schedule.conflicts != Conflicts::Heard
            || reaches(a, b)
            || reaches(b, a)
    }
}

/// Cuts `time_s` into stretches of steady interference, and visits each one's length and power.
/// The modem spreads whatever touches a symbol over all of it.
fn stretches(
    time_s: &Range<f64>,
    overlaps: &[Overlap],
    symbol_s: f64,
    mut visit: impl FnMut(f64, f64),
) {
    if overlaps.iter().any(|other| other.power.is_infinite()) {
        return visit(time_s.end - time_s.start, f64::INFINITY);
    }
    let mut steps = Vec::with_capacity(2 * overlaps.len());
    for other in overlaps {
        let len_s = other.time_s.end - other.time_s.start;
        let spread_s = len_s.max(symbol_s);
        let start_s = other.time_s.start.min(time_s.end - spread_s);
        let power = other.power * len_s / spread_s;
        steps.extend([(start_s, power), (start_s + spread_s, -power)]);
    }
    steps.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut from_s, mut power) = (time_s.start, 0.0);
    for (until_s, step) in steps.into_iter().chain([(time_s.end, 0.0)]) {
        if until_s > from_s + SEAMLESS_S {
            visit(until_s - from_s, f64::max(power, 0.0));
            from_s = until_s;
        }
        power += step;
    }
}
