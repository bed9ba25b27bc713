//! What scenario files mean, and how wrong ones are refused.

use super::*;

const PAIR: &str = "[[node]]\nid = 1\n[[node]]\nid = 2\n";

fn scenario(text: &str) -> Scenario {
    Scenario::from_toml(text).unwrap_or_else(|error| panic!("{error}"))
}

fn links(topology: &str) -> Vec<(usize, usize)> {
    scenario(&format!("topology = {{ {topology} }}"))
        .hearing(0.0)
        .links()
        .collect()
}

#[test]
fn every_example_loads() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../configs");
    let files = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let examples: Vec<_> = files
        .filter(|path| {
            path.extension()
                .is_some_and(|extension| extension == "toml")
        })
        .collect();
    assert!(examples.iter().any(|path| path.ends_with("demo.toml")));
    for path in examples {
        Source::read(&path)
            .and_then(|source| source.scenario(None))
            .unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
fn ids_alone_make_a_clique_that_starts_at_once() {
    let scenario = scenario(PAIR);
    assert_eq!((scenario.frames, scenario.frame_s), (200, 0.1));
    assert_eq!(
        Vec::from_iter(scenario.paths.iter().map(|path| (path.from, path.to))),
        [(0, 1), (1, 0)]
    );
    assert_eq!(
        scenario.changes,
        [0, 1].map(|node| Change {
            time_s: 0.0,
            node,
            action: Action::PowerOn
        })
    );
}

#[test]
fn named_topologies_have_their_links() {
    assert_eq!(
        links("kind = 'clique', nodes = 3"),
        [(0, 1), (0, 2), (1, 2)]
    );
    assert_eq!(links("kind = 'line', nodes = 3"), [(0, 1), (1, 2)]);
    assert_eq!(
        links("kind = 'ring', nodes = 4"),
        [(0, 1), (0, 3), (1, 2), (2, 3)]
    );
    assert_eq!(links("kind = 'ring', nodes = 2"), [(0, 1)]);
    assert_eq!(links("kind = 'star', nodes = 4"), [(0, 1), (0, 2), (0, 3)]);
    assert_eq!(
        links("kind = 'grid', nodes = 5, columns = 3"),
        [(0, 1), (0, 3), (1, 2), (1, 4), (3, 4)]
    );
    assert_eq!(
        links("kind = 'cliques', cliques = [[1, 2, 3], [3, 2, 4]]"),
        [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
    );
}

#[test]
fn a_disc_is_connected_as_dense_as_asked_and_set_by_its_seed() {
    let source =
        Source::from_toml("topology = { kind = 'disc', nodes = 2000, range-m = 500 }").unwrap();
    let [first, again, other] = [1, 1, 2].map(|seed| source.scenario(Some(seed)).unwrap());
    let graph = first.hearing(0.0);
    assert_eq!(graph.components(0..2000, |_| true).len(), 1);
    // The rim takes 4r / 3πR of the neighbours, 3%.
    assert!((first.paths.len() as f64 / 2000.0 - 9.7).abs() < 0.3);
    assert!(
        first
            .paths
            .iter()
            .all(|path| first.reach(path, 0.0).distance_m() <= 500.0)
    );
    assert_eq!(graph, again.hearing(0.0));
    assert_ne!(graph, other.hearing(0.0));
}

#[test]
fn a_table_overrides_the_topology_and_the_defaults() {
    let scenario = scenario(
        "topology = { kind = 'line', nodes = 3, demands = [5, 6] }
        node-defaults = { demand = 9, clock-ppm-spread = 20, key = 'a' }
        link-defaults = { snr-db = 7, loss = 0.2 }
        node = [{ id = 2, demand = 8, clock-ppm = 100, key = 'b' }, { id = 40, air-id = 1, key = '' }]
        link = [{ nodes = [2, 1], one-way = true, beacon-loss = 0.5 }]",
    );
    let nodes = &scenario.nodes;
    assert_eq!(
        Vec::from_iter(nodes.iter().map(|node| (node.mac.id, node.mac.demand))),
        [(1, 5), (2, 8), (3, 5), (1, 9)]
    );
    assert_eq!(nodes[1].clock.ppm, 100.0);
    assert!(nodes[0].clock.ppm.abs() <= 20.0 && nodes[0].clock.ppm != nodes[2].clock.ppm);
    assert!(nodes[0].key == nodes[2].key && nodes[0].key != nodes[1].key && nodes[3].key.is_none());
    assert!(scenario.paths_from(0).is_empty());
    let path = &scenario.paths_from(1)[0];
    assert_eq!(
        (path.to, path.snr_db, path.beacon_loss, path.data_loss),
        (0, 7.0, 0.5, 0.2)
    );
}

#[test]
fn changes_are_ordered_and_jammers_add_up() {
    let scenario = scenario(
        "node = [{ id = 1, start = '1s' }]
        change = [{ at = '4s', node = 1, power = 'on' }, { at = '2s', node = 1, power = 'leave' }]
        jam = [{ start = '5s', stop = '7s', power-db = 10 }, { start = '6s', stop = '8s', power-db = 10 }]",
    );
    let actions: Vec<_> = scenario
        .changes
        .iter()
        .map(|change| change.action)
        .collect();
    assert_eq!(
        actions[..4],
        [
            Action::PowerOn,
            Action::Leave,
            Action::PowerOff,
            Action::PowerOn
        ]
    );
    assert_eq!(
        actions[4..],
        [Some(10.0), Some(10.0 * 20f64.log10()), Some(10.0), None].map(Action::Jam)
    );
}

#[test]
fn a_long_link_widens_the_timing_slack_and_says_so() {
    let scenario = scenario(&format!("link-defaults.distance-m = 30e3\n{PAIR}"));
    assert!(scenario.nodes[0].mac.timing_slack > 2.0 * scenario.paths[0].delay_s * 2e6);
    assert!(scenario.notes[0].contains("timing-slack"));
}

#[test]
fn what_cannot_work_is_refused_with_its_line_key_and_reason() {
    // Each case is what comes before the two nodes, what comes after, and the error's start and gist.
    let cases = [
        ("", "[[node]]\nid = 1", ":6: `node[2].id`", "repeated"),
        ("", "[[node]]\ndemand = 3", ":5: `node[2].id`", "missing"),
        ("", "demnad = 3", ":5: `node[1].demnad`", "`demand`"),
        (
            "",
            "clock-ppm = nan",
            ":5: `node[1].clock-ppm`",
            "-1000 to 1000",
        ),
        (
            "",
            "start = '2s'\nstop = '1s'",
            ":6: `node[1].stop`",
            "before it starts",
        ),
        (
            "",
            "slot = [0.1, 0.2, 0.3]",
            ":5: `node[1].slot`",
            "two values",
        ),
        (
            "",
            "slot = [0.1, 0.1001]",
            ":5: `node[1].slot`",
            "too short",
        ),
        (
            "",
            "slot = [0.9, 0.1]\n[[node]]\nid = 3\nslot = [0.05, 0.3]",
            ":8: `node[2].slot`",
            "overlaps the slot of node 2",
        ),
        (
            "",
            "name = \"\\u001b[2J\"",
            ":5: `node[1].name`",
            "printable",
        ),
        ("", "phase = 0.5", ":5: `node[1].phase`", "[ideal]"),
        (
            "",
            "[[link]]\nnodes = [1, 3]",
            ":6: `link[0].nodes`",
            "no node 3",
        ),
        (
            "",
            "[[link]]\nnodes = [1, 1]",
            ":6: `link[0].nodes`",
            "different",
        ),
        (
            "",
            "[[link]]\nnodes = [1, 2]\n[[link]]\nnodes = [2, 1]",
            ":8: `link[1].nodes`",
            "linked already",
        ),
        (
            "",
            "[[link]]\nnodes = [1, 2]\nloss = 10",
            ":7: `link[0].loss`",
            "0 to 1",
        ),
        (
            "",
            "[[change]]\nat = '1s'\nnode = 1",
            ":5: `change[0]`",
            "changes nothing",
        ),
        (
            "",
            "[[change]]\nat = '1s'\nnode = 1\npower = 'on'",
            ":6: `change[0].at`",
            "on already",
        ),
        ("version = 2\n", "", ":1: `version`", "version 1"),
        ("frames = 0\n", "", ":1: `frames`", "from 1"),
        (
            "frame = '1ms'\n",
            "",
            ":1: `frame`",
            "too short for its beacons",
        ),
        (
            "sync.refractory = 0.6\n",
            "",
            ":1: `sync.refractory`",
            "below 0.5",
        ),
        (
            "sync.refractory = 1e-6\n",
            "",
            ":1: `sync.refractory`",
            "twice the longest link delay",
        ),
        (
            "schedule.timing-slack = '2us'\nlink-defaults.distance-m = 1e3\n",
            "",
            ":1: `schedule.timing-slack`",
            "9us",
        ),
        ("ideal = {}\njam = [{}]\n", "", ":2: `jam[0]`", "--events"),
        (
            "topology = { kind = 'clique', nodes = 60000 }\n",
            "",
            ":1: `topology.nodes`",
            "limit",
        ),
        (
            "topology = { kind = 'line', nodes = 3, columns = 2 }\n",
            "",
            ":1: `topology.columns`",
            "grid",
        ),
    ];
    for (before, after, place, gist) in cases {
        let error = Scenario::from_toml(&format!("{before}{PAIR}{after}"))
            .expect_err(place)
            .to_string();
        assert!(
            error.starts_with(&format!("scenario{place}")) && error.contains(gist),
            "{error}"
        );
    }
    assert!(
        Scenario::from_toml("")
            .unwrap_err()
            .to_string()
            .contains("no nodes")
    );
}

#[test]
fn first_slots_may_touch_and_distant_ones_may_overlap() {
    let scenario = scenario(
        "topology = { kind = 'line', nodes = 4 }
        node = [{ id = 1, slot = [0.1, 0.3] }, { id = 2, slot = [0.3, 0.5] }, { id = 4, slot = [0.1, 0.3] }]",
    );
    assert_eq!(scenario.nodes[0].mac.slot, scenario.nodes[3].mac.slot);
}
