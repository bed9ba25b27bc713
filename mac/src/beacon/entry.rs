//! One line of a beacon's table: what its sender says of one neighbour.

use super::name::Name;
use crate::span::{GRID, Span};

/// The most neighbours. Each has a bit in a 64-bit mask, and the last bit is the node's own.
pub(crate) const MAX_NEIGHBORS: usize = 63;

/// The slot that a node wants, with what other schedulers need to know of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Wish {
    pub(crate) span: Span,
    pub(crate) demand: u16,
    /// A `schedule::Hint`, and [`PINNED`](Self::PINNED).
    pub(crate) hint: u16,
}

impl Wish {
    /// The bit of a hint that says that the node cannot move its wish as others do, because it has
    /// no slot to announce that from, or nobody to grant it another.
    pub(crate) const PINNED: u16 = 1 << 14;
    /// The whole hint of a node of the second kind.
    pub(crate) const PARKED: u16 = Self::PINNED | 1;

    pub(crate) fn is_pinned(self) -> bool {
        self.hint & Self::PINNED != 0
    }

    pub(crate) fn shifted(self, by: u32) -> Self {
        Self {
            span: self.span.shifted(by),
            ..self
        }
    }
}

/// How much of a wish a neighbour has set aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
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

/// What an arbiter makes of a tenant's slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Verdict {
    /// No data for the arbiter yet.
    #[default]
    Wait,
    /// Data may be sent to the arbiter.
    Clear,
    /// The slot overlaps another there.
    Overlap,
    /// The frame has no room for the tenant.
    Refused,
}

/// An arbiter's answer to one beacon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Answer {
    pub(crate) seq: u8,
    /// The boot that sent that beacon. It is left out once the tenant is known to have seen it.
    pub(crate) boot: Option<u16>,
    pub(crate) grant: Grant,
    pub(crate) verdict: Verdict,
}

/// How well one node hears another, by its own measurement alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Hearing {
    /// Not any more.
    #[default]
    Gone,
    /// Now and then, from under the noise.
    Barely,
    /// Enough to be disturbed by it.
    Faint,
    /// Enough to take its data.
    Loud,
    /// Enough to stand in for a weaker link, as a hop of a way round it.
    Strong,
}

/// What a link is, by what both its ends hear.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Standing {
    #[default]
    Noise,
    Interferer,
    /// An interferer that does not hear the sender, and so will not make room.
    Deaf,
    Usable,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) name: Name,
    pub(crate) answer: Answer,
    pub(crate) hearing: Hearing,
    pub(crate) standing: Standing,
    /// The fastest of the four header rates at which the sender can read it.
    pub(crate) class: u8,
    /// It is a cluster head.
    pub(crate) head: bool,
    /// The sender lacks its answer.
    pub(crate) asks: bool,
    /// Its wish, for those who cannot hear it.
    pub(crate) wish: Option<Wish>,
    /// When its beacon arrived: see `clock::PeerClock::echo`.
    pub(crate) echo: Option<u32>,
}
