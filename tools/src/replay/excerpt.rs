//! Chooses a late and busy stretch of the recording, for the report's spectrogram.

use std::mem;

use lampyr_dsp::Sample;
use lampyr_sim::internal::{Excerpt, Excerpter, MarkKind};
use lampyrd::config::NetworkConfig;
use lampyrd::engine::Observation;

/// By this many samples after its start, the listener has reported a burst.
const SETTLING: i64 = 40_000;

#[derive(Default)]
pub(super) struct Excerpts {
    filling: Stretch,
    best: Stretch,
}

#[derive(Default)]
struct Stretch {
    cut: Excerpter,
    /// The pulses and bursts reported while it was being filled.
    heard: usize,
}

impl Stretch {
    fn held(&self) -> usize {
        self.cut.excerpt.samples.len()
    }
}

impl Excerpts {
    pub(super) fn add_samples(&mut self, network: &NetworkConfig, start: i64, samples: &[Sample]) {
        let len = Excerpter::len_for(network);
        let (first, held) = (self.filling.cut.first, self.filling.held());
        let interrupted = held < len && start != first + held as i64;
        if held == 0 || interrupted || start >= first + len as i64 + SETTLING {
            self.close();
            let cut = &mut self.filling.cut;
            cut.first = start;
            cut.excerpt.sample_rate = network.sample_rate;
            cut.excerpt.start_s = start as f64 / network.sample_rate;
        }
        self.filling.cut.len = len;
        self.filling.cut.add_samples(start, samples);
    }

    pub(super) fn add_heard(&mut self, observation: &Observation, pulse_len: usize) {
        let Stretch { cut, heard } = &mut self.filling;
        // Corrupt data is drawn too, since it shows that the air was in use.
        if let Observation::DataLost { sample, len } = *observation {
            cut.mark(MarkKind::Data, sample, len, None);
            *heard += 1;
        }
        *heard += usize::from(cut.add_heard(observation, pulse_len));
    }

    /// The later stretch wins, unless it is shorter or much emptier.
    fn close(&mut self) {
        let (new, old) = (&self.filling, &self.best);
        if (old.heard == 0 && new.heard > 0)
            || (new.held() >= old.held() && 3 * new.heard >= 2 * old.heard)
        {
            mem::swap(&mut self.filling, &mut self.best);
        }
        self.filling.cut.excerpt.samples.clear();
        self.filling.cut.excerpt.marks.clear();
        self.filling.heard = 0;
    }

    pub(super) fn finish(mut self) -> Option<Excerpt> {
        self.close();
        self.best.cut.finish()
    }
}
