//! A value of the metadata, as writers and editors really leave it.

use std::fmt;

use lampyr_node::units::parse_si;
use serde::Deserialize;
use serde::de::{Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

/// Any JSON value, of which only what the reader can use is kept. It never fails to parse.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Loose {
    /// Left out, `null` or `NaN`.
    #[default]
    Missing,
    Whole(u64),
    Number(f64),
    Flag(bool),
    Text(Box<str>),
    Other,
}

impl Loose {
    /// A number, which may stand in quotes with its unit.
    pub(super) fn number(&self) -> Option<f64> {
        match self {
            Self::Whole(number) => Some(*number as f64),
            Self::Number(number) => Some(*number),
            Self::Text(text) => parse_si(text).ok().or(text.trim().parse().ok()),
            _ => None,
        }
    }

    /// A whole number from 0 up, which some writers spell `500.0` or `1e6`.
    pub(super) fn count(&self) -> Option<u64> {
        match self {
            Self::Whole(count) => Some(*count),
            _ => (self.number())
                .filter(|x| x.fract() == 0.0 && (0.0..9e15).contains(x))
                .map(|x| x as u64),
        }
    }

    pub(super) fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text.trim()).filter(|text| !text.is_empty()),
            _ => None,
        }
    }

    pub(super) fn flag(&self) -> Option<bool> {
        match self {
            Self::Flag(flag) => Some(*flag),
            _ => self.text()?.to_lowercase().parse().ok(),
        }
    }
}

impl<'de> Deserialize<'de> for Loose {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Any)
    }
}

struct Any;

impl<'de> Visitor<'de> for Any {
    type Value = Loose;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Loose, E> {
        Ok(Loose::Missing)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Loose, E> {
        Ok(Loose::Flag(flag))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Loose, E> {
        Ok(Loose::Whole(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Loose, E> {
        Ok(Loose::Number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Loose, E> {
        Ok(Loose::Number(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Loose, E> {
        Ok(match text.trim() {
            "" => Loose::Missing,
            _ => Loose::Text(text.into()),
        })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Loose, A::Error> {
        IgnoredAny.visit_seq(items).map(|_| Loose::Other)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Loose, A::Error> {
        IgnoredAny.visit_map(entries).map(|_| Loose::Other)
    }
}
