//! Authentication and encryption under a shared key.
//!
//! A sealed message is a kind byte, the sender's [`Stamp`], the content and a tag. The cipher is
//! XChaCha20-Poly1305. The session fills the part of the nonce from which XChaCha20 derives its
//! subkey and the counter the rest, so each start of a node has a key of its own, and no nonce
//! depends on a clock or on stored state.

mod keyring;
#[cfg(test)]
mod tests;

use std::fmt;

use zeroize::Zeroizing;

pub use keyring::{Keyring, peek};

/// Where an authentic message stands in its sender's sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    /// Drawn at random each time the sender starts.
    pub session: u64,
    /// Rises with each message of the session.
    pub counter: u64,
}

/// The secret that the members of a network share. It is wiped when dropped, and never printed.
#[derive(Clone)]
pub struct Key(Zeroizing<[u8; 32]>);

impl Key {
    /// The key with these bytes, which must be uniformly random.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// What a node does to the data that it sends. It accepts both kinds from others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Encrypts and authenticates it.
    #[default]
    Encrypt,
    /// Authenticates it and leaves it readable, for bands where encryption is forbidden.
    Authenticate,
}

/// Why a message was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// It is not a sealed message of the expected kind.
    #[error("it is not sealed; give every node the same `security.key-file`")]
    NotSealed,
    /// Its tag is wrong.
    #[error("it was sealed with another key, or altered")]
    Forged,
    /// Its sender has not shown this session to be live.
    #[error("its sender has not shown that it is live and not a recording")]
    Unverified,
    /// It is no newer than a message already accepted.
    #[error("it is a replay")]
    Replayed,
}

impl OpenError {
    /// Every reason.
    pub const ALL: &[Self] = &[
        Self::NotSealed,
        Self::Forged,
        Self::Unverified,
        Self::Replayed,
    ];

    /// The reason as a label for counters.
    pub fn name(self) -> &'static str {
        match self {
            Self::NotSealed => "not_sealed",
            Self::Forged => "forged",
            Self::Unverified => "unverified",
            Self::Replayed => "replayed",
        }
    }
}
