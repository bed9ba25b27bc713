//! Against SoapySDR's own programs.

use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::rig::{Network, Node, isolated, module_dir, program, succeed};

#[test]
#[ignore = "needs SoapySDRUtil"]
fn soapysdrutil_accepts_the_module() {
    for (profile, facts) in [
        ("usrp", ["hardware=B210", "Timestamps: YES"]),
        ("lime", ["hardware=LimeSDR-USB", "TIA gain range: [0, 12]"]),
        ("hackrf", ["Timestamps: NO", "Native format: CS8"]),
    ] {
        let said = succeed(
            isolated("SoapySDRUtil").arg(format!("--probe=driver=lampyr,profile={profile}")),
        );
        assert!(facts.iter().all(|fact| said.contains(fact)), "{said}");
    }
}

/// Everything runs in a network namespace that has only loopback, where the server's discovery
/// can reach nobody. The server also needs a D-Bus, and gets one of its own so that it cannot
/// announce itself through the host's Avahi. Whatever is left is killed with the PID namespace.
const REMOTE: &str = r#"
set -e
ip link set lo up
export DBUS_SYSTEM_BUS_ADDRESS="unix:path=$PWD/bus"
dbus-daemon --session --fork --address="$DBUS_SYSTEM_BUS_ADDRESS"
SoapySDRServer --bind=127.0.0.1:55132 >&2 &
until ss -Hltn | grep -q 55132; do kill -0 $! || exit; sleep 0.1; done
"$1" calibrate --config 1.toml >&2
"$1" calibrate --config 2.toml >&2
"$0" --config 2.toml --seed 2 >/dev/null &
"$0" --config 1.toml --seed 1 --duration 8s --json
"#;

/// SoapyRemote's threads take real time, so this is the one test that does. It asks for little
/// of the host: a low rate and a long lead.
#[test]
#[ignore = "needs SoapyRemote"]
fn a_node_works_through_soapyremote() {
    const NAMESPACES: [&str; 4] = ["--map-root-user", "--net", "--pid", "--kill-child"];
    let network = Network {
        rate: 250e3,
        frame: 0.25,
        schedule: "",
        lead: ["60ms"; 2],
        hackrf: "",
    };
    let dir = TempDir::new().unwrap();
    let air = format!(",air={}", dir.path().join("air").display());
    let remote = "driver=remote,remote=tcp://127.0.0.1:55132,remote:driver=lampyr";
    // At this rate, only a low carrier keeps the oscillators' errors within the detector's reach.
    let text = |profile, id| {
        Node::new(profile)
            .text(id, network, &air)
            .replace("915e6", "145e6")
    };
    let far = text("usrp", 1).replace("driver=lampyr", remote);
    fs::write(dir.path().join("1.toml"), far).unwrap();
    fs::write(dir.path().join("2.toml"), text("lime", 2)).unwrap();

    let mut command = Command::new("unshare");
    command
        .args(NAMESPACES)
        .args(["sh", "-c", REMOTE])
        .args(["lampyrd", "lampyr"].map(|name| program(name).get_program().to_owned()));
    command
        .env("SOAPY_SDR_PLUGIN_PATH", module_dir())
        .current_dir(&dir);
    let report: Value = serde_json::from_str(&succeed(&mut command)).unwrap();
    assert_eq!(report["neighbors"][0]["link"], "up", "{report:#}");
    for counter in ["packets_received", "packets_sent"] {
        assert!(report["counters"][counter].as_u64() > Some(0), "{report:#}");
    }
}
