//! Turns timed bursts into one unbroken stream, with zeros for silence.

use std::collections::VecDeque;

use lampyr_dsp::Sample;

pub(super) struct Timeline {
    /// The index of the next sample to go out.
    position: i64,
    /// Each with its first index, in order.
    bursts: VecDeque<(i64, Vec<Sample>)>,
}

impl Timeline {
    pub(super) fn starting_at(position: i64) -> Self {
        Self {
            position,
            bursts: VecDeque::new(),
        }
    }

    pub(super) fn position(&self) -> i64 {
        self.position
    }

    /// Returns false, and keeps nothing, if the stream has passed `start`.
    pub(super) fn add(&mut self, start: i64, samples: &[Sample]) -> bool {
        let in_time = start >= self.position;
        if in_time {
            self.bursts.push_back((start, samples.to_vec()));
        }
        in_time
    }

    pub(super) fn take(&mut self, len: usize) -> Vec<Sample> {
        let mut out = vec![Sample::ZERO; len];
        let (from, to) = (self.position, self.position + len as i64);
        for (start, samples) in self.bursts.iter().take_while(|burst| burst.0 < to) {
            let (skipped, offset) = ((from - start).max(0), (start - from).max(0));
            let rest = &samples[skipped as usize..];
            let count = rest.len().min(len - offset as usize);
            out[offset as usize..][..count].copy_from_slice(&rest[..count]);
        }
        (self.bursts).retain(|(start, samples)| start + samples.len() as i64 > to);
        self.position = to;
        out
    }
}
