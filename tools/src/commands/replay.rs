//! `lampyr replay`.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use lampyrd::net::read_key;

use crate::replay::{self, CaptureArgs, Input, Outputs};
use crate::report;

const PCAPNG_MAGIC: [u8; 4] = *b"\n\r\r\n";

/// Run a listening node over a recording, and tell what it heard
///
/// Reports the nodes with their demands, slots, clock offsets and SNR, the collisions, and the
/// packets. Reads the same files as `lampyr detect`. Ctrl-C stops early and keeps the result.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lampyr replay node-1.rx.sigmf-meta --report replay.html --pcap packets.pcapng
  lampyr replay gqrx_20250101_120000_914500000_4000000_fc.raw --config node.toml")]
pub(crate) struct Args {
    #[command(flatten)]
    capture: CaptureArgs,
    /// Write a page with charts and a spectrogram
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the decoded packets, for Wireshark
    #[arg(long, alias = "pcapng", value_name = "FILE.pcapng")]
    pcap: Option<PathBuf>,
    /// Replace an earlier --pcap file
    #[arg(long, requires = "pcap")]
    force: bool,
    /// The network's key, to check its headers and decrypt its data
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let key = args.key_file.as_deref().map(read_key).transpose()?;
    args.report.as_deref().map(report::check_path).transpose()?;
    let mut input = Input::open(&args.capture)?;
    let outputs = Outputs {
        packets: args
            .pcap
            .as_deref()
            .map(|path| create_pcap(path, args.force))
            .transpose()?,
        excerpt: args.report.is_some(),
    };
    let (summary, excerpt) = replay::listen(&mut input, key.as_ref(), outputs)?;
    // What was read before an error is still worth showing.
    let ending = input.finish(summary.is_garbled());
    if let Some(path) = &args.report {
        report::write(path, &replay::report(&input, &summary, excerpt))?;
    }
    let mut out = BufWriter::new(io::stdout().lock());
    if args.json {
        serde_json::to_writer(&mut out, &summary).map_err(io::Error::from)?;
        writeln!(out)?;
    } else {
        replay::write_text(&mut out, &summary)?;
    }
    out.flush()?;
    ending
}

fn create_pcap(path: &Path, force: bool) -> anyhow::Result<File> {
    let holds_data = path
        .metadata()
        .is_ok_and(|file| file.is_file() && file.len() > 0);
    if holds_data && !force {
        bail!(
            "{} exists; give --pcap another name, or replace it with --force",
            path.display()
        );
    }
    let mut magic = [0; 4];
    if holds_data
        && File::open(path)
            .and_then(|mut old| old.read_exact(&mut magic))
            .is_ok()
        && magic != PCAPNG_MAGIC
    {
        bail!(
            "{} is not a packet capture, so it is left alone; give --pcap another name",
            path.display()
        );
    }
    File::create(path).with_context(|| format!("cannot write {}", path.display()))
}
