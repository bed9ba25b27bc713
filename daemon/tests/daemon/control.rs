//! Watching and steering a daemon: its socket, signals, logs, metrics and service manager.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::process::{Command, Stdio};
use std::time::Duration;

use lampyrd::config::Demand;
use lampyrd::radio::loopback::Pace;
use lampyrd::status::Health;
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::air::Air;
use crate::process::{Daemon, fails, lampyrd, outside_tool};

fn exchange(mut stream: impl Read + Write, request: &str) -> String {
    stream.write_all(request.as_bytes()).unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    reply
}

#[test]
fn demand_follows_the_socket_and_a_good_reload_but_not_a_bad_one() {
    let mut air = Air::new(Pace::LockStep, 2);
    let [node, _other] = [1, 2].map(|id| air.start_slow(id, "demand = 10\nlog.format = 'json'"));
    air.run_until(2.0);
    assert_eq!(
        node.client().set_demand(Demand::Fixed(28)).unwrap().demand,
        28
    );
    air.run_until(4.0);
    assert!(
        (air.share(1) - 28.0 / 40.0).abs() < 0.01,
        "{}",
        air.share(1)
    );

    let old = fs::read_to_string(&node.config).unwrap();
    fs::write(&node.config, old.replace("demand = 10", "demand = 0")).unwrap();
    node.signal(Signal::SIGHUP);
    assert!(
        node.await_log("keeping the old")
            .contains("1.toml:3: `demand`")
    );
    assert_eq!(node.status().demand, 28);

    let new = "demand = 8\nsync.alpha = 0.6\nlog.level = 'debug'";
    fs::write(&node.config, old.replace("demand = 10", new)).unwrap();
    node.signal(Signal::SIGHUP);
    node.await_log("a change of `sync.alpha` needs a restart");
    air.run_until(6.0);
    assert!((air.share(1) - 8.0 / 20.0).abs() < 0.01, "{}", air.share(1));
    let beacon: Value = serde_json::from_str(&node.await_log("\"DEBUG\"")).unwrap();
    assert_eq!(
        (&beacon["message"], &beacon["from"]),
        (&"beacon".into(), &2.into())
    );
}

#[test]
fn stuck_and_garbled_clients_hold_up_neither_the_radio_nor_other_clients() {
    let mut air = Air::new(Pace::LockStep, 2);
    let [node, _other] = [1, 2].map(|id| air.start_slow(id, "traffic = 'saturate'"));
    let mode = fs::metadata(&node.socket).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o660);
    let connect = || UnixStream::connect(&node.socket).unwrap();
    let habits: [&[u8]; 4] = [b"", b"stat", b"status\n", &[0xff; 20_000]];
    let _never_read: Vec<UnixStream> = (habits.iter().cycle().take(200))
        .map(|bytes| {
            let mut client = connect();
            // The daemon may hang up on garbage before all of it is written.
            let _ = client.write_all(bytes);
            client
        })
        .collect();
    air.run_until(3.0);
    let counters = node.status().counters;
    assert!(counters.samples > 2_980_000 && counters.test_packets > 0 && counters.late_bursts == 0);
    for request in [
        "\n",
        "demand\n",
        "demand -1\n",
        "status now\n",
        "\u{1b}[2J\n",
    ] {
        let reply: Value = serde_json::from_str(&exchange(connect(), request)).unwrap();
        assert!(reply["error"].is_string(), "{reply}");
    }
    assert!(exchange(connect(), " time \r\n").contains("\"network_ns\""));
}

#[test]
fn a_log_that_nobody_reads_does_not_stall_the_radio() {
    let mut air = Air::new(Pace::LockStep, 2);
    let keys = "sample-rate = 1e6\ntraffic = 'saturate'\nlog.level = 'trace'";
    let (_unread, mut pipe) = std::io::pipe().unwrap();
    nix::fcntl::fcntl(&pipe, nix::fcntl::FcntlArg::F_SETPIPE_SZ(4096)).unwrap();
    pipe.write_all(&[b' '; 4096]).unwrap();
    let mut node = Daemon::start(air.dir(), 1, &air.config(1, keys, ""), |command| {
        command.stderr(Stdio::from(pipe));
    });
    let _other = air.start(2, keys, "");
    air.run_until(3.0);
    assert!(node.status().counters.test_packets > 0);
    node.signal(Signal::SIGTERM);
    air.run_until(3.6);
    node.await_success();
}

