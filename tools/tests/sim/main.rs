//! `lampyr sim` and `lampyr predict`, run as a user runs them.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

const DEMO: &str = include_str!("../../../configs/demo.toml");
const THREE_CLIQUES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../configs/three-cliques.toml");

fn lampyr(folder: &Path, args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_lampyr"))
        .args(args)
        .current_dir(folder)
        .output()
        .unwrap()
}

fn printed(folder: &Path, args: &[&str]) -> String {
    let output = lampyr(folder, args);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn json(args: &[&str]) -> Value {
    serde_json::from_str(&printed(Path::new("."), &[args, &["--json"]].concat())).unwrap()
}

fn refusal(folder: &Path, args: &[&str]) -> String {
    let output = lampyr(folder, args);
    assert!(!output.status.success() && output.stdout.is_empty());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn the_demo_divides_the_frame_by_demand_on_samples() {
    let outcome = json(&["sim", "--frames", "48"]);
    let nodes = outcome["nodes"].as_array().unwrap();
    assert_eq!(nodes.len(), 4);
    for (node, demand) in nodes.iter().zip([4.0, 8.0, 12.0, 16.0]) {
        assert!(
            (node["share"].as_f64().unwrap() * 44.0 / demand - 1.0).abs() < 0.02,
            "{node}"
        );
        assert!(node["goodput_bps"].as_f64().unwrap() > 1e5, "{node}");
    }
    assert!(outcome["settled_frame"].is_u64());
    assert!(outcome["sync"]["max_ns"].as_f64().unwrap() < 500.0);
    assert_eq!(outcome["data_collisions"], 0);
}

#[test]
fn the_table_sets_measured_beside_predicted() {
    let text = printed(Path::new("."), &["sim", "--events"]);
    let row: Vec<_> = text
        .lines()
        .find(|line| line.starts_with("4 harbour"))
        .unwrap()
        .split_whitespace()
        .collect();
    assert_eq!(row[2..5], ["16", "36.36%", "36.36%"], "{text}");
    assert_eq!(text.lines().filter(|line| line.contains('█')).count(), 4);
}

#[test]
fn a_seed_fixes_the_result_however_the_file_was_saved() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("windows.toml"),
        format!("\u{feff}{}", DEMO.replace('\n', "\r\n")),
    )
    .unwrap();
    let run = |more: &[&str]| {
        printed(
            folder.path(),
            &[&["sim", "--events", "--json"], more].concat(),
        )
    };
    assert_eq!(run(&["--seed", "7"]), run(&["--seed", "7", "windows.toml"]));
    assert_ne!(
        run(&["--seed", "7"]).replace("\"seed\":7", ""),
        run(&["--seed", "8"]).replace("\"seed\":8", "")
    );
}

#[test]
fn a_sweep_stays_in_the_predicted_range_and_each_run_can_be_repeated() {
    let range = &json(&["predict", THREE_CLIQUES])["nodes"][4]["share_range"];
    let sweep = json(&[
        "sim",
        THREE_CLIQUES,
        "--ideal",
        "--runs",
        "20",
        "--seed",
        "100",
    ]);
    let runs = sweep["runs"].as_array().unwrap();
    assert_eq!(runs.len(), 20);
    for run in runs {
        let share = run["nodes"][4]["share"].as_f64().unwrap();
        assert!(
            range[0].as_f64().unwrap() - 1e-4 < share && share < range[1].as_f64().unwrap() + 1e-4
        );
    }
    let single = json(&["sim", THREE_CLIQUES, "--ideal", "--seed", "113"]);
    assert_eq!(runs[13]["settled_frame"], single["settled_frame"]);
    assert_eq!(runs[13]["nodes"][4]["share"], single["nodes"][4]["share"]);
}

#[test]
fn traces_hold_every_frame_and_the_report_every_node() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    printed(
        folder.path(),
        &["sim", "--events", "--trace", "t.csv", "--report", "r.html"],
    );
    printed(folder.path(), &["sim", "--events", "--trace", "t.json"]);
    let (csv, frames) = (
        read("t.csv"),
        serde_json::from_str::<Vec<Value>>(&read("t.json")).unwrap(),
    );
    assert_eq!((csv.lines().count(), frames.len()), (1 + 4 * 100, 100));
    let last: Vec<f64> = csv
        .lines()
        .last()
        .unwrap()
        .split(',')
        .map(|cell| cell.parse().unwrap())
        .collect();
    assert!((last[6] - last[5] - 16.0 / 44.0).abs() < 1e-3);
    assert!((last[5] - frames[99]["nodes"][3]["slot_start"].as_f64().unwrap()).abs() < 1e-8);
    assert!(read("r.html").contains("harbour"));
}

#[test]
fn warnings_go_to_standard_error() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("s.toml"),
        "node = [{ id = 1 }, { id = 2, network-id = 9 }]",
    )
    .unwrap();
    let output = lampyr(folder.path(), &["sim", "s.toml", "--events", "--json"]);
    assert!(
        String::from_utf8(output.stderr)
            .unwrap()
            .contains("node 1: network 9 is in range")
    );
    assert!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["warnings"][0].is_object());
}

#[test]
fn mistakes_are_refused_before_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let long = ["sim", "--frames", "100000000"];
    assert!(refusal(folder.path(), &["sim", "absent.toml"]).contains("absent.toml"));
    assert!(refusal(folder.path(), &["sim", THREE_CLIQUES]).contains("--events"));
    assert!(
        refusal(folder.path(), &[&long[..], &["--trace", "t.txt"]].concat())
            .contains(".csv or .json")
    );
    assert!(
        refusal(
            folder.path(),
            &[&long[..], &["--report", "absent/r.html"]].concat()
        )
        .contains("absent")
    );
}

#[test]
fn the_narrow_example_fits_100_khz_and_carries_data() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../configs/bands/70cm.toml");
    let settings: toml::Table = fs::read_to_string(file).unwrap().parse().unwrap();
    assert!(settings["sample-rate"].as_float().unwrap() <= 100e3);
    let outcome = json(&["sim", file, "--frames", "60"]);
    let nodes = outcome["nodes"].as_array().unwrap();
    assert_eq!(nodes.len(), 3);
    for node in nodes {
        let share = node["share"].as_f64().unwrap();
        assert!((share * 63.0 / 20.0 - 1.0).abs() < 0.02, "{node}");
        // 16-QAM 1/2, 6 dB over its threshold here, would carry 43 kbit/s in such a share.
        assert!(node["goodput_bps"].as_f64().unwrap() > 35e3, "{node}");
    }
    assert_eq!(outcome["data_collisions"], 0);
}
