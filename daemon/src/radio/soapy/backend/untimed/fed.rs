//! A turn that is written while the transmitter runs, with zeros to put each burst in its place.

use lampyr_dsp::Sample;
use soapysdr::ErrorCode;

use super::super::family::Family;
use super::super::fault::Fault;
use super::super::host::HostTime;
use super::super::outbox::Outbox;
use super::super::receiver::Receiver;
use super::super::session::Session;
use super::super::stream::Write;
use crate::radio::soapy::needs::SILENT_BLOCKS;

/// The longest that one step waits, in seconds.
pub(super) const STEP: f64 = 0.05;

/// A turn on its way out. Positions are indexes of the receive clock.
pub(super) struct Turn {
    /// The next sample to write.
    pub(super) cursor: i64,
    /// The end of the last burst.
    pub(super) end: i64,
    /// When to stop the transmitter, whatever it still holds.
    pub(super) cutoff: i64,
    /// The start delay. By the host's clock, the driver is that much ahead of the air.
    pub(super) delay: i64,
}

pub(super) struct Feeder {
    rate: f64,
    block: Vec<Sample>,
    /// The network's timing slack.
    slack: i64,
}

impl Feeder {
    pub(super) fn new(rate: f64, block: usize, slack: i64) -> Self {
        Self {
            rate,
            block: vec![Sample::ZERO; block],
            slack,
        }
    }

    /// The silence that goes before a turn.
    pub(super) fn silence(&self) -> i64 {
        (SILENT_BLOCKS * self.block.len()) as i64
    }

    /// Starts the transmitter, which is set up. Returns the silence that it has been given.
    pub(super) fn start(&mut self, session: &mut Session) -> Result<i64, Fault> {
        let driver_adds_silence = session.family == Family::HackRf;
        let writer = session.writer()?;
        writer.set_active(true)?;
        if driver_adds_silence {
            return Ok(self.silence());
        }
        self.block.fill(Sample::ZERO);
        let how = Write {
            timeout_us: (STEP * 1e6) as i64,
            ..Write::default()
        };
        Ok(writer.write(&self.block, how)? as i64)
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

    /// Writes blocks for a bounded time. A turn that is spoilt gets an earlier end.
    pub(super) fn step(
        &mut self,
        turn: &mut Turn,
        session: &mut Session,
        receiver: &Receiver,
        outbox: &mut Outbox,
    ) -> Result<(), Fault> {
        let now = || receiver.index_at(HostTime::now());
        let ahead = self.fetch_ahead(session.family) + turn.delay.max(0);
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
            (turn.end, turn.cutoff) = (turn.cursor, now());
        }
        Ok(())
    }
}
