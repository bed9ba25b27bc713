//! Fills a slot: decides whom each burst is for, at what rate, and which acknowledgements it takes.

use std::cmp::Reverse;

use super::rate::LONGEST_BURST;
use super::sender::{MAX_IN_FLIGHT, Sender};
use super::{BROADCAST, Link, Peer, wire};
use crate::{LocalTime, NodeId};

/// How often an acknowledgement is sent in one turn. The first copy goes ahead of any data that
/// cannot carry it; the second takes its chance.
pub(super) const ACK_COPIES: u8 = 2;
/// Beside data, copies after the first take at most this part of a burst. With many senders they
/// would otherwise leave a short slot no room.
const REPEATS_SHARE: usize = 16;
/// From this many tries on, each further one is a rate slower.
const TRIES_AT_FULL_RATE: u8 = 3;
/// With this many samples to fill, acknowledgements can go in a burst of their own ahead of a probe.
const PROBE_ROOM: f64 = 2000.0;
/// The smallest burst that can carry any fragment.
const MIN_DATA_BURST: usize = wire::HEADER_LEN + wire::SECTION_LEN + 2 * wire::PARTIAL_LEN;

impl Link {
    /// Opens a turn with `data_samples` of air, in which data may go to `receivers`. If the slot has
    /// several parts, that is the air of all.
    pub fn begin_turn(
        &mut self,
        now: LocalTime,
        data_samples: usize,
        receivers: impl IntoIterator<Item = NodeId>,
    ) {
        // An acknowledgement must be able to cover the bursts of two turns.
        let shortest = 2.0 * data_samples as f64 / MAX_IN_FLIGHT as f64;
        let (room, [need, safe_need]) = (data_samples as f64, self.begin(now, receivers));
        self.unhurried = safe_need <= room / 2.0;
        self.cramped = room < 2.0 * LONGEST_BURST;
        self.demand.begin_turn(need, room, self.config.frame);
        self.peers
            .values_mut()
            .for_each(|peer| peer.rates.begin_turn(shortest));
    }

    /// Opens a later part of the slot. Acknowledgements and retries count it as a turn.
    pub fn begin_part(&mut self, now: LocalTime, receivers: impl IntoIterator<Item = NodeId>) {
        self.begin(now, receivers);
    }

    /// Returns the samples that the backlog needs at the best rates, and at safe ones.
    fn begin(&mut self, now: LocalTime, receivers: impl IntoIterator<Item = NodeId>) -> [f64; 2] {
        for peer in self.peers.values_mut() {
            peer.up = false;
        }
        for id in receivers {
            self.add_peer(id);
            self.peers.entry(id).and_modify(|peer| peer.up = true);
        }

        let counters = &mut self.inbox.counters;
        let (mut need, mut safe_need) = (0.0, 0.0);
        for (&id, peer) in &mut self.peers {
            peer.sender.queue.expire(now, counters);
            peer.sender.begin_turn(&mut peer.rates, counters);
            let stream = self.streams.get_mut(&(id, self.config.id));
            let wanted = stream.is_some_and(|(stream, _)| stream.begin_turn());
            peer.acks_due = match peer.acks_due {
                ACK_COPIES => ACK_COPIES,
                _ => u8::from(wanted),
            };
            if peer.up {
                let backlog = peer.sender.backlog();
                need += self.config.samples_for(backlog, peer.rates.best());
                safe_need += self.config.samples_for(backlog, peer.rates.safe());
            }
        }
        self.broadcast.queue.expire(now, counters);
        let broadcast = (self.broadcast_rate()).map_or(0.0, |rate| {
            self.config.samples_for(self.broadcast.backlog(), rate)
        });
        [need + broadcast, safe_need + broadcast]
    }

    /// Writes the next burst to `out` and returns the index of its rate, or `None` if there is
    /// nothing to send or no room for it. `capacity` gives the bytes that fit at a rate.
    pub fn poll_burst(
        &mut self,
        now: LocalTime,
        capacity: impl Fn(usize) -> usize,
        out: &mut Vec<u8>,
    ) -> Option<usize> {
        let data = self.next_data(&capacity);
        let urgent = self.ack_rate(ACK_COPIES, data.map(|(_, rate)| rate), &capacity);
        let (to, rate) = match (data, urgent) {
            (_, Some(rate)) => (None, rate),
            (Some((to, rate)), None) => (Some(to), rate),
            (None, None) => (None, self.ack_rate(1, None, &capacity)?),
        };
        let peer = to.and_then(|to| self.peers.get(&to));
        let samples = peer.map_or(LONGEST_BURST, |peer| peer.rates.burst_samples(rate));
        let longest = samples / self.config.samples_for(1, rate);
        let limit = capacity(rate).min(longest as usize);

        out.clear();
        wire::write_header(self.config.network, self.config.id, out);
        self.write_acks(rate, limit, to.is_some(), out);
        if let Some(to) = to {
            self.write_data(now, to, rate, limit, out);
        }
        if out.len() == wire::HEADER_LEN {
            out.clear();
            return None;
        }
        self.inbox.counters.bursts_sent += 1;
        Some(rate)
    }

