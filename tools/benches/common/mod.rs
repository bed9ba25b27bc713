//! Running `lampyr sim` and measuring what it costs.

use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

pub(crate) struct Run {
    pub(crate) outcome: serde_json::Value,
    pub(crate) wall_s: f64,
    pub(crate) cpu_s: f64,
    /// Of the largest run so far.
    pub(crate) peak_mb: i64,
}

pub(crate) fn cpu_s(who: UsageWho) -> Result<f64> {
    let usage = getrusage(who)?;
    Ok((usage.user_time() + usage.system_time()).num_microseconds() as f64 * 1e-6)
}

pub(crate) fn simulate(scenario: &str, flags: &[&str]) -> Result<Run> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("scenario.toml");
    std::fs::write(&path, scenario)?;
    let (started, cpu_before) = (Instant::now(), cpu_s(UsageWho::RUSAGE_CHILDREN)?);
    let output = Command::new(env!("CARGO_BIN_EXE_lampyr"))
        .args(["sim", "--json"])
        .args(flags)
        .arg(&path)
        .output()?;
    ensure!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(Run {
        wall_s: started.elapsed().as_secs_f64(),
        cpu_s: cpu_s(UsageWho::RUSAGE_CHILDREN)? - cpu_before,
        peak_mb: getrusage(UsageWho::RUSAGE_CHILDREN)?.max_rss() / 1024,
        outcome: serde_json::from_slice(&output.stdout)?,
    })
}
