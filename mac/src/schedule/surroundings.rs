//! A node's rivals laid out around its own wish, and the best slot that fits among them.
//!
//! Slots are compared by their *ratio*: their length over the node's fair share of its most loaded
//! clique. A node takes the longest slot that fits if each rival with a higher ratio shrinks, about
//! its centre, to the same ratio. At rest each gap is as the Pre/Suc law leaves it, but a step moves
//! an edge by a part of a slot and not by a part of a gap.

use arrayvec::ArrayVec;

use super::{Hint, View, largest, load};
use crate::beacon::Name;
use crate::rivals::MAX_RIVALS;
use crate::span::frames;

/// What a node is due. Lengths are in frames.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Due {
    fair_slot: f64,
    fair_gap: f64,
    floor: f64,
    guard: f64,
}

impl Due {
    fn new(demand: u16, load: f64, view: &View) -> Self {
        Self {
            fair_slot: f64::from(demand) / load,
            fair_gap: view.delta / load,
            floor: view.floor,
            guard: view.guard,
        }
    }

    pub(super) fn slot(&self, ratio: f64) -> f64 {
        greater(ratio * self.fair_slot, self.floor)
    }

    pub(super) fn gap(&self, ratio: f64) -> f64 {
        greater(ratio * self.fair_gap, self.guard)
    }
}

// `f64::max` and `min` also sort out NaN, which cannot occur here and makes them several times slower.
pub(super) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub(super) fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Other {
    pub(super) name: Name,
    /// How far its centre is ahead of ours, in `0..1`.
    pub(super) centre: f64,
    pub(super) len: f64,
    pub(super) due: Due,
    /// It will not make room.
    pub(super) fixed: bool,
    /// It will shrink, but not move.
    pub(super) pinned: bool,
}

impl Other {
    /// Its length once it has given way to a node with this ratio.
    pub(super) fn yielded(&self, ratio: f64) -> f64 {
        if self.fixed {
            self.len
        } else {
            lesser(self.len, self.due.slot(ratio))
        }
    }
}

/// A slot, by its ratio and by how far its centre is ahead of the present wish's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub(super) centre: f64,
    pub(super) ratio: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Surroundings {
    pub(super) own: Due,
    pub(super) others: ArrayVec<Other, MAX_RIVALS>,
    /// A rival is looking for another place.
    pub(super) unrest: bool,
}

impl Surroundings {
    pub(super) fn survey(&mut self, centre: u32, load: f64, view: &View) {
        (self.own, self.unrest) = (Due::new(view.demand, load, view), false);
        self.others.clear();
        for rival in view.rivals.conflicting() {
            let theirs = match Hint::decode(rival.wish.hint) {
                Hint::Load { load, searching } => {
                    self.unrest |= searching;
                    load
                }
                // Were it taken for as loaded as we are, each would wait for the other to shrink.
                Hint::Rank(_) => load::of_lone_clique(rival, view).min(load),
            };
            // Of two nodes with the same centre, the lower name goes first.
            let tie = u32::from(rival.name < view.name);
            self.others.push(Other {
                name: rival.name,
                centre: frames(
                    rival
                        .wish
                        .span
                        .centre()
                        .wrapping_sub(centre)
                        .wrapping_sub(tie),
                ),
                len: frames(rival.wish.span.len),
                due: Due::new(rival.wish.demand, theirs, view),
                fixed: view.is_fixed(rival),
                pinned: rival.wish.is_pinned(),
            });
        }
    }

    /// The best slot that keeps the node's place in the order.
    pub(super) fn best_fit(&self) -> Place {
        let centres = || self.others.iter().map(|other| other.centre);
        let (first, last) = (centres().fold(1.0, lesser), centres().fold(0.0, greater));
        let reaches = |other: &&Other| {
            other.centre - other.len / 2.0 <= first || other.centre + other.len / 2.0 >= last
        };
        let nearest: ArrayVec<&Other, MAX_RIVALS> = self.others.iter().filter(reaches).collect();
        let space = |ratio: f64| {
            nearest.iter().fold([-1.0, 1.0], |[from, to], other| {
                let half = other.yielded(ratio) / 2.0;
                [
                    greater(from, other.centre - 1.0 + half),
                    lesser(to, other.centre - half),
                ]
            })
        };
        let ratio = largest((first - last + 1.0) / self.own.fair_slot, |ratio| {
            let [from, to] = space(ratio);
            to - from >= self.own.slot(ratio) + 2.0 * self.own.gap(ratio)
        });
        let [from, to] = space(ratio);
        Place {
            centre: f64::midpoint(from, to),
            ratio,
        }
    }
}
