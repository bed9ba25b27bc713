//! Fields and routes, against the laws that the manual states.

use super::*;

fn scenario(text: &str) -> Scenario {
    Scenario::from_toml(text).unwrap_or_else(|error| panic!("{error}"))
}

fn reach(scenario: &Scenario, from: usize, to: usize, time_s: f64) -> Reach {
    scenario.reach(scenario.path(from, to, time_s).unwrap(), time_s)
}

#[track_caller]
fn assert_near(value: f64, expected: f64, within: f64) {
    assert!(
        (value - expected).abs() <= within,
        "{value}, not {expected}"
    );
}

#[test]
fn every_pair_has_a_path_but_only_strong_ones_are_links() {
    let field = scenario(
        "field = { snr-db = 20, at-m = 300, exponent = 3 }
         node = [{ id = 1, position-m = [0, 0] }, { id = 2, position-m = [0, 180, 240] },
                 { id = 3, position-m = [30000, 0] }, { id = 4, position-m = [0, 0] }]",
    );
    assert_eq!(field.paths.len(), 12);
    assert_near(reach(&field, 0, 1, 0.0).snr_db, 20.0, 1e-9);
    assert_near(reach(&field, 2, 0, 0.0).snr_db, -40.0, 1e-9);
    assert_near(reach(&field, 2, 0, 0.0).distance_m(), 30_000.0, 1e-6);
    assert_near(reach(&field, 0, 3, 0.0).snr_db, 60.0, 0.0);
    assert_eq!(
        Vec::from_iter(field.hearing(0.0).links()),
        [(0, 1), (0, 3), (1, 3)]
    );
    // No header crosses 30 km, so the timing slack need not.
    assert_eq!(field.notes, [""; 0]);
}

#[test]
fn a_route_is_followed_at_a_steady_speed_and_a_link_overrules_only_what_it_sets() {
    let nodes =
        "node = [{ id = 1, position-m = [0, 0] }, { id = 2, position-m = [300, 0], route = [
        { at = '10s', position-m = [3000, 0] }, { at = '20s', position-m = [3000, 4000] }] }]";
    let field = scenario(&format!("field = {{ exponent = 2 }}\n{nodes}"));
    for (time_s, metres) in [(0.0, 300.0), (5.0, 1650.0), (10.0, 3000.0), (99.0, 5000.0)] {
        let reach = reach(&field, 0, 1, time_s);
        assert_near(reach.distance_m(), metres, 1e-6);
        assert_near(reach.snr_db, 20.0 - 20.0 * f64::log10(metres / 300.0), 1e-9);
    }
    let walled = format!("field = {{}}\nlink = [{{ nodes = [1, 2], snr-db = 7 }}]\n{nodes}");
    for (text, snr_db) in [(walled.as_str(), 7.0), (nodes, 20.0)] {
        let scenario = scenario(text);
        assert_near(reach(&scenario, 1, 0, 5.0).distance_m(), 1650.0, 1e-6);
        assert_near(reach(&scenario, 1, 0, 5.0).snr_db, snr_db, 0.0);
        assert!(scenario.nodes[0].mac.timing_slack / 2e6 > 2.0 * 5000.0 / 3e8);
    }
}

#[test]
fn shadowing_is_reciprocal_and_changes_over_its_distance() {
    // With no path loss, what is left is the shadowing. Each pair travels 2 m in a second.
    let field = scenario(
        "frames = 10000\nfield = { snr-db = 0, exponent = 0, shadowing-db = 6, shadowing-m = 50 }
         topology = { kind = 'scatter', nodes = 100, speed-mps = 1 }",
    );
    let pairs = || (0..100).flat_map(|a| (0..a).map(move |b| (a, b)));
    let moment = |first_s: f64, second_s: f64| {
        let products = pairs().map(|(a, b)| {
            reach(&field, a, b, first_s).snr_db * reach(&field, b, a, second_s).snr_db
        });
        products.sum::<f64>() / pairs().count() as f64
    };
    for time_s in [0.0, 12.5, 333.0] {
        assert_near(moment(time_s, time_s), 36.0, 2.5);
        assert!(moment(time_s, time_s + 0.5) > 0.99 * moment(time_s, time_s));
        assert_near(moment(time_s, time_s + 50.0), 0.0, 2.0);
    }
    let at_50_m = (0..25).map(|time_s| moment(time_s.into(), f64::from(time_s) + 25.0));
    assert_near(at_50_m.sum::<f64>() / 25.0 / 36.0, 0.32, 0.05);
}

