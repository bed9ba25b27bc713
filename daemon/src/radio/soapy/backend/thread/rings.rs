//! What the engine's thread and the radio's share. Neither ever waits for the other to let go.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};

use crossbeam_channel::{Receiver, Sender, bounded};
use lampyr_dsp::Sample;
use ringbuf::traits::Split;
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::priority;
use crate::radio::{Capabilities, Radio, RadioCounters, RadioGauges, Received};

/// The most events, and the most orders, that wait.
const MESSAGES: usize = 4096;

/// What the radio says of itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct State {
    pub(super) capabilities: Capabilities,
    pub(super) counters: RadioCounters,
    pub(super) gauges: RadioGauges,
}

impl State {
    pub(super) fn of(radio: &dyn Radio) -> Self {
        Self {
            capabilities: radio.capabilities(),
            counters: radio.counters(),
            gauges: radio.gauges().unwrap_or_default(),
        }
    }
}

/// What the radio gave, and its state then. Samples are in the ring before their event is sent.
pub(super) type Event = (Received, State);

/// What the engine asks of the radio.
pub(super) enum Order {
    /// The samples are in the ring. `epoch` counts the losses of time that the engine knew of.
    Burst {
        start: i64,
        len: usize,
        epoch: u64,
    },
    Lateness(f64),
    Gain(f64),
}

#[derive(Default)]
pub(super) struct Marks {
    /// How many orders may be carried out. The bursts of a turn are released together.
    pub(super) released: AtomicU64,
    /// The index up to which the engine has taken samples, and released all that came of them.
    pub(super) answered: AtomicI64,
    pub(super) stop: AtomicBool,
}

pub(super) struct EngineEnd {
    pub(super) events: Receiver<Event>,
    pub(super) heard: HeapCons<Sample>,
    pub(super) orders: Sender<Order>,
    pub(super) bursts: HeapProd<Sample>,
    pub(super) marks: Arc<Marks>,
}

pub(super) struct RadioEnd {
    pub(super) events: Sender<Event>,
    pub(super) heard: HeapProd<Sample>,
    pub(super) orders: Receiver<Order>,
    pub(super) bursts: HeapCons<Sample>,
    pub(super) marks: Arc<Marks>,
}

/// Joins two ends by a ring towards the engine and one from it.
pub(super) fn pair(heard: HeapRb<Sample>, bursts: HeapRb<Sample>) -> (EngineEnd, RadioEnd) {
    let (events, orders) = (bounded(MESSAGES), bounded(MESSAGES));
    let (heard, bursts) = (heard.split(), bursts.split());
    let marks = Arc::new(Marks::default());
    let engine = EngineEnd {
        events: events.1,
        heard: heard.1,
        orders: orders.0,
        bursts: bursts.0,
        marks: Arc::clone(&marks),
    };
    let radio = RadioEnd {
        events: events.0,
        heard: heard.0,
        orders: orders.1,
        bursts: bursts.1,
        marks,
    };
    (engine, radio)
}

/// A ring of `len` samples, and whether it is locked into memory if that was asked for.
pub(super) fn ring(len: usize, lock: bool) -> (HeapRb<Sample>, io::Result<()>) {
    let mut ring = HeapRb::new(len);
    let locked = lock.then(|| priority::lock(ring.vacant_slices_mut().0));
    (ring, locked.unwrap_or(Ok(())))
}
