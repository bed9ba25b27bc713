//! Things that are not pulses.

use std::f64::consts::TAU;

use rand::Rng;

use super::scene::Scene;
use crate::Sample;
use crate::pulse::PulseKind;

fn tone(len: usize, cycles: impl Fn(f64) -> f64) -> Vec<Sample> {
    (0..len)
        .map(|n| Sample::cis((TAU * cycles(n as f64).fract()) as f32))
        .collect()
}

#[test]
fn noise() {
    assert_eq!(Scene::noisy(20_000_000, 1).detect(), []);
}

#[test]
fn data_bursts() {
    let mut scene = Scene::silent(0, 2);
    scene.samples = scene.data(10_000_000);
    assert_eq!(scene.detect(), []);
}

#[test]
fn dc_and_tones_with_or_without_noise() {
    for frequency in [0.0, 1e-4, 0.01, 0.25, -0.39, 0.5] {
        for db in [-10.0, 20.0, 60.0, 120.0] {
            for mut scene in [Scene::noisy(30_000, 3), Scene::silent(30_000, 3)] {
                scene.add(&tone(20_000, |n| frequency * n), 5000.0, db, 0.0);
                assert_eq!(scene.detect(), [], "{frequency} at {db} dB");
            }
        }
    }
}

#[test]
fn steps_in_power_and_short_bursts() {
    let mut scene = Scene::noisy(2_000_000, 4);
    let mut at = 0;
    while at < 1_990_000 {
        let len = 1 << scene.rng.random_range(0..10);
        let gain = [0.0, 1.0, 1.0, 30.0, 1e4][scene.rng.random_range(0..5)];
        let (is_tone, frequency) = (scene.rng.random(), scene.rng.random_range(-0.5..0.5));
        for (z, turn) in scene.samples[at..]
            .iter_mut()
            .zip(tone(len, |n| frequency * n))
        {
            *z = if is_tone { *z + turn * gain } else { *z * gain };
        }
        at += len;
    }
    assert_eq!(scene.detect(), []);
}

#[test]
fn one_chirp_however_strong() {
    for db in [0.0, 10.0, 30.0, 80.0] {
        let mut scene = Scene::noisy(400_000, 5);
        let start = scene.shape.samples(PulseKind::Start);
        for n in 0..200 {
            let mut burst = start[256 * (n % 2)..][..256].to_vec();
            if n % 4 >= 2 {
                burst.extend(&scene.data(600)[..600]);
            }
            let cfo = scene.random_cfo();
            scene.add(&burst, 500.3 + 1990.0 * n as f64, db, cfo);
        }
        assert_eq!(scene.detect(), [], "{db} dB");
    }
}

#[test]
fn a_train_of_up_chirps_as_lora_sends() {
    for period in [128.0, 256.0, 320.0, 512.0] {
        let mut scene = Scene::noisy(50_000, 6);
        let sweep = |n: f64| 0.4 / period * (n % period - period / 2.0).powi(2);
        scene.add(&tone(40_000, sweep), 3000.0, 30.0, 0.01);
        assert_eq!(scene.detect(), [], "{period}");
    }
}

/// A carrier whose frequency, in cycles a sample, is a function of time. What leaves the band is lost.
fn swept(len: usize, frequency: impl Fn(f64) -> f64) -> Vec<Sample> {
    let mut cycles = 0.0;
    let sample = |n: usize| {
        let frequency = frequency(n as f64);
        cycles += frequency;
        Sample::cis((TAU * cycles.fract()) as f32) * f32::from(frequency.abs() < 0.5)
    };
    (0..len).map(sample).collect()
}

#[test]
fn lora_preambles_of_any_slope() {
    for chips in [32.0_f64, 64.0, 128.0] {
        for slope in [0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.25] {
            let width = (slope * 0.8 / 256.0 * chips).sqrt();
            let period = chips / width;
            // Six chirps up and two down, again and again.
            let signal = swept(30_000, |n| {
                let sign = if n / period % 8.0 < 6.0 { 1.0 } else { -1.0 };
                sign * width * ((n / period).fract() - 0.5)
            });
            let mut scene = Scene::noisy(32_000, 7);
            scene.add(&signal, 1000.0, 20.0, 0.01);
            assert_eq!(scene.detect(), [], "{chips} chips at {slope}");
        }
    }
}

#[test]
fn sweeps_that_turn_as_fm_video_and_radar_do() {
    let mut scene = Scene::noisy(400_000, 8);
    let corners: Vec<f64> = (0..4001)
        .map(|_| scene.rng.random_range(-0.15..0.25))
        .collect();
    let video = swept(399_000, |n| {
        let (corner, part) = (n as usize / 100, n % 100.0 / 100.0);
        corners[corner] + part * (corners[corner + 1] - corners[corner])
    });
    scene.add(&video, 0.0, 30.0, 0.0);
    assert_eq!(scene.detect(), []);

    for (width, len) in [(0.4, 128.0), (0.8, 200.0), (0.8, 320.0), (2.0, 500.0)] {
        let mut scene = Scene::noisy(32_000, 9);
        let radar = swept(30_000, |n| width * (0.5 - (n / len % 2.0 - 1.0).abs()));
        scene.add(&radar, 1000.0, 25.0, 0.0);
        assert_eq!(scene.detect(), [], "{width} in {len}");
    }
}

#[test]
fn the_pulses_of_a_network_on_the_next_channel() {
    for offset in [-0.8, -0.7, -0.6, 0.5, 0.7, 0.75] {
        let mut scene = Scene::noisy(32_000, 10);
        let pulses = swept(30_000, |n| {
            let sign = if n % 4000.0 < 2000.0 { 1.0 } else { -1.0 };
            let part = n % 2000.0 / 256.0;
            match part < 2.0 {
                true => offset + sign * 0.8 * (0.5 - (part - 1.0).abs()),
                false => 1.0,
            }
        });
        scene.add(&pulses, 1000.0, 40.0, 0.0);
        assert_eq!(scene.detect(), [], "{offset}");
    }
}
