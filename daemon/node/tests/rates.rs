//! Rate adaptation over the real modem and the channel model, against the best fixed rate.

#[path = "../../../dsp/tests/air/mod.rs"]
mod air;

use lampyr_dsp::channel::Propagation;
use lampyr_dsp::modem::{self, Demodulator, Mcs, Modulator};
use lampyr_mac::link::{Link, LinkConfig};
use lampyr_mac::{Airtime, Config, LocalTime};
use lampyr_node::engine::link_rate;

use self::air::{SAMPLE_RATE, Station};

const FRAME: i64 = 200_000;
const FRAMES: i64 = 80;
/// The data part of a slot among four.
const ROOM: usize = 42_000;
const SILENCE: usize = 256;

/// One path, used in both directions. Silence is skipped, so it keeps its own time.
struct Channel {
    path: Propagation,
    sender: Station,
    receiver: Station,
    modulator: Modulator,
    demodulator: Demodulator,
}

impl Channel {
    /// What arrives of a burst, with its SNR.
    fn carry(&mut self, mcs: Mcs, bytes: &[u8]) -> Option<(Vec<u8>, f64)> {
        let mut samples = Vec::new();
        self.modulator.modulate(mcs, bytes, &mut samples);
        let heard = self
            .receiver
            .hear(&mut self.sender, &self.path, samples, [SILENCE; 2]);
        let mut bytes = Vec::new();
        let info = self
            .demodulator
            .demodulate(&heard[SILENCE..], 0.0, &mut bytes);
        Some((bytes, info.ok()?.snr_db.into()))
    }
}

/// The bytes that node 0 gets to node 1, from their first meeting on.
fn delivered(path: &Propagation, fixed_rate: Option<usize>) -> f64 {
    let mut channel = Channel {
        path: path.clone(),
        sender: Station::new(915e6, 0.0, 1, 1),
        receiver: Station::new(915e6, 0.0, 1, 1),
        modulator: Modulator::new(),
        demodulator: Demodulator::new(),
    };
    let mut links = [0, 1].map(|id| {
        let rate = |&mcs: &Mcs| link_rate(modem::Format::default(), mcs);
        let node = Config::new(id, SAMPLE_RATE, Airtime::new(512, 400, 24.0));
        let mut config = LinkConfig::new(&node, Mcs::ALL.iter().map(rate).collect());
        config.fixed_rate = fixed_rate.filter(|_| id == 0);
        Link::new(config, id.into())
    });
    let mut burst = Vec::new();
    for turn in 0..2 * FRAMES {
        let (this, other) = (turn as usize % 2, 1 - turn as usize % 2);
        let now = LocalTime::from_sample(turn * FRAME / 2);
        if let Some((_, snr_db)) = channel.carry(Mcs::LOWEST, &[turn as u8; 60]) {
            links[other].handle_beacon(this as u16, snr_db);
        }
        while links[0].backlog(1) < 24_000 && links[0].send(now, 1, vec![turn as u8; 1500]).is_ok()
        {
        }
        links[this].begin_turn(now, ROOM, [other as u16]);
        let mut room = ROOM;
        while let Some(rate) = links[this].poll_burst(
            now,
            |rate| modem::capacity(Mcs::ALL[rate], room),
            &mut burst,
        ) {
            room -= modem::burst_len(Mcs::ALL[rate], burst.len());
            if let Some((bytes, snr_db)) = channel.carry(Mcs::ALL[rate], &burst) {
                links[other].handle_burst(&bytes, snr_db).unwrap();
                while links[other].poll_packet().is_some() {}
            }
        }
    }
    links[1].counters().bytes_received as f64
}

fn share_of_best_fixed(path: &Propagation) -> f64 {
    // Down from the fastest rate, until even a perfect link could do no better.
    let mut best = 0.0;
    for (index, mcs) in Mcs::ALL.iter().enumerate().rev() {
        if FRAMES as f64 * ROOM as f64 * mcs.bits_per_sample() / 8.0 > best {
            best = delivered(path, Some(index)).max(best);
        }
    }
    delivered(path, None) / best
}

fn sweep(
    name: &str,
    least: f64,
    snrs_db: impl Iterator<Item = u8>,
    path: impl Fn(f64) -> Propagation,
) {
    let shares = snrs_db.map(|snr_db| {
        let share = share_of_best_fixed(&path(snr_db.into()));
        println!(
            "{name}, {snr_db} dB: {:.1}% of the best fixed rate",
            100.0 * share
        );
        share
    });
    assert!(shares.fold(1.0, f64::min) >= least);
}

#[test]
#[ignore = "takes a minute"]
fn in_noise() {
    sweep("noise", 0.95, 1..=22, |snr_db| {
        Propagation::new(0.0, snr_db)
    });
}

#[test]
#[ignore = "takes a minute"]
fn with_a_strong_echo() {
    sweep("echo", 0.91, (4..=28).step_by(3), |snr_db| {
        Propagation::new(0.0, snr_db).with_echo(1.5e-6, -3.0, 1.0)
    });
}
