//! `lampyr probe`.

pub(super) mod echo;
mod listen;
mod suggest;

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use lampyr_mac::NodeId;
use lampyr_node::units::{parse_db, parse_si};
use lampyrd::config::{Interval, NetworkConfig};
use lampyrd::radio::RadioCounters;
use lampyrd::radio::soapy::{self, DeviceInfo, PathInfo, SoapyConfig};

/// A HackRF's filters are made for this rate and above, and its guard is shorter there.
const HACKRF_RATE: f64 = 8e6;

/// List the radios in reach, or test one and print a node's file that suits it.
///
/// The findings are printed as comments, so the output can be saved as that file. Nothing is
/// radiated without both --frequency and --transmit.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The radio to test, such as driver=uhd. Without it, radios are listed.
    #[arg(long, value_name = "SOAPY_ARGS")]
    device: Option<String>,
    /// Samples a second [default: 2e6, on a HackRF 8e6].
    #[arg(long, value_name = "HZ", value_parser = parse_si, requires = "device")]
    rate: Option<f64>,
    /// The carrier [default: 915e6, for listening only].
    #[arg(long, value_name = "HZ", value_parser = parse_si, requires = "device")]
    frequency: Option<f64>,
    /// Prove timed transmit by sending a few pulses and listening for them.
    #[arg(long, requires = "frequency")]
    transmit: bool,
    /// The receive gain to listen at [default: found from the noise].
    #[arg(
        long,
        value_name = "DB",
        value_parser = parse_db,
        requires = "device",
        allow_hyphen_values = true
    )]
    rx_gain: Option<f64>,
    /// The transmit gain [default: two thirds of its range].
    #[arg(
        long,
        value_name = "DB",
        value_parser = parse_db,
        requires = "transmit",
        allow_hyphen_values = true
    )]
    tx_gain: Option<f64>,
    /// How long to listen.
    #[arg(long, value_name = "TIME", default_value = "1s")]
    duration: Interval,
    /// The node's id [default: the end of the radio's serial number].
    #[arg(long, requires = "device", value_parser = clap::value_parser!(NodeId).range(..65535))]
    id: Option<NodeId>,
    /// Write the node's file to this new file, and print only the findings.
    #[arg(short, long, value_name = "FILE", requires = "device")]
    output: Option<PathBuf>,
    /// Print JSON.
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
struct Findings {
    #[serde(flatten)]
    info: DeviceInfo,
    #[serde(flatten)]
    reception: listen::Reception,
    faults: RadioCounters,
    /// The proof of timed transmit, if pulses were sent.
    echo: Option<echo::Echo>,
    config: String,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let Some(device) = &args.device else {
        return list(args.json);
    };
    if let Some(path) = args.output.as_ref().filter(|path| path.exists()) {
        bail!(
            "{} exists; remove it or choose another name",
            path.display()
        );
    }
    let findings = examine(device, &args)?;
    let comment = |(topic, finding): (&str, String)| {
        format!("# {topic:<15}{}\n", finding.replace(char::is_control, " "))
    };
    let comments: String = findings.lines().into_iter().map(comment).collect();
    let whole = format!("{comments}\n{}", findings.config);
    if let Some(path) = &args.output {
        let name = path.display();
        (File::create_new(path).and_then(|mut file| file.write_all(whole.as_bytes())))
            .with_context(|| format!("cannot write {name}"))?;
        let first = match (args.frequency, args.transmit || findings.info.tx.is_none()) {
            (None, _) => "name a frequency and set transmit = true in it",
            (_, false) => "set transmit = true in it",
            (_, true) => "read it",
        };
        writeln!(
            io::stderr(),
            "wrote {name}; {first}, then run: lampyrd --config {name}"
        )?;
    }
    let text = match (args.json, &args.output) {
        (true, _) => serde_json::to_string(&findings)? + "\n",
        (false, Some(_)) => comments,
        (false, None) => whole,
    };
    Ok(io::stdout().write_all(text.as_bytes())?)
}

fn list(json: bool) -> anyhow::Result<()> {
    let radios = soapy::list()?;
    let mut out = io::stdout().lock();
    if json {
        return Ok(writeln!(
            out,
            "{}",
            serde_json::json!({ "devices": radios })
        )?);
    }
    if radios.is_empty() {
        bail!(
            "no radio found: plug one in, stop any program that holds it, and install its \
             SoapySDR module (Debian: soapysdr-module-uhd, -lms7, -hackrf or -rtlsdr). {}",
            soapy::why_unlisted(None)
        );
    }
    for mut radio in radios {
        let label = radio.remove("label").unwrap_or_default();
        let args: Vec<_> = radio
            .iter()
            .map(|(key, value)| format!("{key}={value}"))
            .collect();
        let args = args.join(",").replace('\'', r"'\''");
        let entry = [label, format!("  lampyr probe --device '{args}'")];
        for line in entry {
            writeln!(out, "{}", line.replace(char::is_control, " "))?;
        }
    }
    Ok(())
}

