//! Writes one SigMF recording (`cf32_le`) that stays readable if the process dies or the disk fills.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use lampyr_dsp::Sample;
use lampyr_node::config::NetworkConfig;
use serde_json::{Value, json};

use super::annotation::Annotation;
use super::metadata::MetadataFile;
use crate::limits::EXTENSION_VERSION;

const SAMPLE_BYTES: u64 = size_of::<Sample>() as u64;

/// SigMF wants annotations in order of their start, but a long burst is known only after the pulses
/// within it. So annotations wait until they lie this many samples back.
const SORTING_SPAN: i64 = 1 << 17;

const MAX_WAITING: usize = 16_384;

/// What a recording says about itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The network's settings, which give the sample rate and frequency and which replay needs.
    pub network: NetworkConfig,
    /// The node whose samples these are.
    pub node: u16,
    /// One line for people.
    pub text: String,
    /// When the first sample was taken, if it was taken in real time.
    pub time: Option<SystemTime>,
}

impl Description {
    /// A recording made by `node`.
    pub fn new(network: &NetworkConfig, node: u16, text: impl Into<String>) -> Self {
        Self {
            network: network.clone(),
            node,
            text: text.into(),
            time: None,
        }
    }

    fn global(&self) -> Value {
        json!({
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:sample_rate": self.network.sample_rate,
            "core:description": self.text,
            "core:recorder": concat!("Lampyr ", env!("CARGO_PKG_VERSION")),
            "core:extensions": [{
                "name": "lampyr",
                "version": format!("{EXTENSION_VERSION}.0.0"),
                "optional": true,
            }],
            "lampyr:node": self.node,
            "lampyr:network": self.network,
        })
    }
}

/// Why a recording could not be made or continued.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// A file of that name is there, and overwriting was not asked for.
    #[error("{} exists; move it away or record under another name", .0.display())]
    Exists(PathBuf),
    /// The file system refused.
    #[error("cannot write {}: {cause}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

fn failure(path: &Path) -> impl FnOnce(io::Error) -> RecordError {
    move |cause| RecordError::Io {
        path: path.to_owned(),
        cause,
    }
}

/// A stretch of the stream that was written without a gap.
#[derive(Clone, Copy)]
struct Run {
    index: i64,
    /// Samples in the file before it.
    position: u64,
}

/// A SigMF recording that is being written.
pub struct Writer {
    data_path: PathBuf,
    meta_path: PathBuf,
    data: File,
    metadata: MetadataFile,
    description: Description,
    runs: Vec<Run>,
    /// Samples in the file.
    len: u64,
    waiting: Vec<Annotation>,
    /// Start of the last annotation written.
    annotated: i64,
    lost_annotations: u64,
}

impl Writer {
    /// Creates `base` + `.sigmf-data` and `.sigmf-meta`, and the folder for them.
    pub fn create(
        base: &Path,
        description: &Description,
        overwrite: bool,
    ) -> Result<Self, RecordError> {
        let [data_path, meta_path] = [".sigmf-data", ".sigmf-meta"].map(|ending| {
            let mut name = base.as_os_str().to_owned();
            name.push(ending);
            PathBuf::from(name)
        });
        if let Some(folder) = base.parent() {
            fs::create_dir_all(folder).map_err(failure(folder))?;
        }
        for path in [&data_path, &meta_path] {
            match path.symlink_metadata() {
                Ok(_) if overwrite => fs::remove_file(path).map_err(failure(path))?,
                Ok(_) => return Err(RecordError::Exists(path.clone())),
                Err(_) => {}
            }
        }
        let data = File::create_new(&data_path).map_err(failure(&data_path))?;
        let metadata = File::create_new(&meta_path).and_then(|file| {
            MetadataFile::new(&meta_path, file, &description.global()).inspect_err(|_| {
                let _ = fs::remove_file(&meta_path);
            })
        });
        let metadata = metadata.map_err(failure(&meta_path)).inspect_err(|_| {
            let _ = fs::remove_file(&data_path);
        })?;
        Ok(Self {
            data_path,
            meta_path,
            data,
            metadata,
            description: description.clone(),
            runs: Vec::new(),
            len: 0,
            waiting: Vec::new(),
            annotated: i64::MIN,
            lost_annotations: 0,
        })
    }

