//! A gain as a file writes it: decibels, or "auto".

use std::fmt;

use lampyr_node::units::parse_db;
use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Gain {
    Fixed(f64),
    Auto,
}

impl Gain {
    pub(super) fn decibels(self) -> Option<f64> {
        match self {
            Self::Fixed(db) => Some(db),
            Self::Auto => None,
        }
    }
}

impl Serialize for Gain {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Fixed(db) => serializer.serialize_f64(db),
            Self::Auto => serializer.serialize_str("auto"),
        }
    }
}

impl<'de> Deserialize<'de> for Gain {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(GainVisitor)
    }
}

struct GainVisitor;

impl Visitor<'_> for GainVisitor {
    type Value = Gain;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a gain in decibels, or \"auto\"")
    }

    fn visit_f64<E: Error>(self, db: f64) -> Result<Gain, E> {
        Ok(Gain::Fixed(db))
    }

    fn visit_i64<E: Error>(self, db: i64) -> Result<Gain, E> {
        Ok(Gain::Fixed(db as f64))
    }

    fn visit_u64<E: Error>(self, db: u64) -> Result<Gain, E> {
        Ok(Gain::Fixed(db as f64))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Gain, E> {
        if text.eq_ignore_ascii_case("auto") {
            return Ok(Gain::Auto);
        }
        let unknown = |_| E::invalid_value(serde::de::Unexpected::Str(text), &self);
        parse_db(text).map(Gain::Fixed).map_err(unknown)
    }
}
