//! Gives each received sample its index, whatever the driver loses or does to its clock.

use std::ops::Range;

use lampyr_dsp::Sample;
use soapysdr::ErrorCode;

use super::fault::Fault;
use super::host::{ArrivalLine, HostTime, MAX_DRIFT};
use super::restarts::Restarts;
use super::stream::Reader;
use crate::radio::{RadioCounters, Received};

/// Short packets are gathered into reads of this many seconds, or of this many packets if that
/// is less. The transmitter is served between reads, and a B2xx queues only 16 packets.
const BATCH: (f64, usize) = (1e-3, 4);

/// The longest wait of one read, in seconds.
const READ_TIMEOUT: f64 = 0.1;

/// A stream that is silent for this many seconds, and for four blocks, has stopped.
const STALL: f64 = 0.15;

/// The same for its first samples, which some drivers are slow to bring.
const START_STALL: f64 = 1.0;

/// The standard deviation of an index that is found from the host's clock, in seconds.
pub(super) const HOST_TIMING: f64 = 300e-6;

/// Arrivals this many seconds off their time are more than jitter.
const OFF_TIME: f64 = 1e-3;

/// A stamp this many seconds in the host's future comes from a clock that was set.
const FUTURE: f64 = 5e-3;

/// The number of blocks, each one waited for, that it takes to judge when samples arrive.
const WITNESSES: u32 = 3;

/// What is known of the samples that went missing before a stream resumed.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Gap {
    /// Nothing: the radio's clock may have run on, or started afresh.
    Unknown,
    /// The radio's clock was set.
    ClockSet,
    /// The driver dropped whole blocks.
    WholeBlocks,
    /// The receiver was off for a turn, and was started again during this call.
    Turn(Range<HostTime>),
}

/// The search for the index at which a stream resumed.
struct Search {
    gap: Gap,
    /// The stamp of the first sample, and the samples since.
    first_ns: Option<i64>,
    count: i64,
    /// The least index that any arrival implies for the first sample.
    first_index: i64,
    witnesses: u32,
}

/// One read.
struct Block {
    len: usize,
    stamp_ns: i64,
    arrived: HostTime,
    /// Whether it had to be waited for, so that `arrived` is not held up by a backlog.
    awaited: bool,
}

/// The sample count. It outlives streams and devices.
pub(super) struct Receiver {
    rate: f64,
    stamped: bool,
    /// The index after the last block.
    next: i64,
    /// A timestamp and its index, renewed by each block so that no float spans a long time.
    stamp: (i64, i64),
    line: ArrivalLine,
    /// The part of the last block that is still to be handed out.
    unread: Range<usize>,
    search: Option<Search>,
    /// The uncertainty of a loss of time that is still to be reported, in samples.
    time_lost: Option<f64>,
    /// Whether the next jump in the stamps has been counted as an overflow.
    overflowed: bool,
    /// The run of awaited blocks that came late, and the least lateness in it.
    late_run: (u32, f64),
    /// When the stream last showed life, and for how many seconds it may then be silent.
    alive: (HostTime, f64),
    /// Whether the last read found nothing.
    starved: bool,
    /// The longest wait of one read, in seconds.
    timeout: f64,
    /// Blocks that keep coming this many samples late show a loss.
    least_loss: f64,
    restarts: Restarts,
}

