//! What the benchmarks share: a CPU clock, and building the programs that drive other libraries.

use std::path::{Path, PathBuf};
use std::process::Command;

/// Seconds of CPU that this thread has used.
#[allow(unsafe_code)]
pub(crate) fn cpu_seconds() -> f64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `time` is valid for the write, which is all that the call does.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
}

/// The least CPU time that `work` takes in `rounds` runs.
pub(crate) fn best_of(rounds: usize, mut work: impl FnMut()) -> f64 {
    let time = |_| {
        let start = cpu_seconds();
        work();
        cpu_seconds() - start
    };
    (0..rounds).map(time).fold(f64::INFINITY, f64::min)
}

/// A place for a benchmark's files, under the build folder.
pub(crate) fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name)
}

/// Builds `benches/peers/SOURCE` against `libraries`, runs it with `arguments` and returns what it
/// printed. The error says why the peer has to be skipped.
pub(crate) fn run_peer(
    source: &str,
    libraries: &[&str],
    arguments: &[&Path],
) -> Result<String, String> {
    let program = scratch(source).with_extension("");
    let mut build = Command::new(if source.ends_with(".c") { "cc" } else { "c++" });
    build.arg("-O2").arg("-o").arg(&program);
    build.arg(
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("benches/peers")
            .join(source),
    );
    output_of(build.args(libraries.iter().map(|library| format!("-l{library}"))))?;
    output_of(Command::new(program).args(arguments))
}

fn output_of(command: &mut Command) -> Result<String, String> {
    let name = command.get_program().to_owned();
    let output = command
        .output()
        .map_err(|error| format!("{}: {error}", name.display()))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    let line = errors
        .lines()
        .find(|line| line.contains("error") || line.contains("cannot"));
    Err(line.map_or_else(
        || format!("{}: {}", name.display(), output.status),
        String::from,
    ))
}
