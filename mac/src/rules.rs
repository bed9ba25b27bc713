//! The rules that refuse settings which cannot work, and what follows from those that can.

use std::ops::RangeInclusive;

use crate::beacon::{CALL_SIGN_LEN, is_call_sign};
use crate::cycles::Cycles;
use crate::geometry::Geometry;
use crate::scramble::scramble;
use crate::{Config, ConfigError};

/// Beyond this many samples, beacons are too far apart to count each other's samples.
const MAX_FRAME: f64 = 1e8;

impl Config {
    /// Checks that the settings can work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        let within = |key, value: f64, range: RangeInclusive<f64>| {
            let (low, high) = (range.start(), range.end());
            require(range.contains(&value), key, || {
                format!("{value} is out of range; use {low} to {high}")
            })
        };
        let ms = |samples: f64| format!("{:.3} ms", samples / self.sample_rate * 1e3);
        require(self.id != 0xffff, "id", || {
            "65535 is the broadcast address; use 0 to 65534".into()
        })?;
        within("demand", self.demand.into(), 1.0..=65535.0)?;
        within("sample-rate", self.sample_rate, 1e3..=1e9)?;
        require(
            self.call_sign.as_deref().is_none_or(is_call_sign),
            "call-sign",
            || format!("a call sign is 1 to {CALL_SIGN_LEN} letters, digits, `/` or `-`"),
        )?;
        require(
            self.alpha > 0.0 && self.alpha <= 100.0,
            "sync.alpha",
            || {
                format!(
                    "{} cannot synchronize; use more than 0 and up to 100",
                    self.alpha
                )
            },
        )?;
        require(
            self.refractory > 0.0 && self.refractory < 0.5,
            "sync.refractory",
            || {
                format!(
                    "a refractory period of {} frames cannot work: it must cover a round trip, and from \
                 half a frame on, oscillators can stay apart for good; use more than 0 and less than 0.5",
                    self.refractory
                )
            },
        )?;
        require(self.beta > 0.0 && self.beta < 1.0, "schedule.beta", || {
            format!(
                "{} does not converge; use more than 0 and less than 1",
                self.beta
            )
        })?;
        require(
            self.delta > 0.0 && self.delta <= 1000.0,
            "schedule.delta",
            || {
                format!(
                    "{} is out of range; use more than 0 and up to 1000",
                    self.delta
                )
            },
        )?;
        require(self.frame > 0.0 && self.frame <= MAX_FRAME, "frame", || {
            format!(
                "a frame of {} is out of range; use up to {}",
                ms(self.frame),
                ms(MAX_FRAME)
            )
        })?;
        require(self.guard >= 0.0, "schedule.guard", || {
            "the guard cannot be negative".into()
        })?;
        require(self.timing_slack >= 1.0, "schedule.timing-slack", || {
            format!("use at least one sample, {}", ms(1.0))
        })?;
        within("tx-uncertainty", self.tx_uncertainty, 0.0..=self.frame)?;
        within("pulse-length", self.airtime.header_per_byte, 1e-3..=1e6)?;
        within(
            "schedule.cycles",
            self.cycles.into(),
            1.0..=Cycles::MAX.into(),
        )?;
        require(
            self.cycles == 1 || !(self.one_turn_a_frame || self.tx_uncertainty > 0.0),
            "schedule.cycles",
            || "a radio without timestamps cannot turn round more than once a frame; use 1".into(),
        )?;
        let geometry = Geometry::new(self);
        let cell = geometry.min_turn + geometry.guard.max(geometry.slack);
        require(
            self.cycles == 1 || (geometry.cycles.is_split() && geometry.min_slot < 0.25),
            "schedule.cycles",
            || {
                format!(
                    "each of {} cycles needs room for two beacons of {}, and the frame for nine; use at most {} cycles, or a longer frame",
                    self.cycles,
                    ms(cell * self.frame),
                    if cell < 0.1 { (0.5 / cell) as u32 } else { 1 },
                )
            },
        )?;
        let needed = (geometry.min_slot + geometry.guard).max(geometry.window) * 4.0 * self.frame;
        require(self.frame >= needed, "frame", || {
            format!(
                "a frame of {} is too short for its beacons: the shortest slot takes {} with its \
                 guard, and a hello window {}; use at least {}",
                ms(self.frame),
                ms((geometry.min_slot + geometry.guard) * self.frame),
                ms(geometry.window * self.frame),
                ms(needed * 1.001),
            )
        })?;
        require(f64::from(self.lead) <= 3.0 * self.frame, "frame", || {
            let lead = f64::from(self.lead);
            format!(
                "a transmit lead of {} needs a frame of at least {}",
                ms(lead),
                ms(lead / 3.0)
            )
        })?;
        let Some([start, end]) = self.slot else {
            return Ok(());
        };
        require(
            (0.0..1.0).contains(&start) && (0.0..2.0).contains(&end) && end - start < 1.0,
            "slot",
            || {
                format!(
                    "[{start}, {end}] is not a slot; give its start and end in frames, from 0 to 1"
                )
            },
        )?;
        require(
            (end - start).rem_euclid(1.0) >= geometry.min_slot,
            "slot",
            || {
                format!(
                    "[{start}, {end}] is too short for a beacon; use at least {:.4} frames",
                    geometry.min_slot + 5e-5
                )
            },
        )
    }

    /// The least share that a node gets, however low its demand, while the frame has room: a beacon,
    /// an END pulse and a short burst.
    pub fn shortest_share(&self) -> f64 {
        Geometry::new(self).useful_slot()
    }

    /// Digests of the settings without which two nodes cannot share a frame: of those that a
    /// listener needs too, and of the rest.
    pub(crate) fn digests(&self) -> [u8; 2] {
        // A radio may read back a rate that is slightly off, which must not count as a difference.
        let micros = |samples: f64| (samples / self.sample_rate * 1e6 + 0.25) as u32;
        let digest = |parts: &[u32]| parts.iter().fold(0, |all, part| scramble(all ^ part)) as u8;
        let delta = (self.delta * 1e3 + 0.25) as u32;
        [
            digest(&[
                micros(self.frame),
                micros(self.timing_slack),
                self.conflicts as u32,
            ]),
            digest(&[
                micros(self.guard),
                delta,
                self.sync as u32,
                self.schedule as u32,
                self.cycles.into(),
            ]),
        ]
    }
}

fn require(
    holds: bool,
    key: &'static str,
    reason: impl FnOnce() -> String,
) -> Result<(), ConfigError> {
    if holds {
        Ok(())
    } else {
        Err(ConfigError {
            key,
            reason: reason(),
        })
    }
}
