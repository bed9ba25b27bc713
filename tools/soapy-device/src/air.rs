//! The device's antenna and its sense of time, on a loopback [`Port`].
//!
//! In lock-step, time passes only while the host waits for the device, and samples are radiated
//! at the last moment, so that they can still be called back. In real time they are put on the
//! air as soon as they are written.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicI64, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use lampyr_dsp::Sample;
use lampyrd::radio::RadioError;
use lampyrd::radio::loopback::{Pace, Port};

use crate::options::Options;
use crate::profile::Kind;

/// The host's clock in lock-step, in nanoseconds.
pub(crate) static HOST_CLOCK: AtomicI64 = AtomicI64::new(0);

/// That clock's rate over the radio's.
const HOST_RATE: f64 = 1.0 + 30e-6;

/// The port is fastest on multiples of this.
const GRID: i64 = 1024;

/// The longest that the other nodes are waited for in one go.
const PATIENCE: Duration = Duration::from_millis(100);

/// The amplitude of a radio's own burst in its receiver, over that of the noise.
const LEAK: f32 = 20.0;

/// Zeros are not radiated, unless there are fewer than this in a row.
const SILENCE: usize = 64;

/// Samples and the index of the first.
pub(crate) type Segment = (i64, Vec<Sample>);

pub(crate) struct Air {
    port: Port,
    pub(crate) rate: f64,
    pub(crate) frequency: f64,
    pub(crate) lock_step: bool,
    /// Whether the port stays behind while the receiver is off. It promises silence for some
    /// milliseconds ahead of where it is, and a HackRF starts to send sooner than that.
    lags: bool,
    /// The present, in lock-step.
    now: i64,
    /// The index up to which the port has been read or skipped.
    reached: i64,
    /// While the receiver is on, the samples that end at `reached`.
    heard: Option<VecDeque<Sample>>,
    /// The most samples that are kept there.
    keep: usize,
    queued: VecDeque<Segment>,
    /// Samples that are queued once their level is known.
    pending: Vec<Segment>,
    /// Radiated samples that the receiver has yet to hear.
    leaking: VecDeque<Segment>,
    scratch: Vec<Sample>,
}

impl Air {
    pub(crate) fn open(options: &Options, rate: f64, frequency: f64) -> Result<Self, RadioError> {
        let queue = options.block * (2 * options.depths[0] + 5);
        let ahead = Duration::from_secs_f64((queue as f64 / rate).clamp(0.1, 2.0));
        Ok(Self {
            port: Port::open(&options.air, options.id, rate, frequency, ahead)?,
            rate,
            frequency,
            lock_step: options.air.pace == Pace::LockStep,
            lags: options.profile.kind == Kind::HackRf,
            now: 0,
            reached: 0,
            heard: None,
            keep: options.rx_block(rate) * (options.rx_depth(rate) + 2) + 16 * GRID as usize,
            queued: VecDeque::new(),
            pending: Vec::new(),
            leaking: VecDeque::new(),
            scratch: vec![Sample::ZERO; 16 * GRID as usize],
        })
    }

    pub(crate) fn now(&mut self) -> i64 {
        if self.lock_step {
            self.now
        } else {
            self.port.now()
        }
    }

    /// The present in seconds from power-on.
    pub(crate) fn seconds(&mut self) -> f64 {
        self.now() as f64 / self.rate
    }

    pub(crate) fn samples(&self, seconds: f64) -> i64 {
        (seconds * self.rate).round() as i64
    }

    /// The first index that can still be sent.
    pub(crate) fn horizon(&mut self) -> i64 {
        self.port.earliest()
    }

    pub(crate) fn set_listening(&mut self, on: bool) -> Result<(), RadioError> {
        if !self.lock_step {
            let now = self.port.now();
            self.reached = self.reached.max(now - now.rem_euclid(GRID));
            self.port.skip_to(self.reached)?;
        }
        self.heard = on.then(VecDeque::new);
        Ok(())
    }

    /// Copies out the samples from `start` on, and forgets them and all before. Those from before
    /// the receiver was on are zeros. Returns false if it is too early.
    pub(crate) fn take(&mut self, start: i64, out: &mut [Sample]) -> Result<bool, RadioError> {
        let end = start + out.len() as i64;
        if self.reached < start - self.keep as i64 {
            self.reached = start - start.rem_euclid(GRID);
            self.port.skip_to(self.reached)?;
            self.heard = Some(VecDeque::new());
        }
        while self.reached < end {
            if !self.read_towards(end)? {
                return Ok(false);
            }
        }
        let heard = self.heard.get_or_insert_default();
        let first = self.reached - heard.len() as i64;
        heard.drain(..(start - first).max(0) as usize);
        let missing = ((first - start).max(0) as usize).min(out.len());
        let (zeros, rest) = out.split_at_mut(missing);
        zeros.fill(Sample::ZERO);
        let (front, back) = heard.as_slices();
        let split = front.len().min(rest.len());
        let len = rest.len();
        rest[..split].copy_from_slice(&front[..split]);
        rest[split..].copy_from_slice(&back[..len - split]);
        heard.drain(..len);
        Ok(true)
    }

    /// Queues samples of which 1 is unit power. Any that are already late are lost.
    pub(crate) fn send(&mut self, start: i64, samples: Vec<Sample>) -> Result<(), RadioError> {
        self.queued.push_back((start, samples));
        if self.lock_step {
            Ok(())
        } else {
            self.radiate(i64::MAX)
        }
    }

    /// Calls back all that is not yet on the air.
    pub(crate) fn recall(&mut self) -> VecDeque<Segment> {
        std::mem::take(&mut self.queued)
    }

