//! Deciding which slot to wish for. Whether the node gets it is up to its neighbours' grants.

mod clique;
mod fast;
mod load;
mod paper;
mod search;
mod stack;
mod surroundings;

use rand::Rng;

use crate::beacon::{Name, Wish};
use crate::geometry::Geometry;
use crate::rivals::{Rival, Rivals};
use crate::span::{GRID, Span, frames, steps};
use crate::{Config, ScheduleLaw};

/// The cost of a place that cannot be had, where taking all of one slot costs 1.
const UNBEARABLE: f64 = 10.0;

/// What the laws work from. Lengths are in frames.
pub(crate) struct View<'a> {
    name: Name,
    demand: u16,
    delta: f64,
    /// The shortest slot to wish for.
    floor: f64,
    /// The shortest that can be used.
    shortest: f64,
    guard: f64,
    rivals: &'a Rivals,
    /// Whether the node holds a slot, from which it can announce a new wish each frame.
    seated: bool,
    /// Whether a weak link holds its headers to the lowest rate, so that tables go round slowly.
    pub(crate) slow: bool,
    /// Whether its slot has been found to overlap another.
    pub(crate) overlapped: bool,
    /// Whether it or a neighbour moves, so that nodes out of conflict may not stay so.
    pub(crate) moving: bool,
    /// Places that were not granted, though no rival wished for them.
    pub(crate) taken: [Span; 4],
}

impl<'a> View<'a> {
    pub(crate) fn new(
        name: Name,
        config: &Config,
        geometry: &Geometry,
        rivals: &'a Rivals,
        seated: bool,
    ) -> Self {
        // Where there is room, even the lowest demand gets air for a short burst after its beacon.
        // Among many, most may be idle, and all their floors together must leave the frame to the rest.
        let nodes = (rivals.conflicting().count() + 1) as f64;
        let spare = (4.0 / nodes).min(0.5) / nodes;
        let floor = spare.clamp(geometry.min_slot, geometry.useful_slot());
        Self {
            name,
            demand: config.demand,
            delta: config.delta,
            floor,
            shortest: geometry.min_slot,
            guard: geometry.guard,
            rivals,
            seated,
            slow: false,
            overlapped: false,
            moving: false,
            taken: Default::default(),
        }
    }

    /// Whether a rival cannot be counted on to make room. News may not reach one that only weak
    /// links lead to, and an overlap is the sign of that.
    fn is_fixed(&self, rival: &Rival) -> bool {
        rival.is_fixed() || (self.overlapped && !self.rivals.is_in_touch(rival))
    }

    /// The air that a slot of `demand` and the gap after it take, at `scale` frames a unit of demand.
    fn cell(&self, demand: u16, scale: f64) -> [f64; 2] {
        [
            (f64::from(demand) * scale).max(self.floor),
            (self.delta * scale).max(self.guard),
        ]
    }

    /// The scale at which a clique with these demands fills the frame: one over their sum and that
    /// of the gaps, or less where floors and guards take more than their proportion.
    fn scale(&self, demands: impl Iterator<Item = u16> + Clone) -> f64 {
        let fits = |scale: f64| {
            demands
                .clone()
                .flat_map(|demand| self.cell(demand, scale))
                .sum::<f64>()
                <= 1.0 + 1e-9
        };
        let scale = 1.0
            / demands
                .clone()
                .map(|demand| f64::from(demand) + self.delta)
                .sum::<f64>();
        if fits(scale) {
            scale
        } else {
            largest(scale, fits).max(scale / 64.0)
        }
    }

    /// Where a newcomer's shortest slot takes least from its rivals: in a gap if there is one, or
    /// else off the edges of slots that can spare it.
    fn opening(&self, rng: &mut impl Rng) -> f64 {
        let (core, rivals) = (self.shortest + 2.0 * self.guard, || {
            self.rivals.conflicting()
        });
        let cost = |centre: f64| -> f64 {
            let wanted = Span::between(centre - core / 2.0, centre + core / 2.0);
            let loss = |rival: &Rival| {
                let span = rival.wish.span;
                let left = span
                    .free_parts(&mut [wanted])
                    .map(|part| frames(part.len))
                    .fold(0.0, f64::max);
                let unbearable =
                    self.is_fixed(rival) || rival.wish.is_pinned() || left < self.shortest;
                1.0 - left / frames(span.len) + if unbearable { UNBEARABLE } else { 0.0 }
            };
            let taken = self.taken.iter().filter(|taken| taken.overlaps(wanted));
            rivals()
                .filter(|rival| rival.wish.span.overlaps(wanted))
                .map(loss)
                .chain(taken.map(|_| UNBEARABLE))
                .sum()
        };
        // The middle of the air from each slot's end to the next start.
        let places = rivals().map(|rival| {
            let end = rival.wish.span.end();
            let gap = rivals()
                .map(|next| next.wish.span.start.wrapping_sub(end))
                .min()
                .unwrap_or(0);
            frames(end.wrapping_add(gap / 2))
        });
        // Gaps in a settled frame are alike, and newcomers should not all pick the same one.
        let priced = places.map(|centre| (cost(centre) + 0.1 * rng.random::<f64>(), centre));
        priced
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or_else(|| rng.random(), |(_, centre)| centre)
    }

