//! The header that follows each START pulse, as plain values.

mod bytes;
mod entry;
mod name;
#[cfg(test)]
pub(crate) mod tests;
mod version1;
mod wire;

use std::ops::Range;

use arrayvec::{ArrayString, ArrayVec};

pub use bytes::WireError;
pub(crate) use bytes::size;
pub(crate) use entry::{Answer, Entry, Grant, Hearing, MAX_NEIGHBORS, Standing, Verdict, Wish};
pub(crate) use name::{CALL_SIGN_LEN, Name, is_call_sign};

use crate::cycles::Cycles;
use crate::span::{Span, frames};
use crate::{NetworkTime, NodeId, VERSION};

/// The most clocks of others that one beacon shows.
pub(crate) const MAX_WITNESSES: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Opens the sender's slot.
    #[default]
    Slot,
    /// Sent outside any slot, by a node that has none or is not heard in it.
    Hello,
    /// The sender's last.
    Goodbye,
}

const KINDS: [Kind; 3] = [Kind::Slot, Kind::Hello, Kind::Goodbye];

/// What a beacon says of its sender's clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reading {
    /// The network time of the pulse's first sample.
    pub(crate) time: NetworkTime,
    /// The low bits of that sample's index on the sender's free-running clock.
    pub(crate) sample: u16,
    /// Network rate over oscillator rate, less one, in steps of 2^-32.
    pub(crate) rate: i32,
    /// Names the clock that the sender keeps.
    pub(crate) timebase: u64,
    /// That clock replaced one whose rate a faulty oscillator had set.
    pub(crate) repaired: bool,
    /// The hops to the nearest oscillator that is as fast as the network, and to one as slow.
    pub(crate) anchors: [u8; 2],
    /// The error of `time` beyond what tracking leaves: none, or 2^(n/4 - 8) samples.
    pub(crate) doubt: u8,
    /// The sender has yet to take a network's time, and shows its own.
    pub(crate) unset: bool,
    /// The sender is still copying another node's clock.
    pub(crate) following: bool,
    /// Another node agrees with the sender.
    pub(crate) backed: bool,
}

/// The header that follows a START pulse.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Beacon {
    pub(crate) kind: Kind,
    pub(crate) name: Name,
    pub(crate) boot: u16,
    pub(crate) seq: u8,
    /// Digests of the settings that a listener must share, and of those that only a sender must.
    pub(crate) settings: [u8; 2],
    pub(crate) reading: Reading,
    /// The slot that the sender uses.
    pub(crate) hold: Span,
    pub(crate) wish: Wish,
    /// The sender gives up all that was granted and that it does not hold.
    pub(crate) release: bool,
    /// The sender asks those who hear it to pause their data, so that it can read a header.
    pub(crate) hush: bool,
    /// The sender has just heard something that it could not read or answer.
    pub(crate) missed: bool,
    /// The sender passes its neighbours' wishes on.
    pub(crate) relays: bool,
    /// The sender takes data, or is about to.
    pub(crate) open: bool,
    /// The sender has no strong link, and makes do with weak ones.
    pub(crate) remote: bool,
    /// The node that it names as its cluster head, and how many neighbours it has itself.
    pub(crate) vote: Option<(NodeId, u8)>,
    /// An id that two nodes use, and the boot of the one that must fall silent.
    pub(crate) twin: Option<(NodeId, u16)>,
    pub(crate) cycles: Cycles,
    /// Other nodes' clocks as they stand now, which no recording can show.
    pub(crate) witnesses: ArrayVec<u64, MAX_WITNESSES>,
    pub(crate) call_sign: Option<ArrayString<CALL_SIGN_LEN>>,
    pub(crate) entries: Vec<Entry>,
    /// Its bytes, if it is of version 1.
    pub(crate) version1: Option<Box<[u8]>>,
}

impl Beacon {
    /// Parses the bytes of one whole beacon, of this version of the air format or an earlier one.
    pub fn decode(bytes: &[u8]) -> Result<Self, WireError> {
        match bytes.split_first() {
            Some((1, rest)) if bytes.len() <= size::MAX => Ok(Self {
                version1: Some(bytes.into()),
                ..version1::decode(rest)?
            }),
            Some((&VERSION, rest)) if bytes.len() <= size::MAX => wire::decode(rest),
            Some((&(1 | VERSION), _)) | None => Err(WireError::Malformed),
            Some((&other, _)) => Err(WireError::Version(other)),
        }
    }

    /// Appends the beacon's bytes to `out`.
    pub fn encode(&self, out: &mut Vec<u8>) {
        match &self.version1 {
            Some(bytes) => out.extend_from_slice(bytes),
            None => wire::encode(self, out),
        }
    }

    /// The number of bytes that [`encode`](Self::encode) appends.
    pub fn encoded_len(&self) -> usize {
        self.version1
            .as_ref()
            .map_or_else(|| wire::encoded_len(self), |bytes| bytes.len())
    }

    /// The version of the air format that it was sent in.
    pub fn version(&self) -> u8 {
        if self.version1.is_some() { 1 } else { VERSION }
    }

    /// The id of the node that sent it.
    pub fn sender(&self) -> NodeId {
        self.name.id()
    }

    /// The id of that node's network.
    pub fn network(&self) -> u16 {
        self.name.network()
    }

    /// That node's demand.
    pub fn demand(&self) -> u16 {
        self.wish.demand
    }

    /// That node's call sign.
    pub fn call_sign(&self) -> Option<&str> {
        self.call_sign.as_deref()
    }

    /// Whether it opens no slot.
    pub fn is_hello(&self) -> bool {
        self.kind == Kind::Hello
    }

    /// The sender's network time at the pulse's first sample.
    pub fn time(&self) -> NetworkTime {
        self.reading.time
    }

    /// The neighbours of its own network that it lists, each with its demand if that is given.
    /// A long table is spread over several beacons.
    pub fn neighbors(&self) -> impl Iterator<Item = (NodeId, Option<u16>)> {
        let listed = self
            .entries
            .iter()
            .filter(|e| e.hearing != Hearing::Gone && e.name.network() == self.network());
        listed.map(|entry| (entry.name.id(), entry.wish.map(|wish| wish.demand)))
    }

    /// The slot that the sender holds, on its own network clock.
    pub fn slot(&self) -> Option<crate::Slot> {
        self.hold.slot()
    }

    /// If the sender's slot comes in several parts, those of the coming frame, in frames from this
    /// beacon's first sample. The one that the beacon opens is among them.
    pub fn parts(&self) -> impl Iterator<Item = Range<f64>> + use<> {
        let parts = if self.cycles.is_split() {
            self.cycles.parts(self.hold)
        } else {
            Vec::new()
        };
        let now = self.reading.time.to_bits() as u32;
        parts.into_iter().map(move |part| {
            let end = frames(part.end().wrapping_sub(now));
            end - frames(part.len)..end
        })
    }
}
