//! Replaying what a simulated node recorded.

use std::fs;
use std::sync::OnceLock;

use lampyr_dsp::Sample;
use serde_json::{Value, json};

use crate::common::{Folder, encode, number, read_all};

/// Not the default frame or network, so that a replay has to find them out.
const SCENARIO: &str = r#"
frame = "40ms"
frames = 32
network-id = 7
[link-defaults]
snr-db = 15
[[node]]
id = 1
demand = 4
[[node]]
id = 2
demand = 8
clock-ppm = 10
traffic = "saturate"
[[node]]
id = 3
demand = 12
clock-ppm = -10
traffic = "saturate"
"#;

/// A folder with node 1's recording as `x`. The simulation runs once.
pub(crate) fn recorded() -> Folder {
    static FILES: OnceLock<[Vec<u8>; 2]> = OnceLock::new();
    let [meta, data] = FILES.get_or_init(|| {
        let folder = Folder::new();
        folder.write("scenario.toml", SCENARIO);
        folder.lampyr("sim scenario.toml --record . --json").json();
        ["meta", "data"]
            .map(|part| fs::read(folder.path(&format!("node-1.rx.sigmf-{part}"))).unwrap())
    });
    let folder = Folder::new();
    folder.write("x.sigmf-meta", meta);
    folder.write("x.sigmf-data", data);
    folder
}

fn annotations(folder: &Folder, labels: &[&str]) -> Vec<Value> {
    let metadata: Value =
        serde_json::from_slice(&fs::read(folder.path("x.sigmf-meta")).unwrap()).unwrap();
    let all = metadata["annotations"].as_array().unwrap().iter();
    all.filter(|a| labels.iter().any(|label| a["core:label"] == *label))
        .cloned()
        .collect()
}

