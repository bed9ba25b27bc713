//! The transmitter of a radio that sends each burst at a stated time.

use std::collections::VecDeque;
use std::ops::Range;

use lampyr_dsp::Sample;
use soapysdr::ErrorCode;

use super::family::Family;
use super::fault::Fault;
use super::host::HostTime;
use super::outbox::Outbox;
use super::receiver::Receiver;
use super::session::Session;

/// Bursts this few samples apart go out as one: a radio needs a moment between two.
const JOIN: i64 = 64;

/// The zeros that end a burst. A LimeSDR holds its last sample.
const TAIL: i64 = 16;

/// Samples that are due in less than this many seconds cannot reach the radio in time.
const TRANSIT: f64 = 250e-6;

/// The most reports that are read at a time.
const REPORTS: usize = 64;

/// Feeds the driver without ever waiting for it, so that the receiver is not starved.
pub(super) struct TimedTransmitter {
    transit: i64,
    chunk: Vec<Sample>,
    /// The next sample of a burst that the driver has begun.
    cursor: Option<i64>,
    /// The end of the last samples that were written with little time to spare.
    close_call: Option<i64>,
    /// The samples that the driver may hold back, or add as zeros to the end of a burst.
    padding: i64,
    /// What the engine's lead holds beyond the adaptive one.
    margin: i64,
    /// The writes that have not gone out yet.
    written: VecDeque<Range<i64>>,
    /// Whether the driver has had no room since the queue was last empty, and so sets the pace.
    held_up: bool,
    /// The index up to which the engine has answered the samples.
    pub(super) answered: i64,
}

impl TimedTransmitter {
    pub(super) fn new(rate: f64, block: usize, rx_block: usize, family: Family) -> Self {
        let padding = i64::from(family.pads_bursts()) * block as i64;
        Self {
            transit: (TRANSIT * rate) as i64,
            chunk: vec![Sample::ZERO; block],
            cursor: None,
            close_call: None,
            padding,
            // The engine is a block behind the air, and its bursts wait for the next block.
            margin: 2 * rx_block as i64 + 2 * padding,
            written: VecDeque::new(),
            held_up: false,
            answered: 0,
        }
    }

    /// Forgets the burst in hand, after the streams were restarted.
    pub(super) fn reset(&mut self) {
        self.cursor = None;
        self.written.clear();
    }

    /// How early a burst must be handed over, given how early it should reach the driver.
    pub(super) fn lead(&self, lead: i64) -> i64 {
        lead + self.margin
    }

    /// Whether a burst is going out at `now`, and will be for a moment more.
    pub(super) fn is_on(&self, now: i64) -> bool {
        let sent = |index| self.written.iter().any(|span| span.contains(&index));
        sent(now) && sent(now + 2 * self.transit)
    }

    /// Writes what the driver will take, and reads its reports.
    pub(super) fn serve(
        &mut self,
        session: &mut Session,
        receiver: &Receiver,
        outbox: &mut Outbox,
    ) -> Result<(), Fault> {
        let now = receiver.index_at(HostTime::now());
        while self.written.pop_front_if(|span| span.end < now).is_some() {}
        while self.write_chunk(session, receiver, outbox)? {}
        self.read_reports(session, receiver.delivered(), outbox)
    }

    /// Returns whether there may be more to do.
    fn write_chunk(
        &mut self,
        session: &mut Session,
        receiver: &Receiver,
        outbox: &mut Outbox,
    ) -> Result<bool, Fault> {
        let Some(from) = self.cursor.or(outbox.queue.start()) else {
            return Ok(false);
        };
        let join = JOIN + self.padding;
        let end = outbox.queue.run_end(from, join) + TAIL;
        let now = receiver.index_at(HostTime::now());
        let at_ns = receiver.stamp_of(from);
        let Some(at_ns) = at_ns.filter(|_| from >= now + self.transit) else {
            self.drop_late(session, end, now, outbox);
            return Ok(true);
        };

        let lead = outbox.lead.samples();
        let len = self.chunk.len().min((end - from) as usize);
        // The last chunk waits until a burst that joins on to it would have been handed over.
        // Once it is written, such a burst is lost. So an engine that lags gets all that the lead
        // has grown by.
        let last = from + len as i64 + TAIL > end;
        let may_grow = end + join > self.answered + self.lead(lead * 7 / 8);
        if last && may_grow && from - self.padding - now > outbox.lead.least() / 2 {
            return Ok(false);
        }
        if session.family.most_writes() == Some(self.written.len()) {
            self.held_up = true;
            return Ok(false);
        }

        // Every chunk carries its time, so none goes out of place when one before it is refused.
        let chunk = &mut self.chunk[..len];
        outbox.queue.render(from, chunk);
        let taken = match session.write_at(at_ns, chunk, from + len as i64 == end) {
            Ok(taken) => taken as i64,
            Err(error) if error.code == ErrorCode::Timeout => 0,
            Err(error) if error.code == ErrorCode::TimeError => {
                self.drop_late(session, end, now, outbox);
                return Ok(true);
            }
            Err(error) => return Err(error.into()),
        };
        if taken == 0 {
            self.held_up = true;
            return Ok(false);
        }
        self.written.push_back(from..from + taken);
        outbox.queue.discard_before(from + taken);
        self.cursor = Some(from + taken).filter(|&next| next < end);

        // Measured after the write, in case the host stalled on the way to it.
        let spare = from - receiver.index_at(HostTime::now());
        if spare >= lead / 4 {
            outbox.lead.enough(now);
        } else {
            self.close_call = Some(from + taken);
            outbox.counters.late_bursts += u64::from(spare < 0 && session.family.hides_lateness());
            // No lead is a cure for a driver's short queue.
            if !self.held_up {
                outbox.lead.too_short(now);
            }
        }
        self.held_up &= self.cursor.is_some() || outbox.queue.start().is_some();
        Ok(true)
    }

    fn drop_late(&mut self, session: &mut Session, end: i64, now: i64, outbox: &mut Outbox) {
        session.close_burst();
        self.cursor = None;
        outbox.drop_late(end - TAIL, now);
    }

    fn read_reports(
        &mut self,
        session: &mut Session,
        now: i64,
        outbox: &mut Outbox,
    ) -> Result<(), Fault> {
        let lead = outbox.lead.samples();
        let credible =
            session.family.reports_truly() || self.close_call.is_some_and(|at| now < at + lead);
        let writer = session.writer()?;
        for _ in 0..REPORTS {
            match writer.status() {
                Err(ErrorCode::Timeout | ErrorCode::NotSupported) => break,
                Err(ErrorCode::TimeError) if credible => outbox.counters.late_bursts += 1,
                Err(ErrorCode::Underflow | ErrorCode::Corruption) if credible => {
                    outbox.counters.underflows += 1;
                }
                _ => continue,
            }
            outbox.lead.too_short(now);
        }
        Ok(())
    }
}
