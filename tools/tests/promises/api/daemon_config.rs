//! `lampyrd::config` as released in 0.1.0.

use lampyr_mac::{Config, Conflicts, NodeId, ScheduleLaw, SyncLaw};
use lampyrd::config::{Demand, Document, FileError, Interval, NetworkConfig, NodeConfig, RadioConfig, ScheduleConfig, SyncConfig, Traffic};
use lampyrd::radio::loopback::LoopbackConfig;
use lampyrd::radio::recording::RecordingConfig;
use lampyrd::radio::soapy::SoapyConfig;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::{Debug, Display};
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;
use super::is;

const _: () = {
    fn variants(it: Demand) {
        match it {
            Demand::Fixed(a0) => { is::<u16>(&a0); }
            Demand::Auto => {}
        }
    }
    implements!(Demand: Clone + Copy + Debug + Default + DeserializeOwned + Display + Eq + FromStr<Err = String> + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn read(path: &Path) -> Result<Document, FileError> { Document::read(path) }
    fn from_text(name: impl AsRef<Path>, text: &str) -> Document { Document::from_text(name, text) }
    fn path(this: &Document) -> &Path { Document::path(this) }
    fn parse<T: DeserializeOwned>(this: &Document) -> Result<T, FileError> { Document::parse::<T>(this) }
    fn parse_with_network<T: DeserializeOwned>(this: &Document) -> Result<(NetworkConfig, T), FileError> { Document::parse_with_network::<T>(this) }
    fn error(this: &Document, key: &str, reason: impl Display) -> FileError { Document::error(this, key, reason) }
    implements!(Document: Clone + Debug + Send + Sync);
};

const _: () = {
    implements!(FileError: Clone + Debug + Display + Eq + PartialEq + Send + Sync + std::error::Error);
};

const _: () = {
    fn literal(a0: Duration) -> Interval { Interval(a0) }
    fn seconds(this: Interval) -> f64 { Interval::seconds(this) }
    implements!(Interval: Clone + Copy + Debug + Default + DeserializeOwned + Display + Eq + FromStr<Err = String> + Ord + PartialEq + PartialOrd + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: NetworkConfig) {
        is::<f64>(&it.sample_rate);
        is::<Option<f64>>(&it.frequency);
        is::<Interval>(&it.frame);
        is::<u16>(&it.network_id);
        is::<usize>(&it.pulse_length);
        is::<SyncConfig>(&it.sync);
        is::<ScheduleConfig>(&it.schedule);
    }
    fn carrier_hz(this: &NetworkConfig) -> f64 { NetworkConfig::carrier_hz(this) }
    fn frame_samples(this: &NetworkConfig) -> f64 { NetworkConfig::frame_samples(this) }
    fn apply(this: &NetworkConfig, config: &mut Config) { NetworkConfig::apply(this, config) }
    fn check_for_radios(this: &NetworkConfig) -> Result<(), (&'static str, String)> { NetworkConfig::check_for_radios(this) }
    implements!(NetworkConfig: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: NodeConfig) {
        is::<NodeId>(&it.id);
        is::<NetworkConfig>(&it.network);
        is::<RadioConfig>(&it.radio);
    }
    fn load(path: &Path) -> Result<NodeConfig, FileError> { NodeConfig::load(path) }
    fn parse(document: Document) -> Result<NodeConfig, FileError> { NodeConfig::parse(document) }
    implements!(NodeConfig: Clone + Debug + Send + Sync);
};

const _: () = {
    fn variants(it: RadioConfig) {
        match it {
            RadioConfig::Soapy(a0) => { is::<Box<SoapyConfig>>(&a0); }
            RadioConfig::Loopback(a0) => { is::<LoopbackConfig>(&a0); }
            RadioConfig::Recording(a0) => { is::<RecordingConfig>(&a0); }
            _ => {}
        }
    }
    implements!(RadioConfig: Clone + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: ScheduleConfig) {
        is::<ScheduleLaw>(&it.law);
        is::<f64>(&it.beta);
        is::<f64>(&it.delta);
        is::<Conflicts>(&it.conflicts);
        is::<Option<Interval>>(&it.guard);
        is::<Option<Interval>>(&it.timing_slack);
    }
    implements!(ScheduleConfig: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: SyncConfig) {
        is::<SyncLaw>(&it.law);
        is::<f64>(&it.alpha);
        is::<f64>(&it.refractory);
    }
    implements!(SyncConfig: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn variants(it: Traffic) {
        match it {
            Traffic::None => {}
            Traffic::Saturate => {}
            _ => {}
        }
    }
    implements!(Traffic: Clone + Copy + Debug + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
};
