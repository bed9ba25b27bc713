//! Hands a file's values to serde, and words what does not fit as a person would.
//!
//! Wherever a number is wanted, text with a unit will do. The key's name says which unit.

use std::cell::Cell;
use std::fmt;
use std::slice;

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Expected, Unexpected, Visitor};

use super::tree::{Entry, Node, Origin, Value};
use crate::units::Unit;

/// What all lists together may take once read. An entry of three bytes can stand for hundreds.
const MAX_LIST_BYTES: usize = 320 << 20;

/// The whole numbers up to this have a float each.
const EXACT: f64 = (1_u64 << 53) as f64;

/// A value that does not fit its key.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub(super) struct Misfit {
    /// The path to the value, with a leading dot.
    pub(super) key: String,
    pub(super) at: Option<usize>,
    pub(super) reason: String,
}

pub(super) fn read<T: DeserializeOwned>(root: &Node) -> Result<T, Misfit> {
    T::deserialize(Typed {
        node: root,
        unit: Unit::Plain,
        list_bytes: &Cell::new(0),
    })
}

impl Misfit {
    fn new(reason: String) -> Self {
        let (key, at) = (String::new(), None);
        Self { key, at, reason }
    }

    fn within(mut self, part: fmt::Arguments, node: &Node) -> Self {
        self.key.insert_str(0, &part.to_string());
        self.at.get_or_insert(node.at);
        self
    }
}

fn one_of(names: &[&str]) -> String {
    match names {
        [] => "none".into(),
        [only] => format!("`{only}`"),
        [first, second] => format!("`{first}` or `{second}`"),
        _ => format!("one of `{}`", names.join("`, `")),
    }
}

impl de::Error for Misfit {
    fn custom<T: fmt::Display>(reason: T) -> Self {
        let reason = reason.to_string();
        Self::new(match reason.starts_with("data did not match") {
            true => "is in none of the forms that this key takes".into(),
            false => reason,
        })
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Bool(value) => value.to_string(),
            Unexpected::Unsigned(value) => value.to_string(),
            Unexpected::Signed(value) => value.to_string(),
            Unexpected::Float(value) => format!("{value:?}"),
            Unexpected::Str(text) => format!("the text \"{text:.60}\""),
            Unexpected::Seq => "a list".into(),
            Unexpected::Map => "a table".into(),
            Unexpected::Other(what) => what.into(),
            _ => "something else".into(),
        };
        let expected = expected.to_string();
        let expected = match expected.split(' ').collect::<Vec<_>>()[..] {
            ["a", "nonzero", _] => "a whole number, 1 or more",
            ["f32" | "f64"] => "a number",
            ["struct", ..] | [.., "enum", _] => "a table",
            _ => &expected,
        };
        Self::new(format!("found {found}, expected {expected}"))
    }

    fn invalid_value(found: Unexpected, expected: &dyn Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn invalid_length(len: usize, expected: &dyn Expected) -> Self {
        Self::invalid_type(Unexpected::Other(&format!("a list of {len}")), expected)
    }

    fn unknown_variant(found: &str, names: &'static [&'static str]) -> Self {
        let names = one_of(names);
        Self::new(format!("unknown value `{found:.60}`, expected {names}"))
    }

    fn unknown_field(found: &str, names: &'static [&'static str]) -> Self {
        let names = one_of(names);
        Self::new(format!("unknown key `{found:.60}`, expected {names}"))
    }

    fn missing_field(name: &'static str) -> Self {
        Self::new(format!("missing key `{name}`"))
    }

    fn duplicate_field(name: &'static str) -> Self {
        Self::new(format!("`{name}` is given twice; keep one"))
    }
}

#[derive(Clone, Copy)]
struct Typed<'a> {
    node: &'a Node<'a>,
    unit: Unit,
    list_bytes: &'a Cell<usize>,
}

impl Typed<'_> {
    fn misfit(self, expected: &str) -> Misfit {
        let found = match &self.node.value {
            Value::Text(text) => Unexpected::Str(text),
            Value::Integer(value) => Unexpected::Signed(*value),
            Value::Unsigned(value) => Unexpected::Unsigned(*value),
            Value::Float(value) => Unexpected::Float(*value),
            Value::Boolean(value) => Unexpected::Bool(*value),
            Value::Date(_) => Unexpected::Other("a date"),
            Value::List(_, Origin::Header) => Unexpected::Other("[[double brackets]]"),
            Value::List(..) => Unexpected::Seq,
            Value::Table(..) => Unexpected::Map,
        };
        de::Error::invalid_type(found, &expected)
    }

    fn number(self) -> Result<f64, Misfit> {
        let number = match &self.node.value {
            Value::Integer(value) => Some(*value as f64),
            Value::Unsigned(value) => Some(*value as f64),
            Value::Float(value) => Some(*value),
            Value::Text(text) => self.unit.parse(text),
            _ => None,
        };
        number.ok_or_else(|| self.misfit(self.unit.expected()))
    }

    fn whole<T: TryFrom<i128>>(self, expected: &str) -> Result<T, Misfit> {
        let whole = match self.node.value {
            Value::Integer(value) => Some(value.into()),
            Value::Unsigned(value) => Some(value.into()),
            Value::Text(_) if self.unit == Unit::Plain => {
                return Err(self.misfit(&format!("{expected}, without quotes")));
            }
            _ => (self.number().ok())
                .filter(|value| value.fract() == 0.0 && value.abs() <= EXACT)
                .map(|value| value as i128),
        };
        (whole.and_then(|whole| whole.try_into().ok())).ok_or_else(|| self.misfit(expected))
    }
}

