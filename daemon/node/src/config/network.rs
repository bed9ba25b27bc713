//! The settings that all nodes of a network share. Node configs and scenarios spell them alike.

use std::time::Duration;

use lampyr_dsp::modem::Format;
use lampyr_mac::{Config, Conflicts, ScheduleLaw, SyncLaw};
use serde::{Deserialize, Serialize};

use super::modem::ModemConfig;
use super::values::{Interval, protocol_defaults};

const DEFAULT_FREQUENCY: f64 = 915e6;
const DEFAULT_PULSE_LENGTH: usize = 512;

/// The settings that all nodes of a network share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct NetworkConfig {
    /// Samples a second.
    pub sample_rate: f64,
    /// The carrier in hertz, if the file names one. No real radio transmits without it.
    pub frequency: Option<f64>,
    /// The length of a frame.
    pub frame: Interval,
    /// Tells this network from others on the same frequency.
    pub network_id: u16,
    /// The length of a pulse in samples, both chirps together.
    pub pulse_length: usize,
    /// How nodes agree on time.
    pub sync: SyncConfig,
    /// How nodes divide the frame.
    pub schedule: ScheduleConfig,
    /// The shape of bursts.
    #[serde(skip_serializing_if = "ModemConfig::is_default")]
    pub modem: ModemConfig,
}

/// The `[sync]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct SyncConfig {
    /// The law.
    #[serde(with = "sync_law")]
    pub law: SyncLaw,
    /// The coupling strength.
    pub alpha: f64,
    /// The refractory period, in frames.
    pub refractory: f64,
}

/// The `[schedule]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ScheduleConfig {
    /// The law.
    #[serde(with = "schedule_law")]
    pub law: ScheduleLaw,
    /// The step toward the target.
    pub beta: f64,
    /// The weight of the gap between two slots.
    pub delta: f64,
    /// Which nodes must not share air.
    #[serde(with = "conflicts")]
    pub conflicts: Conflicts,
    /// The least silence between two slots, if not the protocol's default.
    pub guard: Option<Interval>,
    /// The largest error in a burst's time to allow for, if not the protocol's default.
    pub timing_slack: Option<Interval>,
    /// In how many evenly spaced parts a node gets its share of each frame.
    pub cycles: u8,
}

impl NetworkConfig {
    #[cfg(feature = "files")]
    pub(super) const KEYS: [&str; 8] = [
        "sample-rate",
        "frequency",
        "frame",
        "network-id",
        "pulse-length",
        "sync",
        "schedule",
        "modem",
    ];

    /// The carrier in hertz for a simulated channel: the one named, or else 915 MHz.
    pub fn carrier_hz(&self) -> f64 {
        self.frequency.unwrap_or(DEFAULT_FREQUENCY)
    }

    /// The format of bursts; the default one if `modem.prefix` is out of range, which no engine takes.
    pub fn format(&self) -> Format {
        Format::with_prefix(self.modem.prefix).unwrap_or_default()
    }

    /// The length of a frame in samples.
    pub fn frame_samples(&self) -> f64 {
        self.frame.0.as_nanos() as f64 * self.sample_rate / 1e9
    }

    /// Copies these settings into a protocol configuration made for the same sample rate.
    pub fn apply(&self, config: &mut Config) {
        config.network = self.network_id;
        config.frame = self.frame_samples();
        config.sync = self.sync.law;
        config.alpha = self.sync.alpha;
        config.refractory = self.sync.refractory;
        config.schedule = self.schedule.law;
        config.beta = self.schedule.beta;
        config.delta = self.schedule.delta;
        config.conflicts = self.schedule.conflicts;
        config.cycles = self.schedule.cycles;
        if let Some(guard) = self.schedule.guard {
            config.guard = guard.seconds() * self.sample_rate;
        }
        if let Some(slack) = self.schedule.timing_slack {
            config.timing_slack = slack.seconds() * self.sample_rate;
        }
    }

    /// Refuses the settings that work only in the event simulator, with their key and the reason.
    pub fn check_for_radios(&self) -> Result<(), (&'static str, String)> {
        if self.schedule.conflicts == Conflicts::Heard {
            let reason = "\"heard\" lets hidden nodes collide, so only `lampyr sim --events` \
                          takes it; use \"two-hop\" or \"clusters\"";
            return Err(("schedule.conflicts", reason.into()));
        }
        if self.sync.alpha <= 0.0 {
            let reason = "0 or less leaves the clocks uncoupled; use a number above 0, such as 0.5";
            return Err(("sync.alpha", reason.into()));
        }
        Ok(())
    }

    /// Checks what the protocol's own rules take for granted.
    #[cfg(feature = "files")]
    pub(super) fn check(&self) -> Result<(), (&'static str, String)> {
        if !(1e4..=1e9).contains(&self.sample_rate) {
            let reason = "must be from 1e4 to 1e9 samples a second; write 2 MS/s as 2e6";
            return Err(("sample-rate", reason.into()));
        }
        if !(1e5..=1e12).contains(&self.carrier_hz()) {
            let reason = "must be from 1e5 to 1e12 hertz; write 915 MHz as 915e6";
            return Err(("frequency", reason.into()));
        }
        Ok(())
    }
}

impl Default for NetworkConfig {
    fn default() -> Self {
        let defaults = protocol_defaults();
        Self {
            sample_rate: defaults.sample_rate,
            frequency: None,
            frame: Interval(Duration::from_secs_f64(
                defaults.frame / defaults.sample_rate,
            )),
            network_id: defaults.network,
            pulse_length: DEFAULT_PULSE_LENGTH,
            sync: SyncConfig::default(),
            schedule: ScheduleConfig::default(),
            modem: ModemConfig::default(),
        }
    }
}

impl Default for SyncConfig {
    fn default() -> Self {
        let defaults = protocol_defaults();
        Self {
            law: defaults.sync,
            alpha: defaults.alpha,
            refractory: defaults.refractory,
        }
    }
}

impl Default for ScheduleConfig {
    fn default() -> Self {
        let defaults = protocol_defaults();
        Self {
            law: defaults.schedule,
            beta: defaults.beta,
            delta: defaults.delta,
            conflicts: defaults.conflicts,
            guard: None,
            timing_slack: None,
            cycles: defaults.cycles,
        }
    }
}

/// Spells one of the protocol's enums, which know nothing of files, for `#[serde(with)]`.
macro_rules! spelling {
    ($module:ident, $type:ident { $($variant:ident = $name:literal),+ }) => {
        mod $module {
            use lampyr_mac::$type;
            use serde::{Deserialize, Deserializer, Serializer, de, ser};

            pub(super) fn serialize<S: Serializer>(value: &$type, to: S) -> Result<S::Ok, S::Error> {
                match value {
                    $($type::$variant => to.serialize_str($name),)+
                    other => Err(ser::Error::custom(format!("{other:?} has no spelling"))),
                }
            }

            pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<$type, D::Error> {
                match String::deserialize(from)?.as_str() {
                    $($name => Ok($type::$variant),)+
                    other => Err(de::Error::unknown_variant(other, &[$($name),+])),
                }
            }
        }
    };
}

spelling!(sync_law, SyncLaw { Tracking = "tracking", Paper = "paper" });
spelling!(schedule_law, ScheduleLaw { Fast = "fast", Paper = "paper" });
spelling!(conflicts, Conflicts { TwoHop = "two-hop", Clusters = "clusters", Heard = "heard" });
