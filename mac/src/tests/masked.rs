//! A newcomer at which the headers of members are drowned.

use super::air::Network;
use crate::State;

/// Two settled members, and a newcomer that has read each of them once.
fn with_a_newcomer(run: u64) -> Network {
    let mut network = Network::default();
    (1..=2).for_each(|id| network.start(id, None, run));
    network.run(40);
    network.start(3, None, run);
    network.run(1);
    network
}

#[test]
fn a_slot_whose_headers_are_drowned_may_hide_a_second_node() {
    for run in 0..8 {
        let mut network = with_a_newcomer(run);
        // Node 1's hellos get through, and its pulses explain all that the newcomer hears.
        network.nodes[2].drowned = Some(1);
        let granted = |network: &Network| {
            let hellos = network.nodes[0].turns.iter();
            let answers = hellos.filter(|turn| turn.beacon.is_hello());
            answers
                .flat_map(|turn| &turn.beacon.entries)
                .any(|entry| entry.name.id() == 3)
        };
        for _ in 0..15 {
            if !granted(&network) {
                network.run(1);
            }
        }
        assert!(granted(&network), "{run}");
        network.run(3);
        assert_eq!(network.status(2).state, State::Joining, "{run}");
        network.nodes[2].drowned = None;
        network.run(20);
        assert_eq!(network.status(2).state, State::Member, "{run}");
    }
}
