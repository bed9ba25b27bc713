//! Brings a capture to the network's centre frequency and sample rate.

use std::f64::consts::TAU;

use lampyr_dsp::Sample;
use lampyr_dsp::resample::Resampler;
use lampyr_node::units::format_si;
use num_complex::Complex64;

use super::dc::DcRemover;
use super::error::{Fault, refuse};

/// The part of the network's sample rate that its signals fill.
const OCCUPIED: f64 = 0.8;

/// The most that the sample rate is divided by.
const MAX_RATIO: f64 = 1000.0;

/// The oscillator is set afresh at every multiple of this index, so that its value depends on the
/// index alone and not on how the samples were cut into blocks.
const RUN: usize = 256;

pub(super) struct Tuner {
    capture_rate: f64,
    network_rate: f64,
    network_frequency: Option<f64>,
    /// The shift in cycles a sample, and its phasors over one run.
    shift: f64,
    turns: Vec<Sample>,
    dc: DcRemover,
    pub(super) resampler: Option<Resampler>,
}

impl Tuner {
    pub(super) fn new(
        capture_rate: f64,
        network_rate: f64,
        network_frequency: Option<f64>,
    ) -> Result<Self, Fault> {
        let ratio = capture_rate / network_rate;
        if !(OCCUPIED..=MAX_RATIO).contains(&ratio) {
            refuse!(
                "a capture at {} cannot be brought to the network's {}: it must have from {OCCUPIED} to {MAX_RATIO} \
                 times that rate; check --rate and --network-rate",
                format_si(capture_rate, "S/s"),
                format_si(network_rate, "S/s"),
            );
        }
        Ok(Self {
            capture_rate,
            network_rate,
            network_frequency,
            shift: 0.0,
            turns: Vec::new(),
            dc: DcRemover::default(),
            resampler: (ratio != 1.0).then(|| Resampler::new(ratio)),
        })
    }

    /// How far the network lies above the centre of a capture at `frequency`, in hertz.
    pub(super) fn offset_hz(&self, frequency: Option<f64>) -> f64 {
        self.network_frequency
            .zip(frequency)
            .map_or(0.0, |(network, capture)| network - capture)
    }

    /// Refuses a capture at `frequency` if a quarter or more of the network's band lies outside it.
    pub(super) fn check(&self, frequency: Option<f64>) -> Result<(), Fault> {
        let offset = self.offset_hz(frequency).abs();
        if offset + OCCUPIED * self.network_rate / 4.0 >= self.capture_rate / 2.0 {
            refuse!(
                "the network lies {} from the centre of a capture that is {} wide, and so is not in it; check \
                 --frequency and --network-frequency",
                format_si(offset, "Hz"),
                format_si(self.capture_rate, "Hz"),
            );
        }
        Ok(())
    }

    /// Moves the network to the centre of samples that were taken at `frequency`.
    pub(super) fn shift(
        &mut self,
        frequency: Option<f64>,
        mut index: i64,
        mut samples: &mut [Sample],
    ) {
        let shift = -self.offset_hz(frequency) / self.capture_rate;
        if shift != 0.0 || self.resampler.is_some() {
            // A filter would spread one sample that is no number over many.
            let unusable = samples.iter_mut().filter(|sample| !sample.is_finite());
            unusable.for_each(|sample| *sample = Sample::ZERO);
        }
        // At the centre, DC is where the detector and the modem expect it.
        if shift == 0.0 {
            return;
        }
        let phasor = |index: i64| {
            let z = Complex64::cis(TAU * (shift * index as f64).fract());
            Sample::new(z.re as f32, z.im as f32)
        };
        if shift != self.shift {
            self.shift = shift;
            self.turns = (0..RUN as i64).map(phasor).collect();
            self.dc = DcRemover::default();
        }
        self.dc.run(samples);
        while !samples.is_empty() {
            let within = index.rem_euclid(RUN as i64);
            let (turns, base) = (&self.turns[within as usize..], phasor(index - within));
            let (now, later) = samples.split_at_mut(turns.len().min(samples.len()));
            for (sample, turn) in now.iter_mut().zip(turns) {
                *sample *= base * turn;
            }
            (index, samples) = (index + now.len() as i64, later);
        }
    }
}
