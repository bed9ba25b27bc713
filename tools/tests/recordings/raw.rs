//! Files without a header, and pipes.

use std::fs;

use lampyr_dsp::Sample;

use crate::common::{Folder, encode, noise, number, signal};

const EXTENSIONS: [(&str, &[&str]); 7] = [
    ("cf32_le", &["cf32", "fc32", "cfile", "complex", "CF32"]),
    ("cf64_le", &["cf64", "fc64"]),
    ("ci32_le", &["cs32"]),
    ("ci16_le", &["cs16", "sc16", "c16", "complex32s"]),
    ("cu16_le", &["complex32u"]),
    ("ci8", &["cs8", "sc8", "c8", "complex16s"]),
    ("cu8", &["cu8", "uc8", "complex16u", "data"]),
];

#[test]
fn a_written_pulse_is_detected_at_zero_and_overwrites_nothing_else() {
    let folder = Folder::new();
    for kind in ["start", "end", "start"] {
        folder
            .lampyr(&format!("pulse {kind} --output p.cf32"))
            .json();
        assert_eq!(fs::metadata(folder.path("p.cf32")).unwrap().len(), 512 * 8);
        let lines = folder.lampyr("detect p.cf32 --json").says("--rate").json();
        assert_eq!(
            (lines.len(), &lines[0]["kind"], number(&lines[0]["sample"])),
            (1, &kind.into(), 0.0)
        );
    }
    let precious = folder.write("precious.cf32", "data");
    folder
        .lampyr("pulse end -o precious.cf32")
        .refuses("--force");
    assert_eq!(fs::read(precious).unwrap(), b"data");
    folder.lampyr("pulse end -o p.cu8").refuses(".cf32");
}

#[test]
fn every_extension_gives_the_same_pulses() {
    let (folder, signal) = (Folder::new(), signal());
    for (datatype, extensions) in EXTENSIONS {
        let bytes = encode(&signal, datatype);
        for extension in extensions {
            folder.write(&format!("x.{extension}"), &bytes);
            let run = folder.lampyr(&format!("detect x.{extension} --json"));
            assert!(!run.finds_pulses().stderr.contains("though"), "{run:?}");
            assert!(
                run.json()
                    .iter()
                    .all(|line| (number(&line["snr_db"]) - 20.0).abs() < 1.0)
            );
        }
    }
}

#[test]
fn an_unnamed_type_is_told_from_the_bytes_and_said() {
    let (folder, signal) = (Folder::new(), signal());
    for (datatype, name) in [
        ("cf32_le", "cf32"),
        ("cf64_le", "cf64"),
        ("ci16_le", "cs16"),
        ("ci8", "cs8"),
        ("cu8", "cu8"),
    ] {
        let (bytes, assuming) = (encode(&signal, datatype), format!("assuming {name}"));
        folder.write("x.bin", &bytes);
        folder
            .lampyr("detect x.bin --json")
            .finds_pulses()
            .says(&assuming)
            .says("--format");
        folder
            .pipe("detect - --json", &bytes)
            .finds_pulses()
            .says(&assuming);
        folder
            .pipe(
                &format!("detect - --json --format {name} --rate 2M"),
                &bytes,
            )
            .finds_pulses();
    }
}

#[test]
fn the_type_is_told_at_any_level_or_else_not_guessed() {
    let folder = Folder::new();
    for (datatype, name) in [
        ("cf32_le", "cf32"),
        ("ci16_le", "cs16"),
        ("ci8", "cs8"),
        ("cu8", "cu8"),
    ] {
        for sigma in [1e-4, 1e-3, 0.01, 0.05, 0.15, 0.3] {
            let clipped =
                |z: &Sample| Sample::new(z.re.clamp(-0.99, 0.99), z.im.clamp(-0.99, 0.99));
            let samples: Vec<_> = noise(9000, sigma).iter().map(clipped).collect();
            folder.write("x.iq", encode(&samples, datatype));
            let run = folder.lampyr("detect x.iq");
            match run.code {
                Some(0) => run.says(&format!("assuming {name}")),
                _ => run.refuses("--format"),
            };
            assert!(
                run.code == Some(0) || !(0.01..=0.15).contains(&sigma),
                "{sigma}: {run:?}"
            );
        }
    }
}

