use std::fs;
use std::time::Duration;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::SPEED_OF_LIGHT;
use lampyr_node::config::{Document, Interval};
use tempfile::TempDir;

use super::*;

const RATE: f64 = 1e6;

fn air(nodes: usize) -> (TempDir, LoopbackConfig) {
    let dir = TempDir::new().unwrap();
    let mut config = LoopbackConfig::new(dir.path());
    config.pace = Pace::LockStep;
    config.nodes = nodes;
    (dir, config)
}

fn try_open(config: &LoopbackConfig, id: NodeId) -> Result<Port, RadioError> {
    Port::open(config, id, RATE, 915e6, Duration::from_millis(50))
}

fn open(config: &LoopbackConfig, id: NodeId) -> Port {
    try_open(config, id).unwrap()
}

/// Reads every port in turn until each has given `len` more samples.
fn listen<const N: usize>(mut ports: [&mut Port; N], len: usize) -> [Vec<Sample>; N] {
    let mut heard = [const { Vec::new() }; N];
    let mut buffer = vec![Sample::ZERO; 4096];
    while heard.iter().any(|samples| samples.len() < len) {
        let mut moved = false;
        for (port, samples) in ports.iter_mut().zip(&mut heard) {
            let wanted = buffer.len().min(len - samples.len());
            if let Some((_, got)) = port.read(&mut buffer[..wanted]).unwrap() {
                samples.extend_from_slice(&buffer[..got]);
                moved |= got > 0;
            }
        }
        assert!(moved, "the air is stuck");
    }
    heard
}

fn power_db(samples: &[Sample]) -> f32 {
    10.0 * (samples.iter().map(Sample::norm_sqr).sum::<f32>() / samples.len() as f32).log10()
}

fn first_loud(samples: &[Sample]) -> Option<usize> {
    samples.iter().position(|sample| sample.norm() > 16.0)
}

#[test]
fn bursts_follow_the_links() {
    let (_dir, mut config) = air(3);
    let mut far = LinkConfig::new([2, 1]);
    far.distance_m = Some(7.0 * SPEED_OF_LIGHT / RATE);
    config.links = vec![far, LinkConfig::new([2, 3])];
    let [mut a, mut b, mut c] = [1, 2, 3].map(|id| open(&config, id));
    assert!(a.write(30_000, &[Sample::ONE; 2000]).unwrap());
    let [own, near, hidden] = listen([&mut a, &mut b, &mut c], 40_000);
    assert_eq!(first_loud(&near), Some(30_007));
    assert!((power_db(&near[30_100..31_900]) - 30.0).abs() < 0.1);
    assert!(power_db(&hidden).abs() < 0.1 && power_db(&own).abs() < 0.1);
}

#[test]
fn fading_is_alike_both_ways_and_jammers_and_faults_come_from_the_file() {
    let (dir, _) = air(2);
    let config = |more: &str| -> LoopbackConfig {
        let text = format!(
            "dir = {:?}\npace = 'lock-step'\nnodes = 2\n{more}",
            dir.path()
        );
        Document::from_text("air.toml", &text).parse().unwrap()
    };
    let fading = "snr-db = 50\nfading = { profile = 'flat', doppler-hz = 50 }\n";
    let jam = "faults = { backoff-db = 0 }\n[[jam]]\nkind = 'tone'\npower-db = 10\n";
    let [mut a, mut b] =
        [(1, fading), (2, &format!("{fading}{jam}"))].map(|(id, more)| open(&config(more), id));
    for port in [&mut a, &mut b] {
        assert!(port.write(20_000, &[Sample::ONE; 30_000]).unwrap());
    }
    let [at_a, at_b] = listen([&mut a, &mut b], 50_000);
    assert!(power_db(&at_a[..19_000]).abs() < 0.2);
    assert!((power_db(&at_b[..19_000]) - 10.4).abs() < 0.2);
    let levels =
        |heard: &[Sample]| -> Vec<_> { heard[21_000..49_000].chunks(1000).map(power_db).collect() };
    let (at_a, at_b) = (levels(&at_a), levels(&at_b));
    assert!(at_a.iter().any(|db| (db - at_a[0]).abs() > 3.0), "{at_a:?}");
    // A saturated amplifier gives 1.5 dB less.
    for (a, b) in at_a.iter().zip(at_b).filter(|(a, _)| **a > 45.0) {
        assert!((b - a - 1.5).abs() < 0.4, "{a} {b}");
    }

    let unused = config("[[jam]]\npower-db = 10\noffset-hz = 1e3");
    assert_eq!(unused.check_at(RATE).unwrap_err().0, "jam[0].offset-hz");
}

#[test]
fn a_fast_clock_sends_early_and_off_frequency() {
    let (_dir, mut config) = air(2);
    let mut slow = open(&config, 1);
    config.clock_ppm = 20.0;
    let mut fast = open(&config, 2);
    fast.write(500_000, &[Sample::ONE; 2000]).unwrap();
    let [heard, _] = listen([&mut slow, &mut fast], 510_000);
    assert_eq!(first_loud(&heard), Some(499_990));
    let turn: Sample = (heard[500_100..501_900].windows(2))
        .map(|pair| pair[1] * pair[0].conj())
        .sum();
    let offset_hz = f64::from(turn.arg()) / std::f64::consts::TAU * RATE;
    assert!((offset_hz - 915.0 * 20.0).abs() < 50.0, "{offset_hz}");
}

