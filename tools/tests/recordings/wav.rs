//! WAV files as SDR programs write them.

use std::fs::File;
use std::os::unix::fs::FileExt;

use lampyrd::iq::{Options, Reader};
use proptest::prelude::*;

use crate::common::{Folder, encode, ramp, read_all, signal};

fn chunk_of_size(id: &str, size: u32, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &size.to_le_bytes(), body].concat()
}

fn chunk(id: &str, body: &[u8]) -> Vec<u8> {
    [
        chunk_of_size(id, body.len() as u32, body),
        vec![0; body.len() % 2],
    ]
    .concat()
}

fn format_body(tag: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let block = channels * bits / 8;
    let [kind, size] =
        [[tag, channels], [block, bits]].map(|pair| pair.map(u16::to_le_bytes).concat());
    [
        kind,
        [rate, rate * u32::from(block)]
            .map(u32::to_le_bytes)
            .concat(),
        size,
    ]
    .concat()
}

fn format_16() -> Vec<u8> {
    chunk("fmt ", &format_body(1, 2, 2_000_000, 16))
}

/// The size of the whole is left at 0, as a killed recorder leaves it.
fn riff(magic: &str, chunks: &[Vec<u8>]) -> Vec<u8> {
    [chunk_of_size(magic, 0, b"WAVE"), chunks.concat()].concat()
}

#[test]
fn every_sample_type_plain_or_extensible_gives_the_same_pulses() {
    let (folder, signal) = (Folder::new(), signal());
    let types = [
        (1, 8, "cu8"),
        (1, 16, "ci16"),
        (1, 24, "ci24"),
        (1, 32, "ci32"),
        (3, 32, "cf32"),
        (3, 64, "cf64"),
    ];
    for (tag, bits, datatype) in types {
        let mut extensible = format_body(0xfffe, 2, 2_000_000, bits);
        extensible.extend([22, bits, 3, 0, tag].map(u16::to_le_bytes).concat());
        extensible.extend(b"\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71");
        for format in [format_body(tag, 2, 2_000_000, bits), extensible] {
            let bytes = riff(
                "RIFF",
                &[
                    chunk("fmt ", &format),
                    chunk("data", &encode(&signal, datatype)),
                ],
            );
            folder.write("x.wav", &bytes);
            folder
                .lampyr("detect x.wav --json")
                .finds_pulses()
                .says("2 MS/s");
            folder.pipe("detect - --json", &bytes).finds_pulses();
        }
    }
}

#[test]
fn every_layout_yields_exactly_the_samples() {
    let (folder, samples) = (Folder::new(), ramp(1000));
    let bytes = encode(&samples, "ci16");
    let (data, list) = (chunk("data", &bytes), chunk("LIST", b"INFOodd"));
    let ds64 = chunk(
        "ds64",
        &[[0, 4000, 1000].map(u64::to_le_bytes).concat(), vec![0; 4]].concat(),
    );
    let kiwi = bytes
        .chunks(128)
        .flat_map(|piece| [chunk("kiwi", &[7; 10]), chunk("data", piece)].concat());
    let half_a_sample_more = [&bytes[..], &[1, 2]].concat();
    let layouts = [
        (
            "RIFF",
            vec![chunk("JUNK", &[0; 28]), format_16(), data.clone()],
        ),
        (
            "RIFF",
            vec![
                format_16(),
                list.clone(),
                data.clone(),
                list.clone(),
                chunk("id3 ", &[9; 30]),
            ],
        ),
        (
            "RIFF",
            vec![format_16(), chunk_of_size("note", 3, b"abc"), data.clone()],
        ),
        ("RIFF", vec![format_16(), kiwi.collect()]),
        (
            "RF64",
            vec![
                ds64,
                format_16(),
                chunk_of_size("data", u32::MAX, &bytes),
                list,
            ],
        ),
        (
            "RF64",
            vec![
                chunk("ds64", &[0; 28]),
                format_16(),
                chunk_of_size("data", u32::MAX, &bytes),
            ],
        ),
    ];
    let wrong_sizes = [0, 2, 400, 403, 4400, 0x7fff_ffff, u32::MAX].map(|size| {
        (
            "RIFF",
            vec![
                format_16(),
                chunk_of_size("data", size, &half_a_sample_more),
            ],
        )
    });
    for (n, (magic, chunks)) in layouts.iter().chain(&wrong_sizes).enumerate() {
        assert!(
            read_all(&folder.write("x.wav", riff(magic, chunks))) == samples,
            "layout {n}"
        );
    }
}

