//! Sharing air with nodes that are out of conflict, at no rival's cost.
//!
//! A hole among a node's rivals is the slot of somebody that it does not disturb. Moving there
//! leaves its own air to all. Of two that see each other's holes, only the later in the frame moves,
//! so the slots come to rest as a first-fit colouring.

use rand::Rng;

use super::View;
use crate::span::Span;
use crate::timers::RENEWAL;

/// The part of the node's slot that a hole must hold. Those either side then make up the rest.
const FIT: f64 = 0.7;
/// The chance of moving in a frame, so that two rivals seldom take one hole at once.
const MOVE: f64 = 0.6;

/// A hole, and the frames for which it has been there. A new one may only be a rival on the move.
#[derive(Clone, Debug, Default)]
pub(super) struct Stack(Option<(Span, f64)>);

impl Stack {
    pub(super) fn is_watching(&self) -> bool {
        self.0.is_some()
    }

    /// Where to move the centre of `wish`, which is `None` if the node is content.
    pub(super) fn step(
        &mut self,
        wish: Option<Span>,
        view: &View,
        rng: &mut impl Rng,
    ) -> Option<u32> {
        let known = self.0.take();
        let hole = first_hole(wish?, view)?;
        let known = known.filter(|(known, _)| known.contains(hole.centre()));
        let age = known.map_or(0.0, |(_, age)| age + 1.0);
        self.0 = Some((hole, age));
        (age >= RENEWAL && rng.random_bool(MOVE)).then(|| hole.centre())
    }
}

/// The first free air in the frame that could take the place of `wish`, if it comes before that.
fn first_hole(wish: Span, view: &View) -> Option<Span> {
    let rivals = view.rivals.conflicting();
    let mut taken: Vec<Span> = rivals.map(|rival| rival.wish.span).collect();
    let rest = Span {
        start: wish.end(),
        len: wish.len.wrapping_neg(),
    };
    rest.free_parts(&mut taken)
        .filter(|hole| hole.start != rest.start && hole.end() != rest.end())
        .filter(|hole| f64::from(hole.len) >= FIT * f64::from(wish.len))
        .filter(|hole| hole.centre() < wish.centre())
        .min_by_key(|hole| hole.centre())
}
