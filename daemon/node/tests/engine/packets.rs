//! What becomes of packets.

use lampyr_mac::State;
use lampyr_mac::link::BROADCAST;
use lampyr_node::config::Traffic;
use lampyr_node::engine::{BurstKind, Engine, EngineConfig};

use crate::network::{FRAME, Network, RATE, config, keyring};

pub(crate) fn saturating(id: u16) -> EngineConfig {
    let mut config = config(id);
    config.traffic = Traffic::Saturate;
    config
}

#[test]
fn an_echo_returns_within_two_frames_and_the_lead_whenever_it_is_sent() {
    let mut air = Network::joined([1, 2, 3].map(config));
    let limit_s = (2 * FRAME + i64::from(config(1).radio.lead)) as f64 / RATE;
    for ping in 1..=20 {
        air.run(0.05 * ping as f64);
        let sent_s = air.time_s;
        for (from, to) in [(0, 1), (1, 0)] {
            air.nodes[from]
                .engine
                .send(to as u16 + 1, vec![ping as u8; 84])
                .unwrap();
            assert!(air.run_until(3.0, |air| air.nodes[to].packets.len() == ping));
        }
        assert!(air.time_s - sent_s < limit_s, "{} s", air.time_s - sent_s);
    }
    assert_eq!(air.nodes[0].packets[19].bytes, [20; 84]);
    let bystander = air.nodes[2].engine.counters();
    assert_eq!((bystander.bursts_good, bystander.bursts_bad), (0, 0));
    assert!(bystander.bursts_skipped >= 40);
}

/// The wait for a part is the schedule's. What comes after the burst is the receiver's.
#[test]
fn with_cycles_a_packet_is_handed_out_within_two_ticks_of_its_end_under_a_key() {
    let mut air = Network::new([1, 2, 3].map(|id| {
        let mut config = config(id);
        config.network.schedule.cycles = 10;
        (config, Some(keyring(7, id.into())))
    }));
    air.join();
    let mut waits = Vec::new();
    for ping in 1..=40 {
        air.run(0.113);
        air.nodes[0].engine.send(2, vec![0; 84]).unwrap();
        assert!(air.run_until(0.4, |air| air.nodes[1].packets.len() == ping));
        let mut sent = air.nodes[0].sent.iter().rev();
        let now = air.nodes[0].engine.now();
        let burst = (sent.find(|sent| sent.kind == BurstKind::Data && sent.start < now)).unwrap();
        waits.push(now - burst.start - burst.len as i64);
    }
    waits.sort_unstable();
    // A burst that follows a beacon waits for the detector, as do all without cycles.
    assert!(waits[30] < 2048 && waits[20] < 1400, "{waits:?}");
    assert_eq!(air.nodes[1].engine.counters().bursts_bad, 0);
}

#[test]
fn a_packet_that_comes_during_the_slot_leaves_in_it() {
    let mut air = Network::joined([1, 2].map(config));
    let turns = air.nodes[0].engine.counters().turns;
    air.run_until(2.0, |air| air.nodes[0].engine.counters().turns > turns);
    air.run(0.2);
    air.nodes[0]
        .engine
        .send(BROADCAST, b"late".to_vec())
        .unwrap();
    assert!(air.run_until(0.2, |air| !air.nodes[1].packets.is_empty()));
    assert_eq!(air.nodes[0].engine.counters().turns, turns + 1);
}

#[test]
fn data_arrives_though_the_header_or_the_whole_beacon_was_lost() {
    for (radiated, bad_headers) in [(512, 2), (0, 0)] {
        let mut air = Network::joined([saturating(1), config(2)]);
        air.nodes[0].beacon_samples = radiated;
        air.run(0.2);
        let counters = |air: &Network| [0, 1].map(|node| *air.nodes[node].engine.counters());
        let before = counters(&air);
        air.run(2.0);
        let after = counters(&air);
        assert_eq!(after[1].headers_bad - before[1].headers_bad, bad_headers);
        let sent = after[0].bursts_sent - before[0].bursts_sent;
        assert!(sent >= 10);
        assert!(sent.abs_diff(after[1].bursts_good - before[1].bursts_good) <= 1);
    }
}

#[test]
fn a_listener_with_the_key_hears_every_packet_and_sends_nothing() {
    let mut listener = config(9);
    listener.radio.transmit = false;
    let configs = [config(1), config(2), listener];
    let mut air = Network::new(
        configs
            .into_iter()
            .zip(1..)
            .map(|(c, n)| (c, Some(keyring(7, n)))),
    );
    air.join();
    air.nodes[0].engine.send(2, b"for two".to_vec()).unwrap();
    air.run(2.0);
    for node in &air.nodes[1..] {
        assert_eq!(node.packets.len(), 1);
        assert_eq!(node.packets[0].bytes, b"for two");
    }
    assert!(air.nodes[2].sent.is_empty());
    assert!(air.nodes[2].engine.snapshot().status.time.is_some());
}

#[test]
fn nothing_passes_between_different_keys() {
    let keys = [Some(keyring(1, 1)), Some(keyring(2, 2)), None];
    let mut air = Network::new([1, 2, 3].map(saturating).into_iter().zip(keys));
    air.join();
    for node in &air.nodes {
        let snapshot = node.engine.snapshot();
        assert_eq!(snapshot.neighbors, []);
        assert_eq!(
            snapshot.counters.headers_good + snapshot.counters.bursts_good,
            0
        );
        assert!(snapshot.counters.headers_unauthentic > 0);
    }
}

#[test]
fn a_recording_played_to_a_restarted_node_delivers_nothing() {
    let mut air = Network::new([1, 2].map(|id| (saturating(id), Some(keyring(7, id.into())))));
    air.nodes[1].tape = Some(Vec::new());
    air.join();
    assert!(air.nodes[1].engine.counters().test_packets_received > 100);
    let mut restarted = config(2);
    restarted.seed = 99;
    let mut engine = Engine::new(restarted, Some(keyring(7, 99)), 0).unwrap();
    engine.receive(0, air.nodes[1].tape.as_ref().unwrap());
    assert_eq!(engine.counters().test_packets_received, 0);
    assert!(engine.counters().bursts_replayed > 0);
}

#[test]
fn a_node_that_leaves_is_forgotten_at_once() {
    let mut air = Network::joined([1, 2].map(saturating));
    air.nodes[0].engine.leave();
    assert!(air.run_until(3.0, |air| air.nodes[0].engine.has_left()));
    let sent = air.nodes[0].sent.len();
    air.run(2.0);
    assert_eq!(air.nodes[0].sent.len(), sent);
    assert_eq!(air.nodes[0].engine.snapshot().status.state, State::Left);
    assert_eq!(air.nodes[1].engine.mac().receivers().count(), 0);
}
