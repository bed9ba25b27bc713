//! `lampyr pulse`.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyrd::iq::Encoding;

/// Write one pulse as cf32 samples at unit mean power, its first sample at index 0
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Which pulse
    kind: Kind,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE.cf32")]
    output: PathBuf,
    /// Samples in the pulse, both chirps together
    #[arg(long, value_name = "SAMPLES", default_value_t = PulseShape::default().len())]
    pulse_length: usize,
    /// Replace the file if it holds something else
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    /// An up chirp, then a down chirp
    Start,
    /// A down chirp, then an up chirp
    End,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let shape = PulseShape::new(args.pulse_length)?;
    let bytes = encode(
        &shape,
        match args.kind {
            Kind::Start => PulseKind::Start,
            Kind::End => PulseKind::End,
        },
    );
    let path = &args.output;
    if path == Path::new("-") {
        if io::stdout().is_terminal() {
            bail!("samples are not text; pipe them somewhere, or give --output a file name");
        }
        return Ok(io::stdout().write_all(&bytes)?);
    }
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    let other_type = extension
        .parse::<Encoding>()
        .is_ok_and(|named| named.to_string() != "cf32");
    if other_type || matches!(&*extension, "wav" | "sigmf") {
        bail!(
            "the pulse is written as raw cf32, which .{extension} does not stand for; end the name in .cf32"
        );
    }
    let file = match File::create_new(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            if !args.force && holds_other_data(path, &shape) {
                bail!(
                    "{} exists; choose another name, or replace it with --force",
                    path.display()
                );
            }
            File::create(path)
        }
        file => file,
    };
    file.and_then(|mut file| file.write_all(&bytes))
        .with_context(|| format!("cannot write {}", path.display()))
}

fn encode(shape: &PulseShape, kind: PulseKind) -> Vec<u8> {
    let parts = shape.samples(kind).into_iter().flat_map(|z| [z.re, z.im]);
    parts.flat_map(f32::to_le_bytes).collect()
}

/// Whether replacing the file would lose anything that this command cannot make again.
fn holds_other_data(path: &Path, shape: &PulseShape) -> bool {
    let pulses = [PulseKind::Start, PulseKind::End].map(|kind| encode(shape, kind));
    match path.metadata().map(|metadata| metadata.len()) {
        Ok(0) => false,
        Ok(len) if len == pulses[0].len() as u64 => {
            !std::fs::read(path).is_ok_and(|old| pulses.contains(&old))
        }
        _ => true,
    }
}
