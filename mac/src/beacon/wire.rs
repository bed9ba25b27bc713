//! The bytes of version 2 of the beacon.

use super::bytes::{Reader, WireError, Writer, pack, size, unpack};
use super::{Answer, Beacon, Entry, Grant, Hearing, KINDS, Name, Reading, Standing, Verdict};
use crate::cycles::Cycles;
use crate::{NetworkTime, VERSION};

const HEARINGS: [Hearing; 4] = [
    Hearing::Barely,
    Hearing::Faint,
    Hearing::Loud,
    Hearing::Strong,
];
const STANDINGS: [Standing; 4] = [
    Standing::Noise,
    Standing::Interferer,
    Standing::Deaf,
    Standing::Usable,
];
const VERDICTS: [Verdict; 4] = [
    Verdict::Wait,
    Verdict::Clear,
    Verdict::Overlap,
    Verdict::Refused,
];

impl Entry {
    /// Its length in a beacon of `network`.
    pub(crate) fn encoded_len(&self, network: u16) -> usize {
        let words = usize::from(self.name.network() != network)
            + usize::from(self.answer.boot.is_some())
            + usize::from(matches!(self.answer.grant, Grant::Part(_)));
        size::ENTRY
            + words * size::WORD
            + usize::from(self.wish.is_some()) * size::WISH
            + usize::from(self.echo.is_some()) * size::ECHO
    }

    fn write(&self, w: &mut Writer, network: u16) {
        let (answer, foreign) = (self.answer, self.name.network() != network);
        let grant = match answer.grant {
            _ if self.hearing == Hearing::Gone => 3,
            Grant::Nothing => 0,
            Grant::Part(_) => 1,
            Grant::Whole => 2,
        };
        let pairs = [
            (self.hearing as u8).saturating_sub(1),
            self.standing as u8,
            answer.verdict as u8,
            grant,
            self.class,
        ];
        let pairs = pairs
            .iter()
            .rev()
            .fold(0, |all, &pair| all << 2 | u16::from(pair));
        let bits = pack(&[
            self.head,
            self.asks,
            foreign,
            answer.boot.is_some(),
            self.wish.is_some(),
            self.echo.is_some(),
        ]);
        w.put(self.name.id(), 2);
        w.put(answer.seq, 1);
        w.put(pairs | bits << 10, 2);
        for word in [foreign.then_some(self.name.network()), answer.boot]
            .into_iter()
            .flatten()
        {
            w.put(word, size::WORD);
        }
        if let Grant::Part(cuts) = answer.grant {
            w.0.extend(cuts);
        }
        if let Some(wish) = self.wish {
            w.span(wish.span);
            w.terms(wish);
        }
        if let Some(echo) = self.echo {
            w.put(echo, size::ECHO);
        }
    }

    fn read(r: &mut Reader, network: u16) -> Result<Self, WireError> {
        let (id, seq, flags) = (r.u16()?, r.u8()?, r.u16()?);
        let [hearing, standing, verdict, grant, class] =
            std::array::from_fn(|i| usize::from(flags >> (2 * i) & 3));
        let [head, asks, foreign, boot, wish, echo] = unpack(flags >> 10);
        Ok(Self {
            name: Name::new(r.when(foreign, Reader::u16)?.unwrap_or(network), id),
            answer: Answer {
                seq,
                boot: r.when(boot, Reader::u16)?,
                grant: match grant {
                    1 => Grant::Part([r.u8()?, r.u8()?]),
                    2 => Grant::Whole,
                    _ => Grant::Nothing,
                },
                verdict: VERDICTS[verdict],
            },
            hearing: if grant == 3 {
                Hearing::Gone
            } else {
                HEARINGS[hearing]
            },
            standing: STANDINGS[standing],
            class: class as u8,
            head,
            asks,
            wish: r.when(wish, Reader::wish)?,
            echo: r.when(echo, Reader::u32)?,
        })
    }
}

fn has_long_timebase(beacon: &Beacon) -> bool {
    beacon.reading.timebase > u16::MAX.into()
}

/// The byte that names the rarer fields, which is left out if it is zero.
fn extras(beacon: &Beacon) -> u8 {
    let present = [
        beacon.reading.doubt > 0,
        beacon.vote.is_some(),
        beacon.twin.is_some(),
        beacon.cycles.is_split(),
    ];
    pack(&present) as u8 | (beacon.witnesses.len() as u8) << 4
}

pub(super) fn encoded_len(beacon: &Beacon) -> usize {
    let optional = [
        (has_long_timebase(beacon), size::LONG_TIMEBASE),
        (beacon.wish.span != beacon.hold, size::SPAN),
        (extras(beacon) > 0, 1),
        (beacon.reading.doubt > 0, 1),
        (beacon.vote.is_some(), 3),
        (beacon.twin.is_some(), 4),
        (beacon.cycles.is_split(), 2),
    ];
    let entries = beacon
        .entries
        .iter()
        .map(|entry| entry.encoded_len(beacon.network()));
    size::BARE
        + optional
            .iter()
            .map(|&(present, len)| usize::from(present) * len)
            .sum::<usize>()
        + beacon.call_sign.map_or(0, |text| 1 + text.len())
        + beacon.witnesses.len() * size::WITNESS
        + entries.sum::<usize>()
}

