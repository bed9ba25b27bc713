//! The beacon's bytes. Numbers are little-endian.

use arrayvec::ArrayString;

use super::{Beacon, Entry, Grant, Kind, Name, Reading, Standing, Wish, is_call_sign};
use crate::NetworkTime;
use crate::span::{GRID, Span};

const VERSION: u8 = 1;

/// Lengths in bytes.
pub(crate) mod size {
    pub(crate) const SPAN: usize = 5;
    pub(crate) const WISH: usize = SPAN + 4;
    pub(crate) const PART: usize = 2;
    pub(crate) const ECHO: usize = 3;
    /// An entry with no optional part.
    pub(crate) const ENTRY: usize = 4;
    pub(crate) const NETWORK: usize = 2;
    pub(crate) const VOTE: usize = 2;
    pub(crate) const TWIN: usize = 4;
    /// A challenge or a response.
    pub(crate) const PROOF: usize = 4;
    /// A beacon with no optional part and no entry.
    pub(crate) const BARE: usize = 29 + SPAN + WISH;
    pub(crate) const MAX: usize = 255;
}

/// Why bytes are not a beacon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WireError {
    /// The sender uses another version of the air format.
    #[error("air format version {0} is not version {VERSION}; run the same release on all nodes")]
    Version(u8),
    /// The bytes end inside a field, run on too long, or hold a value that no node sends.
    #[error("the beacon is malformed")]
    Malformed,
}

const KINDS: [Kind; 3] = [Kind::Slot, Kind::Hello, Kind::Goodbye];

/// An entry's standing, overlap and clear bits, of which only these combinations occur.
const VERDICTS: [(Standing, bool, bool); 8] = [
    (Standing::Neighbor, false, false),
    (Standing::Neighbor, false, true),
    (Standing::Neighbor, true, false),
    (Standing::Head, false, false),
    (Standing::Head, false, true),
    (Standing::Head, true, false),
    (Standing::Deaf, false, false),
    (Standing::Refused, false, false),
];
/// The value of an entry's grant field that means `Standing::Gone`.
const GONE: u8 = 3;

fn pack(bits: &[bool]) -> u16 {
    bits.iter()
        .rev()
        .fold(0, |all, &bit| all << 1 | u16::from(bit))
}

fn unpack<const N: usize>(bits: u16) -> [bool; N] {
    std::array::from_fn(|i| bits >> i & 1 == 1)
}

struct Writer<'a>(&'a mut Vec<u8>);