#[test]
fn a_killed_recorders_zero_sizes_and_rate_are_said() {
    let folder = Folder::new();
    let format = chunk("fmt ", &format_body(1, 2, 0, 8));
    folder.write(
        "x.wav",
        riff(
            "RIFF",
            &[format, chunk_of_size("data", 0, &encode(&signal(), "cu8"))],
        ),
    );
    folder
        .lampyr("detect x.wav --json")
        .finds_pulses()
        .says("killed")
        .says("--rate");
}

#[test]
fn a_size_that_wrapped_at_4_gib_is_unwrapped() {
    let folder = Folder::new();
    let format = chunk("fmt ", &format_body(3, 2, 2_000_000, 32));
    let head = riff("RIFF", &[format, chunk_of_size("data", 800, &[])]);
    let path = folder.write("sparse.wav", &head);
    let end = head.len() as u64 + (1 << 32) + 800;
    File::options()
        .write(true)
        .open(&path)
        .unwrap()
        .write_all_at(&chunk("LIST", &[1; 64]), end)
        .unwrap();
    let mut reader = Reader::open(&path, &Options::default()).unwrap();
    let (mut block, mut count) = (Vec::new(), 0);
    while reader.read(&mut block).unwrap().is_some() {
        count += block.len();
    }
    assert_eq!(count, (1 << 29) + 100);
}

#[test]
fn auxi_and_names_give_the_frequency() {
    let folder = Folder::new();
    let binary = [&[7; 32][..], &433_920_000_u32.to_le_bytes(), &[0; 128]].concat();
    let xml = r#"<?xml version="1.0"?><Definition RadioCenterFreq="433920000" />"#;
    let utf16 = "\u{feff}"
        .encode_utf16()
        .chain(xml.encode_utf16())
        .flat_map(u16::to_le_bytes);
    let cases = [
        ("x_7MHz.wav", binary),
        ("x.wav", xml.into()),
        ("x.wav", utf16.collect()),
        ("SDRSharp_20150303_122423Z_433920kHz_IQ.wav", vec![]),
    ];
    for (name, auxi) in cases {
        let path = folder.write(
            name,
            riff(
                "RIFF",
                &[format_16(), chunk("auxi", &auxi), chunk("data", &[0; 8])],
            ),
        );
        assert_eq!(
            Reader::open(&path, &Options::default())
                .unwrap()
                .info()
                .frequency,
            Some(433.92e6)
        );
    }
}

#[test]
#[ignore = "needs sox"]
fn what_sox_writes_is_read() {
    let folder = Folder::new();
    folder.write("in.f32", encode(&signal(), "cf32"));
    for output in [
        "-b 8",
        "-b 16",
        "-b 24",
        "-e signed -b 32",
        "-e float -b 32",
        "-e float -b 64",
    ] {
        let line = format!("-D -r 2000000 -c 2 in.f32 {output} x.wav");
        folder.tool("sox", &line.split(' ').collect::<Vec<_>>());
        folder.lampyr("detect x.wav --json").finds_pulses();
    }
}

#[test]
fn audio_and_damaged_headers_are_refused() {
    let folder = Folder::new();
    let data = chunk("data", &[0; 64]);
    for (chunks, cause) in [
        (
            vec![chunk("fmt ", &format_body(1, 1, 48_000, 16)), data.clone()],
            "audio",
        ),
        (
            vec![chunk("fmt ", &format_body(7, 2, 48_000, 8)), data.clone()],
            "sox",
        ),
        (vec![data.clone()], "fmt"),
        (vec![format_16()], "cut short"),
        (vec![chunk_of_size("JUNK", u32::MAX, &[]), data], "limit"),
        (vec![chunk("JUNK", &[]); 5000], "limit"),
    ] {
        folder.write("x.wav", riff("RIFF", &chunks));
        folder.lampyr("detect x.wav").refuses(cause);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_file_yields_no_more_than_its_bytes(damage in prop::collection::vec((0..96_usize, any::<u8>()), 1..6)) {
        let chunks = [chunk("ds64", &[0xff; 28]), format_16(), chunk("data", &[3; 8]), chunk("data", &[3; 400])];
        let mut bytes = riff("RF64", &chunks);
        damage.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        let folder = Folder::new();
        let (mut block, mut count) = (Vec::new(), 0);
        if let Ok(mut reader) = Reader::open(&folder.write("x.wav", &bytes), &Options::default()) {
            while let Ok(Some(_)) = reader.read(&mut block) {
                count += block.len();
                prop_assert!(2 * count <= bytes.len());
            }
        }
    }
}
