//! Real off-air recordings of other systems, from the folder that `LAMPYR_CAPTURES` names.

use std::{env, fs};

use lampyr_dsp::Sample;
use lampyr_dsp::pulse::PulseKind;

use crate::common::{Folder, add_pulse, encode, number, read_all};

const CAPTURES: [(&str, &str); 3] = [
    ("modes1.bin", "raw cu8"),
    (
        "rtlsdr_868.625M_2M4_issue48.cu8",
        "raw cu8, 2.4 MS/s, 868.625 MHz",
    ),
    ("dot11n_6.5mbps.dat", "raw cs16"),
];

#[test]
#[ignore = "needs LAMPYR_CAPTURES"]
fn off_air_recordings_hold_no_pulse_until_some_are_added_at_equal_power() {
    let captures = env::var_os("LAMPYR_CAPTURES").expect("LAMPYR_CAPTURES is not set");
    let captures = fs::canonicalize(captures).unwrap();
    let folder = Folder::new();
    for (name, description) in CAPTURES {
        std::os::unix::fs::symlink(captures.join(name), folder.path(name)).unwrap();
        assert!(
            folder
                .lampyr(&format!("detect {name} --json"))
                .says(description)
                .json()
                .is_empty()
        );
        assert_eq!(
            folder.lampyr(&format!("replay {name} --json")).json()[0]["start_pulses"],
            0
        );

        let mut samples = read_all(&captures.join(name));
        let power = samples.iter().map(Sample::norm_sqr).sum::<f32>() / samples.len() as f32;
        let added: Vec<_> = (0..samples.len() / 3001 - 1)
            .map(|n| {
                (
                    [PulseKind::Start, PulseKind::End][n % 2],
                    700.0 + 3001.13 * n as f64,
                )
            })
            .collect();
        for (n, &(kind, at)) in added.iter().enumerate() {
            add_pulse(
                &mut samples,
                kind,
                at,
                1.0,
                power.sqrt(),
                (n % 11) as f64 / 100.0 - 0.05,
            );
        }
        folder.write("added.cf32", encode(&samples, "cf32"));
        let found = folder.lampyr("detect added.cf32 --json").json();
        assert_eq!(found.len(), added.len(), "{name}");
        for (line, (kind, at)) in found.iter().zip(added) {
            assert!(
                line["kind"] == kind.name() && (number(&line["sample"]) - at).abs() < 0.25,
                "{name} {at}: {line}"
            );
        }
    }
}
