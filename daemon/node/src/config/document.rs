//! The TOML reader. Its errors give the file, the line, the key and what is allowed.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::network::NetworkConfig;
use super::tree::{self, Entry, Flaw, Node, Origin, Value};
use super::{syntax, typed};
use crate::text::{brief, decode, printable};

/// Room for a scenario of some ten thousand nodes; a capture given by mistake is refused at once.
const MAX_BYTES: u64 = 16 << 20;

/// The longest line that an error quotes whole.
const MAX_QUOTED: usize = 100;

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
    /// Reads a file in UTF-8, UTF-16 or UTF-32.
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
        self.deserialize(&self.root()?)
    }

    /// Parses and checks the keys of [`NetworkConfig`], and parses all the others as a `T`.
    pub fn parse_with_network<T: DeserializeOwned>(&self) -> Result<(NetworkConfig, T), FileError> {
        let entries = match self.root()?.value {
            Value::Table(entries, _) => entries,
            _ => Vec::new(),
        };
        let shared = |(key, _): &Entry| NetworkConfig::KEYS.contains(&key.as_ref());
        let (network, rest) = entries.into_iter().partition(shared);
        let [network, rest] = [network, rest].map(|entries| Node {
            at: 0,
            value: Value::Table(entries, Origin::Header),
        });
        let network: NetworkConfig = self.deserialize(&network)?;
        network
            .check()
            .map_err(|(key, reason)| self.error(key, reason))?;
        let rest = self.deserialize(&rest).map_err(|mut error| {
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
        let [old, new] = [self, other].map(|document| document.root().ok());
        let mut keys = Vec::new();
        differences("", old.as_ref(), new.as_ref(), &mut keys);
        keys.sort();
        keys
    }

    fn root(&self) -> Result<Node<'_>, FileError> {
        tree::parse(&self.text).map_err(|flaw| {
            let (Flaw::Syntax(at, _) | Flaw::Other(at, _)) = flaw;
            let line = self.line(at).1;
            let reason = match flaw {
                Flaw::Syntax(_, error) => syntax::explain(line, error.description()),
                Flaw::Other(_, reason) => reason,
            };
            let key = line.split_once('=').map_or("", |(key, _)| key.trim());
            self.error_at(Some(at), key, reason)
        })
    }

    fn deserialize<T: DeserializeOwned>(&self, root: &Node) -> Result<T, FileError> {
        typed::read(root).map_err(|misfit| {
            self.error_at(misfit.at, misfit.key.trim_start_matches('.'), misfit.reason)
        })
    }

    fn locate(&self, key: &str) -> Option<usize> {
        let root = tree::parse(&self.text).ok()?;
        let (mut node, mut at) = (&root, None);
        for part in key.split(['.', '[']) {
            let index = part.strip_suffix(']').and_then(|i| i.parse::<usize>().ok());
            let inner = match (index, &node.value) {
                (Some(index), Value::List(items, _)) => items.get(index),
                _ => node.get(part),
            };
            let Some(inner) = inner else { break };
            (node, at) = (inner, Some(inner.at));
        }
        at
    }

    /// The number and the text of the line that holds offset `at`.
    fn line(&self, at: usize) -> (usize, &str) {
        let index = self.text.bytes().take(at).filter(|&b| b == b'\n').count();
        let text = self.text.split('\n').nth(index).unwrap_or_default();
        (index + 1, text.trim_matches([' ', '\t']))
    }

    fn error_at(&self, at: Option<usize>, key: &str, reason: String) -> FileError {
        let quoted = |text: &str| text.chars().take(MAX_QUOTED).collect();
        let line = at.map(|at| self.line(at));
        FileError {
            path: self.path.clone(),
            line: line.map(|(number, text)| (number, quoted(text))),
            key: quoted(key),
            reason: brief(&reason),
        }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.path.to_string_lossy()))?;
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

/// Adds the paths at which two values differ. A table that is missing counts as an empty one.
fn differences<'a>(
    path: &str,
    old: Option<&Node<'a>>,
    new: Option<&Node<'a>>,
    keys: &mut Vec<String>,
) {
    if old.zip(new).is_some_and(|(old, new)| old.same(new)) {
        return;
    }
    let mut names = Vec::new();
    for node in [old, new].into_iter().flatten() {
        match &node.value {
            Value::Table(entries, _) => names.extend(entries.iter().map(|(name, _)| name)),
            _ => return keys.push(path.into()),
        }
    }
    names.sort();
    names.dedup();
    if names.is_empty() {
        keys.push(path.into());
    }
    for name in names {
        let [old, new] = [old, new].map(|node| node?.get(name));
        let path = format!("{path}.{name}");
        differences(path.trim_start_matches('.'), old, new, keys);
    }
}
