//! The flags that describe a recording and the network in it.

use std::path::PathBuf;

use anyhow::ensure;
use lampyrd::config::{Document, NetworkConfig};
use lampyrd::iq::{Encoding, Info, Options, format_si, parse_si};
use serde::de::IgnoredAny;

const RECORDING: &str = "The recording (each overrides the file and its name)";
const NETWORK: &str =
    "The network (by default, as the recording says, or at its rate and frequency)";

#[derive(clap::Args, Clone)]
pub(crate) struct CaptureArgs {
    /// A raw IQ, WAV, SigMF, SDRangel or GNU Radio recording, or - for standard input
    pub(super) file: PathBuf,
    /// Sample type: cf32, cf64, cs32, cs16, cs8, cu16, cu8 and others; add _be for big-endian
    #[arg(long, value_name = "TYPE", help_heading = RECORDING)]
    format: Option<Encoding>,
    /// Sample rate, such as 2e6 or 2.4M
    #[arg(long, value_name = "HZ", value_parser = parse_si, help_heading = RECORDING)]
    rate: Option<f64>,
    /// Centre frequency, such as 915e6 or 433.92M
    #[arg(long, value_name = "HZ", value_parser = parse_si, help_heading = RECORDING)]
    frequency: Option<f64>,
    /// Exchange I and Q
    #[arg(long, help_heading = RECORDING)]
    pub(super) swap_iq: bool,
    /// Pass over this many bytes at the start, such as an unknown header
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = RECORDING)]
    skip_bytes: u64,
    /// Which channel of a SigMF recording to read, from 0
    #[arg(long, value_name = "N", help_heading = RECORDING)]
    channel: Option<usize>,
    /// Which recording of a SigMF archive to read
    #[arg(long, value_name = "NAME", help_heading = RECORDING)]
    recording: Option<String>,
    /// Take the network's settings from a node's config or a scenario
    #[arg(long, value_name = "FILE.toml", help_heading = NETWORK)]
    pub(super) config: Option<PathBuf>,
    /// The network's sample rate, to which the recording is resampled
    #[arg(long, value_name = "HZ", value_parser = parse_si, help_heading = NETWORK)]
    network_rate: Option<f64>,
    /// The network's frequency, to which the recording is shifted
    #[arg(long, value_name = "HZ", value_parser = parse_si, help_heading = NETWORK)]
    network_frequency: Option<f64>,
    /// Samples in a pulse, both chirps together
    #[arg(long, value_name = "SAMPLES", help_heading = NETWORK)]
    pulse_length: Option<usize>,
}

impl CaptureArgs {
    pub(super) fn options(&self) -> Options {
        let mut options = Options::default();
        options.format = self.format;
        options.rate = self.rate;
        options.frequency = self.frequency;
        options.swap_iq = self.swap_iq;
        options.skip_bytes = self.skip_bytes;
        options.channel = self.channel;
        options.recording.clone_from(&self.recording);
        options
    }

    /// Whether the user has said at what rate the network runs.
    pub(super) fn names_network_rate(&self) -> bool {
        self.config.is_some() || self.network_rate.is_some()
    }

    /// The network's settings: from the flags, else the config, else the recording.
    pub(super) fn network(&self, info: &Info) -> anyhow::Result<NetworkConfig> {
        let mut network = match &self.config {
            Some(path) => Document::read(path)?.parse_with_network::<IgnoredAny>()?.0,
            None => {
                let mut network = info.network.clone().unwrap_or_default();
                if info.network.is_none() {
                    network.sample_rate = info.rate.unwrap_or(network.sample_rate);
                }
                network
            }
        };
        network.sample_rate = self.network_rate.unwrap_or(network.sample_rate);
        network.frequency = self.network_frequency.or(network.frequency);
        network.pulse_length = self.pulse_length.unwrap_or(network.pulse_length);
        ensure!(
            (1e3..=1e10).contains(&network.sample_rate),
            "{} is no radio's sample rate; give --rate in samples a second, such as 2e6 or 2M",
            format_si(network.sample_rate, "S/s")
        );
        Ok(network)
    }
}
