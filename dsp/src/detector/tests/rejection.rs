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
