//! The link layer without packets: whom each burst is for, at what rate, and what it is worth.
//!
//! It follows `lampyr_mac::link`. Receivers take turns by the air that they have had, and each gets
//! the rate that would have carried most through what its last bursts met.

use std::ops::Range;

use lampyr_dsp::modem::{Format, Mcs};
use lampyr_mac::NodeId;

/// The link fills no burst with more than this many samples' worth of bytes.
const BURST_SAMPLES: f64 = 16_000.0;
/// A burst's own header, in bytes.
const HEADER: usize = 5;
/// What a burst with data adds: its section, and the packets that are cut at its two ends.
const SECTION: usize = 9 + 2 * 8;
/// The bytes of a packet, and those that it takes in a burst.
const PACKET: (usize, usize) = (1500, 1504);
/// One acknowledgement, with its bitmap.
const ACK: usize = 11;
/// How often one is repeated, and the part of a burst that repeats may take.
const REPEATS: (usize, usize) = (3, 16);
/// How many of a receiver's bursts the choice of its rate looks back on.
const MEMORY: usize = 12;

/// A burst, in samples of the sender's clock.
pub(super) struct Planned {
    pub(super) air: Range<i64>,
    pub(super) to: NodeId,
    pub(super) rate: Mcs,
    pub(super) payload: usize,
}

struct Peer {
    id: NodeId,
    /// The samples that it has had.
    airtime: i64,
    /// How far its last bursts fell short of the mean SNR, the latest first.
    shortfalls_db: [f32; MEMORY],
    known: usize,
    /// Its data has arrived here since the last turn.
    ack_due: bool,
}

impl Peer {
    /// The SNR alone counts as one more burst that met nothing.
    fn rate(&self, snr_db: f64) -> Mcs {
        let mut best = (Mcs::LOWEST, 0.0);
        for &rate in Mcs::ALL.iter().rev() {
            let margin_db = snr_db as f32 - rate.threshold_db();
            let past = self.shortfalls_db[..self.known].iter().chain(&[0.0]);
            let arrived = past.filter(|&&db| db <= margin_db).count();
            let carried = arrived as f64 * rate.bits_per_sample();
            if carried > best.1 {
                best = (rate, carried);
            }
            if arrived > self.known {
                break;
            }
        }
        best.0
    }
}

#[derive(Default)]
pub(super) struct Link {
    format: Format,
    /// Whether it always has data for every receiver.
    busy: bool,
    /// The bytes that a key adds to a burst.
    seal: usize,
    peers: Vec<Peer>,
}

impl Link {
    pub(super) fn new(format: Format, busy: bool, seal: usize) -> Self {
        Self {
            format,
            busy,
            seal,
            peers: Vec::new(),
        }
    }

    /// Data goes to these alone from now on. A newcomer has no credit for its time away.
    pub(super) fn set_receivers(&mut self, receivers: &[NodeId]) {
        if self.peers.iter().map(|peer| &peer.id).eq(receivers) {
            return;
        }
        let mut old = std::mem::take(&mut self.peers);
        let airtime = old.iter().map(|peer| peer.airtime).min().unwrap_or(0);
        self.peers.extend(receivers.iter().map(
            |&id| match old.iter().position(|peer| peer.id == id) {
                Some(index) => old.swap_remove(index),
                None => Peer {
                    id,
                    airtime,
                    shortfalls_db: [0.0; MEMORY],
                    known: 0,
                    ack_due: false,
                },
            },
        ));
    }

    /// Takes what a burst met at the receiver `to`.
    pub(super) fn handle_report(&mut self, to: NodeId, shortfall_db: f64) {
        if let Some(peer) = self.peer(to) {
            peer.shortfalls_db.copy_within(..MEMORY - 1, 1);
            peer.shortfalls_db[0] = shortfall_db as f32;
            peer.known = MEMORY.min(peer.known + 1);
        }
    }

    /// Data has arrived from `from`.
    pub(super) fn handle_data(&mut self, from: NodeId) {
        if let Some(peer) = self.peer(from) {
            peer.ack_due = true;
        }
    }

    fn peer(&mut self, id: NodeId) -> Option<&mut Peer> {
        self.peers.iter_mut().find(|peer| peer.id == id)
    }

    /// Fills `spans` with bursts. `snr_db` gives the SNR that a receiver has lately had.
    pub(super) fn fill(
        &mut self,
        spans: &[Range<i64>],
        snr_db: impl Fn(NodeId) -> f64,
        mut send: impl FnMut(Planned),
    ) {
        let format = self.format;
        let rate_of = |peer: &Peer| peer.rate(snr_db(peer.id));
        let due = || self.peers.iter().filter(|peer| peer.ack_due);
        let acks = ACK * due().count();
        let mut slowest = due().map(|peer| (rate_of(peer), peer.id)).min();
        // The repeats of the turns to come are paid here.
        let (mut owed, mut repeats) = (acks, REPEATS.0 * acks);
        for span in spans {
            let mut start = span.start;
            loop {
                let room = (span.end - start).max(0) as usize;
                let next = (self.peers.iter_mut())
                    .filter(|_| self.busy)
                    .min_by_key(|peer| peer.airtime)
                    .map(|peer| (rate_of(peer), peer));
                // The first copies go ahead of any data that is too fast for one who awaits them.
                let alone = slowest.filter(|(rate, _)| next.as_ref().is_none_or(|n| n.0 > *rate));
                let (rate, to, bytes, payload) = if let Some((rate, to)) = alone {
                    let safe = Mcs::ALL[rate.index().saturating_sub(1)];
                    let bytes = HEADER + acks.min(format.capacity(safe, room) / 2) + self.seal;
                    if format.burst_len(safe, bytes) > room {
                        break;
                    }
                    owed -= acks;
                    (safe, to, bytes, 0)
                } else if let Some((rate, peer)) = next {
                    let longest = (BURST_SAMPLES * format.bits_per_sample(rate) / 8.0) as usize;
                    let bytes = format.capacity(rate, room).min(longest + self.seal);
                    let free = bytes.saturating_sub(HEADER + SECTION + self.seal);
                    if free == 0 {
                        break;
                    }
                    let first = owed.min(free);
                    let again = repeats.min(free - first).min(bytes / REPEATS.1 + ACK);
                    let riding = first + again;
                    (owed, repeats) = (owed - first, repeats - again);
                    peer.airtime += format.burst_len(rate, bytes) as i64;
                    (rate, peer.id, bytes, (free - riding) * PACKET.0 / PACKET.1)
                } else {
                    break;
                };
                slowest = None;
                let air = start..start + format.burst_len(rate, bytes) as i64;
                start = air.end;
                send(Planned {
                    air,
                    to,
                    rate,
                    payload,
                });
            }
        }
        if slowest.is_none() {
            self.peers.iter_mut().for_each(|peer| peer.ack_due = false);
        }
    }
}
