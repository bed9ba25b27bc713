//! Who is likely to be on the air, and at what carrier offset: the modem cannot search blind.
//!
//! A START pulse tells it for one slot. If that pulse was missed, the same time in the last
//! frames tells it. A slot in several parts has one pulse for all, and its beacon says where they are.

use std::ops::Range;

use lampyr_dsp::detector::Detection;
use lampyr_mac::{Beacon, NodeId};

const MAX_TALKERS: usize = 256;
const MAX_PARTS: usize = 2048;
/// For how many frames a slot is expected to come again unannounced.
const REMEMBERED_FRAMES: i64 = 4;
/// Offsets this close, in cycles a sample, are the same to the modem.
const SAME_CFO: f64 = 2e-4;
/// No head is read at an offset that is out by this much, which is a subcarrier.
const OTHER_CFO: f64 = 1.0 / 128.0;
/// An END pulse this much stronger or weaker than a START is another node's.
const SAME_SNR_DB: f64 = 8.0;
/// No data can be read from a node whose pulses are weaker than this.
const LEAST_SNR_DB: f64 = -3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Talker {
    /// `None` if its header was lost.
    pub(super) id: Option<NodeId>,
    pub(super) cfo: f64,
    snr_db: f64,
    start: i64,
    /// The length of its slot, once that is over.
    len: Option<i64>,
}

impl Talker {
    pub(super) fn retuned(self, cfo: f64) -> Self {
        Self { cfo, ..self }
    }

    /// Whether its offset differs from `other`'s, but so little that its heads can be read at that.
    pub(super) fn may_pass_for(&self, other: &Self) -> bool {
        (SAME_CFO..OTHER_CFO).contains(&(self.cfo - other.cfo).abs())
    }
}

pub(super) struct Talkers {
    frame: i64,
    /// In the order of their last START.
    heard: Vec<Talker>,
    /// The parts of slots that have several, each as a slot of its own.
    parts: Vec<Talker>,
}

impl Talkers {
    pub(super) fn new(frame: f64) -> Self {
        Self {
            frame: (frame as i64).max(1),
            heard: Vec::with_capacity(MAX_TALKERS),
            parts: Vec::new(),
        }
    }

    /// A node opened a slot. Without its beacon the pulse may also be a hello, or come from afar,
    /// so it closes no other slot.
    pub(super) fn start(&mut self, pulse: &Detection, beacon: Option<&Beacon>) {
        let id = beacon.map(Beacon::sender);
        if id.is_none() && pulse.snr_db < LEAST_SNR_DB {
            return;
        }
        let frame = self.frame;
        self.heard.retain_mut(|talker| {
            let age = pulse.sample - talker.start;
            if id.is_some() && talker.len.is_none() {
                talker.len = Some(age.min(frame));
            }
            match talker.id {
                Some(_) => talker.id != id && age < REMEMBERED_FRAMES * frame,
                None => talker.len.is_none() && age < frame,
            }
        });
        if self.heard.len() == MAX_TALKERS {
            self.heard.remove(0);
        }
        let talker = Talker {
            id,
            cfo: pulse.cfo,
            snr_db: pulse.snr_db,
            start: pulse.sample,
            len: None,
        };
        self.heard.push(talker);
        self.parts
            .retain(|part| part.id != id && pulse.sample - part.start < REMEMBERED_FRAMES * frame);
        let samples = |frames: f64| (frames * frame as f64) as i64;
        let parts = beacon
            .into_iter()
            .flat_map(Beacon::parts)
            .take(MAX_PARTS - self.parts.len());
        self.parts.extend(parts.map(|part| Talker {
            start: pulse.sample + samples(part.start),
            len: Some(samples(part.end - part.start)),
            ..talker
        }));
    }

    /// Whether the slots that were heard lately come in several parts.
    pub(super) fn has_parts(&self) -> bool {
        !self.parts.is_empty()
    }

    /// Closes the slot of whoever sounds like `pulse`.
    pub(super) fn end(&mut self, pulse: &Detection) {
        for talker in self.heard.iter_mut().filter(|talker| {
            talker.len.is_none()
                && (talker.cfo - pulse.cfo).abs() < 2.0 * SAME_CFO
                && (talker.snr_db - pulse.snr_db).abs() < SAME_SNR_DB
        }) {
            talker.len = Some((pulse.sample - talker.start).min(self.frame));
        }
    }

    /// Up to three who may send in `span`, each at its own offset, the likeliest first.
    pub(super) fn during(&self, span: Range<i64>) -> [Option<Talker>; 3] {
        let named = self
            .heard
            .iter()
            .rev()
            .filter(|talker| talker.id.is_some())
            .chain(self.parts.iter().rev());
        let unnamed = self.heard.iter().rev().filter(|talker| talker.id.is_none());
        let mut chosen: [Option<Talker>; 3] = [None; 3];
        for talker in named
            .chain(unnamed)
            .filter(|talker| self.may_send(talker, &span))
        {
            let same = |other: Talker| (other.cfo - talker.cfo).abs() < SAME_CFO;
            if let Some(place) = chosen.iter_mut().find(|place| place.is_none_or(same)) {
                place.get_or_insert(*talker);
            }
        }
        chosen
    }

    fn may_send(&self, talker: &Talker, span: &Range<i64>) -> bool {
        let (from, to) = (span.start - talker.start, span.end - talker.start);
        match talker.len {
            None => from < self.frame,
            Some(len) => {
                let frames = to.div_euclid(self.frame);
                let known = if talker.id.is_some() {
                    REMEMBERED_FRAMES
                } else {
                    1
                };
                (frames - 1..=frames)
                    .any(|n| (0..known).contains(&n) && from < n * self.frame + len)
            }
        }
    }
}