#[test]
fn a_wrong_extension_is_never_read_in_silence() {
    let (folder, signal) = (Folder::new(), signal());
    let types = [
        ("cf32_le", "cf32"),
        ("cf64_le", "cf64"),
        ("ci16_le", "cs16"),
        ("ci8", "cs8"),
        ("cu8", "cu8"),
    ];
    for (datatype, right) in types {
        for (_, wrong) in types.iter().filter(|(_, name)| *name != right) {
            folder.write(&format!("x.{wrong}"), encode(&signal, datatype));
            folder
                .lampyr(&format!("detect x.{wrong}"))
                .says(&format!("like {right}"))
                .says("--format");
            folder
                .lampyr(&format!("detect x.{wrong} --json --format {right}"))
                .finds_pulses();
        }
    }
}

#[test]
fn a_name_gives_what_flags_would() {
    let (folder, signal) = (Folder::new(), signal());
    folder.write("plain.bin", encode(&signal, "cu8"));
    folder.write("g002_868M_1000k.cu8", encode(&signal, "cu8"));
    let named = folder.lampyr("detect g002_868M_1000k.cu8 --json --network-frequency 868M");
    let flagged =
        folder.lampyr("detect plain.bin --json --format cu8 --rate 1e6 --frequency 868e6");
    assert_eq!(
        named
            .says("assuming 1 MS/s")
            .says("assuming 868 MHz")
            .json(),
        flagged.json()
    );
    assert!((number(&named.json()[0]["cfo_hz"]) - 15e3).abs() < 50.0);
    folder
        .lampyr("detect g002_868M_1000k.cu8 --json --rate 2M")
        .finds_pulses();

    let gqrx = "gqrx_20250101_120000_915000000_2000000_fc.raw";
    folder.write(gqrx, encode(&signal, "cf32_le"));
    folder
        .lampyr(&format!("detect {gqrx} --json"))
        .finds_pulses()
        .says("cf32, 2 MS/s, 915 MHz");
}

#[test]
fn a_cut_or_compressed_file_is_read() {
    let folder = Folder::new();
    let bytes = encode(&signal(), "ci16_le");
    folder.write("cut.cs16", &bytes[..bytes.len() - 1]);
    folder
        .lampyr("detect cut.cs16 --json")
        .finds_pulses()
        .says("3 bytes");
    folder.write("x.cs16", &bytes);
    folder.tool("gzip", &["x.cs16"]);
    folder.lampyr("detect x.cs16.gz --json").finds_pulses();
}

#[test]
#[ignore = "needs xz"]
fn what_xz_writes_is_read() {
    let folder = Folder::new();
    folder.write("x.cs16", encode(&signal(), "ci16_le"));
    folder.tool("xz", &["x.cs16"]);
    folder.lampyr("detect x.cs16.xz --json").finds_pulses();
}

#[test]
fn an_sdrangel_header_is_read() {
    let folder = Folder::new();
    // 2 MS/s, 915 MHz, time 0, 16 bits, filler, and the CRC-32 that Python's zlib gives.
    let header = [2_000_000, 915_000_000, 0, 0, 0, 16, 0, 0x5a64_dda4].map(u32::to_le_bytes);
    folder.write(
        "x.sdriq",
        [header.concat(), encode(&signal(), "ci16_le")].concat(),
    );
    folder
        .lampyr("detect x.sdriq --json")
        .finds_pulses()
        .says("2 MS/s, 915 MHz");
}

#[test]
fn what_is_not_iq_is_refused_by_name() {
    let folder = Folder::new();
    let random: Vec<_> = noise(9000, 1.0)
        .iter()
        .map(|z| z.re.to_bits() as u8)
        .collect();
    let cases: [(&str, &[u8], &str); 7] = [
        ("empty.cf32", b"", "empty"),
        ("table.cf32", b"i,q\n0.1,0.2\n0.3,0.4\n", "text"),
        ("picture.cu8", b"\x89PNG\r\n\x1a\n\0\0\0\0", "PNG"),
        ("random.bin", &random, "--format"),
        ("random.cf32", &random, "--format"),
        (
            "audio.f32",
            &encode(&noise(900, 0.1), "cf32_le"),
            "real samples",
        ),
        ("lone.sigmf-data", &random, ".sigmf-meta"),
    ];
    for (name, bytes, cause) in cases {
        folder.write(name, bytes);
        for command in ["detect", "replay"] {
            folder
                .lampyr(&format!("{command} {name}"))
                .refuses(cause)
                .says(name);
        }
    }
    folder.lampyr("detect missing.cf32").refuses("missing.cf32");
    folder.lampyr("detect .").refuses("folder");
}
