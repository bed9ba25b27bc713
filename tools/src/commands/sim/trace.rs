//! Writes every frame's phases and slot edges to a CSV or JSON file as the run goes.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use lampyr_sim::internal::Snapshot;

const CSV_HEADER: &str =
    "frame,time_s,node,phase,clock_offset_ns,slot_start,slot_end,delivered_bytes";

pub(crate) struct Trace {
    path: PathBuf,
    json: bool,
    out: BufWriter<File>,
    /// The frames written so far, or the first error.
    written: io::Result<u32>,
}

impl Trace {
    /// The file's name chooses the format.
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let json = match path
            .extension()
            .map(|extension| extension.to_ascii_lowercase())
        {
            Some(extension) if extension == "json" => true,
            Some(extension) if extension == "csv" => false,
            _ => bail!(
                "cannot tell the format of the trace {}; end its name in .csv or .json",
                path.display()
            ),
        };
        let file =
            File::create(path).with_context(|| format!("cannot create {}", path.display()))?;
        let mut out = BufWriter::new(file);
        let written = writeln!(out, "{}", if json { "[" } else { CSV_HEADER }).map(|()| 0);
        Ok(Self {
            path: path.to_owned(),
            json,
            out,
            written,
        })
    }

    pub(crate) fn add(&mut self, snapshot: &Snapshot) {
        if let Ok(frames) = self.written {
            self.written = self.write(snapshot, frames == 0).map(|()| frames + 1);
        }
    }

    fn write(&mut self, snapshot: &Snapshot, first: bool) -> io::Result<()> {
        if self.json {
            self.out.write_all(if first { b"" } else { b",\n" })?;
            return Ok(serde_json::to_writer(&mut self.out, snapshot)?);
        }
        for node in &snapshot.nodes {
            write!(
                self.out,
                "{},{:.9},{}",
                snapshot.frame, snapshot.time_s, node.id
            )?;
            for (value, decimals) in [
                (node.phase, 10),
                (node.clock_offset_ns, 3),
                (node.slot_start, 8),
                (node.slot_end, 8),
            ] {
                match value {
                    Some(value) => write!(self.out, ",{value:.decimals$}")?,
                    None => write!(self.out, ",")?,
                }
            }
            writeln!(self.out, ",{}", node.delivered_bytes)?;
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        let end: &[u8] = if self.json { b"\n]\n" } else { b"" };
        (self
            .written
            .and_then(|_| self.out.write_all(end))
            .and_then(|()| self.out.flush()))
        .with_context(|| format!("cannot write {}", self.path.display()))
    }
}
