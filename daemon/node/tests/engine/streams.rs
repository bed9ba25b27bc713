//! One engine fed from a tape.

use lampyr_dsp::Sample;
use lampyr_node::engine::{Engine, EngineConfig};

use crate::allocator::allocations_in;
use crate::network::{FRAME, Network, config};
use crate::packets::saturating;

/// What the second of two nodes receives while they join and run.
fn tape(configs: [EngineConfig; 2]) -> Vec<Sample> {
    let mut air = Network::new(configs.map(|config| (config, None)));
    air.nodes[1].tape = Some(Vec::new());
    air.join();
    air.nodes[1].tape.take().unwrap()
}

#[test]
fn the_block_size_changes_nothing() {
    let tape = tape([1, 2].map(saturating));
    let play = |block: usize| {
        let mut engine = Engine::new(saturating(2), None, 0).unwrap();
        let (mut bursts, mut observations) = (Vec::new(), Vec::new());
        for samples in tape.chunks(block) {
            engine.receive(engine.now(), samples);
            while let Some(burst) = engine.poll_burst() {
                bursts.push((burst.start, burst.samples.iter().sum::<Sample>()));
            }
            observations.extend(std::iter::from_fn(|| engine.poll_observation()));
        }
        (engine.snapshot(), bursts, format!("{observations:?}"))
    };
    let whole_ticks = play(1024);
    assert!(whole_ticks.0.counters.test_packets_received > 100);
    for block in [37, 2040, 131_072] {
        assert!(play(block) == whole_ticks, "blocks of {block}");
    }
}

/// The protocol allocates when it reads a beacon or plans a turn. Samples must not.
#[test]
fn only_beacons_and_turns_allocate() {
    let tape = tape([1, 2].map(config));
    let mut engine = Engine::new(config(2), None, 0).unwrap();
    let mut plain_blocks = 0;
    for block in tape.chunks(1024) {
        let headers = engine.counters().headers_good;
        let planning = engine.mac().next_deadline().sample() <= engine.now() + 1024;
        let allocations = allocations_in(|| {
            engine.receive(engine.now(), block);
            while engine.poll_burst().is_some() {}
            while engine.poll_observation().is_some() {}
        });
        if !planning && engine.counters().headers_good == headers && headers > 5 {
            assert_eq!(allocations, 0, "at sample {}", engine.now());
            plain_blocks += 1;
        }
    }
    assert!(plain_blocks > 2000);
    assert_eq!(engine.mac().receivers().count(), 1);
}

#[test]
fn broken_samples_and_indexes_cost_only_the_bursts_that_they_hit() {
    let mut tape = tape([saturating(1), config(2)]);
    let listener = || {
        let mut listener = config(9);
        listener.radio.transmit = false;
        listener
    };
    let mut clean = Engine::new(listener(), None, 0).unwrap();
    clean.receive(0, &tape);
    let sent = clean.counters().bursts_good;
    let broken = [f32::NAN, f32::INFINITY, f32::MAX, -1e30];
    for (sample, value) in tape.iter_mut().step_by(90_001).zip(broken.iter().cycle()) {
        sample.re = *value;
    }
    let first = 1 << 60;
    let mut engine = Engine::new(listener(), None, first).unwrap();
    for (index, block) in (0..).zip(tape.chunks(50_000)) {
        if index % 7 != 6 {
            engine.receive(first + index * 50_000, block);
            engine.receive(first + index * 50_000 - 1000, block);
        }
    }
    engine.receive(i64::MAX - 1, &tape);
    engine.flush();
    let counters = engine.counters();
    assert_eq!(
        counters.samples + counters.samples_lost,
        (engine.now() - first) as u64
    );
    // A seventh of the air is missing.
    assert!(
        counters.bursts_good > 20.max(sent / 2) && counters.bursts_good < sent,
        "{sent} sent: {counters:?}"
    );
    assert_eq!(counters.test_packets_corrupt, 0);
}

#[test]
fn what_nobody_collects_is_dropped_and_counted() {
    let mut engine = Engine::new(config(1), None, 0).unwrap();
    let silence = vec![Sample::ZERO; FRAME as usize];
    for _ in 0..400 {
        engine.receive(engine.now(), &silence);
    }
    let mut held = 0;
    while let Some(burst) = engine.poll_burst() {
        held += burst.samples.len() as i64;
    }
    assert!(held < 3 * FRAME);
    assert!(engine.counters().uncollected > 0);
}
