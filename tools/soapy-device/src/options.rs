//! The device arguments.

use std::fmt::Display;
use std::str::FromStr;

use lampyrd::config::Interval;
use lampyrd::radio::loopback::{LinkConfig, LoopbackConfig, Pace};

use crate::faults::Faults;
use crate::profile::{Kind, PROFILES, Profile};

#[derive(Clone)]
pub(crate) struct Options {
    pub(crate) profile: &'static Profile,
    pub(crate) id: u16,
    /// With an empty `dir`, the device is alone on an air of its own.
    pub(crate) air: LoopbackConfig,
    pub(crate) block: usize,
    /// How much waits for the host before some is lost, if more than the profile's.
    buffer: Interval,
    /// The blocks that wait in the driver, to be sent and to be read.
    pub(crate) depths: [usize; 2],
    /// How long a HackRF's firmware takes to change its mode.
    pub(crate) firmware: Interval,
    /// How much longer its transmitter takes to start than the bus explains.
    pub(crate) tx_start: Interval,
    /// Whether a HackRF's module has direct buffers.
    pub(crate) direct: bool,
    pub(crate) faults: Faults,
}

/// The `key=value` pairs of SoapySDR's argument text.
pub(crate) fn pairs(args: &str) -> impl Iterator<Item = (&str, &str)> {
    let items = args.split(',').filter_map(|item| item.split_once('='));
    items.map(|(key, value)| (key.trim(), value.trim()))
}

impl Options {
    /// Unknown keys pass, since SoapySDR and SoapyRemote add their own.
    pub(crate) fn parse(args: &str) -> Result<Self, String> {
        let mut options = Self {
            profile: &PROFILES[0],
            id: 1,
            air: LoopbackConfig::default(),
            block: 0,
            buffer: Interval::default(),
            depths: [0; 2],
            firmware: "300us".parse()?,
            tx_start: Interval::default(),
            direct: true,
            faults: Faults::default(),
        };
        options.air.snr_db = 25.0;
        let mut latency: Interval = "2ms".parse()?;
        let mut hears = Vec::new();
        for (key, value) in pairs(args) {
            match key {
                "profile" => options.profile = profile(value)?,
                "id" => options.id = parse(key, value)?,
                "air" => options.air.dir = value.into(),
                "pace" if value == "real-time" => options.air.pace = Pace::RealTime,
                "pace" if value == "lock-step" => options.air.pace = Pace::LockStep,
                "pace" => return Err("pace must be real-time or lock-step".into()),
                "nodes" => options.air.nodes = parse(key, value)?,
                "ppm" => options.air.clock_ppm = parse(key, value)?,
                "seed" => options.air.seed = parse(key, value)?,
                "snr" => options.air.snr_db = parse(key, value)?,
                "distance" => options.air.distance_m = parse(key, value)?,
                "hears" => hears = value.split('+').collect(),
                "latency" => latency = parse(key, value)?,
                "block" => options.block = parse(key, value)?,
                "buffer" => options.buffer = parse(key, value)?,
                "num_send_frames" => options.depths[0] = parse(key, value)?,
                "num_recv_frames" => options.depths[1] = parse(key, value)?,
                "firmware" => options.firmware = parse(key, value)?,
                "tx-start" => options.tx_start = parse(key, value)?,
                "direct" => options.direct = parse(key, value)?,
                "faults" => options.faults = Faults::parse(value)?,
                _ => {}
            }
        }
        for peer in hears {
            let link = LinkConfig::new([options.id, parse("hears", peer)?]);
            options.air.links.push(link);
        }
        // A lock-step port promises half its lead.
        options.air.lead = Interval(latency.0.saturating_mul(2));
        let own = [options.profile.tx_depth, options.profile.rx_depth];
        for (depth, own) in options.depths.iter_mut().zip(own) {
            let chosen = options.profile.kind == Kind::Usrp && (1..=4096).contains(depth);
            *depth = if chosen { *depth } else { own };
        }
        match options.block {
            0 => options.block = options.profile.block,
            256..=1_048_576 => {}
            _ => return Err("block must be from 256 to 1048576 samples".into()),
        }
        Ok(options)
    }

    /// The samples in a received block. SoapyPlutoSDR aims at 60 blocks a second.
    pub(crate) fn rx_block(&self, rate: f64) -> usize {
        match self.profile.kind {
            Kind::Pluto => ((rate / 60.0).round() as usize).next_power_of_two(),
            _ => self.block,
        }
    }

    /// The blocks that wait for the host before some are lost.
    pub(crate) fn rx_depth(&self, rate: f64) -> usize {
        let blocks = self.buffer.seconds().min(0.5) * rate / self.rx_block(rate) as f64;
        self.depths[1].max(blocks as usize)
    }
}

fn parse<T: FromStr<Err: Display>>(key: &str, value: &str) -> Result<T, String> {
    value
        .parse()
        .map_err(|error| format!("{key}={value}: {error}"))
}

fn profile(name: &str) -> Result<&'static Profile, String> {
    PROFILES
        .iter()
        .find(|profile| profile.name == name)
        .ok_or_else(|| {
            let names = PROFILES.each_ref().map(|profile| profile.name);
            format!(
                "there is no profile {name:?}; use one of {}",
                names.join(", ")
            )
        })
}
