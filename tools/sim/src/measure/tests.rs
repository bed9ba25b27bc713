//! The meter, fed facts whose meaning is known.

use lampyr_dsp::modem::Mcs;

use super::*;

/// Nodes 1, 2 and 3 in a line, a microsecond apart, for eight frames of a second.
fn line(more: &str) -> Scenario {
    let text = "frame = '1s'\nframes = 8\ntopology = { kind = 'line', nodes = 3 }\nlink-defaults.distance-m = 299.792458";
    Scenario::from_toml(&format!("{text}\n{more}")).unwrap()
}

/// A burst at the rate with this index.
fn burst(sender: usize, time_s: Range<f64>, to: u16, rate: usize) -> Burst {
    Burst {
        sender,
        time_s,
        to: Addressees::One(to),
        rate: Some(Mcs::ALL[rate]),
        payload: 0,
    }
}

fn outcome(scenario: &Scenario, happens: impl FnOnce(&mut Meter)) -> Outcome {
    let mut meter = Meter::new(scenario);
    happens(&mut meter);
    while meter.next_probe_s().is_finite() {
        meter.probe(|_| None);
    }
    meter.finish()
}

/// The collisions when node 1 sends data to node 2 from 1 s to 1.5 s, and `also` happens.
fn collisions(scenario: &Scenario, also: impl FnOnce(&mut Meter)) -> u64 {
    let happens = |meter: &mut Meter| {
        meter.data(burst(0, 1.0..1.5, 2, 4));
        also(meter);
    };
    outcome(scenario, happens).data_collisions
}

#[test]
fn an_overlap_counts_only_where_it_does_harm_and_apart_if_it_is_under_the_noise() {
    // The top rate needs 19.5 dB, and the lowest 0.5.
    let counts = |wanted_db: f64, other_db: f64, rate: usize| {
        let scenario = line(&format!(
            "link = [{{ nodes = [1, 2], snr-db = {wanted_db:?} }}, {{ nodes = [2, 3], snr-db = {other_db:?} }}]"
        ));
        let outcome = outcome(&scenario, |meter| {
            meter.data(burst(0, 1.0..1.008, 2, rate));
            meter.signal(2, 0.9..1.1);
        });
        assert_eq!(outcome.data_bursts, 1);
        (outcome.data_collisions, outcome.weak_interference_losses)
    };
    assert_eq!(counts(21.0, 0.0, 7), (1, 0));
    assert_eq!(counts(21.0, 15.0, 0), (0, 0), "a slow burst bears it");
    assert_eq!(counts(21.0, -8.0, 7), (0, 0), "it is harmless");
    assert_eq!(counts(20.0, -1.0, 7), (0, 1), "it is under the noise");
    assert_eq!(counts(15.0, 20.0, 7), (0, 0), "it was lost anyway");
}

#[test]
fn a_clash_lasts_until_a_frame_spares_all_bursts_to_that_receiver() {
    let longest = |sent: &[u32], hit: &[u32]| {
        let outcome = outcome(&line(""), |meter| {
            for frame in sent.iter().copied().map(f64::from) {
                meter.data(burst(0, frame + 0.1..frame + 0.2, 2, 4));
                meter.data(burst(0, frame + 0.2..frame + 0.3, 2, 4));
            }
            for frame in hit.iter().copied().map(f64::from) {
                meter.signal(2, frame + 0.25..frame + 0.26);
            }
        });
        outcome.longest_clash_frames
    };
    assert_eq!(longest(&[1, 2], &[]), 0);
    assert_eq!(longest(&[0, 1, 2, 3, 4, 5], &[0, 2, 3, 4]), 3);
    assert_eq!(longest(&[0, 3, 6], &[0, 3, 6]), 7);
}

#[test]
fn data_collides_only_where_it_is_meant_to_be_heard() {
    let scenario = line("");
    assert_eq!(
        collisions(&scenario, |meter| meter.signal(2, 0.9..1.1)),
        1,
        "a hidden node"
    );
    assert_eq!(
        collisions(&scenario, |meter| meter.signal(1, 1.2..1.3)),
        1,
        "the receiver itself"
    );
    assert_eq!(
        collisions(&scenario, |meter| meter.signal(0, 1.4..1.6)),
        0,
        "the sender itself"
    );
    assert_eq!(
        collisions(&scenario, |meter| meter.data(burst(2, 1.2..1.3, 2, 4))),
        2,
        "both are lost"
    );
    assert_eq!(
        collisions(&scenario, |meter| meter.data(burst(2, 1.2..1.3, 9, 4))),
        1,
        "only one was meant for it"
    );
    assert_eq!(
        collisions(&scenario, |meter| [1.1..1.2, 1.3..1.4]
            .into_iter()
            .for_each(|time| meter.signal(2, time))),
        1
    );
}