impl Receiver {
    /// Reads the first blocks of a stream to learn whether their timestamps can be trusted. They
    /// never are unless the radio itself `may_stamp`.
    pub(super) fn start(
        reader: &mut dyn Reader,
        rate: f64,
        may_stamp: bool,
    ) -> Result<Self, Fault> {
        const PAIRS: u32 = 4;
        let now = HostTime::now();
        let mut receiver = Self {
            rate,
            stamped: false,
            next: 0,
            stamp: (0, 0),
            line: ArrivalLine::new(rate, now, 0),
            unread: 0..0,
            search: None,
            time_lost: None,
            overflowed: false,
            late_run: (0, 0.0),
            alive: (now, START_STALL),
            starved: false,
            timeout: READ_TIMEOUT,
            least_loss: OFF_TIME * rate,
            restarts: Restarts::new(rate),
        };
        let (mut pairs, mut agreeing) = (0, 0);
        let mut last: Option<Block> = None;
        while pairs < PAIRS {
            let Some(block) = receiver.read(reader, &mut RadioCounters::default())? else {
                continue;
            };
            if let Some(last) = last {
                let step = receiver.samples_in(block.stamp_ns.saturating_sub(last.stamp_ns));
                pairs += 1;
                agreeing += u32::from(step == last.len as i64);
            }
            receiver.stamp = (block.stamp_ns, -(block.len as i64));
            receiver.line = ArrivalLine::new(rate, block.arrived, 0);
            last = Some(block);
        }
        receiver.stamped = may_stamp && 2 * agreeing >= PAIRS;
        receiver.search = None;
        Ok(receiver)
    }

    /// Waits no more than `seconds` in one read, so that a turn is not kept waiting for a block.
    pub(super) fn limit_waits(&mut self, seconds: f64) {
        self.timeout = seconds;
    }

    /// Takes no lateness under `seconds` for a loss. A false alarm costs a node that transmits its
    /// turn, while an error within the timing slack costs it nothing.
    pub(super) fn overlook(&mut self, seconds: f64) {
        self.least_loss = self.least_loss.max(seconds * self.rate);
    }

    pub(super) fn stamped(&self) -> bool {
        self.stamped
    }

    /// The index after the last sample that was handed out.
    pub(super) fn delivered(&self) -> i64 {
        self.next - self.unread.len() as i64
    }

    pub(super) fn has_unread(&self) -> bool {
        !self.unread.is_empty()
    }

    /// The index of the sample that is due at `time`, however far behind the reads are.
    pub(super) fn index_at(&self, time: HostTime) -> i64 {
        self.line.index_at(time)
    }

    /// Whether samples may have been lost that are not yet accounted for.
    pub(super) fn count_in_doubt(&self) -> bool {
        self.search.is_some() || self.time_lost.is_some() || self.late_run.0 > 1
    }

    /// The radio's time at sample `index`, unless that is in doubt.
    pub(super) fn stamp_of(&self, index: i64) -> Option<i64> {
        let (stamp_ns, at) = self.stamp;
        let span_ns = ((index - at) as f64 * 1e9 / self.rate).round() as i64;
        stamp_ns
            .checked_add(span_ns)
            .filter(|_| !self.count_in_doubt())
    }

    /// Notes that the stream has been started again.
    pub(super) fn resume(&mut self, gap: Gap) {
        self.unread = 0..0;
        self.alive = (HostTime::now(), START_STALL);
        let clock_set = self.search.as_ref().is_some_and(|s| s.gap == Gap::ClockSet);
        self.search = Some(Search {
            gap: if clock_set { Gap::ClockSet } else { gap },
            first_ns: None,
            count: 0,
            first_index: i64::MAX,
            witnesses: 0,
        });
    }

    /// Fills the front of `buffer` with samples that have no gap between them.
    pub(super) fn receive(
        &mut self,
        reader: &mut dyn Reader,
        buffer: &mut [Sample],
        counters: &mut RadioCounters,
    ) -> Result<Received, Fault> {
        let batch = ((BATCH.0 * self.rate).ceil() as usize).min(BATCH.1 * reader.block());
        let wanted = buffer.len().min(batch);
        let (mut start, mut len) = (self.delivered(), 0);
        while len < wanted {
            if self.unread.is_empty() {
                // Waiting for a long block would hold back the end of the one before.
                if len > 0 && reader.block() > wanted {
                    break;
                }
                match self.read(reader, counters)? {
                    Some(block) => self.place(&block, reader.block(), counters)?,
                    None => break,
                }
            }
            if len == 0 {
                if let Some(uncertainty) = self.time_lost.take() {
                    return Ok(Received::TimeLost { uncertainty });
                }
                start = self.delivered();
            }
            if !self.has_unread()
                || self.time_lost.is_some()
                || self.delivered() != start + len as i64
            {
                break;
            }
            let count = self.unread.len().min(buffer.len() - len);
            reader.copy(self.unread.start, &mut buffer[len..len + count]);
            self.unread.start += count;
            len += count;
        }
        Ok(match len {
            0 => Received::Idle,
            _ => Received::Samples { start, len },
        })
    }

