//! The keys of a scenario file, other than those that it shares with a node's configuration.

use lampyr_mac::NodeId;
use lampyr_node::config::{Demand, FadingConfig, FaultsConfig, Interval, JamKind, Traffic};
use serde::{Deserialize, Deserializer, de};

use super::field::Field;
use super::topology::Topology;

pub(super) const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct File {
    pub(super) version: u32,
    pub(super) frames: u32,
    pub(super) seed: u64,
    pub(super) ideal: Option<Ideal>,
    pub(super) topology: Option<Topology>,
    pub(super) field: Option<Field>,
    pub(super) node_defaults: NodeTable,
    pub(super) link_defaults: LinkTable,
    pub(super) node: Vec<NodeTable>,
    pub(super) link: Vec<LinkTable>,
    pub(super) change: Vec<ChangeTable>,
    pub(super) jam: Vec<JamTable>,
}

impl Default for File {
    fn default() -> Self {
        Self {
            version: VERSION,
            frames: 200,
            seed: 1,
            ideal: None,
            topology: None,
            field: None,
            node_defaults: NodeTable::default(),
            link_defaults: LinkTable::default(),
            node: Vec::new(),
            link: Vec::new(),
            change: Vec::new(),
            jam: Vec::new(),
        }
    }
}

/// The `[ideal]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Ideal {
    /// Whether firings take their link's delay to arrive.
    pub(crate) delays: bool,
    /// Whether a node knows its neighbours' timers as they stand, not just their last pulses.
    pub(crate) exact_timers: bool,
}

impl Default for Ideal {
    fn default() -> Self {
        Self {
            delays: false,
            exact_timers: true,
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct NodeTable {
    pub(super) id: Option<NodeId>,
    pub(super) name: Option<String>,
    pub(super) air_id: Option<NodeId>,
    pub(super) slot: Option<Pair<f64>>,
    pub(super) phase: Option<f64>,
    pub(super) demand: Option<Demand>,
    pub(super) traffic: Option<Traffic>,
    pub(super) network_id: Option<u16>,
    pub(super) key: Option<String>,
    pub(super) lead: Option<Interval>,
    pub(super) start: Option<Interval>,
    pub(super) start_spread: Option<Interval>,
    pub(super) stop: Option<Interval>,
    pub(super) clock_ppm: Option<f64>,
    pub(super) clock_ppm_spread: Option<f64>,
    pub(super) clock_drift_ppm_per_s: Option<f64>,
    pub(super) clock_white_noise: Option<f64>,
    pub(super) clock_random_walk: Option<f64>,
    pub(super) dc_db: Option<f64>,
    pub(super) adc_bits: Option<u8>,
    pub(super) faults: Option<FaultsConfig>,
    pub(super) position_m: Option<Vec<f64>>,
    pub(super) route: Option<Vec<RouteTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct RouteTable {
    pub(super) at: Interval,
    pub(super) position_m: Vec<f64>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct LinkTable {
    pub(super) nodes: Option<Pair<NodeId>>,
    pub(super) one_way: Option<bool>,
    pub(super) distance_m: Option<f64>,
    pub(super) snr_db: Option<f64>,
    pub(super) loss: Option<f64>,
    pub(super) beacon_loss: Option<f64>,
    pub(super) data_loss: Option<f64>,
    pub(super) multipath: Option<Vec<Echo>>,
    pub(super) fading: Option<FadingConfig>,
    pub(super) start: Option<Interval>,
    pub(super) stop: Option<Interval>,
}

/// A reflection, relative to the direct path.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Echo {
    pub(crate) delay_ns: f64,
    pub(crate) gain_db: f64,
    #[serde(default)]
    pub(crate) phase_deg: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct ChangeTable {
    pub(super) at: Interval,
    pub(super) node: NodeId,
    pub(super) power: Option<Power>,
    pub(super) demand: Option<Demand>,
    pub(super) clock_step_us: Option<f64>,
    pub(super) clock_step_ppm: Option<f64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Power {
    On,
    Off,
    Leave,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct JamTable {
    #[serde(default)]
    pub(super) start: Interval,
    pub(super) stop: Option<Interval>,
    pub(super) power_db: Option<f64>,
    pub(super) nodes: Option<Vec<NodeId>>,
    #[serde(default)]
    pub(super) kind: JamKind,
    pub(super) offset_hz: Option<f64>,
    pub(super) width_hz: Option<f64>,
    pub(super) dwell: Option<Interval>,
    pub(super) duty: Option<f64>,
    pub(super) period: Option<Interval>,
}

/// A list of exactly two. An array would drop a third value without a word.
#[derive(Clone, Copy)]
pub(super) struct Pair<T>(pub(super) [T; 2]);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Pair<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let pair = Vec::deserialize(from)?.try_into();
        pair.map(Self).map_err(|list: Vec<T>| {
            de::Error::custom(format!("needs two values, not {}", list.len()))
        })
    }
}
