//! A recording that yields nothing says why, and the flags that it names make it yield.

use std::f64::consts::TAU;

use lampyr_dsp::Sample;
use lampyr_dsp::resample::Resampler;

use crate::common::{Folder, Run, encode, number, read_all};
use crate::replay::recorded;

/// Samples in a frame of the recorded network.
const FRAME: usize = 80_000;

/// The last five frames of that network at `ratio` times its rate, small enough for integers.
fn settled(folder: &Folder, ratio: f64) -> Vec<Sample> {
    let all = read_all(&folder.path("x"));
    let mut samples: Vec<_> = all[all.len() - 5 * FRAME..]
        .iter()
        .map(|z| z * 0.03)
        .collect();
    if ratio != 1.0 {
        Resampler::new(1.0 / ratio).run(0, &mut samples);
    }
    samples
}

fn total(run: &Run, name: &str) -> f64 {
    number(&run.json()[0][name])
}

#[test]
fn the_flags_that_are_named_cure_it() {
    let folder = recorded();
    let plain = settled(&folder, 1.0);
    let after = |junk: usize, datatype| [vec![0x55; junk], encode(&plain, datatype)].concat();
    let at = |ratio| encode(&settled(&folder, ratio), "ci16");
    let cases = [
        (
            at(1.024),
            "--format cs16 --rate 2.048M",
            "--network-rate 2M",
        ),
        (
            at(1.024),
            "--format cs16",
            "--rate 2.048M --network-rate 2M",
        ),
        (at(0.96), "--format cs16", "--rate 1.92M --network-rate 2M"),
        (at(1.005), "--format cs16", "--rate 2.01M --network-rate 2M"),
        (after(1, "ci16"), "--format cs16", "--skip-bytes 1"),
        (after(2, "ci16"), "--format cs16", "--skip-bytes 2"),
        (after(1, "cu8"), "--format cu8", "--skip-bytes 1"),
        (
            after(0, "ci16"),
            "--pulse-length 1024",
            "--pulse-length 512",
        ),
        (after(0, "ci16_be"), "--format cs16", "--format cs16_be"),
    ];
    for (bytes, flags, cure) in cases {
        folder.write("y.bin", bytes);
        let run = folder.lampyr(&format!("replay y.bin --json {flags}"));
        assert_eq!(total(run.says(&format!("give {cure}\n")), "packets"), 0.0);
        let repeated = cure.starts_with(flags.split(' ').next().unwrap());
        let flags = if repeated {
            cure.into()
        } else {
            format!("{flags} {cure}")
        };
        let run = folder.lampyr(&format!("replay y.bin --json {flags}"));
        assert!(total(&run, "packets") > 0.0, "{run:?}");
    }
    folder
        .pipe("detect - --rate 2.048M", &at(1.024))
        .says("give --network-rate 2M");
    folder.write("y.cf32", after(3, "cf32"));
    folder
        .lampyr("replay y.cf32")
        .refuses("give --skip-bytes 3");
}

#[test]
fn a_type_is_checked_wherever_it_was_stated() {
    let (folder, signal) = (Folder::new(), crate::common::signal());
    for (stated, real, name) in [
        ("cf32_le", "ci16", "cs16"),
        ("ci16_le", "cf32", "cf32"),
        ("ci8", "cu8", "cu8"),
        ("ci16_le", "ci16_be", "cs16_be"),
        ("cf32_be", "cf32", "cf32"),
    ] {
        let metadata = serde_json::json!({"global": {"core:datatype": stated}});
        let (bytes, cure) = (encode(&signal, real), format!("give --format {name}\n"));
        folder.write("x.sigmf-meta", metadata.to_string());
        folder.write("x.sigmf-data", &bytes);
        folder.lampyr("detect x").says(&cure);
        folder
            .pipe(&format!("detect - --format {stated}"), &bytes)
            .says(&cure);
    }
    for right in [
        "cf32_be", "cf64_le", "cf64_be", "ci32_le", "ci24", "ci16_be", "cu16_le", "cu32_be", "ci8",
    ] {
        let run = folder.pipe(
            &format!("detect - --format {right}"),
            &encode(&signal, right),
        );
        assert!(!run.stderr.contains("though"), "{run:?}");
    }
}

#[test]
fn dc_in_an_off_centre_capture_costs_no_packet() {
    let folder = recorded();
    let mut samples = settled(&folder, 2.0);
    for (n, z) in samples.iter_mut().enumerate() {
        *z *= Sample::cis((TAU * (n % 8) as f64 / 8.0) as f32);
    }
    let peak = samples.iter().map(|z| z.norm()).fold(0.0, f32::max);
    let [clean, offset] = [0.0, peak].map(|dc| {
        let with_dc: Vec<_> = samples.iter().map(|z| z + Sample::new(dc, -dc)).collect();
        folder.write("y_914.5M_4000k.cf32", encode(&with_dc, "cf32"));
        let line = "replay y_914.5M_4000k.cf32 --json --network-rate 2M --network-frequency 915M";
        total(&folder.lampyr(line), "packets")
    });
    assert!(clean > 0.0 && offset >= clean, "{clean} {offset}");
}

#[test]
fn one_frame_from_the_middle_of_a_stream_gives_its_packets() {
    let folder = recorded();
    let all = read_all(&folder.path("x"));
    for frames_back in [2, 4, 6] {
        let frame = &all[all.len() - frames_back * FRAME..][..FRAME];
        folder.write("x.sigmf-data", encode(frame, "cf32"));
        let run = folder.lampyr("replay x --json");
        // Each of the senders' full bursts is longer than a packet.
        assert!(
            total(&run, "packets") >= (total(&run, "bursts_good") / 2.0).max(1.0),
            "{run:?}"
        );
    }
}
