//! Values that several settings share.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use lampyr_mac::{Airtime, Config};
use serde::de::{self, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::units::Unit;

const DEFAULT_SAMPLE_RATE: f64 = 2e6;

/// The protocol's own defaults, so that they are stated once.
pub(super) fn protocol_defaults() -> Config {
    Config::new(0, DEFAULT_SAMPLE_RATE, Airtime::new(0, 0, 0.0))
}

/// A length of time, written with its unit: `"100ms"`, `"1.5s"`, `"2min"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Interval(pub Duration);

impl Interval {
    const EXPECTED: &str = r#"a time with its unit, in quotes, such as "50us", "100ms" or "2s""#;

    /// The length in seconds.
    pub fn seconds(self) -> f64 {
        self.0.as_secs_f64()
    }
}

impl FromStr for Interval {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // humantime would read "100M" as months, and "1 5ms" as 15 ms.
        let digit = |c: char| c.is_ascii_digit();
        let words: Vec<&str> = text.split_whitespace().collect();
        let split =
            (words.array_windows()).any(|[a, b]| a.ends_with(digit) && b.starts_with(digit));
        // It wants a digit on both sides of a point, no exponent, and units in small letters.
        let spelt_out = text.trim().replace('μ', "µ");
        let spelt_out = match spelt_out.strip_prefix('.') {
            Some(fraction) => format!("0.{fraction}"),
            None => spelt_out,
        };
        let in_words = humantime::parse_duration(&spelt_out).ok();
        let as_number = || {
            let has_unit = text.trim_end().ends_with(char::is_alphabetic);
            let seconds = Unit::Time(0).parse(text).filter(|_| has_unit)?;
            Duration::try_from_secs_f64(seconds).ok()
        };
        (in_words.filter(|_| !split && !text.contains('M')))
            .or_else(as_number)
            .map(Self)
            .ok_or_else(|| format!("\"{text:.60}\" is not {}", Self::EXPECTED))
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.0).fmt(f)
    }
}

impl Serialize for Interval {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Interval {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text;
        impl Visitor<'_> for Text {
            type Value = Interval;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(Interval::EXPECTED)
            }

            /// No time is the same in every unit.
            fn visit_i64<E: de::Error>(self, number: i64) -> Result<Interval, E> {
                match number {
                    0 => Ok(Interval::default()),
                    _ => Err(E::invalid_type(Unexpected::Signed(number), &self)),
                }
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Interval, E> {
                text.parse().map_err(E::custom)
            }
        }
        deserializer.deserialize_str(Text)
    }
}

/// A node's weight in the division of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    /// This weight, at least 1.
    Fixed(u16),
    /// A weight that follows the backlog.
    Auto,
}

impl Demand {
    const EXPECTED: &str = r#"a whole number from 1 to 65535, or "auto""#;
}

impl Default for Demand {
    fn default() -> Self {
        Self::Fixed(protocol_defaults().demand)
    }
}

impl FromStr for Demand {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(weight @ 1..) => Ok(Self::Fixed(weight)),
            _ if text == "auto" => Ok(Self::Auto),
            _ => Err(format!("{text:?} is not {}", Self::EXPECTED)),
        }
    }
}

impl fmt::Display for Demand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(weight) => weight.fmt(f),
            Self::Auto => f.pad("auto"),
        }
    }
}

impl Serialize for Demand {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Fixed(weight) => serializer.serialize_u16(*weight),
            Self::Auto => serializer.serialize_str("auto"),
        }
    }
}

impl<'de> Deserialize<'de> for Demand {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NumberOrAuto;
        impl Visitor<'_> for NumberOrAuto {
            type Value = Demand;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(Demand::EXPECTED)
            }

            fn visit_i64<E: de::Error>(self, number: i64) -> Result<Demand, E> {
                match u16::try_from(number) {
                    Ok(weight @ 1..) => Ok(Demand::Fixed(weight)),
                    _ => Err(E::invalid_value(Unexpected::Signed(number), &self)),
                }
            }

            fn visit_u64<E: de::Error>(self, number: u64) -> Result<Demand, E> {
                self.visit_i64(i64::try_from(number).unwrap_or(i64::MAX))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Demand, E> {
                text.parse().map_err(E::custom)
            }
        }
        deserializer.deserialize_any(NumberOrAuto)
    }
}

/// The test traffic that a node makes up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Traffic {
    /// None.
    None,
    /// As much as its slot will carry.
    Saturate,
}
