//! Keeping the hello windows usable.

use std::ops::Range;

use super::air::{FRAME, Network, Signal};
use crate::geometry::Geometry;
use crate::{Airtime, Config, Edge, LocalTime, Turn};

/// Nodes in one room that have had time to settle, with no turn on record.
fn settled(count: u16) -> Network {
    let mut network = Network::default();
    (1..=count).for_each(|id| network.start(id, None, 1));
    network.run(80);
    network.nodes.iter_mut().for_each(|node| node.turns.clear());
    network
}

fn turns(network: &Network) -> impl Iterator<Item = &Turn> {
    network.nodes.iter().flat_map(|node| &node.turns)
}

/// The START pulse with its header, and the END pulse.
fn signals(turn: &Turn) -> impl Iterator<Item = Range<i64>> {
    let end = turn.end_pulse.map(|start| start..start + 512);
    std::iter::once(turn.start..turn.header_end).chain(end)
}

/// How many of the slots' signals lie in a window.
fn signals_in_windows(network: &Network) -> usize {
    let geometry = Geometry::new(&Config::new(1, 2e6, Airtime::new(512, 1030, 24.0)));
    let (now, time) = (
        network.now,
        network.nodes[0]
            .mac
            .network_time(LocalTime::from_sample(network.now))
            .unwrap(),
    );
    // A few samples are allowed for rounding.
    let at = |sample: i64| time.plus((sample - now) as f64 / FRAME as f64);
    let in_window = |air: &Range<i64>| {
        let window = geometry.windows(at(air.start + 3)).next().unwrap();
        at(air.end - 3).since(window) > 0.0
    };
    let slots = turns(network).filter(|turn| !turn.beacon.is_hello());
    slots.flat_map(signals).filter(in_window).count()
}

#[test]
fn calls_meet_neither_each_other_nor_a_beacon() {
    let mut network = settled(3);
    network.run(1500);
    let calls = turns(&network)
        .filter(|turn| turn.beacon.is_hello())
        .count();
    // One frame in three has a caller, and now and then its window is of no use.
    assert!((250..=550).contains(&calls), "{calls}");
    let mut all: Vec<_> = turns(&network).flat_map(signals).collect();
    all.sort_by_key(|air| air.start);
    let overlap = all.windows(2).find(|pair| pair[0].end > pair[1].start);
    assert_eq!(overlap, None);
}

#[test]
fn beacons_leave_the_windows_only_while_somebody_knocks() {
    let mut network = settled(8);
    network.run(100);
    // Two windows a frame, and each of eight nodes is hit by about one in 40.
    assert!(signals_in_windows(&network) > 20);

    let knock = |network: &mut Network, round: i64| {
        network.inject([(round * 7919 % FRAME, Signal::Pulse(Edge::Start))]);
        network.run(2);
    };
    knock(&mut network, 1);
    network.nodes.iter_mut().for_each(|node| node.turns.clear());
    (2..52).for_each(|round| knock(&mut network, round));
    assert_eq!(signals_in_windows(&network), 0);
    assert!(turns(&network).count() >= 8 * 99);
}
