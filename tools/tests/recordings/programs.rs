//! Files as other programs write them, and text in them that must stay text.

use lampyr_dsp::Sample;

use crate::common::{Folder, encode, ramp, read_all, signal, signal_at};

const NETWORK: &str = "--json --network-rate 2M --network-frequency 915M";

#[test]
fn names_give_an_off_centre_capture_its_rate_and_frequency() {
    let (folder, samples) = (Folder::new(), signal_at(2.4e6, 250e3));
    for (name, datatype) in [
        (
            "RTL-SDR-20250101_120000-914_75MHz-2_4MSps-2_4MHz.complex16s",
            "ci8",
        ),
        (
            "name-f9.147500e+08-s2.400000e+06-t20250101120000.cfile",
            "cf32",
        ),
        (
            "sigdigger_20250101_120000Z_2400000_914750000_float32_iq.raw",
            "cf32",
        ),
        ("2025-01-01_12-00-00_2400000SPS_914750000Hz.s16", "ci16"),
    ] {
        folder.write(name, encode(&samples, datatype));
        (folder.lampyr(&format!("detect {name} {NETWORK}"))).finds_pulses_at(1.2);
    }
    folder.write("take_2_4MSps.cs8", encode(&signal(), "ci8"));
    (folder
        .lampyr("detect take_2_4MSps.cs8 --json")
        .finds_pulses())
    .says("`4MSps` in its name");
}

/// A File Meta Sink's header for complex shorts at 2 MS/s and 915 MHz.
fn meta_header(bytes: usize, time_s: f64) -> Vec<u8> {
    let entry =
        |key: &str, value: &[u8]| [&[9, 7, 2, 0, key.len() as u8], key.as_bytes(), value].concat();
    let whole = |n: usize| [&[11], &(n as u64).to_be_bytes()[..]].concat();
    let real = |x: f64| [&[4], &x.to_be_bytes()[..]].concat();
    let tags = [entry("rx_freq", &real(915e6)), vec![6]].concat();
    let fixed = [
        entry("strt", &whole(149 + tags.len())),
        entry("bytes", &whole(bytes)),
        entry("rx_rate", &real(2e6)),
        entry(
            "rx_time",
            &[vec![12, 0, 0, 0, 2], whole(1_700_000_000), real(time_s)].concat(),
        ),
        entry("cplx", &[0]),
        entry("type", &[3, 0, 0, 0, 1]),
        entry("size", &[3, 0, 0, 0, 4]),
        entry("version", &[3, 0, 0, 0, 0]),
        vec![6],
    ];
    [fixed.concat(), tags].concat()
}

#[test]
fn a_file_meta_sink_is_read_with_its_headers_inline_or_apart() {
    let (folder, bytes) = (Folder::new(), encode(&signal(), "ci16"));
    // Samples 3000 to 8000 were lost, and the last header was never completed.
    let parts = [
        &bytes[..4 * 1200],
        &bytes[4 * 1200..4 * 3000],
        &bytes[4 * 8000..],
    ];
    let headers = [(4 * 1200, 0.0), (4 * 1800, 6e-4), (0, 4e-3)].map(|(n, t)| meta_header(n, t));
    let inline: Vec<_> = headers
        .iter()
        .zip(parts)
        .map(|(h, part)| [h, part].concat())
        .collect();
    folder.write("inline.dat", inline.concat());
    folder.write("apart.dat", parts.concat());
    folder.write("apart.dat.hdr", headers.concat());
    for run in [
        folder.lampyr("detect inline.dat --json"),
        folder.lampyr("detect apart.dat --json"),
        folder.pipe("detect - --json", &inline.concat()),
    ] {
        run.finds_pulses()
            .says("Meta Sink cs16, 2 MS/s, 915 MHz")
            .says("were lost");
    }
}

#[test]
fn satdumps_ziq_is_read_unless_it_is_compressed() {
    let (folder, samples) = (Folder::new(), ramp(1000));
    let file = |compressed: u8| {
        let sizes = [2_000_000_u64, 3].map(u64::to_le_bytes).concat();
        [
            &b"ZIQ_"[..],
            &[compressed, 16],
            &sizes,
            b"{ }",
            &encode(&samples, "ci16"),
        ]
        .concat()
    };
    assert!(read_all(&folder.write("x.ziq", file(0))) == samples);
    folder.write("x.ziq", file(1));
    folder.lampyr("detect x.ziq").refuses("record as cs8");
}

