//! Every JSON field of the release is still printed, with its type. The figures may change.
//!
//! `probe` and `calibrate` need a radio, so they are in the daemon's SoapySDR tests.

use std::fs;
use std::process::{Child, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::fields::assert_fields;
use crate::programs::{Folder, released};

fn assert_has(list: &str, printed: &Value) {
    let list = fs::read_to_string(released(&format!("json/{list}.txt"))).unwrap();
    assert_fields(printed, &list);
}

#[test]
fn sim() {
    let folder = Folder::new();
    let outcome = folder.json("lampyr sim 0.1.0/json/scenario.toml --events --trace t.json");
    assert_has("sim", &outcome);
    let trace = fs::read(folder.path("t.json")).unwrap();
    assert_has("trace", &serde_json::from_slice(&trace).unwrap());
    let runs = folder.json("lampyr sim 0.1.0/configs/demo.toml --events --runs 3");
    assert_has("sim-runs", &runs);
}

#[test]
fn a_trace_keeps_its_columns() {
    let folder = Folder::new();
    folder.run("lampyr sim --events --frames 2 --trace t.csv");
    let columns = "frame,time_s,node,phase,clock_offset_ns,slot_start,slot_end,delivered_bytes";
    let trace = fs::read_to_string(folder.path("t.csv")).unwrap();
    assert!(trace.starts_with(columns), "{trace}");
}

#[test]
fn predict() {
    let prediction = Folder::new().json("lampyr predict 0.1.0/configs/two-cliques.toml");
    assert_has("predict", &prediction);
}

#[test]
fn paper() {
    let findings = Folder::new().json("lampyr paper --runs 10");
    assert_has("paper", &findings);
}

#[test]
fn detect() {
    let lines = Folder::new().run("lampyr detect 0.1.0/recordings/plain --json");
    let pulses = lines.lines().map(|line| line.parse::<Value>().unwrap());
    assert_has("detect", &pulses.collect());
}

/// The middle node of three is heard by an end, whose recording so names one that it cannot hear.
#[test]
fn replay_and_the_metadata_of_a_recording() {
    let folder = Folder::new();
    let scenario = "sample-rate = 500e3\nframes = 50\ntopology = { kind = 'line', nodes = 3 }";
    folder.write("s.toml", scenario);
    folder.run("lampyr sim s.toml --record .");
    assert_has("replay", &folder.json("lampyr replay node-1.rx"));

    let metadata = fs::read(folder.path("node-1.rx.sigmf-meta")).unwrap();
    let mut metadata: Value = serde_json::from_slice(&metadata).unwrap();
    // Annotations have different keys for each label.
    let annotations = metadata["annotations"].take();
    for label in ["START", "END", "header", "data"] {
        let all = annotations.as_array().unwrap().iter();
        metadata[label] = all
            .rev()
            .find(|a| a["core:label"] == label)
            .unwrap()
            .clone();
    }
    metadata.as_object_mut().unwrap().remove("annotations");
    assert_has("sigmf", &metadata);
}

struct Daemon(Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn status_time_and_the_daemons_last_report() {
    let folder = Folder::new();
    for id in [1, 2] {
        let radio = "radio.loopback = { dir = 'air', pace = 'lock-step', nodes = 2 }";
        let config = format!("id = {id}\nsample-rate = 500e3\ntraffic = 'saturate'\n{radio}");
        folder.write(&format!("{id}.toml"), &config);
    }
    let mut first = folder.command("lampyrd --config 1.toml");
    let _first = Daemon(first.stderr(Stdio::null()).spawn().unwrap());
    let report = folder.json("lampyrd --config 2.toml --duration 6s");
    assert_has("status", &report);

    // Its neighbour has left, so the first node needs another for a full status.
    let mut second = folder.command("lampyrd --config 2.toml");
    let _second = Daemon(second.stderr(Stdio::null()).spawn().unwrap());
    let deadline = Instant::now() + Duration::from_secs(120);
    let ask = |line: &str, is_full: fn(&Value) -> bool| loop {
        let output = folder.command(line).output().unwrap();
        match serde_json::from_slice(&output.stdout) {
            Ok(answer) if is_full(&answer) => break answer,
            _ => assert!(Instant::now() < deadline, "{line}: {output:?}"),
        }
        sleep(Duration::from_millis(20));
    };
    let status = ask("lampyr status --node 1 --json", |status| {
        status["slot"].is_object() && status["neighbors"][0]["slot"].is_object()
    });
    assert_has("status", &status);
    assert_has(
        "time",
        &ask("lampyr time --node 1 --json", Value::is_object),
    );
}
