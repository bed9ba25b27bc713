//! The settings of a device, asked for and set as text.

use crate::format::Format;
use crate::options::Options;
use crate::profile::{Kind, Profile, Stage};
use crate::rx::Levels;
use crate::stream::{RX, TX};

/// The noise at the stages' usual gains, over full scale.
pub(crate) const NOISE: f32 = 0.015;

/// At those gains, a signal this far below full scale has unit power on the air.
pub(crate) const BACKOFF_DB: f64 = 12.0;

/// What a signal loses in a port that is made for another band, in decibels. An assumption.
const WRONG_PORT_DB: f64 = 25.0;

/// A USRP's rates are this over a whole number, unless the driver may choose the clock.
const MASTER_CLOCK: &str = "master_clock_rate";

#[derive(Clone, Default)]
struct Path {
    antenna: &'static str,
    gains: Vec<f64>,
    /// The carrier.
    frequency: f64,
    /// How far the oscillator is above it. The digital mixer makes up for that.
    offset: f64,
    /// The analogue filter, if the host chose it.
    bandwidth: Option<f64>,
}

pub(crate) struct Controls {
    profile: &'static Profile,
    serial: String,
    options: Options,
    /// Whether a stream has been set up.
    pub(crate) has_streamed: bool,
    /// Whether the host has set the receive gain.
    has_gain: bool,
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
            options: options.clone(),
            has_streamed: false,
            has_gain: false,
            master_clock: (profile.fixed_clock)
                .or(master_clock.and_then(|(_, hz)| hz.parse().ok())),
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
            passed: self.passed(RX),
            dc: f32::from(self.paths[RX].offset == 0.0) * self.profile.dc,
        }
    }

    /// The amplitude on the air of a full-scale sample.
    pub(crate) fn tx_level(&self) -> f32 {
        let in_tune = f32::from(self.paths[TX].frequency == self.frequency());
        in_tune * self.passed(TX) * self.amplification(TX, BACKOFF_DB)
    }

    fn amplification(&self, direction: usize, extra_db: f64) -> f32 {
        let stages = self.profile.stages[direction]
            .iter()
            .zip(&self.paths[direction].gains);
        let db: f64 = stages.map(|(stage, gain)| gain - stage.4).sum();
        10f64.powf((db + extra_db) / 20.0) as f32
    }

    /// The port of a LimeSDR Mini that is made for the frequency, as LimeSuite chooses it.
    fn suited_port(&self, direction: usize) -> Option<&'static str> {
        let (ports, border) = [(["BAND2", "BAND1"], 2e9), (["LNAW", "LNAH"], 1.7e9)][direction];
        let port = ports[usize::from(self.paths[direction].frequency >= border)];
        self.profile.antennas[direction]
            .contains(&"Auto")
            .then_some(port)
    }

    fn port(&self, direction: usize) -> &'static str {
        match self.paths[direction].antenna {
            "Auto" => self.suited_port(direction).unwrap_or_default(),
            antenna => antenna,
        }
    }

    /// A HackRF's driver takes three quarters of the rate, and a LimeSDR's the rate.
    fn bandwidth(&self, direction: usize) -> f64 {
        let own = match self.profile.kind {
            Kind::HackRf => 0.75 * self.rate,
            Kind::Usrp => 56e6,
            _ => self.rate,
        };
        self.paths[direction].bandwidth.unwrap_or(own)
    }

    /// The part of a signal's amplitude that passes the port and the filter. The filter is a crude
    /// one, which passes all or, if the carrier lies outside it, nothing.
    fn passed(&self, direction: usize) -> f32 {
        let inside = 2.0 * self.paths[direction].offset.abs() < self.bandwidth(direction);
        let wrong = (self.suited_port(direction)).is_some_and(|port| port != self.port(direction));
        f32::from(inside) * 10f64.powf(f64::from(wrong) * -WRONG_PORT_DB / 20.0) as f32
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
            "has-time" => flag(profile.is_timed() || profile.kind == Kind::RtlSdr),
            "formats" => Format::ALL.map(Format::name).join(","),
            "format" => profile.format.name().into(),
            "full-scale" => profile.full_scale.to_string(),
            "mtu" if direction == RX => self.options.rx_block(self.rate).to_string(),
            "mtu" => self.options.block.to_string(),
            "antennas" => profile.antennas[direction].join(","),
            "antenna" => self.port(direction).into(),
            "gains" => Vec::from_iter(profile.stages[direction].iter().map(|s| s.0)).join(","),
            // SoapyRTLSDR 0.3 reads memory that nothing has written.
            "gain" if profile.kind == Kind::RtlSdr && !self.has_streamed && !self.has_gain => {
                "4.7e299".into()
            }
            "gain" => path.gains[self.stage(direction, name)?.0].to_string(),
            "gain-range" => self.stage(direction, name).map(|(_, s)| span([s.1, s.2]))?,
            "mixers" if profile.has_digital_mixer() => "RF,BB".into(),
            "mixers" => "RF".into(),
            "frequency" if name == "BB" => (-path.offset).to_string(),
            // LimeSuite leaves the digital mixer out of the whole.
            "frequency" if name == "RF" || profile.kind == Kind::Lime => {
                (path.frequency + path.offset).to_string()
            }
            "frequency" => path.frequency.to_string(),
            "frequency-range" if name == "BB" => span([-16e6, 16e6]),
            "frequency-range" => span(profile.frequencies),
            "rate" => self.rate.to_string(),
            "rate-range" => span(profile.rates),
            "bandwidth" => self.bandwidth(direction).to_string(),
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
                let (index, (_, low, high, ..)) = self.stage(direction, name)?;
                self.paths[direction].gains[index] = value.clamp(low, high);
                self.has_gain |= direction == RX;
            }
            "frequency" if name == "BB" => {
                let path = &mut self.paths[direction];
                (path.frequency, path.offset) = (path.frequency + path.offset + value, -value);
            }
            "frequency" => {
                let [low, high] = profile.frequencies;
                let path = &mut self.paths[direction];
                let mixer = f64::from(name == "RF" || profile.kind == Kind::Lime) * path.offset;
                path.frequency = value.clamp(low, high) - mixer;
            }
            "offset" if profile.kind == Kind::Lime => {}
            "offset" if profile.has_digital_mixer() => self.paths[direction].offset = value,
            "offset" => self.paths[direction].frequency += value,
            "bandwidth" => self.paths[direction].bandwidth = Some(value),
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
