//! A good firing order, for a scenario that does not fix one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::graph::Graph;

/// A phase for each node, such that nodes in just the same cliques fire one after another, as the
/// paper assumes of local nodes, and nodes out of conflict reuse the same air.
///
/// Each such group takes the earliest stretch that its placed neighbours leave free. Groups with
/// the most placed neighbours go first, which packs a chain or tree of cliques of equal demands.
pub(super) fn packed(
    graph: &Graph,
    memberships: &[Vec<usize>],
    demands: &[f64],
    delta: f64,
) -> Vec<f64> {
    let mut groups: BTreeMap<&[usize], Vec<usize>> = BTreeMap::new();
    for (node, cliques) in memberships.iter().enumerate() {
        groups.entry(cliques).or_default().push(node);
    }
    let mut spans: Vec<Option<[f64; 2]>> = vec![None; graph.len()];
    let mut placed_neighbors = vec![0; graph.len()];
    let mut queue: BinaryHeap<_> = (0..graph.len()).map(|node| (0, Reverse(node))).collect();
    while let Some((_, Reverse(next))) = queue.pop() {
        if spans[next].is_some() {
            continue;
        }
        let group = &groups[&memberships[next][..]];
        let width: f64 = group.iter().map(|&node| demands[node] + delta).sum();
        let mut taken: Vec<[f64; 2]> = graph
            .neighbors(next)
            .iter()
            .filter_map(|&other| spans[other])
            .collect();
        taken.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut start = taken.iter().fold(0.0, |start: f64, span| {
            if start + width <= span[0] * (1.0 + 1e-12) {
                start
            } else {
                start.max(span[1])
            }
        });
        for &node in group {
            let end = start + demands[node] + delta;
            spans[node] = Some([start, end]);
            start = end;
        }
        for &other in graph
            .neighbors(next)
            .iter()
            .filter(|&&other| spans[other].is_none())
        {
            placed_neighbors[other] += group.len();
            queue.push((placed_neighbors[other], Reverse(other)));
        }
    }
    let length = spans
        .iter()
        .flatten()
        .map(|span| span[1])
        .fold(0.0, f64::max);
    spans
        .iter()
        .flatten()
        .map(|span| span[0] / length)
        .collect()
}
