//! `lampyrd::record` as released in 0.1.0.

use lampyr_dsp::Sample;
use lampyr_dsp::detector::Detection;
use lampyrd::config::NetworkConfig;
use lampyrd::engine::Observation;
use lampyrd::record::{Annotation, Description, RecordConfig, RecordError, Writer};
use serde::de::DeserializeOwned;
use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use super::is;

const _: () = {
    fn fields(it: Annotation) {
        is::<i64>(&it.start);
        is::<usize>(&it.len);
        is::<&'static str>(&it.label);
        is::<Option<u16>>(&it.sender);
        is::<Option<f64>>(&it.snr_db);
        is::<Option<f64>>(&it.fraction);
    }
    fn new(start: i64, len: usize, label: &'static str) -> Annotation { Annotation::new(start, len, label) }
    fn of(observation: &Observation, pulse_len: usize) -> Option<Annotation> { Annotation::of(observation, pulse_len) }
    fn pulse(a0: &Detection, pulse_len: usize) -> Annotation { Annotation::pulse(a0, pulse_len) }
    implements!(Annotation: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Description) {
        is::<NetworkConfig>(&it.network);
        is::<u16>(&it.node);
        is::<String>(&it.text);
        is::<Option<SystemTime>>(&it.time);
    }
    fn new(network: &NetworkConfig, node: u16, text: impl Into<String>) -> Description { Description::new(network, node, text) }
    implements!(Description: Clone + Debug + Send + Sync);
};

const _: () = {
    fn fields(it: RecordConfig) {
        is::<PathBuf>(&it.path);
        is::<f64>(&it.max_size_mb);
        is::<bool>(&it.overwrite);
    }
    fn check(this: &RecordConfig) -> Result<(), (&'static str, String)> { RecordConfig::check(this) }
    implements!(RecordConfig: Clone + Debug + DeserializeOwned + PartialEq + Send + Sync);
};

const _: () = {
    fn variants(it: RecordError) {
        match it {
            RecordError::Exists(a0) => { is::<PathBuf>(&a0); }
            RecordError::Io { path, cause } => { is::<PathBuf>(&path); is::<std::io::Error>(&cause); }
            _ => {}
        }
    }
    implements!(RecordError: Debug + Display + Send + Sync + std::error::Error);
};

const _: () = {
    fn create(base: &Path, description: &Description, overwrite: bool) -> Result<Writer, RecordError> { Writer::create(base, description, overwrite) }
    fn write(this: &mut Writer, start: i64, samples: &[Sample]) -> Result<(), RecordError> { Writer::write(this, start, samples) }
    fn annotate(this: &mut Writer, annotation: Annotation) { Writer::annotate(this, annotation) }
    fn finish(this: Writer) -> Result<u64, RecordError> { Writer::finish(this) }
    implements!(Writer: Send + Sync);
};
