//! Pulses among the other things that a network puts on the air.

use rand::Rng;

use super::scene::{KINDS, Scene, assert_pulses, time};
use crate::Sample;
use crate::pulse::PulseKind::{End, Start};

/// Adds START, data and END without a gap, and returns the time of the END.
fn add_turn(scene: &mut Scene, at: f64, db: f64) -> f64 {
    let turn = [
        scene.shape.samples(Start),
        scene.data(1500),
        scene.shape.samples(End),
    ]
    .concat();
    let cfo = scene.random_cfo();
    scene.add(&turn, at, db, cfo);
    at + (turn.len() - scene.shape.len()) as f64
}

#[test]
fn turns_100_samples_apart_and_30_db_apart_are_each_timed() {
    let levels = [5.0, 35.0, 5.0, 5.0, 35.0, 20.0];
    let mut scene = Scene::noisy(1_500_000, 1);
    let (mut expected, mut at) = (Vec::new(), 300.0);
    for db in levels.into_iter().cycle().take(240) {
        let end = add_turn(&mut scene, at, db);
        expected.extend([(Start, at), (End, end)]);
        at = end + 612.0 + scene.rng.random::<f64>();
    }
    let found = scene.detect();
    assert_pulses(&found, &expected, 0.06);
    let mut squares = 0.0;
    for (n, (pulse, (_, at))) in found.iter().zip(&expected).enumerate() {
        assert!(
            (pulse.snr_db - levels[n / 2 % 6]).abs() < 1.0,
            "{n}: {pulse:?}"
        );
        squares += ((time(pulse) - at) / pulse.timing_sigma).powi(2);
    }
    let in_sigmas = (squares / found.len() as f64).sqrt();
    assert!((0.85..1.15).contains(&in_sigmas), "{in_sigmas}");
}

#[test]
fn a_pulse_under_another_nodes_data_is_found_and_its_sigma_is_true() {
    let mut scene = Scene::noisy(800_000, 2);
    let data = scene.data(800_000);
    scene.add(&data, 0.0, 30.0, 0.01);
    let expected: Vec<_> = (0..400)
        .map(|n| (KINDS[n % 2], 300.3 + 1900.1 * n as f64))
        .collect();
    for &(kind, at) in &expected {
        let cfo = scene.random_cfo();
        scene.add_pulse(kind, at, 27.0, cfo);
    }
    let found = scene.detect();
    assert_pulses(&found, &expected, 0.2);
    let errors = found
        .iter()
        .zip(&expected)
        .map(|(pulse, (_, at))| (time(pulse) - at) / pulse.timing_sigma);
    let in_sigmas = (errors.map(|error| error * error).sum::<f64>() / 400.0).sqrt();
    assert!((0.8..1.2).contains(&in_sigmas), "{in_sigmas}");
}

#[test]
fn pulses_back_to_back_leave_no_ghost() {
    for gap in [0.0, 7.5, 30.0, 100.0] {
        for db in [5.0, 20.0, 50.0] {
            let kinds = [Start, Start, End, End, Start, End, Start];
            let mut scene = Scene::noisy(6000, 3);
            let expected: Vec<_> = (0..)
                .zip(kinds)
                .map(|(n, kind)| (kind, 400.0 + f64::from(n) * (512.0 + gap)))
                .collect();
            for &(kind, at) in &expected {
                scene.add_pulse(kind, at, db, 0.013);
            }
            assert_pulses(&scene.detect(), &expected, 0.05);
        }
    }
}

#[test]
fn the_stronger_of_two_colliding_pulses_is_reported() {
    for lead in [-400.0, -256.0, -100.0, 60.0, 256.0, 400.0] {
        for weak in KINDS {
            let mut scene = Scene::noisy(3000, 4);
            scene.add_pulse(Start, 1200.0, 30.0, 0.02);
            scene.add_pulse(weak, 1200.0 + lead, 15.0, -0.01);
            assert_pulses(&scene.detect(), &[(Start, 1200.0)], 0.05);
        }
    }
}

#[test]
fn a_pulse_cut_by_the_nodes_own_turn_is_timed_right_or_not_at_all() {
    for kind in KINDS {
        for cut in (0..=512).step_by(16) {
            for deaf in [0..1000 + cut, 1512 - cut..3000] {
                let mut scene = Scene::noisy(3000, cut as u64);
                let cfo = scene.random_cfo();
                scene.add_pulse(kind, 1000.0, 20.0, cfo);
                scene.samples[deaf].fill(Sample::ZERO);
                let found = scene.detect();
                if cut <= 64 || !found.is_empty() {
                    assert_pulses(&found, &[(kind, 1000.0)], 0.05);
                }
            }
        }
    }
}

#[test]
fn a_pulse_is_timed_under_a_tone_or_a_sweep_far_above_it() {
    for (sweep, over_db, tolerance) in [(0.0, 25.0, 0.02), (3e-5, 15.0, 0.06)] {
        let mut scene = Scene::noisy(100_000, 6);
        let other = (0..100_000).map(|n| {
            let (n, within) = (f64::from(n), f64::from(n % 2048) - 1024.0);
            let cycles = 0.1537 * n + sweep / 2.0 * within * within;
            Sample::cis((std::f64::consts::TAU * cycles.fract()) as f32)
        });
        scene.add(&other.collect::<Vec<_>>(), 0.0, 20.0 + over_db, 0.0);
        let expected: Vec<_> = (0..40)
            .map(|n| (KINDS[n % 2], 1500.3 + 2400.1 * n as f64))
            .collect();
        for &(kind, at) in &expected {
            let cfo = scene.random_cfo();
            scene.add_pulse(kind, at, 20.0, cfo);
        }
        assert_pulses(&scene.detect(), &expected, tolerance);
    }
}
