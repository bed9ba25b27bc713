//! The most loaded clique that a node can see itself to be in.

use arrayvec::ArrayVec;

use super::View;
use crate::rivals::{MAX_RIVALS, Rival};

#[derive(Clone, Copy, Debug)]
pub(super) struct Load {
    /// The clique's sum of demand and delta, raised where floors and guards take more.
    pub(super) total: f64,
    /// Whether the clique holds all the node's rivals.
    pub(super) is_whole: bool,
    /// How many rivals there are.
    pub(super) rivals: usize,
}

fn members(mut set: u128) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let index = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(index)
    })
}

/// Grows a clique greedily from each rival in turn. Two rivals may conflict through a node that
/// this one cannot hear, so the result can fall short of the true load but never exceeds it.
pub(super) fn heaviest(view: &View) -> Load {
    let rivals: Vec<_> = view.rivals.conflicting().collect();
    let weight = |index: usize| f64::from(rivals[index].wish.demand) + view.delta;
    let mut edges = vec![0u128; rivals.len()];
    for (a, first) in rivals.iter().enumerate() {
        for (b, second) in rivals[..a].iter().enumerate() {
            if view.rivals.conflict(first, second) {
                edges[a] |= 1 << b;
                edges[b] |= 1 << a;
            }
        }
    }
    let (mut best, mut covered, mut is_whole) = ((0.0, 0u128), 0u128, rivals.is_empty());
    for seed in 0..rivals.len() {
        if covered >> seed & 1 == 1 {
            continue;
        }
        let (mut clique, mut open) = (1u128 << seed, edges[seed]);
        while let Some(next) = members(open).max_by_key(|&index| (edges[index] & open).count_ones())
        {
            clique |= 1 << next;
            open &= edges[next];
        }
        covered |= clique;
        let total = members(clique).map(weight).sum::<f64>();
        if total > best.0 {
            best = (total, clique);
        }
        is_whole |= clique.count_ones() as usize == rivals.len();
    }
    let demands = members(best.1)
        .map(|index| rivals[index].wish.demand)
        .chain([view.demand]);
    Load {
        total: 1.0 / view.scale(demands),
        is_whole,
        rivals: rivals.len(),
    }
}

/// The load of a rival that sees a lone clique. This node is in that, so it knows all the members.
pub(super) fn of_lone_clique(rival: &Rival, view: &View) -> f64 {
    let members = (view.rivals.conflicting())
        .filter(|other| other.name == rival.name || view.rivals.conflict(rival, other));
    let demands: ArrayVec<u16, MAX_RIVALS> = members.map(|other| other.wish.demand).collect();
    1.0 / view.scale(demands.iter().copied().chain([view.demand]))
}
