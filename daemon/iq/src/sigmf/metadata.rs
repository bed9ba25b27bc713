//! The fields of SigMF metadata that bear on reading the samples.

use std::fmt;
use std::marker::PhantomData;

use lampyr_node::config::NetworkConfig;
use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};

use crate::capture::stated;
use crate::encoding::Encoding;
use crate::error::{Fault, refuse};
use crate::limits::{EXTENSION_VERSION, MAX_CAPTURES};
use crate::source::Source;

const MAX_CHANNELS: u64 = 256;

#[derive(Deserialize)]
pub(super) struct Metadata {
    pub(super) global: Global,
    #[serde(default, deserialize_with = "bounded")]
    pub(super) captures: Vec<Segment>,
    #[serde(skip)]
    network: Option<NetworkConfig>,
}

#[derive(Deserialize)]
pub(super) struct Global {
    #[serde(rename = "core:datatype")]
    datatype: Option<String>,
    #[serde(rename = "core:version")]
    version: Option<String>,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels")]
    num_channels: Option<Count>,
    #[serde(rename = "core:offset")]
    pub(super) offset: Option<Count>,
    #[serde(rename = "core:trailing_bytes")]
    pub(super) trailing_bytes: Option<Count>,
    #[serde(rename = "core:dataset")]
    pub(super) dataset: Option<String>,
    #[serde(rename = "core:metadata_only")]
    pub(super) metadata_only: Option<bool>,
    #[serde(rename = "core:extensions", default, deserialize_with = "bounded")]
    extensions: Vec<Extension>,
    #[serde(rename = "lampyr:node")]
    pub(super) node: Option<u16>,
}

#[derive(Deserialize)]
struct Extension {
    name: Option<String>,
    version: Option<String>,
}

/// One entry of `captures`.
#[derive(Clone, Copy, Default, Deserialize)]
pub(super) struct Segment {
    #[serde(rename = "core:sample_start")]
    pub(super) sample_start: Option<Count>,
    #[serde(rename = "core:global_index")]
    pub(super) global_index: Option<Count>,
    #[serde(rename = "core:header_bytes")]
    pub(super) header_bytes: Option<Count>,
    #[serde(rename = "core:frequency")]
    pub(super) frequency: Option<f64>,
    #[serde(rename = "core:datetime")]
    pub(super) datetime: Option<de::IgnoredAny>,
    #[serde(rename = "sdrangel:sample_rate")]
    sample_rate: Option<f64>,
}

/// A whole number, which some writers spell `500.0` or `1e6`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "serde_json::Number")]
pub(super) struct Count(pub(super) u64);

impl TryFrom<serde_json::Number> for Count {
    type Error = String;

    fn try_from(number: serde_json::Number) -> Result<Self, String> {
        let whole = number
            .as_f64()
            .filter(|x| x.fract() == 0.0 && (0.0..9e15).contains(x));
        let count = number.as_u64().or(whole.map(|x| x as u64));
        count
            .map(Self)
            .ok_or_else(|| format!("{number} is not a whole number from 0 up"))
    }
}

/// Read apart from the rest, so that settings from a newer version do not hide the samples.
#[derive(Deserialize)]
struct NetworkPart {
    global: NetworkGlobal,
}

#[derive(Deserialize)]
struct NetworkGlobal {
    #[serde(rename = "lampyr:network")]
    network: Option<NetworkConfig>,
}

/// Reads a list of at most `MAX_CAPTURES` items.
fn bounded<'de, D: Deserializer<'de>, T: Deserialize<'de>>(input: D) -> Result<Vec<T>, D::Error> {
    struct List<T>(PhantomData<T>);
    impl<'de, T: Deserialize<'de>> Visitor<'de> for List<T> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a list")
        }

        fn visit_unit<E>(self) -> Result<Vec<T>, E> {
            Ok(Vec::new())
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<T>, A::Error> {
            let mut list = Vec::new();
            while let Some(item) = items.next_element()? {
                if list.len() == MAX_CAPTURES {
                    return Err(de::Error::custom(format!(
                        "more entries than the limit of {MAX_CAPTURES}"
                    )));
                }
                list.push(item);
            }
            Ok(list)
        }
    }
    input.deserialize_any(List(PhantomData))
}

fn major(version: Option<&String>) -> Option<u32> {
    version?
        .trim_start_matches('v')
        .split('.')
        .next()?
        .parse()
        .ok()
}

impl Metadata {
    pub(super) fn read(source: Source, notes: &mut Vec<String>) -> Result<Self, Fault> {
        let text = super::text::read(source)?;
        let mut json = serde_json::Deserializer::from_str(&text);
        let mut metadata: Self = match serde_path_to_error::deserialize(&mut json) {
            Ok(metadata) => metadata,
            Err(error) => refuse!(
                "the metadata is not valid SigMF; correct it: {:.300}",
                error.to_string()
            ),
        };
        if let Err(error) = json.end() {
            refuse!("the metadata is not valid SigMF; correct it: {error}");
        }
        if let Some(version @ 2..) = major(metadata.global.version.as_ref()) {
            notes.push(format!(
                "this is SigMF {version}, which is read as if it were SigMF 1"
            ));
        }
        let mut extensions = metadata.global.extensions.iter();
        let Some(own) = extensions.find(|extension| extension.name.as_deref() == Some("lampyr"))
        else {
            return Ok(metadata);
        };
        let network = match major(own.version.as_ref()) {
            Some(..=EXTENSION_VERSION) => network(&text),
            _ => Err("a newer Lampyr wrote them".into()),
        };
        match network {
            Ok(network) => metadata.network = network,
            Err(why) => notes.push(format!(
                "the network settings in it are ignored ({why:.200}); give --config"
            )),
        }
        Ok(metadata)
    }

    pub(super) fn network(&self) -> Option<NetworkConfig> {
        self.network.clone()
    }

    pub(super) fn encoding(&self) -> Result<Encoding, Fault> {
        let Some(datatype) = &self.global.datatype else {
            refuse!("the metadata has no core:datatype; give the sample type with --format");
        };
        match datatype.parse() {
            Ok(encoding) => Ok(encoding),
            Err(_) if datatype.starts_with('r') => {
                refuse!(
                    "core:datatype {datatype:.20?} is real-valued, not IQ; if it does hold I and Q, give --format"
                )
            }
            Err(_) => refuse!(
                "core:datatype {datatype:.20?} is unknown; give the sample type with --format"
            ),
        }
    }

    pub(super) fn channels(&self) -> Result<usize, Fault> {
        match self.global.num_channels.map_or(1, |count| count.0) {
            count @ 1..=MAX_CHANNELS => Ok(count as usize),
            count => refuse!("core:num_channels is {count}, but must be from 1 to {MAX_CHANNELS}"),
        }
    }

    /// The stated sample rate. Unless it is `overridden`, all captures must share it.
    pub(super) fn rate(&self, overridden: bool) -> Result<Option<f64>, Fault> {
        let mut rates = self
            .captures
            .iter()
            .filter_map(|segment| segment.sample_rate);
        let rate = rates.next().or(self.global.sample_rate).and_then(stated);
        if !overridden && rates.any(|other| Some(other) != rate) {
            refuse!(
                "its captures have different sample rates; split it, or give the one you want with --rate"
            );
        }
        Ok(rate)
    }
}

fn network(text: &str) -> Result<Option<NetworkConfig>, String> {
    let part: NetworkPart = serde_json::from_str(text).map_err(|error| error.to_string())?;
    Ok(part.global.network)
}
