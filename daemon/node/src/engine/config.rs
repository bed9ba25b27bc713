//! The settings of an engine, and what follows from them for the protocol and the link.

use lampyr_dsp::modem::{Format, Mcs};
use lampyr_dsp::pulse::PulseShape;
use lampyr_mac::link::{self, LinkConfig, Rate};
use lampyr_mac::secure::Keyring;
use lampyr_mac::{Airtime, Config, ConfigError, HeaderRate, NodeId};

use super::limits::TICK;
use crate::config::{Demand, NetworkConfig, Traffic};
use crate::radio::Capabilities;

/// The settings of one node's [`Engine`](super::Engine).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EngineConfig {
    /// What all nodes of the network share.
    pub network: NetworkConfig,
    /// The node's address.
    pub id: NodeId,
    /// Its weight in the division of the frame.
    pub demand: Demand,
    /// Its first slot, as start and end in frames. Without it the node finds its own.
    pub slot: Option<[f64; 2]>,
    /// Sent in clear in every beacon.
    pub call_sign: Option<String>,
    /// The test traffic that it makes up.
    pub traffic: Traffic,
    /// The only scheme to send data with. Without it each neighbour's rate adapts.
    pub fixed_rate: Option<Mcs>,
    /// What its radio can do. If that cannot transmit, the node only listens.
    pub radio: Capabilities,
    /// The most samples that are received between two rounds of polling for bursts. If every
    /// round ends on a multiple of [`TICK`](Self::TICK), its first tick does not count.
    pub block: u32,
    /// For its random choices. It must differ from one start of the node to the next.
    pub seed: u64,
}

/// A scheme as the link plans with it. The modem's thresholds are rounded up: a tenth of its bursts
/// is lost only about 0.4 dB lower.
#[doc(hidden)]
pub fn link_rate(format: lampyr_dsp::modem::Format, mcs: Mcs) -> Rate {
    let mut rate = Rate::new(format.bits_per_sample(mcs), mcs.threshold_db().into());
    rate.rounding_db = 0.426;
    rate
}

impl EngineConfig {
    /// The engine acts whenever the sample index is a multiple of this.
    pub const TICK: u32 = TICK;

    /// The default settings for node `id`, on a radio that transmits with a lead of 10 ms.
    pub fn new(network: NetworkConfig, id: NodeId) -> Self {
        Self {
            id,
            demand: Demand::default(),
            slot: None,
            call_sign: None,
            traffic: Traffic::None,
            fixed_rate: None,
            radio: Capabilities {
                transmit: true,
                lead: (0.01 * network.sample_rate) as u32,
                ..Capabilities::default()
            },
            block: TICK,
            seed: id.into(),
            network,
        }
    }

    /// The protocol's settings, checked, for a node with or without a key.
    pub fn mac_config(&self, keyed: bool) -> Result<Config, ConfigError> {
        let format = Format::with_prefix(self.network.modem.prefix)
            .map_err(|error| ConfigError::new("modem.prefix", error.to_string()))?;
        let airtime = airtime(self.pulse_shape()?, format, keyed);
        let mut config = Config::new(self.id, self.network.sample_rate, airtime);
        self.network.apply(&mut config);
        config.header_rates = header_rates(format, keyed);
        config.demand = match self.demand {
            Demand::Fixed(weight) => weight,
            Demand::Auto => link::idle_demand(config.cycles),
        };
        config.slot = self.slot;
        config.call_sign.clone_from(&self.call_sign);
        config.keyed = keyed;
        config.listen_only = !self.radio.transmit;
        config.lead = self.planning_lead();
        config.tx_uncertainty = self.radio.tx_uncertainty;
        config.one_turn_a_frame = self.radio.whole_turns;
        config.validate()?;
        if self
            .lead_in()
            .is_some_and(|samples| f64::from(samples) > config.guard)
        {
            let guard_us = config.guard / self.network.sample_rate * 1e6;
            let reason = format!(
                "must fit the silence between two slots, {guard_us:.0} µs; widen `schedule.guard` on every node"
            );
            return Err(ConfigError::new("modem.lead-in", reason));
        }
        Ok(config)
    }

    /// How far ahead bursts are made. The engine acts only once a tick, and is polled only once a
    /// block.
    pub(super) fn planning_lead(&self) -> u32 {
        self.radio
            .lead
            .saturating_add(self.block)
            .saturating_add(TICK)
            .saturating_add(self.lead_in().unwrap_or(0))
    }

    /// The samples of padding that the settings ask for after every silence.
    pub(super) fn lead_in(&self) -> Option<u32> {
        let seconds = self.network.modem.lead_in?.seconds();
        Some((seconds * self.network.sample_rate).round() as u32)
    }

    pub(super) fn pulse_shape(&self) -> Result<PulseShape, ConfigError> {
        PulseShape::new(self.network.pulse_length)
            .map_err(|error| ConfigError::new("pulse-length", error.to_string()))
    }

    pub(super) fn link_config(&self, mac: &Config) -> LinkConfig {
        let format = self.network.format();
        let rate = |&mcs: &Mcs| link_rate(format, mcs);
        let mut config = LinkConfig::new(mac, Mcs::ALL.iter().map(rate).collect());
        config.fixed_rate = self.fixed_rate.map(Mcs::index);
        config
    }
}

/// The rates for headers. Each carries twice the bytes a symbol of the one before.
fn header_rates(format: Format, keyed: bool) -> Vec<HeaderRate> {
    let seal = if keyed { Keyring::BEACON_OVERHEAD } else { 0 };
    let rate = |index: usize| {
        let mcs = Mcs::ALL[index];
        HeaderRate::new(index, mcs.threshold_db().into(), |bytes| {
            format.burst_len(mcs, bytes + seal)
        })
    };
    [0, 1, 3, 5].map(rate).into()
}

/// The lowest straight line over the staircase of header lengths.
pub(super) fn airtime(pulse: PulseShape, format: Format, keyed: bool) -> Airtime {
    const LONGER_THAN_A_STEP: usize = 64;
    let seal = if keyed { Keyring::BEACON_OVERHEAD } else { 0 };
    let per_byte = 8.0 / format.bits_per_sample(Mcs::LOWEST);
    let fixed = (0..LONGER_THAN_A_STEP)
        .map(|bytes| format.burst_len(Mcs::LOWEST, bytes + seal) as f64 - bytes as f64 * per_byte)
        .fold(0.0, f64::max);
    Airtime::new(pulse.len() as u32, fixed.ceil() as u32, per_byte)
}