    fn samples_in(&self, span_ns: i64) -> i64 {
        // The bound keeps sums of indexes from overflowing on a wild stamp.
        (span_ns as f64 * self.rate * 1e-9)
            .round()
            .clamp(-1e18, 1e18) as i64
    }

    fn read(
        &mut self,
        reader: &mut dyn Reader,
        counters: &mut RadioCounters,
    ) -> Result<Option<Block>, Fault> {
        let asked = HostTime::now();
        let result = reader.read((self.timeout * 1e6) as i64);
        let now = HostTime::now();
        // A read with no timeout would tell this too, but a Pluto and a bladeRF wait regardless.
        let waited = now.since(asked) * self.rate > reader.block() as f64 / 4.0;
        let starved = match &result {
            Ok((len, _)) => *len == 0,
            Err(error) => error.code == ErrorCode::Timeout,
        };
        let awaited = std::mem::replace(&mut self.starved, starved) || waited;
        match result {
            Ok((len @ 1.., stamp_ns)) => {
                self.alive = (now, STALL);
                return Ok(Some(Block {
                    len,
                    stamp_ns,
                    arrived: now,
                    awaited,
                }));
            }
            Ok(_) => {}
            Err(error) => match error.code {
                ErrorCode::Timeout => {}
                ErrorCode::Overflow | ErrorCode::Corruption => {
                    self.note_overflow(counters);
                    // The host may have been away for long, which is not the stream's fault.
                    if !std::mem::replace(&mut self.overflowed, true) {
                        self.alive = (now, STALL);
                    }
                }
                _ => return Err(error.into()),
            },
        }
        let (since, patience) = self.alive;
        match now.since(since) > patience + 4.0 * reader.block() as f64 / self.rate {
            true => Err(Fault::Stalled),
            false => Ok(None),
        }
    }

    fn note_overflow(&mut self, counters: &mut RadioCounters) {
        counters.overflows += 1;
        if !self.stamped {
            let alive = self.alive;
            self.resume(match &self.search {
                Some(search) if search.gap != Gap::WholeBlocks => Gap::Unknown,
                _ => Gap::WholeBlocks,
            });
            self.alive = alive;
        }
    }

    /// Finds the index of a block, and makes it the one to hand out unless that is still in doubt.
    fn place(
        &mut self,
        block: &Block,
        block_size: usize,
        counters: &mut RadioCounters,
    ) -> Result<(), Fault> {
        let overflowed = std::mem::take(&mut self.overflowed);
        let start = if let Some(Gap::Turn(call)) = self.search.as_ref().map(|s| s.gap.clone()) {
            self.place_after_turn(block, &call)
        } else if self.search.is_some() {
            let Some(start) = self.search_with(block, block_size as i64, counters) else {
                return Ok(());
            };
            start
        } else if self.stamped {
            let start = self.place_by_stamp(block).ok_or(Fault::ClockSet)?;
            counters.stamp_jumps += u64::from(start > self.next && !overflowed);
            start
        } else {
            self.place_by_count(block, counters)
        };
        self.next = start + block.len as i64;
        self.unread = 0..block.len;
        if block.stamp_ns != self.stamp.0 || self.time_lost.is_some() {
            self.stamp = (block.stamp_ns, start);
        }
        self.line.observe(self.next, block.arrived);
        Ok(())
    }

