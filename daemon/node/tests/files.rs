//! The TOML reader: values as radio people type them, its limits, and the `toml` crate as a judge.

use std::collections::BTreeMap;
use std::time::Duration;

use lampyr_node::config::{Document, Interval};
use proptest::prelude::*;

fn read<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    (Document::from_text("f", text).parse()).map_err(|error| error.to_string())
}

#[test]
fn a_keys_name_gives_the_unit_of_its_text() {
    let number = |key, text| {
        let table = read::<BTreeMap<String, f64>>(&format!("{key} = '{text}'"));
        table.ok().map(|table| table[key])
    };
    for (key, text, value) in [
        ("frequency", "915M", Some(915e6)),
        ("frequency", "433.92 MHz", Some(433_920_000.0)),
        ("sample-rate", "2 MS/s", Some(2e6)),
        ("sample-rate", "2e6", Some(2e6)),
        ("tune-offset", "−1.5 MHz", Some(-1.5e6)),
        ("offset-hz", "-310k", Some(-310e3)),
        ("snr-db", "-3 dB", Some(-3.0)),
        ("distance-m", "300m", Some(300.0)),
        ("distance-m", "1.5 km", Some(1500.0)),
        ("speed-mps", "108 km/h", Some(30.0)),
        ("delay-ns", "3µs", Some(3000.0)),
        ("clock-ppm", "500 ppb", Some(0.5)),
        ("max-size-mb", "2 GB", Some(2000.0)),
        ("duty-cycle", "1%", Some(0.01)),
        ("distance-m", "915 MHz", None),
        ("snr-db", "-90 dBm", None),
        ("frequency", "1,000k", None),
        ("alpha", "1M", None),
    ] {
        assert_eq!(number(key, text), value, "{key} = {text}");
    }
    let stages: BTreeMap<String, BTreeMap<String, f64>> = read("gains.LNA = '16 dB'").unwrap();
    assert_eq!(stages["gains"]["LNA"], 16.0);
}

#[test]
fn times_may_start_with_a_point_or_have_an_exponent() {
    for text in [
        ".1s", "0.1 s", "1e-1s", "100mS", "100 MS", "100.ms", "1e5us",
    ] {
        let tenth = Interval(Duration::from_millis(100));
        assert_eq!(text.parse(), Ok(tenth), "{text}");
    }
    assert_eq!(".5min".parse(), Ok(Interval(Duration::from_secs(30))));
    for text in [".1", "1e3", ".s", "1e400s"] {
        assert!(text.parse::<Interval>().is_err(), "{text}");
    }
}

#[test]
fn what_is_too_large_is_refused_in_a_few_lines() {
    let keys: String = (0..300).map(|n| format!("k{n} = 1\n")).collect();
    for (text, cause) in [
        (format!("a = [{}]", "0,".repeat(4_300_000)), "limit of"),
        (format!("a = {}", "[".repeat(100_000)), "too deeply"),
        (format!("{}a = 1", "a.".repeat(100_000)), ""),
        (
            format!("{} = 1", "k".repeat(1_000_000)),
            "a time with its unit",
        ),
        (
            format!("a = '{}'", "1".repeat(1_000_000)),
            "a time with its unit",
        ),
        (keys, "256 keys"),
    ] {
        let error = read::<BTreeMap<String, Interval>>(&text).unwrap_err();
        assert!(error.len() < 500 && error.contains(cause), "{error:.600}");
    }
    let wide = format!("a = [{}]", "[],".repeat(400_000));
    let error = read::<BTreeMap<String, Vec<[[u64; 32]; 32]>>>(&wide).unwrap_err();
    assert!(error.contains("too many"), "{error}");
}

fn statement() -> impl Strategy<Value = String> {
    let key = "[ab](\\.[ab]){0,2}|'a'";
    let value = r#"1|0x1f|-2\.5e3|true|"x\\n"|'''a\nb'''|\[\]|\[1,\n[2] # c\n\]|\{\}|\{a\.b = 1, [ab] = \[\{b = 2\}\]\}|[\[\]{}",= 1.]{0,3}"#;
    (0..6, key, value).prop_map(|(form, key, value)| match form {
        0 => format!("[{key}]"),
        1 => format!("[[{key}]]"),
        _ => format!("{key} = {value}"),
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn files_are_read_and_refused_as_the_toml_crate_does(
        lines in proptest::collection::vec(statement(), 0..5),
    ) {
        let text = lines.join("\n");
        prop_assert_eq!(read::<toml::Table>(&text).ok(), text.parse::<toml::Table>().ok());
    }
}
