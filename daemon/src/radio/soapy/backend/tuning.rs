//! Makes a SoapySDR device and applies the settings, refusing those that it cannot meet.

use lampyr_node::config::NetworkConfig;
use soapysdr::Direction::{self, Rx, Tx};
use soapysdr::{Device, Range};

use super::diagnose::cannot_open;
use super::family::Family;
use crate::radio::RadioError;
use crate::radio::soapy::{DeviceInfo, PathConfig, PathInfo, SoapyConfig};

/// A rate this close to the one asked for passes as clock error.
const RATE_TOLERANCE: f64 = 1e-6;

/// How far off the carrier may read back, as a part of the sample rate.
const CARRIER_TOLERANCE: f64 = 0.005;

/// A LimeSDR's oscillator goes no lower. Below, the driver uses the digital mixer itself.
const LIME_LOWEST: f64 = 30e6;

/// The gain of a HackRF's two receive stages together, at most.
const HACKRF_GAIN: f64 = 40.0 + 62.0;

/// A device that is set up but not yet streaming. Its transmitter is untouched unless it may be
/// used.
pub(super) fn tune(
    config: &SoapyConfig,
    network: &NetworkConfig,
) -> Result<(Device, DeviceInfo), RadioError> {
    let device = Device::new(config.device.as_str())
        .map_err(|error| cannot_open(&config.device, &error.message))?;
    let channels = device.num_channels(Rx)?;
    if channels == 0 {
        return Err(cannot_open(&config.device, "no device that receives"));
    }
    if config.channel >= channels {
        return Err(RadioError::new(format!(
            "this radio has no channel {}; set channel to at most {}",
            config.channel,
            channels - 1
        )));
    }
    let has_transmitter = config.channel < device.num_channels(Tx)?;
    if config.transmit && !has_transmitter {
        return Err(RadioError::new(
            "this radio cannot transmit; set transmit = false to listen",
        ));
    }
    let clock_sources = device.list_clock_sources()?;
    if let Some(source) = &config.clock_source {
        choose("clock-source", source, &clock_sources)?;
        device.set_clock_source(source.as_str())?;
    }

    let (driver, hardware) = (device.driver_key()?, device.hardware_key()?);
    let family = Family::of(&driver, &hardware);
    let (rx, tx) = (
        Path::new(&device, family, Rx, config),
        Path::new(&device, family, Tx, config),
    );
    let used = [&rx, &tx]
        .into_iter()
        .take(1 + usize::from(config.transmit));
    for path in used.clone() {
        path.set_rate(network.sample_rate)?;
    }
    // Read back only now: setting one direction's rate can move the other's.
    for path in used {
        path.check_rate(network.sample_rate)?;
        path.set_front_end(network)?;
    }

    let details = device.hardware_info()?;
    let serial = details
        .iter()
        .find(|(key, _)| ["serial", "mboard_serial", "boardSerialNumber"].contains(key));
    let info = DeviceInfo {
        driver,
        hardware,
        serial: serial.map_or("", |(_, value)| value).into(),
        sample_rate: device.sample_rate(Rx, config.channel)?,
        full_duplex: has_transmitter && device.full_duplex(Rx, config.channel)?,
        clock_sources,
        rx: rx.info()?,
        tx: has_transmitter.then(|| tx.info()).transpose()?,
        ..DeviceInfo::default()
    };
    Ok((device, info))
}

/// One direction of the chosen channel.
pub(super) struct Path<'a> {
    device: &'a Device,
    family: Family,
    direction: Direction,
    channel: usize,
    config: &'a SoapyConfig,
}

impl<'a> Path<'a> {
    pub(super) fn new(
        device: &'a Device,
        family: Family,
        direction: Direction,
        config: &'a SoapyConfig,
    ) -> Self {
        Self {
            device,
            family,
            direction,
            channel: config.channel,
            config,
        }
    }

    /// The settings of this direction, and the name of their table.
    fn settings(&self) -> (&'a PathConfig, &'static str) {
        match self.direction {
            Rx => (&self.config.rx, "rx"),
            Tx => (&self.config.tx, "tx"),
        }
    }

