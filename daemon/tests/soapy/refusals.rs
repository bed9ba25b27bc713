//! What cannot work is refused with its cure, and the example files do work.

use std::fs;
use std::path::Path;

use tempfile::TempDir;

use crate::rig::{Network, Node, Rig, TIMED, fail, in_lock_step, json, program};

#[track_caller]
fn assert_names(said: &str, cures: &[&str]) {
    assert!(cures.iter().all(|cure| said.contains(cure)), "{said}");
}

fn probe(args: &[&str]) -> String {
    fail(program("lampyr").args(["probe", "--device"]).args(args))
}

#[test]
fn a_missing_driver_or_device() {
    assert_names(
        &probe(&["driver=uhd"]),
        &["soapysdr-module-uhd", "drivers: lampyr"],
    );
    assert_names(&probe(&["hackrf"]), &["is not key=value"]);
    let nowhere = TempDir::new().unwrap();
    let without_modules = |args: &[&str]| {
        let mut command = program("lampyr");
        fail(
            command
                .env("SOAPY_SDR_PLUGIN_PATH", nowhere.path())
                .args(args),
        )
    };
    assert_names(
        &without_modules(&["probe"]),
        &[
            "no radio found",
            "plug one in",
            "udev rules",
            "uhd_images_downloader",
        ],
    );
    let said = without_modules(&["probe", "--device", "serial=31C92E4"]);
    assert_names(
        &said,
        &[
            "no radio matches",
            "plug it in",
            "udev rules",
            "lampyr probe",
        ],
    );
}

#[test]
fn a_busy_device() {
    let mut rig = Rig::start(TIMED, &[Node::new("usrp")]);
    rig.run_to(1.0);
    let device = format!(
        "driver=lampyr,id=1,air={}",
        rig.dir.path().join("air").display()
    );
    assert_names(&probe(&[&device]), &["It is busy", "stop the program"]);
}

#[test]
fn an_unsupported_rate() {
    let said = probe(&["driver=lampyr,profile=hackrf", "--rate=40e6"]);
    assert_names(&said, &["cannot run at 40 MS/s", "1 to 20 MS/s"]);
    let said = probe(&["driver=lampyr,master_clock_rate=32e6", "--rate=3.9e6"]);
    assert_names(&said, &["sample-rate = 4000000", "master_clock_rate"]);
    // Its 100 MHz clock is fixed, and a HackRF can match 10 MS/s.
    let said = probe(&["driver=lampyr,profile=n210", "--rate=8e6"]);
    assert!(
        said.contains("sample-rate = 10000000") && !said.contains("master_clock"),
        "{said}"
    );
}

#[test]
fn settings_that_the_radio_cannot_meet() {
    let dir = TempDir::new().unwrap();
    let file = dir.path().join("node.toml");
    let least = [
        "guard = \"152ms\"",
        "timing-slack = \"2ms\"",
        "frame = \"912ms\"",
    ];
    for (profile, radio, cures) in [
        // A block at 1 MS/s, the lead and twice the slack; and six such guards.
        ("hackrf", "", &least[..]),
        ("rtlsdr", "", &["transmit = false"]),
        ("hackrf", "tune-offset = 1e6", &["remove that key"]),
        ("usrp", "channel = 1", &["at most 0"]),
        (
            "usrp",
            "clock-source = 'gps'",
            &["internal, external, gpsdo"],
        ),
        ("usrp", "rx.antenna = 'RX1'", &["RX2, TX/RX"]),
        ("usrp", "tx.gain = 100", &["0 to 89.75 dB"]),
        ("usrp", "tx.gain = 'auto'", &["only rx.gain"]),
        ("usrp", "rx.gain = 'high'", &["decibels, or \"auto\""]),
        ("lime", "rx.gains = { VGA = 3 }", &["LNA, TIA, PGA"]),
        ("usrp", "duty-cycle = 10", &["write 10% as 0.1"]),
    ] {
        let node = Node {
            radio,
            ..Node::new(profile)
        };
        fs::write(&file, node.text(1, TIMED, ",pace=lock-step")).unwrap();
        let mut command = in_lock_step(program("lampyrd"));
        assert_names(
            &fail(command.args(["--duration=1s", "--config"]).arg(&file)),
            cures,
        );
    }
}

#[test]
fn more_turns_a_frame_than_a_hackrf_can_take() {
    let dir = TempDir::new().unwrap();
    let file = dir.path().join("node.toml");
    let network = Network {
        schedule: "cycles = 4",
        ..TIMED
    };
    fs::write(
        &file,
        Node::new("hackrf").text(1, network, ",pace=lock-step"),
    )
    .unwrap();
    let mut command = in_lock_step(program("lampyrd"));
    let said = fail(command.args(["--duration=1s", "--config"]).arg(&file));
    assert_names(&said, &["deaf for 152 ms", "cycles = 1 on every node"]);
}

#[test]
fn the_example_files_run_on_their_radios() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../configs/radios");
    let dir = TempDir::new().unwrap();
    let file = dir.path().join("node.toml");
    let radios = [
        ("usrp-b2xx", "uhd", "usrp"),
        ("limesdr", "lime", "lime"),
        ("hackrf", "hackrf", "hackrf"),
        ("listener", "rtlsdr", "rtlsdr"),
    ];
    assert_eq!(fs::read_dir(&examples).unwrap().count(), radios.len());
    for (name, driver, profile) in radios {
        let text = fs::read_to_string(examples.join(name).with_extension("toml")).unwrap();
        assert!(!text.contains("transmit = true"));
        let device = format!("driver=lampyr,pace=lock-step,profile={profile}");
        let text = (text.replace(&format!("driver={driver}"), &device))
            .replace("# frequency", "frequency")
            .replace("transmit = false", "transmit = true");
        fs::write(&file, text + "[status]\nsocket = 'node.sock'\n").unwrap();
        let mut node = in_lock_step(program("lampyrd"));
        let report = json(node.args(["--duration=100ms", "--config"]).arg(&file));
        assert_eq!(report["listen_only"], name == "listener");
    }
}
