//! A node's protocol settings, and the rules that refuse those that cannot work.

use std::ops::RangeInclusive;

use crate::NodeId;
use crate::beacon::{CALL_SIGN_LEN, is_call_sign};
use crate::geometry::{Geometry, scramble};

/// Beyond this many samples, beacons are too far apart to count each other's samples.
const MAX_FRAME: f64 = 1e8;

/// How nodes agree on time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SyncLaw {
    /// Removes path delay by two-way ranging, and steers rate as well as phase.
    #[default]
    Tracking,
    /// [`law::pco`](crate::law::pco) alone.
    Paper,
}

/// How nodes divide the frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ScheduleLaw {
    /// Heads straight for the fixed point, and changes the firing order when starved.
    #[default]
    Fast,
    /// [`law::pre_suc`](crate::law::pre_suc) under the half-gap limit.
    Paper,
}

/// Which nodes must not share air.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conflicts {
    /// Neighbours, and nodes with a neighbour in common.
    #[default]
    TwoHop,
    /// Neighbours, nodes next to the same cluster head, and heads with a neighbour in common.
    /// Each node names as its head the node with the most neighbours among itself and its own
    /// neighbours, the lowest id on a tie. A node at which two slots come to overlap becomes one too.
    Clusters,
    /// Neighbours only. Hidden nodes are not kept apart.
    Heard,
}

/// How many samples a beacon takes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Airtime {
    /// The length of one pulse.
    pub pulse: u32,
    /// A header of `n` bytes, with all that is added to it, lasts at most
    /// `header_fixed + n * header_per_byte`.
    pub header_fixed: u32,
    /// See [`header_fixed`](Self::header_fixed).
    pub header_per_byte: f64,
}

impl Airtime {
    /// The airtime of a modem with these lengths.
    pub const fn new(pulse: u32, header_fixed: u32, header_per_byte: f64) -> Self {
        Self {
            pulse,
            header_fixed,
            header_per_byte,
        }
    }

    /// The samples that a START pulse and a header of `bytes` take.
    pub fn beacon(&self, bytes: usize) -> f64 {
        f64::from(self.pulse) + f64::from(self.header_fixed) + bytes as f64 * self.header_per_byte
    }
}

/// A node's protocol settings. Lengths are in samples unless they say otherwise.
///
/// The fields from `network` on must be the same on every node of a network.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// This node's address.
    pub id: NodeId,
    /// This node's weight in the division of the frame, at least 1.
    pub demand: u16,
    /// The first slot, as start and end in frames. Without it the node finds its own.
    pub slot: Option<[f64; 2]>,
    /// Whether the node only listens.
    pub listen_only: bool,
    /// How long before its start a turn is handed out.
    pub lead: u32,
    /// Standard deviation of a burst's real start around its planned one.
    pub tx_uncertainty: f64,
    /// Whether the radio needs a rest between turns. No slot then follows a hello within half a frame.
    pub one_turn_a_frame: bool,
    /// Sent in clear in every beacon: up to 10 letters, digits, `/` or `-`.
    pub call_sign: Option<String>,
    /// Tells this network from others on the same frequency.
    pub network: u16,
    /// Whether beacons are authenticated, so that neighbours must also prove to be live.
    pub keyed: bool,
    /// Samples a second.
    pub sample_rate: f64,
    /// The length of a frame.
    pub frame: f64,
    /// The length of a beacon.
    pub airtime: Airtime,
    /// The least silence between two slots.
    pub guard: f64,
    /// The largest error in a burst's time, path delay included, that the schedule allows for.
    pub timing_slack: f64,
    /// How nodes agree on time.
    pub sync: SyncLaw,
    /// The coupling strength of [`law::pco`](crate::law::pco).
    pub alpha: f64,
    /// Its refractory period, in frames.
    pub refractory: f64,
    /// How nodes divide the frame.
    pub schedule: ScheduleLaw,
    /// The step of [`law::pre_suc`](crate::law::pre_suc).
    pub beta: f64,
    /// The weight of the gap between two slots.
    pub delta: f64,
    /// Which nodes must not share air.
    pub conflicts: Conflicts,
}

/// A setting that cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct ConfigError {
    /// The setting, spelt as in a configuration file, such as `sync.alpha`.
    pub key: &'static str,
    /// What is wrong, and what is allowed.
    pub reason: String,
}

impl ConfigError {
    /// An error for a setting that a program adds to these.
    pub fn new(key: &'static str, reason: impl Into<String>) -> Self {
        Self {
            key,
            reason: reason.into(),
        }
    }
}

impl Config {
    /// The default settings for node `id`: 100 ms frames, a 10 ms lead and a demand of 20.
    pub fn new(id: NodeId, sample_rate: f64, airtime: Airtime) -> Self {
        Self {
            id,
            demand: 20,
            slot: None,
            listen_only: false,
            lead: (0.01 * sample_rate) as u32,
            tx_uncertainty: 0.0,
            one_turn_a_frame: false,
            call_sign: None,
            network: 0,
            keyed: false,
            sample_rate,
            frame: 0.1 * sample_rate,
            airtime,
            guard: 50e-6 * sample_rate,
            timing_slack: 100e-6 * sample_rate,
            sync: SyncLaw::default(),
            alpha: 0.5,
            refractory: 0.01,
            schedule: ScheduleLaw::default(),
            beta: 0.5,
            delta: 1.0,
            conflicts: Conflicts::default(),
        }
    }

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
        let geometry = Geometry::new(self);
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

    /// A digest of the settings without which two nodes cannot share a frame.
    pub(crate) fn digest(&self) -> u8 {
        // A radio may read back a rate that is slightly off, which must not count as a difference.
        let micros = |samples: f64| (samples / self.sample_rate * 1e6 + 0.25) as u32;
        let parts = [
            micros(self.frame),
            micros(self.timing_slack),
            self.conflicts as u32,
        ];
        parts.into_iter().fold(0, |all, part| scramble(all ^ part)) as u8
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
