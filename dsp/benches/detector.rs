//! The detector's speed beside its peers, its accuracy, and its false pulses in 1e9 samples.
//!
//! `cargo bench --bench detector [-- speed|peers|accuracy|false-pulses]`

#[allow(dead_code)]
#[path = "../src/detector/tests/scene.rs"]
mod scene;
mod support;

use std::hint::black_box;
use std::{env, fs};

use lampyr_dsp::detector::Detector;
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyr_dsp::{Sample, detector, modem, pulse};
use rustfft::FftPlanner;
use scene::{KINDS, Scene, timing_bound, trial};
use support::{best_of, run_peer, scratch};

const BLOCK: usize = 4096;
const LEN: usize = 1 << 19;
const ROUNDS: usize = 60;
const CORR_EST: &str = "GNU Radio corr_est_cc, no offset search";

fn main() {
    let chosen: Vec<_> = env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let wanted = |part: &str| chosen.is_empty() || chosen.iter().any(|word| word == part);
    if wanted("speed") || wanted("peers") {
        speed(wanted("peers"));
    }
    if wanted("accuracy") {
        accuracy();
    }
    if wanted("false-pulses") {
        false_pulses();
    }
}

/// The CPU time of `work` on each block. As for GNU Radio, fetching the block is not charged.
fn time_blocks(samples: &[Sample], mut work: impl FnMut(&[Sample])) -> f64 {
    let mut block = [Sample::ZERO; BLOCK];
    let mut feed = |work: &mut dyn FnMut(&[Sample])| {
        best_of(ROUNDS, || {
            for source in samples.chunks_exact(BLOCK) {
                block.copy_from_slice(source);
                work(black_box(&block));
            }
        })
    };
    feed(&mut work) - feed(&mut |_| {})
}

fn detector_rate(samples: &[Sample]) -> f64 {
    let (mut detector, mut found) = (Detector::new(&PulseShape::default()), Vec::new());
    let seconds = time_blocks(samples, |block| {
        found.clear();
        detector.push(block, &mut found);
    });
    samples.len() as f64 / seconds
}

/// One forward and two inverse transforms a block and nothing else: the least that two overlap-save
/// filters of 256 taps cost, at the block length that suits rustfft best.
fn bare_fft_rate(samples: &[Sample]) -> f64 {
    let rate = |len: usize| {
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(len), planner.plan_fft_inverse(len));
        // In place and on cache lines, where rustfft is quickest.
        let mut storage = vec![Sample::ZERO; 5 * len];
        let aligned = storage.as_ptr().align_offset(64);
        let (first, rest) = storage[aligned..].split_at_mut(len);
        let (second, work) = rest.split_at_mut(len);
        let seconds = time_blocks(samples, |blocks| {
            for block in blocks.chunks_exact(len) {
                first.copy_from_slice(block);
                forward.process_with_scratch(first, work);
                second.copy_from_slice(first);
                inverse.process_with_scratch(black_box(first), work);
                inverse.process_with_scratch(black_box(second), work);
            }
        });
        (samples.len() / len * (len - 255)) as f64 / seconds
    };
    [1024, 2048, 4096].map(rate).into_iter().fold(0.0, f64::max)
}

/// Eight nodes that fill 100 ms frames at 2 MS/s, heard at 15 dB.
fn busy_network() -> Scene {
    let mut scene = Scene::noisy(LEN, 2);
    for turn in 0..LEN / 25_000 {
        let (at, cfo) = (25_000.3 * turn as f64, scene.random_cfo());
        let [start, end] = KINDS.map(|kind| scene.shape.samples(kind));
        let turn = [&start, &scene.data(23_000)[..23_000], &end].concat();
        scene.add(&turn, at, 15.0, cfo);
    }
    scene
}

