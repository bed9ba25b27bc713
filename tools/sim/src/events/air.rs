//! The pulses and headers on the air at each antenna. Times are true seconds.

use std::hint::black_box;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use lampyr_dsp::channel::TrueTime;
use lampyr_dsp::modem::Mcs;
use lampyr_mac::secure::Stamp;
use lampyr_mac::{Beacon, Edge};

use crate::level::Level;
use crate::loss::power;
use crate::scenario::{Path, Scenario};

/// An antenna with more than this many arrivals keeps them in order, and searches them.
const FEW: usize = 32;

/// One turn, as it leaves its sender's antenna.
pub(super) struct Transmission {
    pub(super) start: TrueTime,
    /// From its first sample to its last.
    pub(super) time: Range<f64>,
    /// `None` for a part of a slot that holds only data.
    pub(super) opening: Option<Opening>,
    pub(super) pulse_s: f64,
    pub(super) data: Vec<Range<f64>>,
    pub(super) end_pulse: Option<Range<f64>>,
    /// When the sender lost power.
    pub(super) cut: OnceLock<f64>,
}

/// A START pulse and its header.
pub(super) struct Opening {
    pub(super) time: Range<f64>,
    pub(super) beacon: Beacon,
    /// The key that sealed the beacon, and its stamp.
    pub(super) seal: Option<([u8; 32], Stamp)>,
    /// The header's rate and length.
    pub(super) rate: Mcs,
    pub(super) samples: f64,
}

impl Transmission {
    /// When it sends this edge's pulse, and the header if one follows.
    fn edge(&self, edge: Edge) -> Option<&Range<f64>> {
        match edge {
            Edge::Start => self.opening.as_ref().map(|opening| &opening.time),
            Edge::End => self.end_pulse.as_ref(),
        }
    }

    fn cut_s(&self) -> f64 {
        self.cut.get().copied().unwrap_or(f64::INFINITY)
    }

    /// A number that depends on most of its memory.
    fn touch(&self) -> f64 {
        let beacon = (self.opening.as_ref()).map_or(0, |opening| opening.beacon.encoded_len());
        beacon as f64 + self.time.start + self.cut_s() + self.start.to_parts().0 as f64
    }

    fn sounds_in(&self, time: Range<f64>) -> bool {
        let mut parts = (self.edge(Edge::Start).into_iter())
            .chain(&self.data)
            .chain(&self.end_pulse);
        parts.any(|part| part.start < time.end && time.start < part.end.min(self.cut_s()))
    }
}

struct Incoming<'a> {
    /// From its first sample to its last, at this antenna.
    time: Range<f64>,
    /// When its header and its END pulse will be over, or infinity if they are not to be heard.
    due: [f64; 2],
    /// `None` for the antenna's own, which drown everything.
    path: Option<&'a Path>,
    /// Over the noise, at its start.
    level_db: f64,
    transmission: Arc<Transmission>,
}

/// One edge of a transmission as it was received.
pub(super) struct Heard<'a> {
    pub(super) transmission: &'a Transmission,
    pub(super) edge: Edge,
    pub(super) path: &'a Path,
    /// When its pulse began to arrive.
    pub(super) time: TrueTime,
    /// Over the receiver's own noise, as on a quiet channel.
    pub(super) level_db: f64,
    /// The same for the modem, which echoes and fading cost more than they do a pulse.
    pub(super) header_db: f64,
    /// The powers over that noise of the jammers, and of other senders during each part.
    pub(super) jamming: f64,
    pub(super) over_pulse: f64,
    pub(super) over_header: f64,
}

pub(super) struct Antenna<'a> {
    scenario: &'a Scenario,
    incoming: Vec<Incoming<'a>>,
    /// Whether senders that cannot hear each other interfere here.
    hidden_nodes: bool,
    /// No pulse weaker than this is ever found.
    faintest_db: f64,
    /// Scratch space: edges that are due, by time.
    due: Vec<(f64, usize, Edge)>,
}

impl<'a> Antenna<'a> {
    pub(super) fn new(scenario: &'a Scenario, hidden_nodes: bool, faintest_db: f64) -> Self {
        Self {
            scenario,
            incoming: Vec::new(),
            hidden_nodes,
            faintest_db,
            due: Vec::new(),
        }
    }

