//! Networks form on every kind of radio, and on a mix.

use crate::rig::{Network, Node, Rig, SMALL_HACKRF, TIMED};

const DEMANDS: [u16; 3] = [10, 20, 30];

fn three(profiles: [&'static str; 3]) -> Vec<Node> {
    let node = |(profile, demand)| Node {
        top: format!("demand = {demand}"),
        calibrated: ["usrp", "lime", "bladerf"].contains(&profile),
        ..Node::new(profile)
    };
    profiles.into_iter().zip(DEMANDS).map(node).collect()
}

/// Runs a network, and checks that in its last quarter every node got data and none collided.
pub(crate) fn form(network: Network, nodes: &[Node], frames: f64) -> Rig {
    let mut rig = Rig::start(network, nodes);
    rig.run_to(0.75 * frames);
    let before = rig.statuses();
    rig.run_to(frames);
    for (before, after) in before.iter().zip(rig.statuses()) {
        let new = after.counters.since(&before.counters);
        let goodput = new.received_bytes as f64 * 8.0 / (0.25 * frames * network.frame);
        println!(
            "node {}: {goodput:.0} bit/s in, {} bursts corrupt",
            after.id, new.bursts_corrupt
        );
        assert!(new.packets_received > 0, "{after:#?}");
        assert_eq!(
            after.neighbors.len(),
            nodes.iter().filter(|n| !n.silent).count() - usize::from(!after.listen_only)
        );
        assert_eq!(
            (new.late_bursts, new.underflows),
            (0, 0),
            "node {}",
            after.id
        );
    }
    // No data is sent before frame 10.
    assert_eq!(rig.trace.collisions(10.0), [0.0; 0]);
    rig
}

#[test]
fn timed_radios_match_the_loopback_in_shares_and_clocks() {
    const FRAMES: f64 = 48.0;
    let run = |profiles| {
        let mut rig = form(TIMED, &three(profiles), FRAMES);
        for (id, demand) in (1..).zip(DEMANDS) {
            let (share, law) = (rig.trace.share(id, FRAMES), f64::from(demand) / 63.0);
            assert!(
                (share / law - 1.0).abs() < 0.005,
                "{profiles:?}: {share} against {law}"
            );
        }
        let error = rig.trace.clock_error(&[1, 2, 3], FRAMES / 2.0);
        println!("{profiles:?}: clocks {:.2} ns apart", error * 1e9);
        error
    };
    let loopback = run(["loopback"; 3]);
    for profiles in [["usrp"; 3], ["lime"; 3], ["usrp", "lime", "bladerf"]] {
        assert!(run(profiles) <= 2.0 * loopback, "{profiles:?}");
    }
}

#[test]
fn uncalibrated_radios_of_two_kinds_are_half_their_delays_difference_apart() {
    let mut rig = form(TIMED, &[Node::new("usrp"), Node::new("lime")], 40.0);
    // The profiles' delays at 1 MS/s are 53 and 26 samples. A beacon leaves that late, and
    // ranging spreads the difference over both clocks.
    let error = rig.trace.clock_error(&[1, 2], 25.0);
    assert!((error - 13.5e-6).abs() < 0.1e-6, "{error}");
}

fn three_untimed(profile: &'static str, network: Network) {
    let mut rig = form(network, &three([profile; 3]), 32.0);
    let error = rig.trace.clock_error(&[1, 2, 3], 12.0);
    let shares = [1, 2, 3].map(|id| rig.trace.share(id, 32.0));
    println!("clocks {:.0} us apart, shares {shares:.3?}", error * 1e6);
    assert!(error < 1e-3, "{error} is over half the timing slack");
}

#[test]
fn three_hackrfs_deliver_data() {
    three_untimed("hackrf", SMALL_HACKRF);
}

fn mix(network: Network) {
    let mut rig = form(network, &three(["usrp", "lime", "hackrf"]), 36.0);
    let timed = rig.trace.clock_error(&[1, 2], 24.0);
    let all = rig.trace.clock_error(&[1, 2, 3], 24.0);
    println!(
        "timed clocks {:.1} ns apart, all {:.0} us",
        timed * 1e9,
        all * 1e6
    );
    assert!(
        timed < 0.1 / network.rate,
        "the HackRF has spoilt the timed clocks: {timed}"
    );
    assert!(all < 1e-3, "{all} is over half the timing slack");
}

#[test]
fn a_hackrf_joins_timed_radios_without_spoiling_their_clocks() {
    mix(SMALL_HACKRF);
}

#[test]
fn a_listener_keeps_its_sample_count_through_an_overflow() {
    let listener = |profile| Node {
        silent: true,
        device: ",block=16384,faults=overflow@3".into(),
        ..Node::new(profile)
    };
    let nodes = [
        Node::new("usrp"),
        Node::new("usrp"),
        listener("rtlsdr"),
        listener("hackrf"),
    ];
    let mut rig = Rig::start(TIMED, &nodes);
    // Each report pairs a sample index with network time. One sample miscounted would bend the
    // line through them by a microsecond.
    let pairs = [28.0, 34.0, 40.0].map(|frames| {
        rig.run_to(frames);
        [3, 4].map(|id| rig.status(id).time.unwrap())
    });
    for (index, id) in [3, 4].into_iter().enumerate() {
        let [a, b, c] = pairs.map(|pair| {
            (
                pair[index].radio_sample as f64,
                pair[index].network_ns as f64,
            )
        });
        let bend_ns = a.1 - (b.1 + (c.1 - b.1) * (a.0 - b.0) / (c.0 - b.0));
        assert!(bend_ns.abs() < 300.0, "node {id}: {bend_ns}");
        let counters = rig.status(id).counters;
        assert_eq!((counters.overflows, counters.samples_sent), (1, 0));
        assert!(
            counters.samples_lost > 0 && counters.bursts_received > 0,
            "{counters:?}"
        );
    }
}
