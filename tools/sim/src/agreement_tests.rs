//! The event simulator against the IQ one, which runs the real modem and the real link.
//!
//! `--nocapture` prints the figures that the manual quotes.

use crate::{Level, Scenario};

/// Checks that the goodput over `seeds` agrees within 15%. One seed may well differ by more, since
/// the two simulators draw differently and so come to different schedules.
fn agree(name: &str, text: &str, seeds: u64) {
    let [iq, events] = [Level::Iq, Level::Events].map(|level| {
        let runs = (1..=seeds).map(|seed| {
            let text = format!("seed = {seed}\nnode-defaults.clock-ppm-spread = 20\n{text}");
            let outcome = crate::run(&Scenario::from_toml(&text).unwrap(), level).unwrap();
            outcome
                .nodes
                .iter()
                .map(|node| node.goodput_bps)
                .sum::<f64>()
        });
        runs.sum::<f64>() / seeds as f64 / 1e6
    });
    let off = events / iq - 1.0;
    println!(
        "{name}: IQ {iq:.2} Mbit/s, events {events:.2}, {:+.0}%",
        100.0 * off
    );
    assert!(iq > 0.5 && off.abs() <= 0.15, "{name}: {iq} and {events}");
}

fn field(nodes: u32, side_m: u32, speed_mps: u32, frames: u32) -> String {
    format!(
        "frames = {frames}\nfield.shadowing-db = 6
         topology = {{ kind = 'scatter', nodes = {nodes}, side-m = {side_m}, speed-mps = {speed_mps} }}"
    )
}

fn crowd(nodes: u32, frames: u32) -> String {
    format!(
        "frames = {frames}\nlink-defaults.snr-db = 30
         topology = {{ kind = 'clique', nodes = {nodes} }}"
    )
}

#[test]
fn on_a_small_field() {
    agree("6 nodes on 1 km", &field(6, 1000, 0, 60), 1);
}

#[test]
#[ignore = "takes a minute"]
fn on_fields() {
    agree("12 nodes on 2 km", &field(12, 2000, 0, 120), 2);
    agree("20 nodes on 3 km", &field(20, 3000, 0, 120), 1);
}

#[test]
#[ignore = "takes a minute"]
fn on_crowds() {
    agree("16 nodes in a room", &crowd(16, 80), 1);
    agree("32 nodes in a room", &crowd(32, 100), 1);
}

#[test]
#[ignore = "takes half a minute"]
fn in_motion_and_fading() {
    agree("8 nodes at 10 m/s", &field(8, 1500, 10, 160), 1);
    let fading = "\nlink-defaults.fading = { profile = 'eva' }";
    agree(
        "4 nodes at 10 m/s in EVA",
        &(field(4, 500, 10, 160) + fading),
        1,
    );
}