    /// Notes a transmission that will come over `path`, or one of the antenna's own.
    pub(super) fn add(&mut self, transmission: &Arc<Transmission>, path: Option<&'a Path>) {
        let (delay_s, level_db) = path.map_or((0.0, f64::INFINITY), |path| {
            let start_s = transmission.time.start;
            let reach = self.scenario.reach(path, start_s);
            let level = Level::of(self.scenario, path, reach, &(start_s..start_s));
            (reach.delay_s, level.power_db)
        });
        let audible = path.is_some() && level_db >= self.faintest_db;
        let over = |edge| match transmission.edge(edge) {
            Some(air) if audible => air.end + delay_s,
            _ => f64::INFINITY,
        };
        self.incoming.push(Incoming {
            time: transmission.time.start + delay_s..transmission.time.end + delay_s,
            due: [over(Edge::Start), over(Edge::End)],
            path,
            level_db,
            transmission: Arc::clone(transmission),
        });
    }

    /// Ends the antenna's own transmissions.
    pub(super) fn cut(&self, time_s: f64) {
        for own in self
            .incoming
            .iter()
            .filter(|incoming| incoming.path.is_none())
        {
            own.transmission.cut.get_or_init(|| time_s);
        }
    }

    /// Hands over, in order, every edge that is over by `now_s`.
    pub(super) fn drain(&mut self, now_s: f64, mut hear: impl FnMut(Heard)) {
        if self.incoming.len() > FEW {
            (self.incoming).sort_by(|a, b| a.time.start.total_cmp(&b.time.start));
        }
        self.due.clear();
        let (mut needed_from, mut longest_s) = (now_s, 0.0);
        for (index, incoming) in self.incoming.iter_mut().enumerate() {
            longest_s = f64::max(longest_s, incoming.time.end - incoming.time.start);
            for (due, edge) in incoming.due.iter_mut().zip([Edge::Start, Edge::End]) {
                if *due <= now_s {
                    self.due
                        .push((std::mem::replace(due, f64::INFINITY), index, edge));
                } else if due.is_finite() {
                    needed_from = needed_from.min(incoming.time.start);
                }
            }
        }
        self.due.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // Reading them all first lets their cache misses overlap.
        let wanted = self.due.iter().map(|due| &self.incoming[due.1]);
        black_box(wanted.fold(0.0, |sum, next| {
            sum + next.transmission.touch() + next.path.map_or(0.0, |path| path.delay_s)
        }));
        for &(_, index, edge) in &self.due {
            self.receive(&self.incoming[index], edge, longest_s)
                .into_iter()
                .for_each(&mut hear);
        }
        self.incoming
            .retain(|incoming| incoming.time.end > needed_from);
    }

    /// Anything that touches a pulse or a header counts against all of it.
    fn receive<'b>(
        &'b self,
        wanted: &'b Incoming,
        edge: Edge,
        longest_s: f64,
    ) -> Option<Heard<'b>> {
        let (transmission, mut path) = (&*wanted.transmission, wanted.path?);
        let sent = transmission.edge(edge)?;
        if !path.is_open(sent.start) {
            path = self.scenario.path(path.from, path.to, sent.start)?;
        }
        let reach = self.scenario.reach(path, sent.start);
        let (delay_s, level) = (reach.delay_s, Level::of(self.scenario, path, reach, sent));
        let over = |len_s: f64| {
            if sent.start + len_s > transmission.cut_s() {
                return f64::INFINITY;
            }
            let start = sent.start + delay_s;
            self.interference(wanted, start..start + len_s, longest_s)
        };
        let over_header = over(sent.end - sent.start);
        Some(Heard {
            transmission,
            edge,
            path,
            time: (transmission.start).plus(sent.start - transmission.time.start + delay_s),
            level_db: level.power_db,
            header_db: level.usable_db,
            jamming: (self.scenario).jamming(path.to, &(sent.start + delay_s..sent.end + delay_s)),
            over_pulse: match edge {
                Edge::Start if over_header > 0.0 => over(transmission.pulse_s),
                _ => over_header,
            },
            over_header,
        })
    }

    /// The power of all but `wanted` that sounds here in `time`. None lasts over `longest_s`.
    fn interference(&self, wanted: &Incoming, time: Range<f64>, longest_s: f64) -> f64 {
        let mut near = &self.incoming[..];
        if near.len() > FEW {
            let before = |time_s| near.partition_point(|other| other.time.start < time_s);
            near = &near[before(time.start - longest_s)..before(time.end)];
        }
        let others = near.iter().filter(|other| {
            let delay_s = || other.time.start - other.transmission.time.start;
            other.time.start < time.end
                && time.start < other.time.end
                && !Arc::ptr_eq(&other.transmission, &wanted.transmission)
                && (self.hidden_nodes || other.path.is_none())
                && (other.transmission).sounds_in(time.start - delay_s()..time.end - delay_s())
        });
        others.map(|other| power(other.level_db)).sum()
    }
}