impl Writer<'_> {
    fn put(&mut self, value: impl Into<u64>, bytes: usize) {
        self.0
            .extend_from_slice(&value.into().to_le_bytes()[..bytes]);
    }

    fn span(&mut self, span: Span) {
        self.put(
            u64::from(span.start / GRID) | u64::from(span.len / GRID) << 20,
            size::SPAN,
        );
    }

    fn wish(&mut self, wish: Wish) {
        self.span(wish.span);
        self.put(wish.demand, 2);
        self.put(wish.hint, 2);
    }

    fn entry(&mut self, entry: &Entry, network: u16) {
        let foreign = entry.name.network() != network;
        let verdict = (entry.standing, entry.overlap, entry.clear);
        let verdict = VERDICTS
            .iter()
            .position(|&known| known == verdict)
            .unwrap_or(0) as u8;
        let grant = match (entry.standing, entry.grant) {
            (Standing::Gone, _) => GONE,
            (_, Grant::Nothing) => 0,
            (_, Grant::Part(_)) => 1,
            (_, Grant::Whole) => 2,
        };
        let parts = pack(&[foreign, entry.wish.is_some(), entry.echo.is_some()]) as u8;
        self.put(entry.name.id(), 2);
        self.put(entry.seq, 1);
        self.put(verdict | grant << 3 | parts << 5, 1);
        if foreign {
            self.put(entry.name.network(), size::NETWORK);
        }
        if let Grant::Part(cuts) = entry.grant {
            self.0.extend(cuts);
        }
        if let Some(wish) = entry.wish {
            self.wish(wish);
        }
        if let Some(echo) = entry.echo {
            self.put(echo, size::ECHO);
        }
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn bytes(&mut self, len: usize) -> Result<&'a [u8], WireError> {
        self.0.split_off(..len).ok_or(WireError::Malformed)
    }

    fn uint(&mut self, len: usize) -> Result<u64, WireError> {
        Ok(self
            .bytes(len)?
            .iter()
            .rev()
            .fold(0, |all, &byte| all << 8 | u64::from(byte)))
    }

    fn u8(&mut self) -> Result<u8, WireError> {
        Ok(self.uint(1)? as u8)
    }

    fn u16(&mut self) -> Result<u16, WireError> {
        Ok(self.uint(2)? as u16)
    }

    fn u32(&mut self) -> Result<u32, WireError> {
        Ok(self.uint(4)? as u32)
    }

    fn when<T>(
        &mut self,
        present: bool,
        read: impl FnOnce(&mut Self) -> Result<T, WireError>,
    ) -> Result<Option<T>, WireError> {
        present.then(|| read(self)).transpose()
    }

    fn span(&mut self) -> Result<Span, WireError> {
        let bits = self.uint(size::SPAN)?;
        Ok(Span {
            start: (bits as u32).wrapping_mul(GRID),
            len: (bits >> 20) as u32 * GRID,
        })
    }

    fn wish(&mut self) -> Result<Wish, WireError> {
        let wish = Wish {
            span: self.span()?,
            demand: self.u16()?,
            hint: self.u16()?,
        };
        if wish.demand == 0 {
            Err(WireError::Malformed)
        } else {
            Ok(wish)
        }
    }

    fn call_sign(&mut self) -> Result<ArrayString<{ super::CALL_SIGN_LEN }>, WireError> {
        let len = self.u8()?;
        let text = str::from_utf8(self.bytes(len.into())?)
            .ok()
            .filter(|text| is_call_sign(text));
        text.and_then(|text| ArrayString::from(text).ok())
            .ok_or(WireError::Malformed)
    }

    fn entry(&mut self, network: u16) -> Result<Entry, WireError> {
        let (id, seq, flags) = (self.u16()?, self.u8()?, self.u8()?);
        let [foreign, wish, echo] = unpack((flags >> 5).into());
        let name = Name::new(self.when(foreign, Self::u16)?.unwrap_or(network), id);
        let (verdict, grant) = match (VERDICTS[usize::from(flags & 7)], flags >> 3 & 3) {
            (_, GONE) => ((Standing::Gone, false, false), Grant::Nothing),
            (verdict, 0) => (verdict, Grant::Nothing),
            (verdict, 1) => (verdict, Grant::Part([self.u8()?, self.u8()?])),
            (verdict, _) => (verdict, Grant::Whole),
        };
        let (standing, overlap, clear) = verdict;
        let wish = self.when(wish, Self::wish)?;
        let echo = self.when(echo, |r| Ok(r.uint(size::ECHO)? as u32))?;
        Ok(Entry {
            name,
            seq,
            standing,
            overlap,
            clear,
            grant,
            wish,
            echo,
        })
    }
}

impl Entry {
    /// Its length in a beacon of `network`.
    pub(crate) fn encoded_len(&self, network: u16) -> usize {
        size::ENTRY
            + usize::from(self.name.network() != network) * size::NETWORK
            + usize::from(matches!(self.grant, Grant::Part(_))) * size::PART
            + usize::from(self.wish.is_some()) * size::WISH
            + usize::from(self.echo.is_some()) * size::ECHO
    }
}

impl Beacon {
    /// The number of bytes that [`encode`](Self::encode) appends.
    pub fn encoded_len(&self) -> usize {
        size::BARE
            + usize::from(self.vote.is_some()) * size::VOTE
            + usize::from(self.twin.is_some()) * size::TWIN
            + (usize::from(self.challenge.is_some()) + usize::from(self.response.is_some()))
                * size::PROOF
            + self.call_sign.map_or(0, |text| 1 + text.len())
            + self
                .entries
                .iter()
                .map(|entry| entry.encoded_len(self.network()))
                .sum::<usize>()
    }

