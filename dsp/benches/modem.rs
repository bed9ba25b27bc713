//! The modem's speed beside liquid-dsp's OFDM receiver, and its loss against SNR.
//!
//! `cargo bench --bench modem` runs both; add `-- speed` or `-- curves` for one.

#[path = "../tests/air/mod.rs"]
mod air;
#[path = "../tests/modem/conditions.rs"]
mod conditions;
mod support;

use std::hint::black_box;
use std::path::Path;

use lampyr_dsp::Sample;
use lampyr_dsp::modem::{Demodulator, Mcs, Modulator};

use self::conditions::{Conditions, ECHOES, payload, random};
use self::support::{best_of, run_peer};

const PACKET_BYTES: usize = 1500;
const BEACON_BYTES: usize = 170;
const ROUNDS: usize = 7;

fn main() {
    let parts: Vec<_> = std::env::args()
        .skip(1)
        .filter(|arg| !arg.starts_with('-'))
        .collect();
    let wanted = |part: &str| parts.is_empty() || parts.iter().any(|wanted| wanted == part);
    if wanted("speed") {
        speed();
    }
    if wanted("curves") {
        curves();
    }
}

fn speed() {
    const BURSTS: usize = 60;
    let mut rng = random(1);
    let (mut modulator, mut demodulator) = (Modulator::new(), Demodulator::new());
    let peer = liquid(BURSTS).inspect_err(|reason| println!("liquid-dsp is skipped: {reason}"));
    println!(
        "MS/s of CPU time, {PACKET_BYTES}-byte bursts. Receiving includes finding each burst."
    );
    println!(
        "{:<12}{:>8}{:>9}{:>9}{:>12}{:>7}",
        "rate", "send", "receive", "Mbit/s", "liquid-dsp", "ratio"
    );
    for &mcs in Mcs::ALL {
        let payloads: Vec<_> = (0..BURSTS)
            .map(|_| payload(PACKET_BYTES, &mut rng))
            .collect();
        let mut signal = Vec::new();
        let sending = best_of(ROUNDS, || {
            signal.clear();
            for payload in &payloads {
                modulator.modulate(mcs, payload, &mut signal);
            }
        });
        let heard = Conditions::new(30.0).carry(signal, 0, &mut rng);
        let mut received = Vec::new();
        let receiving = best_of(ROUNDS, || {
            let mut rest = &heard.samples[..];
            for payload in &payloads {
                rest = &rest[demodulator.find(rest, heard.cfo).expect("a burst")..];
                let burst = demodulator.demodulate(rest, heard.cfo, &mut received);
                assert!(received == *payload);
                rest = &rest[burst.expect("a payload").len..];
            }
        });

        let megasamples = heard.samples.len() as f64 / 1e6;
        let ours = megasamples / receiving;
        let megabits = (8 * PACKET_BYTES * BURSTS) as f64 / 1e6 / receiving;
        print!(
            "{mcs:<12}{:>8.0}{ours:>9.0}{megabits:>9.0}",
            megasamples / sending
        );
        let mut rates = peer.iter().flatten();
        match rates.find(|(name, _)| mcs.to_string().starts_with(name)) {
            Some((_, theirs)) => println!("{theirs:>12.1}{:>7.1}", ours / theirs),
            None => println!(),
        }
    }

    let noise = Conditions::new(0.0).carry(vec![Sample::ZERO; 1_000_000], 0, &mut rng);
    let searching = best_of(ROUNDS, || {
        black_box(demodulator.find(&noise.samples, noise.cfo));
    });
    println!("Searching noise: {:.0} MS/s\n", 1.0 / searching);
}

/// The MS/s of liquid-dsp's uncoded receiver for each constellation.
fn liquid(frames: usize) -> Result<Vec<(String, f64)>, String> {
    let numbers = [PACKET_BYTES, frames, ROUNDS].map(|number| number.to_string());
    let output = run_peer(
        "liquid_ofdm.c",
        &["liquid", "m"],
        &numbers.each_ref().map(Path::new),
    )?;
    let parse = |line: &str| {
        let (name, rate) = line.split_once(' ')?;
        Some((name.to_owned(), rate.parse().ok()?))
    };
    let rates: Option<_> = output.lines().map(parse).collect();
    rates.ok_or_else(|| format!("it printed {output:?}"))
}

fn curves() {
    const BURSTS: u32 = 1000;
    let noise = Conditions::new(0.0);
    let cheap = Conditions {
        dc: 1.0,
        eight_bits: true,
        ..noise
    };
    let echoes = Conditions {
        echoes: ECHOES,
        ..noise
    };
    let channels = [
        ("white noise", noise, [-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0]),
        (
            "8-bit converters and DC",
            cheap,
            [-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0],
        ),
        ("multipath", echoes, [0.0, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0]),
    ];
    let packets = Mcs::ALL.iter().map(|&mcs| (mcs, PACKET_BYTES));
    for (name, air, margins) in channels {
        println!("Per cent of {BURSTS} bursts lost in {name}, by dB over the rate's threshold");
        let headings = margins.map(|margin| format!("{margin:>+7.1}")).concat();
        println!("{:<12}{:>6}{:>10}{headings}", "rate", "bytes", "threshold");
        for (mcs, bytes) in [(Mcs::LOWEST, BEACON_BYTES)]
            .into_iter()
            .chain(packets.clone())
        {
            let losses = margins.map(|margin| {
                let snr_db = f64::from(mcs.threshold_db()) + margin;
                format!(
                    "{:>7.1}",
                    100.0 * Conditions { snr_db, ..air }.loss(mcs, bytes, BURSTS)
                )
            });
            println!(
                "{mcs:<12}{bytes:>6}{:>10.1}{}",
                mcs.threshold_db(),
                losses.concat()
            );
        }
        println!();
    }
}
