//! `lampyr probe` and `lampyr calibrate`.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::rig::{Node, TIMED, fail, in_lock_step, json, program, succeed};

fn probe(device: &str) -> Command {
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
        // The virtual receivers' noise is 0.015 of full scale, which is -36.5 dB.
        assert!(
            (found["noise_dbfs"].as_f64().unwrap() + 36.5).abs() < 0.5,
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
    // The noise is at -48 dB at a gain of 28.5 dB. Clipping hides up to 2 dB of it.
    let config: toml::Table = loud["config"].as_str().unwrap().parse().unwrap();
    let gain = config["radio"]["soapy"]["rx"]["gain"].as_integer().unwrap();
    assert!((28..=31).contains(&gain), "{gain}");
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