    /// `wish` without the middle of any pinned rival's, if enough is left. A newcomer that could
    /// not count on that would have to ask again whenever the plan changed.
    fn make_way(&self, wish: Span) -> Span {
        let pinned = self
            .rivals
            .conflicting()
            .filter(|rival| rival.wish.is_pinned());
        let cores = pinned.map(|rival| {
            rival
                .wish
                .span
                .middle(steps(self.shortest) + 2 * GRID)
                .padded(steps(self.guard))
        });
        let mut cores: Vec<Span> = cores.filter(|core| core.overlaps(wish)).collect();
        let left = wish.free_parts(&mut cores).max_by_key(|part| part.len);
        left.filter(|part| self.seated && frames(part.len) >= self.shortest)
            .unwrap_or(wish)
    }
}

/// The largest value up to `limit` that `fits`, to one part in 65,536 of `limit`.
fn largest(limit: f64, fits: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut step) = (0.0, limit);
    for _ in 0..16 {
        step /= 2.0;
        if fits(low + step) {
            low += step;
        }
    }
    low
}

/// What a wish tells other schedulers under the fast law, besides span and demand.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Hint {
    /// All the node's rivals conflict with each other; this is its place in their order.
    Rank(u16),
    /// The load of the most loaded clique that the node knows itself to be in, and whether it is
    /// looking for another place.
    Load { load: f64, searching: bool },
}

impl Hint {
    const RANKED: u16 = 1 << 15;
    const SEARCHING: u16 = 1 << 13;
    const STEPS_AN_OCTAVE: f64 = 256.0;

    fn encode(self) -> u16 {
        match self {
            Self::Rank(rank) => Self::RANKED | rank,
            Self::Load { load, searching } => {
                let code =
                    ((load.log2() * Self::STEPS_AN_OCTAVE).round() as u16).min(Self::SEARCHING - 1);
                if searching {
                    code | Self::SEARCHING
                } else {
                    code
                }
            }
        }
    }

    fn decode(bits: u16) -> Self {
        let bits = bits & !Wish::PINNED;
        if bits & Self::RANKED == 0 {
            let load = (f64::from(bits & !Self::SEARCHING) / Self::STEPS_AN_OCTAVE).exp2();
            Self::Load {
                load,
                searching: bits & Self::SEARCHING != 0,
            }
        } else {
            Self::Rank(bits & !Self::RANKED)
        }
    }
}

/// Whether a wish is for a place in the order of a clique.
pub(crate) fn is_ranked(wish: Wish) -> bool {
    matches!(Hint::decode(wish.hint), Hint::Rank(_))
}

/// The state of whichever law is in use.
#[derive(Clone, Debug)]
pub(crate) enum Scheduler {
    Fast(fast::Fast),
    Paper(paper::Paper),
}

impl Scheduler {
    pub(crate) fn new(config: &Config) -> Self {
        match config.schedule {
            ScheduleLaw::Fast => Self::Fast(fast::Fast::default()),
            ScheduleLaw::Paper => Self::Paper(paper::Paper::new(config.beta)),
        }
    }

    /// The next wish after `wish`, whose span is empty if the node has yet to pick a place.
    pub(crate) fn step(&mut self, wish: Wish, view: &View, rng: &mut impl Rng) -> Wish {
        let next = match self {
            Self::Fast(fast) => fast.step(wish, view, rng),
            Self::Paper(paper) => Wish {
                span: paper.step(wish.span, view, rng),
                demand: view.demand,
                hint: 0,
            },
        };
        Wish {
            span: view.make_way(next.span),
            ..next
        }
    }
}
