//! The transmitter of a radio that sends each burst at a stated time.

use lampyr_dsp::Sample;
use soapysdr::ErrorCode;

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
}

impl TimedTransmitter {
    pub(super) fn new(rate: f64, block: usize) -> Self {
        Self {
            transit: (TRANSIT * rate) as i64,
            chunk: vec![Sample::ZERO; block],
            cursor: None,
            close_call: None,
        }
    }

    /// Forgets the burst in hand, after the streams were restarted.
    pub(super) fn reset(&mut self) {
        self.cursor = None;
    }

    /// Writes what the driver will take, and reads its reports.
    pub(super) fn serve(
        &mut self,
        session: &mut Session,
        receiver: &Receiver,
        outbox: &mut Outbox,
    ) -> Result<(), Fault> {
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
        let end = outbox.queue.run_end(from, JOIN) + TAIL;
        let now = receiver.index_at(HostTime::now());
        let at_ns = receiver.stamp_of(from);
        let Some(at_ns) = at_ns.filter(|_| from >= now + self.transit) else {
            self.drop_late(session, end, now, outbox);
            return Ok(true);
        };

        let lead = outbox.lead.samples();
        let len = self.chunk.len().min((end - from) as usize);
        // The last chunk waits until a burst that joins on to it would have been handed over.
        let last = from + len as i64 + TAIL > end;
        let may_grow = end + JOIN > receiver.delivered() + lead * 7 / 8;
        if last && may_grow && from - now > lead / 2 {
            return Ok(false);
        }

        // Every chunk carries its time, so none goes out of place when one before it is refused.
        let chunk = &mut self.chunk[..len];
        outbox.queue.render(from, chunk);
        let taken = match session.write_at(at_ns, chunk, from + len as i64 == end) {
            Ok(0) => return Ok(false),
            Ok(taken) => taken as i64,
            Err(error) if error.code == ErrorCode::Timeout => return Ok(false),
            Err(error) if error.code == ErrorCode::TimeError => {
                self.drop_late(session, end, now, outbox);
                return Ok(true);
            }
            Err(error) => return Err(error.into()),
        };
        outbox.queue.discard_before(from + taken);
        self.cursor = Some(from + taken).filter(|&next| next < end);

        // Measured after the write, in case the host stalled on the way to it.
        let spare = from - receiver.index_at(HostTime::now());
        if spare < lead / 4 {
            self.close_call = Some(from + taken);
            outbox.lead.too_short(now);
        } else {
            outbox.lead.enough(now);
        }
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
