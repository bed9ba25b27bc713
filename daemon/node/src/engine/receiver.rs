//! Turns received samples into pulses, headers and data bursts, in the order of their arrival.
//!
//! A cursor follows the detector. It reads a header after each START pulse, steps from one data
//! burst to the next, and searches for the next where the air between them was idle.
//!
//! The detector is sure of a pulse only some two ticks later. Where slots come in parts, an answer
//! would miss the next part for that wait, so there the cursor runs ahead as far as the next header.

use std::collections::VecDeque;
use std::ops::Range;

use lampyr_dsp::Sample;
use lampyr_dsp::detector::{Detection, Detector};
use lampyr_dsp::modem::{BurstError, BurstInfo, CONTEXT, Demodulator, Format};
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyr_dsp::survey::{Interferer, Survey};
use lampyr_mac::{Beacon, NodeId};

use super::history::History;
use super::limits::{MAX_BURST_SAMPLES, TICK};
use super::tag;
use super::talkers::{Talker, Talkers};

/// Idle air is searched in pieces of this length, so that their overlap costs little.
const SEARCH_SAMPLES: i64 = 2600;
/// Ahead of the detector, a search starts as soon as there are this many.
const PROMPT_SEARCH_SAMPLES: i64 = TICK as i64 / 2;
/// A pulse that starts this soon after a burst is taken to follow it directly.
const ADJACENT: i64 = 16;

/// The band is surveyed once in this many samples. A prime number of ticks keeps out of step with frames.
const SURVEY_SPACING: i64 = 13 * TICK as i64;
/// A path this few samples after the first is read along with it.
const NEAR_PATH: i64 = 4;

/// The longest burst as received, from a sender whose clock is slow.
const LONGEST_BURST: usize = MAX_BURST_SAMPLES + 64;

/// What the cursor came to. A payload that was read is in the caller's buffer.
pub(super) enum Heard {
    /// A START pulse, and its header if that could be read.
    Start(Detection, Option<BurstInfo>),
    End(Detection),
    Data {
        sample: i64,
        info: BurstInfo,
        slot_owner: Option<NodeId>,
        fate: Fate,
    },
}

pub(super) enum Fate {
    Read,
    Corrupt,
    ForOthers,
}

/// More samples must come first.
struct Wait;

pub(super) struct Receiver {
    pulse_len: i64,
    format: Format,
    /// The tag of this node's data, or `None` to read everyone's.
    own_tag: Option<u8>,
    detector: Detector,
    demodulator: Demodulator,
    survey: Survey,
    history: History,
    talkers: Talkers,
    found: Vec<Detection>,
    pulses: VecDeque<Detection>,
    /// Everything that starts before this index has been read, apart from `pulses`.
    cursor: i64,
    /// The end of the last burst or header that was decoded. The cursor never goes back before it.
    /// It does over a burst that it skipped, which may be a faint one with a neighbour's turn on top.
    read_until: i64,
    /// Whose burst may start right at the cursor.
    expected: Option<Talker>,
    /// Nothing can be done until the samples before this index have come.
    waiting_for: i64,
    /// Whether the samples that are held are all there will be.
    flushing: bool,
}

impl Receiver {
    pub(super) fn new(
        shape: &PulseShape,
        format: Format,
        frame: f64,
        own_tag: Option<u8>,
        first: i64,
    ) -> Self {
        let mut detector = Detector::new(shape);
        detector.restart_at(first);
        let longest_wait = LONGEST_BURST + shape.len() + detector.latency() + TICK as usize;
        Self {
            pulse_len: shape.len() as i64,
            format,
            own_tag,
            detector,
            demodulator: Demodulator::with_format(format),
            survey: Survey::default(),
            history: History::new(first, 3 * longest_wait),
            talkers: Talkers::new(frame),
            found: Vec::with_capacity(16),
            pulses: VecDeque::with_capacity(longest_wait / shape.len() + 16),
            cursor: first,
            read_until: first,
            expected: None,
            waiting_for: first,
            flushing: false,
        }
    }

    /// The index of the next sample to come.
    pub(super) fn end(&self) -> i64 {
        self.history.end()
    }

    /// Ignores the samples of `span`, in which the node itself transmits.
    pub(super) fn deafen(&mut self, span: Range<i64>) {
        self.history.deafen(span);
    }

    pub(super) fn blank(&self, start: i64, samples: &mut [Sample]) {
        self.history.blank(start, samples);
    }

