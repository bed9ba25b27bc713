//! The lengths that follow from a node's settings, and where the hello windows fall.

use crate::beacon::{CALL_SIGN_LEN, MAX_NEIGHBORS, size};
use crate::cycles::Cycles;
use crate::scramble::scramble;
use crate::span::{GRID, Span, frames, steps};
use crate::timers::RENEWAL;
use crate::{Config, Conflicts, HeaderRate, NetworkTime};

/// Two windows a frame halve the wait to join, and are worth up to this much of the frame.
const WINDOW_BUDGET: f64 = 0.05;

/// Lengths in frames.
#[derive(Clone, Debug)]
pub(crate) struct Geometry {
    /// The shortest turn: a beacon at the lowest rate with one answer, and an END pulse.
    pub(crate) min_turn: f64,
    /// The shortest slot that is sure to have room for it.
    pub(crate) min_slot: f64,
    pub(crate) guard: f64,
    pub(crate) slack: f64,
    pub(crate) pulse: f64,
    /// A hello, and `slack` either side.
    pub(crate) window: f64,
    /// This node's hello when it has no answer in it.
    pub(crate) bare_hello: f64,
    windows_a_frame: u32,
    pub(crate) cycles: Cycles,
    /// Slowest first: one to four.
    pub(crate) rates: Vec<HeaderRate>,
    /// For each of those, a START pulse and a header with one answer.
    pub(crate) beacons: [f64; 4],
    /// For each of those, the most nodes that can share one frame and still carry data.
    pub(crate) capacity: [usize; 4],
}

impl Geometry {
    pub(crate) fn new(config: &Config) -> Self {
        let mut rates: Vec<_> = config.header_rates.iter().take(4).cloned().collect();
        if rates.is_empty() {
            let samples = |bytes| {
                config.airtime.beacon(bytes).ceil() as usize - config.airtime.pulse as usize
            };
            rates.push(HeaderRate::new(0, f64::NEG_INFINITY, samples));
        }
        let bare = size::BARE
            + usize::from(config.keyed) * size::LONG_TIMEBASE
            + usize::from(config.conflicts == Conflicts::Clusters) * 4
            + usize::from(config.cycles > 1) * 3;
        // The lengths must be the same on all nodes, so each allows for a call sign or an answer,
        // and for what a radio without timestamps adds.
        let hello = bare
            + size::SPAN
            + 1
            + CALL_SIGN_LEN
            + 2
            + usize::from(config.keyed) * (1 + size::WITNESS);
        let [pulse, guard, slack] = [
            config.airtime.pulse.into(),
            config.guard,
            config.timing_slack,
        ]
        .map(|samples| samples / config.frame);
        let (guard, header) = (guard + 4.0 * frames(GRID), |rate: &HeaderRate, bytes| {
            rate.len(bytes) / config.frame
        });
        let rate = |class: usize| &rates[class.min(rates.len() - 1)];
        let beacons = std::array::from_fn(|class| pulse + header(rate(class), hello + size::ENTRY));
        let min_turn = beacons[0] + pulse + 2.0 * frames(GRID);
        let window = pulse + header(&rates[0], hello) + 2.0 * slack;
        let sign = config.call_sign.as_ref().map_or(0, |text| 1 + text.len());
        let bare_hello = pulse + header(&rates[0], hello - (1 + CALL_SIGN_LEN) + sign);
        let cycles = Cycles::new(config.cycles, min_turn + guard.max(slack)).unwrap_or_default();
        let min_slot = if cycles.is_split() {
            2.0 / f64::from(cycles.cells()) + 2.0 * frames(GRID)
        } else {
            min_turn
        };
        // A slot must renew every lease in time, and have room for a burst as long as a beacon. A
        // tenth of the frame is left for the windows and for moving slots about.
        let capacity = std::array::from_fn(|class| {
            let rate = rate(class);
            let fits = |&nodes: &usize| {
                let table = (nodes * size::ENTRY) as f64 / RENEWAL;
                let slot =
                    2.0 * pulse + header(rate, bare + table as usize) + header(rate, 2 * bare);
                nodes as f64 * (slot.max(min_slot) + guard) <= 0.9
            };
            (1..=MAX_NEIGHBORS).take_while(fits).count()
        });
        Self {
            min_turn,
            min_slot,
            guard,
            slack,
            pulse,
            window,
            bare_hello,
            windows_a_frame: if 2.0 * window <= WINDOW_BUDGET { 2 } else { 1 },
            cycles,
            rates,
            beacons,
            capacity,
        }
    }

    /// The shortest slot that has room for a short burst after a beacon at the lowest rate.
    pub(crate) fn useful_slot(&self) -> f64 {
        self.min_slot.max(1.6 * self.min_turn)
    }

    /// The fastest header rate that is safe on a link with this SNR and loss.
    pub(crate) fn class_for(&self, snr_db: f64, loss: f64) -> u8 {
        self.rates
            .iter()
            .rposition(|rate| rate.suits(snr_db, loss))
            .unwrap_or(0) as u8
    }

    /// What can be sent in one part of a slot. Between parts there is no gap but this.
    pub(crate) fn inside(&self, part: Span) -> Span {
        let edge = if self.cycles.is_split() {
            (self.guard.max(self.slack) / 2.0 * crate::time::ONE) as u32
        } else {
            0
        };
        Span {
            start: part.start.wrapping_add(edge),
            len: part.len.saturating_sub(2 * edge),
        }
    }

    /// The stretch of the frame from the START to the END of a node that holds `slot`.
    pub(crate) fn turn(&self, slot: Span) -> Span {
        self.inside(self.cycles.opening(slot))
    }

    /// A window that opens at `start`.
    pub(crate) fn window_at(&self, start: NetworkTime) -> Span {
        Span {
            start: start.to_bits() as u32,
            len: steps(self.window),
        }
    }

    /// Whether a window that opens at `start` lies on the beacon or the END pulse of `turn`.
    pub(crate) fn is_hit(&self, turn: Span, start: NetworkTime) -> bool {
        let signals = [
            turn.head(steps(self.min_turn - self.pulse)),
            turn.tail(steps(self.pulse)),
        ];
        signals
            .iter()
            .any(|signal| signal.overlaps(self.window_at(start)))
    }

    /// Whether members call in this window. They keep to the first of a frame, so that a newcomer
    /// can count on the second, if there is one.
    pub(crate) fn is_for_calls(&self, start: NetworkTime) -> bool {
        frames(start.to_bits() as u32) * f64::from(self.windows_a_frame) < 1.0
    }

    /// The starts of the hello windows that end after `from`, in order.
    ///
    /// Their places depend only on the frame count, so all nodes on one clock agree on them, and
    /// change each frame, so no beacon is hit for long.
    pub(crate) fn windows(&self, from: NetworkTime) -> impl Iterator<Item = NetworkTime> + use<> {
        let (count, len) = (self.windows_a_frame, self.window);
        let part = 1.0 / f64::from(count);
        (0..)
            .map(move |n: u32| {
                let (frame, index) = (from.frame().wrapping_add(n / count), n % count);
                let place = frames(scramble(frame.wrapping_mul(2).wrapping_add(index)));
                NetworkTime::from_bits(u64::from(frame) << 32)
                    .plus(f64::from(index) * part + place * (part - len))
            })
            .skip_while(move |start| start.since(from) + len <= 0.0)
    }
}
