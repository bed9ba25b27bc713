//! The settings of a device, asked for and set as text.

use crate::format::Format;
use crate::options::Options;
use crate::profile::{Kind, Profile, Stage};
use crate::rx::Levels;
use crate::stream::{RX, TX};

/// The noise at the power-on gain, over full scale.
const NOISE: f32 = 0.015;

/// At the power-on gain, a signal this far below full scale has unit power on the air.
const BACKOFF_DB: f64 = 12.0;

/// A USRP's rates are this over a whole number, unless the driver may choose the clock.
const MASTER_CLOCK: &str = "master_clock_rate";

#[derive(Clone, Default)]
struct Path {
    antenna: &'static str,
    gains: Vec<f64>,
    frequency: f64,
    /// The shift of the digital mixer.
    offset: f64,
    bandwidth: f64,
}

pub(crate) struct Controls {
    profile: &'static Profile,
    serial: String,
    block: usize,
    master_clock: Option<f64>,
    pub(crate) rate: f64,
    clock_source: &'static str,
    paths: [Path; 2],
}

impl Controls {
    pub(crate) fn new(options: &Options, args: &str) -> Self {
        let profile = options.profile;
        let path = |direction: usize| Path {
            antenna: profile.antennas[direction].first().unwrap_or(&""),
            gains: profile.stages[direction]
                .iter()
                .map(|stage| stage.3)
                .collect(),
            frequency: 915e6,
            ..Path::default()
        };
        let master_clock = crate::options::pairs(args).find(|(key, _)| *key == MASTER_CLOCK);
        Self {
            profile,
            serial: format!("virtual-{}", options.id),
            block: options.block,
            master_clock: master_clock.and_then(|(_, hz)| hz.parse().ok()),
            rate: 2e6,
            clock_source: profile.clock_sources.first().unwrap_or(&""),
            paths: [path(TX), path(RX)],
        }
    }

    /// The carrier, for both directions.
    pub(crate) fn frequency(&self) -> f64 {
        self.paths[RX].frequency
    }

    pub(crate) fn rx_levels(&self) -> Levels {
        Levels {
            noise: NOISE * self.amplification(RX, 0.0),
            dc: f32::from(self.paths[RX].offset == 0.0) * self.profile.dc,
        }
    }

    /// The amplitude on the air of a full-scale sample.
    pub(crate) fn tx_level(&self) -> f32 {
        f32::from(self.paths[TX].frequency == self.frequency()) * self.amplification(TX, BACKOFF_DB)
    }

    fn amplification(&self, direction: usize, extra_db: f64) -> f32 {
        let stages = self.profile.stages[direction]
            .iter()
            .zip(&self.paths[direction].gains);
        let db: f64 = stages.map(|(stage, gain)| gain - stage.3).sum();
        10f64.powf((db + extra_db) / 20.0) as f32
    }

    fn stage(&self, direction: usize, name: &str) -> Result<(usize, Stage), String> {
        let mut stages = self.profile.stages[direction].iter().copied().enumerate();
        let stage = stages.find(|(_, stage)| stage.0 == name);
        stage.ok_or_else(|| format!("there is no gain stage {name:?}"))
    }

    /// Lists are joined by commas.
    pub(crate) fn get(&self, topic: &str, direction: usize, name: &str) -> Result<String, String> {
        let (profile, path) = (self.profile, &self.paths[direction]);
        let span = |[low, high]: [f64; 2]| format!("{low},{high}");
        let flag = |holds: bool| u8::from(holds).to_string();
        Ok(match topic {
            "driver" => profile.driver_key.into(),
            "hardware" => profile.hardware_key.into(),
            "serial" => self.serial.clone(),
            "channels" => flag(!profile.antennas[direction].is_empty()),
            "full-duplex" => flag(profile.kind != Kind::HackRf),
            "has-time" => flag(profile.is_timed()),
            "formats" => Format::ALL.map(Format::name).join(","),
            "format" => profile.format.name().into(),
            "full-scale" => profile.full_scale.to_string(),
            "mtu" => self.block.to_string(),
            "antennas" => profile.antennas[direction].join(","),
            "antenna" => path.antenna.into(),
            "gains" => Vec::from_iter(profile.stages[direction].iter().map(|s| s.0)).join(","),
            "gain" => path.gains[self.stage(direction, name)?.0].to_string(),
            "gain-range" => self.stage(direction, name).map(|(_, s)| span([s.1, s.2]))?,
            "mixers" if profile.has_digital_mixer() => "RF,BB".into(),
            "mixers" => "RF".into(),
            "frequency" if name == "BB" => (-path.offset).to_string(),
            "frequency" if name == "RF" => (path.frequency + path.offset).to_string(),
            "frequency" => path.frequency.to_string(),
            "frequency-range" if name == "BB" => span([-16e6, 16e6]),
            "frequency-range" => span(profile.frequencies),
            "rate" => self.rate.to_string(),
            "rate-range" => span(profile.rates),
            "bandwidth" => path.bandwidth.to_string(),
            "bandwidth-range" => span([200e3, 56e6]),
            "master-clock" if profile.kind == Kind::Usrp => {
                self.master_clock.unwrap_or(32e6).to_string()
            }
            "master-clock" => "0".into(),
            "clock-sources" => profile.clock_sources.join(","),
            "clock-source" => self.clock_source.into(),
            _ => return Err(format!("there is no setting {topic:?}")),
        })
    }

    /// Like the drivers, it moves a number that is out of range to the nearest end in silence.
    pub(crate) fn set(
        &mut self,
        topic: &str,
        direction: usize,
        name: &str,
        value: f64,
    ) -> Result<(), String> {
        let profile = self.profile;
        let pick = |offered: &[&'static str]| {
            let found = offered.iter().copied().find(|offer| *offer == name);
            found.ok_or_else(|| format!("there is no {topic} {name:?}"))
        };
        match topic {
            _ if !value.is_finite() => return Err(format!("{topic} must be a number")),
            "antenna" => self.paths[direction].antenna = pick(profile.antennas[direction])?,
            "clock-source" => self.clock_source = pick(profile.clock_sources)?,
            "gain" => {
                let (index, (_, low, high, _)) = self.stage(direction, name)?;
                self.paths[direction].gains[index] = value.clamp(low, high);
            }
            "frequency" => {
                let [low, high] = profile.frequencies;
                self.paths[direction].frequency = value.clamp(low, high);
            }
            "offset" if profile.has_digital_mixer() => self.paths[direction].offset = value,
            "offset" => self.paths[direction].frequency += value,
            "bandwidth" => self.paths[direction].bandwidth = value,
            "rate" => {
                let rate = value.clamp(profile.rates[0], profile.rates[1]);
                let divided = |clock: f64| clock / (clock / rate).round().max(1.0);
                self.rate = self.master_clock.map_or(rate, divided);
            }
            _ => return Err(format!("there is no setting {topic:?}")),
        }
        Ok(())
    }
}
