//! Debian's SoapyLMS7 and LimeSuite, on an emulated LimeSDR Mini that hears only itself.
//!
//! LimeSuite's threads take real time. The board loses nothing that the host reads late, and the
//! lead is long.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::rig::{json, program, with_system_module};

const DEVICE: &str = "driver=lime,module=Emulated";

fn lampyr(dir: &Path) -> Command {
    let mut command = with_system_module(program("lampyr"), "LMS7", &["lime.so"]);
    command
        .env("LAMPYR_LIME", dir.join("board"))
        .current_dir(dir);
    command
}

/// What the board's registers last came to.
fn board(dir: &Path) -> Value {
    let text = fs::read_to_string(dir.join("board")).unwrap();
    // The last line may tell of the transmitter being turned down at the end.
    let lines = text
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines
        .max_by_key(|line| line["tx"]["gain"].as_i64())
        .unwrap()
}

#[track_caller]
fn assert_near(value: &Value, wanted: f64, tolerance: f64) {
    assert!(
        (value.as_f64().unwrap() - wanted).abs() <= tolerance,
        "{value} against {wanted}"
    );
}

#[test]
#[ignore = "the real driver, in real time"]
fn limesuite_streams_on_the_ports_gains_and_offset_of_a_probed_file() {
    for (hz, port, offset) in [(915e6, "LNAW", 0.0), (2.4e9, "LNAH", 1.5e6)] {
        let dir = TempDir::new().unwrap();
        let (dir, file) = (dir.path(), dir.path().join("node.toml"));
        let frequency = format!("--frequency={hz}");
        let args = [
            "probe",
            "--device",
            DEVICE,
            &frequency,
            "--rate=1e6",
            "-o",
            "node.toml",
        ];
        let found = json(lampyr(dir).args(args));
        assert!(
            found["timed_tx"] == true && found["rx"]["antenna"] == port,
            "{found}"
        );
        assert_eq!(found["block"], 1020);
        // The board's noise is at -69.5 dBFS at a gain of 0.
        assert_near(&found["noise_dbfs"], -48.0, 2.5);
        assert_near(&found["rx"]["gain_db"], 21.5, 2.5);

        let settings = format!("transmit = true\nlead = '150ms'\ntune-offset = {offset}");
        let text = fs::read_to_string(&file).unwrap();
        fs::write(&file, text.replace("transmit = false", &settings)).unwrap();
        let echo = json(lampyr(dir).args(["calibrate", "--config", "node.toml"]));
        assert_near(&echo["tx_offset_samples"], 29.0, 0.02);

        let board = board(dir);
        for side in [&board["tx"], &board["rx"]] {
            assert_eq!(side["port_suits"], true, "{board}");
            assert_near(&side["oscillator"], hz + offset, 50.0);
            assert_near(&side["mixer"], offset, 1.0);
        }
        // Two thirds of -12 to 64 dB, in steps of 2 dB.
        assert_near(&board["tx"]["gain"], 39.0, 1.0);
    }
}
