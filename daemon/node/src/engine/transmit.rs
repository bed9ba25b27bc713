//! Turns the protocol's turns into bursts. Data goes out only inside a turn's data spans.
//!
//! A slot is filled one burst at a time, as late as the lead allows, so that a packet which comes
//! during the slot leaves in it.

use std::ops::Range;

use arrayvec::ArrayVec;
use lampyr_dsp::Sample;
use lampyr_dsp::modem::{Format, Mcs, Modulator};
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyr_mac::link::{self, BROADCAST};
use lampyr_mac::secure::Keyring;
use lampyr_mac::{LocalTime, NodeId, Part, Turn};

use super::limits::{MAX_BURST_SAMPLES, TICK};
use super::outbox::Outbox;
use super::traffic::Saturator;
use super::{BurstKind, Engine, tag};
use crate::config::{Demand, Traffic};

/// How many samples the filters of a radio spread its own burst, to either side.
const LEAKAGE_SPREAD: i64 = 16;
/// How long a slow switch or amplifier may take to come on, in seconds.
const LEAD_IN: f64 = 60e-6;
/// Beyond the air that no burst could use, lead-ins may take one part in this many of a slot's.
const LEAD_IN_SHARE: i64 = 200;
/// A gap of up to this many symbols before the END pulse is padded, which saves keying up again.
const SHORT_GAP: usize = 8;

/// What is left to fill of a turn, or of one part of a slot.
pub(super) struct Stretch {
    data: ArrayVec<Range<i64>, 8>,
    end_pulse: Option<i64>,
}

pub(super) struct Transmitter {
    pub(super) outbox: Outbox,
    modulator: Modulator,
    start_pulse: Vec<Sample>,
    end_pulse: Vec<Sample>,
    saturator: Option<Saturator>,
    receivers: Vec<NodeId>,
    /// The turn that is being filled.
    pub(super) turn: Option<Stretch>,
    /// The first sample after all bursts made so far.
    cursor: i64,
    /// The samples that the duty cycle leaves until the next slot.
    allowance: i64,
    /// The samples that lead-ins may still take from this slot's data.
    lead_in_budget: i64,
}

impl Transmitter {
    pub(super) fn new(shape: &PulseShape, format: Format, id: NodeId, traffic: Traffic) -> Self {
        Self {
            outbox: Outbox::default(),
            modulator: Modulator::with_format(format),
            start_pulse: shape.samples(PulseKind::Start),
            end_pulse: shape.samples(PulseKind::End),
            saturator: (traffic == Traffic::Saturate).then(|| Saturator::new(id)),
            receivers: Vec::new(),
            turn: None,
            cursor: i64::MIN,
            allowance: 0,
            lead_in_budget: 0,
        }
    }

    /// Whether every burst that was planned is over by `now`.
    pub(super) fn is_done(&self, now: i64) -> bool {
        self.turn.is_none() && self.cursor <= now
    }
}

impl Engine {
    /// Makes every burst that would be late if it waited for the next tick.
    pub(super) fn transmit(&mut self) {
        let lead = self.config.planning_lead() as usize;
        let unpolled = 2 * (self.frame as usize + lead + MAX_BURST_SAMPLES);
        if self.transmitter.outbox.len() > unpolled {
            self.counters.uncollected += self.transmitter.outbox.clear() as u64;
        }
        loop {
            self.fill_turn(self.config.radio.whole_turns);
            if self.mac.next_deadline() > self.local_now() {
                return;
            }
            if let Some(part) = self.mac.poll_part(self.local_now()) {
                self.open_part(part);
            } else if let Some(turn) = self.mac.poll_turn(self.local_now()) {
                self.take_events();
                self.open_turn(turn);
            } else if self.mac.next_deadline() > self.local_now() {
                return;
            }
        }
    }

    /// What comes early finishes the open turn. Should they overlap, the new one is the protocol's
    /// later word, and the rest of the other is given up.
    fn close_turn(&mut self, next: i64) {
        let end = self.transmitter.turn.as_ref().and_then(|open| {
            let pulse_end = open.end_pulse.map(|start| start + self.pulse_len as i64);
            pulse_end.or(open.data.last().map(|span| span.end))
        });
        if end.is_some_and(|end| end <= next) {
            self.fill_turn(true);
        }
        self.transmitter.turn = None;
    }

