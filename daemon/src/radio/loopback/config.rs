//! The `[radio.loopback]` table.

use std::path::PathBuf;
use std::time::Duration;

use lampyr_dsp::channel::{Jammer, SPEED_OF_LIGHT, TrueTime};
use lampyr_mac::NodeId;
use serde::{Deserialize, Serialize};

use lampyr_node::config::{FadingConfig, FaultsConfig, Interval, JamKind, JamShape};

/// A node's place on a simulated air.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LoopbackConfig {
    /// The folder that all nodes share.
    pub dir: PathBuf,
    /// What makes time pass.
    pub pace: Pace,
    /// Lock-step time stands at 0 until this many nodes have come.
    pub nodes: usize,
    /// The air's time at which the node powers on, unless that has passed.
    pub start: Interval,
    /// The error of the node's oscillator, which moves its sample clock and carrier together.
    pub clock_ppm: f64,
    /// How far ahead bursts must be handed over.
    pub lead: Interval,
    /// Seeds the noise and the losses, and in lock-step the protocol's choices.
    pub seed: u64,
    /// The SNR of a link that states none.
    pub snr_db: f64,
    /// The length of a link that states none.
    pub distance_m: f64,
    /// The chance that a burst is lost on a link that states none.
    pub loss: f64,
    /// The fading of a link that states none.
    pub fading: Option<FadingConfig>,
    /// What the node's radio does to its own signals.
    pub faults: FaultsConfig,
    /// The interference that the node hears.
    #[serde(rename = "jam")]
    jams: Vec<JamConfig>,
    /// Who hears whom. With no links, all hear all.
    #[serde(rename = "link")]
    pub links: Vec<LinkConfig>,
}

/// What makes time pass on the air.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Pace {
    /// The host's clock.
    #[default]
    RealTime,
    /// The slowest node. Runs repeat exactly, and go as fast as the CPU does.
    LockStep,
}

/// Two nodes that hear each other.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LinkConfig {
    /// Their ids.
    pub nodes: [NodeId; 2],
    /// Signal over noise, per sample.
    pub snr_db: Option<f64>,
    /// The length of the path.
    pub distance_m: Option<f64>,
    /// The chance that a burst is lost.
    pub loss: Option<f64>,
    /// How the path fades.
    pub fading: Option<FadingConfig>,
}

/// Interference from the start of the air on. The keys are those of [`JamShape`].
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct JamConfig {
    /// Over the noise, while it is on.
    power_db: f64,
    #[serde(default)]
    kind: JamKind,
    offset_hz: Option<f64>,
    width_hz: Option<f64>,
    dwell: Option<Interval>,
    duty: Option<f64>,
    period: Option<Interval>,
}

impl JamConfig {
    fn shape(&self) -> JamShape {
        let mut shape = JamShape::default();
        (shape.kind, shape.offset_hz, shape.width_hz) = (self.kind, self.offset_hz, self.width_hz);
        (shape.dwell, shape.duty, shape.period) = (self.dwell, self.duty, self.period);
        shape
    }
}

/// A link with its defaults filled in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Route {
    pub(super) snr_db: f64,
    pub(super) distance_m: f64,
    pub(super) loss: f64,
    pub(super) fading: Option<FadingConfig>,
}

impl LinkConfig {
    /// A link that takes all its figures from the [`LoopbackConfig`].
    pub fn new(nodes: [NodeId; 2]) -> Self {
        Self {
            nodes,
            snr_db: None,
            distance_m: None,
            loss: None,
            fading: None,
        }
    }

    fn joins(&self, a: NodeId, b: NodeId) -> bool {
        self.nodes == [a, b] || self.nodes == [b, a]
    }
}

impl Default for LoopbackConfig {
    fn default() -> Self {
        Self {
            dir: PathBuf::new(),
            pace: Pace::default(),
            nodes: 1,
            start: Interval::default(),
            clock_ppm: 0.0,
            lead: Interval(Duration::from_millis(20)),
            seed: 0,
            snr_db: 30.0,
            distance_m: 0.0,
            loss: 0.0,
            fading: None,
            faults: FaultsConfig::default(),
            jams: Vec::new(),
            links: Vec::new(),
        }
    }
}

impl LoopbackConfig {
    /// The default settings for the air in `dir`.
    pub fn new(dir: impl Into<PathBuf>) -> Self {
        Self {
            dir: dir.into(),
            ..Self::default()
        }
    }

