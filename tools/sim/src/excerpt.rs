//! A stretch of samples and what was found in it, for a report's spectrogram.

use lampyr_dsp::Sample;
use lampyr_dsp::pulse::PulseKind;
use lampyr_mac::NodeId;
use lampyr_node::config::NetworkConfig;
use lampyr_node::engine::Observation;

/// A stretch of what one receiver heard, best a little over a frame.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct Excerpt {
    /// Completes "as heard by", such as "node 3".
    pub receiver: String,
    pub sample_rate: f64,
    /// The time of the first sample.
    pub start_s: f64,
    pub samples: Vec<Sample>,
    pub marks: Vec<Mark>,
}

impl Excerpt {
    /// More samples than this add nothing to the picture.
    pub const MAX_SAMPLES: usize = 1 << 20;
}

/// Cuts an excerpt out of a receiver's stream, by the receiver's own sample indexes.
#[derive(Default)]
#[doc(hidden)]
pub struct Excerpter {
    pub excerpt: Excerpt,
    /// The first sample to keep, and how many.
    pub first: i64,
    pub len: usize,
}

impl Excerpter {
    /// The length that shows a whole frame, and the start of the next.
    pub fn len_for(network: &NetworkConfig) -> usize {
        ((1.2 * network.frame_samples()) as usize).min(Excerpt::MAX_SAMPLES)
    }

    pub fn add_samples(&mut self, start: i64, samples: &[Sample]) {
        let kept = &mut self.excerpt.samples;
        let skip = usize::try_from(self.first + kept.len() as i64 - start).unwrap_or(0);
        let room = self.len.saturating_sub(kept.len());
        let new = samples.get(skip..).unwrap_or_default();
        kept.extend_from_slice(&new[..new.len().min(room)]);
    }

    /// Marks a pulse, a beacon or intact data, and returns whether `observation` is one of those.
    pub fn add_heard(&mut self, observation: &Observation, pulse_len: usize) -> bool {
        match *observation {
            Observation::Pulse(pulse) => {
                let kind = match pulse.kind {
                    PulseKind::Start => MarkKind::Start,
                    PulseKind::End => MarkKind::End,
                };
                self.mark(kind, pulse.sample, pulse_len, None);
            }
            Observation::Beacon {
                pulse,
                len,
                ref beacon,
            } => {
                let start = pulse.sample + pulse_len as i64;
                self.mark(MarkKind::Beacon, start, len, Some(beacon.sender()));
            }
            Observation::Data {
                sample, len, from, ..
            } => self.mark(MarkKind::Data, sample, len, from),
            _ => return false,
        }
        true
    }

    pub fn mark(&mut self, kind: MarkKind, start: i64, len: usize, node: Option<NodeId>) {
        let start = start - self.first;
        if start + len as i64 > 0 && start < self.len as i64 {
            self.excerpt.marks.push(Mark {
                kind,
                start: start as f64,
                len,
                node,
            });
        }
    }

    pub fn finish(self) -> Option<Excerpt> {
        (!self.excerpt.samples.is_empty()).then_some(self.excerpt)
    }
}

/// Something found in an excerpt. One that lies outside it is ignored.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Mark {
    pub kind: MarkKind,
    /// Its first sample, counted from the excerpt's first.
    pub start: f64,
    pub len: usize,
    /// The sender, if known.
    pub node: Option<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum MarkKind {
    Start,
    End,
    Beacon,
    Data,
    /// The receiver was transmitting, and so deaf.
    Sending,
}
