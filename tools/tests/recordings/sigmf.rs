//! SigMF pairs and archives.

use std::os::unix::fs::symlink;

use lampyr_dsp::Sample;
use serde_json::{Value, json};

use crate::common::{Folder, encode, number, ramp, read_all, signal, signal_at};

fn metadata(datatype: &str, extra: Value, captures: Value) -> String {
    let mut global =
        json!({"core:datatype": datatype, "core:version": "1.2.0", "core:sample_rate": 2e6});
    global
        .as_object_mut()
        .unwrap()
        .extend(extra.as_object().unwrap().clone());
    format!(
        "{:#}",
        json!({"global": global, "captures": captures, "annotations": []})
    )
}

fn plain(datatype: &str) -> String {
    metadata(datatype, json!({}), json!([]))
}

fn write_pair(folder: &Folder, base: &str) {
    folder.write(&format!("{base}.sigmf-meta"), plain("ci16_le"));
    folder.write(&format!("{base}.sigmf-data"), encode(&signal(), "ci16_le"));
}

#[test]
fn every_complex_type_gives_the_same_pulses_by_any_of_its_names() {
    let (folder, signal) = (Folder::new(), signal());
    let wide = ["cf32", "cf64", "ci32", "ci16", "cu32", "cu16"]
        .map(|name| [format!("{name}_le"), format!("{name}_be")]);
    let names = ["a.b.sigmf-meta", "a.b.sigmf-data", "a.b"].iter().cycle();
    for (datatype, name) in wide
        .concat()
        .into_iter()
        .chain(["ci8".into(), "cu8".into()])
        .zip(names)
    {
        folder.write("a.b.sigmf-meta", plain(&datatype));
        folder.write("a.b.sigmf-data", encode(&signal, &datatype));
        folder
            .lampyr(&format!("detect {name} --json"))
            .finds_pulses();
    }
}

#[test]
fn header_and_trailing_bytes_are_skipped_across_captures() {
    let (folder, samples) = (Folder::new(), ramp(1000));
    for (header, lengths) in [(6, &[500, 500][..]), (1, &[1, 0, 998, 1]), (4096, &[1000])] {
        for offset in [0, 7000] {
            let (mut bytes, mut captures, mut start) = (Vec::new(), Vec::new(), 0);
            for len in lengths {
                captures.push(
                    json!({"core:sample_start": start + offset, "core:header_bytes": header}),
                );
                bytes.extend(
                    [
                        vec![0x55; header],
                        encode(&samples[start..start + len], "ci16_le"),
                    ]
                    .concat(),
                );
                start += len;
            }
            bytes.extend([0x55; 9]);
            folder.write("other.bin", bytes);
            let extra = json!({"core:dataset": "other.bin", "core:trailing_bytes": 9, "core:offset": offset});
            let path = folder.write("x.sigmf-meta", metadata("ci16_le", extra, captures.into()));
            assert!(read_all(&path) == samples, "{header} {offset}");
        }
    }
}

#[test]
fn a_first_capture_may_start_late_and_lost_samples_are_counted() {
    let (folder, signal) = (Folder::new(), signal());
    folder.write(
        "x.sigmf-data",
        encode(&[&signal[..3000], &signal[8000..]].concat(), "cf32_le"),
    );
    let captures = json!([
        {"core:sample_start": 100, "core:global_index": 1_000_000_100},
        {"core:sample_start": 3e3, "core:global_index": 1_000_008_000},
    ]);
    folder.write("x.sigmf-meta", metadata("cf32_le", json!({}), captures));
    folder
        .lampyr("detect x --json")
        .finds_pulses()
        .says("5000 samples were lost");
    assert_eq!(
        number(&folder.lampyr("replay x --json").json()[0]["samples_lost"]),
        5000.0
    );
}

#[test]
fn each_capture_is_shifted_from_its_own_frequency() {
    let folder = Folder::new();
    let [low, high] = [500e3, -700e3].map(|offset| signal_at(4e6, offset));
    folder.write(
        "x.sigmf-data",
        encode(&[&low[..9000], &high[9000..]].concat(), "cf32_le"),
    );
    let captures = json!([
        {"core:sample_start": 0, "core:frequency": 914.5e6},
        {"core:sample_start": 9000, "core:frequency": 915.7e6},
    ]);
    folder.write(
        "x.sigmf-meta",
        metadata("cf32_le", json!({"core:sample_rate": 4e6}), captures),
    );
    folder
        .lampyr("detect x --json --network-rate 2M --network-frequency 915M")
        .finds_pulses_at(2.0);
}

