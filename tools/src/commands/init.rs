//! `lampyr init`.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use anyhow::{Context, bail};
use lampyr_mac::NodeId;
use lampyr_node::text::printable;
use lampyr_node::units::parse_si;
use lampyrd::config::{Document, NodeConfig};

/// Write a commented configuration for a radio.
///
/// A real radio only listens until you name a frequency and set `transmit = true` in the file.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The kind of radio.
    radio: Radio,
    /// The node's id. Each node of a network needs its own.
    #[arg(long, default_value_t = 1)]
    id: NodeId,
    /// The carrier in hertz, such as 915e6 or 915M.
    #[arg(long, value_name = "HZ", value_parser = parse_si)]
    frequency: Option<f64>,
    /// Write to this new file instead of standard output.
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Radio {
    /// No radio: a simulated air in a shared folder.
    Loopback,
    /// A USRP B2xx.
    Usrp,
    /// A LimeSDR.
    #[value(alias = "limesdr")]
    Lime,
    /// A HackRF One.
    Hackrf,
    /// An RTL-SDR, or any other radio that only listens.
    #[value(alias = "listener", alias = "rtl-sdr")]
    Rtlsdr,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let text = fill_in(&args);
    NodeConfig::parse(Document::from_text("the new configuration", &text))?;
    let Some(path) = args.output else {
        return Ok(io::stdout().write_all(text.as_bytes())?);
    };
    let name = printable(&path.to_string_lossy());
    match File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{name} exists; remove it or choose another name")
        }
        written => written.with_context(|| format!("cannot write {name}"))?,
    }
    Ok(writeln!(
        io::stderr(),
        "wrote {name}; read it, then run: lampyrd --config {name}"
    )?)
}

fn fill_in(args: &Args) -> String {
    let template = match args.radio {
        Radio::Loopback => include_str!("init/loopback.toml"),
        Radio::Usrp => include_str!("../../../configs/radios/usrp-b2xx.toml"),
        Radio::Lime => include_str!("../../../configs/radios/limesdr.toml"),
        Radio::Hackrf => include_str!("../../../configs/radios/hackrf.toml"),
        Radio::Rtlsdr => include_str!("../../../configs/radios/listener.toml"),
    };
    let options = include_str!("init/options.toml");
    let [high, low] = args.id.to_be_bytes();
    let address = match args.id {
        1..=254 => format!("10.77.0.{low}/24"),
        _ => format!("10.77.{high}.{low}/16"),
    };
    let mut text = set(template, "id", &args.id.to_string());
    if let Some(hz) = args.frequency {
        text = set(&text, "frequency", &format!("{}e6", hz / 1e6));
    }
    text + &options.replace("10.77.0.1/24", &address)
}

/// Gives `key` this value on its line, even if that is commented out, and keeps the line's remark.
fn set(text: &str, key: &str, value: &str) -> String {
    let assignment = format!("{key} = ");
    let rewrite = |line: &str| {
        let code = line.trim_start_matches("# ");
        if !code.starts_with(&assignment) {
            return format!("{line}\n");
        }
        let remark = code.find('#').map_or("", |at| &code[at..]);
        let column = line.len() - remark.len();
        let line = format!("{:column$}{remark}", format!("{assignment}{value} "));
        format!("{}\n", line.trim_end())
    };
    text.lines().map(rewrite).collect()
}
