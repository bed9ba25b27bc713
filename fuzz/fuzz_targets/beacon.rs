//! Feeds arbitrary beacons to a node that is in the middle of joining a neighbour.
//!
//! The input is a list of records: an action byte, a length byte, and that many bytes.

#![no_main]

use lampyr_mac::{Airtime, Arrival, Beacon, Config, Edge, LocalTime, Mac, ScheduleLaw, SyncLaw};

const FRAME: i64 = 200_000;

fn node(id: u16, settings: u8) -> Mac {
    let mut config = Config::new(id, 2e6, Airtime::new(512, 400, 24.0));
    config.cycles = if settings & 0x40 == 0 { 1 } else { 5 };
    if settings & 0x80 != 0 {
        (config.sync, config.schedule) = (SyncLaw::Paper, ScheduleLaw::Paper);
    }
    Mac::new(config, LocalTime::default(), id.into()).unwrap()
}

fn arrival(sample: i64) -> Arrival {
    Arrival::new(LocalTime::from_sample(sample), 0.01, 15.0)
}

fn hear(node: &mut Mac, sample: i64, bytes: &[u8]) {
    let Ok(beacon) = Beacon::decode(bytes) else {
        return node.handle_pulse(arrival(sample), Edge::Start);
    };
    let mut again = Vec::new();
    beacon.encode(&mut again);
    assert_eq!(Beacon::decode(&again).as_ref(), Ok(&beacon));
    node.handle_beacon(arrival(sample), &beacon, None);
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let settings = input.first().copied().unwrap_or(0);
    let mut nodes = [node(1, settings), node(2, settings)];
    let mut now = 0;
    let mut air = Vec::new();
    let mut input = input;
    while let Some((&[action, len], rest)) = input.split_first_chunk() {
        let (bytes, rest) = rest.split_at(rest.len().min(len.into()));
        input = rest;
        let this = usize::from(action & 1);
        match action >> 1 & 3 {
            0 => hear(&mut nodes[this], now, bytes),
            1 => nodes[this].handle_pulse(arrival(now), Edge::End),
            // Time passes, and one node's beacons are altered by `bytes`, so that they stay plausible.
            _ => {
                for _ in 0..1 + 5 * (action >> 3 & 15) {
                    now += FRAME / 20;
                    for (index, node) in nodes.iter_mut().enumerate() {
                        while let Some(part) = node.poll_part(LocalTime::from_sample(now)) {
                            assert!(part.data.iter().all(|span| span.start > now));
                        }
                        while let Some(turn) = node.poll_turn(LocalTime::from_sample(now)) {
                            assert!(turn.data.iter().all(|span| turn.start < span.start));
                            air.push((index, turn));
                            assert!(air.len() < 100, "turns without end");
                        }
                    }
                    for (index, turn) in air.extract_if(.., |(_, turn)| turn.start < now) {
                        let mut header = Vec::new();
                        turn.beacon.encode(&mut header);
                        let flips = if index == this { bytes } else { &[] };
                        (header.iter_mut().zip(flips)).for_each(|(byte, flip)| *byte ^= flip);
                        hear(&mut nodes[1 - index], turn.start, &header);
                    }
                }
            }
        }
        for node in &mut nodes {
            let now = LocalTime::from_sample(now);
            let slots = node.neighbors(now).map(|neighbor| neighbor.slot);
            let mut slots = slots.chain([node.status(now).slot]).flatten();
            assert!(slots.all(|slot| (0.0..=1.0).contains(&slot.share)));
        }
    }
});