    /// Appends the beacon's bytes to `out`.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let mut w = Writer(out);
        let kind = KINDS
            .iter()
            .position(|&kind| kind == self.kind)
            .unwrap_or(0) as u16;
        let flags = pack(&[
            self.release,
            self.relays,
            self.ready,
            self.reading.following,
            self.reading.backed,
            self.call_sign.is_some(),
            self.vote.is_some(),
            self.twin.is_some(),
            self.challenge.is_some(),
            self.response.is_some(),
            self.hush,
        ]);
        w.put(VERSION, 1);
        w.put(kind | flags << 2, 2);
        w.put(self.network(), 2);
        w.put(self.sender(), 2);
        w.put(self.boot, 2);
        w.put(self.seq, 1);
        w.put(self.settings, 1);
        w.put(self.degree, 1);
        w.put(self.reading.time.to_bits(), 8);
        w.put(self.reading.sample, 2);
        w.put(self.reading.rate.cast_unsigned(), 4);
        w.put(self.reading.timebase, 2);
        w.put(self.reading.doubt, 1);
        w.span(self.hold);
        w.wish(self.wish);
        if let Some(text) = self.call_sign {
            w.put(text.len() as u8, 1);
            w.0.extend_from_slice(text.as_bytes());
        }
        if let Some(vote) = self.vote {
            w.put(vote, size::VOTE);
        }
        if let Some((id, boot)) = self.twin {
            w.put(id, 2);
            w.put(boot, 2);
        }
        for proof in [self.challenge, self.response].into_iter().flatten() {
            w.put(proof, size::PROOF);
        }
        for entry in &self.entries {
            w.entry(entry, self.network());
        }
    }

    /// Parses the bytes of one whole beacon.
    pub fn decode(bytes: &[u8]) -> Result<Self, WireError> {
        let mut r = Reader(bytes);
        match r.u8()? {
            VERSION if bytes.len() <= size::MAX => {}
            VERSION => return Err(WireError::Malformed),
            other => return Err(WireError::Version(other)),
        }
        let flags = r.u16()?;
        let [
            release,
            relays,
            ready,
            following,
            backed,
            call_sign,
            vote,
            twin,
            challenge,
            response,
            hush,
        ] = unpack(flags >> 2);
        let mut beacon = Self {
            kind: *KINDS
                .get(usize::from(flags & 3))
                .ok_or(WireError::Malformed)?,
            name: Name::new(r.u16()?, r.u16()?),
            boot: r.u16()?,
            seq: r.u8()?,
            settings: r.u8()?,
            degree: r.u8()?,
            reading: Reading {
                time: NetworkTime::from_bits(r.uint(8)?),
                sample: r.u16()?,
                rate: r.u32()?.cast_signed(),
                timebase: r.u16()?,
                doubt: r.u8()?,
                following,
                backed,
            },
            hold: r.span()?,
            wish: r.wish()?,
            release,
            hush,
            relays,
            ready,
            call_sign: r.when(call_sign, Reader::call_sign)?,
            vote: r.when(vote, Reader::u16)?,
            twin: r.when(twin, |r| Ok((r.u16()?, r.u16()?)))?,
            challenge: r.when(challenge, Reader::u32)?,
            response: r.when(response, Reader::u32)?,
            entries: Vec::with_capacity(r.0.len() / size::ENTRY),
        };
        while !r.0.is_empty() {
            beacon.entries.push(r.entry(beacon.network())?);
        }
        Ok(beacon)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Written out from the tables of the manual's air format page.
    const STORED: [u8; 55] = [
        1, 0x58, 0x00, 7, 0, 3, 0, 0xcd, 0xab, 9, 0x55, 1, // version to degree
        0, 0, 0, 0x40, 5, 0, 0, 0, 0x34, 0x12, 0xff, 0xff, 0xff, 0xff, 2, 1, 0, // the clock
        0, 0, 4, 0, 0x20, 0, 0, 4, 0, 0x40, 20, 0, 0, 0, // hold and wish
        4, 0, 200, 0x91, 1, 2, 3, // node 4: clear, whole grant, an echo
        5, 0, 17, 0x18, // node 5: gone
        0,    // half an entry
    ];

    #[test]
    fn version_1_bytes_keep_their_meaning() {
        let beacon = Beacon::decode(&STORED[..54]).unwrap();
        assert_eq!(
            (beacon.network(), beacon.sender(), beacon.demand()),
            (7, 3, 20)
        );
        assert_eq!((beacon.time().frame(), beacon.time().phase()), (5, 0.25));
        assert_eq!(beacon.hold, Span::between(0.25, 0.375));
        assert_eq!(beacon.wish.span, Span::between(0.25, 0.5));
        assert!(beacon.relays && beacon.ready && beacon.reading.backed && !beacon.release);
        assert_eq!(beacon.reading.rate, -1);
        let [four, five] = beacon.entries[..] else {
            panic!("two entries")
        };
        assert_eq!(
            (four.clear, four.grant, four.echo),
            (true, Grant::Whole, Some(0x03_0201))
        );
        assert_eq!((five.name.id(), five.standing), (5, Standing::Gone));
    }

    #[test]
    fn a_cut_beacon_or_another_version_is_refused() {
        assert_eq!(Beacon::decode(&STORED), Err(WireError::Malformed));
        assert_eq!(Beacon::decode(&[]), Err(WireError::Malformed));
        assert_eq!(Beacon::decode(&[2; 60]), Err(WireError::Version(2)));
    }

    proptest! {
        #[test]
        fn whatever_parses_survives_a_round_trip(mut bytes in prop::collection::vec(any::<u8>(), size::BARE..120)) {
            bytes[0] = VERSION;
            // Random bytes are never a call sign.
            bytes[1] &= 0x7f;
            for len in size::BARE..=bytes.len() {
                if let Ok(beacon) = Beacon::decode(&bytes[..len]) {
                    let mut again = Vec::new();
                    beacon.encode(&mut again);
                    prop_assert_eq!(again.len(), beacon.encoded_len());
                    prop_assert_eq!(Beacon::decode(&again), Ok(beacon));
                }
            }
        }
    }
}
