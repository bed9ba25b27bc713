//! `lampyr probe` and `lampyr calibrate`.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::rig::{Node, TIMED, fail, in_lock_step, json, program, succeed};

pub(crate) fn probe(device: &str) -> Command {
    let mut command = in_lock_step(program("lampyr"));
    let device = format!("driver=lampyr,pace=lock-step,{device}");
    command.args(["probe", "--duration=100ms", "--device", &device]);
    command
}

#[test]
fn it_lists_the_radios() {
    let listed = json(program("lampyr").arg("probe"));
    let profiles: Vec<_> = (0..3)
        .map(|index| &listed["devices"][index]["profile"])
        .collect();
    assert_eq!(profiles, ["usrp", "lime", "hackrf"]);
}

#[test]
fn it_tells_the_radios_apart_and_prints_a_file_that_runs() {
    let dir = TempDir::new().unwrap();
    let file = dir.path().join("node.toml");
    for (profile, timed) in [
        ("usrp", true),
        ("lime", true),
        ("hackrf", false),
        ("rtlsdr", false),
    ] {
        let device = format!("profile={profile}");
        let found = json(&mut probe(&device));
        assert_eq!(
            [&found["rx_timestamps"], &found["timed_tx"]],
            [timed, timed],
            "{found}"
        );
        // The virtual receivers' noise is 0.015 of full scale, or -36.5 dB, at these gains. The
        // Lime's overall gain counts from -12 dB.
        let usual_db = [
            ("usrp", 40.0),
            ("lime", 45.0),
            ("hackrf", 32.0),
            ("rtlsdr", 30.0),
        ];
        let usual_db = usual_db
            .iter()
            .find(|(name, _)| *name == profile)
            .unwrap()
            .1;
        let [noise, gain] =
            [&found["noise_dbfs"], &found["rx"]["gain_db"]].map(|x| x.as_f64().unwrap());
        // A HackRF's stages round the gain by up to a decibel.
        let tolerance = if profile == "hackrf" { 1.5 } else { 0.5 };
        assert!(
            (noise + 36.5 + usual_db - gain).abs() < tolerance,
            "{found}"
        );
        assert!(
            (noise - if timed { -48.0 } else { -36.0 }).abs() < 2.5,
            "{found}"
        );
        assert_eq!([&found["lost"], &found["clipping"]], [0.0, 0.0], "{found}");

        fs::write(
            &file,
            succeed(probe(&device).args(["--frequency=433e6", "--transmit"])),
        )
        .unwrap();
        let mut node = in_lock_step(program("lampyrd"));
        let report = json(node.args(["--duration=50ms", "--config"]).arg(&file));
        assert_eq!(report["listen_only"], profile == "rtlsdr");
    }
}

#[test]
fn it_sees_dc_clipping_and_lost_samples() {
    let hackrf = json(&mut probe("profile=hackrf"));
    // 0.04 of full scale.
    assert!(
        (hackrf["dc_dbfs"].as_f64().unwrap() + 28.0).abs() < 0.2,
        "{hackrf}"
    );
    let loud = json(probe("profile=usrp,faults=overflow@0.05").arg("--rx-gain=76"));
    // Noise of RMS 0.946 passes 0.98 in one component or the other 26.5% of the time.
    assert!(
        (loud["clipping"].as_f64().unwrap() - 0.265).abs() < 0.01,
        "{loud}"
    );
    assert!(
        (loud["lost"].as_f64().unwrap() - 0.2).abs() < 0.02,
        "{loud}"
    );
}

#[test]
fn a_b2xx_streams_20_msps_on_its_default_buffers() {
    assert_eq!(json(probe("profile=usrp").arg("--rate=20e6"))["lost"], 0.0);
}

#[test]
fn it_opens_a_hackrfs_filter_to_the_signal() {
    assert_eq!(
        json(&mut probe("profile=hackrf"))["rx"]["bandwidth_hz"],
        8e6
    );
}

#[test]
fn calibration_finds_the_delay_and_keeps_one_entry_a_radio() {
    let dir = TempDir::new().unwrap();
    let (file, stored) = (
        dir.path().join("node.toml"),
        dir.path().join("node.calibration"),
    );
    let calibrate = |profile| {
        fs::write(&file, Node::new(profile).text(1, TIMED, ",pace=lock-step")).unwrap();
        let mut command = in_lock_step(program("lampyr"));
        command.args(["calibrate", "--config"]).arg(&file);
        command
    };
    for (profile, delay) in [("usrp", 53.0), ("lime", 26.0), ("usrp", 53.0)] {
        let offset = json(&mut calibrate(profile))["tx_offset_samples"]
            .as_f64()
            .unwrap();
        assert!((offset - delay).abs() < 0.005, "{profile}: {offset}");
    }
    assert_eq!(
        fs::read_to_string(&stored)
            .unwrap()
            .matches("[[radio]]")
            .count(),
        2
    );

    fs::write(&stored, "version = 2").unwrap();
    assert!(fail(&mut calibrate("usrp")).contains("has version 2"));
    assert_eq!(fs::read_to_string(&stored).unwrap(), "version = 2");
}
