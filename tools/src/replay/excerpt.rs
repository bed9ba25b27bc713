//! Keeps a late and busy stretch of the recording, for the report's spectrogram.

use std::mem;

use lampyr_dsp::Sample;
use lampyr_dsp::pulse::PulseKind;
use lampyrd::config::NetworkConfig;
use lampyrd::engine::Observation;
use lampyrd::record::Annotation;

use crate::report::{Excerpt, Mark, MarkKind};

const FRAMES: f64 = 1.2;

/// By this many samples after its start, the listener has reported a burst.
const SETTLING: i64 = 40_000;

#[derive(Default)]
pub(super) struct Excerpts {
    /// The stretch that is being filled, and the index of its first sample.
    filling: Excerpt,
    first: i64,
    best: Excerpt,
}

impl Excerpts {
    pub(super) fn add_samples(&mut self, network: &NetworkConfig, start: i64, samples: &[Sample]) {
        let len = ((FRAMES * network.frame_samples()) as usize).min(Excerpt::MAX_SAMPLES);
        let held = self.filling.samples.len();
        let interrupted = held < len && start != self.first + held as i64;
        if held == 0 || interrupted || start >= self.first + len as i64 + SETTLING {
            self.close();
            self.first = start;
            self.filling.sample_rate = network.sample_rate;
            self.filling.start_s = start as f64 / network.sample_rate;
        }
        let room = len.saturating_sub(self.filling.samples.len());
        self.filling.samples.extend(samples.iter().take(room));
    }

    pub(super) fn add_heard(&mut self, observation: &Observation, pulse_len: usize) {
        let Some(heard) = Annotation::of(observation, pulse_len) else {
            return;
        };
        let kind = match observation {
            Observation::Pulse(pulse) if pulse.kind == PulseKind::Start => MarkKind::Start,
            Observation::Pulse(_) => MarkKind::End,
            Observation::Beacon { .. } => MarkKind::Beacon,
            _ => MarkKind::Data,
        };
        self.filling.marks.push(Mark {
            kind,
            start: (heard.start - self.first) as f64,
            len: heard.len,
            node: heard.sender,
        });
    }

    /// The later stretch wins, unless it is shorter or much emptier.
    fn close(&mut self) {
        let (new, old) = (&self.filling, &self.best);
        if (old.marks.is_empty() && !new.marks.is_empty())
            || (new.samples.len() >= old.samples.len()
                && 3 * new.marks.len() >= 2 * old.marks.len())
        {
            mem::swap(&mut self.filling, &mut self.best);
        }
        self.filling.samples.clear();
        self.filling.marks.clear();
    }

    pub(super) fn finish(mut self) -> Option<Excerpt> {
        self.close();
        (!self.best.samples.is_empty()).then_some(self.best)
    }
}