    fn set_rate(&self, rate: f64) -> Result<(), RadioError> {
        let ranges = self
            .device
            .get_sample_rate_range(self.direction, self.channel)?;
        // UHD lists only the rates of its present master clock, so the driver has the last word.
        // Others echo whatever they are asked for, and there the list has it.
        let follows_clock = self.device.get_master_clock_rate().is_ok_and(|hz| hz > 0.0);
        let refusal = |said: String| {
            RadioError::new(format!(
                "this radio cannot run at {} MS/s{said}; set sample-rate, on every node, to one \
                 that it offers: {} MS/s",
                rate / 1e6,
                describe(&ranges, 1e6)
            ))
        };
        if !follows_clock && !within(&[hull(&ranges)], rate) {
            return Err(refusal(String::new()));
        }
        self.device
            .set_sample_rate(self.direction, self.channel, rate)
            .map_err(|error| refusal(format!(" ({})", error.message)))
    }

    fn check_rate(&self, rate: f64) -> Result<(), RadioError> {
        let got = self.device.sample_rate(self.direction, self.channel)?;
        if (got / rate - 1.0).abs() <= RATE_TOLERANCE {
            return Ok(());
        }
        // The next rate up that divides the clock and is round, which other radios can match.
        let clock = self.device.get_master_clock_rate().unwrap_or_default();
        let divided = (1..=(clock / rate).min(1e4) as u32)
            .rev()
            .map(|by| clock / f64::from(by));
        let round = divided.take(8).find(|rate| rate % 1e4 == 0.0);
        let other_clock = match self.device.driver_key()?.as_str() {
            "b200" => {
                ", or add a master_clock_rate that is a multiple of the rate to the device \
                       arguments"
            }
            _ => "",
        };
        Err(RadioError::new(format!(
            "this radio cannot run at {} MS/s; the nearest it reaches is {:.6} MS/s. Set \
             sample-rate = {} on every node{other_clock}",
            rate / 1e6,
            got / 1e6,
            round.unwrap_or(got)
        )))
    }

    /// The width of the analogue filter, where the driver's own choice would cut into the signal.
    fn filter_for(&self, rate: f64, offered: &[Range]) -> Option<f64> {
        let wanted = match self.family {
            // Its driver takes three quarters of the rate, or a step less than the rate.
            Family::HackRf => rate,
            Family::Lime if self.config.tune_offset != 0.0 => {
                rate + 2.0 * self.config.tune_offset.abs()
            }
            _ => return None,
        };
        let wide_enough = offered.iter().filter(|range| range.maximum >= wanted);
        (wide_enough.map(|range| range.minimum.max(wanted))).reduce(f64::min)
    }

    /// A LimeSDR Mini has one port for each part of its range, and a setting that chooses.
    fn check_port(&self, antenna: &str, offered: &[String], carrier: f64) {
        let suited = match self.direction {
            Tx if carrier < 2e9 => "BAND2",
            Tx => "BAND1",
            Rx if carrier < 1.7e9 => "LNAW",
            Rx => "LNAH",
        };
        let chooses = self.family == Family::Lime && offered.iter().any(|name| name == "Auto");
        if chooses && ![suited, "Auto"].contains(&antenna) {
            let (_, table) = self.settings();
            tracing::warn!(
                "{table}.antenna: on this board {antenna} is not matched to this frequency; \
                 remove the key, and the driver chooses {suited}"
            );
        }
    }

    fn set_front_end(&self, network: &NetworkConfig) -> Result<(), RadioError> {
        let (device, direction, channel) = (self.device, self.direction, self.channel);
        let (settings, table) = self.settings();
        if let Some(antenna) = &settings.antenna {
            let key = format!("{table}.antenna");
            let offered = device.antennas(direction, channel)?;
            choose(&key, antenna, &offered)?;
            self.check_port(antenna, &offered, network.carrier_hz());
            device.set_antenna(direction, channel, antenna.as_str())?;
        }
        self.set_carrier(network)?;
        let ranges = device.bandwidth_range(direction, channel)?;
        let own_choice = || self.filter_for(network.sample_rate, &ranges);
        if let Some(bandwidth) = self.config.bandwidth.or_else(own_choice) {
            require_within("bandwidth", bandwidth, &[hull(&ranges)], 1e6, "MHz")?;
            device.set_bandwidth(direction, channel, bandwidth)?;
        }
        if direction == Rx {
            // Automatic gain would chase each burst and distort its first samples.
            if device.has_gain_mode(Rx, channel)? {
                device.set_gain_mode(Rx, channel, false)?;
            }
            if device.has_dc_offset_mode(Rx, channel)? {
                device.set_dc_offset_mode(Rx, channel, true)?;
            }
        }
        self.check_gains()?;
        Ok(self.set_gains()?)
    }

