//! Starts daemons, and makes sure that none outlives its test.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use lampyrd::status::{Client, Report};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const LAMPYRD: &str = env!("CARGO_BIN_EXE_lampyrd");

/// `lampyrd`, with its sockets in `dir`.
pub(crate) fn lampyrd(dir: &Path) -> Command {
    in_dir(Path::new(LAMPYRD), dir)
}

/// `lampyr`, seeing only the daemons of `dir`.
pub(crate) fn lampyr(dir: &Path) -> Command {
    in_dir(&lampyr_path(), dir)
}

pub(crate) fn lampyr_path() -> PathBuf {
    let path = Path::new(LAMPYRD).with_file_name("lampyr");
    assert!(
        path.exists(),
        "run `cargo build`, or test the whole workspace"
    );
    path
}

fn in_dir(program: &Path, dir: &Path) -> Command {
    let mut command = Command::new(program);
    command.current_dir(dir).env("LAMPYR_SOCKET_DIR", dir);
    command
}

/// Standard output of a command that must succeed.
pub(crate) fn succeeds(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Standard error of a command that must fail with this code and print no result.
pub(crate) fn fails(command: &mut Command, code: i32) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    assert!(output.stdout.is_empty(), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// Runs a program that is not ours on `input`.
pub(crate) fn outside_tool(command: &mut Command, input: &str) -> Output {
    let piped = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = piped
        .spawn()
        .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let stdin = child.stdin.as_mut().unwrap();
    stdin.write_all(input.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

/// Polls for something that another process will do.
pub(crate) fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        sleep(Duration::from_millis(10));
    }
}

pub(crate) struct Daemon {
    pub(crate) id: u16,
    pub(crate) config: PathBuf,
    pub(crate) socket: PathBuf,
    child: Child,
}

impl Daemon {
    /// Writes `config` into `dir` and runs it, after `prepare` has had its say.
    pub(crate) fn start(
        dir: &Path,
        id: u16,
        config: &str,
        prepare: impl FnOnce(&mut Command),
    ) -> Self {
        let path = dir.join(format!("{id}.toml"));
        fs::write(&path, config).unwrap();
        let mut command = lampyrd(dir);
        command.arg("--config").arg(&path);
        command.stderr(File::create(path.with_extension("log")).unwrap());
        prepare(&mut command);
        let child = command.spawn().unwrap();
        let mut daemon = Self {
            id,
            config: path,
            socket: dir.join(format!("node-{id}-{}.sock", child.id())),
            child,
        };
        eventually("the daemon to answer", || {
            assert_eq!(daemon.child.try_wait().unwrap(), None, "{}", daemon.log());
            daemon.client().status().ok()
        });
        daemon
    }

    pub(crate) fn client(&self) -> Client {
        Client::new(&self.socket)
    }

    /// Asks again if a busy host keeps the daemon from answering in time.
    pub(crate) fn status(&self) -> Report {
        eventually("a status", || self.client().status().ok())
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.config.with_extension("log")).unwrap()
    }

    pub(crate) fn await_log(&self, text: &str) -> String {
        let has_text = |line: &&str| line.contains(text);
        eventually(text, || self.log().lines().find(has_text).map(String::from))
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    pub(crate) fn await_success(&mut self) {
        let status = eventually("the daemon to stop", || self.child.try_wait().unwrap());
        assert!(status.success(), "{status}: {}", self.log());
    }

    /// What the kernel says of the process under this name.
    pub(crate) fn kernel_status(&self, name: &str) -> String {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let mut values = status
            .lines()
            .filter_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        values.next().unwrap().trim().into()
    }

    /// The most memory that it has held, in kilobytes.
    pub(crate) fn peak_kb(&self) -> u64 {
        self.kernel_status("VmHWM")
            .trim_end_matches(" kB")
            .parse()
            .unwrap()
    }
}

impl Drop for Daemon {
    /// Cuts the power.
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