fn speed(with_peers: bool) {
    let noise = Scene::noisy(LEN, 1).samples;
    let mut under_tone = noise.clone();
    for (n, sample) in under_tone.iter_mut().enumerate() {
        *sample += Sample::from_polar(
            10.0,
            std::f32::consts::TAU * (0.155 * n as f64).fract() as f32,
        );
    }
    let mut rows = vec![
        ("Lampyr, noise", detector_rate(&noise)),
        (
            "Lampyr, noise and a tone 20 dB over it",
            detector_rate(&under_tone),
        ),
        (
            "Lampyr, eight busy nodes",
            detector_rate(&busy_network().samples),
        ),
        (
            "rustfft alone, one forward and two inverse",
            bare_fft_rate(&noise),
        ),
    ];
    if with_peers {
        rows.extend(peer_rates(&noise));
    }
    let yardstick = rows.iter().find(|row| row.0 == CORR_EST).map(|row| row.1);
    println!(
        "{:44} {:>9} {:>17}",
        "one core", "MS/s", "times corr_est_cc"
    );
    for (name, rate) in rows {
        let ratio = yardstick.map_or(String::new(), |peer| format!("{:.3}", rate / peer));
        println!("{name:44} {:9.2} {ratio:>17}", rate / 1e6);
    }
}

/// The samples a second of each peer that is installed.
fn peer_rates(noise: &[Sample]) -> Vec<(&'static str, f64)> {
    let save = |name: &str, samples: &[Sample]| {
        let parts = samples.iter().flat_map(|z| [z.re, z.im]);
        fs::write(
            scratch(name),
            parts.flat_map(f32::to_ne_bytes).collect::<Vec<_>>(),
        )
        .expect("the build folder is writable");
        scratch(name)
    };
    let template = save(
        "start.cf32",
        &PulseShape::default().samples(PulseKind::Start),
    );
    let samples = save("noise.cf32", noise);
    let gnuradio = [
        "gnuradio-digital",
        "gnuradio-blocks",
        "gnuradio-runtime",
        "gnuradio-pmt",
        "spdlog",
        "fmt",
    ];
    let mut rates = Vec::new();
    for (name, package, source, libraries) in [
        (CORR_EST, "gnuradio-dev", "corr_est.cc", &gnuradio[..]),
        (
            "liquid-dsp qdetector, same offset range",
            "libliquid-dev",
            "qdetector.c",
            &["liquid", "m"],
        ),
    ] {
        let rate = run_peer(source, libraries, &[&template, &samples]).and_then(|text| {
            text.lines()
                .last()
                .and_then(|line| line.parse().ok())
                .ok_or(text)
        });
        match rate {
            Ok(rate) => rates.push((name, rate)),
            Err(why) => println!("{name:44} skipped; it needs {package} ({why})"),
        }
    }
    rates
}

fn accuracy() {
    let shape = PulseShape::default();
    println!(
        "\nSNR, dB   found  false  timing RMS  over bound  stated sigma  offset RMS  stated SNR"
    );
    for snr_db in [-12.0, -11.0, -10.0, -9.0, -8.0, -5.0, 0.0, 10.0, 20.0, 40.0] {
        let result = trial(shape, snr_db, 10_000, 1);
        println!(
            "{snr_db:7} {:6.2}% {:6} {:11.5} {:11.3} {:13.5} {:11.1e} {:11.2}",
            100.0 * result.found_share,
            result.false_pulses,
            result.timing_rms,
            result.timing_rms / timing_bound(shape, snr_db),
            result.stated_sigma,
            result.cfo_rms,
            result.mean_snr_db,
        );
    }
}

fn false_pulses() {
    let count = |name: &str, millions: u64, make: fn(u64) -> Vec<Sample>| {
        let (mut detector, mut found) = (Detector::new(&PulseShape::default()), Vec::new());
        (0..millions).for_each(|seed| detector.push(&make(seed), &mut found));
        detector.flush(&mut found);
        println!(
            "{} false pulses in {millions} million samples of {name}",
            found.len()
        );
        found.len()
    };
    println!();
    let in_noise = count("white noise", 1000, |seed| {
        Scene::noisy(1_000_000, seed).samples
    });
    let in_data = count("data bursts", 1000, |seed| {
        Scene::silent(0, seed).data(1_000_000)
    });
    assert_eq!(in_noise + in_data, 0);
}
