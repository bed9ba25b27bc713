use std::fs;
use std::time::Duration;

use super::*;

const RADIO: &str = "[radio.loopback]\ndir = \"air\"\n";

fn parse(text: &str) -> Result<NodeConfig, FileError> {
    NodeConfig::parse(Document::from_text("/etc/n.toml", text))
}

#[test]
fn defaults_are_the_protocols_own() {
    let config = parse(&format!("id = 3\n{RADIO}")).unwrap();
    let mut mac = config.engine().mac_config(false).unwrap();
    let mut expected = lampyr_mac::Config::new(3, 2e6, mac.airtime);
    expected.header_rates.clone_from(&mac.header_rates);
    mac.lead = expected.lead;
    assert_eq!(mac, expected);
    let RadioConfig::Loopback(loopback) = config.radio else {
        panic!("{config:?}")
    };
    assert_eq!(loopback.dir.to_str(), Some("/etc/air"));
}

#[test]
fn an_error_gives_the_file_line_key_and_what_is_allowed() {
    #[rustfmt::skip]
    let cases = [
        ("demand = 0", "2: `demand`", "1 to 65535, or \"auto\""),
        ("demand = 2.5", "2: `demand`", "a whole number"),
        ("frmae = \"1s\"", "2: `frmae`", "`frame`"),
        ("frame = 100", "2: `frame`", "\"100ms\""),
        ("frame = \"100\"", "2: `frame`", "with its unit"),
        ("frame = \"2ms\"", "2: `frame`", "too short for its beacons"),
        ("frame = 100ms", "2: `frame`", "quote"),
        ("frequency = 915", "2: `frequency`", "915e6"),
        ("frequency = 915,5e6", "2: `frequency`", "decimal point"),
        ("sample-rate = nan", "2: `sample-rate`", "1e4 to 1e9"),
        ("sample-rate = \"fast\"", "2: `sample-rate`", "\"2 MS/s\""),
        ("frequency = 915M", "2: `frequency`", "as \"915M\"; or write 915e6"),
        ("frequency = 915 MHz", "2: `frequency`", "as \"915 MHz\""),
        ("demand =\u{a0}5", "2: `demand`", "U+00A0"),
        ("sync.alpha = .5", "2: `sync.alpha`", "as 0.5"),
        ("slot = [0.1, 0.2, 0.3]", "2: `slot`", "needs 2 values"),
        ("call-sign = 7", "2: `call-sign`", "text in quotes"),
        ("[capture]\nfile = 'f'\nlimit-mb = 0", "4: `capture.limit-mb`", "1 or more"),
        ("[capture]\nfile = \"C:\\data\"", "3: `file`", "single quotes"),
        ("network-id = 70000", "2: `network-id`", "0 to 65535"),
        ("call-sign = “N0CALL”", "2: `call-sign`", "U+201C"),
        ("slot = [0.1, \"x\"]", "2: `slot[1]`", "a number"),
        ("version = \"1\"", "2: `version`", "without quotes"),
        ("id = 2", "2: `id`", "duplicate"),
        ("version = 2\nnew-key = 1", "2: `version`", "upgrade"),
        ("[sync]\nlaw = \"best\"", "3: `sync.law`", "`tracking` or `paper`"),
        ("[sync]\n\nrefractory = 0.6", "4: `sync.refractory`", "less than 0.5"),
        ("[sync]\nalpha = 0", "3: `sync.alpha`", "above 0"),
        ("sync = { alhpa = 1 }", "2: `sync.alhpa`", "`alpha`"),
        ("schedule.conflicts = \"heard\"", "2: `schedule.conflicts`", "\"two-hop\""),
        ("[metrics]\nlisten = 9000", "3: `metrics.listen`", "127.0.0.1:9877"),
        ("[[radio.loopback.link]]\nnodes = [1, 2]\ndistance-m = 5e4",
         "4: `radio.loopback.link[0].distance-m`", "`schedule.timing-slack`"),
        ("[radio.soapy]", "2: `radio`", "exactly one"),
        ("[[radio.loopback.link]]\nnodes = [1, 2]\n[[radio.loopback.link]]\nnodes = [1, 3]\nloss = 5",
         "6: `radio.loopback.link[1].loss`", "from 0 to 1"),
        ("[[radio.loopback.link]]\nnodes = [1, 2]\n[[radio.loopback.link]]\nloss = 0",
         "4: `radio.loopback.link[1]`", "missing key `nodes`"),
    ];
    let wrong: Vec<String> = (cases.iter())
        .map(|(lines, ..)| {
            parse(&format!("id = 1\n{lines}\n{RADIO}"))
                .unwrap_err()
                .to_string()
        })
        .zip(cases)
        .filter(|(error, (_, place, allowed))| {
            !error.starts_with(&format!("/etc/n.toml:{place}: ")) || !error.contains(allowed)
        })
        .map(|(error, _)| error)
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert!(
        parse(RADIO)
            .unwrap_err()
            .to_string()
            .starts_with("/etc/n.toml: `id`: missing")
    );
}

#[test]
fn marks_line_ends_and_utf16_change_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let load = |bytes: &[u8]| {
        fs::write(dir.path().join("n.toml"), bytes).unwrap();
        let config = NodeConfig::load(&dir.path().join("n.toml"));
        config.map(|config| (config.id, config.network, config.radio))
    };
    for (frame, valid) in [("250000µs", true), ("soon", false)] {
        let text = format!("id = 3 # née\nframe = \"{frame}\"\n{RADIO}");
        let expected = load(text.as_bytes());
        assert_eq!(expected.is_ok(), valid);
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        assert_eq!(load(marked.as_bytes()), expected);
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(
                load(&marked.encode_utf16().flat_map(order).collect::<Vec<_>>()),
                expected
            );
        }
    }
    let latin = load(b"id = 3\n# n\xe9e\n").unwrap_err().to_string();
    assert!(latin.contains("line 2 is not UTF-8"), "{latin}");
}

#[test]
fn intervals_need_a_unit_and_may_have_a_fraction() {
    assert_eq!("1.5s".parse(), Ok(Interval(Duration::from_millis(1500))));
    assert_eq!("100 ms".parse(), Ok(Interval(Duration::from_millis(100))));
    for text in ["", "100", "-1s", "1,5s", "100M", "1 000ms"] {
        assert!(text.parse::<Interval>().is_err(), "{text}");
    }
}

#[test]
fn changed_keys_are_found_at_any_depth() {
    let [old, new] = [
        "a = 1\nb = 2\n[t]\nx = 1\n[gone]",
        "b = 2\nt.x = 2\n[u]\ny = 1",
    ]
    .map(|text| Document::from_text("n", text));
    assert_eq!(old.changed_keys(&new), ["a", "gone", "t.x", "u.y"]);
}

proptest::proptest! {
    #[test]
    fn no_value_panics(
        key in "frame|sample-rate|pulse-length|slot|sync.alpha|schedule.guard|call-sign",
        value in r#"-?[0-9]{1,20}(e-?[0-9]{1,3})?|"[0-9]{1,20}(ns|ms|s|y)"|\[0\.[0-9], -?(inf|nan|1)\]|\PC{0,9}"#,
    ) {
        if let Err(error) = parse(&format!("id = 1\n{key} = {value}\n{RADIO}")) {
            proptest::prop_assert!(error.to_string().starts_with("/etc/n.toml"));
        }
    }
}
