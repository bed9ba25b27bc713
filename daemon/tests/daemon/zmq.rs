//! Two daemons back to back over ZeroMQ, each the other's channel.

use std::net::TcpListener;

use lampyrd::config::NodeConfig;
use tempfile::TempDir;

use crate::process::{fails, lampyrd};

fn config(id: u16, tx: &str, rx: &str) -> String {
    format!(
        "id = {id}\nsample-rate = 1e6\ntraffic = 'saturate'\n[radio.zmq]\ntx = '{tx}'\nrx = '{rx}'"
    )
}

#[test]
fn wrong_addresses_are_refused_with_their_key() {
    let dir = TempDir::new().unwrap();
    let path = dir.path().join("node.toml");
    for (tx, rx, expected) in [
        ("127.0.0.1:2000", "ipc://rx", "`radio.zmq.tx`: must be"),
        ("tcp://127.0.0.1:0", "ipc://rx", "`radio.zmq.tx`: must be"),
        ("ipc://tx", "tcp://localhost", "`radio.zmq.rx`: must be"),
        ("ipc://tx", "tcp://*:2001", "`radio.zmq.rx`: connects"),
        ("ipc://tx", "ipc://tx", "`radio.zmq.rx`: is this node's own"),
    ] {
        std::fs::write(&path, config(1, tx, rx)).unwrap();
        let error = NodeConfig::load(&path).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }

    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let tx = format!("tcp://{}", taken.local_addr().unwrap());
    std::fs::write(&path, config(1, &tx, "ipc://rx")).unwrap();
    let error = fails(lampyrd(dir.path()).arg("--config").arg(path), 1);
    let cure = match cfg!(feature = "zmq") {
        true => "change `radio.zmq.tx`",
        false => "--features zmq",
    };
    assert!(error.contains(cure), "{error}");
}

#[cfg(feature = "zmq")]
#[test]
fn a_node_waits_for_its_peer_outlives_it_and_stops_while_waiting() {
    use lampyrd::status::LinkState;
    use nix::sys::signal::Signal;

    use crate::process::{Daemon, eventually};

    let dir = TempDir::new().unwrap();
    let start = |id: u16| {
        let [tx, rx] = [id, 3 - id].map(|id| format!("ipc://from-{id}"));
        Daemon::start(dir.path(), id, &config(id, &tx, &rx), |_| {})
    };
    let mut first = start(1);
    assert_eq!(first.status().counters.samples, 0);
    for restarts in 0..2 {
        let second = start(2);
        let report = eventually("packets both ways", || {
            let report = second.status();
            assert!(report.uptime_s < 60.0, "{report:#?}");
            let counters = &report.counters;
            (counters.test_packets > 10 && counters.packets_sent > 10).then_some(report)
        });
        // The streams are level only if the path has no length.
        let peer = &report.neighbors[0];
        assert_eq!(peer.link, LinkState::Up);
        assert!(peer.distance_m.unwrap().abs() < 100.0, "{report:#?}");
        let counters = first.status().counters;
        assert_eq!((counters.reopens, counters.late_bursts), (restarts, 0));
    }
    first.await_log("lost the peer");
    first.signal(Signal::SIGTERM);
    first.await_success();
    assert!(!dir.path().join("from-1").exists());
}