#[test]
fn scattered_nodes_wander_on_their_square_at_their_speed_however_long_the_run() {
    let run = |frames: u32| {
        scenario(&format!(
            "frames = {frames}\ntopology = {{ kind = 'scatter', nodes = 5, side-m = 400, speed-mps = 25 }}"
        ))
    };
    let (short, long) = (run(100), run(3000));
    for (short, long) in short.tracks().iter().zip(long.tracks()) {
        assert_eq!(short.at(9.0).place, long.at(9.0).place);
        assert_near(long.at(300.0).travelled_m, 7500.0, 1e-6);
        let mut metres = long.waypoints().iter().flat_map(|point| point.place);
        assert!(metres.all(|metres| (0.0..=400.0).contains(&metres)));
    }
}

#[test]
fn a_pair_listed_many_times_has_the_path_of_the_moment() {
    let link = |k: u32| {
        let (start, stop) = (10 * k, 10 * k + 8);
        format!("{{ nodes = [1, 2], distance-m = {k}, start = '{start}ms', stop = '{stop}ms' }},")
    };
    let links: String = (0..500).rev().map(link).collect();
    let timed = scenario(&format!(
        "topology = {{ kind = 'clique', nodes = 3 }}\nlink = [{links}]"
    ));
    let open = |time_s| Vec::from_iter(timed.open_paths(0, time_s).map(|path| path.to));
    assert_eq!((open(1.235), open(1.239)), (vec![1, 2], vec![2]));
    assert_near(reach(&timed, 1, 0, 1.235).distance_m(), 123.0, 1e-9);
    assert_near(timed.distance_m(1, 0, 60.0).unwrap(), 499.0, 1e-9);
}

#[test]
fn what_cannot_be_laid_out_is_refused_by_name() {
    let node = |keys: &str| format!("node = [{{ id = 1, {keys} }}]");
    let route = |stops: &str| node(&format!("position-m = [0, 0], route = [{stops}]"));
    let scatter = |keys: &str| format!("topology = {{ kind = 'scatter', {keys} }}");
    for (text, key, reason) in [
        (node("position-m = [1]"), "position-m", "east, north"),
        (node("position-m = [1, nan]"), "position-m", "within"),
        (
            node("route = [{ at = '1s', position-m = [1, 1] }]"),
            "route",
            "start from",
        ),
        (
            route("{ at = '0s', position-m = [5, 0] }"),
            "route[0].at",
            "later",
        ),
        (
            route("{ at = '1ms', position-m = [50, 0] }"),
            "route[0].at",
            "50000 m/s",
        ),
        (
            route("{ at = '1s', position-m = [5, 0] }") + "\nideal = {}",
            "route",
            "motion",
        ),
        (
            node("demand = 1") + "\nfield = {}",
            "node[0].id",
            "no place",
        ),
        (node("faults.loop-hz = 0"), "faults.loop-hz", "from 1"),
        (
            node("demand = 1") + "\njam = [{ offset-hz = 5 }]",
            "jam[0].offset-hz",
            "no effect",
        ),
        (
            scatter("nodes = 2") + "\nlink-defaults.fading = { profile = 'epa', rice-db = 99 }",
            "fading.rice-db",
            "to 60",
        ),
        (scatter("nodes = 60000"), "nodes", "at most 1000"),
        (
            scatter("nodes = 9, side-m = 1, speed-mps = 1e4"),
            "speed-mps",
            "waypoints",
        ),
        (
            scatter("nodes = 2") + "\nfield.at-m = 0",
            "field.at-m",
            "from 1",
        ),
        (
            scatter("nodes = 2") + "\nlink-defaults.snr-db = 3",
            "snr-db",
            "places",
        ),
        (
            "field = {}\ntopology = { kind = 'disc', nodes = 1001 }".into(),
            "field",
            "at most 1000",
        ),
    ] {
        let error = Scenario::from_toml(&text).unwrap_err().to_string();
        assert!(error.contains(key) && error.contains(reason), "{error}");
    }
}

#[test]
fn fading_follows_the_motion_unless_its_doppler_is_given() {
    let cycles = |doppler: &str| {
        let driving = scenario(&format!(
            "frequency = 299792458\nlink-defaults.fading = {{ profile = 'eva'{doppler} }}
             node = [{{ id = 1, position-m = [0, 0] }},
                     {{ id = 2, position-m = [9, 0], route = [{{ at = '2s', position-m = [9, 60] }}] }}]"
        ));
        driving.fading(&driving.paths[0], &(1.0..3.0)).unwrap().1
    };
    // The wavelength is a metre.
    assert_eq!(cycles(""), 30.0..60.0);
    assert_eq!(cycles(", doppler-hz = 70"), 70.0..210.0);
}

#[test]
fn a_jammer_with_a_duty_harms_only_what_it_touches() {
    let keyed = scenario(
        "node = [{ id = 1 }]\njam = [{ start = '1s', power-db = 20, duty = 0.1, period = '100ms' }]",
    );
    let times_s = [0.9..0.95, 1.005..1.05, 1.11..1.15, 1.15..1.21];
    assert_eq!(
        times_s.map(|time_s| keyed.jamming(0, &time_s)),
        [0.0, 100.0, 0.0, 100.0]
    );
}
