//! A labelled stretch of a recording.

use lampyr_dsp::detector::Detection;
use lampyr_dsp::pulse::PulseKind;

/// A labelled stretch of a recording.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Annotation {
    /// Index of the first sample, on the clock of the samples that are written.
    pub start: i64,
    /// Number of samples.
    pub len: usize,
    /// What is there.
    pub label: &'static str,
    /// The node that sent it.
    pub sender: Option<u16>,
    /// Its SNR in decibels.
    pub snr_db: Option<f64>,
    /// How far after `start` it began, as a fraction of a sample.
    pub fraction: Option<f64>,
}

impl Annotation {
    /// A stretch of which only the label is known.
    pub fn new(start: i64, len: usize, label: &'static str) -> Self {
        Self {
            start,
            len,
            label,
            sender: None,
            snr_db: None,
            fraction: None,
        }
    }

    /// A pulse of `pulse_len` samples.
    pub fn pulse(pulse: &Detection, pulse_len: usize) -> Self {
        let label = match pulse.kind {
            PulseKind::Start => "START",
            PulseKind::End => "END",
        };
        Self {
            snr_db: Some(pulse.snr_db),
            fraction: Some(pulse.fraction),
            ..Self::new(pulse.sample, pulse_len, label)
        }
    }
}
