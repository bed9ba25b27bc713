//! Gives a radio's streams a thread of their own, and the engine a [`Radio`] that reads a ring.
//!
//! A driver's buffers may last under 2 ms. The ring outlasts any ordinary stall of the engine.

mod priority;
mod pump;
mod rings;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, bounded};
use lampyr_dsp::Sample;
use ringbuf::traits::{Consumer, Observer, Producer};
use tracing::{debug, warn};

pub(super) use self::pump::Streams;

use self::pump::Pump;
use self::rings::{EngineEnd, Event, Order, State};
use super::gain::AutoGain;
use crate::radio::{
    Capabilities, Radio, RadioCounters, RadioError, RadioGauges, Received, RingDepth,
};

/// The seconds of received samples that can wait for the engine. The other ring holds a frame,
/// since a whole turn may be handed over at once.
const RX_RING: f64 = 0.25;

/// The least and the most samples in a ring. The least holds two of a HackRF's blocks.
const RING_BOUNDS: (usize, usize) = (1 << 18, 1 << 25);

/// The longest that the engine waits for samples. It has packets to fetch meanwhile.
const WAIT: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub(super) rate: f64,
    /// The samples in a frame, or 0 for a radio that does not transmit.
    pub(super) frame: f64,
    /// The real-time priority to ask for, or 0 to ask for nothing.
    pub(super) priority: u8,
    /// Without a thread, the engine works the pump whenever the ring is empty. That is for a radio
    /// in virtual time, which a thread would run away with.
    pub(super) threaded: bool,
}

enum Worker {
    Thread(JoinHandle<Result<(), RadioError>>),
    Engine(Box<Pump>),
    Gone,
}

/// The engine's end.
pub(in super::super) struct ThreadedRadio {
    rate: f64,
    worker: Worker,
    end: EngineEnd,
    state: State,
    /// The indexes of the samples at the front of the ring that have no gap between them.
    unread: Range<i64>,
    orders: u64,
    epoch: u64,
    /// Bursts for which there was no room.
    refused: u64,
    /// The most samples that have waited in each ring.
    peaks: [usize; 2],
    real_time: bool,
    auto_gain: Option<AutoGain>,
    pub(in super::super) tx_offset: f64,
}

/// A radio that is open and has rings.
struct Opened<T> {
    info: T,
    end: EngineEnd,
    state: State,
    real_time: bool,
}

impl ThreadedRadio {
    /// Runs `open` on the new thread, so that the driver's own threads inherit its priority.
    pub(super) fn start<T: Send + 'static, S: Streams + 'static>(
        plan: Plan,
        open: impl FnOnce() -> Result<(T, S), RadioError> + Send + 'static,
    ) -> Result<(T, Self), RadioError> {
        let (opened, worker) = if plan.threaded {
            let (report, reported) = bounded(1);
            let work = move || {
                let (opened, pump) = set_up(plan, open)?;
                let _ = report.send(opened);
                pump.run()
            };
            let thread = Builder::new().name("radio".into()).spawn(work);
            let thread = thread
                .map_err(|error| RadioError::new(format!("cannot start a thread: {error}")))?;
            match reported.recv() {
                Ok(opened) => (opened, Worker::Thread(thread)),
                Err(_) => return Err(last_words(thread)),
            }
        } else {
            let (opened, pump) = set_up(
                Plan {
                    priority: 0,
                    ..plan
                },
                open,
            )?;
            (opened, Worker::Engine(Box::new(pump)))
        };
        let radio = Self {
            rate: plan.rate,
            worker,
            end: opened.end,
            state: opened.state,
            unread: 0..0,
            orders: 0,
            epoch: 0,
            refused: 0,
            peaks: [0; 2],
            real_time: opened.real_time,
            auto_gain: None,
            tx_offset: 0.0,
        };
        Ok((opened.info, radio))
    }

    /// Lets `auto_gain` see what is received, and set the gain.
    pub(super) fn follow(&mut self, auto_gain: AutoGain) {
        self.auto_gain = Some(auto_gain);
    }

    fn order(&mut self, order: Order) -> bool {
        let sent = self.end.orders.try_send(order).is_ok();
        self.orders += u64::from(sent);
        sent
    }

    fn next_event(&mut self) -> Result<Option<Event>, RadioError> {
        if let Worker::Engine(pump) = &mut self.worker {
            if self.end.events.is_empty() {
                pump.step()?;
            }
            return Ok(self.end.events.try_recv().ok());
        }
        match self.end.events.recv_timeout(WAIT) {
            Ok(event) => Ok(Some(event)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                Err(match std::mem::replace(&mut self.worker, Worker::Gone) {
                    Worker::Thread(thread) => last_words(thread),
                    _ => stopped(),
                })
            }
        }
    }

    fn depth(&self, ring: &impl Observer, peak: usize) -> RingDepth {
        let mut depth = RingDepth::default();
        depth.depth_s = ring.occupied_len() as f64 / self.rate;
        depth.peak_s = peak as f64 / self.rate;
        depth.capacity_s = ring.capacity().get() as f64 / self.rate;
        depth
    }
}