#[test]
fn one_of_several_channels_is_read() {
    let folder = Folder::new();
    let interleaved: Vec<_> = signal()
        .into_iter()
        .flat_map(|z| [Sample::ZERO, z, Sample::ONE])
        .collect();
    folder.write("x.sigmf-data", encode(&interleaved, "cf32_le"));
    folder.write(
        "x.sigmf-meta",
        metadata("cf32_le", json!({"core:num_channels": 3}), json!([])),
    );
    assert!(
        folder
            .lampyr("detect x --json")
            .says("--channel")
            .json()
            .is_empty()
    );
    folder.lampyr("detect x --json --channel 1").finds_pulses();
    folder.lampyr("detect x --channel 3").refuses("0 to 2");
}

#[test]
fn metadata_is_read_as_editors_save_it() {
    let folder = Folder::new();
    write_pair(&folder, "x");
    let text = metadata(
        "ci16_le",
        json!({"core:author": "Zoë", "core:sample_rate": null}),
        Value::Null,
    );
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(order)
            .collect()
    };
    let variants: [Vec<u8>; 4] = [
        format!("\u{feff}{}\r\n\u{1a}", text.replace('\n', "\r\n")).into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        text.chars().map(|latin| latin as u8).collect(),
    ];
    for bytes in variants {
        folder.write("x.sigmf-meta", bytes);
        folder
            .lampyr("detect x --json")
            .finds_pulses()
            .says("--rate");
    }
}

#[test]
fn unusable_metadata_is_refused_with_its_cause() {
    let folder = Folder::new();
    write_pair(&folder, "in/x");
    write_pair(&folder, "outside");
    symlink(folder.path("outside.sigmf-data"), folder.path("in/link")).unwrap();
    let with = |extra| metadata("ci16_le", extra, json!([]));
    let of = |captures| metadata("ci16_le", json!({}), captures);
    let cases = [
        (plain("rf32_le"), "real-valued"),
        (plain("cq4"), "--format"),
        (
            with(json!({"core:metadata_only": true, "core:dataset": "gone.bin"})),
            "without samples",
        ),
        (with(json!({"core:num_channels": 0})), "num_channels"),
        (with(json!({"core:sample_rate": 1e-9})), "--rate"),
        (
            with(json!({"core:dataset": "../outside.sigmf-data"})),
            "bare name",
        ),
        (
            with(json!({"core:dataset": folder.path("outside.sigmf-data")})),
            "bare name",
        ),
        (with(json!({"core:dataset": ".."})), "bare name"),
        (with(json!({"core:dataset": "link"})), "out of"),
        (with(json!({"core:dataset": "gone.bin"})), "gone.bin"),
        (
            with(json!({"core:description": "x".repeat(2 << 20)})),
            "limit of 1 MiB",
        ),
        (
            of(json!([{"core:sample_start": 9}, {"core:sample_start": 3}])),
            "sort",
        ),
        (of(json!([{"core:sample_start": -1}])), "whole number"),
        (of(vec![json!({}); 70_000].into()), "limit of 65536"),
        (
            plain("ci16_le").replace("[]", &"[".repeat(100_000)),
            "limit of 32 levels",
        ),
        (plain("ci16_le") + &" ".repeat(32 << 20), "limit of 32 MiB"),
        (plain("ci16_le")[..40].into(), "line"),
    ];
    for (text, cause) in cases {
        folder.write("in/x.sigmf-meta", text);
        folder.lampyr("detect in/x.sigmf-meta").refuses(cause);
    }
}

