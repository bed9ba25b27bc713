//! Where status sockets are, and how a daemon claims one.

use std::env;
use std::fs::{self, DirBuilder, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, PermissionsExt, symlink};
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use lampyr_mac::NodeId;
use nix::sys::stat::{Mode, umask};
use nix::unistd::geteuid;

/// The variable that names the only folder for sockets.
const DIR_VARIABLE: &str = "LAMPYR_SOCKET_DIR";
const SYSTEM_DIR: &str = "/run/lampyr";

/// The folders in which a client looks. A daemon uses the first that it may write to.
pub(super) fn folders() -> Vec<PathBuf> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
    if let Some(dir) = variable(DIR_VARIABLE) {
        return vec![dir.into()];
    }
    let mut folders = vec![PathBuf::from(SYSTEM_DIR)];
    folders.extend(variable("XDG_RUNTIME_DIR").map(|dir| Path::new(&dir).join("lampyr")));
    folders.push(format!("/tmp/lampyr-{}", geteuid()).into());
    folders
}

/// The sockets in `folder`, live or not, with the ids of their nodes.
pub(super) fn sockets_in(folder: &Path) -> io::Result<Vec<(NodeId, PathBuf)>> {
    let id_of = |path: &Path| {
        let name = path.file_name()?.to_str()?;
        let (id, _pid) = (name.strip_prefix("node-")?.strip_suffix(".sock"))?.split_once('-')?;
        id.parse().ok()
    };
    let paths = fs::read_dir(folder)?.filter_map(|entry| Some(entry.ok()?.path()));
    Ok(paths
        .filter_map(|path| Some((id_of(&path)?, path)))
        .collect())
}

/// Whether `error`, from connecting to a socket, shows that its daemon is gone.
pub(super) fn is_stale(error: &io::Error) -> bool {
    [ErrorKind::ConnectionRefused, ErrorKind::NotFound].contains(&error.kind())
}

/// The files of a daemon's socket. Dropping it removes them.
pub(crate) struct SocketFiles(Vec<PathBuf>);

impl SocketFiles {
    /// Listens at `chosen`, or else in the usual folder. A socket elsewhere gets a link from
    /// that folder, so that clients still find it.
    pub(crate) fn listen(id: NodeId, chosen: Option<&Path>) -> io::Result<(Self, UnixListener)> {
        let name = format!("node-{id}-{}.sock", std::process::id());
        let usual = own_folder().map(|folder| folder.join(name));
        let Some(path) = chosen else {
            let path = usual?;
            return bind(&path).map(|listener| (Self(vec![path]), listener));
        };
        let (listener, path) = (bind(path)?, std::path::absolute(path)?);
        let link = usual.ok().filter(|link| symlink(&path, link).is_ok());
        Ok((Self([path].into_iter().chain(link).collect()), listener))
    }

    /// Refuses a path that cannot be listened at, and changes nothing.
    pub(crate) fn check(path: &Path) -> io::Result<()> {
        if SocketAddr::from_pathname(path).is_err() {
            return Err(io::Error::other(
                "a socket's path may have at most 107 bytes",
            ));
        }
        match fs::symlink_metadata(path) {
            Ok(meta) if !meta.file_type().is_socket() => {
                Err(io::Error::other("a file of that name is in the way"))
            }
            Ok(_) if UnixStream::connect(path).is_ok() => {
                Err(io::Error::other("another daemon is listening there"))
            }
            _ => Ok(()),
        }
    }

    /// The socket, and any link to it.
    pub(crate) fn paths(&self) -> &[PathBuf] {
        &self.0
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0[0]
    }
}

impl Drop for SocketFiles {
    fn drop(&mut self) {
        for path in &self.0 {
            // After a change of user this may fail; the warden or the next daemon clears up.
            let _ = fs::remove_file(path);
        }
    }
}

/// The first folder that belongs to this user, cleared of the sockets of dead daemons.
fn own_folder() -> io::Result<PathBuf> {
    let folders = folders();
    for folder in &folders {
        let _ = DirBuilder::new().recursive(true).mode(0o750).create(folder);
        let owned = |meta: fs::Metadata| meta.is_dir() && meta.uid() == geteuid().as_raw();
        if env::var_os(DIR_VARIABLE).is_some() || fs::symlink_metadata(folder).is_ok_and(owned) {
            for (_, path) in sockets_in(folder)? {
                if UnixStream::connect(&path).is_err_and(|error| is_stale(&error)) {
                    let _ = fs::remove_file(path);
                }
            }
            return Ok(folder.clone());
        }
    }
    let reason = format!("none of {folders:?} belongs to this user");
    Err(io::Error::other(reason))
}

fn bind(path: &Path) -> io::Result<UnixListener> {
    SocketFiles::check(path)?;
    if fs::symlink_metadata(path).is_ok() {
        fs::remove_file(path)?;
    }
    // Others must have no moment in which to connect.
    let old_mask = umask(Mode::S_IRWXO);
    let listener = UnixListener::bind(path);
    umask(old_mask);
    let listener = listener?;
    fs::set_permissions(path, Permissions::from_mode(0o660))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}
