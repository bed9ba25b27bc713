//! The transmitter of a radio with no clock, such as a HackRF: one whole turn at a time.
//!
//! Where the driver allows it, the turn is loaded while the receiver still runs, and the
//! transmitter is started at the instant that puts it in place. Otherwise the transmitter is
//! started early and then fed. The receiver is off from a guard before the turn until just after.

mod delay;
mod fed;
mod guess;

use std::ops::Range;

use lampyr_dsp::Sample;
use soapysdr::Direction;

pub(super) use self::guess::hackrf_start_delay;

use self::delay::StartDelay;
use self::fed::{Feeder, STEP, Turn};
use super::fault::Fault;
use super::host::{self, HostTime};
use super::outbox::Outbox;
use super::receiver::{Gap, Receiver};
use super::session::Session;

/// The times that a turn is planned by, in samples.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub(super) rate: f64,
    pub(super) rx_block: i64,
    pub(super) tx_block: i64,
    /// The least time from stopping the receiver to the transmitter's first sample.
    pub(super) turnaround: i64,
    pub(super) guard: i64,
    pub(super) slack: i64,
}

pub(super) struct UntimedTransmitter {
    timing: Timing,
    /// Nothing where turns are loaded beforehand.
    feeder: Option<Feeder>,
    scratch: Vec<Sample>,
    delay: StartDelay,
    /// How long the latest starts of the transmitter took, in samples.
    start_times: [i64; 8],
    /// The bursts of the next turn. They stay in the queue until it starts.
    next: Option<Range<i64>>,
    /// Whether the receiver is off, for that turn or for the one in hand.
    deaf: bool,
    turn: Option<Turn>,
}

impl UntimedTransmitter {
    pub(super) fn new(timing: Timing, start_delay_s: f64, preloads: bool) -> Self {
        let Timing { rate, slack, .. } = timing;
        let block = timing.tx_block as usize;
        Self {
            timing,
            feeder: (!preloads).then(|| Feeder::new(rate, block, slack)),
            scratch: vec![Sample::ZERO; if preloads { block } else { 0 }],
            delay: StartDelay::new(rate, start_delay_s),
            start_times: [i64::MAX; 8],
            next: None,
            deaf: false,
            turn: None,
        }
    }

    /// Forgets the turn in hand, after the streams were restarted.
    pub(super) fn reset(&mut self) {
        (self.next, self.turn, self.deaf) = (None, None, false);
    }

    pub(super) fn is_deaf(&self) -> bool {
        self.deaf
    }

    pub(super) fn is_on(&self) -> bool {
        self.turn.is_some()
    }

    pub(super) fn note_lateness(&mut self, samples: f64) {
        self.delay.note(samples);
    }

    pub(super) fn start_delay_s(&self) -> f64 {
        self.delay.samples() as f64 / self.timing.rate
    }

    /// How early a turn must be handed over, given the time that the host needs to make it. The
    /// engine may learn a block late that it is due, and a driver may block for another.
    pub(super) fn lead(&self, work: i64) -> i64 {
        self.silence() + self.timing.turnaround + 2 * self.timing.rx_block + work
    }

    fn silence(&self) -> i64 {
        self.feeder.as_ref().map_or(0, Feeder::silence)
    }

    /// The last moment at which to stop the receiver for a turn that begins at `start`.
    fn deadline(&self, start: i64) -> i64 {
        start
            - self.silence()
            - (self.timing.turnaround).max(self.delay.samples() + self.timing.slack)
    }

    /// Starts a turn that is due, or takes the one in hand a step further.
    pub(super) fn serve(
        &mut self,
        session: &mut Session,
        receiver: &mut Receiver,
        outbox: &mut Outbox,
    ) -> Result<(), Fault> {
        if !self.deaf {
            self.prepare(session, receiver, outbox)?;
            if !(self.next.as_ref()).is_some_and(|next| self.is_due(next.start, receiver)) {
                return Ok(());
            }
            if receiver.count_in_doubt() {
                outbox.drop_all();
                return Ok(());
            }
            // Stopping takes a long and uneven time, so it is kept out of the call that is timed.
            session.reader.set_active(false)?;
            self.deaf = true;
        }
        if let Some(bursts) = self.next.clone() {
            if self.feeder.is_none() && !self.sleep_until_start(bursts.start, receiver) {
                return Ok(());
            }
            self.next = None;
            self.turn = self.switch_on(session, receiver, outbox, bursts)?;
        }
        if let Some(turn) = &mut self.turn {
            let now = || receiver.index_at(HostTime::now());
            if let Some(feeder) = &mut self.feeder {
                feeder.step(turn, session, receiver, outbox)?;
            }
            if turn.cursor >= turn.end {
                let left = (turn.cutoff - now()).min(self.timing.tx_block);
                host::sleep((left as f64 / self.timing.rate).min(STEP));
            }
            if now() < turn.cutoff {
                return Ok(());
            }
        }
        (self.turn, self.deaf) = (None, false);
        session.close_writer();
        let call = session.listen()?;
        receiver.resume(Gap::Turn(call));
        Ok(())
    }

