//! What both simulators make of links and of motion, against arithmetic and against each other.

use lampyr_dsp::modem::Mcs;

use crate::{Level, Outcome, Scenario};

fn play(text: &str, level: Level) -> Outcome {
    crate::run(&Scenario::from_toml(text).unwrap(), level).unwrap()
}

fn goodput(outcome: &Outcome) -> f64 {
    outcome.nodes.iter().map(|node| node.goodput_bps).sum()
}

fn pair(link: &str) -> String {
    format!(
        "frames = 120\ntopology = {{ kind = 'clique', nodes = 2 }}\nlink-defaults = {{ {link} }}"
    )
}

#[test]
fn on_events_a_link_carries_a_little_less_than_its_rate() {
    for (snr_db, rate) in [(7.5, 2), (15.0, 4), (30.0, 7)] {
        let outcome = play(&pair(&format!("snr-db = {snr_db:?}")), Level::Events);
        let air: f64 = outcome.nodes.iter().map(|node| node.share).sum();
        let part = goodput(&outcome) / (air * 2e6 * Mcs::ALL[rate].bits_per_sample());
        assert!((0.88..0.98).contains(&part), "{snr_db} dB: {part}");
    }
}

#[test]
fn on_events_only_what_arrives_is_credited() {
    let clean = play(&pair("snr-db = 30"), Level::Events);
    let lossy = play(&pair("snr-db = 30, data-loss = 0.5"), Level::Events);
    assert!((goodput(&lossy) / goodput(&clean) - 0.5).abs() < 0.08);
    let dead = play(&pair("data-loss = 1"), Level::Events);
    assert!(dead.data_bursts > 1000 && goodput(&dead) == 0.0);
    assert_eq!(dead.nodes[0].first_packet_frame, None);
    let first = &clean.nodes[0];
    assert!(first.first_packet_frame.unwrap() >= first.first_slot_frame.unwrap());
}

#[test]
fn on_events_a_jammed_receiver_gets_the_rate_that_it_can_bear() {
    let jammed = pair("snr-db = 30") + "\njam = [{ power-db = 15, nodes = [2] }]";
    let [slowed, spared] = &play(&jammed, Level::Events).nodes[..] else {
        panic!("there are two nodes");
    };
    let expected = Mcs::ALL[4].bits_per_sample() / Mcs::ALL[7].bits_per_sample();
    assert!((slowed.goodput_bps / spared.goodput_bps - expected).abs() < 0.03);
}

#[test]
fn a_walker_is_ranged_where_it_is_at_the_time() {
    let text = "frames = 80\nfield = {}\nnode-defaults.traffic = 'none'
        node = [{ id = 1, position-m = [0, 0] },
                { id = 2, position-m = [200, 0], route = [{ at = '8s', position-m = [216, 0] }] }]";
    for level in [Level::Events, Level::Iq] {
        let outcome = play(text, level);
        let neighbor = &outcome.nodes[0].neighbors[0];
        assert!((neighbor.true_distance_m.unwrap() - 216.0).abs() < 1e-6);
        assert!(
            (neighbor.distance_m.unwrap() - 216.0).abs() < 4.0,
            "{neighbor:?}"
        );
        assert!(outcome.ranges.len() > 50);
        for range in &outcome.ranges {
            assert!((range.true_m - 200.0 - 2.0 * range.time_s).abs() < 1e-6);
        }
    }
}

#[test]
fn on_events_an_automatic_demand_grows_with_the_neighbours_as_predicted() {
    let text = "frames = 60\ntopology = { kind = 'clique', nodes = 7 }
        node-defaults = { demand = 'auto', traffic = 'none' }
        node = [{ id = 1, traffic = 'saturate' }]";
    let demands = play(text, Level::Events).nodes.into_iter();
    assert!(demands.map(|node| node.demand).eq([300, 5, 5, 5, 5, 5, 5]));
    let scenario = Scenario::from_toml(text).unwrap();
    assert_eq!(scenario.weight(0, scenario.nodes[0].demand, 1.0), 300);
}
