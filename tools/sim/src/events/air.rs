//! What is on the air at each antenna. Times are true seconds.

use std::cell::Cell;
use std::hint::black_box;
use std::ops::Range;
use std::rc::Rc;

use lampyr_dsp::channel::TrueTime;
use lampyr_mac::secure::Stamp;
use lampyr_mac::{Beacon, Edge};

use crate::scenario::Path;

/// One turn, as it leaves its sender's antenna.
pub(super) struct Transmission {
    pub(super) start: TrueTime,
    pub(super) beacon: Beacon,
    /// The key that sealed the beacon, and its stamp.
    pub(super) seal: Option<([u8; 32], Stamp)>,
    /// The START pulse and the header.
    pub(super) header: Range<f64>,
    pub(super) pulse_s: f64,
    pub(super) data: Vec<Range<f64>>,
    pub(super) end_pulse: Option<Range<f64>>,
    /// When the sender lost power.
    pub(super) cut: Cell<f64>,
}

impl Transmission {
    fn end(&self) -> f64 {
        self.end_pulse.as_ref().unwrap_or(&self.header).end
    }

    /// A number that depends on most of its memory.
    fn touch(&self) -> f64 {
        self.beacon.encoded_len() as f64
            + self.header.start
            + self.cut.get()
            + self.start.to_parts().0 as f64
    }

    fn sounds_in(&self, time: Range<f64>) -> bool {
        let mut parts = [&self.header]
            .into_iter()
            .chain(&self.data)
            .chain(&self.end_pulse);
        parts.any(|part| part.start < time.end && time.start < part.end.min(self.cut.get()))
    }
}

struct Incoming<'a> {
    /// From its first sample to its last, at this antenna.
    time: Range<f64>,
    /// When its header and its END pulse will be over, or infinity once they have been heard.
    due: [f64; 2],
    /// `None` for the antenna's own, which drown everything.
    path: Option<&'a Path>,
    transmission: Rc<Transmission>,
}

/// One edge of a transmission as it was received.
pub(super) struct Heard<'a> {
    pub(super) transmission: &'a Transmission,
    pub(super) edge: Edge,
    pub(super) path: &'a Path,
    /// Signal over noise and interference.
    pub(super) pulse_db: f64,
    pub(super) header_db: f64,
}

pub(super) struct Antenna<'a> {
    incoming: Vec<Incoming<'a>>,
    /// The jammer's power over the noise.
    jammer: f64,
    /// Whether senders that cannot hear each other interfere here.
    hidden_nodes: bool,
    /// Scratch space: edges that are due, by time.
    due: Vec<(f64, usize, Edge)>,
}

pub(super) fn power(db: f64) -> f64 {
    (db * (std::f64::consts::LN_10 / 10.0)).exp()
}

impl<'a> Antenna<'a> {
    pub(super) fn new(hidden_nodes: bool) -> Self {
        Self {
            incoming: Vec::new(),
            jammer: 0.0,
            hidden_nodes,
            due: Vec::new(),
        }
    }

    /// Notes a transmission that will come over `path`, or one of the antenna's own.
    pub(super) fn add(&mut self, transmission: &Rc<Transmission>, path: Option<&'a Path>) {
        let delay_s = path.map_or(0.0, |path| path.delay_s);
        let over =
            |air: Option<&Range<f64>>| path.and(air).map_or(f64::INFINITY, |air| air.end + delay_s);
        self.incoming.push(Incoming {
            time: transmission.header.start + delay_s..transmission.end() + delay_s,
            due: [
                over(Some(&transmission.header)),
                over(transmission.end_pulse.as_ref()),
            ],
            path,
            transmission: Rc::clone(transmission),
        });
    }

    /// Ends the antenna's own transmissions.
    pub(super) fn cut(&self, time_s: f64) {
        for own in self
            .incoming
            .iter()
            .filter(|incoming| incoming.path.is_none())
        {
            own.transmission
                .cut
                .set(own.transmission.cut.get().min(time_s));
        }
    }

    pub(super) fn jam(&mut self, power_db: Option<f64>) {
        self.jammer = power_db.map_or(0.0, power);
    }

    /// Hands over, in order, every edge that is over by `now_s`.
    pub(super) fn drain(&mut self, now_s: f64, mut hear: impl FnMut(Heard)) {
        self.due.clear();
        let mut needed_from = now_s;
        for (index, incoming) in self.incoming.iter_mut().enumerate() {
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
            sum + next.transmission.touch() + next.path.map_or(0.0, |path| path.snr_db)
        }));
        for &(_, index, edge) in &self.due {
            self.receive(&self.incoming[index], edge)
                .into_iter()
                .for_each(&mut hear);
        }
        self.incoming
            .retain(|incoming| incoming.time.end > needed_from);
    }

    /// Anything that touches a pulse or a header counts against all of it.
    fn receive<'b>(&self, wanted: &'b Incoming, edge: Edge) -> Option<Heard<'b>> {
        let (transmission, path) = (&*wanted.transmission, wanted.path?);
        let sent = match (edge, &transmission.end_pulse) {
            (Edge::End, Some(pulse)) => pulse,
            _ => &transmission.header,
        };
        let sinr_db = |len_s: f64| {
            let (start, end) = (sent.start + path.delay_s, sent.start + path.delay_s + len_s);
            let others = self.incoming.iter().filter(|other| {
                let delay_s = || other.path.map_or(0.0, |path| path.delay_s);
                other.time.start < end
                    && start < other.time.end
                    && !std::ptr::eq(*other, wanted)
                    && (self.hidden_nodes || other.path.is_none())
                    && other
                        .transmission
                        .sounds_in(start - delay_s()..end - delay_s())
            });
            let powers =
                others.map(|other| other.path.map_or(f64::INFINITY, |path| power(path.snr_db)));
            match self.jammer + powers.sum::<f64>() {
                _ if sent.start + len_s > transmission.cut.get() => f64::NEG_INFINITY,
                0.0 => path.snr_db,
                interference => path.snr_db - 10.0 * (1.0 + interference).log10(),
            }
        };
        let header_db = sinr_db(sent.end - sent.start);
        let pulse_db = if header_db == path.snr_db {
            header_db
        } else {
            sinr_db(transmission.pulse_s)
        };
        Some(Heard {
            transmission,
            edge,
            path,
            pulse_db,
            header_db,
        })
    }
}
