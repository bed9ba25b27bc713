//! The fast law: go straight to where the Pre/Suc law would settle, and find a better order.

use rand::Rng;

use super::load::{self, Load};
use super::search::Search;
use super::stack::Stack;
use super::surroundings::Surroundings;
use super::{Hint, View, clique};
use crate::beacon::Wish;
use crate::span::{GRID, Span, frames, near, steps};
use crate::timers::{CREEP, SEARCH_DELAY};

/// With this part of its fair share a node does not look for air to share.
const CONTENT: f64 = 0.9;

#[derive(Clone, Debug, Default)]
pub(crate) struct Fast {
    /// The load, and the revision of the rivals and the demand that it is for.
    load: Option<((u32, u16), Load)>,
    /// Frames since the rivals last formed one clique.
    broken: u32,
    /// Steps since the load or the number of rivals last changed.
    steps: u32,
    /// What the last step saw, if it changed nothing.
    at_rest: Option<(u32, Wish)>,
    search: Search,
    stack: Stack,
}

impl Fast {
    pub(super) fn step(&mut self, wish: Wish, view: &View, rng: &mut impl Rng) -> Wish {
        let seen = (view.rivals.revision.wrapping_add(view.rivals.moves), wish);
        if self.at_rest == Some(seen) && wish.demand == view.demand {
            return wish;
        }
        let next = self.plan(wish, view, rng);
        let waiting = self.stack.is_watching()
            || self.search.is_restless()
            || (1..SEARCH_DELAY).contains(&self.broken)
            || !view.seated;
        self.at_rest = (next == wish && !waiting).then_some(seen);
        next
    }

    fn plan(&mut self, wish: Wish, view: &View, rng: &mut impl Rng) -> Wish {
        let load = self.load(view);
        self.broken = if load.is_whole {
            0
        } else {
            self.broken.saturating_add(1)
        };
        let centre = if wish.span.is_empty() {
            steps(view.opening(rng))
        } else {
            wish.span.centre()
        };
        let rank = match Hint::decode(wish.hint) {
            Hint::Rank(rank) if self.broken < SEARCH_DELAY && !wish.span.is_empty() => Some(rank),
            _ => load.is_whole.then(|| clique::rank_at(centre, view)),
        };
        self.steps = self.steps.saturating_add(1);
        let (mut searching, mut stack) = (false, std::mem::take(&mut self.stack));
        let span = rank
            .and_then(|rank| clique::layout(rank, centre, view))
            .unwrap_or_else(|| {
                let mut around = Surroundings::default();
                around.survey(centre, load.total, view);
                let (mut centre, mut fit) = (centre, around.best_fit());
                let cramped =
                    view.seated && !view.moving && fit.ratio < CONTENT && self.steps < CREEP;
                if let Some(hole) = stack.step(cramped.then_some(wish.span), view, rng) {
                    around.survey(hole, load.total, view);
                    (centre, fit) = (hole, around.best_fit());
                }
                self.stack = stack;
                let moved = view
                    .seated
                    .then(|| self.search.step(fit.ratio, view.slow, &around, rng))
                    .flatten();
                searching = self.search.is_active();
                let place = moved.unwrap_or(fit);
                let (middle, len) = (frames(centre) + place.centre, around.own.slot(place.ratio));
                Span::between(middle - len / 2.0, middle + len / 2.0)
            });
        // Every change costs airtime to relay, so one that nobody would notice is not made.
        let least = match rank {
            Some(_) => GRID,
            None if view.slow => GRID.max(span.len / 32),
            None => GRID.max(span.len / if self.steps < CREEP { 512 } else { 128 }),
        };
        let still = near(span.start, wish.span.start, 2 * least)
            && near(span.len, wish.span.len, least)
            && (least == GRID
                || span.covers(wish.span)
                || view
                    .rivals
                    .leave_free(wish.span.padded(steps(0.9 * view.guard))));
        let hint = rank.map_or(
            Hint::Load {
                load: load.total,
                searching,
            },
            Hint::Rank,
        );
        Wish {
            span: if still { wish.span } else { span },
            demand: view.demand,
            hint: hint.encode(),
        }
    }

    fn load(&mut self, view: &View) -> Load {
        let key = (view.rivals.revision, view.demand);
        let old = match self.load {
            Some((known, load)) if known == key => return load,
            old => old.map(|(_, load)| load),
        };
        let load = load::heaviest(view);
        if old.is_none_or(|old| (old.total, old.rivals) != (load.total, load.rivals)) {
            self.search.renew();
            self.steps = 0;
        }
        self.load = Some((key, load));
        load
    }
}
