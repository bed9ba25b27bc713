//! Packets arrive once, whole and in order, or are counted.

use proptest::prelude::*;

use super::air::{Air, config};
use crate::link::{BROADCAST, DropReason, MAX_PACKET};

#[test]
fn every_packet_survives_a_third_of_all_bursts_being_lost() {
    let mut air = Air::new(2, 1);
    air.loss = 0.3;
    for frame in 0..300 {
        for packet in 0..8 {
            air.offer(0, 1, 4 + (frame * 131 + packet * 577) % 3000);
        }
        air.run(1);
    }
    air.run(30);
    assert_eq!(air.numbers(1), Vec::from_iter(0..air.offered));
    assert!(air.links[0].counters().retransmissions > 100);
    assert_eq!(air.links[0].counters().packets_sent, u64::from(air.offered));
}

#[test]
fn a_clean_link_sends_nothing_twice_and_numbers_wrap() {
    let mut air = Air::new(2, 2);
    while air.offered < 70_000 {
        (0..1000).for_each(|_| air.offer(0, 1, 30));
        air.run(1);
    }
    air.run(4);
    assert_eq!(air.numbers(1), Vec::from_iter(0..air.offered));
    assert_eq!(air.links[0].counters().retransmissions, 0);
    assert!(
        air.links[0].counters().bursts_sent < 70 * 8,
        "small packets share bursts"
    );
}

#[test]
fn a_long_transmit_lead_is_learnt_and_not_taken_for_loss() {
    for (lead_turns, packets) in [(1, 3), (1, 24), (2, 3), (2, 24), (4, 3), (4, 24)] {
        let mut air = Air::new(2, 6);
        // The small slot ends before the tail of the large one can be acknowledged.
        (air.lead_turns, air.room[1]) = (lead_turns, 4000);
        let mut run = |frames| {
            for _ in 0..frames {
                (0..packets).for_each(|_| air.offer(0, 1, 1500));
                air.run(1);
            }
            let counters = air.links[0].counters();
            (counters.retransmissions, counters.packets_sent)
        };
        let (learning, after) = (run(100), run(100));
        assert_eq!(after.0, learning.0, "a lead of {lead_turns} turns");
        assert!(
            after.1 - learning.1 >= 99 * packets,
            "{lead_turns}: {learning:?} {after:?}"
        );
    }
}

#[test]
fn with_ten_cycles_leads_of_half_a_frame_are_not_taken_for_loss() {
    // A lead that has grown since the start has to be learnt.
    for (lead, turns_to_learn) in [(0.5, 0), (0.03, 400)] {
        let mut air = Air::new(2, 6);
        for node in 0..2 {
            let mut config = config(node as u16);
            (config.cycles, config.lead) = (10, lead);
            air.restart(node, config, true);
        }
        (air.lead_turns, air.room) = (10, vec![9000; 2]);
        let mut run = |turns| {
            for _ in 0..turns {
                air.offer(0, 1, 1500);
                air.run(1);
            }
            air.links[0].counters().retransmissions
        };
        let (learning, after) = (run(turns_to_learn), run(200));
        assert_eq!(after, learning, "{lead}");
    }
}

#[test]
fn the_longest_packet_crosses_many_small_slots() {
    for to in [1, BROADCAST] {
        let mut air = Air::new(3, 3);
        air.room[0] = 2000;
        air.offer(0, to, MAX_PACKET);
        air.run(16);
        assert_eq!(air.numbers(1), [0]);
        assert_eq!(air.numbers(2).len(), usize::from(to == BROADCAST));
    }
}

#[test]
fn a_packet_that_is_given_up_holds_back_no_other() {
    let mut air = Air::new(2, 4);
    air.room[0] = 2000;
    air.offer(0, 1, 1500);
    air.run(1);
    air.loss = 1.0;
    air.run(200);
    assert_eq!(air.links[0].counters().dropped(DropReason::RetryLimit), 1);
    air.loss = 0.0;
    air.run(6);
    assert_eq!(air.links[1].counters().dropped(DropReason::Incomplete), 1);
    air.offer(0, 1, 40);
    air.run(2);
    assert_eq!(air.numbers(1), [1]);

    let bursts = |air: &Air| {
        air.links
            .iter()
            .map(|link| link.counters().bursts_sent)
            .sum::<u64>()
    };
    air.run(4);
    let before = bursts(&air);
    air.run(10);
    assert_eq!(bursts(&air), before, "an idle link is silent");
}

#[test]
fn a_listener_receives_what_is_sent_to_others() {
    let mut air = Air::new(3, 5);
    let mut listener = config(2);
    listener.listen_only = true;
    air.restart(2, listener, true);
    air.offer(0, 1, 100);
    air.offer(1, 0, 100);
    air.run(1);
    let ends: Vec<_> = air.received[2].iter().map(|p| (p.from, p.to)).collect();
    assert_eq!(ends, [(0, 1), (1, 0)]);
}

#[derive(Clone, Debug)]
enum Step {
    Offer(usize),
    Run,
    Loss(f64),
    Room(usize),
    Restart { node: usize, noticed: bool },
    Lose(usize),
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        12 => (4..4000usize).prop_map(Step::Offer),
        12 => Just(Step::Run),
        2 => (0.0..1.0).prop_map(Step::Loss),
        2 => (0..9000usize).prop_map(Step::Room),
        1 => (0..2usize, any::<bool>()).prop_map(|(node, noticed)| Step::Restart { node, noticed }),
        1 => (0..2usize).prop_map(Step::Lose),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn order_survives_loss_and_restarts(seed: u64, steps in prop::collection::vec(step(), 0..120)) {
        let mut air = Air::new(2, seed);
        let in_order = |air: &Air| air.numbers(1).is_sorted_by(|a, b| a < b);
        for step in steps {
            match step {
                Step::Offer(len) => air.offer(0, 1, len),
                Step::Run => air.run(1),
                Step::Loss(loss) => air.loss = loss,
                Step::Room(room) => air.room[0] = room,
                Step::Lose(node) => air.lose(node, 1 - node),
                Step::Restart { node, noticed } => {
                    prop_assert!(in_order(&air));
                    // A new process cannot know what the old one delivered.
                    air.received[node].clear();
                    air.restart(node, config(node as u16), noticed);
                }
            }
        }
        (air.loss, air.room[0]) = (0.0, 90_000);
        air.run(60);
        air.offer(0, 1, 100);
        air.run(4);
        prop_assert!(in_order(&air));
        prop_assert_eq!(air.numbers(1).last().copied(), Some(air.offered - 1));
        prop_assert_eq!(air.unaccounted(0), 0);
    }
}
