//! The lengths that follow from a node's settings, and where the hello windows fall.

use crate::beacon::size;
use crate::limits::MAX_NEIGHBORS;
use crate::scramble::scramble;
use crate::span::{GRID, Span, steps};
use crate::{Config, Conflicts, NetworkTime};

/// Bytes of table that a hello has room for.
const ANSWER: usize = size::ENTRY + size::NETWORK + size::PART;
/// Bytes of table that even the shortest slot has room for: one entry with all its parts.
const MIN_TABLE: usize = ANSWER + size::WISH + size::ECHO;

/// Two windows a frame halve the wait to join, and are worth up to this much of the frame.
const WINDOW_BUDGET: f64 = 0.05;

/// Lengths in frames.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Geometry {
    /// The shortest slot: a beacon with a small table, and an END pulse.
    pub(crate) min_slot: f64,
    pub(crate) guard: f64,
    pub(crate) slack: f64,
    pub(crate) pulse: f64,
    /// A hello window: a beacon with one answer, and `slack` either side.
    pub(crate) window: f64,
    windows_a_frame: u32,
}

/// One hello window.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub(crate) start: NetworkTime,
    /// Whether even nodes whose slots are all beacon keep out of it.
    pub(crate) open_in_a_crowd: bool,
}

impl Geometry {
    pub(crate) fn new(config: &Config) -> Self {
        // The lengths must be the same on all nodes, so each allows for a call sign.
        let bare = size::BARE
            + 1
            + crate::beacon::CALL_SIGN_LEN
            + usize::from(config.keyed) * 2 * size::PROOF
            + usize::from(config.conflicts == Conflicts::Clusters) * size::VOTE;
        let pulse = f64::from(config.airtime.pulse) / config.frame;
        let slack = config.timing_slack / config.frame;
        let window = config.airtime.beacon(bare + ANSWER) / config.frame + 2.0 * slack;
        let grid = crate::span::frames(GRID);
        Self {
            min_slot: config.airtime.beacon(bare + MIN_TABLE) / config.frame + pulse + 2.0 * grid,
            guard: config.guard / config.frame + 4.0 * grid,
            slack,
            pulse,
            window,
            windows_a_frame: if 2.0 * window <= WINDOW_BUDGET { 2 } else { 1 },
        }
    }

    /// The shortest slot that has room for a short burst after its beacon.
    pub(crate) fn useful_slot(&self) -> f64 {
        1.35 * self.min_slot
    }

    /// The most nodes that can share one frame, with room in each slot for a little data.
    pub(crate) fn capacity(&self) -> usize {
        ((1.0 / (1.5 * self.min_slot + self.guard)) as usize).min(MAX_NEIGHBORS)
    }

    /// Whether a slot is one of so many short ones that hardly a window misses every beacon.
    pub(crate) fn is_crowded(&self, slot: Span, neighbors: usize) -> bool {
        4 * neighbors > self.capacity()
            && slot.len < steps((self.min_slot + 2.0 * self.window).min(0.5))
    }

    /// The hello windows that end after `from`, in order.
    ///
    /// Their places depend only on the frame count, so all nodes on one clock agree on them, and
    /// change each frame, so no beacon is hit for long.
    pub(crate) fn windows(&self, from: NetworkTime) -> impl Iterator<Item = Window> {
        let (count, len) = (self.windows_a_frame, self.window);
        let part = 1.0 / f64::from(count);
        (0..)
            .map(move |n: u32| {
                let (frame, index) = (from.frame().wrapping_add(n / count), n % count);
                let place =
                    crate::span::frames(scramble(frame.wrapping_mul(2).wrapping_add(index)));
                let start = NetworkTime::from_bits(u64::from(frame) << 32)
                    .plus(f64::from(index) * part + place * (part - len));
                Window {
                    start,
                    open_in_a_crowd: index == frame % count,
                }
            })
            .skip_while(move |window| window.start.since(from) + len <= 0.0)
    }
}
