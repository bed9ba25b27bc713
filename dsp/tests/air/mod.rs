//! Simulated radios on the channel model, for the tests of the modem, the link and the engine.

#![allow(dead_code, reason = "each test program uses a part")]

use std::sync::Arc;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{FrontEnd, Mixer, Oscillator, OscillatorSpec, Propagation, TrueTime};

pub(crate) const SAMPLE_RATE: f64 = 2e6;

/// A radio with a TCXO and noise of unit power, which has listened since true time 0.
pub(crate) struct Station {
    pub(crate) mixer: Mixer,
    /// The index of the next sample that it will hear.
    pub(crate) next: i64,
}

impl Station {
    pub(crate) fn new(frequency_hz: f64, ppm: f64, clock_seed: u64, noise_seed: u64) -> Self {
        let spec = OscillatorSpec::tcxo(ppm);
        let clock = Oscillator::new(spec, SAMPLE_RATE, TrueTime::ZERO, clock_seed);
        Self {
            mixer: Mixer::new(clock, FrontEnd::new(frequency_hz), noise_seed),
            next: 0,
        }
    }

    /// Hears the next samples, and returns the index of the first.
    pub(crate) fn listen(&mut self, samples: &mut [Sample]) -> i64 {
        let start = self.next;
        self.mixer.render(start, samples);
        self.next += samples.len() as i64;
        start
    }

    /// What it hears when `sender` sends `signal` between silences of `lead` and `tail` samples.
    pub(crate) fn hear(
        &mut self,
        sender: &mut Self,
        path: &Propagation,
        signal: Vec<Sample>,
        [lead, tail]: [usize; 2],
    ) -> Vec<Sample> {
        let mut samples = vec![Sample::ZERO; lead + signal.len() + tail];
        let emission = sender.mixer.emit(self.next + lead as i64, signal);
        self.mixer.add(&Arc::new(emission), path);
        self.listen(&mut samples);
        samples
    }
}
