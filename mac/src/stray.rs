//! Loud pulses that no known node accounts for, and the quiet that is asked for to read their headers.

use arrayvec::ArrayVec;

use crate::Edge;
use crate::span::{Span, near};
use crate::timers::{FRESH, HUSH_BUDGET, MEMORY, PATIENCE, PLAIN_EVERY, RENEWAL};

#[derive(Clone, Copy, Debug)]
struct Stray {
    edge: Edge,
    position: u32,
    /// It cannot be a hello.
    in_slot: bool,
    first: f64,
    last: f64,
}

impl Stray {
    fn recurs(&self) -> bool {
        self.last - self.first > 0.5
    }

    fn shows_a_slot(&self) -> bool {
        self.in_slot || self.recurs()
    }
}

/// Times are in frames since the node started.
#[derive(Clone, Debug, Default)]
pub(crate) struct Strays {
    seen: ArrayVec<Stray, 32>,
    /// The frames of quiet that have been asked for and not yet earned back.
    debt: f64,
    exhausted: bool,
    /// Frames in a row in which they hinted at a slot.
    hinted: f64,
    /// Their senders may be taking data in air that this node is about to take.
    pub(crate) vital: bool,
    /// When one last had a header that was read, and was no neighbour's.
    pub(crate) foreign: Option<f64>,
}

impl Strays {
    /// `warm` says that data flows here, so that no hello is sent outside the windows.
    pub(crate) fn hear(
        &mut self,
        (edge, position): (Edge, u32),
        tolerance: u32,
        warm: bool,
        now: f64,
    ) {
        match self
            .seen
            .iter_mut()
            .find(|s| s.edge == edge && near(s.position, position, tolerance))
        {
            Some(stray) => {
                (stray.position, stray.last) = (position, now);
                stray.in_slot |= warm;
            }
            None => drop(self.seen.try_push(Stray {
                edge,
                position,
                in_slot: warm || edge == Edge::End,
                first: now,
                last: now,
            })),
        }
    }

    /// Drops the strays that have begun `since` then, and turn out to be accounted for.
    ///
    /// It takes two senders to drown a header frame after frame, so one that is read explains only
    /// half of that. A vital stray of this kind is kept until it has lapsed.
    pub(crate) fn explain(&mut self, since: f64, accounts_for: impl Fn(Edge, u32) -> bool) {
        self.seen.retain(|stray| {
            let drowned = stray.edge == Edge::Start && stray.in_slot && stray.recurs();
            (self.vital && drowned)
                || stray.first < since
                || !accounts_for(stray.edge, stray.position)
        });
    }

    /// How long the node tries to read their headers.
    fn patience(&self) -> f64 {
        if self.vital { MEMORY } else { PATIENCE }
    }

    /// Those of the last frame that have not outlasted all attempts to read them.
    fn fresh(&self, now: f64) -> impl Iterator<Item = &Stray> {
        (self.seen.iter())
            .filter(move |stray| now - stray.last < FRESH && now - stray.first < self.patience())
    }

    /// Whether a header goes unread in the same place frame after frame.
    pub(crate) fn recur(&self, now: f64) -> bool {
        self.fresh(now).any(Stray::recurs)
    }

    /// Whether an unknown node may hold a slot here, and there is still hope of getting to know it.
    pub(crate) fn hint_at_a_slot(&self, now: f64) -> bool {
        self.hinted < self.patience() && self.show_a_slot(now)
    }

    /// Whether a slot has shown for so long that its node may have given notice and be taking data.
    pub(crate) fn may_take_data(&self, now: f64) -> bool {
        let old = |stray: &Stray| stray.shows_a_slot() && now - stray.first > FRESH;
        self.hint_at_a_slot(now) && self.seen.iter().any(old)
    }

    /// Pulses that have stopped count for as long as they are kept. A node that is asked for quiet
    /// may leave out a turn, and that is no sign that it has gone.
    fn show_a_slot(&self, now: f64) -> bool {
        let open = |stray: &Stray| stray.shows_a_slot() && now - stray.first < self.patience();
        self.seen.iter().any(open)
    }