fn column(summary: &Value, key: &str) -> Value {
    summary["nodes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|node| node[key].clone())
        .collect()
}

#[test]
fn a_replay_hears_the_pulses_and_neighbours_that_the_node_heard() {
    let folder = recorded();
    let (live, found) = (
        annotations(&folder, &["START", "END"]),
        folder.lampyr("detect x --json").json(),
    );
    // The live node had yet to report a pulse in the very last samples.
    assert!(live.len() > 80 && (0..=2).contains(&(found.len() - live.len())));
    for (live, found) in live.iter().zip(&found) {
        let time = number(&live["core:sample_start"]) + number(&live["lampyr:fraction"]);
        assert_eq!(
            live["core:label"].as_str().unwrap().to_lowercase(),
            found["kind"]
        );
        assert!(
            (number(&found["sample"]) - time).abs() < 2e-4,
            "{live} {found}"
        );
    }

    let summary = &folder.lampyr("replay x --json").json()[0];
    assert_eq!(
        number(&summary["start_pulses"]) + number(&summary["end_pulses"]),
        found.len() as f64
    );
    assert_eq!(
        [column(summary, "id"), column(summary, "demand")],
        [json!([2, 3]), json!([8, 12])]
    );
    assert_eq!(column(summary, "neighbors"), json!([[1, 3], [1, 2]]));
    assert_eq!(
        (&summary["recorded_by"], &summary["collisions"]),
        (&json!(1), &json!(0))
    );
    for (node, sign) in summary["nodes"].as_array().unwrap().iter().zip([1.0, -1.0]) {
        assert!(
            (number(&node["share"]) * 27.0 / number(&node["demand"]) - 1.0).abs() < 0.05,
            "{node}"
        );
        assert!((number(&node["snr_db"]) - 15.0).abs() < 0.3, "{node}");
        assert!(
            (number(&node["cfo_hz"]) - sign * 9150.0).abs() < 100.0,
            "{node}"
        );
        assert!(
            number(&node["clock_offset_ns"]).abs() < 3000.0 && number(&node["packets"]) > 0.0,
            "{node}"
        );
    }
}

/// No pulse announces most parts of these slots, and in the end none closes any.
#[test]
fn slots_in_parts_are_read_whole_and_do_not_seem_to_overlap() {
    let folder = Folder::new();
    let scenario = SCENARIO.replace("[link-defaults]", "[schedule]\ncycles = 4\n[link-defaults]");
    folder.write("scenario.toml", scenario);
    let truth = &folder.lampyr("sim scenario.toml --record . --json").json()[0];
    for part in ["meta", "data"] {
        let [from, to] = ["node-1.rx", "x"].map(|name| format!("{name}.sigmf-{part}"));
        fs::rename(folder.path(&from), folder.path(&to)).unwrap();
    }
    let mut samples = read_all(&folder.path("x"));
    for pulse in annotations(&folder, &["END"]) {
        samples[number(&pulse["core:sample_start"]) as usize..][..500].fill(Sample::ZERO);
    }
    folder.write("bare.cf32", encode(&samples, "cf32"));
    let whole = &folder.lampyr("replay x --json").json()[0];
    let bare = &folder.lampyr("replay bare.cf32 --json").json()[0];
    assert!(number(&whole["end_pulses"]) > 30.0 && number(&bare["end_pulses"]) <= 1.0);
    assert_eq!(bare["slot_overlaps"], whole["slot_overlaps"]);
    for summary in [whole, bare] {
        assert_eq!(summary["collisions"], 0);
        let nodes = summary["nodes"].as_array().unwrap();
        assert_eq!(nodes.len(), 2);
        for (node, truth) in nodes.iter().zip(&truth["nodes"].as_array().unwrap()[1..]) {
            assert_eq!(node["parts"], 4);
            for (key, tolerance) in [("share", 0.01), ("goodput_bps", 0.15)] {
                let ratio = number(&node[key]) / number(&truth[key]);
                assert!((ratio - 1.0).abs() < tolerance, "{key}: {ratio}");
            }
        }
    }
    assert!(folder.lampyr("replay x").stdout.contains("up to 4 parts"));
}

#[test]
fn every_run_writes_the_same_bytes_and_overwrites_nothing_unasked() {
    let folder = recorded();
    let line = "replay x --pcap p.pcapng --report r.html";
    let run = |line: &str| {
        let run = folder.lampyr(line);
        assert_eq!(run.code, Some(0), "{run:?}");
        (
            run.stdout,
            ["p.pcapng", "r.html"].map(|name| fs::read(folder.path(name)).unwrap()),
        )
    };
    let first = run(line);
    folder.lampyr(line).refuses("--force");
    assert!(first == run(&format!("{line} --force")));
    folder
        .lampyr("replay x --pcap x.sigmf-data --force")
        .refuses("not a packet capture");
    assert!(
        first.1[0]
            .windows(16)
            .any(|text| text == b"node 2 to node 3")
    );
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_the_packets() {
    let folder = recorded();
    let run = folder.lampyr("replay x --pcap p.pcapng");
    assert_eq!(run.code, Some(0), "{run:?}");
    folder.tool("tshark", &["-n", "-q", "-r", "p.pcapng"]);
}

#[test]
fn bare_samples_on_a_pipe_tell_their_own_network() {
    let folder = recorded();
    let quieter: Vec<_> = read_all(&folder.path("x"))
        .iter()
        .map(|z| z * 0.03)
        .collect();
    let bytes = encode(&quieter, "ci16");
    folder.write("bare.cs16", &bytes);
    let piped = folder.pipe("replay - --json --format cs16", &bytes);
    let summary = &piped.says("network 7 with frames of 40ms").json()[0];
    assert_eq!(column(summary, "demand"), json!([8, 12]));
    assert!(number(&summary["packets"]) > 0.0);
    assert_eq!(
        piped.stdout,
        folder.lampyr("replay bare.cs16 --json").stdout
    );
}

#[test]
fn swapped_i_and_q_is_noticed_and_named() {
    let folder = recorded();
    let upright = folder.lampyr("replay x --json");
    assert!(!upright.stderr.contains("swapped"));
    let swapped: Vec<_> = read_all(&folder.path("x"))
        .iter()
        .map(|z| Sample::new(z.im, z.re))
        .collect();
    folder.write("x.sigmf-data", encode(&swapped, "cf32"));
    folder
        .lampyr("detect x")
        .says("I and Q are swapped")
        .says("give --swap-iq");
    assert_eq!(
        folder
            .lampyr("replay x --json")
            .says("give --swap-iq")
            .json()[0]["swapped_iq"],
        true
    );
    assert_eq!(
        folder.lampyr("replay x --json --swap-iq").stdout,
        upright.stdout
    );
}

#[test]
fn a_pulse_inside_a_burst_is_a_collision() {
    let folder = recorded();
    let mut samples = read_all(&folder.path("x"));
    let bursts = annotations(&folder, &["data"]);
    let long = bursts
        .iter()
        .rfind(|burst| number(&burst["core:sample_count"]) > 3000.0)
        .unwrap();
    let at = number(&long["core:sample_start"]) + 1500.0;
    let level = samples[at as usize..][..512]
        .iter()
        .map(|z| z.norm())
        .sum::<f32>()
        / 512.0;
    crate::common::add_pulse(
        &mut samples,
        lampyr_dsp::pulse::PulseKind::End,
        at,
        1.0,
        level,
        0.01,
    );
    folder.write("x.sigmf-data", encode(&samples, "cf32"));
    assert_eq!(folder.lampyr("replay x --json").json()[0]["collisions"], 1);
}

#[test]
#[ignore = "needs Python's sigmf"]
fn python_validates_a_recording_and_reads_the_same_samples() {
    let folder = recorded();
    let script = "
import sigmf, warnings
warnings.simplefilter('error')
recording = sigmf.fromfile('x.sigmf-meta')
recording.validate()
recording.read_samples().tofile('back.cf32')";
    folder.tool("python3", &["-c", script]);
    assert!(read_all(&folder.path("back.cf32")) == read_all(&folder.path("x")));
}

#[test]
fn a_tone_over_the_signal_is_named_and_costs_few_packets() {
    let folder = recorded();
    let clean = &folder.lampyr("replay x --json").json()[0];
    assert_eq!(clean["interferers"], json!([]));
    // No node speaks in the first 10 ms.
    let mut samples = read_all(&folder.path("x.sigmf-data"));
    let blocks = samples.chunks_exact(1000);
    let powers = blocks.map(|block| block.iter().map(Sample::norm_sqr).sum::<f32>() / 1000.0);
    let noise = powers.take(20).sum::<f32>() / 20.0;
    // While the node sends it is deaf, to the tone as well.
    let heard = samples.iter_mut().enumerate();
    for (n, sample) in heard.filter(|(_, sample)| **sample != Sample::ZERO) {
        let turns = (-0.155 * n as f64).fract() as f32;
        *sample += Sample::from_polar(10.0 * noise.sqrt(), std::f32::consts::TAU * turns);
    }
    folder.write("x.sigmf-data", encode(&samples, "cf32_le"));
    let summary = &folder.lampyr("replay x --json").json()[0];
    assert!(
        number(&summary["packets"]) >= 0.9 * number(&clean["packets"]),
        "{summary}"
    );
    let [tone] = &summary["interferers"].as_array().unwrap()[..] else {
        panic!("{summary}")
    };
    assert!((number(&tone["offset_hz"]) + 310e3).abs() < 500.0, "{tone}");
    assert!(
        (number(&tone["over_noise_db"]) - 20.0).abs() < 2.0,
        "{tone}"
    );
    assert_eq!(number(&tone["width_hz"]), 0.0);
}
