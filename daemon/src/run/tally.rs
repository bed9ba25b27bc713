//! Gathers the counters of every part of the node under their public names.

use lampyr_mac::link::DropReason;

use crate::engine::Engine;
use crate::net::Net;
use crate::radio::RadioCounters;
use crate::status::Counters;

pub(super) fn of_radio(radio: RadioCounters) -> Counters {
    Counters {
        overflows: radio.overflows,
        underflows: radio.underflows,
        late_bursts: radio.late_bursts,
        capped_bursts: radio.capped_bursts,
        stamp_jumps: radio.stamp_jumps,
        clock_resets: radio.clock_resets,
        reopens: radio.reopens,
        ..Counters::default()
    }
}

pub(super) fn of_node(engine: &Engine, radio: RadioCounters, net: &Net) -> Counters {
    let (own, link, net) = (engine.counters(), engine.link().counters(), net.counters());
    let by_link = (DropReason::ALL.iter()).map(|&why| (why.name().into(), link.dropped(why)));
    Counters {
        samples: own.samples,
        samples_lost: own.samples_lost,
        pulses: own.start_pulses.wrapping_add(own.end_pulses),
        headers: own.headers_good,
        headers_lost: own.headers_bad,
        headers_unauthentic: own.headers_unauthentic,
        headers_malformed: own.headers_malformed,
        hellos: own.hellos,
        turns: own.turns,
        samples_sent: own.samples_sent,
        bursts_sent: own.bursts_sent,
        bursts_unacknowledged: link.bursts_lost,
        bursts_received: own.bursts_good,
        bursts_corrupt: own.bursts_bad,
        bursts_unauthentic: own.bursts_unauthentic,
        bursts_replayed: own.bursts_replayed,
        bursts_refused: own.bursts_refused,
        retransmissions: link.retransmissions,
        packets_offered: link.packets_offered,
        packets_sent: link.packets_sent,
        sent_bytes: link.bytes_sent,
        packets_received: link.packets_received,
        received_bytes: link.bytes_received,
        test_packets: own.test_packets_received,
        test_packets_damaged: own.test_packets_corrupt,
        packets_from_host: net.from_host,
        packets_to_host: net.to_host,
        capture_missed: net.capture_missed,
        dropped: by_link.chain(net.dropped.clone()).collect(),
        ..of_radio(radio)
    }
}