    /// Like [`send`](Self::send), at the level that [`scale_pending`](Self::scale_pending) gives.
    pub(crate) fn send_later(&mut self, start: i64, samples: Vec<Sample>) {
        self.pending.push((start, samples));
    }

    pub(crate) fn scale_pending(&mut self, level: f32) {
        for (start, mut samples) in self.pending.drain(..) {
            samples.iter_mut().for_each(|sample| *sample *= level);
            self.queued.push_back((start, samples));
        }
    }

    /// Sends what is due by now, and calls back the rest.
    pub(crate) fn cut(&mut self) -> Result<VecDeque<Segment>, RadioError> {
        let now = self.now();
        self.radiate(now)?;
        self.pending.clear();
        Ok(self.recall())
    }

    /// Lets lock-step time pass until `index`. Returns false if the other nodes keep it waiting.
    pub(crate) fn advance(&mut self, index: i64) -> Result<bool, RadioError> {
        let mut progress = Instant::now();
        let lag = match self.lags && self.heard.is_none() {
            true => i64::from(self.port.lead()) / 2 + GRID,
            false => 0,
        };
        while self.reached < index - lag && progress.elapsed() < PATIENCE {
            if self.read_towards(index - lag)? {
                progress = Instant::now();
            } else {
                sleep((progress.elapsed() / 2).max(Duration::from_micros(100)));
            }
        }
        self.set_now(index.min(self.reached + lag));
        Ok(self.now >= index)
    }

    fn set_now(&mut self, index: i64) {
        self.now = self.now.max(index);
        let host_ns = self.now as f64 / self.rate * 1e9 * HOST_RATE;
        HOST_CLOCK.store(host_ns as i64, Ordering::Relaxed);
    }

    /// Holds the caller up for `seconds`.
    pub(crate) fn spend(&mut self, seconds: f64) -> Result<(), RadioError> {
        if !self.lock_step {
            sleep(Duration::from_secs_f64(seconds));
            return Ok(());
        }
        let until = self.now + self.samples(seconds);
        // A port that may lag catches up later, so the caller need not wait for the other nodes.
        if self.lags {
            self.set_now(until);
        }
        while self.now < until && !self.advance(until)? {}
        Ok(())
    }

    /// Reads the port once. Returns whether it had samples.
    fn read_towards(&mut self, index: i64) -> Result<bool, RadioError> {
        let wanted = (index - self.reached + GRID - 1) / GRID * GRID;
        let most = (i64::from(self.port.lead()) / 4 / GRID * GRID).max(GRID);
        let mut len = wanted.min(most).min(self.scratch.len() as i64);
        if self.lock_step {
            let horizon = self.horizon();
            self.radiate(horizon + len)?;
        }
        // A receiver that is off reads only now and then, to stay in step with the others.
        if self.heard.is_none() && self.reached / (32 * GRID) == (self.reached + len) / (32 * GRID)
        {
            self.reached += len;
            self.port.skip_to(self.reached)?;
            return Ok(true);
        }
        len -= self.reached.rem_euclid(GRID);
        let Some((start, len)) = self.port.read(&mut self.scratch[..len as usize])? else {
            return Ok(false);
        };
        let (jumped, end) = (start != self.reached, start + len as i64);
        self.reached = end;
        let samples = &mut self.scratch[..len];
        for (at, burst) in self.leaking.iter().take_while(|(at, _)| *at < end) {
            let own = burst.iter().skip((start - at).max(0) as usize);
            for (sample, own) in samples[(at - start).max(0) as usize..].iter_mut().zip(own) {
                *sample += own * LEAK;
            }
        }
        let over = |(at, burst): &mut Segment| *at + burst.len() as i64 <= end;
        while self.leaking.pop_front_if(over).is_some() {}
        if let Some(heard) = &mut self.heard {
            let excess = (heard.len() + len).saturating_sub(self.keep);
            heard.drain(..if jumped { heard.len() } else { excess });
            heard.extend(&*samples);
        }
        Ok(true)
    }

    /// Puts the queued samples before `until` on the air.
    fn radiate(&mut self, until: i64) -> Result<(), RadioError> {
        while let Some((start, mut samples)) = self.queued.pop_front_if(|(at, _)| *at < until) {
            let due = until.saturating_sub(start) as usize;
            if due < samples.len() {
                self.queued.push_front((until, samples[due..].to_vec()));
                samples.truncate(due);
            }
            let mut at = (self.horizon() - start).clamp(0, samples.len() as i64) as usize;
            while let Some(span) = next_sound(&samples, at) {
                let first = start + span.start as i64;
                at = span.end;
                if self.port.write(first, &samples[span.clone()])? && self.heard.is_some() {
                    let own = match span.len() == samples.len() {
                        true => std::mem::take(&mut samples),
                        false => samples[span].to_vec(),
                    };
                    self.leaking.push_back((first, own));
                }
            }
        }
        let oldest = self.now() - self.samples(1.0);
        while self.leaking.pop_front_if(|(at, _)| *at <= oldest).is_some() {}
        Ok(())
    }
}

/// The first stretch from `from` on that holds no long silence.
fn next_sound(samples: &[Sample], from: usize) -> Option<std::ops::Range<usize>> {
    let sounds = |index: &usize| samples[*index] != Sample::ZERO;
    let start = (from..samples.len()).find(sounds)?;
    let mut last = start;
    while let Some(index) = (last + 1..samples.len().min(last + SILENCE + 1)).rfind(sounds) {
        last = index;
    }
    Some(start..last + 1)
}
