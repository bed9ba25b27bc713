//! Pulses that no known node accounts for.
//!
//! One that recurs marks the slot of a node whose header is drowned, so the air there is kept quiet
//! until the header can be read. Anyone can send a pulse, so that is done on a budget.

use arrayvec::ArrayVec;

use crate::Edge;

pub(crate) const MAX_STRAYS: usize = 16;
/// Frames within which a pulse must recur.
const MEMORY: f64 = 3.5;
/// Frames for which one stray is heeded.
const PATIENCE: f64 = 12.0;
/// Frames of quiet that a newcomer gets for asking.
const HUSH: f64 = 6.0;
/// The most frames of quiet in store, and the part of all frames that refills it.
const BUDGET: f64 = 24.0;
const REFILL: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
struct Stray {
    edge: Edge,
    position: u32,
    first: f64,
    last: f64,
}

/// Times are in frames since the node started.
#[derive(Clone, Debug)]
pub(crate) struct Strays {
    seen: ArrayVec<Stray, MAX_STRAYS>,
    budget: f64,
    exhausted: bool,
    /// Until when a newcomer has asked for quiet.
    hushed: f64,
}

impl Default for Strays {
    fn default() -> Self {
        Self {
            seen: ArrayVec::new(),
            budget: BUDGET,
            exhausted: false,
            hushed: 0.0,
        }
    }
}

/// Whether two positions are within `tolerance` steps.
pub(crate) fn near(a: u32, b: u32, tolerance: u32) -> bool {
    a.wrapping_sub(b).cast_signed().unsigned_abs() <= tolerance
}

impl Strays {
    pub(crate) fn hear(&mut self, edge: Edge, position: u32, tolerance: u32, now: f64) {
        match self
            .seen
            .iter_mut()
            .find(|s| s.edge == edge && near(s.position, position, tolerance))
        {
            Some(stray) => (stray.position, stray.last) = (position, now),
            None => drop(self.seen.try_push(Stray {
                edge,
                position,
                first: now,
                last: now,
            })),
        }
    }

    /// Drops the strays that a slot's edges turn out to account for.
    pub(crate) fn explain(&mut self, edges: [u32; 2], tolerance: u32) {
        self.seen.retain(|s| {
            !near(
                s.position,
                edges[usize::from(s.edge == Edge::End)],
                tolerance,
            )
        });
    }

    /// Notes that a newcomer is troubled by strays of its own.
    pub(crate) fn hush(&mut self, now: f64) {
        self.hushed = now + HUSH;
    }

    pub(crate) fn is_hushed(&self, now: f64) -> bool {
        now < self.hushed && !self.exhausted
    }

    /// The once-a-frame upkeep.
    pub(crate) fn age(&mut self, now: f64) {
        self.seen.retain(|stray| now - stray.last < MEMORY);
        let spent = if self.heeded(now).next().is_some() || self.is_hushed(now) {
            1.0
        } else {
            0.0
        };
        self.budget = (self.budget + REFILL - spent).min(BUDGET);
        // Once it is spent, it has to refill enough to be of use before it counts again.
        self.exhausted = self.budget < if self.exhausted { HUSH } else { 0.0 };
    }

    /// The kinds and positions of the strays to act on.
    pub(crate) fn heeded(&self, now: f64) -> impl Iterator<Item = (Edge, u32)> {
        let live =
            move |s: &&Stray| !self.exhausted && s.last - s.first > 0.5 && now - s.first < PATIENCE;
        self.seen
            .iter()
            .filter(live)
            .map(|stray| (stray.edge, stray.position))
    }

    /// Where strays were heard lately, whether they recurred or not.
    pub(crate) fn positions(&self) -> impl Iterator<Item = u32> {
        self.seen.iter().map(|stray| stray.position)
    }

    pub(crate) fn shift(&mut self, by: u32) {
        for stray in &mut self.seen {
            stray.position = stray.position.wrapping_add(by);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pulses_that_keep_moving_quiet_the_air_only_now_and_then() {
        let mut strays = Strays::default();
        let mut quiet = 0;
        for frame in 0..2000u32 {
            strays.hear(Edge::Start, frame / 10 * 1000, 10, frame.into());
            strays.age(frame.into());
            quiet += strays.heeded(frame.into()).take(1).count();
        }
        assert!(
            (24 + 2000 / 20 - 8..=24 + 2000 / 20 + 8).contains(&quiet),
            "{quiet}"
        );
    }
}
