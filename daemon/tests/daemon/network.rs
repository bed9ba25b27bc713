//! Separate processes that share nothing but IQ files form a network.

use std::fs::File;

use lampyrd::radio::loopback::Pace;
use lampyrd::status::{LinkState, Report};
use nix::sys::signal::Signal;

use crate::air::Air;
use crate::process::Daemon;

const PPM: [f64; 4] = [-20.0, 7.0, 20.0, -7.0];
const SAMPLE_S: f64 = 0.5e-6;

fn ppm(id: u16) -> f64 {
    PPM[usize::from(id) - 1]
}

fn start(air: &Air, id: u16) -> Daemon {
    let keys = format!("demand = {}\ntraffic = 'saturate'", 4 * id);
    let radio = format!("clock-ppm = {}\nsnr-db = 15\ndistance-m = 300", ppm(id));
    air.start(id, &keys, &radio)
}

/// What a node's network clock reads, in seconds, at the air's present true time.
fn clock_reading(air: &Air, node: &Daemon) -> f64 {
    let pair = node.client().time().unwrap();
    let then = air
        .monitor
        .true_time(node.id, pair.radio_sample, 0.0)
        .unwrap();
    let rate = (1.0 + ppm(node.id) * 1e-6) * (1.0 + pair.rate_ppm * 1e-6);
    pair.network_ns as f64 / 1e9 + air.monitor.time().since(then) * rate
}

/// Runs until `seconds`, and checks that `nodes` are then a network that has settled.
fn expect_network(air: &mut Air, nodes: &[Daemon], seconds: f64) {
    air.run_until(seconds - 0.5);
    let before: Vec<Report> = nodes.iter().map(Daemon::status).collect();
    air.run_until(seconds);
    let weights: f64 = nodes.iter().map(|node| f64::from(4 * node.id + 1)).sum();
    for (node, before) in nodes.iter().zip(before) {
        air.await_hold(node);
        let (id, report) = (node.id, node.status());
        let error = air.share(id) / (f64::from(4 * id) / weights) - 1.0;
        let offset = clock_reading(air, node) - clock_reading(air, &nodes[0]);
        let (percent, ns, kb) = (100.0 * error, offset * 1e9, node.peak_kb());
        println!("{seconds} s, node {id}: share {percent:+.3}%, clock {ns:+.1} ns, {kb} kB");
        assert!(error.abs() < 0.02 && offset.abs() < SAMPLE_S / 2.0 && kb < 64_000);
        let up = report.neighbors.iter().filter(|n| n.link == LinkState::Up);
        assert_eq!(up.count(), nodes.len() - 1, "{report:#?}");
        let added = report.counters.since(&before.counters);
        assert!(
            added.test_packets > 10 && added.packets_sent > 5,
            "{report:#?}"
        );
        assert_eq!(report.counters.test_packets_damaged, 0);
        assert_eq!(report.counters.late_bursts, 0);
    }
}

#[test]
fn four_daemons_divide_the_frame_and_outlive_a_kill() {
    let mut air = Air::new(Pace::LockStep, 4);
    let mut nodes: Vec<Daemon> = (1..=4).map(|id| start(&air, id)).collect();
    expect_network(&mut air, &nodes, 4.5);
    let early_kb = nodes[0].peak_kb();

    drop(nodes.remove(2));
    expect_network(&mut air, &nodes, 7.5);

    nodes.push(start(&air, 3));
    expect_network(&mut air, &nodes, 11.5);

    let (bursts, collisions) = air.collisions();
    assert!(
        bursts > 300 && collisions.is_empty(),
        "{collisions:?} of {bursts}"
    );
    assert!(nodes[0].peak_kb() < early_kb + 4000, "from {early_kb} kB");
    for node in &nodes {
        assert_eq!(node.status().failing_stage, None, "{:#?}", node.status());
    }
}

#[test]
fn lock_step_runs_repeat_exactly() {
    let run = |order: [u16; 2]| {
        let mut air = Air::new(Pace::LockStep, 2);
        let result = |id| air.dir().join(format!("{id}.json"));
        let mut nodes = order.map(|id| {
            let radio = format!("snr-db = 12\nloss = 0.05\nclock-ppm = {id}");
            let config = air.config(id, "sample-rate = 1e6\ntraffic = 'saturate'", &radio);
            Daemon::start(air.dir(), id, &config, |command| {
                command.args(["--duration", "3s", "--json"]);
                command.stdout(File::create(result(id)).unwrap());
            })
        });
        let first = result(1);
        air.run_until(4.0);
        nodes.iter_mut().for_each(Daemon::await_success);
        let mut report: Report = serde_json::from_reader(File::open(first).unwrap()).unwrap();
        report.headroom = None;
        report.time.as_mut().unwrap().host_unix_ns = 0;
        report
    };
    let report = run([1, 2]);
    assert!(report.counters.test_packets > 0 && (report.uptime_s - 3.0).abs() < 0.002);
    assert_eq!(report, run([2, 1]));
}

#[test]
fn a_signal_brings_a_goodbye_and_leaves_nothing_behind() {
    let mut air = Air::new(Pace::LockStep, 3);
    let [stayer, mut leavers @ ..] = [1, 2, 3].map(|id| air.start_slow(id, ""));
    air.run_until(3.0);
    for (leaver, signal) in leavers.iter().zip([Signal::SIGTERM, Signal::SIGINT]) {
        leaver.signal(signal);
    }
    // Silence takes 12 frames to notice.
    air.run_until(3.5);
    for leaver in &mut leavers {
        leaver.await_success();
        stayer.await_log(&format!("node {} left", leaver.id));
        assert!(!leaver.socket.exists());
    }
    assert_eq!(stayer.status().neighbors, []);
    let files = std::fs::read_dir(air.dir().join("air")).unwrap();
    assert_eq!(files.count(), 2, "the monitor's and the stayer's");
}
