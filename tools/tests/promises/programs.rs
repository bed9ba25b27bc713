//! Runs the two programs in a folder of their own, which holds a link to the release's files.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// A file or folder of the release.
pub(crate) fn released(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/promises/0.1.0")
        .join(name)
}

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        symlink(released(""), folder.path("0.1.0")).unwrap();
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// `line` is `lampyr` or `lampyrd`, and arguments that hold no spaces.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let program = Path::new(env!("CARGO_BIN_EXE_lampyr")).with_file_name(words.next().unwrap());
        assert!(
            program.exists(),
            "run `cargo build`, or test the whole workspace"
        );
        let mut command = Command::new(program);
        command.args(words).current_dir(&self.0);
        command.env("LAMPYR_SOCKET_DIR", self.0.path());
        command
    }

    /// The standard output of a command that must succeed.
    pub(crate) fn run(&self, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{line}: {errors}");
        String::from_utf8(output.stdout).unwrap()
    }

    pub(crate) fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }
}