#[test]
fn lock_step_waits_for_the_quorum_and_the_slowest_but_not_the_dead() {
    let (_dir, config) = air(2);
    let mut buffer = [Sample::ZERO; 1000];
    let mut a = open(&config, 1);
    assert_eq!(a.read(&mut buffer).unwrap(), None);
    let b = open(&config, 2);
    while a.read(&mut buffer).unwrap().is_some() {}
    assert_eq!(a.now(), 9000, "half a lead, less one read");
    assert!(!a.write(18_999, &buffer).unwrap(), "others may have passed");
    drop(b);
    listen([&mut a], 100_000);

    let mut b = open(&config, 2);
    assert!((b.power_on().as_secs() - 0.109).abs() < 1e-6);
    a.write(129_000, &[Sample::ONE; 100]).unwrap();
    assert_eq!(
        first_loud(&listen([&mut a, &mut b], 30_000)[1]),
        Some(20_000)
    );
}

#[test]
fn unequal_leads_do_not_deadlock() {
    let (_dir, mut config) = air(2);
    let mut patient = open(&config, 1);
    config.lead = Interval(Duration::from_millis(1));
    let mut hasty = open(&config, 2);
    assert_eq!(listen([&mut patient, &mut hasty], 50_000)[0].len(), 50_000);
}

#[test]
fn the_ring_wraps_in_bounded_space_and_losses_follow_the_seed() {
    let run = |seed| {
        let (dir, mut config) = air(2);
        (config.seed, config.loss) = (seed, 0.25);
        let [mut a, mut b] = [1, 2].map(|id| open(&config, id));
        let arrived: Vec<bool> = (0..200)
            .map(|turn| {
                a.write((turn + 2) * 10_000, &[Sample::ONE; 9000]).unwrap();
                power_db(&listen([&mut a, &mut b], 10_000)[1][100..8900]) > 29.9
            })
            .collect();
        let files = fs::read_dir(dir.path()).unwrap();
        let bytes: u64 = files.map(|f| f.unwrap().metadata().unwrap().len()).sum();
        assert!(bytes < 4_600_000, "0.57 s of samples, not {bytes} bytes");
        drop((a, b));
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 0);
        arrived
    };
    let arrived = run(1);
    // Three standard deviations around 0.75 of the 198 bursts that were due.
    assert!((130..=167).contains(&arrived.iter().filter(|&&ok| ok).count()));
    assert_eq!(arrived, run(1));
    assert_ne!(arrived, run(2));
}

#[test]
fn a_node_that_does_not_fit_is_told_why() {
    let (_dir, mut config) = air(1);
    let _first = open(&config, 1);
    let refusal = |result: Result<Port, RadioError>| result.unwrap_err().to_string();
    assert!(refusal(try_open(&config, 1)).contains("node 1 is already there"));
    assert!(refusal(Port::open(&config, 2, 2e6, 915e6, Duration::ZERO)).contains("`sample-rate`"));
    config.pace = Pace::RealTime;
    assert!(refusal(try_open(&config, 2)).contains("`pace`"));
}

#[test]
fn strange_files_are_left_alone_and_damage_is_survived() {
    let (dir, config) = air(2);
    let notes = dir.path().join("notes.air");
    fs::write(&notes, [7; 500]).unwrap();
    let [mut a, mut b] = [1, 2].map(|id| open(&config, id));
    a.write(20_000, &[Sample::ONE; 100]).unwrap();
    for path in fs::read_dir(dir.path()).unwrap().map(|f| f.unwrap().path()) {
        if path != notes {
            let file = fs::File::options().write(true).open(path).unwrap();
            file.set_len(4096).unwrap();
        }
    }
    assert_eq!(first_loud(&listen([&mut a, &mut b], 30_000)[1]), None);
    a.write(50_000, &[Sample::ONE; 100]).unwrap();
    assert_eq!(
        first_loud(&listen([&mut a, &mut b], 30_000)[1]),
        Some(20_000)
    );
    assert_eq!(fs::read(notes).unwrap(), [7; 500]);
}

#[test]
fn a_monitor_sees_bursts_in_true_time_and_holds_the_air() {
    let (_dir, mut config) = air(1);
    config.clock_ppm = -100.0;
    let mut monitor = Monitor::open(&config).unwrap();
    let mut port = open(&config, 9);
    port.write(10_000, &[Sample::I; 10]).unwrap();
    assert_eq!(port.read(&mut [Sample::ZERO; 100]).unwrap(), None);
    let mut seen = Vec::new();
    let mut keep = |id, burst| seen.push((id, burst));
    monitor.advance(0.01, &mut keep).unwrap();
    listen([&mut port], 9000);
    monitor.advance(0.015, &mut keep).unwrap();
    let [(9, burst)] = &seen[..] else {
        panic!("{seen:?}")
    };
    assert!((burst.start.as_secs() - 0.01 / 0.9999).abs() < 1e-9);
    assert_eq!(burst.samples, [Sample::I; 10]);
    assert_eq!(monitor.true_time(9, 10_000, 0.0), Some(burst.start));
}

#[test]
fn real_time_gives_no_sample_early_and_drops_late_bursts() {
    let (_dir, mut config) = air(1);
    config.pace = Pace::RealTime;
    let began = Instant::now();
    let mut radio = Loopback::open(&config, 1, &NetworkConfig::default()).unwrap();
    while radio.expected < 100_000 {
        radio.receive(&mut [Sample::ZERO; 4096]).unwrap();
    }
    assert!(began.elapsed() >= Duration::from_millis(50));
    radio.transmit(90_000, &[Sample::ONE; 10]).unwrap();
    assert_eq!(radio.counters().late_bursts, 1);
}