    fn set_carrier(&self, network: &NetworkConfig) -> Result<(), RadioError> {
        let (device, direction, channel) = (self.device, self.direction, self.channel);
        let carrier = network.carrier_hz();
        let ranges = device.frequency_range(direction, channel)?;
        require_within("frequency", carrier, &ranges, 1e6, "MHz")?;
        let offset = self.config.tune_offset;
        let has_mixer = || {
            let stages = device.list_frequencies(direction, channel)?;
            let in_use = self.family == Family::Lime && carrier + offset < LIME_LOWEST;
            Ok::<_, RadioError>(stages.iter().any(|stage| stage == "BB") && !in_use)
        };
        let got = if offset == 0.0 {
            device.set_frequency(direction, channel, carrier, "")?;
            device.frequency(direction, channel)?
        } else if !has_mixer()? {
            return Err(RadioError::new(
                "this radio has no digital mixer to undo a tune-offset; remove that key",
            ));
        } else if self.family == Family::Lime {
            // Its driver ignores OFFSET, and leaves the mixer out of the overall frequency. That
            // is still the way to the oscillator, since only it chooses the port.
            let reach = device.component_frequency_range(direction, channel, "BB")?;
            require_within("tune-offset", offset, &reach, 1e6, "MHz")?;
            device.set_frequency(direction, channel, carrier + offset, "")?;
            device.set_component_frequency(direction, channel, "BB", -offset, "")?;
            device.frequency(direction, channel)?
                + device.component_frequency(direction, channel, "BB")?
        } else {
            let args = format!("OFFSET={offset}");
            device.set_frequency(direction, channel, carrier, args.as_str())?;
            device.frequency(direction, channel)?
        };
        if (got - carrier).abs() <= CARRIER_TOLERANCE * network.sample_rate {
            return Ok(());
        }
        Err(RadioError::new(format!(
            "this radio tuned to {} MHz instead of {} MHz; use a smaller tune-offset or another \
             frequency",
            got / 1e6,
            carrier / 1e6
        )))
    }

    fn check_gains(&self) -> Result<(), RadioError> {
        let (device, direction, channel) = (self.device, self.direction, self.channel);
        let (settings, table) = self.settings();
        if let Some(gain) = settings.gain {
            let range = device.gain_range(direction, channel)?;
            require_within(&format!("{table}.gain"), gain, &[range], 1.0, "dB")?;
        }
        for (stage, gain) in &settings.gains {
            let stages = device.list_gains(direction, channel)?;
            choose(&format!("{table}.gains"), stage, &stages)?;
            let range = device.gain_element_range(direction, channel, stage.as_str())?;
            require_within(
                &format!("{table}.gains.{stage}"),
                *gain,
                &[range],
                1.0,
                "dB",
            )?;
        }
        Ok(())
    }

    fn set_gains(&self) -> Result<(), soapysdr::Error> {
        let (settings, _) = self.settings();
        // Its driver never sends the gains that it starts with, and the radio keeps the last
        // program's.
        if self.family == Family::HackRf {
            for stage in self.device.list_gains(self.direction, self.channel)? {
                self.repeat_gain(&stage)?;
            }
        }
        if let Some(gain) = settings.gain {
            self.device.set_gain(self.direction, self.channel, gain)?;
        }
        self.set_stages()
    }

    fn set_stages(&self) -> Result<(), soapysdr::Error> {
        let (device, direction, channel) = (self.device, self.direction, self.channel);
        for (stage, gain) in &self.settings().0.gains {
            device.set_gain_element(direction, channel, stage.as_str(), *gain)?;
        }
        Ok(())
    }

    /// Sets a gain that was found automatically. Stages that the settings name keep their gains.
    pub(super) fn set_found_gain(&self, gain_db: f64) -> Result<(), soapysdr::Error> {
        let (device, direction, channel) = (self.device, self.direction, self.channel);
        if self.family == Family::HackRf {
            // Its driver's own split asks the first stage, which has steps of 8 dB, for any
            // number, and switches the fragile amplifier on.
            let first = ((gain_db / 16.0).round() * 8.0).clamp(0.0, 40.0);
            let second = (((gain_db - first) / 2.0).round() * 2.0).clamp(0.0, 62.0);
            device.set_gain_element(direction, channel, "LNA", first)?;
            device.set_gain_element(direction, channel, "VGA", second)?;
        } else {
            device.set_gain(direction, channel, gain_db)?;
        }
        self.set_stages()
    }

