//! Places a graph's nodes on a plane so that distances follow hop counts.
//!
//! Each node is held by springs to its neighbours and to a few far-flung landmarks. The springs
//! are relaxed one at a time in a seeded order, by less and less.

use std::f64::consts::TAU;

use lampyr_sim::internal::Graph;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::view::hops_from;

const LANDMARKS: usize = 40;
/// More springs to neighbours than this add time and no shape.
const NEIGHBORS: usize = 12;
const ROUNDS: i32 = 40;

type Point = [f64; 2];

/// A position for each node, in hops, about the origin and with the long axis level.
pub(super) fn lay_out(graph: &Graph) -> Vec<Point> {
    let nodes = graph.len();
    if (0..nodes).all(|node| graph.neighbors(node).len() + 1 == nodes) {
        let angle = |node: usize| TAU * ((node as f64 - 0.5) / nodes as f64 - 0.25);
        return (0..nodes)
            .map(|node| [angle(node).cos(), angle(node).sin()])
            .collect();
    }

    let landmarks = landmarks(graph);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    // The first landmarks lie at opposite ends, which gives a start with no fold in it.
    let hops = |landmark: usize, node: usize| landmarks[landmark % landmarks.len()].1[node];
    let mut points: Vec<Point> = (0..nodes)
        .map(|node| [0, 2].map(|n| (hops(n, node) - hops(n + 1, node)) / 2.0 + rng.random::<f64>()))
        .collect();

    let mut springs = Vec::new();
    for node in 0..nodes {
        let near = graph.neighbors(node).iter().take(NEIGHBORS);
        springs.extend(near.map(|&other| (node, other, 1.0)));
        let far = landmarks.iter().filter(|(landmark, _)| *landmark != node);
        springs.extend(far.map(|(landmark, hops)| (node, *landmark, hops[node])));
    }
    let longest = springs.iter().map(|spring| spring.2).fold(1.0, f64::max);
    for round in 0..=ROUNDS {
        let heat =
            longest.powi(2) * (0.03 / longest.powi(2)).powf(f64::from(round) / f64::from(ROUNDS));
        springs.shuffle(&mut rng);
        for &(node, other, length) in &springs {
            let [dx, dy] = [0, 1].map(|axis| points[node][axis] - points[other][axis]);
            let distance = (dx * dx + dy * dy).sqrt().max(1e-9);
            let pull = (heat / (length * length)).min(1.0) * (distance - length) / (2.0 * distance);
            points[node] = [points[node][0] - pull * dx, points[node][1] - pull * dy];
        }
    }
    level(&mut points);
    points
}

/// Nodes as far from each other as can be, each with its hops to every node.
fn landmarks(graph: &Graph) -> Vec<(usize, Vec<f64>)> {
    let mut nearest = vec![usize::MAX; graph.len()];
    let mut landmarks = Vec::new();
    let from_first = hops_from(graph, 0);
    let mut next = (0..graph.len()).max_by_key(|&node| from_first[node]);
    while let Some(landmark) = next.filter(|_| landmarks.len() < LANDMARKS.min(graph.len())) {
        let hops = hops_from(graph, landmark);
        for (nearest, hops) in nearest.iter_mut().zip(&hops) {
            *nearest = hops.unwrap_or(usize::MAX).min(*nearest);
        }
        next = (0..graph.len()).max_by_key(|&node| nearest[node]);
        landmarks.push((landmark, hops));
    }
    // Parts with no link between them stand a little further apart than any that have one.
    let reached = landmarks.iter().flat_map(|(_, hops)| hops).flatten();
    let apart = reached.max().map_or(1, |most| most + 1);
    let length = |hops: Option<usize>| hops.unwrap_or(apart) as f64;
    landmarks
        .into_iter()
        .map(|(landmark, hops)| (landmark, hops.into_iter().map(length).collect()))
        .collect()
}

/// Turns the points so that they fill a wide frame best, with the first on the left.
fn level(points: &mut [Point]) {
    let turn = |[x, y]: Point, degrees: u32| {
        let (sin, cos) = f64::from(degrees).to_radians().sin_cos();
        [x * cos - y * sin, x * sin + y * cos]
    };
    let height = |degrees| {
        let [low, high] = bounds(points.iter().map(|&point| turn(point, degrees)));
        high[1] - low[1]
    };
    let best = (0..180).min_by(|&a, &b| height(a).total_cmp(&height(b)));
    for point in points.iter_mut() {
        *point = turn(*point, best.unwrap_or(0));
    }
    let [low, high] = bounds(points.iter().copied());
    for axis in [0, 1] {
        let middle = (low[axis] + high[axis]) / 2.0;
        let flip = (middle - points[0][axis]).signum();
        for point in points.iter_mut() {
            point[axis] = (point[axis] - middle) * flip;
        }
    }
}

/// The least and the greatest of each coordinate.
pub(super) fn bounds(points: impl Iterator<Item = Point>) -> [Point; 2] {
    points.fold([[f64::MAX; 2], [f64::MIN; 2]], |[low, high], [x, y]| {
        [
            [low[0].min(x), low[1].min(y)],
            [high[0].max(x), high[1].max(y)],
        ]
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_comes_out_unfolded() {
        let side = 20;
        let right = (0..side * side)
            .filter(|n| n % side != 0)
            .map(|n| (n - 1, n));
        let down = (side..side * side).map(|n| (n - side, n));
        let points = lay_out(&Graph::new(side * side, right.chain(down)));
        for (a, p) in points.iter().enumerate() {
            for (b, q) in points.iter().enumerate().take(a) {
                let drawn = (p[0] - q[0]).hypot(p[1] - q[1]);
                let real =
                    ((a / side - b / side) as f64).hypot((a % side).abs_diff(b % side) as f64);
                assert!((0.4..2.5).contains(&(drawn / real)), "{a} to {b}: {drawn}");
            }
        }
    }
}
