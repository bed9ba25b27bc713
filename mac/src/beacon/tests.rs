use proptest::prelude::*;

use super::*;

/// Written out from the tables of the manual's air format page.
pub(crate) const VERSION_1: [u8; 55] = [
    1, 0x58, 0x00, 7, 0, 3, 0, 0xcd, 0xab, 9, 0x55, 1, // version to degree
    0, 0, 0, 0x40, 5, 0, 0, 0, 0x34, 0x12, 0xff, 0xff, 0xff, 0xff, 2, 1, 0, // the clock
    0, 0, 4, 0, 0x20, 0, 0, 4, 0, 0x40, 20, 0, 0, 0, // hold and wish
    4, 0, 200, 0x91, 1, 2, 3, // node 4: clear, whole grant, an echo
    5, 0, 17, 0x18, // node 5: gone
    0,    // half an entry
];

/// The same beacon, likewise.
const VERSION_2: [u8; 59] = [
    2, 0x18, 0x22, 7, 0, 3, 0, 0xcd, 0xab, 9, 0x55, 1, // version to digests
    0, 0, 0, 0x40, 5, 0, 0, 0, 0x34, 0x12, 0xff, 0xff, 0xff, 0x21, 2, 1, // the clock
    0, 0, 4, 0, 0x20, 0, 0, 4, 0, 0x40, 20, 0, 0, 0, // hold and wish
    4, 0, 200, 0x9f, 0xa2, 0x22, 0x11, 1, 2, 3,
    4, // node 4: clear, whole grant, a boot, an echo
    5, 0, 17, 0xc0, 0, // node 5: gone
    0, // half an entry
];

#[test]
fn the_bytes_of_both_versions_keep_their_meaning() {
    for (version, bytes) in [(1, &VERSION_1[..54]), (2, &VERSION_2[..58])] {
        let beacon = Beacon::decode(bytes).unwrap();
        assert_eq!(
            (
                beacon.version(),
                beacon.network(),
                beacon.sender(),
                beacon.demand()
            ),
            (version, 7, 3, 20)
        );
        assert_eq!((beacon.time().frame(), beacon.time().phase()), (5, 0.25));
        assert_eq!(beacon.hold, Span::between(0.25, 0.375));
        assert_eq!(beacon.wish.span, Span::between(0.25, 0.5));
        assert!(beacon.relays && beacon.open && beacon.reading.backed && !beacon.release);
        assert_eq!((beacon.reading.rate, beacon.reading.timebase), (-1, 0x102));
        assert_eq!(beacon.neighbors().collect::<Vec<_>>(), [(4, None)]);
        let mut again = Vec::new();
        beacon.encode(&mut again);
        assert_eq!(again, bytes);
    }
    let four = Beacon::decode(&VERSION_2[..58]).unwrap().entries[0];
    let answer = Answer {
        seq: 200,
        boot: Some(0x1122),
        grant: Grant::Whole,
        verdict: Verdict::Clear,
    };
    assert_eq!(
        (four.answer, four.standing, four.class, four.echo),
        (answer, Standing::Usable, 2, Some(0x0403_0201))
    );
}

#[test]
fn a_cut_beacon_or_another_version_is_refused() {
    for cut in [&VERSION_1[..], &VERSION_2, &[]] {
        assert_eq!(Beacon::decode(cut), Err(WireError::Malformed));
    }
    assert_eq!(Beacon::decode(&[3; 60]), Err(WireError::Version(3)));
}

proptest! {
    #[test]
    fn whatever_parses_survives_a_round_trip(mut bytes in prop::collection::vec(any::<u8>(), size::BARE..140)) {
        bytes[0] = VERSION;
        // Random bytes are never a call sign.
        bytes[2] &= !0x40;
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
