//! `lampyr keygen`.

use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};

/// Make a key for a network.
///
/// Copy it to every node over a channel that you trust, and name it there as `key-file` under
/// `[security]`.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Write the key to this new file, readable only by you, instead of standard output.
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let key = lampyrd::net::generate_key()?;
    let Some(path) = args.output else {
        return Ok(io::stdout().write_all(key.as_bytes())?);
    };
    match write_new(&path, &key) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => bail!(
            "{} exists, and may be a key in use; remove it or choose another name",
            path.display()
        ),
        written => written.with_context(|| format!("cannot write {}", path.display())),
    }
}

fn write_new(path: &Path, text: &str) -> io::Result<()> {
    let mut file = OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()
}
