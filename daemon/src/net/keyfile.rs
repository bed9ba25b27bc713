//! Key files, and the `[security]` section that names one.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use lampyr_mac::secure::{Key, Keyring, Mode};
use lampyr_node::text::decode;
use serde::Deserialize;
use zeroize::Zeroizing;

const PREFIX: &str = "lampyr-key-";
const VERSION: &str = "1";
/// Far more than any key file holds, so that a wrong path is not read to its end.
const READ_LIMIT: usize = 4096;

/// The shared key, and what to do with it.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct SecurityConfig {
    /// A file written by `lampyr keygen`.
    pub key_file: PathBuf,
    #[serde(default)]
    mode: ModeName,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum ModeName {
    #[default]
    Encrypt,
    Authenticate,
}

impl SecurityConfig {
    /// Reads the key and starts a new session with it.
    pub fn keyring(&self) -> anyhow::Result<Keyring> {
        let mode = match self.mode {
            ModeName::Encrypt => Mode::Encrypt,
            ModeName::Authenticate => Mode::Authenticate,
        };
        let session = getrandom::u64().map_err(no_randomness)?;
        Ok(Keyring::new(&read_key(&self.key_file)?, mode, session))
    }
}

/// The text of a key file that holds a new random key.
pub fn generate_key() -> anyhow::Result<Zeroizing<String>> {
    let mut key = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *key).map_err(no_randomness)?;
    let digits = Zeroizing::new(hex::encode(key.as_slice()));
    Ok(Zeroizing::new(
        [PREFIX, VERSION, " ", &digits, "\n"].concat(),
    ))
}

/// The key in a key file. No error quotes the file's content.
pub fn read_key(path: &Path) -> anyhow::Result<Key> {
    let name = path.display();
    let mut text = Zeroizing::new(Vec::with_capacity(READ_LIMIT));
    let metadata = File::open(path)
        .and_then(|file| {
            (&file).take(READ_LIMIT as u64).read_to_end(&mut text)?;
            file.metadata()
        })
        .map_err(|error| {
            let cure = match error.kind() {
                ErrorKind::PermissionDenied => {
                    "give it to the user who runs Lampyr, as in `chown lampyr FILE`"
                }
                _ => "`lampyr keygen` makes one",
            };
            anyhow!("cannot read the key file {name}: {error}; {cure}")
        })?;
    let key = parse(&text).with_context(|| format!("cannot use the key file {name}"))?;
    if metadata.permissions().mode() & 0o004 != 0 {
        tracing::warn!("every user can read the key file {name}; run `chmod 600` on it");
    }
    Ok(key)
}

fn parse(text: &[u8]) -> anyhow::Result<Key> {
    let text = Zeroizing::new(
        decode(text).map_err(|reason| anyhow!("{reason}, or make a key with `lampyr keygen`"))?,
    );
    let rest = text.trim().strip_prefix(PREFIX);
    let Some((version, digits)) = rest.and_then(|rest| rest.split_once(char::is_whitespace)) else {
        bail!("it does not start with `{PREFIX}{VERSION}`; make a key with `lampyr keygen`");
    };
    if version != VERSION {
        bail!("its version is not {VERSION}, the only one that this release reads");
    }
    let mut key = Zeroizing::new([0; 32]);
    if hex::decode_to_slice(digits.trim(), &mut *key).is_err() {
        bail!("the key is not 64 hexadecimal digits; copy the file again");
    }
    Ok(Key::from_bytes(*key))
}

fn no_randomness(error: getrandom::Error) -> anyhow::Error {
    anyhow!("the system gave no random bytes: {error}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keyring(text: impl AsRef<[u8]>) -> anyhow::Result<Keyring> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, text)?;
        let key_file = file.path().to_owned();
        let mode = ModeName::Encrypt;
        SecurityConfig { key_file, mode }.keyring()
    }

    #[test]
    fn each_start_has_the_same_key_and_a_new_session() {
        let text = generate_key().unwrap();
        let from_windows = format!("\u{feff}{}\r\n", text.trim());
        let reader = keyring(from_windows).unwrap();
        let session = |text: &str| {
            let mut beacon = vec![1, 2, 3];
            keyring(text).unwrap().seal_beacon(&mut beacon);
            reader.open_beacon(&beacon).map(|(stamp, _)| stamp.session)
        };
        assert_ne!(session(&text).unwrap(), session(&text).unwrap());
        assert!(session(&generate_key().unwrap()).is_err());
    }

    #[test]
    fn a_key_is_the_same_in_every_encoding() {
        let text = generate_key().unwrap();
        let mut beacon = vec![1, 2, 3];
        keyring(&*text).unwrap().seal_beacon(&mut beacon);
        let marked = format!("\u{feff}{}\r\n", text.replace(' ', "\t ").trim());
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            for text in [&marked, &*text] {
                let bytes: Vec<u8> = text.encode_utf16().flat_map(order).collect();
                assert!(keyring(bytes).unwrap().open_beacon(&beacon).is_ok());
            }
        }
    }

    #[test]
    fn a_bad_file_is_explained_without_quoting_it() {
        let digits = "5e".repeat(32);
        for (text, cause) in [
            (digits.clone(), "lampyr keygen"),
            (format!("lampyr-key-2 {digits}"), "version"),
            (format!("lampyr-key-{digits} 1"), "version"),
            (format!("lampyr-key-1 {}", &digits[2..]), "64 hexadecimal"),
        ] {
            let message = format!("{:#}", keyring(text).unwrap_err());
            assert!(message.contains(cause), "{message}");
            assert!(!message.contains("5e5e5e5e"), "{message}");
        }
    }
}
