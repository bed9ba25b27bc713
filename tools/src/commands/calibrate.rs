//! `lampyr calibrate`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, bail};
use lampyr_node::text::{printable, printable_json};
use lampyrd::config::{NodeConfig, RadioConfig};
use lampyrd::radio::soapy::{self, Calibration};

use super::probe::echo;

/// Measure the delay from a radio's transmitter to its receiver, and store it.
///
/// The radio sends 16 pulses and listens for them, so the node's file must name a frequency and
/// set `transmit = true`. Stop the node first. Repeat after a change of sample rate or driver.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The node's configuration file.
    #[arg(long, value_name = "NODE.toml")]
    config: PathBuf,
    /// Print the result as JSON.
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let node = NodeConfig::load(&args.config)?;
    let name = args.config.display();
    let RadioConfig::Soapy(config) = &node.radio else {
        bail!("{name} has no [radio.soapy] table, and only a real radio needs calibration");
    };
    if !config.transmit {
        bail!(
            "calibration radiates: in {name}, name a `frequency` that you may use, and set \
             transmit = true in [radio.soapy]"
        );
    }
    let path = config
        .calibration
        .as_ref()
        .context("no calibration file is named")?;
    let mut calibration = Calibration::load(path)?;
    let (info, mut radio) = soapy::inspect(config, &node.network)?;
    if !(info.timed_tx && info.full_duplex) {
        bail!(
            "a {} cannot time its own pulse, and needs no calibration: its network's \
             timing-slack covers the delay",
            info.hardware
        );
    }
    let echo = echo::measure(radio.as_mut(), &node.network)?;
    drop(radio);
    calibration.store(&info, echo.tx_offset_samples)?;

    let mut out = io::stdout().lock();
    if args.json {
        let mut result = serde_json::to_value(echo)?;
        result["file"] = path.to_string_lossy().into();
        writeln!(out, "{}", printable_json(&result.to_string()))?;
    } else {
        writeln!(
            out,
            "{echo}\nstored in {}",
            printable(&path.to_string_lossy())
        )?;
    }
    Ok(())
}