    /// The destination that has had the least air, and its rate.
    ///
    /// Halves of packets for several slow receivers deliver nothing. So while one is midway through
    /// a packet, another begins only what it can finish much sooner, and a first retry goes first.
    /// Both are repaid later, as their air is counted.
    fn next_data(&self, capacity: impl Fn(usize) -> usize) -> Option<(NodeId, usize)> {
        let roomy = self.config.samples_for(capacity(0), 0) >= PROBE_ROOM;
        let unicast = (self.peers.iter())
            .filter(|(_, peer)| peer.up)
            .map(|(&id, peer)| (id, &peer.sender, self.data_rate(peer, roomy)));
        let broadcast = (self.broadcast_rate()).map(|rate| (BROADCAST, &self.broadcast, rate));
        let ready = unicast
            .chain(broadcast)
            .filter(|(_, sender, rate)| sender.is_ready() && capacity(*rate) >= MIN_DATA_BURST);
        let to_finish = |sender: &Sender, rate| self.config.samples_for(sender.next_len(), rate);
        let begun = (ready.clone())
            .filter(|(_, sender, _)| sender.midway)
            .map(|(_, sender, rate)| to_finish(sender, rate))
            .fold(f64::INFINITY, f64::min);
        let retries = |sender: &Sender| sender.tries() == 1;
        ready
            .filter(|(_, sender, rate)| sender.midway || to_finish(sender, *rate) < begun / 2.0)
            .min_by(|a, b| {
                (retries(b.1).cmp(&retries(a.1))).then(a.1.airtime.total_cmp(&b.1.airtime))
            })
            .map(|(to, _, rate)| (to, rate))
    }

    fn data_rate(&self, peer: &Peer, roomy: bool) -> usize {
        if let Some(rate) = self.config.fixed_rate {
            return rate;
        }
        // A backlog that came in after the turn began must not crawl either.
        let safe = peer.rates.safe();
        let is_light = self.config.samples_for(peer.sender.queue.bytes(), safe) < LONGEST_BURST;
        let rate = if self.unhurried && is_light {
            safe
        } else if self.cramped && peer.sender.tries() > 0 {
            peer.rates.retry()
        } else if (peer.acks_due > 0 && !roomy) || peer.sender.tries() > 1 {
            peer.rates.best()
        } else {
            peer.rates.best_or_probe(self.cramped)
        };
        rate.saturating_sub(
            peer.sender
                .tries()
                .saturating_sub(TRIES_AT_FULL_RATE)
                .into(),
        )
    }

    /// A rate that is safe for every receiver, if there is one to hear it.
    fn broadcast_rate(&self) -> Option<usize> {
        let receivers = self.peers.values().filter(|peer| peer.up);
        receivers.map(|peer| peer.rates.safe()).min()
    }

    /// The rate for a burst of acknowledgements alone, if any with `copies` due cannot ride on
    /// data at `data_rate`.
    fn ack_rate(
        &self,
        copies: u8,
        data_rate: Option<usize>,
        capacity: impl Fn(usize) -> usize,
    ) -> Option<usize> {
        let fits = |&rate: &usize| capacity(rate) > wire::HEADER_LEN + wire::ACK_LEN;
        (self.peers.values())
            .filter(|peer| peer.up && peer.acks_due >= copies)
            .filter(|peer| data_rate.is_none_or(|rate| rate > peer.rates.best()))
            .filter_map(|peer| (peer.rates.safe()..=peer.rates.best()).find(fits))
            .min()
    }

    fn write_acks(&mut self, rate: usize, limit: usize, with_data: bool, out: &mut Vec<u8>) {
        let mut due: Vec<_> = (self.peers.iter_mut())
            .filter(|(_, peer)| peer.up && peer.acks_due > 0 && rate <= peer.rates.best())
            .collect();
        due.sort_by_key(|(_, peer)| (Reverse(peer.acks_due), peer.repeated));
        let mut repeats = if with_data {
            (limit / REPEATS_SHARE).div_ceil(wire::ACK_LEN)
        } else {
            usize::MAX
        };
        for (&id, peer) in due {
            if peer.acks_due < ACK_COPIES {
                let Some(left) = repeats.checked_sub(1) else {
                    return;
                };
                (repeats, peer.repeated) = (left, self.inbox.counters.bursts_sent);
            }
            let snr_db = peer.rates.heard_db().unwrap_or_default();
            let stream = self.streams.get_mut(&(id, self.config.id));
            match stream.map(|(stream, _)| stream.write_ack(snr_db, limit, out)) {
                Some(true) => peer.acks_due -= 1,
                Some(false) => return,
                None => peer.acks_due = 0,
            }
        }
    }

    fn write_data(
        &mut self,
        now: LocalTime,
        to: NodeId,
        rate: usize,
        limit: usize,
        out: &mut Vec<u8>,
    ) {
        let (sender, rates) = match self.peers.get_mut(&to) {
            Some(peer) => (&mut peer.sender, Some(&mut peer.rates)),
            None => (&mut self.broadcast, None),
        };
        if sender.write_section(now, rate, limit, out, &mut self.inbox.counters) {
            // A destination earns no credit while it is idle.
            self.served_airtime = self.served_airtime.max(sender.airtime);
            sender.airtime = self.served_airtime + self.config.samples_for(out.len(), rate);
            if let Some(rates) = rates {
                rates.handle_sent(rate);
            }
        }
    }
}
