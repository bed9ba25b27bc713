//! The modulation and coding schemes.

use std::fmt;

use super::grid::DATA;

/// The most payload bytes one burst can carry.
pub const MAX_BURST_BYTES: usize = (1 << 14) - 1;

/// The SNR that a short burst at [`Mcs::LOWEST`], such as a beacon, needs in noise alone.
pub const HEADER_THRESHOLD_DB: f64 = -1.5;

/// The same under another transmission, which may also capture the receiver.
pub const HEADER_CAPTURE_DB: f64 = 0.5;

pub(super) const CRC_BYTES: usize = 4;
/// What follows the payload: its CRC-32, and a zero byte that returns the encoder to state 0.
pub(super) const TRAILER_BYTES: usize = CRC_BYTES + 1;

struct Scheme {
    name: &'static str,
    bits_per_carrier: usize,
    /// The code rate is `period / (period + 1)`.
    period: usize,
    threshold_db: f32,
}

const fn scheme(
    name: &'static str,
    bits_per_carrier: usize,
    period: usize,
    threshold_db: f32,
) -> Scheme {
    Scheme {
        name,
        bits_per_carrier,
        period,
        threshold_db,
    }
}

const SCHEMES: [Scheme; 8] = [
    scheme("BPSK 1/2", 1, 1, 0.5),
    scheme("QPSK 1/2", 2, 1, 3.5),
    scheme("QPSK 3/4", 2, 3, 6.0),
    scheme("16-QAM 1/2", 4, 1, 9.0),
    scheme("16-QAM 3/4", 4, 3, 12.5),
    scheme("64-QAM 2/3", 6, 2, 16.5),
    scheme("64-QAM 3/4", 6, 3, 18.0),
    scheme("64-QAM 5/6", 6, 5, 19.5),
];

/// A modulation and coding scheme. A greater one is faster and needs a better signal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mcs(u8);

impl Mcs {
    /// Every scheme, slowest first.
    pub const ALL: &'static [Self] = &[
        Self(0),
        Self(1),
        Self(2),
        Self(3),
        Self(4),
        Self(5),
        Self(6),
        Self(7),
    ];

    /// BPSK at code rate 1/2, the most robust scheme.
    pub const LOWEST: Self = Self(0);

    /// The scheme's place in [`Mcs::ALL`].
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The scheme at this place in [`Mcs::ALL`].
    pub fn from_index(index: usize) -> Option<Self> {
        Self::ALL.get(index).copied()
    }

    /// The SNR from which at most a tenth of 1,500-byte bursts are lost in white noise.
    pub fn threshold_db(self) -> f32 {
        self.scheme().threshold_db
    }

    const fn scheme(self) -> &'static Scheme {
        &SCHEMES[self.index()]
    }

    pub(super) const fn bits_per_carrier(self) -> usize {
        self.scheme().bits_per_carrier
    }

    /// Data bits in one period of the puncturing pattern, which sends one bit more.
    pub(super) const fn period(self) -> usize {
        self.scheme().period
    }

    pub(super) const fn bytes_per_symbol(self) -> usize {
        DATA * self.bits_per_carrier() * self.period() / (self.period() + 1) / 8
    }

    /// Half the distance between neighbouring points of the unit-power constellation.
    pub(super) fn half_spacing(self) -> f32 {
        match self.bits_per_carrier() {
            1 => 1.0,
            bits => (1.5 / ((1 << bits) - 1) as f32).sqrt(),
        }
    }

    pub(super) const fn payload_symbols(self, bytes: usize) -> usize {
        bytes
            .saturating_add(TRAILER_BYTES)
            .div_ceil(self.bytes_per_symbol())
    }
}

impl fmt::Display for Mcs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.scheme().name)
    }
}

impl fmt::Debug for Mcs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
