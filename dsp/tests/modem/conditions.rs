//! The conditions under which the modem's tests and its benchmark send their bursts.

use std::f64::consts::TAU;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{Converter, Propagation, TrueTime};
use lampyr_dsp::modem::{Demodulator, Mcs, Modulator, PEAK_AMPLITUDE};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::air::{SAMPLE_RATE, Station};

/// Here clocks 40 ppm apart put the carriers 0.049 of the sample rate apart.
const FREQUENCY_HZ: f64 = 2.45e9;

/// Echoes as delays in seconds and gains in dB. Each burst draws their phases anew.
pub(crate) const ECHOES: &[(f64, f64)] = &[(0.7e-6, -3.0), (1.6e-6, -6.0), (3.1e-6, -12.0)];

#[derive(Clone, Copy)]
pub(crate) struct Conditions {
    pub(crate) snr_db: f64,
    /// Each burst draws each radio's clock offset from ± this.
    pub(crate) ppm: f64,
    /// The RMS error of the carrier offset that the receiver is told, in cycles a sample.
    pub(crate) cfo_error: f64,
    pub(crate) echoes: &'static [(f64, f64)],
    /// The receiver's DC, as an amplitude over the signal's.
    pub(crate) dc: f32,
    /// Whether both converters have 8 bits. The receiver's runs 15 dB under full scale.
    pub(crate) eight_bits: bool,
}

/// What a receiver is given.
pub(crate) struct Heard {
    pub(crate) samples: Vec<Sample>,
    pub(crate) cfo: f64,
}

pub(crate) type Random = Xoshiro256PlusPlus;

pub(crate) fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

pub(crate) fn payload(bytes: usize, rng: &mut Random) -> Vec<u8> {
    let mut payload = vec![0; bytes];
    rng.fill(&mut payload[..]);
    payload
}

impl Conditions {
    /// White noise between two cheap radios.
    pub(crate) fn new(snr_db: f64) -> Self {
        Self {
            snr_db,
            ppm: 20.0,
            cfo_error: 1e-4,
            echoes: &[],
            dc: 0.0,
            eight_bits: false,
        }
    }

    /// Sends `signal`, so that it arrives within a sample after index `lead`.
    pub(crate) fn carry(&self, mut signal: Vec<Sample>, lead: usize, rng: &mut Random) -> Heard {
        let mut radio = || {
            let ppm = self.ppm * rng.random_range(-1.0..1.0);
            Station::new(FREQUENCY_HZ, ppm, rng.random(), rng.random())
        };
        let (mut sender, mut receiver) = (radio(), radio());
        let amplitude = 10_f32.powf(self.snr_db as f32 / 20.0);
        receiver.mixer.front_end().dc = Sample::from_polar(self.dc * amplitude, 1.0);
        if self.eight_bits {
            Converter::new(8, PEAK_AMPLITUDE).quantise(&mut signal);
            let full_scale = 5.6 * amplitude.hypot(1.0);
            receiver.mixer.front_end().converter = Some(Converter::new(8, full_scale));
        }
        let mut path = Propagation::new(rng.random_range(0.0..150.0), self.snr_db);
        for &(delay_s, gain_db) in self.echoes {
            path = path.with_echo(delay_s, gain_db, rng.random_range(0.0..TAU));
        }

        let tail = signal.len() / 4000 + 32;
        let samples = receiver.hear(&mut sender, &path, signal, [lead, tail]);
        let [sent, tuned] =
            [sender, receiver].map(|mut it| it.mixer.oscillator().ppm_at(TrueTime::ZERO));
        let cfo = (sent - tuned) * 1e-6 * FREQUENCY_HZ / SAMPLE_RATE;
        Heard {
            samples,
            cfo: cfo + self.cfo_error * rng.sample::<f64, _>(StandardNormal),
        }
    }

    /// The fraction of `bursts` that are lost.
    pub(crate) fn loss(&self, mcs: Mcs, bytes: usize, bursts: u32) -> f64 {
        let mut rng = random(self.snr_db.to_bits() ^ mcs.index() as u64);
        let (mut modulator, mut demodulator) = (Modulator::new(), Demodulator::new());
        let mut lost = 0;
        for _ in 0..bursts {
            let (sent, mut burst, mut received) = (payload(bytes, &mut rng), vec![], vec![]);
            modulator.modulate(mcs, &sent, &mut burst);
            let heard = self.carry(burst, 0, &mut rng);
            match demodulator.demodulate(&heard.samples, heard.cfo, &mut received) {
                Ok(_) => assert!(received == sent, "a damaged payload passed its checksum"),
                Err(_) => lost += 1,
            }
        }
        f64::from(lost) / f64::from(bursts)
    }
}
