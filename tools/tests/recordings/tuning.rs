//! Captures at another rate or frequency than the network's.

use std::f64::consts::TAU;

use lampyr_dsp::Sample;

use crate::common::{Folder, encode, number, signal_at};

#[test]
fn any_rate_and_offset_gives_the_same_pulses() {
    let folder = Folder::new();
    for (rate, offset) in [
        (1.92e6, 0.0),
        (2.048e6, 0.0),
        (2.4e6, 250e3),
        (3_333_333.3, -600e3),
        (10e6, 3.1e6),
    ] {
        folder.write("x.cf32", encode(&signal_at(rate, offset), "cf32"));
        let flags = format!(
            "--rate {rate} --frequency {} --network-rate 2M --network-frequency 915M",
            915e6 - offset
        );
        folder
            .lampyr(&format!("detect x.cf32 --json {flags}"))
            .finds_pulses_at(rate / 2e6)
            .says("resampling");
    }
}

#[test]
fn a_config_gives_the_network_and_a_strong_neighbour_does_not_alias_into_it() {
    let folder = Folder::new();
    let mut samples = signal_at(8e6, 1e6);
    for (n, z) in samples.iter_mut().enumerate() {
        *z += Sample::from_polar(40.0, (TAU * (n as f64 * 2.3 / 8.0).fract()) as f32);
    }
    folder.write("x_914M_8000k.cf32", encode(&samples, "cf32"));
    folder.write(
        "node.toml",
        "id = 1\nsample-rate = 2e6\nfrequency = 915e6\n",
    );
    let run = folder.lampyr("detect x_914M_8000k.cf32 --json --config node.toml");
    // A quarter of the noise is left, which lifts the SNR from 20 dB to 26.
    assert!(
        run.finds_pulses_at(4.0)
            .json()
            .iter()
            .all(|line| (number(&line["snr_db"]) - 26.0).abs() < 1.0),
        "{run:?}"
    );
    folder
        .lampyr("detect x_914M_8000k.cf32")
        .says("--network-rate");
}

#[test]
fn a_capture_that_cannot_hold_the_network_is_refused() {
    let folder = Folder::new();
    folder.write("x_433M_250k.cf32", encode(&signal_at(250e3, 0.0), "cf32"));
    folder
        .lampyr("detect x_433M_250k.cf32 --network-rate 2M")
        .refuses("--rate");
    folder
        .lampyr("detect x_433M_250k.cf32 --network-frequency 915M")
        .refuses("not in it");
}

#[test]
fn swapped_i_and_q_is_named_when_it_hides_a_shifted_network() {
    let folder = Folder::new();
    let swapped: Vec<_> = signal_at(6e6, 1.5e6)
        .iter()
        .map(|z| Sample::new(z.im, z.re))
        .collect();
    folder.write("x_913.5M_6000k.cf32", encode(&swapped, "cf32"));
    let line = "detect x_913.5M_6000k.cf32 --json --network-rate 2M --network-frequency 915M";
    assert!(
        folder
            .lampyr(line)
            .says("I and Q are swapped")
            .says("--swap-iq")
            .json()
            .is_empty()
    );
    folder
        .lampyr(&format!("{line} --swap-iq"))
        .finds_pulses_at(3.0);
}
