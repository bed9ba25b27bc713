//! A labelled stretch of a recording.

use lampyr_dsp::detector::Detection;
use lampyr_dsp::pulse::PulseKind;

use lampyr_node::engine::Observation;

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
    /// The index of a data burst's rate.
    pub rate: Option<usize>,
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
            rate: None,
        }
    }

    /// The pulse or burst that an engine observed, if it is one.
    pub fn of(observation: &Observation, pulse_len: usize) -> Option<Self> {
        Some(match *observation {
            Observation::Pulse(ref pulse) => Self::pulse(pulse, pulse_len),
            Observation::Beacon {
                pulse,
                len,
                ref beacon,
            } => Self {
                sender: Some(beacon.sender()),
                ..Self::new(pulse.sample + pulse_len as i64, len, "header")
            },
            Observation::Data {
                sample,
                len,
                mcs,
                snr_db,
                from,
                ..
            } => Self {
                sender: from,
                snr_db: Some(snr_db),
                rate: Some(mcs.index()),
                ..Self::new(sample, len, "data")
            },
            Observation::DataLost { sample, len } => Self::new(sample, len, "corrupt data"),
            _ => return None,
        })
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