    fn place_after_turn(&mut self, block: &Block, call: &Range<HostTime>) -> i64 {
        let guess = (self.restarts).place(&self.line, call, block.arrived, block.len);
        let start = guess.max(self.next);
        // The host was held up in a call that took long, before the start or after it.
        let held_up = (call.end.since(call.start) - OFF_TIME).max(0.0);
        let seconds = HOST_TIMING + MAX_DRIFT / 2.0 * self.line.age(block.arrived) + held_up / 2.0;
        self.time_lost = Some(seconds * self.rate);
        self.line = ArrivalLine::new(self.rate, block.arrived, start + block.len as i64);
        (self.search, self.late_run) = (None, (0, 0.0));
        start
    }

    fn place_by_stamp(&self, block: &Block) -> Option<i64> {
        let (stamp_ns, at) = self.stamp;
        // SoapyRemote leaves the stamp as it was on the later parts of a datagram.
        if block.stamp_ns == stamp_ns {
            return Some(self.next);
        }
        let start = at + self.samples_in(block.stamp_ns.saturating_sub(stamp_ns));
        let drift = 2.0 * MAX_DRIFT * self.line.age(block.arrived);
        let latest = self.index_at(block.arrived) + ((FUTURE + drift) * self.rate) as i64;
        (start == self.next || (self.next..latest).contains(&start)).then_some(start)
    }

    /// Samples that vanish unreported show as blocks that keep coming late.
    fn place_by_count(&mut self, block: &Block, counters: &mut RadioCounters) -> i64 {
        let lateness = (self.index_at(block.arrived) - self.next - block.len as i64) as f64;
        let (run, least) = self.late_run;
        if lateness < self.least_loss {
            self.late_run = (0, 0.0);
        } else if block.awaited {
            self.late_run = (
                run + 1,
                if run == 0 {
                    lateness
                } else {
                    least.min(lateness)
                },
            );
        }
        let (run, least) = self.late_run;
        // Twice the usual number, since a false alarm costs a listener its exact count.
        if run < 2 * WITNESSES {
            return self.next;
        }
        self.late_run = (0, 0.0);
        counters.overflows += 1;
        // The blocks since the loss were handed out with indexes that are off by all of it.
        self.time_lost = Some(least.max(HOST_TIMING * self.rate));
        self.next + least as i64
    }

    fn search_with(
        &mut self,
        block: &Block,
        size: i64,
        counters: &mut RadioCounters,
    ) -> Option<i64> {
        let mut search = self.search.take()?;
        let first_ns = *search.first_ns.get_or_insert(block.stamp_ns);
        let offset = match self.samples_in(block.stamp_ns.saturating_sub(first_ns)) {
            by_stamp if self.stamped && by_stamp > search.count => by_stamp,
            _ => search.count,
        };
        search.count = offset + block.len as i64;
        let implied = self.index_at(block.arrived) - search.count;
        search.first_index = search.first_index.min(implied);
        search.witnesses += u32::from(block.awaited);

        let outage = self.line.age(block.arrived);
        let tolerance = ((OFF_TIME + 2.0 * MAX_DRIFT * outage) * self.rate) as i64;
        // A host that never catches up still has to go on at some point.
        let overdue = search.count > (START_STALL * self.rate) as i64 + 32 * size;
        if search.witnesses < WITNESSES && !overdue {
            self.search = Some(search);
            return None;
        }

        let estimate = search.first_index + offset;
        let exact = match search.gap {
            Gap::Unknown if self.stamped => {
                let (stamp_ns, at) = self.stamp;
                Some(at + self.samples_in(block.stamp_ns.saturating_sub(stamp_ns)))
            }
            Gap::WholeBlocks if 8 * tolerance < 3 * size => {
                Some(self.next + (estimate - self.next + size / 2).div_euclid(size) * size)
            }
            _ => None,
        };
        let exact =
            exact.filter(|&start| (start - estimate).abs() <= tolerance && start >= self.next);
        if exact.is_none() {
            counters.clock_resets += u64::from(self.stamped);
            let backlog = if overdue { outage } else { 0.0 };
            let seconds = HOST_TIMING + MAX_DRIFT / 2.0 * outage + backlog;
            self.time_lost = Some(seconds * self.rate);
        }
        self.late_run = (0, 0.0);
        Some(exact.unwrap_or(estimate.max(self.next)))
    }
}
