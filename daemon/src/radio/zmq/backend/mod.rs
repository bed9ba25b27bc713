//! The two streams as one radio.
//!
//! They carry no stamps: sample n of one is at the same moment as sample n of the other. The
//! transmitted stream runs a lead ahead of the received one, which is what lets a loop of nodes
//! start, and keeps it in lock step.

mod sink;
mod socket;
mod source;
#[cfg(test)]
mod tests;
mod timeline;
mod zmtp;

use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use lampyr_dsp::Sample;
use nix::poll::{PollTimeout, poll};
use tracing::{info, warn};

use super::ZmqConfig;
use crate::radio::{Capabilities, Radio, RadioCounters, RadioError, Received};
use sink::{Broken, Sink};
use socket::Address;
use source::Source;
use timeline::Timeline;

/// The longest that one [`Radio::receive`] waits.
const MAX_WAIT: Duration = Duration::from_millis(20);
/// The least lead in samples: room for the filters of a channel.
const MIN_LEAD: u32 = 256;
/// Receiving waits for a peer that leaves this many samples unsent, so that they cannot pile up.
const MAX_UNSENT: i64 = 1 << 20;
/// A wait is logged once it has lasted this long, and a refusal no more often.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Zmq {
    config: ZmqConfig,
    source: Source,
    sink: Option<Sink>,
    lead: u32,
    /// The index of the next sample to be received.
    next: i64,
    /// The index at which both streams last began.
    origin: i64,
    /// When the last samples came, until the wait for more has been logged.
    waiting_since: Option<Instant>,
    next_complaint: Instant,
    counters: RadioCounters,
}

impl Zmq {
    pub(super) fn open(config: &ZmqConfig, sample_rate: f64) -> Result<Self, RadioError> {
        let sink = config.tx.as_ref().map(|tx| {
            let listener = Address::of(tx).and_then(Address::bind);
            listener.map(Sink::new).map_err(|error| {
                RadioError::new(format!("cannot bind {tx}: {error}; change `radio.zmq.tx`"))
            })
        });
        let rx = &config.rx;
        let address = Address::of(rx).map_err(|error| {
            RadioError::new(format!("cannot find {rx}: {error}; change `radio.zmq.rx`"))
        })?;
        Ok(Self {
            config: config.clone(),
            source: Source::new(address),
            sink: sink.transpose()?,
            lead: MIN_LEAD.max((config.lead.seconds() * sample_rate) as u32),
            next: 0,
            origin: 0,
            waiting_since: Some(Instant::now()),
            next_complaint: Instant::now(),
            counters: RadioCounters::default(),
        })
    }

    fn is_held_up(&self) -> bool {
        (self.sink.as_ref()).is_some_and(|sink| self.next - sink.timeline.position() > MAX_UNSENT)
    }

    /// Does what can be done without waiting. An error comes with the key of its stream.
    fn exchange(&mut self, buffer: &mut [Sample]) -> Result<usize, (&'static str, io::Error)> {
        if let Some(sink) = &mut self.sink {
            // Every burst that starts within a lead of the last sample has been handed over.
            let horizon = self.next + i64::from(self.lead);
            let refused = |error| complain(&mut self.next_complaint, "tx", &error);
            (sink.serve(horizon, refused)).map_err(|Broken(error)| ("tx", error))?;
        }
        match self.is_held_up() {
            true => Ok(0),
            false => self.source.read(buffer).map_err(|error| ("rx", error)),
        }
    }

    /// A peer that comes back counts both streams from zero, so both begin again at one index.
    /// Returns what the node must know of that, if it had received anything.
    fn begin_again(&mut self, key: &str, error: &io::Error) -> Option<Received> {
        let had_samples = std::mem::replace(&mut self.origin, self.next) != self.next;
        if error.kind() == ErrorKind::InvalidData {
            complain(&mut self.next_complaint, key, error);
        } else if had_samples {
            warn!("lost the peer of `radio.zmq.{key}`: {error}; waiting for it to come back");
        }
        // Until a sample has come, a failed `rx` says nothing about a `tx` that has begun well.
        if key == "tx" || had_samples {
            self.source.hang_up();
            if let Some(sink) = &mut self.sink {
                sink.timeline = Timeline::starting_at(self.next);
            }
        }
        self.counters.reopens += u64::from(had_samples);
        // No node was more than a lead ahead of another, and all now start level.
        had_samples.then_some(Received::TimeLost {
            uncertainty: self.lead.into(),
        })
    }

    fn wait(&self, most: Duration) {
        let source = self.source.readiness().filter(|_| !self.is_held_up());
        let sink = self.sink.iter().flat_map(Sink::readiness);
        let mut waits: Vec<_> = sink.chain(source).collect();
        let most = PollTimeout::from(most.as_millis() as u16 + 1);
        // Whatever ended the wait, every socket is tried, and none blocks.
        let _ = poll(&mut waits, most);
    }

    fn explain_a_long_wait(&mut self) {
        let is_long = |since: &mut Instant| since.elapsed() > PATIENCE;
        if self.waiting_since.take_if(is_long).is_none() {
            return;
        }
        match self.config.tx.as_ref().filter(|_| self.is_held_up()) {
            Some(tx) => warn!(
                "nothing asks for the samples at {tx}; connect a REQ source there, \
                 or remove `radio.zmq.tx` to listen only"
            ),
            None => info!(
                "waiting for samples from {}; start the flowgraph and all of its nodes",
                self.config.rx
            ),
        }
    }
}

impl Radio for Zmq {
    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::default();
        capabilities.transmit = self.sink.is_some();
        capabilities.lead = self.lead;
        capabilities
    }

    fn receive(&mut self, buffer: &mut [Sample]) -> Result<Received, RadioError> {
        let began = Instant::now();
        while let Some(left) = MAX_WAIT.checked_sub(began.elapsed()) {
            match self.exchange(buffer) {
                Ok(0) => self.wait(left),
                Ok(len) => {
                    let start = self.next;
                    self.next += len as i64;
                    self.waiting_since = Some(began);
                    return Ok(Received::Samples { start, len });
                }
                Err((key, error)) => {
                    if let Some(news) = self.begin_again(key, &error) {
                        return Ok(news);
                    }
                }
            }
        }
        self.explain_a_long_wait();
        Ok(Received::Idle)
    }

    fn transmit(&mut self, start: i64, samples: &[Sample]) -> Result<(), RadioError> {
        if let Some(sink) = &mut self.sink {
            self.counters.late_bursts += u64::from(!sink.timeline.add(start, samples));
        }
        Ok(())
    }

    fn counters(&self) -> RadioCounters {
        self.counters
    }
}

fn complain(not_before: &mut Instant, key: &str, error: &io::Error) {
    let now = Instant::now();
    if now >= *not_before {
        *not_before = now + PATIENCE;
        warn!("refused the peer of `radio.zmq.{key}`: {error}");
    }
}
