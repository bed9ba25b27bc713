//! The HTML report of a simulation or a replay: one page that needs nothing else.

mod air;
pub(crate) mod chart;
mod input;
mod layout;
mod map;
mod markup;
mod page;
mod ranges;
mod shares;
mod simulation;
mod slots;
mod spectrum;
mod tables;
#[cfg(test)]
mod tests;
mod topology;
mod trends;
mod view;

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};

pub(crate) use self::input::{Event, Excerpt, Link, Moment, Node, Report};

/// Fails if [`write`] would, so that a long run is not wasted. Changes nothing.
///
/// An earlier report may be replaced, but no other file.
pub(crate) fn check_path(path: &Path) -> Result<()> {
    let Ok(existing) = fs::metadata(path) else {
        File::create_new(path).with_context(|| cannot_write(path))?;
        return fs::remove_file(path).with_context(|| cannot_write(path));
    };
    ensure!(
        !existing.is_dir(),
        "{0} is a folder; give --report a file name, such as {1}",
        path.display(),
        path.join("report.html").display()
    );
    if existing.is_file() {
        let mut opening = Vec::new();
        File::options()
            .read(true)
            .write(true)
            .open(path)
            .and_then(|file| {
                file.take(page::OPENING.len() as u64)
                    .read_to_end(&mut opening)
            })
            .with_context(|| cannot_write(path))?;
        ensure!(
            page::OPENING.as_bytes().starts_with(&opening),
            "{} exists and is not a Lampyr report; remove it, or give --report another name",
            path.display()
        );
    }
    Ok(())
}

/// Writes the report's page to `path`.
pub(crate) fn write(path: &Path, report: &Report) -> Result<()> {
    check_path(path)?;
    fs::write(path, page::render(report)?).with_context(|| cannot_write(path))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write the report to {}", path.display())
}