    /// Appends samples whose first has stream index `start`. Skipped indexes are stored as a gap.
    ///
    /// After an error the files hold what was written before it, and only `finish` may be called.
    pub fn write(&mut self, start: i64, samples: &[Sample]) -> Result<(), RecordError> {
        if samples.is_empty() {
            return Ok(());
        }
        if self.end() != Some(start) {
            self.begin_run(start).map_err(failure(&self.meta_path))?;
        }
        if let Err(cause) = write_samples(&mut self.data, samples) {
            let _ = self.data.set_len(self.len * SAMPLE_BYTES);
            return Err(failure(&self.data_path)(cause));
        }
        self.len += samples.len() as u64;
        let settled = start.saturating_sub(SORTING_SPAN);
        self.write_annotations(settled)
    }

    /// Adds an annotation. It may come before its samples, or up to 131,072 samples after them.
    pub fn annotate(&mut self, annotation: Annotation) {
        if annotation.start < self.annotated || self.waiting.len() == MAX_WAITING {
            self.lost_annotations += 1;
            return;
        }
        let place = self
            .waiting
            .partition_point(|a| a.start <= annotation.start);
        self.waiting.insert(place, annotation);
    }

    /// Writes the last annotations, and returns how many came too late or found the metadata full.
    pub fn finish(mut self) -> Result<u64, RecordError> {
        self.write_annotations(i64::MAX)?;
        Ok(self.lost_annotations)
    }

    /// The file that holds the samples.
    pub fn data_path(&self) -> &Path {
        &self.data_path
    }

    /// The stream index that follows the last sample.
    fn end(&self) -> Option<i64> {
        let run = self.runs.last()?;
        Some(run.index + (self.len - run.position) as i64)
    }

    fn begin_run(&mut self, index: i64) -> io::Result<()> {
        // SigMF has no negative indexes.
        let origin = self.runs.first().map_or(index, |run| run.index).min(0);
        let mut capture = json!({
            "core:sample_start": self.len,
            "core:global_index": index - origin,
        });
        if let Some(frequency) = self.description.network.frequency {
            capture["core:frequency"] = frequency.into();
        }
        if let Some(time) = self.description.time.take() {
            capture["core:datetime"] = humantime::format_rfc3339_millis(time).to_string().into();
        }
        self.metadata.add_capture(&capture)?;
        let position = self.len;
        self.runs.push(Run { index, position });
        Ok(())
    }

    /// How many of the samples in the file come before stream index `index`.
    fn position(&self, index: i64) -> u64 {
        let next = self.runs.partition_point(|run| run.index <= index);
        let limit = self.runs.get(next).map_or(self.len, |run| run.position);
        let run = self.runs[..next].last();
        run.map_or(0, |run| {
            (run.position + index.abs_diff(run.index)).min(limit)
        })
    }

    fn write_annotations(&mut self, before: i64) -> Result<(), RecordError> {
        let count = self.waiting.partition_point(|a| a.start < before);
        let Some(last) = self.waiting[..count].last() else {
            return Ok(());
        };
        self.annotated = last.start;
        let values: Vec<_> = self.waiting[..count]
            .iter()
            .filter_map(|a| self.to_json(a))
            .collect();
        self.waiting.drain(..count);
        let added = self.metadata.add_annotations(values.into_iter());
        if !added.map_err(failure(&self.meta_path))? {
            self.lost_annotations += count as u64;
        }
        Ok(())
    }

    /// The annotation, cut to the samples that are in the file; `None` if none are.
    fn to_json(&self, annotation: &Annotation) -> Option<Value> {
        let start = self.position(annotation.start);
        let count = self.position(annotation.start + annotation.len as i64) - start;
        let mut value = json!({
            "core:sample_start": start,
            "core:sample_count": count,
            "core:label": annotation.label,
        });
        if let Some(sender) = annotation.sender {
            value["lampyr:sender"] = sender.into();
        }
        if let Some(rate) = annotation.rate {
            value["lampyr:rate"] = rate.into();
        }
        if let Some(snr_db) = annotation.snr_db {
            value["lampyr:snr_db"] = ((snr_db * 10.0).round() / 10.0).into();
        }
        if let Some(fraction) = annotation.fraction {
            value["lampyr:fraction"] = ((fraction * 1e4).floor() / 1e4).into();
        }
        (count > 0).then_some(value)
    }
}

fn write_samples(file: &mut File, samples: &[Sample]) -> io::Result<()> {
    if cfg!(target_endian = "little") {
        return file.write_all(bytemuck::cast_slice(samples));
    }
    let parts: &[f32] = bytemuck::cast_slice(samples);
    file.write_all(
        &parts
            .iter()
            .flat_map(|x| x.to_le_bytes())
            .collect::<Vec<_>>(),
    )
}
