//! The paper's Pre/Suc law, applied to the wishes that a node has heard.

use rand::Rng;

use super::View;
use crate::law;
use crate::span::{Span, frames};

#[derive(Clone, Debug)]
pub(crate) struct Paper {
    beta: f64,
    /// The last wish before it was rounded for the air; steps below the rounding still add up.
    exact: [f64; 2],
}

impl Paper {
    pub(super) fn new(beta: f64) -> Self {
        Self {
            beta,
            exact: [0.0; 2],
        }
    }

    pub(super) fn step(&mut self, wish: Span, view: &View, rng: &mut impl Rng) -> Span {
        if wish.is_empty() {
            let centre = view.opening(rng);
            return Span::between(centre - view.floor / 2.0, centre + view.floor / 2.0);
        }
        if Span::between(self.exact[0], self.exact[1]) != wish {
            self.exact = [frames(wish.start), frames(wish.start) + frames(wish.len)];
        }
        let slot = self.exact;
        let centre = f64::midpoint(slot[0], slot[1]);
        // A node alone is its own predecessor and successor.
        let mut space = [slot[1] - 1.0, slot[0] + 1.0];
        for rival in view.rivals.conflicting() {
            let next = centre + (frames(rival.wish.span.centre()) - centre).rem_euclid(1.0);
            let half = frames(rival.wish.span.len) / 2.0;
            space = [space[0].max(next - 1.0 + half), space[1].min(next - half)];
        }
        let next = law::pre_suc(slot, space, view.demand.into(), view.delta, self.beta);
        let next = law::half_gap(slot, next, space);
        let next = [
            next[0].max(space[0] + view.guard),
            next[1].min(space[1] - view.guard),
        ];
        self.exact = if next[1] - next[0] >= view.floor {
            next
        } else {
            // Too short for a beacon. The wish stays put, and the neighbours give way to it.
            let middle = f64::midpoint(next[0], next[1]).clamp(slot[0], slot[1]);
            [middle - view.floor / 2.0, middle + view.floor / 2.0]
        };
        Span::between(self.exact[0], self.exact[1])
    }
}
