//! The fast law.

use rand::Rng;

use super::load::{self, Load};
use super::{Hint, View, clique};
use crate::beacon::Wish;
use crate::span::{GRID, Span, frames, steps};
use crate::stray::near;

/// Frames for which a clique may look broken, as it does while a newcomer is half known.
const GRACE: u8 = 3;

#[derive(Clone, Debug, Default)]
pub(crate) struct Fast {
    /// The load, and the revision of the rivals and the demand that it is for.
    load: Option<((u32, u16), Load)>,
    broken: u8,
    others: Vec<Other>,
}

#[derive(Clone, Copy, Debug)]
struct Other {
    centre: f64,
    len: f64,
    fair: f64,
}

/// The largest value up to `limit` that `fits`, to one part in a million of `limit`.
pub(super) fn largest(limit: f64, fits: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut step) = (0.0, limit);
    for _ in 0..20 {
        step /= 2.0;
        if fits(low + step) {
            low += step;
        }
    }
    low
}

impl Fast {
    pub(super) fn step(&mut self, wish: Wish, view: &View, rng: &mut impl Rng) -> Wish {
        let key = (view.rivals.revision, view.demand);
        let load = self
            .load
            .filter(|known| known.0 == key)
            .map_or_else(|| load::heaviest(view), |known| known.1);
        self.load = Some((key, load));
        self.broken = if load.is_whole {
            0
        } else {
            self.broken.saturating_add(1)
        };
        let centre = if wish.span.is_empty() {
            steps(view.widest_gap(rng))
        } else {
            wish.span.centre()
        };
        let hint = match Hint::decode(wish.hint) {
            Hint::Rank(rank) if self.broken <= GRACE && !wish.span.is_empty() => Hint::Rank(rank),
            _ if load.is_whole => Hint::Rank(clique::rank_at(centre, view)),
            _ => Hint::Load(load.total),
        };
        let outright = match hint {
            Hint::Rank(rank) => clique::layout(rank, centre, view),
            Hint::Load(_) => None,
        };
        let span = outright.unwrap_or_else(|| self.settle(centre, load.total, view));
        let still =
            near(span.start, wish.span.start, 2 * GRID) && near(span.len, wish.span.len, GRID);
        Wish {
            span: if still { wish.span } else { span },
            demand: view.demand,
            hint: hint.encode(),
        }
    }

    fn settle(&mut self, centre: u32, load: f64, view: &View) -> Span {
        self.others.clear();
        self.others.extend(view.rivals.conflicting().map(|rival| {
            let theirs = match Hint::decode(rival.wish.hint) {
                Hint::Load(load) => load,
                Hint::Rank(_) => load,
            };
            Other {
                centre: frames(rival.wish.span.centre().wrapping_sub(centre)),
                len: frames(rival.wish.span.len),
                fair: if rival.is_fixed() {
                    1e9
                } else {
                    f64::from(rival.wish.demand) / theirs
                },
            }
        }));
        let len = |r: f64| (r * f64::from(view.demand) / load).max(view.floor);
        let gap = |r: f64| (r * view.delta / load).max(view.guard);
        let space = |r: f64| {
            self.others.iter().fold([-1.0f64, 1.0f64], |space, other| {
                let half = other.len.min((r * other.fair).max(view.floor)) / 2.0;
                [
                    space[0].max(other.centre - 1.0 + half),
                    space[1].min(other.centre - half),
                ]
            })
        };
        let r = largest(load / f64::from(view.demand), |r| {
            let space = space(r);
            space[1] - space[0] >= len(r) + 2.0 * gap(r)
        });
        let space = space(r);
        let middle = frames(centre) + f64::midpoint(space[0], space[1]);
        Span::between(middle - len(r) / 2.0, middle + len(r) / 2.0)
    }
}
