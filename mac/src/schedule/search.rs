//! Finding a better place in the firing order, for a node that is starved where it is.
//!
//! A starved node wishes for a slot of the length that it aims at, whether that fits or not, and
//! moves it to where it overlaps least. Those that it overlaps are then starved, and move in turn.
//! An overlap costs more the longer it has lasted, which breaks stalemates. A node that finds no
//! place lowers its aim until the one that it has will do, so every search ends.

use rand::Rng;

use super::surroundings::{Other, Place, Surroundings, greater, lesser};
use crate::beacon::Name;
use crate::timers::{SEARCH_DELAY, SEARCH_LIMIT};

/// The ratio aimed at. It is just under 5/6: the best order of a grid has five slots a frame and
/// is hard to find, while one with six is found quickly.
const AIM: f64 = 0.828;
/// Among more rivals than this the aim is lower in proportion. Their wishes take several beacons to
/// pass on, so a search would stir the schedule faster than it can settle.
/// The second is for a node whose headers go at the lowest rate, and so hold few wishes.
const RIVALS_IN_REACH: [f64; 2] = [28.0, 10.0];
/// A ratio this close to the aim will do.
const NEAR_ENOUGH: f64 = 0.99;
/// The factor by which the aim falls in a frame, once the search has gone on too long.
const RESIGNATION: f64 = 0.97;
/// The chance of looking in a frame, so that two nodes seldom take the same place at once.
const LOOK: f64 = 0.9;
/// The cost of any overlap, on top of one for the whole of a slot, and the most noise added to it.
const TOUCH: f64 = 0.3;
const NOISE: f64 = 0.2;
/// The part of a grudge that outlasts a look.
const MEMORY: f64 = 0.95;

#[derive(Clone, Debug, Default)]
pub(super) struct Search {
    /// Starved frames spent searching since the rivals last changed.
    spent: u32,
    starved: bool,
    /// Frames since then in which this node or a rival was searching.
    unrest: u32,
    /// Those of them since it last had a rest.
    run: u32,
    /// Starved frames in a row without progress, and the ratio that progress is measured from.
    stuck: (u32, f64),
    /// Frames until the search counts as over.
    alert: u32,
    /// The node moved last frame, and its rivals have yet to react.
    moved: bool,
    /// What an overlap with each rival costs beyond the usual.
    grudges: Vec<(Name, f64)>,
}

/// A rival as an obstacle to a slot's centre.
struct Obstacle {
    centre: f64,
    /// Centres closer than this overlap.
    reach: f64,
    /// The distance from touching to covering it.
    depth: f64,
    weight: f64,
}

impl Obstacle {
    /// How much of it a slot centred at `centre`, in `0..1`, would cover.
    fn overlap(&self, centre: f64) -> f64 {
        let apart = (centre - self.centre).abs();
        lesser((self.reach - lesser(apart, 1.0 - apart)) / self.depth, 1.0)
    }
}

impl Search {
    /// Restores the aim, after the rivals have changed.
    pub(super) fn renew(&mut self) {
        (self.spent, self.run, self.unrest, self.stuck) = (0, 0, 0, (0, 0.0));
    }

    /// Whether the node is starved and looking.
    pub(super) fn is_active(&self) -> bool {
        self.alert == 2 * SEARCH_DELAY
    }

    /// Whether the search has more to do even if no rival moves.
    pub(super) fn is_restless(&self) -> bool {
        self.alert > 0 || self.starved
    }

    /// The slot to wish for instead of one with `ratio`, if that will not do.
    pub(super) fn step(
        &mut self,
        ratio: f64,
        slow: bool,
        around: &Surroundings,
        rng: &mut impl Rng,
    ) -> Option<Place> {
        // In a ring with no better order the trouble goes round, so that no one node has it for long.
        self.unrest = self
            .unrest
            .saturating_add(u32::from(around.unrest || self.is_active()));
        if self.unrest > SEARCH_LIMIT[2] * around.others.len() as u32 {
            self.spent = self.spent.max(SEARCH_LIMIT[0]);
        }
        let in_reach = RIVALS_IN_REACH[usize::from(slow)];
        let reach = (in_reach / around.others.len() as f64).clamp(0.5, 1.0);
        let aim = AIM * reach * RESIGNATION.powi(self.spent.saturating_sub(SEARCH_LIMIT[0]) as i32);
        let just_moved = std::mem::take(&mut self.moved);
        self.alert = self.alert.saturating_sub(1);
        self.starved = ratio < NEAR_ENOUGH * aim && aim >= 0.1;
        if !self.starved {
            self.stuck = (0, ratio);
            return None;
        }
        self.stuck = if ratio > self.stuck.1 + 0.03 {
            (0, ratio)
        } else {
            (self.stuck.0 + 1, self.stuck.1.min(ratio))
        };
        if self.stuck.0 < SEARCH_DELAY && self.alert == 0 && !around.unrest {
            return None;
        }
        self.run = if self.alert == 0 { 1 } else { self.run + 1 };
        self.spent = (self.spent + 1).max(if self.run > SEARCH_LIMIT[1] {
            SEARCH_LIMIT[0]
        } else {
            0
        });
        self.alert = 2 * SEARCH_DELAY;
        let centre = (!just_moved && rng.random_bool(LOOK))
            .then(|| self.look(aim, around, rng))
            .flatten();
        self.moved = centre.is_some();
        Some(Place {
            centre: centre.unwrap_or(0.0),
            ratio: aim,
        })
    }

    /// A centre that overlaps less than the present one.
    fn look(&mut self, aim: f64, around: &Surroundings, rng: &mut impl Rng) -> Option<f64> {
        let grudge = |name: Name| {
            self.grudges
                .iter()
                .find(|known| known.0 == name)
                .map_or(0.0, |known| known.1)
        };
        let obstacle = |other: &Other| {
            let kept = other.yielded(aim);
            let depth = f64::midpoint(around.own.slot(aim), kept)
                + greater(around.own.gap(aim), other.due.gap(aim));
            // A rival with air to spare can shrink to one side.
            let reach = depth - (other.len - kept) / 2.0;
            let weight = if other.fixed || other.pinned {
                100.0
            } else {
                1.0 + grudge(other.name)
            };
            Obstacle {
                centre: other.centre,
                reach: greater(reach, depth / 8.0),
                depth,
                weight,
            }
        };
        let obstacles: Vec<Obstacle> = around.others.iter().map(obstacle).collect();
        let cost = |centre: f64| -> f64 {
            let overlaps = obstacles
                .iter()
                .map(|obstacle| (obstacle.overlap(centre), obstacle.weight));
            overlaps
                .map(|(overlap, weight)| {
                    if overlap > 1e-6 {
                        weight * (overlap + TOUCH)
                    } else {
                        0.0
                    }
                })
                .sum()
        };
        let flush = obstacles
            .iter()
            .flat_map(|o| [o.centre - o.reach, o.centre + o.reach]);
        let best = flush
            .map(|centre| (centre + 1.0).fract())
            .map(|centre| (cost(centre) + NOISE * (rng.random::<f64>() - 0.5), centre))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let better = best
            .filter(|&(best, _)| best < cost(0.0))
            .map(|(_, centre)| centre);
        let grudges = around
            .others
            .iter()
            .zip(&obstacles)
            .map(|(other, obstacle)| {
                (
                    other.name,
                    grudge(other.name) * MEMORY
                        + if obstacle.overlap(0.0) > 1e-6 {
                            1.0
                        } else {
                            0.0
                        },
                )
            });
        self.grudges = grudges.filter(|&(_, grudge)| grudge > 0.05).collect();
        better
    }
}
