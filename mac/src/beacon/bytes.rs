//! The fields that both versions of the beacon are made of. Numbers are little-endian.

use arrayvec::ArrayString;

use super::entry::Wish;
use super::name::{CALL_SIGN_LEN, is_call_sign};
use crate::VERSION;
use crate::span::{GRID, Span};

/// Lengths in bytes.
pub(crate) mod size {
    pub(crate) const SPAN: usize = 5;
    pub(crate) const WISH: usize = SPAN + 4;
    pub(crate) const ECHO: usize = 4;
    /// An entry with no optional part.
    pub(crate) const ENTRY: usize = 5;
    /// A boot, a network id or the cuts of a grant.
    pub(crate) const WORD: usize = 2;
    pub(crate) const WITNESS: usize = 8;
    /// What a keyed network's timebase takes beyond the usual.
    pub(crate) const LONG_TIMEBASE: usize = 6;
    /// A beacon with no optional part and no entry.
    pub(crate) const BARE: usize = 28 + WISH;
    pub(crate) const MAX: usize = 255;
}

/// Why bytes are not a beacon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WireError {
    /// The sender uses a version of the air format that this release does not know.
    #[error("air format version {0} is not version {VERSION}; run the same release on all nodes")]
    Version(u8),
    /// The bytes end inside a field, run on too long, or hold a value that no node sends.
    #[error("the beacon is malformed")]
    Malformed,
}

pub(super) fn pack(bits: &[bool]) -> u16 {
    bits.iter()
        .rev()
        .fold(0, |all, &bit| all << 1 | u16::from(bit))
}

pub(super) fn unpack<const N: usize>(bits: u16) -> [bool; N] {
    std::array::from_fn(|i| bits >> i & 1 == 1)
}

pub(super) struct Writer<'a>(pub(super) &'a mut Vec<u8>);

impl Writer<'_> {
    pub(super) fn put(&mut self, value: impl Into<u64>, bytes: usize) {
        self.0
            .extend_from_slice(&value.into().to_le_bytes()[..bytes]);
    }

    pub(super) fn span(&mut self, span: Span) {
        self.put(
            u64::from(span.start / GRID) | u64::from(span.len / GRID) << 20,
            size::SPAN,
        );
    }

    /// All of a wish but its span.
    pub(super) fn terms(&mut self, wish: Wish) {
        self.put(wish.demand, 2);
        self.put(wish.hint, 2);
    }
}

pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    pub(super) fn bytes(&mut self, len: usize) -> Result<&'a [u8], WireError> {
        self.0.split_off(..len).ok_or(WireError::Malformed)
    }

    pub(super) fn uint(&mut self, len: usize) -> Result<u64, WireError> {
        Ok(self
            .bytes(len)?
            .iter()
            .rev()
            .fold(0, |all, &byte| all << 8 | u64::from(byte)))
    }

    pub(super) fn u8(&mut self) -> Result<u8, WireError> {
        Ok(self.uint(1)? as u8)
    }

    pub(super) fn u16(&mut self) -> Result<u16, WireError> {
        Ok(self.uint(2)? as u16)
    }

    pub(super) fn u32(&mut self) -> Result<u32, WireError> {
        Ok(self.uint(4)? as u32)
    }

    pub(super) fn when<T>(
        &mut self,
        present: bool,
        read: impl FnOnce(&mut Self) -> Result<T, WireError>,
    ) -> Result<Option<T>, WireError> {
        present.then(|| read(self)).transpose()
    }

    pub(super) fn span(&mut self) -> Result<Span, WireError> {
        let bits = self.uint(size::SPAN)?;
        Ok(Span {
            start: (bits as u32).wrapping_mul(GRID),
            len: (bits >> 20) as u32 * GRID,
        })
    }

    /// The rest of a wish for `span`.
    pub(super) fn terms(&mut self, span: Span) -> Result<Wish, WireError> {
        let wish = Wish {
            span,
            demand: self.u16()?,
            hint: self.u16()?,
        };
        (wish.demand > 0)
            .then_some(wish)
            .ok_or(WireError::Malformed)
    }

    pub(super) fn wish(&mut self) -> Result<Wish, WireError> {
        let span = self.span()?;
        self.terms(span)
    }

    pub(super) fn call_sign(&mut self) -> Result<ArrayString<CALL_SIGN_LEN>, WireError> {
        let len = self.u8()?;
        let text = str::from_utf8(self.bytes(len.into())?)
            .ok()
            .filter(|text| is_call_sign(text));
        text.and_then(|text| ArrayString::from(text).ok())
            .ok_or(WireError::Malformed)
    }
}
