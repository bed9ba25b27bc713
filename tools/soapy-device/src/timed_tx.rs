//! The transmit stream of a USRP, a LimeSDR or a bladeRF.

use std::collections::VecDeque;

use lampyr_dsp::Sample;

use crate::faults::Fault;
use crate::hardware::Hardware;
use crate::profile::Kind;
use crate::stream::{Attempt, END_BURST, HAS_TIME, Reply, TIME_ERROR, Tried, UNDERFLOW, done};

/// Reports beyond this many push out the oldest.
const REPORTS: usize = 1000;

/// A LimeSDR reports an underflow after every so many idle seconds.
const IDLE_REPORT: f64 = 0.1;

/// For how many seconds a LimeSDR's last sample stays on the air here.
const HELD: f64 = 0.005;

/// The samples in a bladeRF's buffer: eight messages, each with a header.
const BLADE_BUFFER: usize = 8 * 508;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    /// In a burst. The time of what comes next is not looked at.
    Open,
    /// Dropping packets up to the end of the burst.
    Discarding,
}

pub(crate) struct TimedTx {
    /// Whether an error drops the rest of its burst, or only one packet.
    drops_burst: bool,
    /// The packets that can wait.
    depth: usize,
    state: State,
    /// The end of the last packet.
    end: i64,
    /// The ends of the packets that are not yet sent.
    waiting: VecDeque<i64>,
    /// Part of a packet, which a LimeSDR or a bladeRF keeps until more comes.
    partial: Vec<Sample>,
    /// Each report with the index at which it is made.
    reports: VecDeque<(i64, i32)>,
    idle_since: i64,
}

impl TimedTx {
    pub(crate) fn start(hardware: &mut Hardware, drops_burst: bool, depth: usize) -> Self {
        let now = hardware.air.now();
        let mut tx = Self {
            drops_burst,
            depth,
            state: State::Idle,
            end: now,
            waiting: VecDeque::new(),
            partial: Vec::new(),
            reports: VecDeque::new(),
            idle_since: now,
        };
        if hardware.holds(Fault::FalseLate) {
            tx.report(now, TIME_ERROR);
        }
        tx
    }

    pub(crate) fn write(
        &mut self,
        hardware: &mut Hardware,
        samples: Vec<Sample>,
        how: Reply,
    ) -> Tried {
        let now = hardware.air.now();
        self.waiting.retain(|&end| end > now);
        if self.waiting.len() >= self.depth {
            return Ok(Attempt::Wait(self.waiting[0]));
        }
        let time = (how.flags & HAS_TIME != 0).then(|| hardware.clock.index(how.time_ns));
        let end_burst = how.flags & END_BURST != 0;
        match hardware.profile.kind {
            Kind::Lime if time.is_some() && how.time_ns <= 0 => done(TIME_ERROR),
            Kind::Lime => self.write_lime(hardware, samples, time, end_burst),
            Kind::BladeRf => self.write_blade(hardware, samples, time, end_burst),
            _ => self.write_burst(hardware, samples, time, end_burst),
        }
    }

    /// A USRP looks at the time only at the start of a burst.
    fn write_burst(
        &mut self,
        hardware: &mut Hardware,
        samples: Vec<Sample>,
        mut time: Option<i64>,
        end_burst: bool,
    ) -> Tried {
        let (now, len) = (hardware.air.now(), samples.len() as i32);
        self.check_starved(hardware);
        if self.state == State::Idle && hardware.strikes(Fault::StrayBurst) {
            self.fail(now, UNDERFLOW);
            time = None;
        }
        let earliest = hardware.air.horizon().max(self.end);
        let start = match self.state {
            State::Discarding => None,
            State::Open => Some(self.end),
            State::Idle if time.is_some_and(|time| time < earliest) => {
                self.fail(now, TIME_ERROR);
                None
            }
            State::Idle => Some(time.unwrap_or(earliest)),
        };
        if let Some(start) = start {
            self.queue(hardware, start, samples)?;
            self.state = State::Open;
            if end_burst {
                self.report(self.end, 0);
            }
        }
        if end_burst {
            self.state = State::Idle;
        }
        done(len)
    }