    /// Takes the next samples. [`poll`](Self::poll) must be drained at least once a tick.
    pub(super) fn push(&mut self, samples: &[Sample]) {
        let oldest = self
            .pulses
            .front()
            .map_or(self.cursor, |pulse| pulse.sample);
        let unsettled = self.end() - self.detector.latency() as i64;
        self.history
            .release_before(oldest.min(self.cursor).min(unsettled) - CONTEXT as i64);
        self.detector
            .push(self.history.extend(samples), &mut self.found);
        self.pulses.extend(self.found.drain(..));
        let end = self.end();
        if end % SURVEY_SPACING == 0
            && let Some(look) = self
                .history
                .around(end - Survey::LEN as i64..end, 0)
                .0
                .first_chunk()
        {
            self.survey.look(look);
        }
    }

    pub(super) fn interferers(&self) -> Vec<Interferer> {
        self.survey.interferers()
    }

    /// Has [`poll`](Self::poll) wait for nothing more, until the next restart.
    pub(super) fn flush(&mut self) {
        self.detector.flush(&mut self.found);
        self.pulses.extend(self.found.drain(..));
        self.flushing = true;
    }

    /// Forgets all samples, and gives the next one this index.
    pub(super) fn restart_at(&mut self, index: i64) {
        self.detector.restart_at(index);
        self.history.restart_at(index);
        self.pulses.clear();
        (self.cursor, self.read_until, self.waiting_for) = (index, index, index);
        (self.expected, self.flushing) = (None, false);
    }

    /// Says that the START just polled may open a slot, and whose if its header was read.
    pub(super) fn open_slot(&mut self, pulse: &Detection, beacon: Option<&Beacon>) {
        self.talkers.start(pulse, beacon);
    }

    pub(super) fn poll(&mut self, payload: &mut Vec<u8>) -> Option<Heard> {
        if self.end() < self.waiting_for && !self.flushing {
            return None;
        }
        loop {
            let step = match self.pulses.front() {
                Some(&pulse) if pulse.sample <= self.cursor + ADJACENT => {
                    self.read_pulse(pulse, payload).map(Some)
                }
                Some(pulse) => self.read_data(pulse.sample, 0, payload),
                None if self.flushing => self.read_data(self.end(), 0, payload),
                None if self.talkers.has_parts() => {
                    let limit = self.end() - (self.format.search_overlap() + CONTEXT) as i64;
                    self.read_data(limit, PROMPT_SEARCH_SAMPLES, payload)
                }
                None => self.read_data(self.settled(), SEARCH_SAMPLES, payload),
            };
            if let Some(heard) = step.ok()? {
                return Some(heard);
            }
        }
    }

    /// Every pulse that starts before this index has been reported.
    fn settled(&self) -> i64 {
        match self.flushing {
            true => self.end(),
            false => self.end() - self.detector.latency() as i64 - ADJACENT,
        }
    }

    fn read_pulse(&mut self, pulse: Detection, payload: &mut Vec<u8>) -> Result<Heard, Wait> {
        let mut end = pulse.sample + self.pulse_len;
        let heard = match pulse.kind {
            PulseKind::End => {
                self.talkers.end(&pulse);
                Heard::End(pulse)
            }
            PulseKind::Start => {
                // The pulse is dated by its first path. The header may be readable only on a
                // stronger one that comes later than the modem looks.
                let mut head = self.peek(end, pulse.cfo)?;
                let later = pulse.strongest_delay.round() as i64;
                if head.is_none() && later > NEAR_PATH {
                    head = self.peek(end + later, pulse.cfo)?;
                    end += later;
                }
                let mut header = None;
                if let Some(head) = head.filter(|h| h.tag == tag::BEACON) {
                    header = self.decode(end, pulse.cfo, payload)?;
                    end += header.unwrap_or(head).len as i64;
                }
                Heard::Start(pulse, header)
            }
        };
        self.pulses.pop_front();
        // A pulse may be a distant node's, and lie over the start of a burst that can be read.
        // Data may follow at once, and the header's end is known only to a few samples. A cursor
        // that ran ahead did not know whom to look for, and goes back.
        let next = end - ADJACENT / 2;
        if matches!(heard, Heard::Start(_, Some(_))) && next > self.read_until {
            (self.cursor, self.read_until, self.expected) = (next, next, None);
        }
        Ok(heard)
    }

