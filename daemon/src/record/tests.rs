//! The writer and the recorder, read back as plain JSON and through the recording radio.

use std::fs;
use std::path::Path;

use lampyr_dsp::Sample;
use lampyr_node::config::NetworkConfig;
use serde_json::{Value, json};
use tempfile::tempdir;

use super::{Annotation, Description, RecordConfig, RecordError, Recorder, Writer};
use crate::radio::recording::{RecordingConfig, RecordingRadio};
use crate::radio::{Radio, Received};

fn description() -> Description {
    Description::new(&NetworkConfig::default(), 3, "a \"test\"")
}

fn metadata(base: &Path) -> Value {
    serde_json::from_slice(&fs::read(base.with_extension("sigmf-meta")).unwrap()).unwrap()
}

/// Samples that hold their own index.
fn numbered(start: i64, len: i64) -> Vec<Sample> {
    (start..start + len)
        .map(|index| Sample::new(index as f32, 1.0))
        .collect()
}

/// Plays a recording of [`numbered`] samples, and returns how many there were and how many gaps.
fn play(base: &Path, origin: i64) -> (usize, u64) {
    let config = RecordingConfig {
        path: base.into(),
        ..RecordingConfig::default()
    };
    let mut radio = RecordingRadio::open(&config, &NetworkConfig::default()).unwrap();
    assert!(!radio.capabilities().transmit && radio.transmit(0, &[]).is_err());
    let (mut buffer, mut count) = ([Sample::ZERO; 777], 0);
    while let Received::Samples { start, len } = radio.receive(&mut buffer).unwrap() {
        assert_eq!(buffer[..len], numbered(origin + start, len as i64));
        count += len;
    }
    (count, radio.counters().overflows)
}

#[test]
fn the_files_are_a_whole_recording_after_every_write() {
    let folder = tempdir().unwrap();
    let base = folder.path().join("new/x");
    let mut writer = Writer::create(&base, &description(), false).unwrap();
    assert_eq!(metadata(&base)["global"]["core:description"], "a \"test\"");
    for n in 0..60 {
        let start = -500 + 20_000 * n;
        writer.annotate(Annotation::new(start + 10, 20, "data"));
        writer.write(start, &numbered(start, 100)).unwrap();
        assert_eq!(play(&base, -500), (100 * (n as usize + 1), n as u64));
    }
    // A kill leaves what has been written so far.
    std::mem::forget(writer);
    let annotations = metadata(&base)["annotations"].as_array().unwrap().clone();
    assert!(annotations.len() > 50);
    for (n, annotation) in annotations.iter().enumerate() {
        assert_eq!(annotation["core:sample_start"], 100 * n + 10);
    }
    assert_eq!(fs::read_dir(base.parent().unwrap()).unwrap().count(), 2);
}

#[test]
fn annotations_are_sorted_and_cut_to_the_samples() {
    let folder = tempdir().unwrap();
    let base = folder.path().join("x");
    let mut writer = Writer::create(&base, &description(), false).unwrap();
    writer.write(1000, &numbered(0, 100)).unwrap();
    writer.write(2000, &numbered(0, 100)).unwrap();
    for (start, len) in [(2090, 50), (1500, 50), (1050, 960), (990, 20), (3000, 5)] {
        writer.annotate(Annotation::new(start, len, "data"));
    }
    assert_eq!(writer.finish().unwrap(), 0);
    let metadata = metadata(&base);
    let spans = metadata["annotations"].as_array().unwrap().iter();
    let spans: Value = spans
        .map(|a| json!([a["core:sample_start"], a["core:sample_count"]]))
        .collect();
    assert_eq!(spans, json!([[0, 10], [50, 60], [190, 10]]));
}

#[test]
fn neither_half_of_a_recording_is_overwritten_unasked() {
    for ending in ["sigmf-data", "sigmf-meta"] {
        let folder = tempdir().unwrap();
        let base = folder.path().join("x");
        fs::write(base.with_extension(ending), "precious").unwrap();
        assert!(matches!(
            Writer::create(&base, &description(), false),
            Err(RecordError::Exists(_))
        ));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert_eq!(fs::read(base.with_extension(ending)).unwrap(), b"precious");
        Writer::create(&base, &description(), true).unwrap();
        assert_eq!(metadata(&base)["global"]["lampyr:node"], 3);
    }
}

#[test]
fn the_recorder_stops_at_its_cap_and_numbers_the_next_recording() {
    let folder = tempdir().unwrap();
    let config = RecordConfig {
        path: folder.path().join("x.sigmf-meta"),
        max_size_mb: 0.4,
        overwrite: false,
    };
    for blocks in [3000, 7] {
        let mut recorder = Recorder::start(&config, &description(), true).unwrap();
        for start in (0..blocks)
            .filter(|&block| block != 2)
            .map(|block| 1000 * block)
        {
            recorder.samples(start, &numbered(start, 1000));
            recorder.annotate(Annotation::new(start, 1, "data"));
        }
    }
    assert_eq!(play(&folder.path().join("x"), 0), (50_000, 1));
    assert_eq!(play(&folder.path().join("x-1"), 0), (6000, 1));
    assert_eq!(
        metadata(&folder.path().join("x-1"))["annotations"][5]["core:sample_start"],
        5000
    );
}

#[test]
fn gaps_are_recorded_where_no_new_file_can_be_made() {
    let folder = tempdir().unwrap();
    let base = folder.path().join("x");
    let mut writer = Writer::create(&base, &description(), false).unwrap();
    // Unlike a folder's mode, this holds for root too.
    fs::create_dir(
        folder
            .path()
            .join(format!("x.sigmf-meta.{}.tmp", std::process::id())),
    )
    .unwrap();
    for n in 0..60 {
        writer.annotate(Annotation::new(20_000 * n + 10, 20, "data"));
        writer
            .write(20_000 * n, &numbered(20_000 * n, 100))
            .unwrap();
    }
    assert_eq!(writer.finish().unwrap(), 0);
    assert_eq!(play(&base, 0), (6000, 59));
    assert_eq!(metadata(&base)["annotations"].as_array().unwrap().len(), 60);
}
