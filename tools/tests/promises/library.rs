//! A program that uses the libraries' main types as a user of 0.1.0 would.

use std::sync::Arc;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{FrontEnd, Mixer, Oscillator, OscillatorSpec, Propagation, TrueTime};
use lampyr_dsp::detector::Detector;
use lampyr_dsp::modem::{Demodulator, Mcs, Modulator, burst_len};
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyr_mac::secure::{Key, Keyring, Mode};
use lampyr_mac::{Airtime, Beacon, Config, LocalTime, Mac};
use lampyrd::config::NetworkConfig;
use lampyrd::engine::{Engine, EngineConfig};

const RATE: f64 = 1e6;

fn radio(seed: u64) -> Mixer {
    let clock = Oscillator::new(OscillatorSpec::noiseless(0.0), RATE, TrueTime::ZERO, seed);
    Mixer::new(clock, FrontEnd::new(915e6), seed)
}

/// What a radio hears of `samples`, sent at index 1000 and 30 dB above its noise.
fn heard(samples: Vec<Sample>) -> Vec<Sample> {
    let mut heard = vec![Sample::ZERO; samples.len() + 3000];
    let emission = Arc::new(radio(1).emit(1000, samples));
    let mut receiver = radio(2);
    receiver.add(&emission, &Propagation::new(0.0, 30.0));
    receiver.render(0, &mut heard);
    heard
}

#[test]
fn a_detector_finds_a_pulse() {
    let shape = PulseShape::default();
    let (mut detector, mut found) = (Detector::new(&shape), Vec::new());
    detector.push(&heard(shape.samples(PulseKind::End)), &mut found);
    detector.flush(&mut found);
    let [pulse] = found[..] else {
        panic!("{found:?}")
    };
    assert_eq!(pulse.kind, PulseKind::End);
    assert!((pulse.sample as f64 + pulse.fraction - 1000.0).abs() < 0.1);
}

#[test]
fn a_modem_carries_bytes_at_each_rate() {
    for &mcs in Mcs::ALL {
        let (mut burst, mut payload) = (Vec::new(), Vec::new());
        Modulator::new().modulate(mcs, b"firefly", &mut burst);
        assert_eq!(burst.len(), burst_len(mcs, 7));
        let info = Demodulator::new().demodulate(&heard(burst)[1000..], 0.0, &mut payload);
        assert_eq!((info.unwrap().mcs, &payload[..]), (mcs, &b"firefly"[..]));
    }
}

#[test]
fn a_mac_sends_a_beacon_that_can_be_sealed_and_read() {
    let config = Config::new(7, RATE, Airtime::new(512, 300, 24.0));
    let mut mac = Mac::new(config, LocalTime::from_sample(0), 1).unwrap();
    let turn = (0..1000).find_map(|_| mac.poll_turn(mac.next_deadline()));
    let mut bytes = Vec::new();
    turn.unwrap().beacon.encode(&mut bytes);

    let keyring = |session| Keyring::new(&Key::from_bytes([5; 32]), Mode::Encrypt, session);
    keyring(1).seal_beacon(&mut bytes);
    let (_, opened) = keyring(2).open_beacon(&bytes).unwrap();
    assert_eq!(Beacon::decode(opened).unwrap().sender(), 7);
}

#[test]
fn two_engines_find_each_other_and_deliver_a_packet() {
    let mut network = NetworkConfig::default();
    network.sample_rate = RATE;
    let mut engines = [1, 2].map(|id| {
        let mut config = EngineConfig::new(network.clone(), id);
        (config.radio.transmit, config.radio.lead) = (true, 4000);
        (config.block, config.seed) = (1000, id.into());
        Engine::new(config, None, 0).unwrap()
    });
    let mut radios = [1, 2].map(radio);
    let mut block = [Sample::ZERO; 1000];
    for start in (0..10 * RATE as i64).step_by(block.len()) {
        for (node, engine) in engines.iter_mut().enumerate() {
            radios[node].render(start, &mut block);
            engine.receive(start, &block);
            while let Some(burst) = engine.poll_burst() {
                let emission = Arc::new(radios[node].emit(burst.start, burst.samples.to_vec()));
                radios[1 - node].add(&emission, &Propagation::new(300.0, 25.0));
            }
        }
        if let Some((_, packet)) = engines[1].poll_packet() {
            assert_eq!((packet.from, packet.to), (1, 2));
            assert_eq!(packet.bytes, b"firefly");
            return;
        }
        if start % 100_000 == 0 {
            // Refused until the two are neighbours.
            let _ = engines[0].send(2, b"firefly".to_vec());
        }
    }
    panic!("nothing arrived: {:#?}", engines[1].snapshot());
}