/// Scrapes a node that has a neighbour, checks the answer, and returns the metrics.
fn scrape() -> String {
    let mut air = Air::new(Pace::LockStep, 2);
    let keys = "metrics.listen = '127.0.0.1:0'\ntraffic = 'saturate'";
    let [node, _other] = [1, 2].map(|id| air.start_slow(id, keys));
    air.run_until(3.0);
    air.await_hold(&node);
    let line = node.await_log("serving metrics");
    let connect = || TcpStream::connect(line.rsplit('=').next().unwrap()).unwrap();
    let _stuck = connect();
    let response = exchange(
        connect(),
        "GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n",
    );
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    assert!(
        head.starts_with("HTTP/1.1 200") && head.contains(&format!("Length: {}\r", body.len()))
    );
    let value = |name: &str| -> f64 {
        let line = body.lines().find_map(|line| line.strip_prefix(name));
        line.expect(body).trim().parse().unwrap()
    };
    assert_eq!(value("lampyr_locked "), 1.0);
    assert!((value("lampyr_samples_total ") - 3e6).abs() < 3000.0);
    assert!((value("lampyr_neighbor_snr_decibels{neighbor=\"2\"}") - 30.0).abs() < 1.0);
    assert!(exchange(connect(), "GET / HTTP/1.0\r\n\r\n").starts_with("HTTP/1.1 404"));
    body.into()
}

#[test]
fn the_metrics_are_served() {
    assert!(scrape().contains("# TYPE lampyr_locked gauge"));
}

#[test]
#[ignore = "needs promtool"]
fn prometheus_accepts_the_metrics() {
    let mut promtool = Command::new("promtool");
    let output = outside_tool(promtool.args(["check", "metrics"]), &scrape());
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn the_service_manager_hears_of_readiness_life_and_the_stop() {
    let air = Air::new(Pace::RealTime, 1);
    let path = air.dir().join("notify");
    let manager = UnixDatagram::bind(&path).unwrap();
    manager
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    let config = air.config(1, "sample-rate = 1e6\nlisten-only = true", "");
    let mut node = Daemon::start(air.dir(), 1, &config, |command| {
        command
            .env("NOTIFY_SOCKET", &path)
            .env("WATCHDOG_USEC", "30000000");
    });
    let mut messages = std::iter::repeat_with(|| {
        let mut bytes = [0; 64];
        let len = manager.recv(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes[..len]).trim().to_owned()
    });
    let first: Vec<String> = messages.by_ref().take(3).collect();
    assert_eq!(first, ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]);
    node.signal(Signal::SIGTERM);
    assert_eq!(
        messages.find(|text| text != "WATCHDOG=1").unwrap(),
        "STOPPING=1"
    );
    node.await_success();
}

#[test]
fn status_names_the_first_failing_stage_and_its_cure() {
    let mut air = Air::new(Pace::LockStep, 10);
    let key = air.dir().join("key");
    fs::write(&key, &*lampyrd::net::generate_key().unwrap()).unwrap();
    fs::set_permissions(&key, fs::Permissions::from_mode(0o600)).unwrap();
    // Each pair has a frequency to itself. The first of it is asked.
    let pairs = [
        ("pulse-length = 1024", "", "pulses", "`pulse-length`"),
        ("security.key-file = 'key'", "", "headers", "same key"),
        ("network-id = 7", "", "headers", "`network-id`"),
        ("frame = '120ms'", "", "headers", "`frame`"),
        ("", "snr-db = -6", "headers", "too weak"),
    ];
    let mut nodes = Vec::new();
    for (pair, (keys, radio, ..)) in (1..).zip(pairs) {
        let shared = format!("sample-rate = 1e6\nfrequency = {pair}e8");
        nodes.push([
            air.start(2 * pair, &format!("{shared}\n{keys}"), radio),
            air.start(2 * pair + 1, &shared, radio),
        ]);
    }
    air.run_until(1.0);
    assert_eq!(
        nodes[0][0].status().failing_stage,
        None,
        "it has only just started"
    );
    air.run_until(6.0);
    for ([node, _], (.., name, cure)) in nodes.iter().zip(pairs) {
        let stages = node.status().stages;
        let mut failing = stages
            .iter()
            .filter(|stage| stage.health == Health::Failing);
        let found = failing.next().is_some_and(|stage| {
            stage.name == name && stage.cure.as_ref().is_some_and(|text| text.contains(cure))
        });
        assert!(found && failing.next().is_none(), "{cure}: {stages:#?}");
    }
}

#[test]
fn a_daemon_that_cannot_start_says_why_and_harms_nothing() {
    let air = Air::new(Pace::LockStep, 1);
    let running = air.start_slow(1, "");
    let attempt = |id, keys: &str, code| {
        let config = air.config(id, &format!("sample-rate = 1e6\n{keys}"), "");
        fs::write(air.dir().join("new.toml"), config).unwrap();
        fails(lampyrd(air.dir()).args(["--config", "new.toml"]), code)
    };
    assert!(attempt(2, "frame = '1ms'", 78).starts_with("error: new.toml:3: `frame`"));
    assert!(attempt(2, "security.key-file = 'no'", 78).contains(":3: `security.key-file`"));
    assert!(attempt(1, "", 1).contains("node 1 is already there"));
    assert!(attempt(2, "status.socket = '1.toml'", 1).contains("in the way"));
    let taken = format!("status.socket = {:?}", running.socket);
    assert!(attempt(2, &taken, 1).contains("another daemon"));
    assert!(running.config.is_file() && running.status().id == 1);
}
