//! The transmitter of a radio with no clock, such as a HackRF: one whole turn at a time.
//!
//! The host notes when the transmitter started. From there on samples leave at the sample rate,
//! so zeros put each burst in its place. The receiver is off throughout.

use lampyr_dsp::Sample;
use soapysdr::{Direction, ErrorCode};

use super::family::Family;
use super::fault::Fault;
use super::host::{self, HostTime};
use super::outbox::Outbox;
use super::receiver::{Gap, Receiver};
use super::session::Session;
use super::stream::Write;
use crate::radio::soapy::needs::SILENT_BLOCKS;

/// The longest wait of one step, in seconds.
const STEP: f64 = 0.05;

/// A turn on its way out. Positions are indexes of the receive clock.
struct Turn {
    /// The next sample to write.
    cursor: i64,
    /// The end of the last burst.
    end: i64,
    /// When to stop the transmitter, whatever it still holds.
    cutoff: i64,
}

pub(super) struct UntimedTransmitter {
    rate: f64,
    block: Vec<Sample>,
    rx_block: i64,
    /// The network's timing slack.
    slack: i64,
    /// How long the latest starts of the transmitter took, in samples.
    start_times: [i64; 8],
    turn: Option<Turn>,
}

impl UntimedTransmitter {
    pub(super) fn new(rate: f64, block: usize, rx_block: usize, slack: f64) -> Self {
        Self {
            rate,
            block: vec![Sample::ZERO; block],
            rx_block: rx_block as i64,
            slack: (slack * rate) as i64,
            start_times: [i64::MAX; 8],
            turn: None,
        }
    }

    /// Forgets the turn in hand, after the streams were restarted.
    pub(super) fn reset(&mut self) {
        self.turn = None;
    }

    pub(super) fn is_on(&self) -> bool {
        self.turn.is_some()
    }

    /// How early a turn must be handed over, given the time allowed for a change of direction.
    /// As long again is left for the work on the last block, and for modulating the turn.
    pub(super) fn lead(&self, turnaround: i64) -> i64 {
        self.silence() + self.rx_block + 2 * turnaround
    }

    fn silence(&self) -> i64 {
        (SILENT_BLOCKS * self.block.len()) as i64
    }

    /// How long before its first sample goes out the driver wants a block. A HackRF's goes into
    /// the last of the USB transfers in flight, and the radio itself holds a quarter block.
    fn fetch_ahead(&self, family: Family) -> i64 {
        let quarter = self.block.len() as i64 / 4;
        match family {
            Family::HackRf => self.silence() - 3 * quarter,
            _ => quarter,
        }
    }

    /// Starts a turn that is due, or takes the one in hand a step further.
    pub(super) fn serve(
        &mut self,
        session: &mut Session,
        receiver: &mut Receiver,
        outbox: &mut Outbox,
    ) -> Result<(), Fault> {
        if self.turn.is_none() {
            let now = receiver.index_at(HostTime::now());
            let Some(start) = outbox.queue.start() else {
                return Ok(());
            };
            let deadline = start - self.silence() - outbox.lead.samples();
            let block_too_late =
                !receiver.has_unread() && receiver.delivered() + self.rx_block > deadline;
            if now < deadline && !block_too_late {
                return Ok(());
            }
            let end = outbox.queue.run_end(start, i64::MAX / 2);
            if start - self.silence() < now {
                outbox.drop_late(end, now);
                return Ok(());
            }
            if receiver.count_in_doubt() {
                outbox.drop_all();
                return Ok(());
            }
            self.turn = self.switch_on(session, receiver, outbox, start..end)?;
        }
        if let Some(mut turn) = self.turn.take()
            && self.step(&mut turn, session, receiver, outbox)?
        {
            self.turn = Some(turn);
            return Ok(());
        }
        session.close_writer();
        let started = HostTime::now();
        session.listen()?;
        receiver.resume(Gap::Since(started));
        Ok(())
    }