    fn open_part(&mut self, part: Part) {
        let Some(first) = part.data.first() else {
            return;
        };
        self.close_turn(first.start);
        let now = self.local_now();
        let transmitter = &mut self.transmitter;
        transmitter.receivers.clear();
        transmitter.receivers.extend(self.mac.receivers());
        self.link
            .begin_part(now, transmitter.receivers.iter().copied());
        transmitter.turn = Some(Stretch {
            data: part.data,
            end_pulse: None,
        });
    }

    fn open_turn(&mut self, turn: Turn) {
        self.close_turn(turn.start);
        if turn.start < self.transmitter.cursor {
            return;
        }
        let kind = if turn.beacon.is_hello() {
            self.counters.hellos += 1;
            BurstKind::Hello
        } else {
            self.counters.turns += 1;
            let duty_cycle = self.config.radio.duty_cycle;
            let allowance = duty_cycle.map_or(i64::MAX, |part| (part * self.frame) as i64);
            let owed = self.transmitter.allowance.min(0);
            self.transmitter.allowance = allowance + owed.max(-allowance) - self.pulse_len as i64;
            BurstKind::Beacon
        };
        self.lead_up_to(turn.start);
        self.bytes.clear();
        turn.beacon.encode(&mut self.bytes);
        if let Some(keyring) = &mut self.keyring {
            keyring.seal_beacon(&mut self.bytes);
        }
        let Transmitter {
            outbox,
            modulator,
            start_pulse,
            ..
        } = &mut self.transmitter;
        let span = outbox.push(turn.start, kind, BROADCAST, |samples| {
            samples.extend_from_slice(start_pulse);
            let rate = Mcs::from_index(turn.header_rate).unwrap_or(Mcs::LOWEST);
            modulator.modulate_tagged(rate, tag::BEACON, &self.bytes, samples);
        });
        self.transmitter.allowance -= span.end - span.start;
        self.note_sent(span);
        if kind == BurstKind::Beacon {
            self.open_link_turn(&turn);
        }
        self.transmitter.turn = Some(Stretch {
            data: turn.data,
            end_pulse: turn.end_pulse,
        });
    }

    fn open_link_turn(&mut self, turn: &Turn) {
        let now = self.local_now();
        let auto = self.config.demand == Demand::Auto;
        let transmitter = &mut self.transmitter;
        transmitter.receivers.clear();
        transmitter.receivers.extend(self.mac.receivers());
        if let Some(saturator) = &mut transmitter.saturator {
            // An automatic demand follows the backlog, which must then fill a whole frame.
            let top = Mcs::ALL[Mcs::ALL.len() - 1];
            let bytes = if auto {
                (self.frame * top.bits_per_sample() / 8.0) as usize
            } else {
                0
            };
            saturator.top_up(&mut self.link, now, &transmitter.receivers, bytes);
        }
        let granted: i64 = turn.data.iter().map(|span| span.end - span.start).sum();
        let later = turn
            .beacon
            .parts()
            .filter(|part| part.start > 0.0 && granted > 0);
        let granted =
            granted + (later.map(|part| part.end - part.start).sum::<f64>() * self.frame) as i64;
        let air = granted.min(transmitter.allowance).max(0) as usize;
        self.link
            .begin_turn(now, air, transmitter.receivers.iter().copied());
        transmitter.lead_in_budget = air as i64 / LEAD_IN_SHARE;
        if auto {
            self.mac.set_demand(self.link.demand());
        }
    }

    fn fill_turn(&mut self, whole: bool) {
        let Some(turn) = self.transmitter.turn.take() else {
            return;
        };
        let due = self.now() + i64::from(self.config.planning_lead());
        // What the last tick left for this one starts here. Anything earlier would be late.
        let earliest = due - i64::from(TICK);
        let horizon = if whole { i64::MAX } else { due };
        for span in &turn.data {
            loop {
                let start = span.start.max(self.transmitter.cursor).max(earliest);
                if start >= span.end.min(horizon) {
                    break;
                }
                if !self.send_data(start..span.end) {
                    if turn.end_pulse == Some(span.end) {
                        self.bridge(start..span.end);
                    }
                    break;
                }
            }
        }
        let data_end = turn.data.last().map(|span| span.end);
        if turn
            .end_pulse
            .or(data_end)
            .is_some_and(|end| end >= horizon)
        {
            self.transmitter.turn = Some(turn);
            return;
        }
        if let Some(start) = turn
            .end_pulse
            .filter(|&start| start >= self.transmitter.cursor)
        {
            self.lead_up_to(start);
            let Transmitter {
                outbox, end_pulse, ..
            } = &mut self.transmitter;
            let span = outbox.push(start, BurstKind::End, BROADCAST, |samples| {
                samples.extend_from_slice(end_pulse);
            });
            self.note_sent(span);
        }
        self.transmitter.outbox.end_turn();
    }