fn set_up<T, S: Streams + 'static>(
    plan: Plan,
    open: impl FnOnce() -> Result<(T, S), RadioError>,
) -> Result<(Opened<T>, Pump), RadioError> {
    let asks = plan.priority > 0;
    // Before the radio streams, since locking takes longer than its buffers last.
    let len = |samples: f64| (samples as usize).clamp(RING_BOUNDS.0, RING_BOUNDS.1);
    let (rx_len, tx_len) = (len(RX_RING * plan.rate), len(plan.frame));
    let ((heard, rx_locked), (bursts, tx_locked)) =
        (rings::ring(rx_len, asks), rings::ring(tx_len, asks));
    let (engine, end) = rings::pair(heard, bursts);
    let raised = asks.then(|| priority::raise(plan.priority));
    let (info, radio) = open()?;
    let state = State::of(&radio);
    if let Err(error) = rx_locked.and(tx_locked) {
        let mb = ((rx_len + tx_len) * size_of::<Sample>()).div_ceil(1 << 20) + 1;
        warn!(
            "the radio's rings are not locked into memory ({error}), so a host that swaps may lose \
             samples. Allow it with LimitMEMLOCK={mb}M in the service, or with `USER - memlock {}` \
             in /etc/security/limits.conf; or set priority = 0",
            mb << 10
        );
    }
    match &raised {
        // One above the driver's threads, since a turn must start on the instant.
        Some(Ok(())) => drop(priority::raise(plan.priority + 1)),
        Some(Err(error)) => warn!(
            "the radio's thread has no real-time priority ({error}), so a busy host may lose \
             samples. Allow it with LimitRTPRIO=50 in the service, or with `USER - rtprio 50` in \
             /etc/security/limits.conf; or set priority = 0"
        ),
        None => {}
    }
    let opened = Opened {
        info,
        end: engine,
        state,
        real_time: matches!(raised, Some(Ok(()))),
    };
    Ok((opened, Pump::new(Box::new(radio), end)))
}

fn stopped() -> RadioError {
    RadioError::new("the radio's thread has stopped; start the node again")
}

fn last_words(thread: JoinHandle<Result<(), RadioError>>) -> RadioError {
    match thread.join() {
        Ok(Err(error)) => error,
        _ => stopped(),
    }
}

impl Radio for ThreadedRadio {
    fn capabilities(&self) -> Capabilities {
        let mut capabilities = self.state.capabilities;
        capabilities.tx_offset = self.tx_offset;
        capabilities
    }

    fn receive(&mut self, buffer: &mut [Sample]) -> Result<Received, RadioError> {
        // The engine asks for more only once it has handed over all that the last samples led to.
        let marks = &self.end.marks;
        marks.released.store(self.orders, Ordering::Release);
        marks.answered.store(self.unread.start, Ordering::Release);
        if self.unread.is_empty() {
            let Some((received, state)) = self.next_event()? else {
                return Ok(Received::Idle);
            };
            self.state = state;
            let Received::Samples { start, len } = received else {
                self.epoch += u64::from(matches!(received, Received::TimeLost { .. }));
                return Ok(received);
            };
            self.unread = start..start + len as i64;
            self.peaks[0] = self.peaks[0].max(self.end.heard.occupied_len());
        }
        let start = self.unread.start;
        let len = buffer.len().min((self.unread.end - start) as usize);
        self.end.heard.pop_slice(&mut buffer[..len]);
        self.unread.start += len as i64;
        let auto_gain = self.auto_gain.as_mut();
        if let Some(gain_db) = auto_gain.and_then(|auto| auto.heard(start, &buffer[..len])) {
            debug!(gain_db, "changing the receive gain");
            self.order(Order::Gain(gain_db));
        }
        Ok(Received::Samples { start, len })
    }

    fn transmit(&mut self, start: i64, samples: &[Sample]) -> Result<(), RadioError> {
        if !self.state.capabilities.transmit {
            return Err(RadioError::new(
                "the transmitter is off; name a frequency and set transmit = true",
            ));
        }
        let (len, epoch) = (samples.len(), self.epoch);
        // The order is not carried out before the next call releases it.
        if self.end.bursts.vacant_len() < len || !self.order(Order::Burst { start, len, epoch }) {
            self.refused += 1;
            return Ok(());
        }
        self.end.bursts.push_slice(samples);
        self.peaks[1] = self.peaks[1].max(self.end.bursts.occupied_len());
        if let Some(auto_gain) = &mut self.auto_gain {
            auto_gain.sent(start..start + len as i64);
        }
        Ok(())
    }

    fn counters(&self) -> RadioCounters {
        let mut counters = self.state.counters;
        counters.late_bursts += self.refused;
        counters
    }

    fn gauges(&self) -> Option<RadioGauges> {
        let mut gauges = self.state.gauges;
        gauges.rx_ring = self.depth(&self.end.heard, self.peaks[0]);
        gauges.tx_ring = self.depth(&self.end.bursts, self.peaks[1]);
        gauges.real_time = self.real_time;
        Some(gauges)
    }

    fn note_lateness(&mut self, samples: f64) {
        self.order(Order::Lateness(samples));
    }
}

impl Drop for ThreadedRadio {
    /// Waits for the thread, which turns the transmitter off as it ends.
    fn drop(&mut self) {
        self.end.marks.stop.store(true, Ordering::Relaxed);
        if let Worker::Thread(thread) = std::mem::replace(&mut self.worker, Worker::Gone) {
            let _ = thread.join();
        }
    }
}