    /// Changes direction. Gives no turn if its bursts cannot be placed well enough.
    fn switch_on(
        &mut self,
        session: &mut Session,
        receiver: &Receiver,
        outbox: &mut Outbox,
        bursts: std::ops::Range<i64>,
    ) -> Result<Option<Turn>, Fault> {
        let began = receiver.index_at(HostTime::now());
        // Stopping takes a long and uneven time, so it is kept out of the call that is timed.
        session.reader.set_active(false)?;
        let driver_adds_silence = session.family == Family::HackRf;
        let writer = session.writer()?;
        self.block.fill(Sample::ZERO);

        let before = receiver.index_at(HostTime::now());
        writer.set_active(true)?;
        let mut written = self.silence();
        if !driver_adds_silence {
            let how = Write {
                timeout_us: (STEP * 1e6) as i64,
                ..Write::default()
            };
            written = writer.write(&self.block, how)? as i64;
        }
        let after = receiver.index_at(HostTime::now());
        // A HackRF reports its own silent blocks as an underflow.
        let _ = writer.status();

        // The transmitter starts as the call ends. If that took longer than it can, the host was
        // held up either before or after the start, and cannot tell which.
        self.start_times.rotate_left(1);
        self.start_times[0] = after - before;
        let quickest = self.start_times.into_iter().min().unwrap_or_default();
        let doubt = after - before - quickest;
        let cursor = after - doubt / 2 + written;
        if doubt > self.slack || cursor > bursts.start {
            outbox.drop_late(bursts.end, after);
            return Ok(None);
        }
        if 4 * (after - began) > 3 * outbox.lead.samples() {
            outbox.lead.too_short(after);
        } else {
            outbox.lead.enough(after);
        }
        session.restore_gains(Direction::Tx)?;
        Ok(Some(Turn {
            cursor,
            end: bursts.end,
            cutoff: bursts.end + self.slack,
        }))
    }

    /// Writes blocks or waits, for a bounded time. Returns whether the turn goes on.
    fn step(
        &mut self,
        turn: &mut Turn,
        session: &mut Session,
        receiver: &Receiver,
        outbox: &mut Outbox,
    ) -> Result<bool, Fault> {
        let now = || receiver.index_at(HostTime::now());
        let ahead = self.fetch_ahead(session.family);
        // A driver that is sending makes room for a block in less than this.
        let timeout_us = ((STEP + 2.0 * self.block.len() as f64 / self.rate) * 1e6) as i64;
        let writer = session.writer()?;
        let step_end = now() + (STEP * self.rate) as i64;
        while turn.cursor < turn.end && now() < step_end {
            let due = turn.cursor - ahead;
            let mut taken = None;
            if now() < due {
                // Only whole blocks: the driver holds a part block back.
                outbox.queue.render(turn.cursor, &mut self.block);
                let how = Write {
                    timeout_us,
                    ..Write::default()
                };
                taken = match writer.write(&self.block, how) {
                    Err(error) if error.code == ErrorCode::Timeout => None,
                    result => Some(result? as i64),
                };
            }
            let Some(taken) = taken.filter(|_| now() < due) else {
                // The driver has filled in silence, or kept part of the block without saying so.
                // Either pushes all that follows out of place.
                outbox.counters.underflows += 1;
                outbox.queue.discard_before(turn.end);
                (turn.end, turn.cutoff) = (turn.cursor, turn.cursor - self.slack);
                break;
            };
            if taken == 0 {
                break;
            }
            turn.cursor += taken;
            outbox.queue.discard_before(turn.cursor);
        }
        // Once the driver has fetched the last block, it rightly finds no more.
        if writer.status() == Err(ErrorCode::Underflow) && now() < turn.cursor - ahead {
            outbox.counters.underflows += 1;
            outbox.queue.discard_before(turn.end);
            return Ok(false);
        }
        if turn.cursor >= turn.end {
            let left = (turn.cutoff - now()).min(self.block.len() as i64);
            host::sleep((left as f64 / self.rate).min(STEP));
        }
        Ok(now() < turn.cutoff)
    }
}