pub(super) fn encode(beacon: &Beacon, out: &mut Vec<u8>) {
    let (mut w, reading, extras) = (Writer(out), &beacon.reading, extras(beacon));
    let (long, moves) = (has_long_timebase(beacon), beacon.wish.span != beacon.hold);
    let flags = pack(&[
        beacon.release,
        beacon.relays,
        beacon.open,
        beacon.hush,
        beacon.missed,
        beacon.remote,
        reading.following,
        reading.backed,
        reading.unset,
        reading.repaired,
        long,
        moves,
        beacon.call_sign.is_some(),
        extras > 0,
    ]);
    w.put(VERSION, 1);
    w.put(beacon.kind as u16 | flags << 2, 2);
    w.put(beacon.network(), 2);
    w.put(beacon.sender(), 2);
    w.put(beacon.boot, 2);
    w.put(beacon.seq, 1);
    w.0.extend(beacon.settings);
    w.put(reading.time.to_bits(), 8);
    w.put(reading.sample, 2);
    w.put(reading.rate.cast_unsigned(), 3);
    w.put(reading.anchors[0] | reading.anchors[1] << 4, 1);
    w.put(reading.timebase, if long { 8 } else { 2 });
    w.span(beacon.hold);
    if moves {
        w.span(beacon.wish.span);
    }
    w.terms(beacon.wish);
    if let Some(text) = beacon.call_sign {
        w.put(text.len() as u8, 1);
        w.0.extend_from_slice(text.as_bytes());
    }
    w.0.extend([extras, reading.doubt].into_iter().filter(|&byte| byte > 0));
    if let Some((head, degree)) = beacon.vote {
        w.put(head, 2);
        w.put(degree, 1);
    }
    if let Some((id, boot)) = beacon.twin {
        w.put(id, 2);
        w.put(boot, 2);
    }
    if beacon.cycles.is_split() {
        w.0.extend(beacon.cycles.to_bytes());
    }
    for &witness in &beacon.witnesses {
        w.put(witness, size::WITNESS);
    }
    for entry in &beacon.entries {
        entry.write(&mut w, beacon.network());
    }
}

/// Parses all that follows the version.
pub(super) fn decode(bytes: &[u8]) -> Result<Beacon, WireError> {
    let mut r = Reader(bytes);
    let flags = r.u16()?;
    let [
        release,
        relays,
        open,
        hush,
        missed,
        remote,
        following,
        backed,
        unset,
        repaired,
        long,
        moves,
        call_sign,
        extras,
    ] = unpack(flags >> 2);
    let mut beacon = Beacon {
        kind: *KINDS
            .get(usize::from(flags & 3))
            .ok_or(WireError::Malformed)?,
        name: Name::new(r.u16()?, r.u16()?),
        boot: r.u16()?,
        seq: r.u8()?,
        settings: [r.u8()?, r.u8()?],
        reading: Reading {
            time: NetworkTime::from_bits(r.uint(8)?),
            sample: r.u16()?,
            rate: ((r.uint(3)? as u32) << 8).cast_signed() >> 8,
            anchors: r.u8().map(|both| [both & 15, both >> 4])?,
            timebase: r.uint(if long { 8 } else { 2 })?,
            doubt: 0,
            repaired,
            unset,
            following,
            backed,
        },
        hold: r.span()?,
        release,
        relays,
        open,
        hush,
        missed,
        remote,
        ..Beacon::default()
    };
    let wished = r.when(moves, Reader::span)?.unwrap_or(beacon.hold);
    beacon.wish = r.terms(wished)?;
    beacon.call_sign = r.when(call_sign, Reader::call_sign)?;
    let extras = r.when(extras, Reader::u8)?.unwrap_or(0);
    let [doubt, vote, twin, cycles] = unpack(extras.into());
    beacon.reading.doubt = r.when(doubt, Reader::u8)?.unwrap_or(0);
    beacon.vote = r.when(vote, |r| Ok((r.u16()?, r.u8()?)))?;
    beacon.twin = r.when(twin, |r| Ok((r.u16()?, r.u16()?)))?;
    if cycles {
        beacon.cycles = Cycles::from_bytes([r.u8()?, r.u8()?]).ok_or(WireError::Malformed)?;
    }
    for _ in 0..extras >> 4 {
        let witness = r.uint(size::WITNESS)?;
        beacon
            .witnesses
            .try_push(witness)
            .map_err(|_| WireError::Malformed)?;
    }
    beacon.entries.reserve(r.0.len() / size::ENTRY);
    while !r.0.is_empty() {
        beacon.entries.push(Entry::read(&mut r, beacon.network())?);
    }
    Ok(beacon)
}
