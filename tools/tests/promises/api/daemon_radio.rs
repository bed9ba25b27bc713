//! `lampyrd::radio` as released in 0.1.0.

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{Emission, TrueTime};
use lampyr_mac::NodeId;
use lampyrd::config::{Interval, NetworkConfig};
use lampyrd::iq::{Encoding, IqError};
use lampyrd::radio::{Capabilities, Radio, RadioCounters, RadioError, Received};
use lampyrd::radio::loopback::{LinkConfig, LoopbackConfig, Monitor, Pace, Port};
use lampyrd::radio::recording::RecordingConfig;
use lampyrd::radio::soapy::{Calibration, DeviceInfo, PathConfig, PathInfo, ScheduleNeeds, SoapyConfig};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};
use std::time::Duration;
use super::is;

const _: () = {
    fn fields(it: Capabilities) {
        is::<bool>(&it.transmit);
        is::<u32>(&it.lead);
        is::<f64>(&it.tx_offset);
        is::<f64>(&it.tx_uncertainty);
        is::<bool>(&it.whole_turns);
        is::<Option<f64>>(&it.duty_cycle);
    }
    implements!(Capabilities: Clone + Copy + Debug + Default + PartialEq + Send + Sync);
};

const _: () = {
    struct Theirs;
    impl Radio for Theirs {
        fn capabilities(&self) -> Capabilities { unreachable!() }
        fn receive(&mut self, _: &mut [Sample]) -> Result<Received, RadioError> { unreachable!() }
        fn transmit(&mut self, _: i64, _: &[Sample]) -> Result<(), RadioError> { unreachable!() }
        fn counters(&self) -> RadioCounters { unreachable!() }
    }
    fn capabilities(this: &dyn Radio) -> Capabilities { Radio::capabilities(this) }
    fn receive(this: &mut dyn Radio, buffer: &mut [Sample]) -> Result<Received, RadioError> { Radio::receive(this, buffer) }
    fn transmit(this: &mut dyn Radio, start: i64, samples: &[Sample]) -> Result<(), RadioError> { Radio::transmit(this, start, samples) }
    fn counters(this: &dyn Radio) -> RadioCounters { Radio::counters(this) }
};