    /// Takes what is newly queued as the next turn, and loads it.
    fn prepare(
        &mut self,
        session: &mut Session,
        receiver: &Receiver,
        outbox: &mut Outbox,
    ) -> Result<(), Fault> {
        if outbox.queue.start() == self.next.as_ref().map(|next| next.start) {
            return Ok(());
        }
        self.next = None;
        session.close_writer();
        let Some(start) = outbox.queue.start() else {
            return Ok(());
        };
        let now = || receiver.index_at(HostTime::now());
        let end = outbox.queue.run_end(start, i64::MAX / 2);
        let too_late = start - self.silence() - self.delay.samples();
        if self.feeder.is_none() && now() < too_late {
            let blocks = ((end - start) as usize).div_ceil(self.scratch.len());
            session.load(blocks, &mut self.scratch, |offset, block| {
                outbox.queue.render(start + offset as i64, block);
            })?;
        }
        if now() >= too_late {
            session.close_writer();
            outbox.drop_late(end, now());
            return Ok(());
        }
        if self.deadline(start) - now() < outbox.lead.samples() / 4 {
            outbox.lead.too_short(now());
        } else {
            outbox.lead.enough(now());
        }
        self.delay.update();
        self.next = Some(start..end);
        Ok(())
    }

    /// The receiver stops as soon as the slot before has been heard out. That leaves all the rest
    /// of the guard to a slow change of direction, and never takes more than the guard.
    fn is_due(&self, start: i64, receiver: &Receiver) -> bool {
        let (timing, deadline) = (self.timing, self.deadline(start));
        let heard_out = receiver.delivered() >= start - timing.guard + timing.slack;
        let block_too_late = receiver.delivered() + timing.rx_block > deadline;
        receiver.index_at(HostTime::now()) >= deadline
            || (!receiver.has_unread() && (heard_out || block_too_late))
    }

    /// Sleeps for a bounded time. Returns whether it is time to start the transmitter.
    fn sleep_until_start(&self, start: i64, receiver: &Receiver) -> bool {
        let left = || start - self.delay.samples() - receiver.index_at(HostTime::now());
        host::sleep((left() as f64 / self.timing.rate).min(STEP));
        // Indexes are rounded.
        left() <= 1
    }

    /// Starts the transmitter. Gives no turn if its bursts cannot be placed well enough.
    fn switch_on(
        &mut self,
        session: &mut Session,
        receiver: &Receiver,
        outbox: &mut Outbox,
        bursts: Range<i64>,
    ) -> Result<Option<Turn>, Fault> {
        let now = || receiver.index_at(HostTime::now());
        let (slack, delay) = (self.timing.slack, self.delay.samples());
        let (before, silence) = if let Some(feeder) = &mut self.feeder {
            session.writer()?;
            (now(), Some(feeder.start(session)?))
        } else {
            let before = now();
            if before + delay - bursts.start > slack / 2 {
                outbox.counters.late_bursts += outbox.queue.discard_before(bursts.end);
                return Ok(None);
            }
            session.send_loaded()?;
            (before, None)
        };
        let after = now();

        // The transmitter starts as the call ends. If that took longer than it can, the host was
        // held up either before or after the start, and cannot tell which.
        self.start_times.rotate_left(1);
        self.start_times[0] = after - before;
        let quickest = self.start_times.into_iter().min().unwrap_or_default();
        let doubt = after - before - quickest;
        let cursor = silence.map(|silence| after - doubt / 2 + delay + silence);
        if doubt > slack || cursor > Some(bursts.start) {
            outbox.counters.late_bursts += outbox.queue.discard_before(bursts.end);
            return Ok(None);
        }
        session.restore_amplifier(Direction::Tx)?;
        if cursor.is_some() {
            // A HackRF reports its own silent blocks as an underflow.
            let _ = session.writer()?.status();
        } else {
            outbox.queue.discard_before(bursts.end);
        }
        Ok(Some(Turn {
            cursor: cursor.unwrap_or(bursts.end),
            end: bursts.end,
            delay,
            // A turn that leaves late must be heard, or nobody can say that it is late.
            cutoff: bursts.end + slack.max(self.delay.doubt()),
        }))
    }
}
