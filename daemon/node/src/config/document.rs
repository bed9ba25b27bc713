//! The TOML reader. Its errors give the file, the line, the key and what is allowed.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use super::NetworkConfig;

/// Room for a scenario of some ten thousand nodes; a capture given by mistake is refused at once.
const MAX_BYTES: u64 = 16 << 20;

/// The longest line that an error quotes whole.
const MAX_QUOTED: usize = 100;

/// Serde's names for types, and what a person would call them.
const TYPE_NAMES: [(&str, &str); 9] = [
    ("u8", "a whole number from 0 to 255"),
    ("u16", "a whole number from 0 to 65535"),
    ("u32", "a whole number from 0 to 4294967295"),
    ("u64", "a whole number, 0 or more"),
    ("usize", "a whole number, 0 or more"),
    ("i64", "a whole number"),
    ("f32", "a number, without quotes"),
    ("f64", "a number, without quotes"),
    ("a boolean", "true or false, without quotes"),
];

/// The text of a TOML file, kept so that later checks can point into it.
#[derive(Clone, Debug)]
pub struct Document {
    path: PathBuf,
    text: String,
}

/// A fault in a configuration file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    path: PathBuf,
    /// The line's number and text.
    line: Option<(usize, String)>,
    key: String,
    reason: String,
}

impl Document {
    /// Reads a file in UTF-8, or in UTF-16 with a byte-order mark.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let refuse = |reason| Self::from_text(path, "").error_at(None, "", reason);
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| refuse(format!("cannot read it: {error}")))?;
        if bytes.len() as u64 > MAX_BYTES {
            let limit = MAX_BYTES >> 20;
            return Err(refuse(format!("over {limit} MB; is it a TOML file?")));
        }
        Ok(Self::from_text(path, &decode(&bytes).map_err(refuse)?))
    }

    /// A document that errors will call `name`.
    pub fn from_text(name: impl AsRef<Path>, text: &str) -> Self {
        Self {
            path: name.as_ref().to_owned(),
            text: text.trim_start_matches('\u{feff}').replace("\r\n", "\n"),
        }
    }

    /// The file's name.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Parses the whole document.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        self.deserialize(self.table()?)
    }

    /// Parses and checks the keys of [`NetworkConfig`], and parses all the others as a `T`.
    pub fn parse_with_network<T: DeserializeOwned>(&self) -> Result<(NetworkConfig, T), FileError> {
        let table = self.table()?;
        let span = table.span();
        let (network, rest): (DeTable, DeTable) = table
            .into_inner()
            .into_iter()
            .partition(|(key, _)| NetworkConfig::KEYS.contains(&key.get_ref().as_ref()));
        let network: NetworkConfig = self.deserialize(Spanned::new(span.clone(), network))?;
        network
            .check()
            .map_err(|(key, reason)| self.error(key, reason))?;
        let rest = self
            .deserialize(Spanned::new(span, rest))
            .map_err(|mut error| {
                if error.reason.starts_with("unknown key") && !error.key.contains('.') {
                    error.reason += &format!(", `{}`", NetworkConfig::KEYS.join("`, `"));
                } else if error.reason.starts_with("unknown key") {
                    error.reason += "; a key of the whole file must stand above the first [table]";
                }
                error
            })?;
        Ok((network, rest))
    }

    /// An error in the value of `key`, a path such as `sync.alpha` or `node[2].id` (from 0).
    ///
    /// If the file leaves the key out, the error points to the table that would hold it.
    pub fn error(&self, key: &str, reason: impl fmt::Display) -> FileError {
        self.error_at(self.locate(key), key, reason.to_string())
    }

    /// The keys whose values differ in `other`, as paths.
    pub fn changed_keys(&self, other: &Self) -> Vec<String> {
        let [old, new] = [self, other].map(|document| document.parse().unwrap_or_default());
        let mut keys = Vec::new();
        differences("", &old, &new, &mut keys);
        keys
    }

    fn table(&self) -> Result<Spanned<DeTable<'_>>, FileError> {
        DeTable::parse(&self.text).map_err(|error| {
            let mut error = self.error_at(error.span(), "", error.message().trim().to_owned());
            if let Some((_, line)) = &error.line {
                error.reason += &syntax_hint(line);
                if let Some((key, _)) = line.split_once('=') {
                    error.key = key.trim().to_owned();
                }
            }
            error
        })
    }

    fn deserialize<T: DeserializeOwned>(&self, table: Spanned<DeTable>) -> Result<T, FileError> {
        T::deserialize(Deserializer::from(table)).map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &toml::de::Error) -> FileError {
        let key = error.span().and_then(|span| {
            let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
            path_to(&root, &span)
        });
        let reason = reword(error.message());
        match key {
            Some(key) => self.error_at(error.span(), &key[1..], reason),
            None => self.error_at(None, "", reason),
        }
    }

    fn locate(&self, key: &str) -> Option<Range<usize>> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let (mut value, mut span) = (&root, None);
        for part in key.split(['.', '[']) {
            let inner = match part.strip_suffix(']').and_then(|i| i.parse::<usize>().ok()) {
                Some(index) => value.get(index),
                None => value.get(part),
            };
            let Some(inner) = inner else { break };
            (value, span) = (inner.get_ref(), Some(inner.span()));
        }
        span
    }

    fn error_at(&self, span: Option<Range<usize>>, key: &str, reason: String) -> FileError {
        let line = span.map(|span| {
            let before = self.text.bytes().take(span.start);
            let index = before.filter(|&byte| byte == b'\n').count();
            let text = self.text.split('\n').nth(index).unwrap_or_default();
            (index + 1, text.trim().chars().take(MAX_QUOTED).collect())
        });
        FileError {
            path: self.path.clone(),
            line,
            key: key.to_owned(),
            reason,
        }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some((number, _)) = self.line {
            write!(f, ":{number}")?;
        }
        if !self.key.is_empty() {
            write!(f, ": `{}`", printable(&self.key))?;
        }
        write!(f, ": {}", printable(&self.reason))?;
        match &self.line {
            Some((number, text)) if !text.is_empty() => {
                write!(f, "\n  line {number}: {}", printable(text))
            }
            _ => Ok(()),
        }
    }
}