const _: () = {
    fn fields(it: RadioCounters) {
        is::<u64>(&it.overflows);
        is::<u64>(&it.underflows);
        is::<u64>(&it.late_bursts);
        is::<u64>(&it.stamp_jumps);
        is::<u64>(&it.clock_resets);
        is::<u64>(&it.reopens);
        is::<u64>(&it.capped_bursts);
    }
    implements!(RadioCounters: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    implements!(RadioError: Debug + Display + From<IqError> + Send + Sync + std::error::Error);
};

const _: () = {
    fn variants(it: Received) {
        match it {
            Received::Samples { start, len } => { is::<i64>(&start); is::<usize>(&len); }
            Received::TimeLost { uncertainty } => { is::<f64>(&uncertainty); }
            Received::Idle => {}
            Received::End => {}
            _ => {}
        }
    }
    implements!(Received: Clone + Copy + Debug + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: LinkConfig) {
        is::<[NodeId; 2]>(&it.nodes);
        is::<Option<f64>>(&it.snr_db);
        is::<Option<f64>>(&it.distance_m);
        is::<Option<f64>>(&it.loss);
    }
    fn new(nodes: [NodeId; 2]) -> LinkConfig { LinkConfig::new(nodes) }
    implements!(LinkConfig: Clone + Debug + DeserializeOwned + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: LoopbackConfig) {
        is::<PathBuf>(&it.dir);
        is::<Pace>(&it.pace);
        is::<usize>(&it.nodes);
        is::<Interval>(&it.start);
        is::<f64>(&it.clock_ppm);
        is::<Interval>(&it.lead);
        is::<u64>(&it.seed);
        is::<f64>(&it.snr_db);
        is::<f64>(&it.distance_m);
        is::<f64>(&it.loss);
        is::<Vec<LinkConfig>>(&it.links);
    }
    fn new(dir: impl Into<PathBuf>) -> LoopbackConfig { LoopbackConfig::new(dir) }
    implements!(LoopbackConfig: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Sync);
};

const _: () = {
    fn open(config: &LoopbackConfig) -> Result<Monitor, RadioError> { Monitor::open(config) }
    fn time(this: &Monitor) -> TrueTime { Monitor::time(this) }
    fn nodes(this: &mut Monitor) -> Result<usize, RadioError> { Monitor::nodes(this) }
    fn advance(this: &mut Monitor, seconds: f64, sink: impl FnMut(NodeId, Emission)) -> Result<(), RadioError> { Monitor::advance(this, seconds, sink) }
    fn true_time(this: &Monitor, id: NodeId, sample: i64, fraction: f64) -> Option<TrueTime> { Monitor::true_time(this, id, sample, fraction) }
    implements!(Monitor: Debug + Send + Sync);
};

const _: () = {
    fn variants(it: Pace) {
        match it {
            Pace::RealTime => {}
            Pace::LockStep => {}
            _ => {}
        }
    }
    implements!(Pace: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn open(config: &LoopbackConfig, id: NodeId, sample_rate: f64, frequency_hz: f64, ahead: Duration) -> Result<Port, RadioError> { Port::open(config, id, sample_rate, frequency_hz, ahead) }
    fn lead(this: &Port) -> u32 { Port::lead(this) }
    fn power_on(this: &Port) -> TrueTime { Port::power_on(this) }
    fn read(this: &mut Port, buffer: &mut [Sample]) -> Result<Option<(i64, usize)>, RadioError> { Port::read(this, buffer) }
    fn write(this: &mut Port, start: i64, samples: &[Sample]) -> Result<bool, RadioError> { Port::write(this, start, samples) }
    fn earliest(this: &mut Port) -> i64 { Port::earliest(this) }
    fn now(this: &mut Port) -> i64 { Port::now(this) }
    fn skip_to(this: &mut Port, index: i64) -> Result<(), RadioError> { Port::skip_to(this, index) }
    implements!(Port: Debug + Send + Sync);
};

const _: () = {
    fn fields(it: RecordingConfig) {
        is::<PathBuf>(&it.path);
        is::<Option<Encoding>>(&it.format);
        is::<Option<f64>>(&it.rate);
        is::<Option<f64>>(&it.frequency);
        is::<bool>(&it.swap_iq);
        is::<Option<usize>>(&it.channel);
        is::<Option<String>>(&it.recording);
        is::<bool>(&it.paced);
    }
    implements!(RecordingConfig: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Sync);
};

const _: () = {
    fn load(path: &Path) -> Result<Calibration, RadioError> { Calibration::load(path) }
    fn tx_offset(this: &Calibration, radio: &DeviceInfo) -> Option<f64> { Calibration::tx_offset(this, radio) }
    fn store(this: &mut Calibration, radio: &DeviceInfo, tx_offset: f64) -> Result<(), RadioError> { Calibration::store(this, radio, tx_offset) }
    implements!(Calibration: Debug + Send + Sync);
};

const _: () = {
    fn fields(it: DeviceInfo) {
        is::<String>(&it.driver);
        is::<String>(&it.hardware);
        is::<String>(&it.serial);
        is::<f64>(&it.sample_rate);
        is::<&'static str>(&it.format);
        is::<bool>(&it.rx_timestamps);
        is::<bool>(&it.timed_tx);
        is::<bool>(&it.full_duplex);
        is::<usize>(&it.block);
        is::<Vec<String>>(&it.clock_sources);
        is::<PathInfo>(&it.rx);
        is::<Option<PathInfo>>(&it.tx);
    }
    implements!(DeviceInfo: Clone + Debug + Default + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: PathConfig) {
        is::<Option<String>>(&it.antenna);
        is::<Option<f64>>(&it.gain);
        is::<BTreeMap<String, f64>>(&it.gains);
        is::<String>(&it.stream_args);
    }
    implements!(PathConfig: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: PathInfo) {
        is::<String>(&it.antenna);
        is::<Vec<String>>(&it.antennas);
        is::<f64>(&it.gain_db);
        is::<[f64; 2]>(&it.gain_range_db);
        is::<BTreeMap<String, [f64; 2]>>(&it.gains_db);
    }
    implements!(PathInfo: Clone + Debug + Default + Send + Serialize + Sync);
};

const _: () = {
    fn fields(it: ScheduleNeeds) {
        is::<Interval>(&it.frame);
        is::<Interval>(&it.guard);
        is::<Interval>(&it.timing_slack);
    }
    fn new(block: usize, lead: Interval, network: &NetworkConfig) -> ScheduleNeeds { ScheduleNeeds::new(block, lead, network) }
    fn check(this: &ScheduleNeeds, network: &NetworkConfig) -> Result<(), String> { ScheduleNeeds::check(this, network) }
    implements!(ScheduleNeeds: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: SoapyConfig) {
        is::<String>(&it.device);
        is::<bool>(&it.transmit);
        is::<usize>(&it.channel);
        is::<Option<String>>(&it.clock_source);
        is::<Option<f64>>(&it.bandwidth);
        is::<f64>(&it.tune_offset);
        is::<Interval>(&it.lead);
        is::<f64>(&it.backoff_db);
        is::<Option<f64>>(&it.duty_cycle);
        is::<Interval>(&it.duty_window);
        is::<Option<PathBuf>>(&it.calibration);
        is::<PathConfig>(&it.rx);
        is::<PathConfig>(&it.tx);
    }
    fn check(this: &SoapyConfig, network: &NetworkConfig) -> Result<(), (&'static str, String)> { SoapyConfig::check(this, network) }
    implements!(SoapyConfig: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
};

const _: () = { fn inspect(config: &SoapyConfig, network: &NetworkConfig) -> Result<(DeviceInfo, Box<dyn Radio>), RadioError> { lampyrd::radio::soapy::inspect(config, network) } };

const _: () = { fn list() -> Result<Vec<BTreeMap<String, String>>, RadioError> { lampyrd::radio::soapy::list() } };

const _: () = { fn open(config: &SoapyConfig, network: &NetworkConfig) -> Result<Box<dyn Radio>, RadioError> { lampyrd::radio::soapy::open(config, network) } };
