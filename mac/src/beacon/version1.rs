//! Reads version 1 of the beacon, which recordings hold. What only a sender needs is passed over.

use super::bytes::{Reader, WireError, unpack};
use super::{Answer, Beacon, Entry, Hearing, KINDS, Name, Reading, Standing};
use crate::NetworkTime;

fn entry(r: &mut Reader, network: u16) -> Result<Entry, WireError> {
    let (id, seq, flags) = (r.u16()?, r.u8()?, r.u8()?);
    let [foreign, wish, echo] = unpack((flags >> 5).into());
    let name = Name::new(r.when(foreign, Reader::u16)?.unwrap_or(network), id);
    let (verdict, grant) = (flags & 7, flags >> 3 & 3);
    r.when(grant == 1, Reader::u16)?;
    let wish = r.when(wish, Reader::wish)?;
    r.when(echo, |r| r.uint(3))?;
    let (hearing, standing) = match (grant, verdict) {
        (3, _) => (Hearing::Gone, Standing::Noise),
        (_, 6) => (Hearing::Loud, Standing::Deaf),
        _ => (Hearing::Loud, Standing::Usable),
    };
    Ok(Entry {
        name,
        answer: Answer {
            seq,
            ..Answer::default()
        },
        hearing,
        standing,
        head: (3..6).contains(&verdict),
        wish,
        ..Entry::default()
    })
}

/// Parses all that follows the version.
pub(super) fn decode(bytes: &[u8]) -> Result<Beacon, WireError> {
    let mut r = Reader(bytes);
    let flags = r.u16()?;
    let [
        _,
        relays,
        open,
        following,
        backed,
        call_sign,
        vote,
        twin,
        challenge,
        response,
    ] = unpack(flags >> 2);
    let mut beacon = Beacon {
        kind: *KINDS
            .get(usize::from(flags & 3))
            .ok_or(WireError::Malformed)?,
        name: Name::new(r.u16()?, r.u16()?),
        boot: r.u16()?,
        seq: r.u8()?,
        // The second byte counted neighbours; a listener looks only at the first.
        settings: [r.u8()?, r.u8()?],
        reading: Reading {
            time: NetworkTime::from_bits(r.uint(8)?),
            sample: r.u16()?,
            rate: r.u32()?.cast_signed() >> 8,
            timebase: r.uint(2)?,
            doubt: r.u8()?,
            following,
            backed,
            ..Reading::default()
        },
        hold: r.span()?,
        wish: r.wish()?,
        call_sign: r.when(call_sign, Reader::call_sign)?,
        relays,
        open,
        ..Beacon::default()
    };
    for (present, len) in [(vote, 2), (twin, 4), (challenge, 4), (response, 4)] {
        r.when(present, |r| r.bytes(len))?;
    }
    while !r.0.is_empty() {
        beacon.entries.push(entry(&mut r, beacon.network())?);
    }
    Ok(beacon)
}
