//! Finds two pulses in a buffer of samples, each weaker than the noise.
//!
//! `cargo run --example detect_pulses`

use std::sync::Arc;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{FrontEnd, Mixer, Oscillator, OscillatorSpec, Propagation, TrueTime};
use lampyr_dsp::detector::Detector;
use lampyr_dsp::pulse::{PulseKind, PulseShape};

const SAMPLE_RATE: f64 = 2e6;

/// A stand-in for your capture: pulses sent at samples 3,000 and 12,000, from 375 m (2.5 samples)
/// away, by a radio whose clock is 10 ppm fast, at an SNR of −3 dB.
fn capture(shape: &PulseShape) -> Vec<Sample> {
    let radio = |ppm, seed| {
        let clock = Oscillator::new(OscillatorSpec::tcxo(ppm), SAMPLE_RATE, TrueTime::ZERO, seed);
        Mixer::new(clock, FrontEnd::new(915e6), seed)
    };
    let (mut sender, mut receiver) = (radio(10.0, 1), radio(0.0, 2));
    for (start, kind) in [(3_000, PulseKind::Start), (12_000, PulseKind::End)] {
        let pulse = Arc::new(sender.emit(start, shape.samples(kind)));
        receiver.add(&pulse, &Propagation::new(375.0, -3.0));
    }
    let mut samples = vec![Sample::ZERO; 20_000];
    receiver.render(0, &mut samples);
    samples
}

fn main() {
    let shape = PulseShape::default();
    let (mut detector, mut pulses) = (Detector::new(&shape), Vec::new());
    // A stream may be pushed in blocks of any size. `flush` says that it is over.
    detector.push(&capture(&shape), &mut pulses);
    detector.flush(&mut pulses);

    for pulse in pulses {
        println!(
            "{:?} at sample {:.2}, SNR {:.1} dB, carrier {:+.0} Hz",
            pulse.kind,
            pulse.sample as f64 + pulse.fraction,
            pulse.snr_db,
            pulse.cfo * SAMPLE_RATE,
        );
    }
}
