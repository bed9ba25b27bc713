//! Bursts in a stream: finding them, waiting for them and stepping from one to the next.

use lampyr_dsp::Sample;
use lampyr_dsp::modem::{BurstError, Demodulator, Mcs, Modulator, SEARCH_OVERLAP};
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use rand::Rng;

use crate::conditions::{Conditions, ECHOES, payload, random};
use crate::{TOP, burst};

#[test]
fn bursts_back_to_back_are_read_as_their_samples_trickle_in() {
    let mut rng = random(1);
    let sent: Vec<_> = (0..40).map(|n| payload(1 + 97 * n, &mut rng)).collect();
    let (mut modulator, mut signal) = (Modulator::new(), Vec::new());
    for (payload, &mcs) in sent.iter().zip(Mcs::ALL.iter().cycle()) {
        modulator.modulate(mcs, payload, &mut signal);
    }
    let mut air = Conditions::new(28.0);
    air.ppm = 100.0;
    let heard = air.carry(signal, 0, &mut rng);

    let (mut demodulator, mut received) = (Demodulator::new(), Vec::new());
    let mut rest = &heard.samples[..];
    for payload in sent {
        let mut have = 0;
        let info = loop {
            match demodulator.demodulate(&rest[..have], heard.cfo, &mut received) {
                Err(BurstError::NeedMore(needed)) if needed > have => have = needed,
                result => break result.unwrap(),
            }
        };
        assert_eq!(received, payload);
        rest = &rest[info.len..];
    }
}

#[test]
fn a_search_in_blocks_finds_weak_bursts_anywhere() {
    let mut rng = random(2);
    let mut demodulator = Demodulator::new();
    for (snr_db, echoes, dc) in [
        (2.0, &[][..], 0.0),
        (2.0, &[], 10.0),
        (7.0, ECHOES, 0.0),
        (60.0, &[], 0.0),
    ] {
        let air = Conditions {
            echoes,
            dc,
            ..Conditions::new(snr_db)
        };
        for _ in 0..200 {
            let lead = rng.random_range(0..5000);
            let heard = air.carry(burst(Mcs::LOWEST, &[0; 45]), lead, &mut rng);
            let block = rng.random_range(SEARCH_OVERLAP + 100..4000);
            let found = (0..heard.samples.len())
                .step_by(block - SEARCH_OVERLAP)
                .find_map(|from| {
                    let samples = &heard.samples[from..heard.samples.len().min(from + block)];
                    Some(from + demodulator.find(samples, heard.cfo)?)
                });
            assert!(
                found.is_some_and(|at| at.abs_diff(lead) <= 5),
                "{found:?} for {lead} at {snr_db} dB"
            );
        }
    }
}

#[test]
fn nothing_else_passes_for_a_burst() {
    let mut rng = random(3);
    let noise = Conditions::new(0.0)
        .carry(vec![Sample::ZERO; 5_000_000], 0, &mut rng)
        .samples;
    let tone = (0..20_000).map(|n| Sample::cis(0.3 * n as f32)).collect();
    let pulses = [PulseKind::Start, PulseKind::End].map(|kind| PulseShape::default().samples(kind));
    let payload_only = burst(TOP, &payload(16_000, &mut rng)).split_off(280);
    let bpsk_only = burst(Mcs::LOWEST, &payload(16_000, &mut rng)).split_off(280);
    let silence = vec![Sample::ZERO; 5000];
    let mut demodulator = Demodulator::new();
    for samples in [
        noise,
        tone,
        pulses.concat(),
        payload_only,
        bpsk_only,
        silence,
    ] {
        assert_eq!(demodulator.find(&samples, 0.0), None);
        let result = demodulator.demodulate(&samples, 0.0, &mut Vec::new());
        assert_eq!(result, Err(BurstError::NoBurst));
    }
}
