//! A test signal, its encodings, and ways to run the program on it.

use std::f64::consts::TAU;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use lampyr_dsp::Sample;
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyrd::iq::{Options, Reader};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const LEN: usize = 40_000;

/// Kind, time and carrier offset at 2 MS/s of the pulses in [`signal`]. The last spans two reads.
pub(crate) const PULSES: [(PulseKind, f64, f64); 3] = [
    (PulseKind::Start, 1000.25, 30e3),
    (PulseKind::End, 9000.7, -75e3),
    (PulseKind::Start, 32_500.5, 0.0),
];

/// Adds a pulse at `ratio` times its own rate, by the sampling theorem. `cfo` is per new sample.
pub(crate) fn add_pulse(
    samples: &mut [Sample],
    kind: PulseKind,
    at: f64,
    ratio: f64,
    amplitude: f32,
    cfo: f64,
) {
    let pulse = PulseShape::default().samples(kind);
    let span = (at * ratio) as usize..((at + 513.0) * ratio) as usize;
    for (n, sample) in samples
        .iter_mut()
        .enumerate()
        .take(span.end)
        .skip(span.start)
    {
        let time = n as f64 / ratio - at;
        let sinc = |k: usize| match (time - k as f64) * TAU / 2.0 {
            0.0 => 1.0,
            x => (x.sin() / x) as f32,
        };
        let value: Sample = pulse.iter().enumerate().map(|(k, z)| z * sinc(k)).sum();
        *sample += value * Sample::from_polar(amplitude, (TAU * (cfo * n as f64).fract()) as f32);
    }
}

pub(crate) fn noise(len: usize, sigma: f32) -> Vec<Sample> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut part = || sigma * rng.sample::<f32, _>(StandardNormal);
    (0..len).map(|_| Sample::new(part(), part())).collect()
}

/// [`PULSES`] at 20 dB, recorded at `rate` with the network `offset_hz` above the centre.
pub(crate) fn signal_at(rate: f64, offset_hz: f64) -> Vec<Sample> {
    let ratio = rate / 2e6;
    let mut samples = noise((LEN as f64 * ratio) as usize, 0.028);
    for (kind, at, cfo_hz) in PULSES {
        add_pulse(
            &mut samples,
            kind,
            at,
            ratio,
            0.4,
            (offset_hz + cfo_hz) / rate,
        );
    }
    samples
}

pub(crate) fn signal() -> Vec<Sample> {
    signal_at(2e6, 0.0)
}

/// Encodes by a SigMF type name, such as `ci16_be`.
pub(crate) fn encode(samples: &[Sample], datatype: &str) -> Vec<u8> {
    let bits: usize = datatype[2..].split('_').next().unwrap().parse().unwrap();
    let half = 2_f64.powi(bits as i32 - 1);
    let number = |x: f32| {
        let word = match (&datatype[1..2], bits) {
            ("f", 32) => u64::from(x.to_bits()),
            ("f", _) => f64::from(x).to_bits(),
            ("i", _) => (f64::from(x) * half).round() as i64 as u64,
            _ => (f64::from(x) * half + half) as u64,
        };
        let mut bytes = word.to_le_bytes()[..bits / 8].to_vec();
        if datatype.ends_with("_be") {
            bytes.reverse();
        }
        bytes
    };
    samples
        .iter()
        .flat_map(|z| [z.re, z.im])
        .flat_map(number)
        .collect()
}

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }

    /// Runs `lampyr` here with arguments that hold no spaces.
    pub(crate) fn lampyr(&self, arguments: &str) -> Run {
        self.pipe(arguments, &[])
    }

    pub(crate) fn pipe(&self, arguments: &str, input: &[u8]) -> Run {
        let mut child = Command::new(env!("CARGO_BIN_EXE_lampyr"))
            .args(arguments.split(' '))
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            // Pieces of an odd size split samples, as a pipe may.
            scope.spawn(move || {
                input
                    .chunks(4099)
                    .try_for_each(|piece| stdin.write_all(piece))
            });
            child.wait_with_output().unwrap()
        });
        Run {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: format!("[{arguments}] {}", String::from_utf8_lossy(&output.stderr)),
        }
    }

    /// Runs another program here, which must succeed.
    pub(crate) fn tool(&self, program: &str, arguments: &[&str]) {
        let output = Command::new(program)
            .args(arguments)
            .current_dir(self.0.path())
            .output()
            .unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        assert!(
            output.status.success(),
            "{program}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}

#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Run {
    #[track_caller]
    pub(crate) fn json(&self) -> Vec<Value> {
        assert_eq!(self.code, Some(0), "{self:?}");
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// Asserts that `detect --json` found [`PULSES`], in a file at `ratio` times the network's rate.
    #[track_caller]
    pub(crate) fn finds_pulses_at(&self, ratio: f64) -> &Self {
        let lines = self.json();
        assert_eq!(lines.len(), PULSES.len(), "{self:?}");
        for (line, (kind, at, cfo_hz)) in lines.iter().zip(PULSES) {
            assert_eq!(line["kind"], kind.name(), "{self:?}");
            assert!(
                (number(&line["sample"]) / ratio - at).abs() < 0.02,
                "{self:?}"
            );
            assert!((number(&line["cfo_hz"]) - cfo_hz).abs() < 50.0, "{self:?}");
        }
        self
    }

    #[track_caller]
    pub(crate) fn finds_pulses(&self) -> &Self {
        self.finds_pulses_at(1.0)
    }

    #[track_caller]
    pub(crate) fn says(&self, words: &str) -> &Self {
        let message = self.stderr.split_once("] ").unwrap().1;
        assert!(message.contains(words), "expected {words:?} in {self:?}");
        self
    }

    #[track_caller]
    pub(crate) fn refuses(&self, words: &str) -> &Self {
        assert_eq!((self.code, &*self.stdout), (Some(1), ""), "{self:?}");
        self.says(words)
    }
}

#[track_caller]
pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// All samples of a recording as the library reads them.
pub(crate) fn read_all(path: &Path) -> Vec<Sample> {
    let mut reader = Reader::open(path, &Options::default()).unwrap();
    let (mut all, mut block) = (Vec::new(), Vec::new());
    while let Some(start) = reader.read(&mut block).unwrap() {
        assert_eq!(start, all.len() as i64);
        all.extend(&block);
    }
    all
}

/// Samples that all differ, and that 16 bits hold exactly.
pub(crate) fn ramp(len: usize) -> Vec<Sample> {
    (0..len)
        .map(|n| Sample::new(n as f32, -1.0 - n as f32) / 32768.0)
        .collect()
}
