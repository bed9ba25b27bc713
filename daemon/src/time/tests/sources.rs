//! The packet, the choice among sources, and the dates in a capture.

use std::fs::File;
use std::time::Duration;

use lampyr_mac::NetworkTime;
use lampyr_mac::link::BROADCAST;
use pcap_file::pcapng::{Block, PcapNgReader};
use proptest::prelude::*;

use crate::net::{Counters, Net};
use crate::time::relation::{Relation, decode, encode};
use crate::time::sources::Sources;

const UNIX_NS: u64 = 1_800_000_000_000_000_000;

/// Shortly before the count of frames wraps.
fn at(seconds: f64) -> NetworkTime {
    NetworkTime::default().plus(10.0 * seconds - 25.0)
}

fn told(source: u16, seconds: f64, wrong_by_s: f64) -> Relation {
    Relation {
        source,
        hops: 1,
        stamp: at(seconds),
        unix_ns: UNIX_NS + ((seconds + wrong_by_s) * 1e9) as u64,
        rate: 0.0,
        error_s: 1e-3,
        drift: 1e-5,
        frame_s: 0.1,
    }
}

fn knowing(relations: &[Relation], now: NetworkTime) -> Sources {
    let mut sources = Sources::new(1.0);
    for &relation in relations {
        sources.offer(relation, now);
    }
    sources.choose(now);
    sources
}

#[test]
fn the_packet_is_as_the_manual_says() {
    let relation = Relation {
        stamp: NetworkTime::from_bits(0x2a_8000_0000),
        unix_ns: 0x18fa_e276_93b4_0000,
        rate: -2e-9,
        error_s: 255.5e-6,
        drift: 15.5e-9,
        ..told(7, 0.0, 0.0)
    };
    let expected = "0501 0000000000000009 0007 01 0000002a80000000 18fae27693b40000 \
                    fffffffe 00000100 00000010";
    let packet = encode(9, [relation].iter());
    assert_eq!(hex::encode(&packet), expected.replace(' ', ""));
    let rounded = Relation {
        error_s: 256e-6,
        drift: 16e-9,
        ..relation
    };
    assert_eq!(decode(&packet, 0.1), Some((9, vec![rounded])));
    assert_eq!(decode(&packet[..packet.len() - 1], 0.1), None);
    assert_eq!(decode(&encode(9, [relation; 5].iter()), 0.1), None);
}

#[test]
fn only_news_is_taken_and_it_ages() {
    let mut sources = knowing(&[told(1, 2.0, 0.0)], at(2.0));
    let far = Relation {
        hops: 33,
        ..told(1, 3.0, 0.0)
    };
    let [echo, older, future] = [2.0, 1.0, 9.0].map(|seconds| told(1, seconds, 5.0));
    for refused in [echo, older, future, far, told(2, -8.0, 9.0)] {
        assert!(!sources.offer(refused, at(3.0)), "{refused:?}");
    }
    assert!(sources.offer(told(1, 3.0, 0.0), at(3.0)));

    let [late, too_late] = [12.0, 14.0].map(|seconds| sources.date(at(seconds)).unwrap());
    assert_eq!(late.unix_ns, UNIX_NS + 12_000_000_000);
    assert!((late.error_ns - 1.09e6).abs() < 1.0 && !late.stale && too_late.stale);
    assert_eq!(sources.fresh(at(14.0)).count(), 0);
}

#[test]
fn sources_that_disagree_are_named_and_a_majority_settles_it() {
    let (now, wrong) = (at(0.0), told(1, 0.0, 0.5));
    let date = |relations: &[Relation]| knowing(relations, now).date(now).unwrap();
    assert_eq!(
        date(&[told(1, 0.0, 0.0015), told(2, 0.0, 0.0)]).dissent,
        None
    );

    let split = date(&[wrong, told(2, 0.0, 0.0)]);
    let dissent = split.dissent.unwrap();
    assert_eq!((split.source, dissent.source), (1, 2));
    assert!(dissent.offset_ns == -5e8 && split.error_ns > 5e8);

    let settled = date(&[wrong, told(2, 0.0, 0.0), told(3, 0.0, 0.0)]);
    assert_eq!((settled.source, settled.dissent.unwrap().source), (2, 1));
    assert_eq!(settled.error_ns, 1e6);
}

#[test]
fn the_choice_moves_only_to_a_far_better_source_or_from_a_stale_one() {
    let mut sources = knowing(&[told(5, 0.0, 0.0)], at(0.0));
    for (source, seconds, error_s, chosen) in
        [(1, 1.0, 7e-4, 5), (2, 2.0, 3e-4, 2), (3, 13.0, 1e-2, 3)]
    {
        let relation = Relation {
            error_s,
            ..told(source, seconds, 0.0)
        };
        sources.offer(relation, at(seconds));
        sources.choose(at(seconds));
        assert_eq!(sources.chosen().unwrap().source, chosen);
    }
}

#[test]
fn of_many_sources_the_lowest_ids_are_kept() {
    let many: Vec<_> = (1..100).rev().map(|id| told(id, 0.0, 0.0)).collect();
    let mut sources = knowing(&many, at(0.0));
    let kept: Vec<_> = sources.fresh(at(0.0)).map(|r| r.source).collect();
    assert_eq!(kept, [1, 2, 3, 4]);
    assert!(!sources.offer(told(9, 1.0, 0.0), at(1.0)));
    assert!(sources.offer(told(9, 11.0, 0.0), at(11.0)));
}

#[test]
fn a_capture_has_dates_once_they_are_known() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("air.pcapng");
    let config = toml::from_str(&format!("file = {file:?}")).unwrap();
    let mut net = Net::open(1, Duration::from_millis(100), None, None, Some(&config)).unwrap();
    let relation = told(2, 3.0, 0.0);
    let packet = encode(0, [relation].iter());
    net.deliver(Some(at(3.0)), 2, BROADCAST, &packet);
    net.date_captures(Some(relation));
    net.capture_broadcast(Some(at(4.5)), &packet);
    assert_eq!(net.counters(), &Counters::default(), "nothing is refused");
    net.close();

    let mut reader = PcapNgReader::new(File::open(file).unwrap()).unwrap();
    let mut stamps = Vec::new();
    while let Some(block) = reader.next_block() {
        if let (Block::EnhancedPacket(packet), _) = block.unwrap() {
            stamps.push(packet.timestamp.as_nanos() as u64);
        }
    }
    assert_eq!(stamps, [500_000_000, UNIX_NS + 4_500_000_000]);
}

proptest! {
    #[test]
    fn any_packet_gives_a_finite_date(bytes in prop::collection::vec(any::<u8>(), 8 + 2 * 31)) {
        let (_, mut relations) = decode(&[&[5, 1], &bytes[..]].concat(), 0.1).unwrap();
        for relation in &mut relations {
            (relation.hops, relation.stamp) = (1, at(0.0));
        }
        let date = knowing(&relations, at(0.0)).date(at(1e8)).unwrap();
        prop_assert!(date.error_ns.is_finite() && date.error_ns >= 0.0);
    }
}