fn examine(device: &str, args: &Args) -> anyhow::Result<Findings> {
    let seconds = args.duration.seconds();
    ensure!(
        (0.01..=3600.0).contains(&seconds),
        "--duration must be from 10ms to 1h"
    );
    let mut network = NetworkConfig::default();
    network.frequency = args.frequency;
    network.sample_rate = args.rate.unwrap_or(network.sample_rate);
    ensure!(
        network.sample_rate >= 1e4,
        "--rate must be 1e4 or more; write 2 MS/s as 2e6"
    );
    let mut config = SoapyConfig::default();
    config.device = device.into();
    (config.rx.gain, config.rx.auto_gain) = (args.rx_gain, args.rx_gain.is_none());

    let (mut info, mut radio) = soapy::inspect(&config, &network)?;
    if args.rate.is_none() && info.driver.eq_ignore_ascii_case("hackrf") {
        drop(radio);
        network.sample_rate = HACKRF_RATE;
        (info, radio) = soapy::inspect(&config, &network)?;
    }
    let reception = listen::measure(radio.as_mut(), seconds * network.sample_rate)?;
    let faults = radio.counters();
    info.rx.gain_db = radio.gauges().map_or(info.rx.gain_db, |now| now.rx_gain_db);
    drop(radio);

    let mut echo = None;
    if args.transmit && info.timed_tx && info.full_duplex {
        config.transmit = true;
        config.tx = suggest::transmit_path(&info, args.tx_gain);
        let (with_transmitter, mut radio) = soapy::inspect(&config, &network)?;
        echo = Some(echo::measure(radio.as_mut(), &network)?);
        info.tx = with_transmitter.tx;
    }
    let choices = suggest::Choices {
        device,
        id: args.id,
        transmit: args.transmit,
        tx_gain: args.tx_gain,
    };
    Ok(Findings {
        config: suggest::config(&choices, &network, &info)?,
        info,
        reception,
        faults,
        echo,
    })
}

impl Findings {
    fn lines(&self) -> Vec<(&'static str, String)> {
        let (info, heard) = (&self.info, &self.reception);
        let stamps = match info.rx_timestamps {
            true => "yes",
            false => "no: samples are counted",
        };
        let timed = match (&info.tx, info.timed_tx, self.echo) {
            (None, ..) => "no transmitter: it can only listen".into(),
            (_, false, _) => "no: one turn a frame, placed by the host's clock".into(),
            (_, true, None) => "yes, by the driver's word; --transmit proves it".into(),
            (_, true, Some(echo)) => format!("yes: {echo}"),
        };
        let rate = format!(
            "{:.2} of {} MS/s, {:.2}% lost{}",
            heard.sustained_rate / 1e6,
            info.sample_rate / 1e6,
            heard.lost * 100.0,
            if heard.lost > 0.0 {
                ": use a lower rate, or a less busy host"
            } else {
                ""
            }
        );
        let mut lines = vec![
            (
                "radio",
                format!("{} {} ({})", info.hardware, info.serial, info.driver),
            ),
            (
                "stream",
                format!("{} in blocks of {}", info.format, info.block),
            ),
            ("timestamps", stamps.into()),
            ("timed transmit", timed),
            ("sustained", rate),
            (
                "noise",
                format!(
                    "{:.1} dBFS at a gain of {} dB",
                    heard.noise_dbfs, info.rx.gain_db
                ),
            ),
            ("DC", format!("{:.1} dBFS", heard.dc_dbfs)),
            (
                "clipping",
                format!("{:.3}% of samples", heard.clipping * 100.0),
            ),
            ("receive", describe(&info.rx)),
        ];
        lines.extend(info.tx.as_ref().map(|tx| ("transmit", describe(tx))));
        if !info.clock_sources.is_empty() {
            lines.push(("clock sources", info.clock_sources.join(", ")));
        }
        lines
    }
}

fn describe(path: &PathInfo) -> String {
    let stage =
        |(name, [least, greatest]): (_, &[f64; 2])| format!("{name} {least} to {greatest} dB");
    let stages: Vec<_> = path.gains_db.iter().map(stage).collect();
    format!(
        "antennas {}; gains {}",
        path.antennas.join(", "),
        stages.join(", ")
    )
}
