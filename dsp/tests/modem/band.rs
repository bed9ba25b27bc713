//! Bursts in a shared band, over a changing channel, and between poor radios.

use std::sync::Arc;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{Fading, Jammer, Profile, Propagation, TrueTime};
use lampyr_dsp::modem::{Demodulator, Format, Mcs, Modulator};
use rand::Rng;

use crate::TOP;
use crate::air::Station;
use crate::conditions::{Random, payload, random};

const SNR_DB: f64 = 30.0;
const QAM16: Mcs = Mcs::ALL[3];
const BURSTS: usize = 20;
const LEAD: usize = 1500;

/// How many of [`BURSTS`] bursts of 8,000 samples are found and read. `set_up` is given the sender and
/// the receiver.
fn arrivals(
    format: Format,
    mcs: Mcs,
    set_up: impl Fn([&mut Station; 2], &mut Random) -> Propagation,
) -> usize {
    let mut rng = random(mcs.index() as u64);
    let mut modulator = Modulator::with_format(format);
    let mut demodulator = Demodulator::with_format(format);
    let arrives = |_: &usize| {
        let mut sender = Station::new(915e6, 20.0, rng.random(), rng.random());
        let mut receiver = Station::new(915e6, 0.0, rng.random(), rng.random());
        let path = set_up([&mut sender, &mut receiver], &mut rng);
        let (sent, mut burst) = (payload(format.capacity(mcs, 8000), &mut rng), Vec::new());
        modulator.modulate(mcs, &sent, &mut burst);
        let mut heard = vec![Sample::ZERO; LEAD + burst.len() + 300];
        let emission = sender.mixer.emit(LEAD as i64, burst);
        receiver.mixer.add(&Arc::new(emission), &path);
        receiver.listen(&mut heard);

        let (cfo, mut received) = (20e-6 * 915e6 / 2e6, Vec::new());
        let start = demodulator.find(&heard, cfo);
        start.is_some_and(|start| {
            demodulator
                .demodulate_at(&heard, start, cfo, &mut received)
                .is_ok()
        }) && received == sent
    };
    (0..BURSTS).filter(arrives).count()
}

/// Beside interferers made from tones at random places, each `over_db` above the signal.
fn beside(mcs: Mcs, over_db: f64, count: usize, shape: fn(Jammer) -> Jammer) -> usize {
    arrivals(Format::DEFAULT, mcs, |[_, receiver], rng| {
        for _ in 0..count {
            let (from, hz) = (
                TrueTime::from_secs(-rng.random::<f64>()),
                rng.random_range(-0.98e6..0.98e6),
            );
            receiver.mixer.jam(shape(Jammer::tone(
                from,
                TrueTime::NEVER,
                SNR_DB + over_db,
                hz,
            )));
        }
        Propagation::new(100.0, SNR_DB)
    })
}

#[test]
fn steady_tones_leave_the_top_rate() {
    for (over_db, count) in [(-20.0, 1), (-10.0, 1), (0.0, 1), (20.0, 1), (0.0, 3)] {
        let arrived = beside(TOP, over_db, count, |tone| tone);
        assert!(arrived >= 19, "{count} at {over_db} dB: {arrived}");
    }
}

#[test]
fn interferers_that_move_leave_16_qam_at_equal_power_and_bpsk_at_10_db_more() {
    let shapes: [fn(Jammer) -> Jammer; 4] = [
        |tone| tone.with_fsk(50e3),
        |tone| tone.with_sweep(125e3, 1e-3),
        |tone| tone.with_keying(2e-3, 0.4),
        |tone| tone.with_hopping(625e-6, 1.6e6),
    ];
    for (n, shape) in shapes.into_iter().enumerate() {
        for (mcs, over_db) in [(QAM16, 0.0), (Mcs::LOWEST, 10.0)] {
            let arrived = beside(mcs, over_db, 1, shape);
            assert!(arrived >= 18, "shape {n} on {mcs}: {arrived}");
        }
    }
}

#[test]
fn a_channel_that_fades_within_the_burst_is_followed() {
    // 30 m/s at 915 MHz.
    for (mcs, rice_db) in [(Mcs::LOWEST, None), (QAM16, None), (TOP, Some(10.0))] {
        let arrived = arrivals(Format::DEFAULT, mcs, |_, rng| {
            let fading = Fading::new(Profile::Eva, rice_db, rng.random());
            Propagation::new(0.0, SNR_DB).with_fading(&fading, 0.0, 92.0)
        });
        assert!(arrived >= 19, "{mcs}: {arrived}");
    }
}

#[test]
fn a_longer_prefix_carries_the_top_rate_under_a_late_echo() {
    let echo = |samples: f64, gain_db: f64| {
        move |_: [&mut Station; 2], rng: &mut Random| {
            Propagation::new(0.0, SNR_DB).with_echo(
                samples / 2e6,
                gain_db,
                rng.random_range(0.0..6.3),
            )
        }
    };
    assert_eq!(arrivals(Format::DEFAULT, TOP, echo(24.0, -6.0)), 0);
    for (prefix, samples) in [(8, 4.5), (32, 24.0), (48, 36.3)] {
        let format = Format::with_prefix(prefix).unwrap();
        let arrived = arrivals(format, TOP, echo(samples, -6.0));
        assert!(arrived >= 19, "{prefix}: {arrived}");
    }
    for gain_db in [-3.0, 0.0, 3.0, 12.0] {
        let arrived = arrivals(Format::DEFAULT, Mcs::LOWEST, echo(32.0, gain_db));
        assert_eq!(arrived, BURSTS, "{gain_db} dB");
    }
    assert!(
        Format::with_prefix(49)
            .unwrap_err()
            .to_string()
            .contains("8 to 48")
    );
}

#[test]
fn two_cheap_radios_carry_64_qam() {
    let arrived = arrivals(Format::DEFAULT, Mcs::ALL[6], |radios, _| {
        for radio in radios {
            let faults = &mut radio.mixer.front_end().faults;
            (faults.image_rejection_db, faults.backoff_db) = (Some(30.0), Some(8.0));
            (faults.phase_noise_deg, faults.loop_hz) = (2.0, 50e3);
        }
        Propagation::new(0.0, SNR_DB)
    });
    assert!(arrived >= 19, "{arrived}");
}

#[test]
fn padding_has_a_bursts_power_and_is_not_taken_for_one() {
    let mut samples = Vec::new();
    Modulator::new().pad(5000, &mut samples);
    assert_eq!(samples.len(), 5000);
    assert!((samples.iter().map(Sample::norm_sqr).sum::<f32>() / 5000.0 - 1.0).abs() < 0.03);
    assert_eq!(Demodulator::new().find(&samples, 0.0), None);
}
