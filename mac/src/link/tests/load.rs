//! Queues and demand under load.

use super::air::{Air, FRAME, numbered};
use crate::link::{BROADCAST, DropReason, IDLE_DEMAND, MAX_PACKET};

#[test]
fn ten_times_capacity_is_bounded_counted_and_starves_nobody() {
    let mut air = Air::new(3, 1);
    let limit = air.links[0].config.queue_limit();
    for _ in 0..200 {
        // A turn carries about 17 of these.
        (0..170).for_each(|_| air.offer(0, 1, 1500));
        air.offer(0, 2, 100);
        air.offer(0, BROADCAST, 100);
        assert!(air.links[0].queue_cost() <= limit);
        air.run(1);
    }
    air.run(60);
    assert_eq!(air.numbers(2).len(), 400);
    assert_eq!(air.unaccounted(0), 0);
    let counters = air.links[0].counters();
    assert_eq!(counters.packets_sent, air.numbers(1).len() as u64 + 200);
    assert!(counters.dropped(DropReason::QueueFull) > 25_000);
}

#[test]
fn codel_drains_a_standing_queue_and_spares_a_burst() {
    let mut air = Air::new(2, 2);
    (0..100).for_each(|_| air.offer(0, 1, 1500));
    air.run(10);
    assert_eq!(air.numbers(1).len(), 100);

    // A turn carries 25 packets, so a sender that keeps pace leaves six frames queued for ever.
    (0..150).for_each(|_| air.offer(0, 1, 1500));
    for _ in 0..150 {
        (0..25).for_each(|_| air.offer(0, 1, 1500));
        air.run(1);
    }
    assert!(air.links[0].backlog(1) <= 2 * 25 * 1500);
    assert!((50..200).contains(&air.links[0].counters().dropped(DropReason::Codel)));
}

#[test]
fn packets_that_cannot_go_are_dropped_with_their_reason() {
    let mut air = Air::new(2, 3);
    let (now, link) = (air.now, &mut air.links[0]);
    assert_eq!(
        link.send(now, 9, numbered(0, 9)),
        Err(DropReason::NoNeighbor)
    );
    assert_eq!(link.send(now, 1, Vec::new()), Err(DropReason::BadLength));
    assert_eq!(
        link.send(now, 1, vec![0; MAX_PACKET + 1]),
        Err(DropReason::BadLength)
    );
    air.offer(0, 1, 9);
    air.lose(0, 1);
    air.room[0] = 0;
    air.offer(0, 1, 9);
    air.run(52);
    let counters = air.links[0].counters();
    assert_eq!(counters.dropped(DropReason::NeighborGone), 1);
    assert_eq!(counters.dropped(DropReason::Expired), 1);
    assert_eq!(air.unaccounted(0), 0);
}

/// Node 0's demand in each frame, when four slots follow the demands three frames late.
fn demands(frames: usize, mut offer: impl FnMut(usize, &mut Air)) -> Vec<u16> {
    let mut air = Air::new(4, 4);
    let mut history = vec![vec![IDLE_DEMAND; 4]; 3];
    for frame in 0..frames {
        let total: usize = history[frame].iter().map(|&d| usize::from(d) + 1).sum();
        let slot = |&demand: &u16| FRAME * usize::from(demand) / total - 5000;
        air.room = history[frame].iter().map(slot).collect();
        offer(frame, &mut air);
        air.run(1);
        history.push(air.links.iter().map(|link| link.demand()).collect());
        assert_eq!(history[frame][1..], [IDLE_DEMAND; 3]);
    }
    history[3..].iter().map(|demands| demands[0]).collect()
}

#[test]
fn demand_rises_in_one_step_and_falls_in_one() {
    let mut levels = demands(160, |frame, air| {
        while (5..100).contains(&frame) && air.links[0].backlog(1) < 150_000 {
            air.offer(0, 1, 1500);
        }
    });
    assert_eq!(levels[4..6], [IDLE_DEMAND, 100]);
    levels.dedup();
    assert_eq!(levels, [IDLE_DEMAND, 100, IDLE_DEMAND]);
}

#[test]
fn demand_does_not_hunt_under_any_steady_load() {
    for packets in [1, 4, 8, 11, 13, 16, 20, 24, 30, 40] {
        let mut levels = demands(300, |_, air| {
            (0..packets).for_each(|_| air.offer(0, 1, 1500))
        });
        levels.dedup();
        assert!(levels.len() <= 4, "{packets} packets a frame: {levels:?}");
        // An equal share is 36,667 samples, or 10.4 packets.
        assert_eq!(levels.len() > 1, packets > 10, "{packets}: {levels:?}");
    }
}

#[test]
fn one_busy_node_gets_at_least_five_sixths_of_the_weight_however_many_are_idle() {
    for nodes in [4, 8, 20, 48] {
        let mut air = Air::new(nodes, 5);
        for _ in 0..10 {
            while air.links[0].backlog(1) < 150_000 {
                air.offer(0, 1, 1500);
            }
            air.run(1);
        }
        let weights = air.links.iter().map(|link| f64::from(link.demand()) + 1.0);
        let part = f64::from(air.links[0].demand()) / weights.sum::<f64>();
        assert!((5.0 / 6.0..0.92).contains(&part), "{nodes} nodes: {part}");
    }
}

#[test]
fn with_cycles_an_idle_node_asks_for_more() {
    let mut config = super::air::config(0);
    config.cycles = 10;
    assert_eq!(crate::link::Link::new(config, 1).demand(), 20);
}

#[test]
fn slow_receivers_get_whole_packets_in_turn() {
    // A turn carries 700 bytes, so a packet takes three if it is not put aside for the others'.
    let mut air = Air::new(5, 1);
    (air.snr_db, air.room[0]) = (1.5, 18_000);
    air.run(30);
    for to in 1..5 {
        air.offer(0, to, 1500);
    }
    air.run(4);
    assert!((1..5).any(|to| air.received[to].len() == 1));
    air.run(12);
    assert!((1..5).all(|to| air.received[to].len() == 1));
}

#[test]
fn a_slow_packet_does_not_hold_up_a_fast_receiver() {
    let mut air = Air::new(3, 5);
    air.handicap_db[1] = 28.0;
    air.run(20);
    // A turn has ten symbols, so a packet takes 3 turns at the top rate and over 25 at the lowest.
    air.room[0] = 1700;
    let (mut pause, mut longest) = (0, 0);
    for _ in 0..300 {
        (1..=2).for_each(|to| air.saturate(0, to));
        let before = air.received[2].len();
        air.run(1);
        pause = (pause + 1) * usize::from(air.received[2].len() == before);
        longest = longest.max(pause);
    }
    assert!(longest <= 12, "{longest}");
    // Half of the air, at 28 bytes or more a turn.
    assert!(air.received[1].len() >= 150 * 28 / 1500);
}
