//! Sensitivity, and how true the figures in a detection are.

use rand::Rng;

use super::scene::{KINDS, Scene, amplitude, assert_pulses, time, timing_bound, trial};
use crate::Sample;
use crate::detector::Distortion;
use crate::pulse::{PulseKind, PulseShape};

#[test]
fn finds_999_in_1000_at_minus_8_db() {
    let result = trial(PulseShape::default(), -8.0, 2000, 1);
    assert!(result.found_share >= 0.999, "{result:?}");
    assert_eq!(result.false_pulses, 0);
}

#[test]
fn timing_meets_the_bound_and_says_so() {
    // The error is 1.06 times the bound, and 600 trials measure it to 3%.
    let shape = PulseShape::default();
    for snr_db in [-5.0, 0.0, 10.0, 20.0, 40.0, 60.0] {
        let result = trial(shape, snr_db, 600, 2);
        let context = format!("{snr_db} dB: {result:?}");
        assert_eq!(
            (result.found_share, result.false_pulses),
            (1.0, 0),
            "{context}"
        );
        assert!(
            result.timing_rms < 1.15 * timing_bound(shape, snr_db),
            "{context}"
        );
        assert!(
            (result.stated_sigma / result.timing_rms - 1.0).abs() < 0.1,
            "{context}"
        );
        assert!((result.mean_snr_db - snr_db).abs() < 0.2, "{context}");
    }
}

#[test]
fn other_lengths_meet_their_own_bounds() {
    for (len, snr_db) in [(256, -3.0), (832, -8.0), (2048, -12.0), (8192, -17.0)] {
        let shape = PulseShape::new(len).unwrap();
        let result = trial(shape, snr_db, 200, 3);
        assert_eq!((result.found_share, result.false_pulses), (1.0, 0), "{len}");
        assert!(
            result.timing_rms < 1.25 * timing_bound(shape, snr_db),
            "{len}: {result:?}"
        );
    }
}

#[test]
fn clean_pulses_have_no_bias_at_any_fraction_or_offset() {
    for kind in KINDS {
        for cfo in [
            -0.1, -0.05, -0.02, -0.01, -0.005, 0.0, 0.005, 0.01, 0.02, 0.05, 0.1,
        ] {
            for tenth in 0..10 {
                let (mut scene, at) = (Scene::silent(2000, 4), 700.0 + f64::from(tenth) / 10.0);
                scene.add_pulse(kind, at, 0.0, cfo);
                let found = scene.detect();
                assert_pulses(&found, &[(kind, at)], 2e-5);
                assert!((found[0].cfo - cfo).abs() < 1e-7, "{found:?}");
            }
        }
    }
}

#[test]
fn a_pulse_alone_is_found_at_index_zero() {
    for kind in KINDS {
        for cfo in [-0.1, 0.0, 0.1] {
            let mut scene = Scene::silent(512, 5);
            scene.add_pulse(kind, 0.0, 0.0, cfo);
            assert_pulses(&scene.detect(), &[(kind, 0.0)], 1e-4);
        }
    }
}

#[test]
fn dc_far_above_the_pulse_changes_nothing() {
    let mut scene = Scene::noisy(4000, 6);
    scene.add_pulse(PulseKind::Start, 1500.3, 0.0, 0.02);
    let clean = scene.detect();
    for z in &mut scene.samples {
        *z += Sample::new(60.0, -80.0);
    }
    let found = scene.detect();
    assert_pulses(&found, &[(PulseKind::Start, time(&clean[0]))], 1e-3);
    assert!((found[0].snr_db - clean[0].snr_db).abs() < 0.05);
}

/// Adds a pulse over paths given as delay and level, and returns the SNR of them all.
fn add_paths(scene: &mut Scene, kind: PulseKind, at: f64, paths: &[(f64, f64)]) -> f64 {
    let (before, cfo) = (scene.samples.clone(), scene.random_cfo());
    for &(delay, db) in paths {
        scene.add_pulse(kind, at + delay, db, cfo);
    }
    let added = scene
        .samples
        .iter()
        .zip(before)
        .map(|(a, b)| (a - b).norm_sqr());
    10.0 * f64::from(added.sum::<f32>() / 512.0).log10()
}

#[test]
fn the_first_strong_path_sets_the_time() {
    let channels: [&[(f64, f64)]; 7] = [
        &[(0.0, 20.0), (2.1, 17.0)],
        &[(0.0, 20.0), (2.5, 20.0)],
        &[(0.0, 14.0), (5.3, 20.0)],
        &[(0.0, 11.0), (27.6, 20.0)],
        &[(0.0, 20.0), (3.2, 18.0), (7.7, 20.0), (15.1, 12.0)],
        &[(-9.0, 2.0), (0.0, 20.0)],
        &[(0.0, 20.0), (150.0, 10.0)],
    ];
    for (n, paths) in channels.into_iter().enumerate() {
        for seed in 0..30 {
            let mut scene = Scene::noisy(2000, seed);
            let (kind, at) = (KINDS[n % 2], scene.rng.random_range(600.0..700.0));
            let snr_db = add_paths(&mut scene, kind, at, paths);
            let found = scene.detect();
            assert_pulses(&found, &[(kind, at)], 0.05);
            assert!(
                (time(&found[0]) - at).abs() < 6.0 * found[0].timing_sigma,
                "{n}: {found:?}"
            );
            // An echo as late as the last one is interference.
            assert!(
                n == 6 || (found[0].snr_db - snr_db).abs() < 1.0,
                "{n}: {found:?}"
            );
        }
    }
}

