//! What is on the air at each antenna. Times are true seconds.

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

use lampyr_dsp::channel::TrueTime;
use lampyr_mac::secure::Stamp;
use lampyr_mac::{Beacon, Edge};

use crate::scenario::Path;

/// One turn, as it leaves its sender's antenna.
pub(super) struct Transmission {
    pub(super) sender: usize,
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

    fn sounds_in(&self, time: Range<f64>) -> bool {
        let mut parts = [&self.header]
            .into_iter()
            .chain(&self.data)
            .chain(&self.end_pulse);
        parts.any(|part| part.start < time.end && time.start < part.end.min(self.cut.get()))
    }
}

struct Incoming {
    /// From its first sample to its last, at this antenna.
    time: Range<f64>,
    delay_s: f64,
    /// Over the noise. The antenna's own transmissions drown everything.
    snr_db: f64,
    transmission: Rc<Transmission>,
}

/// Signal over noise and interference.
#[derive(Clone, Copy)]
pub(super) struct Quality {
    pub(super) pulse_db: f64,
    pub(super) header_db: f64,
}

#[derive(Default)]
pub(super) struct Antenna {
    incoming: Vec<Incoming>,
    /// The jammer's power over the noise.
    jammer: f64,
}

/// Longer than any header lasts, so that all that could overlap one is still known at its end.
fn memory_s(transmission: &Transmission) -> f64 {
    64.0 * transmission.pulse_s
}

fn power(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

impl Antenna {
    pub(super) fn expect(&mut self, transmission: &Rc<Transmission>, path: &Path, now_s: f64) {
        self.add(transmission, path.delay_s, path.snr_db, now_s);
    }

    pub(super) fn send(&mut self, transmission: &Rc<Transmission>, now_s: f64) {
        self.add(transmission, 0.0, f64::INFINITY, now_s);
    }

    fn add(&mut self, transmission: &Rc<Transmission>, delay_s: f64, snr_db: f64, now_s: f64) {
        self.incoming
            .retain(|old| old.time.end > now_s - memory_s(transmission));
        let time = transmission.header.start + delay_s..transmission.end() + delay_s;
        self.incoming.push(Incoming {
            time,
            delay_s,
            snr_db,
            transmission: Rc::clone(transmission),
        });
    }

    /// Ends the antenna's own transmissions.
    pub(super) fn cut(&self, time_s: f64) {
        for own in self
            .incoming
            .iter()
            .filter(|incoming| incoming.snr_db.is_infinite())
        {
            own.transmission
                .cut
                .set(own.transmission.cut.get().min(time_s));
        }
    }

    pub(super) fn jam(&mut self, power_db: Option<f64>) {
        self.jammer = power_db.map_or(0.0, power);
    }

    /// How well one edge of a transmission that came over `path` is heard. Anything that touches a
    /// pulse or header counts against all of it. Without `hidden_nodes`, other senders do not count.
    pub(super) fn quality(
        &self,
        wanted: &Transmission,
        edge: Edge,
        path: &Path,
        hidden_nodes: bool,
    ) -> Quality {
        let sent = match (edge, &wanted.end_pulse) {
            (Edge::End, Some(pulse)) => pulse,
            _ => &wanted.header,
        };
        let sinr_db = |len_s: f64| {
            let (start, end) = (sent.start + path.delay_s, sent.start + path.delay_s + len_s);
            let others = self.incoming.iter().filter(|other| {
                other.time.start < end
                    && start < other.time.end
                    && !std::ptr::eq(&*other.transmission, wanted)
                    && (hidden_nodes || other.snr_db.is_infinite())
                    && other
                        .transmission
                        .sounds_in(start - other.delay_s..end - other.delay_s)
            });
            match self.jammer + others.map(|other| power(other.snr_db)).sum::<f64>() {
                _ if sent.start + len_s > wanted.cut.get() => f64::NEG_INFINITY,
                0.0 => path.snr_db,
                interference => path.snr_db - 10.0 * (1.0 + interference).log10(),
            }
        };
        let header_db = sinr_db(sent.end - sent.start);
        let pulse_db = if header_db == path.snr_db {
            header_db
        } else {
            sinr_db(wanted.pulse_s)
        };
        Quality {
            pulse_db,
            header_db,
        }
    }
}
