//! How weak and how damaged a burst may be.

use lampyr_dsp::Sample;
use lampyr_dsp::modem::{Demodulator, MAX_BURST_BYTES, Mcs};

use crate::conditions::{Conditions, ECHOES, payload, random};
use crate::{TOP, burst};

#[test]
fn every_rate_works_at_its_threshold_and_not_far_below() {
    for &mcs in Mcs::ALL {
        let threshold = f64::from(mcs.threshold_db());
        let loss = Conditions::new(threshold).loss(mcs, 1500, 150);
        assert!(loss <= 0.1, "{mcs} loses {loss}");
        let loss = Conditions::new(threshold - 2.0).loss(mcs, 1500, 20);
        assert!(loss >= 0.5, "{mcs} loses only {loss} at 2 dB less");
    }
}

#[test]
fn the_longest_beacons_arrive_at_2_db() {
    assert!(Conditions::new(2.0).loss(Mcs::LOWEST, 255, 500) <= 0.004);
}

#[test]
fn echoes_cost_a_few_db() {
    for &mcs in Mcs::ALL {
        let mut air = Conditions::new(f64::from(mcs.threshold_db()) + 9.0);
        air.echoes = ECHOES;
        let loss = air.loss(mcs, 1500, 50);
        assert!(loss <= 0.1, "{mcs} loses {loss}");
    }
}

#[test]
fn an_echo_at_the_end_of_the_prefix_may_be_the_stronger_path() {
    let mut air = Conditions::new(25.0);
    air.echoes = &[(5.5e-6, 6.0)];
    assert_eq!(air.loss(Mcs::ALL[4], 1500, 50), 0.0);
}

#[test]
fn dc_20_db_over_the_signal_costs_nothing_wherever_it_falls() {
    for mcs in [Mcs::LOWEST, TOP] {
        let mut air = Conditions::new(f64::from(mcs.threshold_db()) + 1.0);
        air.dc = 10.0;
        let loss = air.loss(mcs, 1500, 150);
        assert!(loss <= 0.03, "{mcs} loses {loss}");
    }
}

#[test]
fn eight_bit_converters_carry_the_top_rate() {
    let mut air = Conditions::new(f64::from(TOP.threshold_db()) + 1.0);
    air.eight_bits = true;
    assert!(air.loss(TOP, 1500, 200) <= 0.03);
}

#[test]
fn the_longest_bursts_survive_clocks_200_ppm_apart() {
    for mcs in [Mcs::LOWEST, Mcs::ALL[3], TOP] {
        let mut air = Conditions::new(f64::from(mcs.threshold_db()) + 4.0);
        air.ppm = 100.0;
        assert_eq!(air.loss(mcs, MAX_BURST_BYTES, 10), 0.0, "{mcs}");
    }
}

#[test]
fn a_wrong_carrier_offset_is_corrected() {
    let mut rng = random(1);
    let mut air = Conditions::new(25.0);
    air.cfo_error = 0.0;
    for error in [-5e-4, 5e-4] {
        for mcs in [Mcs::LOWEST, TOP] {
            for _ in 0..20 {
                let heard = air.carry(burst(mcs, &payload(600, &mut rng)), 0, &mut rng);
                let info = Demodulator::new()
                    .demodulate(&heard.samples, heard.cfo + error, &mut Vec::new())
                    .unwrap();
                assert!((info.cfo - heard.cfo).abs() < 2e-5, "{info:?}");
            }
        }
    }
}

#[test]
fn a_carrier_that_sweeps_and_a_level_that_droops_are_followed() {
    // An amplifier that warms up: 1.5 dB and 200 Hz at 2 MS/s, in 20 ms.
    let mut rng = random(2);
    let mut samples = burst(TOP, &payload(MAX_BURST_BYTES, &mut rng));
    let len = samples.len() as f32;
    for (n, sample) in samples.iter_mut().enumerate() {
        let part = n as f32 / len;
        let phase = std::f32::consts::PI * 1e-4 * part * n as f32;
        *sample *= Sample::from_polar(1.0 - 0.16 * part, phase);
    }
    let heard = Conditions::new(27.0).carry(samples, 0, &mut rng);
    let result = Demodulator::new().demodulate(&heard.samples, heard.cfo, &mut Vec::new());
    assert!(result.is_ok(), "{result:?}");
}

#[test]
fn the_reported_snr_is_the_true_one() {
    let mut rng = random(3);
    let mut demodulator = Demodulator::new();
    for snr_db in [2.0, 10.0, 20.0, 25.0] {
        // A wrong carrier offset would add distortion, which the figure rightly counts.
        let mut air = Conditions::new(snr_db);
        air.cfo_error = 0.0;
        let mut sum = 0.0;
        for _ in 0..50 {
            let heard = air.carry(burst(Mcs::LOWEST, &[0; 170]), 0, &mut rng);
            let info = demodulator.demodulate(&heard.samples, heard.cfo, &mut Vec::new());
            sum += f64::from(info.unwrap().snr_db);
        }
        assert!(
            (sum / 50.0 - snr_db).abs() < 0.6,
            "{} at {snr_db} dB",
            sum / 50.0
        );
    }
}