#[test]
fn paths_too_close_to_tell_apart_still_count_as_signal() {
    for seed in 0..40 {
        let mut scene = Scene::noisy(2000, seed);
        let paths = [(0.0, 30.0), (0.4, 25.0), (0.9, 22.0), (1.5, 18.0)];
        let snr_db = add_paths(&mut scene, PulseKind::Start, 650.0, &paths);
        let found = scene.detect();
        assert_pulses(&found, &[(PulseKind::Start, 650.0)], 1.0);
        assert!(
            (found[0].snr_db - snr_db).abs() < 1.0,
            "{snr_db}: {found:?}"
        );
    }
}

#[test]
fn a_close_echo_moves_the_time_by_the_same_amount_for_every_pulse() {
    for delay in [0.3, 0.6, 0.9, 1.2, 1.5, 1.8] {
        for phase in [0.0, 0.7, 1.6, 2.4, 3.1] {
            let mut scene = Scene::noisy(41 * 1200, 7);
            let pulse = scene.shape.samples(PulseKind::Start);
            let echo: Vec<_> = pulse
                .iter()
                .map(|z| z * Sample::from_polar(0.5, phase))
                .collect();
            let times: Vec<_> = (0..40).map(|n| 300.0 + 1200.137 * f64::from(n)).collect();
            for &at in &times {
                let cfo = scene.random_cfo();
                scene.add_in_phase(&pulse, at, 15.0, cfo, 0.0);
                scene.add_in_phase(&echo, at + delay, 15.0, cfo, 0.0);
            }
            let found = scene.detect();
            assert_eq!(found.len(), times.len());
            let errors: Vec<_> = found
                .iter()
                .zip(&times)
                .map(|(pulse, at)| time(pulse) - at)
                .collect();
            let mean = errors.iter().sum::<f64>() / 40.0;
            let spread = (errors
                .iter()
                .map(|error| (error - mean).powi(2))
                .sum::<f64>()
                / 40.0)
                .sqrt();
            let context = format!("{delay} {phase}: {mean} ± {spread}, {:?}", found[0]);
            assert!(mean.abs() < 0.35 && spread < 0.012, "{context}");
            assert!(spread < 3.0 * found[0].timing_sigma, "{context}");
        }
    }
}

#[test]
fn the_stated_bias_covers_close_echoes_and_is_nil_without_them() {
    let (mut covered, mut trials) = (0, 0);
    for seed in 0..300 {
        let mut scene = Scene::noisy(2000, seed);
        let echo = (
            scene.rng.random_range(0.2..2.0),
            scene.rng.random_range(15.0..28.0),
        );
        let paths = [(0.0, 25.0), echo];
        let paths = &paths[..1 + usize::from(seed % 3 > 0)];
        add_paths(&mut scene, PulseKind::Start, 650.3, paths);
        let pulse = scene.detect()[0];
        if paths.len() == 1 {
            assert!(pulse.timing_bias < 1e-3, "{pulse:?}");
            assert!((pulse.power_db - 25.0).abs() < 0.1, "{pulse:?}");
        } else {
            let bound = pulse.timing_bias + 3.0 * pulse.timing_sigma;
            covered += u32::from((time(&pulse) - 650.3).abs() <= bound);
            trials += 1;
        }
    }
    assert!(covered * 100 >= trials * 95, "{covered} of {trials}");
}

#[test]
fn pooled_pulses_show_an_echo_that_one_hides_and_invent_none() {
    const SPACING: f64 = 1500.0;
    // In phase and half as large, a fifth of a sample late: the sum peaks a third of the way to it.
    for (echo_db, shift) in [(4.0, 0.2 / 3.0), (-100.0, 0.0)] {
        let mut scene = Scene::noisy(152 * SPACING as usize, 9);
        let pulse = scene.shape.samples(PulseKind::Start);
        for n in 1..=150 {
            let (at, phase) = (SPACING * f64::from(n) + 0.3, f64::from(n));
            scene.add_in_phase(&pulse, at, 10.0, 0.0, phase);
            scene.add_in_phase(&pulse, at + 0.2, echo_db, 0.0, phase);
        }
        let found = scene.detect();
        assert_eq!(found.len(), 150);
        assert!(found.iter().filter(|it| it.timing_bias > 0.0).count() < 5);
        let error = found.iter().map(|it| it.fraction - 0.3).sum::<f64>() / 150.0;
        assert!((error - shift).abs() < 0.003, "{error}");
        let pooled = found
            .iter()
            .map(|it| it.distortion)
            .reduce(Distortion::pooled);
        let bias = pooled.unwrap().timing_bias();
        assert!((shift..=3.0 * shift).contains(&bias), "{bias}");
    }
}

#[test]
fn clipping_to_one_bit_keeps_the_time() {
    let mut scene = Scene::noisy(3000, 8);
    scene.add_pulse(PulseKind::End, 1000.4, 10.0, -0.03);
    let level = amplitude(-3.0) as f32;
    for z in &mut scene.samples {
        *z = Sample::new(z.re.signum(), z.im.signum()) * level;
    }
    assert_pulses(&scene.detect(), &[(PulseKind::End, 1000.4)], 0.05);
}
