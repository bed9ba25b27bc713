//! The ways of real radios: lead, leakage, delay, lost samples and limits on transmitting.

use lampyr_node::engine::BurstKind;

use crate::network::{DISTANCE_M, FRAME, Network, config};
use crate::packets::saturating;

/// Whether node 1 still receives a steady stream from node 0.
fn carries_data(air: &mut Network) -> bool {
    let before = air.nodes[1].engine.counters().test_packets_received;
    air.run(3.0);
    let after = air.nodes[1].engine.counters();
    after.test_packets_received > before + 10 && after.test_packets_corrupt == 0
}

#[test]
fn bursts_come_in_order_and_a_lead_ahead_even_when_that_grows() {
    let mut air = Network::joined([1, 2].map(saturating));
    let (old_lead, new_lead, grown) = (20_000, 50_000, air.nodes[0].sent.len());
    air.nodes[0].engine.set_lead(new_lead);
    assert!(carries_data(&mut air));
    let sent = &air.nodes[0].sent;
    for pair in sent.windows(2) {
        assert!(pair[0].start + pair[0].len as i64 <= pair[1].start);
    }
    assert!(sent.iter().all(|burst| burst.start >= burst.at + old_lead));
    let mut later = sent[grown..]
        .iter()
        .filter(|burst| burst.at > sent[grown].at);
    assert!(later.all(|burst| burst.start >= burst.at + i64::from(new_lead)));
}

#[test]
fn a_node_does_not_hear_its_own_leakage() {
    let mut air = Network::new([(config(1), None)]);
    air.nodes[0].leakage_db = Some(60.0);
    air.join();
    let counters = air.nodes[0].engine.counters();
    assert!(counters.turns > 10);
    assert_eq!(counters.start_pulses + counters.end_pulses, 0);
}

#[test]
fn a_known_transmit_offset_does_not_show_in_the_distance() {
    let configs = [(1, 57.3), (2, 28.0)].map(|(id, offset)| {
        let mut config = config(id);
        config.radio.tx_offset = offset;
        config
    });
    let mut air = Network::joined(configs);
    air.run(15.0);
    let distance_m = air.nodes[0].engine.snapshot().neighbors[0]
        .distance_m
        .unwrap();
    assert!((distance_m - DISTANCE_M).abs() < 1.0, "{distance_m}");
}

#[test]
fn a_radio_that_needs_whole_turns_gets_them() {
    let mut whole = saturating(1);
    whole.radio.whole_turns = true;
    let mut air = Network::joined([whole, config(2)]);
    assert!(carries_data(&mut air));
    for turn in air.nodes[0].sent.split_inclusive(|burst| burst.ends_turn) {
        assert!(matches!(turn[0].kind, BurstKind::Beacon | BurstKind::Hello));
        assert!(turn.iter().all(|burst| burst.at == turn[0].at));
    }
}

#[test]
fn a_duty_cycle_costs_data_and_not_beacons() {
    let mut capped = saturating(1);
    capped.radio.duty_cycle = Some(0.1);
    let mut air = Network::joined([capped, config(2)]);
    let before = *air.nodes[0].engine.counters();
    air.run(10.0);
    let after = air.nodes[0].engine.counters();
    assert_eq!(after.turns - before.turns, 10);
    let duty_cycle = (after.samples_sent - before.samples_sent) as f64 / (10 * FRAME) as f64;
    assert!((0.095..=0.1).contains(&duty_cycle), "{duty_cycle}");
}

#[test]
fn lost_samples_are_counted_and_the_clock_stays() {
    let mut air = Network::joined([1, 2].map(saturating));
    for frames in [0.013, 0.4, 2.7] {
        air.nodes[1].overflowing = true;
        air.run(frames);
        air.nodes[1].overflowing = false;
        assert!(carries_data(&mut air));
        assert!(air.clock_error_ns() < 50.0);
    }
    let lost = air.nodes[1].engine.counters().samples_lost;
    assert!(
        lost.abs_diff((3.113 * FRAME as f64) as u64) < 6000,
        "{lost}"
    );
}

#[test]
fn a_node_whose_radio_lost_track_of_time_locks_again() {
    let mut air = Network::joined([1, 2].map(saturating));
    air.nodes[1].engine.time_lost(10_000.0);
    air.nodes[1].miscount = 7777;
    air.run(20.0);
    assert!(air.clock_error_ns() < 50.0, "{} ns", air.clock_error_ns());
    assert!(carries_data(&mut air));
}
