//! What only a radio or a stalled host can do to a node.

use super::air::{FRAME, Network};
use crate::{LocalTime, State};

fn settled(count: u16) -> Network {
    let mut network = Network::default();
    (1..=count).for_each(|id| network.start(id, None, 0));
    network.run(30);
    network
}

/// Keeps a node away for some frames, and forgets all turns up to its return.
fn stall(network: &mut Network, index: usize, frames: i64) {
    network.nodes[index].away = true;
    network.run(frames);
    network.nodes[index].away = false;
    network.nodes.iter_mut().for_each(|node| node.turns.clear());
}

fn lose_time(network: &mut Network) {
    let now = LocalTime::from_sample(network.now);
    network.nodes[0].mac.handle_gap(now, 1e5);
    network.nodes[0].turns.clear();
    network.clear();
}

fn assert_even(network: &Network) {
    let count = network.nodes.len();
    for status in (0..count).map(|index| network.status(index)) {
        assert!(
            status.state == State::Member && status.gate_open,
            "{status:?}"
        );
        assert!((status.slot.unwrap().share * count as f64 - 20.0 / 21.0).abs() < 1e-3);
    }
}

#[test]
fn a_node_that_was_stalled_asks_for_its_slot_again() {
    let mut network = settled(3);
    stall(&mut network, 0, 25);
    network.run(30);
    assert!(network.nodes[0].turns[0].beacon.is_hello());
    assert_even(&network);
}

#[test]
fn a_short_stall_costs_no_more_than_the_turns_missed() {
    for node in 0..3 {
        let mut network = settled(3);
        stall(&mut network, node, 2);
        network.run(3);
        let mut turns = network.nodes.iter().flat_map(|node| &node.turns);
        assert!(turns.all(|turn| turn.beacon.slot().is_some()));
        assert_even(&network);
    }
}

#[test]
fn a_node_that_lost_the_time_is_silent_until_it_hears_it() {
    let mut network = settled(2);
    lose_time(&mut network);
    network.nodes[1].away = true;
    network.run(3);
    assert!(network.nodes[0].turns.is_empty());
    network.nodes[1].away = false;
    network.run(8);
    assert_even(&network);
}

#[test]
fn a_lost_node_whose_neighbour_restarted_does_not_wait_for_ever() {
    let mut network = settled(2);
    lose_time(&mut network);
    network.nodes.pop();
    network.start(2, None, 1);
    network.run(60);
    assert_even(&network);
}

#[test]
fn two_radios_without_timestamps_that_are_both_late_keep_the_frame() {
    let mut network = Network::default();
    network.late = 300;
    for id in 1..=2 {
        network.start_with(id, None, 0, |config| {
            (config.timing_slack, config.guard) = (2000.0, 6000.0);
            (config.tx_uncertainty, config.one_turn_a_frame) = (200.0, true);
        });
    }
    network.run(30);
    let before = network.time(0);
    for _ in 0..50 {
        network.run(1);
        // Such a radio estimates its count anew after each turn.
        let now = LocalTime::from_sample(network.now);
        (network.nodes.iter_mut()).for_each(|node| node.mac.handle_gap(now, 200.0));
    }
    let lost = (50.0 - network.time(0).since(before)) * FRAME as f64;
    assert!(lost.abs() < 300.0, "{lost} samples in 50 frames");
    assert!((network.nodes[0].mac.take_lateness().unwrap() - 300.0).abs() < 10.0);
}
