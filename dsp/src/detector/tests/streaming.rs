//! The answer depends neither on blocks, nor on amplitude, nor on the processor.

use proptest::prelude::*;

use super::scene::{KINDS, Scene, assert_pulses, run, time};
use crate::Sample;
use crate::detector::{Detection, Detector};
use crate::pulse::{PulseKind, PulseShape};
use crate::simd::with_each_level;

/// A hundred pulses from weak to strong, in noise or in silence.
fn busy(mut scene: Scene) -> Scene {
    for n in 0..100 {
        let cfo = scene.random_cfo();
        scene.add_pulse(
            KINDS[n % 2],
            50.0 + 987.31 * n as f64,
            n as f64 / 2.0 - 5.0,
            cfo,
        );
    }
    scene
}

fn times(found: &[Detection]) -> Vec<(PulseKind, f64)> {
    assert_eq!(found.len(), 100);
    found
        .iter()
        .map(|pulse| (pulse.kind, time(pulse)))
        .collect()
}

#[test]
fn any_block_size_gives_the_same_bits() {
    for scene in [
        busy(Scene::noisy(100_000, 1)),
        busy(Scene::silent(100_000, 1)),
    ] {
        let whole = scene.detect();
        assert_eq!(whole.len(), 100);
        for block in [1, 7, 1023, 4096] {
            assert_eq!(
                run(Detector::new(&scene.shape), &scene.samples, block),
                whole
            );
        }
    }
}

#[test]
fn any_amplitude_gives_the_same_times() {
    let scene = busy(Scene::noisy(100_000, 2));
    let expected = times(&scene.detect());
    for gain in [1e-30, 1e-12, 0.001, 4000.0, 1e12, 1e30] {
        let scaled: Vec<_> = scene.samples.iter().map(|z| z * gain).collect();
        assert_pulses(
            &run(Detector::new(&scene.shape), &scaled, 4096),
            &expected,
            1e-4,
        );
    }
}

#[test]
fn vector_code_of_every_width_gives_the_same_bits() {
    let mut scene = busy(Scene::noisy(100_000, 3));
    for (n, z) in scene.samples[50_000..].iter_mut().enumerate() {
        *z += Sample::from_polar(30.0, n as f32 * 0.75);
    }
    let found = with_each_level(|| scene.detect());
    assert_eq!(found[0].len(), 100);
    assert!(found.iter().all(|it| *it == found[0]));
}

#[test]
fn a_pulse_in_silence_gives_one_timely_hit_wherever_the_blocks_end() {
    let mut scene = Scene::silent(640, 4);
    let mut detector = Detector::new(&scene.shape);
    for (kind, cfo) in [(PulseKind::Start, -0.1), (PulseKind::End, -0.1)] {
        scene.samples.fill(Sample::ZERO);
        scene.add_pulse(kind, 64.5, 0.0, cfo);
        for lead in 0..2100 {
            let mut stream = [&vec![Sample::ZERO; lead][..], &scene.samples].concat();
            stream.resize(lead + 64 + detector.latency(), Sample::ZERO);
            let mut found = Vec::new();
            detector.restart_at(0);
            detector.push(&stream, &mut found);
            assert_pulses(&found, &[(kind, lead as f64 + 64.5)], 1e-4);
            detector.flush(&mut found);
            assert_eq!(found.len(), 1);
        }
    }
}

#[test]
fn indexes_run_on_after_a_flush_and_jump_at_a_restart() {
    let mut scene = Scene::noisy(700, 5);
    scene.add_pulse(PulseKind::End, 100.5, 30.0, 0.0);
    let (mut detector, mut found) = (Detector::new(&scene.shape), Vec::new());
    let far = 3_400_000_000_000_000_001;
    for restart in [None, None, Some(-5000), Some(far)] {
        restart.inspect(|&index| detector.restart_at(index));
        detector.push(&scene.samples, &mut found);
        detector.flush(&mut found);
    }
    let samples: Vec<_> = found.iter().map(|pulse| pulse.sample).collect();
    assert_eq!(samples, [100, 800, -4900, far + 100]);
    assert!(
        found
            .iter()
            .all(|pulse| (pulse.fraction - 0.5).abs() < 0.01)
    );
}

#[test]
fn samples_that_are_not_finite_cost_no_pulse() {
    let mut scene = busy(Scene::noisy(100_000, 6));
    let expected = times(&scene.detect());
    let faults = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY];
    for (z, fault) in scene
        .samples
        .iter_mut()
        .step_by(331)
        .zip(faults.iter().cycle())
    {
        z.im = *fault;
    }
    assert_pulses(&scene.detect(), &expected, 0.05);
}

#[test]
fn a_wild_sample_costs_at_most_its_own_block() {
    for (at, wild) in [(2700, 1e5), (700, 1e20), (700, f32::MAX)] {
        let mut scene = Scene::noisy(4000, 7);
        scene.add_pulse(PulseKind::Start, 2900.0, 10.0, 0.01);
        scene.samples[at].re = wild;
        assert_pulses(&scene.detect(), &[(PulseKind::Start, 2900.0)], 0.05);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_bits_give_only_sound_detections(
        runs in prop::collection::vec((0..6000_usize, 1..400_usize, any::<[u32; 2]>()), 0..12),
    ) {
        let mut scene = Scene::noisy(6400, 8);
        scene.add_pulse(PulseKind::Start, 3000.0, 20.0, 0.0);
        for (at, len, [re, im]) in runs {
            scene.samples[at..at + len].fill(Sample::new(f32::from_bits(re), f32::from_bits(im)));
        }
        for pulse in run(Detector::new(&PulseShape::default()), &scene.samples, 999) {
            prop_assert!((time(&pulse) - 3000.0).abs() < 1.0 && (0.0..1.0).contains(&pulse.fraction));
            prop_assert!(pulse.snr_db.is_finite() && pulse.timing_sigma > 0.0 && pulse.cfo.abs() < 0.11);
        }
    }
}