    /// The gains that [`set_found_gain`](Self::set_found_gain) can reach, of those in `info`.
    pub(super) fn found_gains(&self, info: &PathInfo) -> [f64; 2] {
        match self.family {
            Family::HackRf => [0.0, HACKRF_GAIN],
            _ => info.gain_range_db,
        }
    }

    /// Sets a stage to the gain that the driver believes it has.
    pub(super) fn repeat_gain(&self, stage: &str) -> Result<(), soapysdr::Error> {
        let (device, direction, channel) = (self.device, self.direction, self.channel);
        let gain = device.gain_element(direction, channel, stage)?;
        device.set_gain_element(direction, channel, stage, gain)
    }

    /// The overall gain. SoapyRTLSDR's is any number at all until a stream has been set up.
    pub(super) fn gain(&self) -> Result<f64, soapysdr::Error> {
        let range = self.device.gain_range(self.direction, self.channel)?;
        let gain = self.device.gain(self.direction, self.channel)?;
        Ok(gain.max(range.minimum).min(range.maximum))
    }

    /// Turns the gain right down.
    pub(super) fn mute(&self) -> Result<(), soapysdr::Error> {
        let range = self.device.gain_range(self.direction, self.channel)?;
        self.device
            .set_gain(self.direction, self.channel, range.minimum)
    }

    fn info(&self) -> Result<PathInfo, soapysdr::Error> {
        let (device, direction, channel) = (self.device, self.direction, self.channel);
        let ends = |range: Range| [range.minimum, range.maximum];
        let stage = |name: String| {
            let range = device.gain_element_range(direction, channel, name.as_str())?;
            Ok((name, ends(range)))
        };
        let stages = device.list_gains(direction, channel)?.into_iter();
        Ok(PathInfo {
            antenna: device.antenna(direction, channel)?,
            antennas: device.antennas(direction, channel)?,
            bandwidth_hz: device.bandwidth(direction, channel).unwrap_or_default(),
            gain_db: self.gain()?,
            gain_range_db: ends(device.gain_range(direction, channel)?),
            gains_db: stages.map(stage).collect::<Result<_, soapysdr::Error>>()?,
        })
    }
}

fn choose(key: &str, name: &str, offered: &[String]) -> Result<(), RadioError> {
    if offered.iter().any(|offer| offer == name) {
        return Ok(());
    }
    let cure = match offered {
        [] => "it offers no choice, so remove that key".into(),
        _ => format!("use one of {}", offered.join(", ")),
    };
    Err(RadioError::new(format!(
        "{key}: this radio has no {name:?}; {cure}"
    )))
}

fn require_within(
    key: &str,
    value: f64,
    ranges: &[Range],
    scale: f64,
    unit: &str,
) -> Result<(), RadioError> {
    if within(ranges, value) {
        return Ok(());
    }
    Err(RadioError::new(format!(
        "{key}: this radio cannot reach {} {unit}; use {} {unit}",
        value / scale,
        describe(ranges, scale)
    )))
}

/// A driver that lists no ranges rules nothing out.
fn within(ranges: &[Range], value: f64) -> bool {
    let holds = |range: &Range| (range.minimum..=range.maximum).contains(&value);
    ranges.is_empty() || ranges.iter().any(holds)
}

/// The one range that covers all of `ranges`, or everything if there are none.
fn hull(ranges: &[Range]) -> Range {
    let least = ranges.iter().map(|range| range.minimum).reduce(f64::min);
    let greatest = ranges.iter().map(|range| range.maximum).reduce(f64::max);
    Range {
        minimum: least.unwrap_or(f64::MIN),
        maximum: greatest.unwrap_or(f64::MAX),
        step: 0.0,
    }
}

fn describe(ranges: &[Range], scale: f64) -> String {
    if ranges.len() > 4 {
        return describe(&[hull(ranges)], scale);
    }
    let one = |range: &Range| match (range.minimum / scale, range.maximum / scale) {
        (least, greatest) if least == greatest => format!("{least}"),
        (least, greatest) => format!("{least} to {greatest}"),
    };
    ranges.iter().map(one).collect::<Vec<_>>().join(" or ")
}
