//! The data format, and bursts that no honest sender makes.

use proptest::collection::vec;
use proptest::prelude::*;

use super::air::{Air, config};
use crate::link::wire::{self, Ack, Burst, Fragment, Section};
use crate::link::{BROADCAST, BurstError, Link, MAX_PACKET, receiver_of, sender_of};

/// The example in `docs/ip.md`.
const EXAMPLE: &[u8] = b"\xd1\x00\x00\x00\x02\
    \x01\x00\x01\xaa\xaa\x00\x09\x28\x00\x01\xfd\
    \x02\x00\x01\xbb\xbb\x00\x04\x00\x10\
    \x00\x10\x00\x03\x02hi";

#[test]
fn the_documented_example_is_read_as_described() {
    let ack = Burst::parse(EXAMPLE).unwrap().acks[0];
    let covered = [9, 8, 7, 6, 0].map(|serial| ack.covers(serial));
    assert_eq!(
        covered,
        [Some(true), Some(true), Some(false), Some(true), None]
    );
    assert_eq!(ack.snr_db, 20.0);
    assert_eq!(
        (sender_of(EXAMPLE), receiver_of(EXAMPLE)),
        (Some(2), Some(1))
    );
    let mut link = Link::new(config(1), 0);
    link.handle_burst(EXAMPLE, 20.0).unwrap();
    assert_eq!(link.poll_packet().unwrap().bytes, b"\x02hi");
}

#[test]
fn strangers_are_refused_by_name() {
    let mut link = Link::new(config(1), 0);
    for (index, byte, error) in [
        (0, 0xd2, BurstError::Version(2)),
        (2, 7, BurstError::ForeignNetwork(7)),
        (4, 1, BurstError::OwnId),
        (28, 4, BurstError::Malformed),
    ] {
        let mut burst = EXAMPLE.to_vec();
        burst[index] = byte;
        assert_eq!(link.handle_burst(&burst, 20.0), Err(error));
    }
    assert_eq!(
        (link.counters().bursts_refused, link.poll_packet()),
        (4, None)
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn bursts_round_trip(
        words: [u16; 8],
        half_db: i8,
        holding: bool,
        bitmap in vec(any::<u8>(), 0..=wire::MAX_BITMAP),
        pieces in vec((any::<u16>(), 0..3usize, 0..3usize, vec(any::<u8>(), 1..40)), 0..5),
    ) {
        let [network, from, to, stream, serial, floor, acked, newest] = words;
        let snr_db = f64::from(half_db) / 2.0;
        let burst = Burst {
            network,
            from: from % BROADCAST,
            acks: vec![Ack { to: acked, stream, newest, snr_db, holding, bitmap: &bitmap }],
            section: Some(Section { to, stream, serial, floor }),
            fragments: (pieces.iter())
                .map(|&(packet, offset, rest, ref bytes)| {
                    Fragment { packet, offset, total: offset + bytes.len() + rest, bytes }
                })
                .collect(),
        };
        let mut bytes = Vec::new();
        wire::write_header(burst.network, burst.from, &mut bytes);
        burst.acks.iter().for_each(|ack| ack.write(&mut bytes));
        burst.section.iter().for_each(|section| section.write(&mut bytes));
        burst.fragments.iter().for_each(|fragment| fragment.write(&mut bytes));
        prop_assert_eq!(Burst::parse(&bytes), Ok(burst));
    }

    #[test]
    fn a_link_recovers_from_mangled_bursts(
        edits in vec((vec((0..EXAMPLE.len(), any::<u8>()), 0..5), 0..8usize), 0..30),
    ) {
        let mut air = Air::new(3, 0);
        for (changes, cut) in edits {
            let mut burst = EXAMPLE.to_vec();
            changes.into_iter().for_each(|(index, byte)| burst[index] = byte);
            burst.truncate(burst.len() - cut.saturating_sub(4));
            let _ = air.links[1].handle_burst(&burst, f64::NAN);
            while let Some(packet) = air.links[1].poll_packet() {
                prop_assert!((1..=MAX_PACKET).contains(&packet.bytes.len()));
            }
        }
        air.offer(2, 1, 100);
        air.run(2);
        prop_assert_eq!(air.received[1].last().map(|packet| packet.bytes.len()), Some(100));
    }
}
