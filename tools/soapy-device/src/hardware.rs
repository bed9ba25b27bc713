//! The part of a radio that stays powered when the host closes it.

use lampyr_dsp::Sample;
use lampyrd::radio::RadioError;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::air::Air;
use crate::clock::Clock;
use crate::faults::{Fault, Faults};
use crate::options::Options;
use crate::profile::{PIECE_TIME, Profile};

const UNPLUGGED: f64 = 0.5;
const FADING: f64 = 0.2;
const SLOW_SPELL: f64 = 1.2;
const FROZEN: f64 = 0.6;
const HELD_UP: f64 = 2e-3;

pub(crate) struct Hardware {
    pub(crate) profile: &'static Profile,
    pub(crate) block: usize,
    pub(crate) rx_block: usize,
    pub(crate) rx_depth: usize,
    pub(crate) tx_depth: usize,
    /// The seconds that a HackRF's firmware takes to change its mode.
    pub(crate) firmware: f64,
    /// The seconds from then to its first transmitted sample. Its buffer of two pieces must fill.
    pub(crate) tx_start: f64,
    pub(crate) air: Air,
    pub(crate) clock: Clock,
    pub(crate) rng: Xoshiro256PlusPlus,
    faults: Faults,
}

impl Hardware {
    pub(crate) fn power_on(
        options: &Options,
        rate: f64,
        frequency: f64,
    ) -> Result<Self, RadioError> {
        Ok(Self {
            profile: options.profile,
            block: options.block,
            rx_block: options.rx_block(rate),
            tx_depth: options.depths[0],
            firmware: options.firmware.seconds(),
            tx_start: 2.0 * PIECE_TIME + options.tx_start.seconds(),
            rx_depth: options.rx_depth(rate),
            air: Air::open(options, rate, frequency)?,
            clock: Clock::default(),
            rng: Xoshiro256PlusPlus::seed_from_u64(options.air.seed ^ u64::from(options.id) << 32),
            faults: options.faults.clone(),
        })
    }

    pub(crate) fn strikes(&mut self, fault: Fault) -> bool {
        self.faults.strikes(fault, self.air.seconds())
    }

    pub(crate) fn holds(&mut self, fault: Fault) -> bool {
        self.faults.holds(fault, self.air.seconds())
    }

    pub(crate) fn is_unplugged(&mut self) -> bool {
        self.faults
            .lasts(Fault::Unplug, self.air.seconds(), UNPLUGGED)
    }

    /// How many seconds it takes to stop a stream, if a fault slows that.
    pub(crate) fn slow_stop(&mut self) -> Option<f64> {
        let seconds = if (self.faults).lasts(Fault::SlowSpell, self.air.seconds(), SLOW_SPELL) {
            0.035..0.045
        } else {
            self.holds(Fault::SlowTurnaround).then_some(0.01..0.025)?
        };
        Some(self.rng.random_range(seconds))
    }

    /// For how many seconds other work keeps the host from its next step.
    pub(crate) fn hold_up(&mut self) -> f64 {
        match self.holds(Fault::BusyHost) && self.rng.random_ratio(1, 5) {
            true => self.rng.random_range(0.0..HELD_UP),
            false => 0.0,
        }
    }

    pub(crate) fn freeze_if_due(&mut self) -> Result<(), RadioError> {
        match self.strikes(Fault::Freeze) {
            true => self.air.spend(FROZEN),
            false => Ok(()),
        }
    }

    pub(crate) fn restart_clock(&mut self) {
        let origin_ns = i64::from(self.holds(Fault::BigClock)) * 1_700_000_000_000_000_000;
        self.clock = Clock::new(self.air.rate, self.air.now(), origin_ns);
    }

    /// Steps the clock if a fault says so. Queued bursts keep their stamps, and so move.
    pub(crate) fn disturb_clock(&mut self) -> Result<(), RadioError> {
        for (fault, seconds) in [(Fault::ClockBack, -0.3), (Fault::ClockForward, 30.0)] {
            if self.strikes(fault) {
                let step = self.air.samples(seconds);
                self.clock.step(step);
                for (start, samples) in self.air.recall() {
                    self.air.send(start - step, samples)?;
                }
            }
        }
        Ok(())
    }

    /// Sends samples that leave the converter at the air's index `start`.
    pub(crate) fn send(&mut self, start: i64, mut samples: Vec<Sample>) -> Result<(), RadioError> {
        if self
            .faults
            .lasts(Fault::Fade, start as f64 / self.air.rate, FADING)
        {
            samples.iter_mut().for_each(|sample| *sample *= 0.03);
        }
        let (fixed, per_rate) = self.profile.tx_delay;
        let delay = (fixed + per_rate * self.air.rate / 1e6).round() as i64;
        self.air.send(start + delay, samples)
    }
}