    /// Whether nodes hold slots here of whom nothing has been read, so that they may be of this network.
    pub(crate) fn may_be_kin(&self, now: f64) -> bool {
        self.foreign.is_none_or(|time| now - time > PATIENCE)
            && self.seen.iter().any(Stray::shows_a_slot)
    }

    /// How many of the vital ones are not sending in `span`. Each is known by its END, and is taken
    /// to send from the START before that.
    pub(crate) fn listening_in(&self, span: Span, now: f64) -> usize {
        let positions = |edge| {
            (self.fresh(now))
                .filter(move |stray| self.vital && stray.edge == edge)
                .map(|stray| stray.position)
        };
        let sends = |end: u32| {
            let len = positions(Edge::Start)
                .map(|start| end.wrapping_sub(start))
                .min();
            len.is_some_and(|len| {
                Span {
                    start: end.wrapping_sub(len),
                    len,
                }
                .covers(span)
            })
        };
        positions(Edge::End).filter(|&end| !sends(end)).count()
    }

    /// Where an END pulse has come for so long that a header at the lowest rate must have too.
    pub(crate) fn lasting_end(&self) -> Option<u32> {
        let ends = self.seen.iter().filter(|stray| {
            stray.edge == Edge::End && stray.last - stray.first > f64::from(PLAIN_EVERY)
        });
        ends.max_by(|a, b| a.last.total_cmp(&b.last))
            .map(|stray| stray.position)
    }

    /// Notes that the node has asked for so many frames of quiet.
    pub(crate) fn spend(&mut self, frames: f64) {
        self.debt += frames;
    }

    /// The once-a-frame upkeep. Says whether the node may ask for quiet.
    pub(crate) fn afford_quiet(&mut self, now: f64) -> bool {
        self.seen.retain(|stray| now - stray.last < RENEWAL + 0.5);
        self.hinted = if self.show_a_slot(now) {
            self.hinted + 1.0
        } else {
            0.0
        };
        self.debt = (self.debt - 1.0 / HUSH_BUDGET).max(0.0);
        // Once it is spent, it has to refill enough to be of use before it counts again.
        self.exhausted = self.debt > HUSH_BUDGET - if self.exhausted { 2.0 * RENEWAL } else { 0.0 };
        self.can_afford_quiet()
    }

    pub(crate) fn can_afford_quiet(&self) -> bool {
        !self.exhausted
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
    fn a_node_that_moves_onto_a_stray_does_not_explain_it() {
        let mut strays = Strays::default();
        strays.hear((Edge::End, 1000), 10, true, 5.0);
        strays.explain(5.5, |_, _| true);
        assert!(strays.hint_at_a_slot(6.0));
        strays.explain(4.5, |_, _| true);
        assert!(!strays.hint_at_a_slot(6.0));
    }

    #[test]
    fn one_node_does_not_explain_to_a_newcomer_why_its_header_was_drowned() {
        let mut strays = Strays::default();
        strays.hear((Edge::Start, 1000), 10, true, 5.0);
        strays.hear((Edge::Start, 1000), 10, true, 6.0);
        strays.vital = true;
        strays.explain(0.0, |_, _| true);
        assert!(strays.hint_at_a_slot(7.0));
        strays.afford_quiet(10.0);
        assert!(!strays.hint_at_a_slot(10.0));
    }

    #[test]
    fn a_turn_left_out_does_not_show_that_its_node_has_gone() {
        let mut strays = Strays::default();
        strays.hear((Edge::Start, 1000), 10, true, 5.0);
        strays.afford_quiet(7.9);
        assert!(strays.hint_at_a_slot(7.9));
        strays.afford_quiet(9.0);
        assert!(!strays.hint_at_a_slot(9.0));
    }

    #[test]
    fn pulses_that_keep_moving_quiet_the_air_only_now_and_then() {
        let mut strays = Strays::default();
        let mut quiet = 0;
        for frame in 0..2000u32 {
            let now = frame.into();
            strays.hear((Edge::Start, frame / 10 * 1000), 10, true, now);
            if strays.afford_quiet(now) && strays.recur(now) {
                strays.spend(1.0);
                quiet += 1;
            }
        }
        assert!(
            (24 + 2000 / 24 - 8..=24 + 2000 / 24 + 8).contains(&quiet),
            "{quiet}"
        );
    }
}