    /// Reads or looks for a burst that starts before `limit`. It searches no fewer than `least` samples.
    fn read_data(
        &mut self,
        limit: i64,
        least: i64,
        payload: &mut Vec<u8>,
    ) -> Result<Option<Heard>, Wait> {
        if self.cursor >= limit {
            return Err(Wait);
        }
        if let Some(talker) = self.expected {
            return self.read_burst(talker, payload);
        }
        if limit - self.cursor < least {
            return Err(Wait);
        }
        let span = self.cursor..limit.min(self.cursor + SEARCH_SAMPLES);
        self.cursor = span.end;
        for talker in self.talkers.during(span.clone()).into_iter().flatten() {
            let end = self.cursor + self.format.search_overlap() as i64;
            let (samples, from) = self.history.around(span.start..end, CONTEXT);
            let found = self.demodulator.find_from(samples, from, talker.cfo);
            if let Some(offset) = found.map(|at| at.saturating_sub(from))
                && span.start + (offset as i64) < self.cursor + ADJACENT
            {
                (self.cursor, self.expected) = (span.start + offset as i64, Some(talker));
            }
        }
        Ok(None)
    }

    fn read_burst(&mut self, talker: Talker, payload: &mut Vec<u8>) -> Result<Option<Heard>, Wait> {
        let sample = self.cursor;
        let Some(head) = self.peek(sample, talker.cfo)? else {
            // Stepping on keeps the search from proposing the same place again.
            (self.cursor, self.expected) = (sample + 1, None);
            return Ok(None);
        };
        // What follows a header cannot be judged until its pulse has come and it has been read.
        if head.tag == tag::BEACON && self.pulses.is_empty() && sample >= self.settled() {
            return Err(Wait);
        }
        let (talker, head) = self.best_reading(talker, head)?;
        let wanted = head.tag == tag::EVERYONE || self.own_tag.is_none_or(|own| own == head.tag);
        let (info, fate) = if !wanted {
            (head, Fate::ForOthers)
        } else if let Some(info) = self.decode(sample, talker.cfo, payload)? {
            self.expected = Some(talker.retuned(info.cfo));
            self.read_until = sample + info.len as i64;
            (info, Fate::Read)
        } else {
            (head, Fate::Corrupt)
        };
        self.cursor += info.len.max(1) as i64;
        Ok((head.tag != tag::BEACON).then_some(Heard::Data {
            sample,
            info,
            slot_owner: talker.id,
            fate,
        }))
    }

    /// Of all who may be sending at the cursor, the one at whose carrier offset the head reads best.
    /// A head can be read at an offset that is a third of a subcarrier out, but fast data cannot.
    fn best_reading(
        &mut self,
        talker: Talker,
        head: BurstInfo,
    ) -> Result<(Talker, BurstInfo), Wait> {
        let (sample, mut best) = (self.cursor, (talker, head));
        let others = self.talkers.during(sample..sample + head.len as i64);
        for other in others
            .into_iter()
            .flatten()
            .filter(|other| other.may_pass_for(&talker))
        {
            if let Some(head) = self.peek(sample, other.cfo)?
                && head.snr_db > best.1.snr_db
            {
                best = (other, head);
            }
        }
        Ok(best)
    }

    /// The head of the burst at `start`, if there is one of a length that nodes send.
    fn peek(&mut self, start: i64, cfo: f64) -> Result<Option<BurstInfo>, Wait> {
        let (samples, from) = self.history.around(start..i64::MAX, CONTEXT);
        let result = self.demodulator.peek_at(samples, from, cfo);
        Ok(self
            .settle(start, result)?
            .filter(|head| head.len <= LONGEST_BURST))
    }

    fn decode(
        &mut self,
        start: i64,
        cfo: f64,
        payload: &mut Vec<u8>,
    ) -> Result<Option<BurstInfo>, Wait> {
        let (samples, from) = self.history.around(start..i64::MAX, CONTEXT);
        let result = self.demodulator.demodulate_at(samples, from, cfo, payload);
        self.settle(start, result)
    }

    fn settle(
        &mut self,
        start: i64,
        result: Result<BurstInfo, BurstError>,
    ) -> Result<Option<BurstInfo>, Wait> {
        match result {
            Err(BurstError::NeedMore(len)) if !self.flushing && len <= LONGEST_BURST => {
                // The margin spares a second decoding when the sender's clock is slow.
                self.waiting_for = start + len as i64 + ADJACENT;
                Err(Wait)
            }
            other => Ok(other.ok()),
        }
    }
}