    /// The path between two nodes, if they hear each other.
    pub(super) fn route(&self, a: NodeId, b: NodeId) -> Option<Route> {
        let all_hear_all = LinkConfig::new([a, b]);
        let link = match self.links.as_slice() {
            [] => &all_hear_all,
            links => links.iter().find(|link| link.joins(a, b))?,
        };
        Some(Route {
            snr_db: link.snr_db.unwrap_or(self.snr_db),
            distance_m: link.distance_m.unwrap_or(self.distance_m),
            loss: link.loss.unwrap_or(self.loss),
            fading: link.fading.or(self.fading),
        })
    }

    pub(super) fn jammers(&self) -> impl Iterator<Item = Jammer> {
        (self.jams.iter()).map(|jam| {
            jam.shape()
                .jammer(TrueTime::ZERO, TrueTime::NEVER, jam.power_db)
        })
    }

    /// Refuses settings that cannot work, with their key in this table and the reason.
    pub(crate) fn check(&self) -> Result<(), (String, String)> {
        self.check_at(f64::INFINITY)
    }

    /// The same, and that the jammers lie in the band of this sample rate.
    pub(super) fn check_at(&self, sample_rate: f64) -> Result<(), (String, String)> {
        if self.dir.as_os_str().is_empty() {
            let reason = "missing; name a folder that all nodes share, such as \"/tmp/lampyr-air\"";
            return Err(("dir".into(), reason.into()));
        }
        within("", "nodes", self.nodes as f64, 1.0, 256.0)?;
        within("", "clock-ppm", self.clock_ppm, -1000.0, 1000.0)?;
        if !(0.001..=1.0).contains(&self.lead.seconds()) {
            return Err(("lead".into(), "must be from \"1ms\" to \"1s\"".into()));
        }
        if self.start.seconds() > 86_400.0 {
            return Err(("start".into(), "must be from \"0s\" to \"24h\"".into()));
        }
        check_route("", self.snr_db, self.distance_m, self.loss)?;
        check_fading("", self.fading)?;
        self.faults
            .check()
            .map_err(|(key, reason)| (format!("faults.{key}"), reason))?;
        for (index, jam) in self.jams.iter().enumerate() {
            let table = format!("jam[{index}].");
            within(&table, "power-db", jam.power_db, -100.0, 100.0)?;
            jam.shape()
                .check(sample_rate)
                .map_err(|(key, reason)| (table + key, reason))?;
        }
        for (index, link) in self.links.iter().enumerate() {
            let table = format!("link[{index}].");
            check_fading(&table, link.fading)?;
            let [a, b] = link.nodes;
            if a == b || self.links[..index].iter().any(|other| other.joins(a, b)) {
                let reason = "must be two different ids, and a pair that no other link has";
                return Err((table + "nodes", reason.into()));
            }
            if let Some(route) = self.route(a, b) {
                check_route(&table, route.snr_db, route.distance_m, route.loss)?;
            }
        }
        Ok(())
    }

    /// Refuses a path whose round trip is longer than the schedule's timing slack.
    pub(crate) fn check_reach(&self, slack_s: f64) -> Result<(), (String, String)> {
        let reach_m = (SPEED_OF_LIGHT * slack_s / 2.0).floor();
        let too_far = |link: &LinkConfig| link.distance_m > Some(reach_m);
        let key = match self.links.iter().position(too_far) {
            Some(index) => format!("link[{index}].distance-m"),
            None if self.distance_m > reach_m => "distance-m".into(),
            None => return Ok(()),
        };
        let cure = "or else widen `schedule.timing-slack` on every node";
        Err((key, format!("must be at most {reach_m}, {cure}")))
    }
}

fn check_route(table: &str, snr_db: f64, meters: f64, loss: f64) -> Result<(), (String, String)> {
    within(table, "snr-db", snr_db, -100.0, 100.0)?;
    within(table, "distance-m", meters, 0.0, 1e6)?;
    within(table, "loss", loss, 0.0, 1.0)
}

fn check_fading(table: &str, fading: Option<FadingConfig>) -> Result<(), (String, String)> {
    let checked = fading.as_ref().map_or(Ok(()), FadingConfig::check);
    checked.map_err(|(key, reason)| (format!("{table}fading.{key}"), reason))
}

fn within(table: &str, key: &str, value: f64, low: f64, high: f64) -> Result<(), (String, String)> {
    if (low..=high).contains(&value) {
        Ok(())
    } else {
        let reason = format!("must be from {low} to {high}");
        Err((format!("{table}{key}"), reason))
    }
}
