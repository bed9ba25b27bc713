//! Watches whether the headers after pulses can be read, and keeps what may show why not.
//!
//! Swapping I and Q mirrors the spectrum, which turns every START into a perfect END. What gives
//! it away is the header after such an END, which reads only when mirrored back.

use lampyr_dsp::Sample;
use lampyr_dsp::detector::Detection;
use lampyr_dsp::modem::{Demodulator, Format};
use lampyr_dsp::pulse::{PulseKind, PulseShape};

/// More samples than it takes to read the head of a burst.
pub(super) const HEAD: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Upright,
    Swapped,
    /// It read when mirrored, but reads better in some other way.
    OnlySeemsSwapped,
}

/// The SNR in decibels of the header that `samples` start with, if they do.
pub(super) fn header_snr_db(
    demodulator: &mut Demodulator,
    samples: &[Sample],
    cfo: f64,
) -> Option<f64> {
    let burst = demodulator.peek(samples, cfo).ok()?;
    // A header may go at any rate, but only a header has the tag 0.
    (burst.tag == 0).then_some(burst.snr_db.into())
}

pub(super) struct Headers {
    pulse_len: usize,
    demodulator: Demodulator,
    /// The last samples before the present block, and the index that follows them.
    tail: Vec<Sample>,
    tail_end: i64,
    /// Which way round the first header was read.
    pub(super) verdict: Option<Verdict>,
    /// The strongest START until then: its SNR, and the samples around it and its header.
    pub(super) strongest: Option<(f64, Vec<Sample>)>,
}

impl Headers {
    pub(super) fn new(shape: &PulseShape, format: Format) -> Self {
        Self {
            pulse_len: shape.len(),
            demodulator: Demodulator::with_format(format),
            tail: Vec::new(),
            tail_end: 0,
            verdict: None,
            strongest: None,
        }
    }

    /// Keeps as much of a block that is done with as a pulse reported later may need.
    pub(super) fn retire(&mut self, start: i64, block: &[Sample]) {
        let keep = 13 * self.pulse_len;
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
        let known = || self.tail.iter().chain(block);
        let after = known().skip(skip).take(HEAD);
        let (head, cfo, verdict): (Vec<_>, _, _) = match pulse.kind {
            PulseKind::Start => (after.copied().collect(), pulse.cfo, Verdict::Upright),
            PulseKind::End => (
                after.map(Sample::conj).collect(),
                -pulse.cfo,
                Verdict::Swapped,
            ),
        };
        let is_strongest =
            (self.strongest.as_ref()).is_none_or(|(snr_db, _)| pulse.snr_db > *snr_db);
        if header_snr_db(&mut self.demodulator, &head, cfo).is_some() {
            self.verdict.get_or_insert(verdict);
        }
        if pulse.kind == PulseKind::Start && is_strongest && head.len() == HEAD {
            let from = skip.saturating_sub(self.pulse_len * 3 / 2);
            let around = known().take(skip + HEAD).skip(from);
            self.strongest = Some((pulse.snr_db, around.copied().collect()));
        }
    }
}
