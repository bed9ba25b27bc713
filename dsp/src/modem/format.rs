//! The choice that sender and receiver must share, and the lengths that follow from it.

use std::ops::RangeInclusive;

use super::grid::FFT_LEN;
use super::rates::{MAX_BURST_BYTES, Mcs, TRAILER_BYTES};

/// Longer echoes than this could not be told from noise in a transform of 128.
const PREFIXES: RangeInclusive<usize> = 8..=48;

/// The shape of a burst's symbols. A receiver reads only bursts of its own format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    prefix: usize,
}

/// A cyclic prefix that [`Format::with_prefix`] does not take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "a prefix cannot be {0} samples long: use {least} to {most}, and more than the latest echo's delay",
    least = PREFIXES.start(),
    most = PREFIXES.end()
)]
pub struct PrefixError(usize);

impl Default for Format {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl Format {
    /// A cyclic prefix of 12 samples.
    pub const DEFAULT: Self = Self { prefix: 12 };
    pub(super) const LONGEST: Self = Self {
        prefix: *PREFIXES.end(),
    };

    /// Symbols that withstand echoes up to `prefix` samples late.
    pub fn with_prefix(prefix: usize) -> Result<Self, PrefixError> {
        (PREFIXES.contains(&prefix).then_some(Self { prefix })).ok_or(PrefixError(prefix))
    }

    /// The samples in a symbol's cyclic prefix.
    pub const fn prefix(self) -> usize {
        self.prefix
    }

    /// The samples in a symbol, with its prefix.
    pub const fn symbol_len(self) -> usize {
        FFT_LEN + self.prefix
    }

    /// The samples before the payload: the training symbol and the header symbol.
    pub(super) const fn head_len(self) -> usize {
        2 * self.symbol_len()
    }

    /// The samples in a burst that carries `bytes` of payload.
    pub const fn burst_len(self, mcs: Mcs, bytes: usize) -> usize {
        mcs.payload_symbols(bytes)
            .saturating_mul(self.symbol_len())
            .saturating_add(self.head_len())
    }

    /// The most payload bytes that one burst of at most `samples` can carry; 0 if no burst fits.
    pub fn capacity(self, mcs: Mcs, samples: usize) -> usize {
        (samples.saturating_sub(self.head_len()) / self.symbol_len() * mcs.bytes_per_symbol())
            .saturating_sub(TRAILER_BYTES)
            .min(MAX_BURST_BYTES)
    }

    /// Payload bits a sample in a long burst, net of coding, pilots and cyclic prefix.
    pub fn bits_per_sample(self, mcs: Mcs) -> f64 {
        (8 * mcs.bytes_per_symbol()) as f64 / self.symbol_len() as f64
    }

    /// When [`Demodulator::find`](super::Demodulator::find) finds nothing, a burst may still start
    /// in this many of the last samples: search them again with what follows.
    pub const fn search_overlap(self) -> usize {
        self.head_len() + 32
    }
}

/// [`Format::search_overlap`] for the default format.
pub const SEARCH_OVERLAP: usize = Format::DEFAULT.search_overlap();

/// [`Format::burst_len`] for the default format.
pub const fn burst_len(mcs: Mcs, bytes: usize) -> usize {
    Format::DEFAULT.burst_len(mcs, bytes)
}

/// [`Format::capacity`] for the default format.
pub fn capacity(mcs: Mcs, samples: usize) -> usize {
    Format::DEFAULT.capacity(mcs, samples)
}

impl Mcs {
    /// [`Format::bits_per_sample`] for the default format.
    pub fn bits_per_sample(self) -> f64 {
        Format::DEFAULT.bits_per_sample(self)
    }
}
