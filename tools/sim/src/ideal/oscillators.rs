//! The paper's pulse-coupled oscillators: equal periods, and pulses that are never missed.
//!
//! Times and phases are in periods.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lampyr_mac::law;

/// A firing's way from one oscillator to another.
#[derive(Clone, Copy)]
pub(crate) struct Coupling {
    pub(crate) to: usize,
    pub(crate) delay: f64,
}

/// At one instant, timers expire before pulses are heard.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Expiry,
    Pulse,
}

#[derive(Clone, Copy)]
struct Oscillator {
    /// When it fires if it hears nothing more.
    due: f64,
    firings: u32,
    fired: f64,
    heard: f64,
    /// From its last firing to the first pulse heard after it.
    lull: Option<f64>,
    cycle: Option<Cycle>,
}

/// An oscillator's last whole cycle.
#[derive(Clone, Copy)]
pub(crate) struct Cycle {
    pub(crate) fired: f64,
    /// From that firing to the next that it heard, or else to its own next.
    pub(crate) lull: f64,
    pub(crate) length: f64,
}

#[doc(hidden)]
pub struct Oscillators {
    alpha: f64,
    refractory: f64,
    couplings: Vec<Vec<Coupling>>,
    nodes: Vec<Option<Oscillator>>,
    /// The bits of a positive float sort as the float does.
    queue: BinaryHeap<Reverse<(u64, Event, usize)>>,
    now: f64,
    last_jump: f64,
}

impl Oscillators {
    /// One oscillator for each list of couplings, all of them off.
    pub(crate) fn new(couplings: Vec<Vec<Coupling>>, alpha: f64, refractory: f64) -> Self {
        let nodes = vec![None; couplings.len()];
        Self {
            alpha,
            refractory,
            couplings,
            nodes,
            queue: BinaryHeap::new(),
            now: 0.0,
            last_jump: 0.0,
        }
    }

    /// Oscillators on two-way links `(a, b, delay)`, all running from these phases.
    pub fn linked(
        links: &[(usize, usize, f64)],
        phases: &[f64],
        alpha: f64,
        refractory: f64,
    ) -> Self {
        let mut couplings = vec![Vec::new(); phases.len()];
        for &(a, b, delay) in links {
            couplings[a].push(Coupling { to: b, delay });
            couplings[b].push(Coupling { to: a, delay });
        }
        let mut oscillators = Self::new(couplings, alpha, refractory);
        phases
            .iter()
            .enumerate()
            .for_each(|(node, &phase)| oscillators.start(node, phase));
        oscillators
    }

    pub(crate) fn start(&mut self, node: usize, phase: f64) {
        let due = self.now + (1.0 - phase);
        self.nodes[node] = Some(Oscillator {
            due,
            firings: 0,
            fired: f64::NAN,
            heard: f64::NAN,
            lull: None,
            cycle: None,
        });
        self.last_jump = self.now;
        self.queue
            .push(Reverse((due.to_bits(), Event::Expiry, node)));
    }

    pub(crate) fn stop(&mut self, node: usize) {
        self.nodes[node] = None;
    }

    /// Plays out everything up to and including `time`.
    pub fn run_until(&mut self, time: f64) {
        while self
            .queue
            .peek()
            .is_some_and(|Reverse((at, ..))| f64::from_bits(*at) <= time)
        {
            let Some(Reverse((at, event, node))) = self.queue.pop() else {
                break;
            };
            self.now = f64::from_bits(at);
            match event {
                Event::Expiry => self.expire(node),
                Event::Pulse => self.hear(node),
            }
        }
        self.now = time;
    }

    /// Runs until no phase has jumped for two periods, or for `limit` periods. Returns the time
    /// of the last jump if the network came to rest.
    pub fn run_to_rest(&mut self, limit: f64) -> Option<f64> {
        let end = self.now + limit;
        while self.now - self.last_jump < 2.0 {
            if self.now >= end {
                return None;
            }
            self.run_until(self.now + 1.0);
        }
        Some(self.last_jump)
    }

    fn expire(&mut self, node: usize) {
        let now = self.now;
        let Some(own) = self.nodes[node].as_mut().filter(|own| own.due == now) else {
            return;
        };
        let length = now - own.fired;
        own.cycle = (own.firings > 0).then(|| Cycle {
            fired: own.fired,
            lull: own.lull.unwrap_or(length),
            length,
        });
        (own.due, own.fired, own.lull) = (now + 1.0, now, None);
        own.firings += 1;
        self.queue
            .push(Reverse((own.due.to_bits(), Event::Expiry, node)));
        for coupling in &self.couplings[node] {
            self.queue.push(Reverse((
                (now + coupling.delay).to_bits(),
                Event::Pulse,
                coupling.to,
            )));
        }
    }

    fn hear(&mut self, node: usize) {
        let now = self.now;
        // Pulses that arrive together are one pulse to a receiver.
        let Some(own) = self.nodes[node].as_mut().filter(|own| own.heard != now) else {
            return;
        };
        own.heard = now;
        own.lull.get_or_insert(now - own.fired);
        let phase = 1.0 - (own.due - now);
        let next = law::pco(phase, self.alpha, self.refractory);
        if next != phase && own.fired != now {
            // Delays that differ only by rounding make jumps of that size for ever.
            if (next - phase).abs() > 16.0 * f64::EPSILON * now {
                self.last_jump = now;
            }
            own.due = now + (1.0 - next);
            self.queue
                .push(Reverse((own.due.to_bits(), Event::Expiry, node)));
        }
    }

    /// The firings so far and the phase, unless the oscillator is off.
    pub(crate) fn reading(&self, node: usize) -> Option<(u32, f64)> {
        self.nodes[node].map(|own| (own.firings, 1.0 - (own.due - self.now)))
    }

    pub(crate) fn cycle(&self, node: usize) -> Option<Cycle> {
        self.nodes[node]?.cycle
    }

    /// The distance between two phases the short way round; 0 if either oscillator is off.
    pub fn apart(&self, a: usize, b: usize) -> f64 {
        let lead = self.nodes[a]
            .zip(self.nodes[b])
            .map_or(0.0, |(a, b)| a.due - b.due);
        (lead - lead.round()).abs()
    }

    /// The largest distance between any two phases.
    pub fn spread(&self) -> f64 {
        (0..self.nodes.len())
            .flat_map(|a| (0..a).map(move |b| self.apart(a, b)))
            .fold(0.0, f64::max)
    }
}
