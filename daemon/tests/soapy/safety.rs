//! Nothing radiates unasked, beyond the duty cycle, or after the end.

use std::fs;

use lampyrd::radio::loopback::{LoopbackConfig, Monitor, Pace};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::rig::{Node, Process, Rig, TIMED, fail, in_lock_step, program};

/// The bursts that a probe of a LimeSDR radiates. That radio does so even to calibrate itself.
fn bursts_of_a_probe(args: &[&str]) -> usize {
    let dir = TempDir::new().unwrap();
    let mut air = LoopbackConfig::new(dir.path());
    air.pace = Pace::LockStep;
    let mut monitor = Monitor::open(&air).unwrap();
    let device = format!(
        "driver=lampyr,profile=lime,pace=lock-step,air={}",
        dir.path().display()
    );
    let mut command = in_lock_step(program("lampyr"));
    command
        .args(["probe", "--duration=50ms", "--device", &device])
        .args(args);
    let mut probe = Process(command.stdout(std::process::Stdio::null()).spawn().unwrap());
    let mut bursts = 0;
    monitor.advance(5.0, |_, _| bursts += 1).unwrap();
    assert!(probe.0.wait().unwrap().success());
    bursts
}

#[test]
fn a_probe_radiates_only_when_told_to() {
    assert_eq!(bursts_of_a_probe(&["--frequency=915e6"]), 0);
    assert!(bursts_of_a_probe(&["--frequency=915e6", "--transmit"]) >= 16);
    let said = fail(program("lampyr").args(["probe", "--device=driver=lampyr", "--transmit"]));
    assert!(said.contains("--frequency"), "{said}");
}

#[test]
fn a_node_needs_both_a_frequency_and_the_switch() {
    let silent = |profile| Node {
        silent: true,
        ..Node::new(profile)
    };
    let mut rig = Rig::start(TIMED, &[silent("lime"), silent("usrp")]);
    rig.run_to(14.0);
    assert_eq!(rig.trace.bursts().len(), 0);

    let file = rig.dir.path().join("1.toml");
    let said = fail(program("lampyr").args(["calibrate", "--config"]).arg(&file));
    assert!(said.contains("transmit = true"), "{said}");
    fs::write(
        &file,
        Node::new("usrp")
            .text(1, TIMED, "")
            .replace("frequency", "# frequency"),
    )
    .unwrap();
    let said = fail(
        program("lampyrd")
            .args(["--duration=1s", "--config"])
            .arg(&file),
    );
    assert!(said.contains("needs a `frequency`"), "{said}");
}

#[test]
fn the_duty_cycle_holds_and_leaves_the_link_up() {
    let capped = Node {
        radio: "duty-cycle = 0.2\nduty-window = '1s'",
        ..Node::new("usrp")
    };
    let mut rig = Rig::start(TIMED, &[capped, Node::new("usrp")]);
    rig.run_to(32.0);
    let own: Vec<_> = rig
        .trace
        .bursts()
        .iter()
        .filter(|b| b.id == 1)
        .map(|b| b.span.clone())
        .collect();
    let in_window = |from: f64| -> f64 {
        let inside = |span: &std::ops::Range<f64>| span.end.min(from + 1.0) - span.start.max(from);
        own.iter().map(|span| inside(span).max(0.0)).sum()
    };
    let most = own
        .iter()
        .map(|span| in_window(span.start))
        .fold(0.0, f64::max);
    assert!((0.16..=0.2).contains(&most), "{most}");
    assert_eq!(rig.status(1).counters.capped_bursts, 0);
    assert_eq!(rig.status(2).neighbors[0].beacon_loss, 0.0);
}

#[test]
fn a_node_that_is_stopped_in_a_burst_falls_silent() {
    let mut rig = Rig::start(TIMED, &[Node::new("lime"), Node::new("usrp")]);
    rig.run_to(20.0);
    let turn = rig.trace.last_turn(1, 20.0);
    let middle = 21.0 + ((turn.start + turn.end) / 2.0 / TIMED.frame).fract();
    rig.run_to(middle);
    // Two signals stop it without a goodbye.
    let mut process = rig.processes[0].take().unwrap();
    let pid = Pid::from_raw(process.0.id() as i32);
    kill(pid, Signal::SIGTERM).unwrap();
    kill(pid, Signal::SIGINT).unwrap();
    assert!(process.0.wait().unwrap().success());
    rig.run_to(middle + 3.0);
    let last = rig
        .trace
        .bursts()
        .iter()
        .rfind(|burst| burst.id == 1)
        .unwrap();
    // The radio was ahead of the monitor, and the air ahead of the radio, by its latency.
    assert!(
        last.span.end - middle * TIMED.frame < 0.01,
        "{:?}",
        last.span
    );
}