#[test]
fn a_frequency_that_wrapped_in_32_bits_is_restored() {
    let (folder, data) = (Folder::new(), encode(&signal(), "ci16"));
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|w| w.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let file = [
        &b"RIFF\0\0\0\0WAVEfmt "[..],
        &words(&[16, 0x2_0001, 2_000_000, 8_000_000, 0x10_0004]),
        b"auxi",
        &words(&[36, 0, 0, 0, 0, 0, 0, 0, 0, 10_368_000_000_u64 as u32]),
        b"data",
        &words(&[data.len() as u32]),
        &data,
    ];
    for (name, flags) in [
        ("a_10368000kHz.wav", ""),
        ("a.wav", " --network-frequency 10.368G"),
    ] {
        folder.write(name, file.concat());
        (folder
            .lampyr(&format!("detect {name} --json{flags}"))
            .finds_pulses())
        .says("10.368 GHz");
    }
}

#[test]
fn eight_bits_in_wider_words_are_recognised() {
    let folder = Folder::new();
    type Widen = fn(u8) -> Vec<u8>;
    let widenings: [(&str, &str, Widen); 4] = [
        ("ci8", "cs16", |byte| vec![0, byte]),
        ("ci8", "cs16", |byte| vec![byte, byte]),
        ("cu8", "cu16", |byte| vec![0, byte]),
        ("ci8", "cs32", |byte| vec![0, 0, 0, byte]),
    ];
    for (narrow, wide, widen) in widenings {
        let bytes: Vec<_> = encode(&signal(), narrow)
            .into_iter()
            .flat_map(widen)
            .collect();
        folder.write("x.dat", &bytes);
        (folder.lampyr("detect x.dat --json").finds_pulses()).says(&format!("assuming {wide}"));
        folder.write("x.cs8", &bytes);
        folder
            .lampyr("detect x.cs8")
            .refuses(&format!("like {wide}"));
    }
}

#[test]
fn samples_that_are_no_numbers_hide_neither_the_type_nor_the_pulses() {
    let (folder, mut samples) = (Folder::new(), signal_at(4e6, 500e3));
    samples[..1500].fill(Sample::new(f32::NAN, f32::INFINITY));
    folder.write("x_914.5M_4000k.bin", encode(&samples, "cf32"));
    (folder.lampyr(&format!("detect x_914.5M_4000k.bin {NETWORK}"))).finds_pulses_at(2.0);

    let late = [vec![Sample::new(f32::NAN, f32::NAN); 50_000], signal()].concat();
    for name in ["late.cf32", "late.bin"] {
        folder.write(name, encode(&late, "cf32"));
        assert_eq!(
            folder.lampyr(&format!("detect {name} --json")).json().len(),
            3
        );
    }
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let (folder, evil) = (Folder::new(), "a\x1b[31m\x07\u{9b}\r");
    folder.write(&format!("{evil}.cs16"), encode(&signal(), "ci16"));
    folder.write("x.sigmf-data", encode(&signal(), "ci16"));
    let metadata = serde_json::json!({"global": {
        "core:datatype": "ci16_le",
        "core:extensions": [{"name": evil, "optional": false}, {"name": "lampyr", "version": "1"}],
        "lampyr:network": {evil: 1},
    }});
    folder.write("x.sigmf-meta", metadata.to_string());
    for line in [
        "detect x",
        "replay EVIL.cs16",
        "detect EVIL.gone",
        "detect x --rate EVIL",
        "sim EVIL.toml",
        "init loopback --output EVIL.toml",
        "EVIL",
    ] {
        let run = folder.lampyr(&line.replace("EVIL", evil));
        let shown = format!("{}{}", run.stdout, run.stderr.split_once("] ").unwrap().1);
        assert!(shown.contains("a\u{fffd}[31m"), "{run:?}");
        assert!(
            !shown.contains(|c: char| c.is_control() && c != '\n'),
            "{run:?}"
        );
    }
}

#[test]
fn a_wrong_flag_is_explained_in_plain_words() {
    let folder = Folder::new();
    folder
        .lampyr("detect x --channel one")
        .says("write a whole number");
    folder
        .lampyr("init usrp --id 70000")
        .says("from 0 to 65535");
    assert!(
        folder
            .lampyr("init usrp --frequency 915MHz")
            .stdout
            .contains("frequency = 915e6")
    );
}
