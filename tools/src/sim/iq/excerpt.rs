//! Keeps the last frame or so that one node heard, for the report's spectrogram.

use lampyr_dsp::Sample;
use lampyr_dsp::channel::TrueTime;
use lampyr_dsp::pulse::PulseKind;
use lampyr_mac::NodeId;
use lampyrd::engine::Observation;

use super::hardware;
use crate::report::{Excerpt, Mark, MarkKind};
use crate::scenario::Scenario;

const FRAMES: f64 = 1.2;
/// The last of a run is left out: the engine has yet to read the bursts that begin there.
const UNREAD_SAMPLES: f64 = 24_000.0;

/// Of the nodes that run to the end, the first with the most links.
pub(super) fn best_receiver(scenario: &Scenario) -> Option<usize> {
    let running = scenario.final_demands();
    let links = |node: &usize| {
        scenario
            .paths
            .iter()
            .filter(|path| path.to == *node)
            .count()
    };
    (0..running.len())
        .rev()
        .filter(|&node| running[node].is_some())
        .max_by_key(links)
}

pub(super) struct Excerpter {
    excerpt: Excerpt,
    /// The node's own indexes of the samples to keep.
    first: i64,
    len: usize,
    id: NodeId,
    pulse_len: usize,
}

impl Excerpter {
    pub(super) fn new(scenario: &Scenario, node: usize) -> Self {
        let sample_rate = scenario.network.sample_rate;
        let len = ((FRAMES * scenario.frame_s * sample_rate) as usize).min(Excerpt::MAX_SAMPLES);
        let powered_s = hardware::powered(scenario, node)
            .last()
            .map_or(0.0, |on| on.start);
        let start_s =
            (scenario.duration_s() - (len as f64 + UNREAD_SAMPLES) / sample_rate).max(powered_s);
        Self {
            excerpt: Excerpt {
                receiver: format!("node {}", scenario.nodes[node].label()),
                sample_rate,
                start_s,
                ..Excerpt::default()
            },
            first: hardware::oscillator(scenario, node)
                .sample_at(TrueTime::from_secs(start_s))
                .0,
            len,
            id: scenario.nodes[node].mac.id,
            pulse_len: scenario.network.pulse_length,
        }
    }

    pub(super) fn add_samples(&mut self, start: i64, samples: &[Sample]) {
        let kept = &mut self.excerpt.samples;
        let skip = usize::try_from(self.first + kept.len() as i64 - start).unwrap_or(0);
        let new = samples.get(skip..).unwrap_or_default();
        kept.extend_from_slice(&new[..new.len().min(self.len - kept.len())]);
    }

    pub(super) fn add_sent(&mut self, start: i64, len: usize) {
        self.mark(MarkKind::Sending, start, len, Some(self.id));
    }

    pub(super) fn add_heard(&mut self, observation: &Observation) {
        match *observation {
            Observation::Pulse(pulse) => {
                let kind = match pulse.kind {
                    PulseKind::Start => MarkKind::Start,
                    PulseKind::End => MarkKind::End,
                };
                self.mark(kind, pulse.sample, self.pulse_len, None);
            }
            Observation::Beacon {
                pulse,
                len,
                ref beacon,
            } => {
                let start = pulse.sample + self.pulse_len as i64;
                self.mark(MarkKind::Beacon, start, len, Some(beacon.sender()));
            }
            Observation::Data {
                sample, len, from, ..
            } => self.mark(MarkKind::Data, sample, len, from),
            _ => {}
        }
    }

    fn mark(&mut self, kind: MarkKind, start: i64, len: usize, node: Option<NodeId>) {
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

    pub(super) fn finish(self) -> Option<Excerpt> {
        (!self.excerpt.samples.is_empty()).then_some(self.excerpt)
    }
}