/// The path, with a leading dot, of the innermost key or value that lies at `span`.
fn path_to(value: &DeValue, span: &Range<usize>) -> Option<String> {
    let below = |inner: &Spanned<DeValue>| {
        path_to(inner.get_ref(), span).or_else(|| (inner.span() == *span).then(String::new))
    };
    match value {
        DeValue::Table(table) => table.iter().find_map(|(key, inner)| {
            let rest = below(inner).or_else(|| (key.span() == *span).then(String::new))?;
            Some(format!(".{}{rest}", key.get_ref()))
        }),
        DeValue::Array(items) => (items.iter().enumerate())
            .find_map(|(index, inner)| Some(format!("[{index}]{}", below(inner)?))),
        _ => None,
    }
}

fn differences(prefix: &str, old: &toml::Table, new: &toml::Table, keys: &mut Vec<String>) {
    let added = new.keys().filter(|key| !old.contains_key(*key));
    for key in old.keys().chain(added) {
        let path = format!("{prefix}{key}");
        let (before, after, empty) = (old.get(key), new.get(key), toml::Table::new());
        let tables = [before, after].map(|value| value.map_or(Some(&empty), toml::Value::as_table));
        match tables {
            _ if before == after => {}
            [Some(old), Some(new)] if old != new => differences(&(path + "."), old, new, keys),
            _ => keys.push(path),
        }
    }
}

/// Keeps a file's control characters away from the terminal.
fn printable(text: &str) -> String {
    text.replace('\t', " ")
        .replace(char::is_control, "\u{fffd}")
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |body: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = body.as_chunks();
        char::decode_utf16(pairs.iter().copied().map(unit))
            .collect::<Result<String, _>>()
            .ok()
            .filter(|text| odd.is_empty() && !text.contains('\0'))
            .ok_or_else(|| "not UTF-8 or UTF-16 text; save it as UTF-8".to_owned())
    };
    match bytes {
        [0xff, 0xfe, body @ ..] => utf16(body, u16::from_le_bytes),
        [0xfe, 0xff, body @ ..] => utf16(body, u16::from_be_bytes),
        _ if bytes.contains(&0) => {
            Err("not UTF-8 text; if it is a TOML file, save it as UTF-8".into())
        }
        _ => str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
            let line = bytes[..error.valid_up_to()].split(|&b| b == b'\n').count();
            format!("line {line} is not UTF-8 text; save the file as UTF-8")
        }),
    }
}

/// Names the usual causes of a syntax error that the eye misses.
fn syntax_hint(line: &str) -> String {
    let code = line.split('#').next().unwrap_or_default();
    let decimal_comma = !code.contains(['[', '{', '"'])
        && (code.as_bytes().windows(3))
            .any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
    if line.contains('\r') {
        "; save the file with LF or CRLF line ends".into()
    } else if line.starts_with("```") {
        "; remove the Markdown fences around the text".into()
    } else if let Some(odd) = code.chars().find(|c| !c.is_ascii()) {
        let code_point = u32::from(odd);
        format!("; the line holds `{odd}` (U+{code_point:04X}): retype it in plain ASCII")
    } else if decimal_comma {
        "; write numbers with a decimal point and no commas".into()
    } else {
        String::new()
    }
}

/// Puts serde's messages in the words of a TOML file.
fn reword(message: &str) -> String {
    let message = message
        .trim()
        .replace("unknown field", "unknown key")
        .replace("missing field", "missing key")
        .replace("unknown variant", "unknown value");
    let Some((found, expected)) = message.rsplit_once(", expected ") else {
        return message;
    };
    let expected = match TYPE_NAMES.iter().find(|(name, _)| *name == expected) {
        Some((_, plain)) => plain,
        None if expected.starts_with("struct ") => "a table",
        None if expected == "a sequence" => "a list, or [[double brackets]] on a repeated table",
        None => expected,
    };
    let quoted = found.starts_with("invalid type: string") && expected.starts_with("a whole");
    let hint = if quoted { ", without quotes" } else { "" };
    format!("{found}, expected {expected}{hint}")
}
