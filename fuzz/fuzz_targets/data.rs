//! Feeds arbitrary bursts to a link that is in the middle of talking to a neighbour.
//!
//! The input is a list of records: an action byte, a length byte, and that many bytes.

#![no_main]

use lampyr_mac::link::{self, BROADCAST, Link, LinkConfig, MAX_PACKET, Rate};
use lampyr_mac::secure::{self, Key, Keyring, Mode};
use lampyr_mac::{Airtime, Config, Event, LocalTime};

fn node(id: u16) -> Link {
    let config = Config::new(id, 2e6, Airtime::new(512, 400, 24.0));
    let rates = vec![
        Rate::new(0.3, 1.0),
        Rate::new(1.4, 9.0),
        Rate::new(3.4, 20.0),
    ];
    let mut link = Link::new(LinkConfig::new(&config, rates), id.into());
    link.handle_event(&Event::NeighborFound(1 - id));
    link
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut keyring = Keyring::new(&Key::from_bytes([7; 32]), Mode::Encrypt, 1);
    assert!(keyring.open_beacon(input).is_err());
    assert!(keyring.open_data(&mut input.to_vec(), |_| None).is_err());
    assert!(secure::peek(input).is_none_or(|content| content.len() < input.len()));

    let mut links = [node(0), node(1)];
    let mut now = LocalTime::default();
    let mut burst = Vec::new();
    let mut input = input;
    while let Some((&[action, len], rest)) = input.split_first_chunk() {
        let (bytes, rest) = rest.split_at(rest.len().min(len.into()));
        input = rest;
        let (this, other) = (usize::from(action & 1), usize::from(!action & 1));
        let size = usize::from(action >> 4);
        match action >> 1 & 7 {
            0 | 1 => {
                if links[this].handle_burst(bytes, size as f64 * 2.0).is_ok() {
                    assert!(link::sender_of(bytes).is_some());
                }
            }
            kind @ (2 | 3) => {
                let to = if kind == 2 { other as u16 } else { BROADCAST };
                let _ = links[this].send(now, to, bytes.repeat(size * size));
            }
            4 => {
                links[this].handle_event(&Event::NeighborLost(other as u16));
                links[this].handle_event(&Event::NeighborFound(other as u16));
            }
            // A turn whose bursts are altered by `bytes`, so that they name real streams.
            _ => {
                now = now.plus(100_000.0);
                let room = 8 * size * size;
                links[this].begin_turn(now, 100 * room, [other as u16]);
                for _ in 0..4 {
                    if links[this].poll_burst(now, |_| room, &mut burst).is_none() {
                        break;
                    }
                    assert!(burst.len() <= room && link::receiver_of(&burst).is_some());
                    (burst.iter_mut().zip(bytes)).for_each(|(byte, flip)| *byte ^= flip);
                    let _ = links[other].handle_burst(&burst, 30.0);
                }
            }
        }
        for link in &mut links {
            while let Some(packet) = link.poll_packet() {
                assert!((1..=MAX_PACKET).contains(&packet.bytes.len()));
            }
            assert!(link.counters().packets_sent <= link.counters().packets_offered);
        }
    }
});
