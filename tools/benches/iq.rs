//! How fast the sample path runs, against the clock of the radio that it must keep up with.

mod common;

use std::sync::Arc;

use anyhow::{Result, ensure};
use lampyr_dsp::Sample;
use lampyr_dsp::channel::{FrontEnd, Mixer, Oscillator, OscillatorSpec, Propagation, TrueTime};
use lampyrd::config::NetworkConfig;
use lampyrd::engine::{Engine, EngineConfig};
use nix::sys::resource::UsageWho;

use self::common::{cpu_s, simulate};

const BLOCK: usize = 4096;

fn main() -> Result<()> {
    for snr_db in [15, 30] {
        for frames in [30, 90] {
            eight_nodes(snr_db, frames)?;
        }
    }
    idle_pair()
}

/// `lampyr sim` on eight saturating nodes that all hear each other.
fn eight_nodes(snr_db: u32, frames: u32) -> Result<()> {
    let scenario = format!(
        "frames = {frames}\n\
         topology = {{ kind = \"clique\", nodes = 8 }}\n\
         node-defaults = {{ clock-ppm-spread = 20 }}\n\
         link-defaults = {{ snr-db = {snr_db}, distance-m = 300 }}\n"
    );
    let run = simulate(&scenario, &[])?;
    let simulated_s = f64::from(frames) / 10.0;
    let nodes = run.outcome["nodes"].as_array().into_iter().flatten();
    let goodput: f64 = nodes.filter_map(|node| node["goodput_bps"].as_f64()).sum();
    println!(
        "8 nodes, 2 MS/s, {snr_db} dB, {frames} frames: {:.2} x real time, {:.2} x per core, \
         {:.2} Mbit/s, peak {} MB",
        simulated_s / run.wall_s,
        simulated_s / run.cpu_s,
        goodput / 1e6,
        run.peak_mb,
    );
    Ok(())
}

/// Two members with no packets at 20 MS/s, with the engine and the channel timed apart.
fn idle_pair() -> Result<()> {
    const SECONDS: f64 = 5.0;
    let mut network = NetworkConfig::default();
    network.sample_rate = 20e6;
    let mut nodes = Vec::new();
    for (id, ppm) in [(1, 3.0), (2, -9.0)] {
        let clock = Oscillator::new(
            OscillatorSpec::tcxo(ppm),
            network.sample_rate,
            TrueTime::ZERO,
            id.into(),
        );
        let radio = Mixer::new(clock, FrontEnd::new(network.carrier_hz()), id.into());
        nodes.push((
            Engine::new(EngineConfig::new(network.clone(), id), None, 0)?,
            radio,
        ));
    }
    let link = Propagation::new(300.0, 15.0);
    let mut samples = vec![Sample::ZERO; 16 * BLOCK];
    let mut engine_s = 0.0;
    while (nodes[0].0.now() as f64) < SECONDS * network.sample_rate {
        for index in 0..2 {
            let (engine, radio) = &mut nodes[index];
            radio.render(engine.now(), &mut samples);
            let before = cpu_s(UsageWho::RUSAGE_SELF)?;
            for block in samples.chunks(BLOCK) {
                engine.receive(engine.now(), block);
                while engine.poll_observation().is_some() {}
            }
            engine_s += cpu_s(UsageWho::RUSAGE_SELF)? - before;
            let mut sent = Vec::new();
            while let Some(burst) = engine.poll_burst() {
                sent.push(Arc::new(radio.emit(burst.start, burst.samples.to_vec())));
            }
            for emission in sent {
                nodes[1 - index].1.add(&emission, &link);
            }
        }
    }
    ensure!(
        nodes[0].0.mac().receivers().count() == 1,
        "the nodes did not meet"
    );
    println!(
        "an idle member at 20 MS/s: {:.1}% of a core",
        100.0 * engine_s / (2.0 * SECONDS)
    );
    Ok(())
}
