//! The format of a data burst: a header, acknowledgements, then at most one section of fragments.

use super::{BROADCAST, BurstError, MAX_PACKET};
use crate::NodeId;

/// The high nibble marks data, the low one is the version.
const FORMAT: u8 = 0xd1;
const ACK: u8 = 1;
const SECTION: u8 = 2;
/// Set in a fragment's length field if the fragment is not a whole packet.
const PARTIAL: u16 = 0x8000;

pub(super) const HEADER_LEN: usize = 5;
pub(super) const ACK_LEN: usize = 10;
pub(super) const SECTION_LEN: usize = 9;
pub(super) const WHOLE_LEN: usize = 4;
pub(super) const PARTIAL_LEN: usize = 8;
pub(super) const MAX_BITMAP: usize = 127;

/// Which of a neighbour's sections arrived.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ack<'a> {
    pub to: NodeId,
    pub stream: u16,
    /// The serial of the newest section that arrived.
    pub newest: u16,
    /// The SNR at which the neighbour is heard, in steps of half a decibel.
    pub snr_db: f64,
    /// Whether packets are waiting behind a hole.
    pub holding: bool,
    /// Bit `i`, counted from the low bit of the first byte, stands for serial `newest - 1 - i`.
    pub bitmap: &'a [u8],
}

/// The head of the fragments for one receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Section {
    pub to: NodeId,
    /// Drawn anew whenever the sender starts numbering afresh.
    pub stream: u16,
    /// Counts sections. A retransmission has a new one, so an acknowledgement is never ambiguous.
    pub serial: u16,
    /// No packet before this one will be sent again.
    pub floor: u16,
}

/// Some or all of the bytes of a packet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fragment<'a> {
    pub packet: u16,
    pub offset: usize,
    pub total: usize,
    pub bytes: &'a [u8],
}

/// A burst that is valid from end to end.
#[derive(Debug, PartialEq)]
pub(super) struct Burst<'a> {
    pub network: u16,
    pub from: NodeId,
    pub acks: Vec<Ack<'a>>,
    pub section: Option<Section>,
    pub fragments: Vec<Fragment<'a>>,
}

/// The sender that a data burst names, or `None` if the bytes are not a data burst.
pub fn sender_of(burst: &[u8]) -> Option<NodeId> {
    match *burst {
        [FORMAT, _, _, high, low, ..] => Some(u16::from_be_bytes([high, low])),
        _ => None,
    }
}

/// The one node that needs a data burst, [`BROADCAST`] if several do, or `None` if the bytes are
/// not a valid data burst.
pub fn receiver_of(burst: &[u8]) -> Option<NodeId> {
    let burst = Burst::parse(burst).ok()?;
    let acked = burst.acks.iter().map(|ack| ack.to);
    (acked.chain(burst.section.map(|section| section.to)))
        .reduce(|a, b| if a == b { a } else { BROADCAST })
}

pub(super) fn write_header(network: u16, from: NodeId, out: &mut Vec<u8>) {
    out.push(FORMAT);
    write_words(&[network, from], out);
}

fn write_words(words: &[u16], out: &mut Vec<u8>) {
    out.extend(words.iter().flat_map(|word| word.to_be_bytes()));
}

impl Ack<'_> {
    /// Whether the section with this serial has arrived or never will: the air does not reorder.
    pub(super) fn has_passed(&self, serial: u16) -> bool {
        self.newest.wrapping_sub(serial) < 0x8000
    }

    /// Whether the section with this serial arrived, if the acknowledgement says.
    pub(super) fn covers(&self, serial: u16) -> Option<bool> {
        match usize::from(self.newest.wrapping_sub(serial)).checked_sub(1) {
            None => Some(true),
            Some(bit) => Some(self.bitmap.get(bit / 8)? >> (bit % 8) & 1 == 1),
        }
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.push(ACK);
        write_words(&[self.to, self.stream, self.newest], out);
        out.push((self.snr_db * 2.0).round() as i8 as u8);
        out.push(u8::from(self.holding));
        out.push(self.bitmap.len() as u8);
        out.extend_from_slice(self.bitmap);
    }
}

impl Section {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.push(SECTION);
        write_words(&[self.to, self.stream, self.serial, self.floor], out);
    }
}

impl<'a> Fragment<'a> {
    /// The longest start of `packet[range]` that fits `room` bytes with its header, unless that
    /// would be a sliver which is mostly header.
    pub(super) fn cut(
        number: u16,
        packet: &'a [u8],
        range: std::ops::Range<usize>,
        room: usize,
    ) -> Option<Self> {
        let len = if range.len() == packet.len() && WHOLE_LEN + packet.len() <= room {
            packet.len()
        } else {
            range.len().min(room.saturating_sub(PARTIAL_LEN))
        };
        (len >= range.len().min(PARTIAL_LEN)).then(|| Self {
            packet: number,
            offset: range.start,
            total: packet.len(),
            bytes: &packet[range.start..range.start + len],
        })
    }

    pub(super) fn end(&self) -> usize {
        self.offset + self.bytes.len()
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let len = self.bytes.len() as u16;
        if self.bytes.len() == self.total {
            write_words(&[self.packet, len], out);
        } else {
            let (offset, total) = (self.offset as u16, self.total as u16);
            write_words(&[self.packet, len | PARTIAL, offset, total], out);
        }
        out.extend_from_slice(self.bytes);
    }
}

impl<'a> Burst<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self, BurstError> {
        match bytes.split_first() {
            Some((&FORMAT, rest)) => Reader(rest).burst().ok_or(BurstError::Malformed),
            Some((&other, _)) if other >> 4 == FORMAT >> 4 => Err(BurstError::Version(other & 15)),
            _ => Err(BurstError::Malformed),
        }
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn bytes(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn word(&mut self) -> Option<u16> {
        Some(u16::from_be_bytes([self.byte()?, self.byte()?]))
    }

    fn burst(mut self) -> Option<Burst<'a>> {
        let mut burst = Burst {
            network: self.word()?,
            from: self.word().filter(|&from| from != BROADCAST)?,
            acks: Vec::new(),
            section: None,
            fragments: Vec::new(),
        };
        while let Some(kind) = self.byte() {
            match kind {
                ACK => burst.acks.push(self.ack()?),
                SECTION => {
                    burst.section = Some(Section {
                        to: self.word()?,
                        stream: self.word()?,
                        serial: self.word()?,
                        floor: self.word()?,
                    });
                    while !self.0.is_empty() {
                        burst.fragments.push(self.fragment()?);
                    }
                }
                _ => return None,
            }
        }
        Some(burst)
    }

    fn ack(&mut self) -> Option<Ack<'a>> {
        Some(Ack {
            to: self.word()?,
            stream: self.word()?,
            newest: self.word()?,
            snr_db: f64::from(self.byte()? as i8) / 2.0,
            holding: self.byte()? & 1 == 1,
            bitmap: self.byte().and_then(|len| self.bytes(len.into()))?,
        })
    }

    fn fragment(&mut self) -> Option<Fragment<'a>> {
        let packet = self.word()?;
        let field = self.word()?;
        let len = usize::from(field & !PARTIAL);
        let (offset, total) = if field & PARTIAL == 0 {
            (0, len)
        } else {
            (self.word()?.into(), self.word()?.into())
        };
        let bytes = self.bytes(len)?;
        (len > 0 && offset + len <= total && total <= MAX_PACKET).then_some(Fragment {
            packet,
            offset,
            total,
            bytes,
        })
    }
}
