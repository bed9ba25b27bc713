//! Nodes that cannot share a frame say so, and keep apart.

use super::air::{FRAME, Network, Signal};
use crate::beacon::tests::VERSION_1;
use crate::{Event, LocalTime};

fn neighbors(network: &Network) -> usize {
    network.nodes[0]
        .mac
        .neighbors(LocalTime::from_sample(network.now))
        .count()
}

#[test]
fn a_node_of_version_1_is_named_and_not_linked() {
    let mut network = Network::default();
    network.start(1, None, 0);
    network.inject((0..20).map(|frame| (frame * FRAME, Signal::Beacon(VERSION_1[..54].to_vec()))));
    network.run(20);
    assert!(network.nodes[0].events.contains(&Event::OtherVersion(1)));
    assert_eq!(neighbors(&network), 0);
}

#[test]
fn nodes_that_deal_their_slots_differently_never_link() {
    for cycles in 2..=25 {
        let mut network = Network::default();
        network.start(1, None, 0);
        network.start_with(2, None, 0, |config| config.cycles = cycles);
        network.run(15);
        assert!(
            network.nodes[0].events.contains(&Event::SettingsDiffer(2)),
            "{cycles}"
        );
        assert_eq!(neighbors(&network), 0);
    }
}
