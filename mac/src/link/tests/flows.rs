//! Flows that share a destination.

use super::air::{Air, numbered};
use crate::link::DropReason;

/// A packet's number is its flow times this, plus its place in the flow.
const PER_FLOW: u32 = 1_000_000;

fn offer(air: &mut Air, flow: u32, place: u32, len: usize) {
    let packet = numbered(flow * PER_FLOW + place, len);
    (air.links[0].send_in_flow(air.now, 1, flow, packet)).unwrap();
}

fn of_flow(air: &Air, flow: u32) -> Vec<u32> {
    let numbers = air.numbers(1).into_iter();
    let own = numbers.filter(|number| number / PER_FLOW == flow);
    own.map(|number| number % PER_FLOW).collect()
}

#[test]
fn a_small_packet_leads_its_turn_and_is_never_dropped_for_a_flood() {
    let mut air = Air::new(2, 1);
    for frame in 0..100 {
        // A turn carries 25 of these.
        (0..100).for_each(|n| offer(&mut air, 1, 100 * frame + n, 1500));
        offer(&mut air, 2, frame, 84);
        let before = air.received[1].len();
        air.run(1);
        // Only the packets that the last turn left unfinished may come first.
        let numbers = &air.numbers(1)[before..];
        let place = numbers.iter().position(|&n| n == 2 * PER_FLOW + frame);
        assert!(place.is_some_and(|place| place <= 2), "{frame}: {place:?}");
    }
    assert!(air.links[0].counters().dropped(DropReason::QueueFull) > 5000);
    assert!(of_flow(&air, 1).is_sorted());
    air.run(60);
    assert_eq!(air.unaccounted(0), 0);
}

#[test]
fn busy_flows_get_equal_bytes_whatever_their_packets_and_their_load() {
    let mut air = Air::new(2, 2);
    let flows = [(1, 1500, 60), (2, 200, 100), (3, 6000, 4)];
    for frame in 0..100 {
        for (flow, len, count) in flows {
            (0..count).for_each(|n| offer(&mut air, flow, count * frame + n, len));
        }
        air.run(1);
    }
    let bytes = flows.map(|(flow, len, _)| (of_flow(&air, flow).len() * len) as f64);
    let mean = bytes.iter().sum::<f64>() / 3.0;
    assert!(mean > 1e6, "{bytes:?}");
    assert!(
        bytes.iter().all(|b| (b / mean - 1.0).abs() < 0.03),
        "{bytes:?}"
    );
}

#[test]
fn ever_new_flows_stay_within_the_limit_and_are_all_accounted_for() {
    let mut air = Air::new(2, 3);
    let limit = air.links[0].config.queue_limit();
    for flow in 0..4000 {
        offer(&mut air, flow, 0, 1000);
        assert!(air.links[0].queue_cost() <= limit);
        if flow % 500 == 0 {
            air.run(1);
        }
    }
    air.run(60);
    assert_eq!((air.links[0].queue_cost(), air.unaccounted(0)), (0, 0));
}
