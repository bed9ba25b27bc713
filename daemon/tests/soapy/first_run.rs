//! The files that `lampyr probe` and `lampyr init` write link as they stand, once transmit is on.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;

use crate::probe::probe;
use crate::rig::{fail, in_lock_step, program, succeed};

const RADIOS: [(&str, &str); 3] = [
    ("usrp", "915e6"),
    ("lime-mini", "915e6"),
    ("lime-mini", "2.4e9"),
];

/// Runs two nodes on the files that `write` returns, given a folder and an id. Returns their reports.
fn link(write: impl Fn(&Path, u16) -> String) -> [Value; 2] {
    let dir = TempDir::new().unwrap();
    let start = |id: u16| {
        let text = write(dir.path(), id);
        assert!(text.contains("\ncycles = 10"), "{text}");
        // The device's arguments say which air it is on, and are no setting of the radio's.
        let air = dir.path().join("air");
        let on_air = format!("pace=lock-step,air={},nodes=2", air.display());
        let text = (text.replace("transmit = false", "transmit = true"))
            .replace("pace=lock-step", &on_air);
        let file = dir.path().join(format!("{id}.toml"));
        fs::write(&file, text).unwrap();
        let mut node = in_lock_step(program("lampyrd"));
        node.args(["--duration=2.5s", "--json", "--config"])
            .arg(&file);
        node.env("LAMPYR_SOCKET_DIR", dir.path());
        let node = node.stdout(Stdio::piped()).stderr(Stdio::null());
        node.spawn().unwrap()
    };
    let reports = [1, 2].map(start).map(|node| {
        serde_json::from_slice::<Value>(&node.wait_with_output().unwrap().stdout).unwrap()
    });
    for (report, other) in reports.iter().zip([2, 1]) {
        let heard = &report["neighbors"][0];
        assert!(heard["id"] == other && heard["link"] == "up", "{report:#}");
        assert!(heard["snr_db"].as_f64() > Some(22.0), "{heard}");
    }
    reports
}

#[test]
fn the_files_of_probe_link() {
    for (profile, hz) in RADIOS {
        link(|dir, id| {
            let file = dir.join(format!("{id}.toml"));
            let mut command = probe(&format!("profile={profile},id={id}"));
            command.args(["--frequency", hz, "--output"]).arg(&file);
            assert!(succeed(&mut command).contains("# noise"));
            assert!(fail(&mut command).contains("exists"));
            fs::read_to_string(&file).unwrap()
        });
    }
}

#[test]
fn the_files_of_init_carry_data_in_ten_cycles_under_a_key() {
    for (profile, hz) in RADIOS {
        let (kind, driver) = match profile {
            "usrp" => ("usrp", "driver=uhd"),
            _ => ("lime", "driver=lime"),
        };
        let reports = link(|dir, id| {
            if id == 1 {
                let key = dir.join("network.key");
                succeed(program("lampyr").args(["keygen", "--output"]).arg(key));
            }
            let args = ["init", kind, "--frequency", hz, &format!("--id={id}")];
            let device = format!("driver=lampyr,pace=lock-step,profile={profile},id={id}");
            let text = succeed(program("lampyr").args(args)).replace(driver, &device);
            format!("traffic = 'saturate'\n{text}[security]\nkey-file = 'network.key'\n")
        });
        for counters in reports.iter().map(|report| &report["counters"]) {
            assert!(counters["test_packets"].as_u64() > Some(100), "{counters}");
            assert_eq!(counters["late_bursts"], 0, "{profile}");
        }
    }
}
