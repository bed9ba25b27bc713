//! Seals and opens messages, and remembers the newest data from each sender.

use std::collections::BTreeMap;
use std::fmt;

use chacha20poly1305::{AeadInPlace, KeyInit, Tag, XChaCha20Poly1305, XNonce};
use subtle::ConstantTimeEq;

use super::{Key, Mode, OpenError, Stamp};
use crate::{NodeId, link};

// The kind byte is also the format's version: a new format takes new values.
const BEACON_1: u8 = 0xe1;
const CLEAR_DATA: u8 = 0xe2;
const SECRET_DATA: u8 = 0xe3;
const BEACON: u8 = 0xe4;

const COUNTER_BYTES: usize = 5;
const HEADER: usize = 1 + 8 + COUNTER_BYTES;
const TAG: usize = 16;
/// Recordings hold beacons of version 1, whose tags were cut to 96 bits.
const BEACON_1_TAG: usize = 12;
/// Keeps these subkeys apart from any other use of the same key.
const CONTEXT: &[u8; 8] = b"lampyr/1";

/// One node's use of the shared key, from one start to the next.
///
/// It is not `Clone`, since two copies would use the same nonces.
pub struct Keyring {
    cipher: XChaCha20Poly1305,
    mode: Mode,
    next: Stamp,
    /// Only senders that are live now have an entry, so the neighbour table bounds it.
    newest: BTreeMap<NodeId, Stamp>,
}

impl Keyring {
    /// The bytes that sealing adds to a data burst.
    pub const OVERHEAD: usize = HEADER + TAG;
    /// The bytes that sealing adds to a beacon.
    pub const BEACON_OVERHEAD: usize = HEADER + TAG;

    /// A keyring for one run of a node. `session` must be fresh randomness: two runs with the
    /// same key and session would use the same nonces.
    pub fn new(key: &Key, mode: Mode, session: u64) -> Self {
        Self {
            cipher: XChaCha20Poly1305::new((&*key.0).into()),
            mode,
            next: Stamp {
                session,
                counter: 0,
            },
            newest: BTreeMap::new(),
        }
    }

    /// Authenticates an encoded beacon in place. It stays readable.
    pub fn seal_beacon(&mut self, message: &mut Vec<u8>) {
        self.seal(BEACON, message);
    }

    /// Seals a data burst in place. Bursts must be sent in the order in which they were sealed.
    pub fn seal_data(&mut self, message: &mut Vec<u8>) {
        match self.mode {
            Mode::Encrypt => self.seal(SECRET_DATA, message),
            Mode::Authenticate => self.seal(CLEAR_DATA, message),
        }
    }

