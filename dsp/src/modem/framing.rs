//! The bytes of a burst: its header, its checksums and its whitening.

use super::rates::{CRC_BYTES, Mcs};

/// The version of the burst format. A receiver ignores any other.
const VERSION: u32 = 0;
/// 28 bits of fields, 14 of checksum and 6 zeros: one symbol at the lowest rate.
const HEADER_BYTES: usize = Mcs::LOWEST.bytes_per_symbol();
/// Payloads cycle through this many whitening sequences.
pub(super) const SEEDS: u8 = 4;
/// Whitens the header, all but its closing zeros.
const HEADER_MASK: u64 = 0xb5a3_6c1d_e980;

/// What a burst says about itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Header {
    pub(super) mcs: Mcs,
    pub(super) bytes: usize,
    pub(super) tag: u8,
    pub(super) seed: u8,
}

impl Header {
    /// The 28 bits of fields under the format's version, which is checked but not sent.
    fn fields(self) -> u32 {
        VERSION << 28
            | (self.mcs.index() as u32) << 24
            | u32::from(self.tag) << 16
            | u32::from(self.seed) << 14
            | self.bytes as u32
    }

    /// The header as it enters the encoder.
    pub(super) fn encode(self) -> [u8; HEADER_BYTES] {
        let check = crc32fast::hash(&self.fields().to_be_bytes()) & 0x3fff;
        let word = u64::from(self.fields()) << 20 | u64::from(check) << 6;
        let [_, _, block @ ..] = (word ^ HEADER_MASK).to_be_bytes();
        block
    }

    pub(super) fn decode(block: [u8; HEADER_BYTES]) -> Option<Self> {
        let word = block
            .iter()
            .fold(0, |word, &byte| word << 8 | u64::from(byte));
        let fields = (word ^ HEADER_MASK) >> 20;
        let header = Self {
            mcs: Mcs::from_index((fields >> 24) as usize)?,
            tag: (fields >> 16) as u8,
            seed: (fields >> 14) as u8 % SEEDS,
            bytes: (fields & 0x3fff) as usize,
        };
        (header.encode() == block).then_some(header)
    }

    fn checksum(self, payload: &[u8]) -> [u8; CRC_BYTES] {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.fields().to_be_bytes());
        hasher.update(payload);
        hasher.finalize().to_be_bytes()
    }

    /// Fills `block` with the payload as it enters the encoder, padded to whole symbols.
    pub(super) fn wrap(self, payload: &[u8], block: &mut Vec<u8>) {
        block.clear();
        block.extend_from_slice(payload);
        block.extend_from_slice(&self.checksum(payload));
        block.resize(
            self.mcs.payload_symbols(self.bytes) * self.mcs.bytes_per_symbol(),
            0,
        );
        whiten(block, self.seed);
        block[self.bytes + CRC_BYTES] = 0;
    }

    /// Turns the start of a decoded block back into the payload, and says whether its checksum holds.
    pub(super) fn unwrap(self, block: &mut [u8]) -> bool {
        whiten(block, self.seed);
        (block.split_at_checked(self.bytes))
            .is_some_and(|(payload, trailer)| trailer.starts_with(&self.checksum(payload)))
    }
}

/// XORs `bytes` with a xorshift sequence, so that no payload makes a peaky or lopsided signal.
pub(super) fn whiten(bytes: &mut [u8], seed: u8) {
    let mut state = 0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(u64::from(seed) + 1);
    for chunk in bytes.chunks_mut(8) {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        for (byte, mask) in chunk.iter_mut().zip(state.to_le_bytes()) {
            *byte ^= mask;
        }
    }
}
