//! The `[[jam]]` tables: who is jammed when, and by what.

use std::ops::Range;

use lampyr_node::config::{Interval, JamKind, JamShape};

use super::fault::{Fault, require, within};
use super::file::File;
use super::nodes::Roster;

const POWER_DB: f64 = 40.0;
const PERIOD_S: f64 = 0.01;

/// One jammer, as it reaches one node.
#[derive(Clone, Debug)]
pub(crate) struct Jam {
    pub(crate) time_s: Range<f64>,
    /// Over the node's noise.
    pub(crate) power_db: f64,
    pub(crate) shape: JamShape,
}

impl Jam {
    /// Whether it is noise that never pauses.
    pub(crate) fn is_plain(&self) -> bool {
        self.shape == JamShape::default()
    }

    /// The white noise that would do as much harm to something received in `time_s`, over the
    /// node's own. The receiver takes out nearly all of a steady tone, and much of one that moves.
    pub(super) fn as_noise(&self, time_s: &Range<f64>) -> f64 {
        let from_s = time_s.start.max(self.time_s.start) - self.time_s.start;
        let until_s = time_s.end.min(self.time_s.end) - self.time_s.start;
        let period_s = self.shape.period.map_or(PERIOD_S, Interval::seconds);
        let sounds = self.shape.duty.is_none_or(|duty| {
            let [from, until] = [from_s, until_s].map(|time_s| time_s / period_s);
            // Steps of the golden ratio stand for its random place in each period.
            let touches = |period: f64| {
                let on = period + (1.0 - duty) * (period * 0.618_033_988_749_895).fract();
                on < until && from < on + duty
            };
            duty > 0.0 && (touches(from.floor()) || touches(from.floor() + 1.0))
        });
        let taken_out_db = match self.shape.kind {
            JamKind::Tone if self.shape.duty.is_none() => 40.0,
            JamKind::Tone | JamKind::Fsk | JamKind::Chirp | JamKind::Hop => 11.0,
            _ => 0.0,
        };
        if sounds && from_s < until_s {
            10f64.powf((self.power_db - taken_out_db) / 10.0)
        } else {
            0.0
        }
    }
}

/// The jammers at each node.
pub(super) fn resolve(
    file: &File,
    roster: &Roster,
    sample_rate: f64,
) -> Result<Vec<Vec<Jam>>, Fault> {
    let mut jams = vec![Vec::new(); roster.nodes.len()];
    for (number, table) in file.jam.iter().enumerate() {
        let key = |name: &'static str| move || format!("jam[{number}].{name}");
        within(table.power_db, -20.0..=120.0, key("power-db"))?;
        require(
            table.stop.is_none_or(|stop| stop > table.start),
            key("stop"),
            "must be later than `start`",
        )?;
        let mut shape = JamShape::default();
        (shape.kind, shape.offset_hz, shape.width_hz) =
            (table.kind, table.offset_hz, table.width_hz);
        (shape.dwell, shape.duty, shape.period) = (table.dwell, table.duty, table.period);
        (shape.check(sample_rate)).map_err(|(name, reason)| (key(name)(), reason))?;
        let nodes: Vec<usize> = match &table.nodes {
            Some(ids) => ids
                .iter()
                .map(|&id| roster.index_of(id, key("nodes")))
                .collect::<Result<_, _>>()?,
            None => (0..roster.nodes.len()).collect(),
        };
        for node in nodes {
            jams[node].push(Jam {
                time_s: table.start.seconds()..table.stop.map_or(f64::INFINITY, Interval::seconds),
                power_db: table.power_db.unwrap_or(POWER_DB),
                shape,
            });
        }
    }
    Ok(jams)
}