#[test]
fn collisions_allow_for_delay_power_cuts_and_closed_links() {
    let scenario = line("");
    assert_eq!(
        collisions(&scenario, |meter| meter.signal(1, 1.500_000_9..1.6)),
        1
    );
    assert_eq!(
        collisions(&scenario, |meter| meter.signal(1, 1.500_001_1..1.6)),
        0
    );
    let cut = |meter: &mut Meter| {
        meter.signal(2, 0.9..1.1);
        meter.power_off(2, 0.95);
    };
    assert_eq!(collisions(&scenario, cut), 0);
    let closed = line("link = [{ nodes = [2, 3], start = '5s' }]");
    assert_eq!(collisions(&closed, |meter| meter.signal(2, 0.9..1.1)), 0);
}

#[test]
fn a_node_that_is_off_or_has_left_is_no_receiver_until_it_is_back() {
    let hidden_after = |scenario: &Scenario, gone: fn(&mut Meter)| {
        collisions(scenario, |meter| {
            gone(meter);
            meter.signal(2, 1.2..1.3);
        })
    };
    assert_eq!(hidden_after(&line(""), |meter| meter.power_off(1, 0.5)), 0);
    assert_eq!(
        hidden_after(&line(""), |meter| meter.event(
            1,
            0.5,
            Event::State(State::Left)
        )),
        0
    );
    assert_eq!(hidden_after(&line(""), |meter| meter.power_off(1, 1.6)), 1);
    let back = line(
        "node = [{ id = 2, stop = '500ms' }]\nchange = [{ at = '1s', node = 2, power = 'on' }]",
    );
    assert_eq!(hidden_after(&back, |meter| meter.power_off(1, 0.5)), 1);
}

#[test]
fn a_hello_in_a_gap_of_the_data_is_no_collision() {
    let hello = |time: Range<f64>| {
        collisions(&line(""), |meter| {
            meter.data(burst(0, 1.51..1.7, 2, 4));
            meter.signal(2, time);
        })
    };
    assert_eq!(
        [
            hello(1.501..1.509),
            hello(1.501..1.511),
            hello(1.499..1.511)
        ],
        [0, 1, 2]
    );
}

#[test]
fn where_the_links_are_the_conflicts_a_hidden_node_is_none() {
    let scenario = line("schedule.conflicts = 'heard'");
    assert_eq!(collisions(&scenario, |meter| meter.signal(2, 0.9..1.1)), 0);
    assert_eq!(collisions(&scenario, |meter| meter.signal(1, 1.2..1.3)), 1);
}

#[test]
fn steady_figures_come_from_the_last_quarter() {
    let scenario = line("");
    let mut meter = Meter::new(&scenario);
    for frame in (0..8).map(f64::from) {
        meter.slot(0, frame + 0.1..frame + if frame < 3.0 { 0.2 } else { 0.4 });
        meter.delivered(0, frame + 0.5, if frame < 6.0 { 1 } else { 1000 });
        let (now, step) = (meter.next_probe_s(), if frame < 6.0 { 1e-3 } else { 1e-6 });
        // The clocks run 10 ppm fast, and are 0, 3 and 7 steps ahead.
        meter.probe(|node| {
            Some(NetworkTime::default().plus(now * 1.000_01 + [0.0, 3.0, 7.0][node] * step))
        });
    }
    let outcome = meter.finish();
    assert!((outcome.nodes[0].share - 0.3).abs() < 1e-12);
    assert_eq!(
        (
            outcome.nodes[0].goodput_bps,
            outcome.nodes[1].share,
            outcome.settled_frame
        ),
        (8000.0, 0.0, Some(3))
    );
    assert!((outcome.sync.neighbor_rms_ns.unwrap() - 1e3 * 12.5f64.sqrt()).abs() < 0.5);
    assert!((outcome.sync.max_ns.unwrap() - 7000.0).abs() < 0.5);
    assert!((outcome.sync.rate_ppm.unwrap() - 10.0).abs() < 0.01);
    assert!((outcome.nodes[0].slot_start.unwrap() - 0.1).abs() < 1e-3);
}

#[test]
fn a_share_that_still_moves_has_not_settled() {
    let scenario = line("");
    let mut meter = Meter::new(&scenario);
    for frame in (0..8).map(f64::from) {
        meter.slot(0, frame..frame + 0.1 * (frame + 1.0));
        meter.probe(|_| Some(NetworkTime::default().plus(-frame)));
    }
    let outcome = meter.finish();
    assert_eq!(
        (outcome.settled_frame, outcome.sync.backward_steps),
        (None, 21)
    );
}