macro_rules! whole_numbers {
    ($($method:ident $visit:ident $expected:literal,)+) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
            visitor.$visit(self.whole($expected)?)
        }
    )+};
}

impl<'de> de::Deserializer<'de> for Typed<'_> {
    type Error = Misfit;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Text(text) | Value::Date(text) => visitor.visit_str(text),
            Value::Integer(value) => visitor.visit_i64(*value),
            Value::Unsigned(value) => visitor.visit_u64(*value),
            Value::Float(value) => visitor.visit_f64(*value),
            Value::Boolean(value) => visitor.visit_bool(*value),
            Value::List(items, _) => visitor.visit_seq(Items {
                list: self,
                items,
                next: 0,
            }),
            Value::Table(entries, _) => visitor.visit_map(Entries::new(self, entries)),
        }
    }

    whole_numbers! {
        deserialize_u8 visit_u8 "a whole number from 0 to 255",
        deserialize_u16 visit_u16 "a whole number from 0 to 65535",
        deserialize_u32 visit_u32 "a whole number from 0 to 4294967295",
        deserialize_u64 visit_u64 "a whole number, 0 or more",
        deserialize_u128 visit_u128 "a whole number, 0 or more",
        deserialize_i8 visit_i8 "a whole number from -128 to 127",
        deserialize_i16 visit_i16 "a whole number from -32768 to 32767",
        deserialize_i32 visit_i32 "a whole number from -2147483648 to 2147483647",
        deserialize_i64 visit_i64 "a whole number",
        deserialize_i128 visit_i128 "a whole number",
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        visitor.visit_f64(self.number()?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match self.node.value {
            Value::Boolean(value) => visitor.visit_bool(value),
            _ => Err(self.misfit("true or false, without quotes")),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Text(text) => visitor.visit_str(text),
            _ => Err(self.misfit("text in quotes")),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Misfit> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match self.node.value {
            Value::List(..) => self.deserialize_any(visitor),
            _ => Err(self.misfit("a list, or [[double brackets]] on a repeated table")),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        len: usize,
        visitor: V,
    ) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::List(items, _) if items.len() == len => self.deserialize_any(visitor),
            Value::List(items, _) => Err(Misfit::new(format!(
                "needs {len} values, not {}",
                items.len()
            ))),
            _ => Err(self.misfit(&format!("a list of {len} values"))),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match self.node.value {
            Value::Table(..) => self.deserialize_any(visitor),
            _ => Err(self.misfit("a table")),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Misfit> {
        match self.node.value {
            // A table's values may be listed in order, without their keys.
            Value::List(_, Origin::Inline) => self.deserialize_any(visitor),
            _ => self.deserialize_map(visitor),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Text(text) => visitor.visit_enum(StrDeserializer::new(text)),
            Value::Table(entries, _) if entries.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(Entries::new(self, entries)))
            }
            _ => Err(self.misfit(&format!("{}, in quotes", one_of(names)))),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        char str bytes byte_buf unit unit_struct tuple_struct identifier
    }
}

struct Items<'a> {
    list: Typed<'a>,
    items: &'a [Node<'a>],
    next: usize,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Misfit;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Misfit> {
        let (index, used) = (self.next, self.list.list_bytes);
        let Some(node) = self.items.get(index) else {
            return Ok(None);
        };
        if index == 0 {
            used.set(used.get() + self.items.len() * size_of::<S::Value>());
            if used.get() > MAX_LIST_BYTES {
                let reason = format!("{} entries are too many; give fewer", self.items.len());
                return Err(Misfit::new(reason));
            }
        }
        self.next += 1;
        let item = seed.deserialize(Typed { node, ..self.list });
        (item.map(Some)).map_err(|misfit| misfit.within(format_args!("[{index}]"), node))
    }
}

struct Entries<'a> {
    table: Typed<'a>,
    entries: slice::Iter<'a, Entry<'a>>,
    current: Option<&'a Entry<'a>>,
}

impl<'a> Entries<'a> {
    fn new(table: Typed<'a>, entries: &'a [Entry<'a>]) -> Self {
        Self {
            table,
            entries: entries.iter(),
            current: None,
        }
    }
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Misfit;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Misfit> {
        self.current = self.entries.next();
        let Some((key, node)) = self.current else {
            return Ok(None);
        };
        let name = seed.deserialize(StrDeserializer::<Misfit>::new(key));
        (name.map(Some)).map_err(|misfit| misfit.within(format_args!(".{key:.60}"), node))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Misfit> {
        let (key, node) = self.current.ok_or(Misfit::new("has no value".into()))?;
        // The keys of a table such as `gains` are names, and share its unit.
        let unit = Unit::of_key(key).unwrap_or(self.table.unit);
        let value = seed.deserialize(Typed {
            node,
            unit,
            ..self.table
        });
        value.map_err(|misfit| misfit.within(format_args!(".{key:.60}"), node))
    }
}
