//! Files that the release made or shipped open whole.

use std::fs;

use lampyr_mac::secure::{Key, Keyring, Mode};
use lampyrd::net::read_key;
use lampyrd::radio::soapy::{Calibration, DeviceInfo};
use serde_json::Value;

use crate::programs::{Folder, released};

/// The TOML files of `folder` whose names begin with `prefix`, as a [`Folder`] sees them.
fn files(folder: &str, prefix: &str) -> Vec<String> {
    let names = fs::read_dir(released(folder)).unwrap();
    let files: Vec<_> = names
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| name.starts_with(prefix) && name.ends_with(".toml"))
        .map(|name| format!("0.1.0/{folder}/{name}"))
        .collect();
    assert!(!files.is_empty(), "{folder}");
    files
}

#[test]
fn node_files_with_every_key_are_accepted() {
    let folder = Folder::new();
    let shipped = [files("configs/loopback", ""), files("configs/radios", "")];
    for file in [files("keys", "node"), shipped.concat()].concat() {
        folder.run(&format!("lampyrd --config {file} --check"));
    }
}

#[test]
fn scenarios_with_every_key_run() {
    let folder = Folder::new();
    let shipped = [files("configs", ""), files("configs/faults", "")];
    for file in [files("keys", "scenario"), shipped.concat()].concat() {
        let ideal = file.ends_with("ideal.toml") || file.ends_with("inhibitory.toml");
        let level = if ideal { "ideal" } else { "events" };
        let outcome = folder.json(&format!("lampyr sim {file} --{level} --frames 5"));
        assert_eq!(outcome["frames"], 5, "{file}");
    }
}

#[test]
fn a_key_file_gives_its_key() {
    let text = fs::read_to_string(released("network.key")).unwrap();
    let digits = text.strip_prefix("lampyr-key-1 ").unwrap();
    let bytes = std::array::from_fn(|n| u8::from_str_radix(&digits[2 * n..][..2], 16).unwrap());
    let mut message = vec![1, 2, 3];
    Keyring::new(&Key::from_bytes(bytes), Mode::Encrypt, 1).seal_beacon(&mut message);
    let key = read_key(&released("network.key")).unwrap();
    let opened = Keyring::new(&key, Mode::Encrypt, 2).open_beacon(&message);
    assert_eq!(opened.unwrap().1, [1, 2, 3]);
}

#[test]
fn a_calibration_gives_each_radio_its_offset() {
    let calibration = Calibration::load(&released("radios.calibration")).unwrap();
    for (hardware, serial, sample_rate, offset) in [
        ("B210", "31A4F2C", 2e6, Some(53.125)),
        ("B210", "31A4F2C", 8e6, Some(-7.5)),
        ("LimeSDR-USB", "9072C00", 2e6, Some(26.0)),
        ("B210", "another", 2e6, None),
    ] {
        let mut radio = DeviceInfo::default();
        (radio.hardware, radio.serial) = (hardware.into(), serial.into());
        radio.sample_rate = sample_rate;
        assert_eq!(calibration.tx_offset(&radio), offset, "{radio:?}");
    }
}

/// A line for each packet of a little-endian pcapng file: its comment, length and hash.
fn packets(mut file: &[u8]) -> Vec<String> {
    const PACKET_BLOCK: usize = 6;
    let mut lines = Vec::new();
    while !file.is_empty() {
        let word = |at: usize| u32::from_le_bytes(file[at..at + 4].try_into().unwrap()) as usize;
        if word(0) == PACKET_BLOCK {
            let len = word(20);
            let fnv = |hash: u64, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
            let hash = file[28..28 + len].iter().fold(0xcbf2_9ce4_8422_2325, fnv);
            let option = 28 + len.next_multiple_of(4);
            let comment = str::from_utf8(&file[option + 4..][..word(option) >> 16]).unwrap();
            lines.push(format!("{comment}: {len} bytes, FNV-1a {hash:016x}"));
        }
        file = &file[word(4)..];
    }
    lines
}

/// The release held back packets that waited for an earlier one, so there may be more of those.
fn assert_holds(name: &str, now: &Value, then: &Value) {
    match then {
        Value::Object(fields) => {
            (fields.iter()).for_each(|(name, then)| assert_holds(name, &now[name], then));
        }
        Value::Array(items) => {
            assert_eq!(now.as_array().unwrap().len(), items.len(), "{name}: {now}");
            (items.iter().enumerate()).for_each(|(n, then)| assert_holds(name, &now[n], then));
        }
        Value::Number(number) => {
            let excess = now.as_f64().expect(name) - number.as_f64().unwrap();
            let may_grow = ["packets", "bytes"].contains(&name);
            let holds = excess > -1e-6 && (may_grow || excess < 1e-6);
            assert!(holds, "{name} is {now}, and was {then}");
        }
        _ => assert_eq!(now, then, "{name}"),
    }
}

/// Reads a recording with both programs, and compares with what the release read in it.
fn opens_whole(name: &str, keyed: bool) {
    let folder = Folder::new();
    let expected = fs::read(released(&format!("recordings/{name}.json"))).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    let (path, key) = (format!("0.1.0/recordings/{name}"), "0.1.0/network.key");

    let mut line = format!("lampyr replay {path} --pcap p.pcapng");
    let mut config =
        format!("id = 9\nsample-rate = 250e3\nnetwork-id = 7\nradio.recording.path = '{path}'\n");
    if keyed {
        line += &format!(" --key-file {key}");
        config += &format!("security.key-file = '{key}'");
    }
    assert_holds(name, &folder.json(&line), &expected["replay"]);
    let found = packets(&fs::read(folder.path("p.pcapng")).unwrap());
    let mut rest = found.iter();
    for packet in expected["packets"].as_array().unwrap() {
        assert!(rest.any(|line| packet == line), "no {packet} in {found:#?}");
    }

    folder.write("node.toml", &config);
    let counters = &folder.json("lampyrd --config node.toml")["counters"];
    let then = &expected["replay"];
    assert_holds("headers", &counters["headers"], &then["headers_good"]);
    assert_holds("packets", &counters["packets_received"], &then["packets"]);
}

#[test]
fn a_plain_recording_opens_whole() {
    opens_whole("plain", false);
}

#[test]
fn an_encrypted_recording_opens_whole() {
    opens_whole("encrypted", true);
}

#[test]
fn an_authenticated_recording_opens_whole() {
    opens_whole("authenticated", true);
}
