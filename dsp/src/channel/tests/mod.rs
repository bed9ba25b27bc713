//! The channel against signals and statistics that are known in closed form.

mod impairments;

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::*;
use crate::Sample;

const RATE: f64 = 2e6;
const CARRIER: f64 = 915e6;

fn oscillator(spec: OscillatorSpec) -> Oscillator {
    Oscillator::new(spec, RATE, TrueTime::ZERO, 7)
}

fn radio(ppm: f64, noise_power: f64) -> Mixer {
    let mut front_end = FrontEnd::new(CARRIER);
    front_end.noise_power = noise_power;
    Mixer::new(oscillator(OscillatorSpec::noiseless(ppm)), front_end, 3)
}

fn render(mixer: &mut Mixer, start: i64, len: usize) -> Vec<Sample> {
    let mut out = vec![Sample::ZERO; len];
    mixer.render(start, &mut out);
    out
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn power(samples: &[Sample]) -> f64 {
    mean(samples.iter().map(|s| f64::from(s.norm_sqr())))
}

fn widen(sample: Sample) -> Complex64 {
    Complex64::new(sample.re.into(), sample.im.into())
}

/// 41 tones over 0.84 of the sample rate, and their derivative, at any time in samples.
fn tones(t: f64) -> (Complex64, Complex64) {
    (-20..=20).fold(Default::default(), |(value, slope), k| {
        let (k, norm) = (f64::from(k), 41f64.sqrt());
        let omega = TAU * 0.021 * k;
        let tone = Complex64::cis(omega * t + 0.7 * k * k) / norm;
        (value + tone, slope + tone * Complex64::new(0.0, omega))
    })
}

/// Sends the tones from sample `start`. Returns the EVM in dB, and the largest timing error in
/// samples over any stretch as long as a pulse.
fn resampling_error(tx_ppm: f64, rx_ppm: f64, distance_m: f64, start: i64) -> (f64, f64) {
    let burst = (0..6000)
        .map(|n| resample::narrow(tones(n.into()).0))
        .collect();
    let emission = Arc::new(radio(tx_ppm, 0.0).emit(start, burst));
    let mut receiver = radio(rx_ppm, 0.0);
    receiver.add(&emission, &Propagation::new(distance_m, 0.0));
    let (tx, rx, delay) = (tx_ppm * 1e-6, rx_ppm * 1e-6, distance_m / SPEED_OF_LIGHT);
    let first = start + (start as f64 * (rx - tx) / (1.0 + tx)) as i64 + 100;
    let heard = render(&mut receiver, first, 5120);
    let errors: Vec<_> = (first..)
        .zip(heard)
        .map(|(n, heard)| {
            let gained = n as f64 * (tx - rx) / (1.0 + rx) - delay * RATE * (1.0 + tx);
            let (value, slope) = tones((n - start) as f64 + gained);
            let carrier = Complex64::cis(TAU * (CARRIER / RATE * gained).fract());
            (widen(heard) / carrier - value, slope)
        })
        .collect();
    let timing = errors.chunks(512).map(|pulse| {
        let along = mean(pulse.iter().map(|(error, slope)| (error * slope.conj()).re));
        (along / mean(pulse.iter().map(|(_, slope)| slope.norm_sqr()))).abs()
    });
    let evm = mean(errors.iter().map(|(error, _)| error.norm_sqr()));
    (10.0 * evm.log10(), timing.fold(0.0, f64::max))
}

#[test]
fn resampling_is_good_to_a_tenth_of_a_nanosecond_and_minus_60_db() {
    let day = (86_400.0 * RATE) as i64;
    let (mut worst_evm, mut worst_timing) = (f64::MIN, 0f64);
    for step in 0..16 {
        let distance_m = 100.0 + 9.4 * f64::from(step);
        for (tx, rx, start) in [(0.0, 0.0, 0), (20.0, -20.0, 12_345), (-7.0, 19.0, day)] {
            let (evm_db, timing) = resampling_error(tx, rx, distance_m, start);
            worst_evm = worst_evm.max(evm_db);
            worst_timing = worst_timing.max(timing / RATE * 1e9);
        }
    }
    println!("EVM {worst_evm:.1} dB, timing {worst_timing:.4} ns");
    assert!(worst_evm < -60.0 && worst_timing < 0.1);
}

#[test]
fn a_clock_200_ppm_off_still_suits_64_qam() {
    assert!(resampling_error(200.0, -20.0, 3000.0, 999).0 < -45.0);
}

#[test]
fn echoes_have_their_delay_and_phase_and_share_the_power() {
    let emission = Arc::new(radio(0.0, 0.0).emit(100, vec![Sample::ONE]));
    let mut receiver = radio(0.0, 0.0);
    let half_amplitude = 20.0 * 0.5f64.log10();
    let link = Propagation::new(0.0, 20.0).with_echo(3.0 / RATE, half_amplitude, TAU / 4.0);
    receiver.add(&emission, &link);
    let heard = render(&mut receiver, 0, 200);
    assert!((heard[100] - Sample::new(80f32.sqrt(), 0.0)).norm() < 1e-3);
    assert!((heard[103] - Sample::new(0.0, 20f32.sqrt())).norm() < 1e-3);
    assert!((power(&heard) * 200.0 - 100.0).abs() < 1e-2);
}

#[test]
fn samples_do_not_depend_on_the_block_size() {
    let burst: Vec<_> = (0..3000)
        .map(|n| resample::narrow(tones(n.into()).0))
        .collect();
    let emission = Arc::new(radio(11.0, 0.0).emit(700, burst));
    let in_blocks = |len: usize| {
        let mut receiver = radio(-4.0, 1.0);
        receiver.add(&emission, &Propagation::new(432.0, 10.0));
        let mut out = vec![Sample::ZERO; 5000];
        for (index, block) in out.chunks_mut(len).enumerate() {
            receiver.render((index * len) as i64, block);
        }
        out
    };
    for len in [1, 37, 1024, 1025] {
        assert!(in_blocks(len) == in_blocks(5000), "blocks of {len}");
    }
}

#[test]
fn vector_code_gives_the_same_bits_as_portable_code() {
    let (mut fast, mut plain) = ([[Sample::ZERO; 32]; 9], [[Sample::ZERO; 32]; 9]);
    noise::add_noise(fast.as_flattened_mut(), 5, 3, 2.0);
    noise::box_muller(plain.as_flattened_mut(), 5, 3, 2.0);
    let input = plain.as_flattened()[..200].to_vec();
    let reading = resample::Reading {
        position: -20.3,
        step: 1.0001,
        gain: Complex64::new(0.3, 2.0),
        cfo: 0.013,
    };
    resample::add_resampled(&mut fast, &input, &reading);
    resample::mix(&mut plain, &input, &reading);
    assert_eq!(fast, plain);
}

#[test]
fn noise_is_white_circular_and_gaussian() {
    let len = 1 << 22;
    let noise = render(&mut radio(0.0, 4.0), -1000, len);
    let sigma = 4.0 / (len as f64).sqrt();
    assert!((power(&noise) - 4.0).abs() < 4.0 * sigma);
    let average = |values: &mut dyn Iterator<Item = Sample>| {
        values.map(widen).sum::<Complex64>().norm() / len as f64
    };
    assert!(average(&mut noise.iter().copied()) < 2.0 * sigma);
    assert!(average(&mut noise.iter().map(|s| s * s)) < 5.0 * sigma);
    for lag in [1, 2, 3, 16, 255, 1024] {
        let mut products = noise.iter().zip(&noise[lag..]).map(|(a, b)| a * b.conj());
        assert!(average(&mut products) < 4.0 * sigma, "lag {lag}");
    }
    // The power of complex Gaussian noise is exponential.
    for level in [0.1f32, 1.0, 4.0, 10.0] {
        let above = noise.iter().filter(|s| s.norm_sqr() > 4.0 * level).count() as f64;
        let expected = len as f64 * f64::from(-level).exp();
        assert!((above - expected).abs() < 4.0 * expected.sqrt(), "{level}");
    }
}

#[test]
fn jammers_keep_to_their_time_and_power() {
    let mut receiver = radio(0.0, 0.0);
    let at = |sample: f64| TrueTime::from_secs((sample - 0.5) / RATE);
    receiver.jam(Jammer::noise(at(1500.0), at(21_500.0), 20.0));
    receiver.jam(Jammer::tone(at(30_000.0), TrueTime::NEVER, 0.0, RATE / 4.0));
    let heard = render(&mut receiver, 0, 40_000);
    assert_eq!(power(&heard[..1500]) + power(&heard[21_500..30_000]), 0.0);
    assert!((power(&heard[1500..21_500]) - 100.0).abs() < 3.0);
    for pair in heard[30_000..].windows(2) {
        assert!((pair[1] * pair[0].conj() - Sample::I).norm() < 1e-4);
    }
}

#[test]
fn the_converter_rounds_and_clips_after_the_dc_is_added() {
    let mut receiver = radio(0.0, 0.0);
    receiver.front_end().dc = Sample::new(0.3, 9.0);
    receiver.front_end().converter = Some(Converter::new(4, 2.0));
    assert_eq!(render(&mut receiver, 0, 1), [Sample::new(0.25, 1.75)]);
}

#[test]
fn bursts_are_lost_at_the_stated_rate() {
    let (mut sender, mut receiver) = (radio(3.0, 0.0), radio(0.0, 0.0));
    let link = Propagation::new(10.0, 0.0).with_burst_loss(0.1);
    let lost = (0..10_000)
        .filter(|n| !receiver.add(&Arc::new(sender.emit(n * 100, vec![Sample::ONE])), &link))
        .count();
    assert!((880..1120).contains(&lost), "{lost}");
}

#[test]
fn offset_and_drift_follow_their_parabola() {
    let mut spec = OscillatorSpec::noiseless(20.0);
    spec.drift_ppm_per_s = 0.001;
    let mut clock = Oscillator::new(spec, RATE, TrueTime::from_secs(5.0), 0);
    // After 1,000 s it has gained 20 ms from the offset and 0.5 ms from the drift.
    let time = TrueTime::from_secs(1005.0);
    assert!(clock.time_of(2_000_041_000, 0.0).since(time).abs() < 1e-13);
    assert!((clock.ppm_at(time) - 21.0).abs() < 1e-9);
}

#[test]
fn the_two_directions_agree_to_a_picosecond_after_a_day() {
    let mut spec = OscillatorSpec::tcxo(-17.3);
    spec.drift_ppm_per_s = 1e-5;
    let mut clock = Oscillator::new(spec, 1e7 / 3.0, TrueTime::from_secs(0.123), 1);
    for seconds in [0.2, 1.0, 3600.7, 86_400.0] {
        let time = TrueTime::from_secs(seconds).plus(1.234_567e-7);
        let (sample, fraction) = clock.sample_at(time);
        assert!(clock.time_of(sample, fraction).since(time).abs() < 1e-12);
    }
}

#[test]
fn answers_do_not_depend_on_earlier_questions() {
    let mut clock = oscillator(OscillatorSpec::tcxo(1.0));
    let early = clock.sample_at(TrueTime::from_secs(2.0));
    clock.sample_at(TrueTime::from_secs(100.0));
    assert_eq!(clock.sample_at(TrueTime::from_secs(2.0)), early);
}

#[test]
fn the_allan_deviation_is_the_stated_one() {
    for tau in [0.1, 1.0, 10.0] {
        let mut clock = oscillator(OscillatorSpec::tcxo(5.0));
        let errors: Vec<_> = (0..2000)
            .map(|n| clock.error_s(TrueTime::from_secs(f64::from(n) * tau)))
            .collect();
        let second_differences = errors
            .windows(3)
            .map(|x| (x[2] - 2.0 * x[1] + x[0]).powi(2));
        let measured = (mean(second_differences) / 2.0).sqrt() / tau;
        let expected = 1e-9 * (1.0 / tau + tau / 3.0).sqrt();
        assert!(
            (measured / expected - 1.0).abs() < 0.08,
            "{tau} s: {measured}"
        );
    }
}

#[test]
fn steps_move_the_clock_and_time_never_runs_back() {
    let mut clock = oscillator(OscillatorSpec::noiseless(0.0));
    let at = TrueTime::from_secs;
    clock.step_ppm(at(3.0), 100.0);
    clock.step_time(at(1.0), 0.25);
    clock.step_time(at(2.0), -0.5);
    for (time, reading) in [(0.5, 0.5), (1.5, 1.75), (2.75, 2.5), (4.0, 3.7501)] {
        assert!((time + clock.error_s(at(time)) - reading).abs() < 1e-12);
        let sample = (reading * RATE).round() as i64;
        assert!(clock.time_of(sample, 0.0).since(at(time)).abs() < 1e-12);
    }
    let times: Vec<_> = (0..800).map(|n| clock.time_of(n * 10_000, 0.0)).collect();
    assert!(times.windows(2).all(|pair| pair[1].since(pair[0]) > -1e-12));
}

#[test]
fn a_receding_sender_is_heard_as_its_growing_delay_demands() {
    const SPEED: f64 = 3000.0;
    let burst = (0..20_000)
        .map(|n| resample::narrow(tones(n.into()).0))
        .collect();
    let emission = Arc::new(radio(0.0, 0.0).emit(0, burst));
    let mut receiver = radio(0.0, 0.0);
    receiver.add(
        &emission,
        &Propagation::new(450.0, 0.0).with_range_rate(SPEED),
    );
    let heard = render(&mut receiver, 0, 20_000);
    let errors = (100..19_900).map(|n| {
        // What is heard now left when the distance was 450 m + SPEED · sent_s.
        let now_s = n as f64 / RATE;
        let sent_s = (now_s - 450.0 / SPEED_OF_LIGHT) / (1.0 + SPEED / SPEED_OF_LIGHT);
        let expected = tones(sent_s * RATE).0 * Complex64::cis(-TAU * CARRIER * (now_s - sent_s));
        (widen(heard[n]) - expected).norm_sqr()
    });
    assert!(mean(errors) < 1e-5);
}