#[test]
fn values_that_are_missing_no_number_or_wrapped_hide_no_samples() {
    let folder = Folder::new();
    write_pair(&folder, "x");
    let captures = json!([
        {"core:sample_start": 0, "core:frequency": "VALUE", "core:global_index": 0},
        {"core:sample_start": 5000, "core:global_index": "VALUE"},
    ]);
    let extra =
        json!({"core:sample_rate": "VALUE", "core:description": "\"NaN\\", "lampyr:node": "VALUE"});
    let text = metadata("ci16_le", extra, captures);
    for value in [
        "NaN",
        "-Infinity",
        "null",
        "\"\"",
        "\"fast\"",
        "[]",
        "0",
        "-1894967296",
    ] {
        folder.write("x.sigmf-meta", text.replace("\"VALUE\"", value));
        let run = folder.lampyr("detect x --json");
        run.finds_pulses().says("rate is unknown");
    }
    // MATLAB's list of one, numbers in quotes, and an index of -1 without its sign.
    for captures in [
        json!({"core:frequency": "915 MHz"}),
        json!([{"core:frequency": 915e6}, {"core:global_index": u64::MAX}]),
    ] {
        let text = metadata("ci16_le", json!({"core:sample_rate": "2e6"}), captures);
        folder.write("x.sigmf-meta", text);
        folder
            .lampyr("detect x --json")
            .finds_pulses()
            .says("2 MS/s, 915 MHz");
    }
}

#[test]
fn a_dataset_finds_its_metadata_and_outranks_metadata_only() {
    let folder = Folder::new();
    write_pair(&folder, "in/unrelated");
    folder.write(
        "in/take.bin",
        [vec![7; 5], encode(&signal(), "ci16_be")].concat(),
    );
    let extra = json!({
        "core:dataset": "take.bin",
        "core:metadata_only": true,
        "core:extensions": [
            {"name": "antenna", "version": "1.0.0", "optional": true},
            {"name": "packing", "version": "1.0.0", "optional": false},
        ],
    });
    let captures = json!([{"core:sample_start": 0, "core:header_bytes": 5}]);
    folder.write("in/notes.sigmf-meta", metadata("ci16_be", extra, captures));
    for name in ["in/take.bin", "in/notes.sigmf-meta"] {
        let run = folder.lampyr(&format!("detect {name} --json"));
        run.finds_pulses()
            .says("requires the SigMF extension `packing`,");
    }
}

#[test]
fn archives_are_read_in_place() {
    let folder = Folder::new();
    let deep = format!("{}/x", "long-folder-name/".repeat(8));
    write_pair(&folder, &deep);
    folder.write("README", "an extra file");
    for (flags, name) in [("-cf", "a.sigmf"), ("-czf", "a.sigmf.gz")] {
        folder.tool(
            "tar",
            &[flags, name, "--format=pax", "README", "long-folder-name"],
        );
        folder
            .lampyr(&format!("detect {name} --json"))
            .finds_pulses();
    }
    folder.write("y.sigmf-meta", plain("cu8"));
    symlink(
        folder.path(&format!("{deep}.sigmf-data")),
        folder.path("y.sigmf-data"),
    )
    .unwrap();
    folder.tool(
        "tar",
        &[
            "-cf",
            "two.sigmf",
            "long-folder-name",
            "y.sigmf-meta",
            "y.sigmf-data",
        ],
    );
    folder.lampyr("detect two.sigmf").refuses("--recording");
    folder
        .lampyr("detect two.sigmf --json --recording x")
        .finds_pulses();
    folder
        .lampyr("detect two.sigmf --recording y")
        .refuses("no plain file");
}

#[test]
#[ignore = "needs Python's sigmf"]
fn what_python_writes_is_read() {
    let folder = Folder::new();
    folder.write("x.sigmf-data", encode(&signal(), "cf32_le"));
    let script = "
import sigmf
info = {'core:datatype': 'cf32_le', 'core:sample_rate': 2e6}
recording = sigmf.SigMFFile(data_file='x.sigmf-data', global_info=info)
recording.add_capture(0, {'core:frequency': 915e6})
recording.add_annotation(1000, 512)
for name in ['x.sigmf-meta', 'a.sigmf', 'b.sigmf.gz', 'c.sigmf.xz', 'd.sigmf.zip']:
    recording.tofile(name)";
    folder.tool("python3", &["-c", script]);
    for name in [
        "x.sigmf-meta",
        "a.sigmf",
        "b.sigmf.gz",
        "c.sigmf.xz",
        "d.sigmf.zip",
    ] {
        folder
            .lampyr(&format!("detect {name} --json"))
            .finds_pulses()
            .says("915 MHz");
    }
}
