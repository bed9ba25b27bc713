//! `lampyr keygen`.

use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use nix::unistd::{User, geteuid};

/// Where the packaged service finds its files, and whom it runs as.
const SERVICE_FOLDER: &str = "/etc/lampyr";
const SERVICE_USER: &str = "lampyr";

/// Make a key for a network.
///
/// Copy it to every node over a channel that you trust, and name it there as `key-file` under
/// `[security]`. The daemon's user must be able to read it: for the packaged service, `lampyr`.
#[derive(clap::Args)]
#[command(
    after_help = "For the service, on the first node and then on each other:
  sudo lampyr keygen --output /etc/lampyr/network.key
  sudo install -o lampyr -m 600 network.key /etc/lampyr/"
)]
pub(crate) struct Args {
    /// Write the key to this new file, readable only by its owner, instead of standard output. That
    /// is you, or the service if root writes the file into /etc/lampyr.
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
    if let Some(user) = service_user(path) {
        fchown(&file, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?;
        writeln!(
            io::stderr(),
            "the key belongs to the user {SERVICE_USER}, so that the service can read it"
        )?;
    }
    file.write_all(text.as_bytes())?;
    file.sync_all()
}

/// The service's user, if root is making a key for the service.
fn service_user(path: &Path) -> Option<User> {
    let folder = Path::new(SERVICE_FOLDER).canonicalize().ok()?;
    let for_service = geteuid().is_root() && path.canonicalize().ok()?.starts_with(folder);
    User::from_name(SERVICE_USER).ok()?.filter(|_| for_service)
}