    /// The stamp and content of an authentic beacon. Whether it is fresh is for the caller to judge.
    pub fn open_beacon<'a>(&self, message: &'a [u8]) -> Result<(Stamp, &'a [u8]), OpenError> {
        let (kind, stamp, end) = layout(message).ok_or(OpenError::NotSealed)?;
        let (signed, tag) = message.split_at(end);
        // A short tag vouches only for a beacon of version 1, which no node that transmits acts on.
        if kind != BEACON && (kind, signed.get(HEADER)) != (BEACON_1, Some(&1)) {
            return Err(OpenError::NotSealed);
        }
        if !bool::from(self.encrypt(stamp, signed, &mut [])[..tag.len()].ct_eq(tag)) {
            return Err(OpenError::Forged);
        }
        Ok((stamp, &signed[HEADER..]))
    }

    /// The content of an authentic and fresh data burst, decrypted in place.
    ///
    /// `live` gives the stamp at which a node last proved not to be a recording. The burst must be
    /// of that session, later than that stamp, and later than every burst accepted before.
    pub fn open_data<'a>(
        &mut self,
        message: &'a mut [u8],
        live: impl Fn(NodeId) -> Option<Stamp>,
    ) -> Result<&'a [u8], OpenError> {
        let (kind, stamp, end) = layout(message).ok_or(OpenError::NotSealed)?;
        if matches!(kind, BEACON | BEACON_1) {
            return Err(OpenError::NotSealed);
        }
        let (body, tag) = message.split_at_mut(end);
        let (clear, secret) = body.split_at_mut(clear_len(kind, end));
        self.cipher
            .decrypt_in_place_detached(&nonce(stamp), clear, secret, Tag::from_slice(tag))
            .map_err(|_| OpenError::Forged)?;

        let content = &body[HEADER..];
        let sender = link::sender_of(content).ok_or(OpenError::Unverified)?;
        let proof = live(sender)
            .filter(|proof| proof.session == stamp.session)
            .ok_or(OpenError::Unverified)?;
        let newest = self.newest.get(&sender).copied();
        let is_old = |seen: Stamp| seen.session == stamp.session && seen.counter >= stamp.counter;
        if is_old(proof) || newest.is_some_and(is_old) {
            return Err(OpenError::Replayed);
        }
        if newest.is_none() {
            // A node that comes back proves itself anew, at a stamp past all that is forgotten here.
            self.newest.retain(|&id, _| live(id).is_some());
        }
        self.newest.insert(sender, stamp);
        Ok(content)
    }

    fn seal(&mut self, kind: u8, message: &mut Vec<u8>) {
        let stamp = self.take_stamp();
        let mut header = [kind; HEADER];
        header[1..9].copy_from_slice(&stamp.session.to_be_bytes());
        header[9..].copy_from_slice(&stamp.counter.to_be_bytes()[8 - COUNTER_BYTES..]);
        message.splice(..0, header);
        let clear_len = clear_len(kind, message.len());
        let (clear, secret) = message.split_at_mut(clear_len);
        let tag = self.encrypt(stamp, clear, secret);
        message.extend_from_slice(&tag);
    }

    fn take_stamp(&mut self) -> Stamp {
        if self.next.counter >> (8 * COUNTER_BYTES) != 0 {
            // To its neighbours the node has restarted.
            self.next = Stamp {
                session: self.next.session.wrapping_add(1),
                counter: 0,
            };
        }
        let stamp = self.next;
        self.next.counter += 1;
        stamp
    }

    fn encrypt(&self, stamp: Stamp, clear: &[u8], secret: &mut [u8]) -> Tag {
        self.cipher
            .encrypt_in_place_detached(&nonce(stamp), clear, secret)
            .expect("a burst is far below the cipher's limit of 256 GiB")
    }

    #[cfg(test)]
    pub(super) fn skip_to(&mut self, counter: u64) {
        self.next.counter = counter;
    }
}

impl fmt::Debug for Keyring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keyring")
            .field("mode", &self.mode)
            .finish_non_exhaustive()
    }
}

/// The content of a sealed message that is not encrypted, for a listener without the key.
/// Nothing is verified.
pub fn peek(message: &[u8]) -> Option<&[u8]> {
    let (kind, _, end) = layout(message)?;
    (kind != SECRET_DATA).then(|| &message[HEADER..end])
}

/// A message's kind, its stamp, and where its tag starts.
fn layout(message: &[u8]) -> Option<(u8, Stamp, usize)> {
    let header: &[u8; HEADER] = message.first_chunk()?;
    let kind = header[0];
    let end = message.len().checked_sub(tag_len(kind))?;
    let number = |bytes: &[u8]| bytes.iter().fold(0, |n, &byte| n << 8 | u64::from(byte));
    let stamp = Stamp {
        session: number(&header[1..9]),
        counter: number(&header[9..]),
    };
    (matches!(kind, BEACON | BEACON_1 | CLEAR_DATA | SECRET_DATA) && end >= HEADER)
        .then_some((kind, stamp, end))
}

fn tag_len(kind: u8) -> usize {
    if kind == BEACON_1 { BEACON_1_TAG } else { TAG }
}

/// How many of the `len` bytes before the tag are authenticated but not encrypted.
fn clear_len(kind: u8, len: usize) -> usize {
    if kind == SECRET_DATA { HEADER } else { len }
}

fn nonce(stamp: Stamp) -> XNonce {
    let mut nonce = XNonce::default();
    nonce[..8].copy_from_slice(CONTEXT);
    nonce[8..16].copy_from_slice(&stamp.session.to_be_bytes());
    nonce[16..].copy_from_slice(&stamp.counter.to_be_bytes());
    nonce
}
