//! A node's protocol settings.

use crate::{HeaderRate, NodeId};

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
    /// Up to four rates for headers, from the lowest up. With none, they go at the lowest and take
    /// what [`airtime`](Self::airtime) says.
    pub header_rates: Vec<HeaderRate>,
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
    /// In how many evenly spaced parts a node gets its share of each frame.
    pub cycles: u8,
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
            cycles: 1,
            header_rates: Vec::new(),
        }
    }
}