    /// Makes one data burst at the start of `air`, if the link has one that fits.
    fn send_data(&mut self, air: Range<i64>) -> bool {
        let now = self.local_now();
        let transmitter = &mut self.transmitter;
        if let Some(saturator) = &mut transmitter.saturator {
            saturator.top_up(&mut self.link, now, &transmitter.receivers, 0);
        }
        let format = self.config.network.format();
        let room = (air.end - air.start).min(transmitter.allowance).max(0);
        let stated = self.config.lead_in().map(i64::from);
        let wanted = match air.start > transmitter.cursor {
            true => stated.unwrap_or((LEAD_IN * self.config.network.sample_rate) as i64),
            false => 0,
        };
        let affordable = stated.is_some() || wanted <= transmitter.lead_in_budget;
        let reserved = if affordable { wanted.min(room) } else { 0 };
        let longest = ((room - reserved) as usize).min(MAX_BURST_SAMPLES);
        let seal = self.keyring.as_ref().map_or(0, |_| Keyring::OVERHEAD);
        let capacity = |rate| {
            Mcs::from_index(rate)
                .map_or(0, |mcs| format.capacity(mcs, longest).saturating_sub(seal))
        };
        let rate = self.link.poll_burst(now, capacity, &mut self.bytes);
        let Some(mcs) = rate.and_then(Mcs::from_index) else {
            return false;
        };
        let to = link::receiver_of(&self.bytes).unwrap_or(BROADCAST);
        if let Some(keyring) = &mut self.keyring {
            keyring.seal_data(&mut self.bytes);
        }
        // The gate does not rest on the link's arithmetic.
        let len = format.burst_len(mcs, self.bytes.len());
        if len > longest {
            return false;
        }
        // Less than a symbol at the end of the air would go unused, so a lead-in may have it.
        let spare = room - len as i64;
        let is_last = spare < reserved + format.symbol_len() as i64;
        let lead_in = if is_last { spare.min(wanted) } else { reserved };
        transmitter.lead_in_budget -= reserved;
        self.pad(air.start..air.start + lead_in);
        let transmitter = &mut self.transmitter;
        let span = transmitter
            .outbox
            .push(air.start + lead_in, BurstKind::Data, to, |samples| {
                (transmitter.modulator).modulate_tagged(
                    mcs,
                    tag::of_data(to),
                    &self.bytes,
                    samples,
                );
            });
        transmitter.outbox.set_rate(mcs);
        transmitter.allowance -= span.end - span.start;
        self.counters.bursts_sent += 1;
        self.note_sent(span);
        true
    }

    /// Sends the lead-in that the settings ask for ahead of a pulse at `start`, which cannot move.
    fn lead_up_to(&mut self, start: i64) {
        let lead_in = self.config.lead_in().map_or(0, i64::from);
        self.pad((start - lead_in).max(self.transmitter.cursor)..start);
    }

    /// Pads `gap` if it is short and the amplifier is on at its start.
    fn bridge(&mut self, gap: Range<i64>) {
        let short = (SHORT_GAP * self.config.network.format().symbol_len()) as i64;
        let transmitter = &self.transmitter;
        if gap.start == transmitter.cursor
            && gap.end - gap.start <= short.min(transmitter.allowance)
        {
            self.pad(gap);
        }
    }

    fn pad(&mut self, air: Range<i64>) {
        if air.is_empty() {
            return;
        }
        let Transmitter {
            outbox,
            modulator,
            allowance,
            ..
        } = &mut self.transmitter;
        let len = air.end - air.start;
        outbox.push(air.start, BurstKind::Fill, BROADCAST, |samples| {
            modulator.pad(len as usize, samples)
        });
        *allowance -= len;
        self.note_sent(air);
    }

    fn note_sent(&mut self, span: Range<i64>) {
        self.transmitter.cursor = span.end;
        self.counters.samples_sent += (span.end - span.start) as u64;
        let offset = self.config.radio.tx_offset as i64;
        (self.receiver)
            .deafen(span.start + offset - LEAKAGE_SPREAD..span.end + offset + LEAKAGE_SPREAD);
    }

    pub(super) fn local_now(&self) -> LocalTime {
        LocalTime::from_sample(self.now())
    }
}
