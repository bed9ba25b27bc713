//! What each stage has handled. One list names the counters for the JSON and the metrics.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

macro_rules! counters {
    ($($name:ident: $help:literal,)+) => {
        /// Totals since the start.
        #[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct Counters {
            $(#[doc = $help] pub $name: u64,)+
            /// Packets dropped, by reason.
            pub dropped: BTreeMap<String, u64>,
        }

        impl Counters {
            /// The name, meaning and value of each counter but `dropped`.
            pub fn iter(&self) -> impl Iterator<Item = (&'static str, &'static str, u64)> {
                [$((stringify!($name), $help, self.$name),)+].into_iter()
            }

            /// What has been added since `earlier`, even if a counter has wrapped.
            #[must_use]
            pub fn since(&self, earlier: &Self) -> Self {
                let dropped = self.dropped.iter().map(|(reason, count)| {
                    let before = earlier.dropped.get(reason).unwrap_or(&0);
                    (reason.clone(), count.wrapping_sub(*before))
                });
                Self {
                    $($name: self.$name.wrapping_sub(earlier.$name),)+
                    dropped: dropped.collect(),
                }
            }
        }
    };
}

counters! {
    samples: "Samples received.",
    samples_lost: "Samples that the radio skipped.",
    overflows: "Times that received samples were lost.",
    underflows: "Times that the transmitter ran dry inside a burst.",
    late_bursts: "Bursts dropped because their time had passed.",
    capped_bursts: "Bursts withheld by the duty-cycle cap.",
    stamp_jumps: "Forward jumps in the radio's timestamps.",
    clock_resets: "Times that the radio's clock went back.",
    reopens: "Times that the radio was reopened.",
    pulses: "START and END pulses heard.",
    headers: "Beacon headers decoded.",
    headers_lost: "START pulses whose header could not be decoded.",
    headers_unauthentic: "Headers refused for their key.",
    headers_malformed: "Headers that are no beacon of this release.",
    hellos: "Hellos sent.",
    turns: "Slots opened.",
    samples_sent: "Samples transmitted.",
    bursts_sent: "Data bursts sent.",
    bursts_unacknowledged: "Data bursts for one neighbour that it did not acknowledge.",
    bursts_received: "Data bursts decoded and accepted.",
    bursts_corrupt: "Data bursts heard but not decoded.",
    bursts_unauthentic: "Data bursts refused for their key.",
    bursts_replayed: "Data bursts refused as replays.",
    bursts_refused: "Data bursts that were malformed or of another network.",
    retransmissions: "Fragments sent again.",
    packets_offered: "Packets handed to the link.",
    packets_sent: "Packets acknowledged or, if broadcast, transmitted.",
    sent_bytes: "The bytes of the packets sent.",
    packets_received: "Packets received whole and in order.",
    received_bytes: "The bytes of the packets received.",
    test_packets: "Packets of test traffic received intact.",
    test_packets_damaged: "Packets of test traffic received with wrong content.",
    packets_from_host: "Packets read from the interface and the datagram port.",
    packets_to_host: "Packets written to the interface and the datagram port.",
    capture_missed: "Packets left out of the capture file.",
    log_lines_dropped: "Log lines dropped because standard error was not being read.",
}
