//! One burst at a time: its length, its waveform, and what a receiver makes of bad input.

use lampyr_dsp::Sample;
use lampyr_dsp::modem::{
    BurstError, Demodulator, MAX_BURST_BYTES, Mcs, Modulator, PEAK_AMPLITUDE, burst_len, capacity,
};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use rustfft::FftPlannerScalar;

use crate::conditions::{payload, random};
use crate::{TOP, burst};

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_payload_returns_at_any_amplitude(
        mcs in select(Mcs::ALL),
        tag: u8,
        sent in prop::collection::vec(any::<u8>(), 0..400),
        exponent in -30..30,
    ) {
        let (mut samples, mut received) = (Vec::new(), vec![1]);
        Modulator::new().modulate_tagged(mcs, tag, &sent, &mut samples);
        prop_assert_eq!(samples.len(), burst_len(mcs, sent.len()));
        samples.iter_mut().for_each(|sample| *sample *= 10_f32.powi(exponent));
        let mut demodulator = Demodulator::new();
        let info = demodulator.demodulate(&samples, 0.0, &mut received).unwrap();
        prop_assert_eq!((info.mcs, info.tag, info.len), (mcs, tag, samples.len()));
        prop_assert_eq!(received, sent);
        let head = demodulator.peek(&samples[..300], 0.0).unwrap();
        prop_assert_eq!((head.mcs, head.tag, head.len), (mcs, tag, samples.len()));
    }

    #[test]
    fn capacity_is_the_most_that_fits(mcs in select(Mcs::ALL), samples in 0..50_000_usize) {
        let bytes = capacity(mcs, samples);
        prop_assert!(bytes == 0 || burst_len(mcs, bytes) <= samples);
        prop_assert!(bytes == MAX_BURST_BYTES || burst_len(mcs, bytes + 1) > samples);
    }

    #[test]
    fn wild_samples_never_give_a_wrong_payload(
        mcs in select(Mcs::ALL),
        damage in prop::collection::vec((0..2000_usize, 1..200_usize, prop::num::f32::ANY), 0..4),
        cfo in prop_oneof![3 => Just(0.0), 1 => prop::num::f64::ANY],
    ) {
        let mut samples = burst(mcs, &[0x5a; 300]);
        for (start, len, value) in damage {
            samples.iter_mut().skip(start).take(len).for_each(|sample| sample.re = value);
        }
        let (mut demodulator, mut received) = (Demodulator::new(), Vec::new());
        prop_assert!(demodulator.find(&samples, cfo).is_none_or(|start| start < 20));
        match demodulator.demodulate(&samples, cfo, &mut received) {
            Ok(info) => {
                prop_assert_eq!(received, [0x5a; 300]);
                prop_assert!(info.snr_db.is_finite() && info.cfo.is_finite());
            }
            Err(BurstError::NeedMore(needed)) => prop_assert!(needed > samples.len()),
            Err(_) => prop_assert!(received.is_empty()),
        }
    }
}

#[test]
fn lone_bad_samples_are_ridden_out() {
    let mut samples = burst(Mcs::ALL[1], &[3; 500]);
    let wild = [f32::NAN, f32::INFINITY, 1e3, -f32::MAX];
    for (sample, value) in samples[400..]
        .iter_mut()
        .step_by(300)
        .zip(wild.iter().cycle())
    {
        sample.im = *value;
    }
    samples[60].re = f32::NAN;
    let mut received = Vec::new();
    Demodulator::new()
        .demodulate(&samples, 0.0, &mut received)
        .unwrap();
    assert_eq!(received, [3; 500]);
}

#[test]
fn a_damaged_payload_reports_the_length_to_skip() {
    let mut samples = burst(TOP, &[1; 1500]);
    samples[1000..1400].fill(Sample::ZERO);
    let result = Demodulator::new().demodulate(&samples, 0.0, &mut Vec::new());
    assert_eq!(result, Err(BurstError::Corrupt { len: samples.len() }));
}

#[test]
fn a_burst_may_start_8_samples_early_or_late() {
    let sent = burst(TOP, &[9; 200]);
    for offset in -8..=8_isize {
        let samples = [&[Sample::ZERO; 8][..], &sent].concat();
        let samples = &samples[(8 - offset) as usize..];
        let info = Demodulator::new().demodulate(samples, 0.0, &mut Vec::new());
        assert_eq!(info.map(|info| info.len), Ok(samples.len()), "{offset}");
    }
}

#[test]
fn even_a_constant_payload_has_unit_power_and_bounded_peaks() {
    for &mcs in Mcs::ALL {
        for byte in [0x00, 0xff] {
            let samples = burst(mcs, &[byte; 4000]);
            let power = samples.iter().map(Sample::norm_sqr).sum::<f32>() / samples.len() as f32;
            assert!((power - 1.0).abs() < 0.03, "{mcs}: {power}");
            assert!(samples.iter().all(|sample| sample.norm() <= PEAK_AMPLITUDE));
        }
    }
}

#[test]
fn the_power_lies_within_four_fifths_of_the_sample_rate() {
    let mut bins = burst(TOP, &payload(MAX_BURST_BYTES, &mut random(1)));
    let len = bins.len();
    FftPlannerScalar::new()
        .plan_fft_forward(len)
        .process(&mut bins);
    let energy = |bins: &[Sample]| bins.iter().map(Sample::norm_sqr).sum::<f32>();
    let outside = energy(&bins[len * 2 / 5..len * 3 / 5]) / energy(&bins);
    assert!(outside < 0.01, "{outside}");
}