    /// A bladeRF sends whole buffers, and fills the last of a burst with zeros. It refuses only a
    /// time before the end of what it has been given. What is late is lost unreported.
    fn write_blade(
        &mut self,
        hardware: &mut Hardware,
        samples: Vec<Sample>,
        time: Option<i64>,
        end_burst: bool,
    ) -> Tried {
        let (len, given) = (samples.len() as i32, self.end + self.partial.len() as i64);
        let start = time.unwrap_or(given);
        if start < given {
            return done(TIME_ERROR);
        }
        if start > given {
            let rest = std::mem::take(&mut self.partial);
            hardware.send(self.end, rest)?;
            self.end = start;
        }
        self.partial.extend(samples);
        if end_burst {
            let padded = self.partial.len().next_multiple_of(BLADE_BUFFER);
            self.partial.resize(padded, Sample::ZERO);
        }
        while self.partial.len() >= BLADE_BUFFER {
            let buffer = self.partial.drain(..BLADE_BUFFER).collect();
            self.queue(hardware, self.end, buffer)?;
        }
        done(len)
    }

    /// A LimeSDR times each packet by itself, from the last write into it.
    fn write_lime(
        &mut self,
        hardware: &mut Hardware,
        samples: Vec<Sample>,
        time: Option<i64>,
        end_burst: bool,
    ) -> Tried {
        let (now, len) = (hardware.air.now(), samples.len() as i32);
        let earliest = hardware.air.horizon().max(self.end);
        let start = time.map_or(earliest, |time| time - self.partial.len() as i64);
        self.partial.extend(samples);
        if !end_burst && self.partial.len() < hardware.block {
            return done(len);
        }
        let ready = if end_burst {
            self.partial.len()
        } else {
            hardware.block
        };
        let packet: Vec<_> = self.partial.drain(..ready).collect();
        let lies = hardware.holds(Fault::FalseLate);
        if (start < earliest) != lies {
            self.report(now, TIME_ERROR);
        }
        if start >= earliest {
            let last = packet
                .last()
                .filter(|&&last| end_burst && last != Sample::ZERO)
                .copied();
            self.queue(hardware, start, packet)?;
            if let Some(last) = last {
                hardware.send(self.end, vec![last; hardware.air.samples(HELD) as usize])?;
            }
        }
        done(len)
    }

    pub(crate) fn status(&mut self, hardware: &mut Hardware) -> Tried {
        let now = hardware.air.now();
        self.check_starved(hardware);
        let idle = now - self.idle_since.max(self.end);
        if hardware.profile.kind == Kind::Lime && idle > hardware.air.samples(IDLE_REPORT) {
            self.idle_since = now;
            self.report(now, UNDERFLOW);
        }
        let due = self.reports.iter().position(|&(at, _)| at <= now);
        Ok(match due.and_then(|index| self.reports.remove(index)) {
            Some((at, code)) => Attempt::Done(Reply {
                code,
                flags: HAS_TIME | if code == 0 { END_BURST } else { 0 },
                time_ns: hardware.clock.stamp(at),
            }),
            None => Attempt::Wait(now + hardware.air.samples(0.005)),
        })
    }

    fn queue(
        &mut self,
        hardware: &mut Hardware,
        start: i64,
        samples: Vec<Sample>,
    ) -> Result<(), lampyrd::radio::RadioError> {
        self.end = start + samples.len() as i64;
        self.waiting.push_back(self.end);
        hardware.send(start, samples)
    }

    fn check_starved(&mut self, hardware: &mut Hardware) {
        if self.state == State::Open && self.end < hardware.air.horizon() {
            self.fail(self.end, UNDERFLOW);
        }
    }

    fn fail(&mut self, at: i64, code: i32) {
        self.report(at, code);
        self.state = if self.drops_burst {
            State::Discarding
        } else {
            State::Idle
        };
    }

    fn report(&mut self, at: i64, code: i32) {
        if self.reports.len() == REPORTS {
            self.reports.pop_front();
        }
        self.reports.push_back((at, code));
    }
}
