//! What an outsider cannot do with the wrong key, a recording or bare pulses.

use std::collections::BTreeSet;

use super::air::{FRAME, Network, Node, Signal};
use crate::{Edge, Event, State};

const KEY: u8 = 7;
const SEEDS: u64 = 4;
/// Three nodes with a demand of 20 and a gap of 1.
const FAIR_SHARE: f64 = 20.0 / 63.0;

fn settled(key: u8, run: u64, frames: i64) -> Network {
    let mut network = Network::default();
    (1..=3).for_each(|id| network.start(id, Some(key), run));
    network.run(frames);
    assert_fair(&network);
    network
}

fn assert_fair(network: &Network) {
    for index in 0..3 {
        let status = network.status(index);
        let share = status.slot.map_or(0.0, |slot| slot.share);
        assert!(
            status.gate_open && (share / FAIR_SHARE - 1.0).abs() < 0.05,
            "{status:?}"
        );
    }
}

fn shifted(tape: &[(i64, Signal)], by: i64) -> Vec<(i64, Signal)> {
    tape.iter()
        .map(|(time, signal)| (time + by, signal.clone()))
        .collect()
}

/// Plays `signals` to a settled network, and checks that it believes none and keeps its air.
fn withstands(network: &mut Network, frames: i64, signals: Vec<(i64, Signal)>) {
    let airtime = |network: &Network| {
        network
            .nodes
            .iter()
            .map(|n| n.data_samples)
            .collect::<Vec<_>>()
    };
    let before = airtime(network);
    network.run(10);
    let (usual, clock, began) = (airtime(network), network.time(0), network.now);
    for node in &mut network.nodes {
        node.events.clear();
        node.packets.clear();
    }
    network.inject(
        signals
            .into_iter()
            .filter(|&(time, _)| (0..frames * FRAME).contains(&time)),
    );
    network.run(frames);

    for (index, node) in network.nodes.iter().enumerate() {
        let moved_ns = (network.time(index).since(clock) - frames as f64) * 1e8;
        assert!(moved_ns.abs() < 100.0, "a clock moved {moved_ns} ns");
        // Pulses in a slot do look like an overlap, whoever sends them.
        let is_overlap = |event: &Event| matches!(event, Event::Overlap(_));
        assert!(node.events.iter().all(is_overlap), "{:?}", node.events);
        let sent_at = |packet: &Vec<u8>| i64::from_be_bytes(*packet.last_chunk().unwrap());
        assert!(
            node.packets
                .iter()
                .all(|packet| sent_at(packet) > began - FRAME)
        );
        assert_eq!(BTreeSet::from_iter(&node.packets).len(), node.packets.len());
    }
    let during = airtime(network);
    network.run(30);
    assert_fair(network);
    let kept = |i: usize| {
        (during[i] - usual[i]) as f64 / frames as f64 / ((usual[i] - before[i]) as f64 / 10.0)
    };
    let least = (0..3).map(kept).fold(1.0, f64::min);
    println!("{least:.3} of the data airtime kept over {frames} frames");
    // Unexplained pulses buy 24 frames of quiet, and after that one in ten at most.
    assert!(least > 0.9 - 24.0 / frames as f64, "{least}");
}

#[test]
fn an_older_network_with_the_wrong_key_is_not_believed() {
    for seed in 0..SEEDS {
        let tape = settled(KEY + 1, 100 + seed, 400).tape;
        let signals = shifted(&tape, seed as i64 * 23_456 - 200 * FRAME);
        withstands(&mut settled(KEY, seed, 60), 200, signals);
    }
}

#[test]
fn a_network_does_not_believe_its_own_past() {
    for seed in 0..SEEDS {
        let mut network = settled(KEY, seed, 100);
        // Some replays fall exactly on the slots, or a microsecond beside them.
        let offset = [0, 2, 31_000, 150_000][seed as usize % 4];
        let signals = shifted(&network.tape, offset);
        withstands(&mut network, 100, signals);
    }
}

#[test]
fn a_recording_of_an_earlier_run_is_not_believed() {
    for seed in 0..SEEDS {
        let tape = settled(KEY, 100 + seed, 300).tape;
        let signals = shifted(&tape, seed as i64 * 23_456 - seed as i64 % 2 * 200 * FRAME);
        withstands(&mut settled(KEY, seed, 60), 100, signals);
    }
}

#[test]
fn nodes_that_start_under_a_recording_keep_their_own_time() {
    for seed in 0..SEEDS {
        let old = settled(KEY, 100 + seed, 600);
        let mut network = Network::default();
        // From the recording's own cold start, or from when its clock is far ahead.
        let skip = seed as i64 % 2 * 400 * FRAME + seed as i64 * 23_456;
        let signals = shifted(&old.tape, -skip).into_iter();
        network.inject(signals.filter(|&(time, _)| (0..150 * FRAME).contains(&time)));
        (3..=5).for_each(|id| network.start(id, Some(KEY), seed));
        network.run(150);
        let has_heard = |node: &Node| !node.packets.is_empty();
        assert!(
            network.nodes.iter().all(has_heard),
            "they meet while it plays"
        );
        network.run(60);
        assert_fair(&network);
        for (index, node) in network.nodes.iter().enumerate() {
            assert!(network.time(index).frame() <= 210);
            let is_ghost = |event: &Event| {
                matches!(
                    event,
                    Event::NeighborFound(1 | 2)
                        | Event::ClockAdopted(1 | 2)
                        | Event::DuplicateId(_)
                )
            };
            assert!(!node.events.iter().any(is_ghost), "{:?}", node.events);
            let run = |packet: &Vec<u8>| u64::from_be_bytes(*packet.first_chunk().unwrap()) >> 16;
            assert!(node.packets.iter().all(|packet| run(packet) == seed));
            assert_eq!(network.status(index).state, State::Member);
        }
    }
}

#[test]
fn bare_pulses_take_no_slot_for_good() {
    // Pairs of pulses a frame, and the frames for which they stay in one place.
    for (pairs, stay) in [(1, 1000), (8, 1000), (1, 8), (8, 8), (40, 3), (40, 1)] {
        let signals = (0..600).flat_map(|frame| {
            (0..pairs).flat_map(move |pair| {
                let start = frame * FRAME + (frame / stay * 37_313 + pair * 24_917) % FRAME;
                [(start, Edge::Start), (start + 20_000, Edge::End)]
            })
        });
        let signals = signals.map(|(time, edge)| (time, Signal::Pulse(edge)));
        withstands(&mut settled(KEY, stay as u64, 60), 600, signals.collect());
    }
}
