//! `lampyrd::iq` as released in 0.1.0.

use lampyr_dsp::Sample;
use lampyrd::config::NetworkConfig;
use lampyrd::iq::{Encoding, Info, IqError, Options, Reader};
use lampyrd::radio::RadioError;
use serde::de::DeserializeOwned;
use std::fmt::{Debug, Display};
use std::path::Path;
use std::str::FromStr;
use super::is;

const _: () = {
    implements!(Encoding: Clone + Copy + Debug + DeserializeOwned + Display + Eq + FromStr<Err = String> + PartialEq + Send + Sync + TryFrom<String, Error = String>);
};

const _: () = {
    fn fields(it: Info) {
        is::<&'static str>(&it.container);
        is::<Encoding>(&it.encoding);
        is::<Option<f64>>(&it.rate);
        is::<Option<f64>>(&it.frequency);
        is::<Option<NetworkConfig>>(&it.network);
        is::<Option<u16>>(&it.node);
    }
    implements!(Info: Clone + Debug + Display + Send + Sync);
};

const _: () = {
    implements!(RadioError: From<IqError>);
    implements!(IqError: Debug + Display + Send + Sync + std::error::Error);
};

const _: () = {
    fn fields(it: Options) {
        is::<Option<Encoding>>(&it.format);
        is::<Option<f64>>(&it.rate);
        is::<Option<f64>>(&it.frequency);
        is::<bool>(&it.swap_iq);
        is::<Option<usize>>(&it.channel);
        is::<Option<String>>(&it.recording);
    }
    implements!(Options: Clone + Debug + Default + PartialEq + Send + Sync);
};

const _: () = {
    fn open(path: &Path, options: &Options) -> Result<Reader, IqError> { Reader::open(path, options) }
    fn info(this: &Reader) -> &Info { Reader::info(this) }
    fn name(this: &Reader) -> &Path { Reader::name(this) }
    fn tune(this: &mut Reader, rate: f64, frequency: Option<f64>) -> Result<(), IqError> { Reader::tune(this, rate, frequency) }
    fn take_notes(this: &mut Reader) -> Vec<String> { Reader::take_notes(this) }
    fn progress(this: &Reader) -> (u64, Option<u64>) { Reader::progress(this) }
    fn read(this: &mut Reader, samples: &mut Vec<Sample>) -> Result<Option<i64>, IqError> { Reader::read(this, samples) }
    implements!(Reader: Send);
};

const _: () = { fn format_si(value: f64, unit: &str) -> String { lampyrd::iq::format_si(value, unit) } };

const _: () = { fn parse_si(text: &str) -> Result<f64, String> { lampyrd::iq::parse_si(text) } };
