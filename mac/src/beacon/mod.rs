//! The header that follows each START pulse, as plain values.

mod wire;

use arrayvec::ArrayString;

pub use wire::WireError;
pub(crate) use wire::size;

use crate::span::{GRID, Span};
use crate::{NetworkTime, NodeId};

/// The longest call sign.
pub(crate) const CALL_SIGN_LEN: usize = 10;

/// Whether `text` can go on the air as a call sign.
pub(crate) fn is_call_sign(text: &str) -> bool {
    (1..=CALL_SIGN_LEN).contains(&text.len())
        && text
            .bytes()
            .all(|c| c.is_ascii_alphanumeric() || c == b'/' || c == b'-')
}

/// A node's name among all networks: its network id, then its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Name(u32);

impl Name {
    pub(crate) fn new(network: u16, id: NodeId) -> Self {
        Self(u32::from(network) << 16 | u32::from(id))
    }

    /// Different for each name, with all bits well mixed.
    pub(crate) fn hash(self) -> u32 {
        crate::scramble::scramble(self.0)
    }

    pub(crate) fn network(self) -> u16 {
        (self.0 >> 16) as u16
    }

    pub(crate) fn id(self) -> NodeId {
        self.0 as NodeId
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Opens the sender's slot.
    #[default]
    Slot,
    /// Sent in a hello window, by a node that has no slot or is not heard in it.
    Hello,
    /// The sender's last.
    Goodbye,
}

/// What a beacon says of its sender's clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reading {
    /// The network time of the pulse's first sample.
    pub(crate) time: NetworkTime,
    /// The low bits of that sample's index on the sender's free-running clock.
    pub(crate) sample: u16,
    /// Network rate over oscillator rate, less one, in steps of 2^-40.
    pub(crate) rate: i32,
    /// Names the clock that the sender keeps.
    pub(crate) timebase: u16,
    /// The error of `time` beyond what tracking leaves: none, or 2^(n/4 - 8) samples.
    pub(crate) doubt: u8,
    /// The sender is still copying another node's clock.
    pub(crate) following: bool,
    /// Another node agrees with the sender.
    pub(crate) backed: bool,
}

/// The slot that a node wants, with what other schedulers need to know of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Wish {
    pub(crate) span: Span,
    pub(crate) demand: u16,
    /// A `schedule::Hint`.
    pub(crate) hint: u16,
}

impl Wish {
    pub(crate) fn shifted(self, by: u32) -> Self {
        Self {
            span: self.span.shifted(by),
            ..self
        }
    }
}

/// How much of a wish a neighbour has set aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Grant {
    #[default]
    Nothing,
    /// All but this many 256ths at the front and at the back.
    Part([u8; 2]),
    Whole,
}

impl Grant {
    /// The grant of no more than `part` of `wish`.
    pub(crate) fn new(part: Span, wish: Span) -> Self {
        if part.is_empty() {
            return Self::Nothing;
        }
        let cuts = [
            part.start.wrapping_sub(wish.start),
            wish.end().wrapping_sub(part.end()),
        ];
        match cuts.map(|cut| (u64::from(cut) * 256).div_ceil(wish.len.max(1).into())) {
            [0, 0] => Self::Whole,
            [front, back] if front + back < 256 => Self::Part([front as u8, back as u8]),
            _ => Self::Nothing,
        }
    }

    /// The part of `wish` that it grants.
    pub(crate) fn of(self, wish: Span) -> Span {
        match self {
            Self::Nothing => Span::EMPTY,
            Self::Whole => wish,
            Self::Part(cuts) => {
                let [front, back] = cuts.map(|cut| {
                    (u64::from(wish.len / GRID) * u64::from(cut)).div_ceil(256) as u32 * GRID
                });
                Span {
                    start: wish.start.wrapping_add(front),
                    len: wish.len.saturating_sub(front).saturating_sub(back),
                }
            }
        }
    }
}

/// How the sender of a table regards one of its entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Standing {
    #[default]
    Neighbor,
    /// A neighbour that is a cluster head.
    Head,
    /// It does not hear the sender, so it will not make room.
    Deaf,
    /// There is no room for it.
    Refused,
    /// It is no longer heard.
    Gone,
}

/// One line of a neighbour table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) name: Name,
    /// The last of its beacons that was heard, to which the rest refers.
    pub(crate) seq: u8,
    pub(crate) standing: Standing,
    /// Its slot overlaps another at the sender.
    pub(crate) overlap: bool,
    /// It may send data to the sender.
    pub(crate) clear: bool,
    pub(crate) grant: Grant,
    /// Its wish, for those who cannot hear it.
    pub(crate) wish: Option<Wish>,
    /// When that beacon arrived on the sender's free-running clock: 13 bits and 11 of fraction.
    pub(crate) echo: Option<u32>,
}

/// The header that follows a START pulse.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Beacon {
    pub(crate) kind: Kind,
    pub(crate) name: Name,
    /// Drawn at each start, to tell a restart or a twin from the node that was known.
    pub(crate) boot: u16,
    pub(crate) seq: u8,
    /// A digest of the settings that all nodes must share.
    pub(crate) settings: u8,
    pub(crate) reading: Reading,
    /// The slot that the sender uses.
    pub(crate) hold: Span,
    pub(crate) wish: Wish,
    /// The sender gives up all that was granted and that it does not hold.
    pub(crate) release: bool,
    /// The sender asks those who hear it to pause their data.
    pub(crate) hush: bool,
    /// The sender keeps all its neighbours apart.
    pub(crate) relays: bool,
    /// The sender takes data, or is about to.
    pub(crate) ready: bool,
    /// How many neighbours it has. `entries` may name only some.
    pub(crate) degree: u8,
    /// The node that it names as its cluster head.
    pub(crate) vote: Option<NodeId>,
    /// An id that two nodes use, and the boot of the one that must fall silent.
    pub(crate) twin: Option<(NodeId, u16)>,
    /// To be sent back by nodes that are live.
    pub(crate) challenge: Option<u32>,
    pub(crate) response: Option<u32>,
    pub(crate) call_sign: Option<ArrayString<CALL_SIGN_LEN>>,
    pub(crate) entries: Vec<Entry>,
}

impl Beacon {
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

    /// Whether it was sent in a hello window and opens no slot.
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
            .filter(|e| e.standing != Standing::Gone && e.name.network() == self.network());
        listed.map(|entry| (entry.name.id(), entry.wish.map(|wish| wish.demand)))
    }

    /// The slot that the sender holds, on its own network clock.
    pub fn slot(&self) -> Option<crate::Slot> {
        self.hold.slot()
    }
}
