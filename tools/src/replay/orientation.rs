//! Notices that I and Q are swapped.
//!
//! Swapping them mirrors the spectrum, which turns every START into a perfect END. What gives it
//! away is the header after such an END, which reads only when mirrored back.

use lampyr_dsp::Sample;
use lampyr_dsp::detector::Detection;
use lampyr_dsp::modem::{Demodulator, Mcs};
use lampyr_dsp::pulse::{PulseKind, PulseShape};

/// More samples than it takes to read the head of a burst.
const HEAD: usize = 768;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Upright,
    Swapped,
}

pub(super) struct Orientation {
    pulse_len: usize,
    demodulator: Demodulator,
    /// The last samples before the present block, and the index that follows them.
    tail: Vec<Sample>,
    tail_end: i64,
    pub(super) verdict: Option<Verdict>,
}

impl Orientation {
    pub(super) fn new(shape: &PulseShape) -> Self {
        Self {
            pulse_len: shape.len(),
            demodulator: Demodulator::new(),
            tail: Vec::new(),
            tail_end: 0,
            verdict: None,
        }
    }

    /// Keeps as much of a block that is done with as a pulse reported later may need.
    pub(super) fn retire(&mut self, start: i64, block: &[Sample]) {
        let keep = 12 * self.pulse_len;
        if start != self.tail_end {
            self.tail.clear();
        }
        let block_part = &block[block.len().saturating_sub(keep)..];
        self.tail
            .drain(..(self.tail.len() + block_part.len()).saturating_sub(keep));
        self.tail.extend_from_slice(block_part);
        self.tail_end = start + block.len() as i64;
    }

    /// Tries the header after `pulse`. `block` is the present one, which begins at index `start`.
    pub(super) fn examine(&mut self, pulse: &Detection, start: i64, block: &[Sample]) {
        let block = if start == self.tail_end { block } else { &[] };
        let tail_start = self.tail_end - self.tail.len() as i64;
        let Ok(skip) = usize::try_from(pulse.sample + self.pulse_len as i64 - tail_start) else {
            return;
        };
        let after = self.tail.iter().chain(block).skip(skip).take(HEAD);
        let (head, cfo, verdict): (Vec<_>, _, _) = match pulse.kind {
            PulseKind::Start => (after.copied().collect(), pulse.cfo, Verdict::Upright),
            PulseKind::End => (
                after.map(Sample::conj).collect(),
                -pulse.cfo,
                Verdict::Swapped,
            ),
        };
        if self
            .demodulator
            .peek(&head, cfo)
            .is_ok_and(|burst| burst.mcs == Mcs::LOWEST)
        {
            self.verdict.get_or_insert(verdict);
        }
    }
}
