//! The JSON fields that release 0.1.0 printed about a radio; see `docs/promises.md`.

#[path = "../../../tools/tests/promises/fields.rs"]
mod fields;

use std::fs;

use tempfile::TempDir;

use crate::rig::{Node, TIMED, in_lock_step, json, program};
use fields::assert_fields;

#[test]
fn probe_keeps_its_fields() {
    let mut probe = in_lock_step(program("lampyr"));
    probe.args([
        "probe",
        "--duration=100ms",
        "--frequency=433e6",
        "--transmit",
    ]);
    probe.arg("--device=driver=lampyr,pace=lock-step,profile=usrp");
    let list = include_str!("../../../tools/tests/promises/0.1.0/json/probe.txt");
    assert_fields(&json(&mut probe), list);
    assert_fields(&json(program("lampyr").arg("probe")), "devices[] object");
}

#[test]
fn calibrate_keeps_its_fields() {
    let dir = TempDir::new().unwrap();
    let file = dir.path().join("node.toml");
    fs::write(&file, Node::new("usrp").text(1, TIMED, ",pace=lock-step")).unwrap();
    let mut calibrate = in_lock_step(program("lampyr"));
    calibrate.args(["calibrate", "--config"]).arg(&file);
    let list = include_str!("../../../tools/tests/promises/0.1.0/json/calibrate.txt");
    assert_fields(&json(&mut calibrate), list);
}
