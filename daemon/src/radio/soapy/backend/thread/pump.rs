//! The work of the radio's thread: from the driver to one ring, and from the other to the driver.

use std::sync::atomic::Ordering;

use lampyr_dsp::Sample;
use ringbuf::traits::{Consumer, Observer, Producer};

use super::rings::{Order, RadioEnd, State};
use crate::radio::{Radio, RadioError, Received};

/// The most samples that are moved at a time.
const PIECE: usize = 1 << 15;

/// A radio that works apart from its engine.
pub(in super::super) trait Streams: Radio {
    /// Says that every burst that the engine made of the samples before `index` has come.
    fn answered(&mut self, index: i64);

    /// Asks for another receive gain, from the node's next turn on.
    fn ask_for_gain(&mut self, gain_db: f64);
}

pub(super) struct Pump {
    radio: Box<dyn Streams>,
    end: RadioEnd,
    piece: Vec<Sample>,
    burst: Vec<Sample>,
    carried_out: u64,
    /// The losses of time so far. A burst that was planned before the last is out of place.
    epoch: u64,
    /// The uncertainty of one that the engine is yet to be sent.
    unsent_loss: Option<f64>,
    /// Whether samples are being dropped because the ring was full.
    shedding: bool,
    full_rings: u64,
    stale_bursts: u64,
    sent: State,
}

impl Pump {
    pub(super) fn new(radio: Box<dyn Streams>, end: RadioEnd) -> Self {
        Self {
            sent: State::of(&*radio),
            radio,
            end,
            piece: vec![Sample::ZERO; PIECE],
            burst: Vec::new(),
            carried_out: 0,
            epoch: 0,
            unsent_loss: None,
            shedding: false,
            full_rings: 0,
            stale_bursts: 0,
        }
    }

    pub(super) fn run(mut self) -> Result<(), RadioError> {
        while !self.end.marks.stop.load(Ordering::Relaxed) {
            self.step()?;
        }
        Ok(())
    }

    /// Carries out the orders, and waits a bounded time for samples.
    pub(super) fn step(&mut self) -> Result<(), RadioError> {
        self.carry_out_orders()?;
        let received = self.radio.receive(&mut self.piece)?;
        if let Received::TimeLost { uncertainty } = received {
            self.epoch += u64::from(self.unsent_loss.is_none());
            self.unsent_loss = Some(self.unsent_loss.unwrap_or(0.0).hypot(uncertainty));
        }
        if let Some(uncertainty) = self.unsent_loss
            && self.send(Received::TimeLost { uncertainty })
        {
            self.unsent_loss = None;
        }
        match received {
            Received::Samples { start, len } => self.pass_on(start, len),
            _ if self.state() != self.sent => drop(self.send(Received::Idle)),
            _ => {}
        }
        Ok(())
    }

    fn carry_out_orders(&mut self) -> Result<(), RadioError> {
        // In this order, since the engine releases first.
        let answered = self.end.marks.answered.load(Ordering::Acquire);
        let released = self.end.marks.released.load(Ordering::Acquire);
        while self.carried_out < released
            && let Ok(order) = self.end.orders.try_recv()
        {
            self.carried_out += 1;
            match order {
                Order::Burst { start, len, epoch } if epoch == self.epoch => {
                    self.burst.resize(len, Sample::ZERO);
                    self.end.bursts.pop_slice(&mut self.burst);
                    self.radio.transmit(start, &self.burst)?;
                }
                Order::Burst { len, .. } => {
                    self.end.bursts.skip(len);
                    self.stale_bursts += 1;
                }
                Order::Lateness(samples) => self.radio.note_lateness(samples),
                Order::Gain(gain_db) => self.radio.ask_for_gain(gain_db),
            }
        }
        self.radio.answered(answered);
        Ok(())
    }

    fn pass_on(&mut self, start: i64, len: usize) {
        let ring = &self.end.heard;
        let fits =
            ring.vacant_len() >= len && !self.end.events.is_full() && self.unsent_loss.is_none();
        // An engine that stayed a whole ring behind would make every burst too late. So it gets
        // one gap, which lasts until it has caught up.
        let shed = !fits || (self.shedding && !ring.is_empty());
        self.full_rings += u64::from(shed && !self.shedding);
        self.shedding = shed;
        if !shed {
            self.end.heard.push_slice(&self.piece[..len]);
            self.send(Received::Samples { start, len });
        }
    }

    fn state(&self) -> State {
        let mut state = State::of(&*self.radio);
        state.counters.overflows += self.full_rings;
        state.counters.late_bursts += self.stale_bursts;
        state
    }

    fn send(&mut self, received: Received) -> bool {
        let state = self.state();
        let sent = self.end.events.try_send((received, state)).is_ok();
        if sent {
            self.sent = state;
        }
        sent
    }
}
