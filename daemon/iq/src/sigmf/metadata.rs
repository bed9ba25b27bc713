//! The fields of SigMF metadata that bear on reading the samples.

use std::fmt;
use std::marker::PhantomData;

use lampyr_node::config::NetworkConfig;
use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::error::Category;

use super::loose::Loose;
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

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Global {
    #[serde(rename = "core:datatype")]
    datatype: Loose,
    #[serde(rename = "core:version")]
    version: Loose,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Loose,
    #[serde(rename = "core:num_channels")]
    num_channels: Loose,
    #[serde(rename = "core:offset")]
    pub(super) offset: Loose,
    #[serde(rename = "core:trailing_bytes")]
    pub(super) trailing_bytes: Loose,
    #[serde(rename = "core:dataset")]
    pub(super) dataset: Loose,
    #[serde(rename = "core:metadata_only")]
    pub(super) metadata_only: Loose,
    #[serde(rename = "core:extensions", deserialize_with = "bounded")]
    extensions: Vec<Extension>,
    #[serde(rename = "lampyr:node")]
    pub(super) node: Loose,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Extension {
    name: Loose,
    version: Loose,
    optional: Loose,
}

/// One entry of `captures`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Segment {
    #[serde(rename = "core:sample_start")]
    pub(super) sample_start: Loose,
    #[serde(rename = "core:global_index")]
    pub(super) global_index: Loose,
    #[serde(rename = "core:header_bytes")]
    pub(super) header_bytes: Loose,
    #[serde(rename = "core:frequency")]
    pub(super) frequency: Loose,
    #[serde(rename = "core:datetime")]
    pub(super) datetime: Option<de::IgnoredAny>,
    #[serde(rename = "sdrangel:sample_rate")]
    sample_rate: Loose,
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

        /// MATLAB writes a list of one as the item alone.
        fn visit_map<A: MapAccess<'de>>(self, item: A) -> Result<Vec<T>, A::Error> {
            Ok(vec![T::deserialize(MapAccessDeserializer::new(item))?])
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

fn major(version: &Loose) -> Option<u32> {
    let mut parts = version.text()?.trim_start_matches('v').split('.');
    parts.next()?.parse().ok()
}

/// What is wrong with metadata that cannot be parsed, and where.
fn flaw(text: &str, error: &serde_json::Error, path: &str) -> Fault {
    let says = |words| error.to_string().contains(words);
    let what = match error.classify() {
        Category::Eof if text.is_empty() => "it is empty".into(),
        // In some code pages the second byte of a character is a backslash.
        Category::Eof | Category::Syntax if text.contains(char::REPLACEMENT_CHARACTER) => {
            "it is not saved as UTF-8".into()
        }
        Category::Syntax if text.starts_with("```") => "it has Markdown fences around it".into(),
        Category::Eof => "it is cut short".into(),
        Category::Data if says("limit of") => {
            format!("{path} has more entries than the limit of {MAX_CAPTURES}")
        }
        Category::Data if says("missing field") => "it has no \"global\" object".into(),
        Category::Data if says("duplicate") => "a key is given twice".into(),
        Category::Data if path == "." => "it must be one object in { }".into(),
        Category::Data => format!("{path:.100} is not the list or object that belongs there"),
        _ if says("trailing comma") => "a comma stands before a closing bracket".into(),
        _ if says("trailing") => "more text follows the closing bracket".into(),
        _ => "it is not JSON, which has straight double quotes, decimal points and no comments"
            .into(),
    };
    let (line, column) = (error.line(), error.column());
    Fault(format!(
        "the metadata is not valid SigMF at line {line}, column {column}: {what}; correct it"
    ))
}

impl Metadata {
    pub(super) fn read(source: Source, notes: &mut Vec<String>) -> Result<Self, Fault> {
        let text = super::text::read(source)?;
        let mut json = serde_json::Deserializer::from_str(&text);
        let mut metadata: Self = serde_path_to_error::deserialize(&mut json)
            .map_err(|error| flaw(&text, error.inner(), &error.path().to_string()))?;
        json.end().map_err(|error| flaw(&text, &error, "."))?;
        metadata.add_notes(notes);
        let mut extensions = metadata.global.extensions.iter();
        let Some(own) = extensions.find(|extension| extension.name.text() == Some("lampyr")) else {
            return Ok(metadata);
        };
        let network = match major(&own.version) {
            Some(..=EXTENSION_VERSION) => network(&text),
            _ => Err("a newer Lampyr wrote them"),
        };
        match network {
            Ok(network) => metadata.network = network,
            Err(why) => notes.push(format!(
                "the network settings in it are ignored ({why}); give --config"
            )),
        }
        Ok(metadata)
    }

    /// Says what in it is not used.
    fn add_notes(&self, notes: &mut Vec<String>) {
        let global = &self.global;
        if let Some(version @ 2..) = major(&global.version) {
            notes.push(format!(
                "this is SigMF {version}, which is read as if it were SigMF 1"
            ));
        }
        let required: Vec<_> = (global.extensions.iter())
            .filter(|extension| extension.optional.flag() == Some(false))
            .filter_map(|extension| extension.name.text())
            .filter(|name| *name != "lampyr")
            .take(10)
            .map(|name| format!("`{name:.40}`"))
            .collect();
        if !required.is_empty() {
            notes.push(format!(
                "it requires the SigMF extension {}, which Lampyr lacks; the samples may be misread",
                required.join(" and ")
            ));
        }
        let frequency = self.captures.first().map(|first| &first.frequency);
        for (value, key, flag) in [
            (Some(&global.sample_rate), "core:sample_rate", "--rate"),
            (frequency, "core:frequency", "--frequency"),
        ] {
            if value.is_some_and(|value| *value != Loose::Missing && value.number().is_none()) {
                notes.push(format!(
                    "its {key} is not a number, so it is not used; give {flag}"
                ));
            }
        }
    }

    pub(super) fn network(&self) -> Option<NetworkConfig> {
        self.network.clone()
    }

    pub(super) fn encoding(&self) -> Result<Encoding, Fault> {
        let Some(datatype) = self.global.datatype.text() else {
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
        match (&self.global.num_channels, self.global.num_channels.count()) {
            (Loose::Missing, _) => Ok(1),
            (_, Some(count @ 1..=MAX_CHANNELS)) => Ok(count as usize),
            _ => refuse!("core:num_channels must be a whole number from 1 to {MAX_CHANNELS}"),
        }
    }

    /// The stated sample rate. Unless it is `overridden`, all captures must share it.
    pub(super) fn rate(&self, overridden: bool) -> Result<Option<f64>, Fault> {
        let mut rates = self
            .captures
            .iter()
            .filter_map(|segment| stated(segment.sample_rate.number()?));
        let rate = (rates.next().or(self.global.sample_rate.number())).and_then(stated);
        if !overridden && rates.any(|other| Some(other) != rate) {
            refuse!(
                "its captures have different sample rates; split it, or give the one you want with --rate"
            );
        }
        Ok(rate)
    }
}

fn network(text: &str) -> Result<Option<NetworkConfig>, &'static str> {
    let part: NetworkPart = serde_json::from_str(text)
        .map_err(|_| "they hold a key or a value that this release does not know")?;
    Ok(part.global.network)
}
