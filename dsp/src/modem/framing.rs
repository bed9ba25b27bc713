//! The bytes of a burst: its header, its checksums and its whitening.

use super::rates::Mcs;

/// The version of the burst format. A receiver ignores any other.
const VERSION: u32 = 0;
const CRC_BYTES: usize = 4;
/// What follows the payload: its CRC-32, and a zero byte that returns the encoder to state 0.
pub(super) const TRAILER_BYTES: usize = CRC_BYTES + 1;
/// Three bytes of fields, two of checksum and the zero byte: one symbol at the lowest rate.
pub(super) const HEADER_BYTES: usize = Mcs::LOWEST.bytes_per_symbol();
/// Payloads cycle through this many whitening sequences.
pub(super) const SEEDS: u8 = 16;

/// What a burst says about itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Header {
    pub(super) mcs: Mcs,
    pub(super) bytes: usize,
    pub(super) seed: u8,
}

impl Header {
    fn fields(self) -> [u8; 3] {
        let word = VERSION << 22
            | (self.mcs.index() as u32) << 18
            | u32::from(self.seed) << 14
            | self.bytes as u32;
        let [_, fields @ ..] = word.to_be_bytes();
        fields
    }

    /// The header as it enters the encoder.
    pub(super) fn encode(self) -> [u8; HEADER_BYTES] {
        let [a, b, c] = self.fields();
        let [.., d, e] = crc32fast::hash(&[a, b, c]).to_be_bytes();
        let mut block = [a, b, c, d, e, 0];
        whiten(&mut block[..HEADER_BYTES - 1], SEEDS);
        block
    }

    pub(super) fn decode(block: [u8; HEADER_BYTES]) -> Option<Self> {
        let [a, b, c, ..] = block;
        let mut fields = [a, b, c];
        whiten(&mut fields, SEEDS);
        let word = u32::from_be_bytes([0, fields[0], fields[1], fields[2]]);
        let header = Self {
            mcs: Mcs::from_index((word >> 18 & 0xf) as usize)?,
            seed: (word >> 14 & 0xf) as u8,
            bytes: (word & 0x3fff) as usize,
        };
        (header.encode() == block).then_some(header)
    }

    fn checksum(self, payload: &[u8]) -> [u8; CRC_BYTES] {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.fields());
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

    /// The payload in a decoded block, if its checksum holds.
    pub(super) fn unwrap(self, block: &mut [u8]) -> Option<&[u8]> {
        whiten(block, self.seed);
        let (payload, trailer) = block.split_at_checked(self.bytes)?;
        trailer
            .starts_with(&self.checksum(payload))
            .then_some(payload)
    }
}

/// XORs `bytes` with a xorshift sequence, so that no payload makes a peaky or lopsided signal.
fn whiten(bytes: &mut [u8], seed: u8) {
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
