//! Where the Pre/Suc law comes to rest, for a given firing order.
//!
//! At rest a node has a level `u`: its slot is `D·u` long, and the nearest conflicting slot on
//! each side is `δ·u` away. Raising all levels together, some ring of consecutive slots fills its
//! frames first. That pins its nodes to that level and to each other, and the rest rise on. Two
//! pinned groups that share no ring can slide against each other, so the nodes between them have
//! a range of fixed points and not just one.

use super::cliques::load;
use crate::graph::Graph;

/// Constraints closer than this, in frames, count as met exactly.
const TIGHT: f64 = 1e-9;
/// After visiting this many constraints, the nodes not yet pinned are given a range.
const MAX_STEPS: usize = 300_000_000;

/// Each node's lowest and highest share over all fixed points. They are equal where the share is
/// unique; otherwise the range holds every fixed point, and may be wider than they reach.
///
/// `starts` are phases in `0..1`, of which only the order among conflicting nodes matters.
pub(crate) fn share_ranges(
    graph: &Graph,
    cliques: &[Vec<usize>],
    demands: &[f64],
    delta: f64,
    starts: &[f64],
) -> Vec<[f64; 2]> {
    let nodes = graph.len();
    let mut cliques_led = vec![Vec::new(); nodes];
    for clique in cliques {
        cliques_led[clique[0]].push(&clique[..]);
    }
    let mut filling = Filling {
        graph,
        cliques_led,
        demands,
        delta,
        starts,
        levels: vec![0.0; nodes],
        pins: vec![None; nodes],
        vertices: vec![0; nodes],
        steps: 0,
    };
    let mut parts = graph.components(0..nodes, |_| true);
    while let Some(part) = parts.pop() {
        if filling.pin_lowest(&part) {
            parts.extend(graph.components(part, |node| filling.pins[node].is_none()));
        }
    }
    let Filling { levels, pins, .. } = filling;

    // A free node can have no more than any of its cliques leaves with the others at their lowest.
    let mut highest = vec![f64::INFINITY; nodes];
    for clique in cliques {
        let taken: f64 = clique
            .iter()
            .map(|&node| (demands[node] + delta) * levels[node])
            .sum();
        for &node in clique.iter().filter(|&&node| pins[node].is_none()) {
            let least = clique
                .iter()
                .filter(|&&other| other != node)
                .map(|&other| levels[other])
                .reduce(f64::min);
            let left =
                1.0 - taken + (demands[node] + delta) * levels[node] + delta * least.unwrap_or(0.0);
            highest[node] = highest[node].min(left / (demands[node] + 2.0 * delta));
        }
    }
    let range = |node: usize| {
        let highest = if pins[node].is_some() {
            levels[node]
        } else {
            highest[node].max(levels[node])
        };
        [levels[node], highest].map(|level| level * demands[node])
    };
    (0..nodes).map(range).collect()
}

#[derive(Clone, Copy)]
struct Pin {
    /// Named by one of its nodes.
    group: usize,
    /// The start of the slot, on the group's unwrapped axis.
    start: f64,
}

/// `start[to] >= start[from] + slope * level - room`.
#[derive(Clone, Copy)]
struct Constraint {
    from: usize,
    to: usize,
    slope: f64,
    room: f64,
}

impl Constraint {
    fn excess(&self, starts: &[f64], level: f64) -> f64 {
        starts[self.from] + self.slope * level - self.room - starts[self.to]
    }
}

struct Filling<'a> {
    graph: &'a Graph,
    /// Each clique, under its first node.
    cliques_led: Vec<Vec<&'a [usize]>>,
    demands: &'a [f64],
    delta: f64,
    starts: &'a [f64],
    /// Exact for a pinned node, and a lower bound for the others.
    levels: Vec<f64>,
    pins: Vec<Option<Pin>>,
    /// Each free node's place in the part at hand.
    vertices: Vec<usize>,
    steps: usize,
}

impl Filling<'_> {
    /// Raises a connected part of the free nodes until some are pinned. Returns false, leaving
    /// them all free, if the part lies between groups that can slide.
    fn pin_lowest(&mut self, part: &[usize]) -> bool {
        let mut groups = (part.iter().flat_map(|&node| self.graph.neighbors(node)))
            .filter_map(|&other| Some(self.pins[other]?.group));
        let group = groups.next();
        if groups.any(|other| Some(other) != group) {
            return false;
        }
        // The pinned group is one more vertex, after the part's own.
        let anchor = part.len();
        let constraints = self.constraints(part);
        let Some((level, starts)) =
            self.highest_level(&constraints, anchor + 1, self.ceiling(part))
        else {
            return false;
        };

        let tight = constraints
            .iter()
            .filter(|constraint| constraint.excess(&starts, level) > -TIGHT);
        let rings = strong_components(
            anchor + 1,
            tight.map(|constraint| (constraint.from, constraint.to)),
        );
        let mut sizes = vec![0; anchor + 1];
        rings.iter().for_each(|&ring| sizes[ring] += 1);
        let mut pinned = false;
        for (vertex, &node) in part.iter().enumerate() {
            let ring = rings[vertex];
            self.levels[node] = level;
            self.pins[node] = match group {
                Some(group) if ring == rings[anchor] => Some(Pin {
                    group,
                    start: starts[vertex] - starts[anchor],
                }),
                _ if sizes[ring] > 1 || constraints.is_empty() => Some(Pin {
                    group: part[ring],
                    start: starts[vertex],
                }),
                _ => None,
            };
            pinned |= self.pins[node].is_some();
        }
        pinned
    }

    /// A level that the part cannot pass: the one that fills its most loaded clique of free nodes.
    fn ceiling(&self, part: &[usize]) -> f64 {
        let cliques = part
            .iter()
            .flat_map(|&node| self.cliques_led[node].iter().copied());
        let free = cliques.filter(|clique| clique.iter().all(|&node| self.pins[node].is_none()));
        1.0 / free
            .chain(part.chunks(1))
            .map(|clique| load(clique, self.demands, self.delta))
            .fold(0.0, f64::max)
    }

    fn constraints(&mut self, part: &[usize]) -> Vec<Constraint> {
        part.iter()
            .enumerate()
            .for_each(|(vertex, &node)| self.vertices[node] = vertex);
        let wraps =
            |from: usize, to: usize| f64::from((self.starts[to], to) < (self.starts[from], from));
        let mut constraints = Vec::new();
        for &node in part {
            let (vertex, slope) = (self.vertices[node], self.demands[node] + self.delta);
            for &other in self.graph.neighbors(node) {
                let Some(pin) = self.pins[other] else {
                    constraints.push(Constraint {
                        from: vertex,
                        to: self.vertices[other],
                        slope,
                        room: wraps(node, other),
                    });
                    continue;
                };
                let end = pin.start + self.demands[other] * self.levels[other];
                constraints.push(Constraint {
                    from: vertex,
                    to: part.len(),
                    slope,
                    room: wraps(node, other) + pin.start,
                });
                constraints.push(Constraint {
                    from: part.len(),
                    to: vertex,
                    slope: self.delta,
                    room: wraps(other, node) - end,
                });
            }
        }
        // In firing order, one pass carries a push all the way round the frame.
        let phase = |constraint: &Constraint| {
            part.get(constraint.from)
                .map_or(-1.0, |&node| self.starts[node])
        };
        constraints.sort_by(|a, b| phase(a).total_cmp(&phase(b)));
        constraints
    }

    /// The highest level up to `level` that meets all constraints, and starts that do.
    ///
    /// Slots are pushed later until none is in another's way. If the pushes go round a ring, it
    /// cannot hold this level, and the search goes on from the level that just fills it.
    fn highest_level(
        &mut self,
        constraints: &[Constraint],
        vertices: usize,
        mut level: f64,
    ) -> Option<(f64, Vec<f64>)> {
        let mut starts = vec![0.0; vertices];
        let mut pushers: Vec<Option<&Constraint>> = vec![None; vertices];
        while self.steps < MAX_STEPS {
            self.steps += constraints.len() + 4 * vertices;
            let mut pushed = false;
            for constraint in constraints {
                let excess = constraint.excess(&starts, level);
                if excess > TIGHT * 1e-3 {
                    starts[constraint.to] += excess;
                    pushers[constraint.to] = Some(constraint);
                    pushed = true;
                }
            }
            if !pushed {
                return Some((level, starts));
            }
            if let Some(lower) = lowest_ring_level(&pushers) {
                level = level.min(lower);
                starts.fill(0.0);
                pushers.fill(None);
            }
        }
        None
    }
}

/// The level that fills the tightest ring among the constraints that last pushed each vertex.
fn lowest_ring_level(pushers: &[Option<&Constraint>]) -> Option<f64> {
    let mut visited_from = vec![None; pushers.len()];
    let mut lowest: Option<f64> = None;
    for origin in 0..pushers.len() {
        let (mut vertex, mut walk) = (origin, Vec::new());
        while visited_from[vertex].is_none()
            && let Some(pusher) = pushers[vertex]
        {
            visited_from[vertex] = Some(origin);
            walk.push(pusher);
            vertex = pusher.from;
        }
        if visited_from[vertex] == Some(origin) {
            let ring = walk.iter().skip_while(|pusher| pusher.to != vertex);
            let (room, slope) = ring.fold((0.0, 0.0), |(room, slope), pusher| {
                (room + pusher.room, slope + pusher.slope)
            });
            lowest = Some(lowest.map_or(room / slope, |lowest| lowest.min(room / slope)));
        }
    }
    lowest
}

/// For each vertex, one vertex that stands for its strongly connected component (Kosaraju's method).
fn strong_components(vertices: usize, edges: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    let (mut forward, mut backward) = (vec![Vec::new(); vertices], vec![Vec::new(); vertices]);
    for (from, to) in edges {
        forward[from].push(to);
        backward[to].push(from);
    }
    let (mut seen, mut finished) = (vec![false; vertices], Vec::new());
    for root in 0..vertices {
        let mut stack = Vec::from_iter((!std::mem::replace(&mut seen[root], true)).then_some(root));
        while let Some(&vertex) = stack.last() {
            match forward[vertex].pop() {
                Some(next) if !std::mem::replace(&mut seen[next], true) => stack.push(next),
                Some(_) => {}
                None => finished.extend(stack.pop()),
            }
        }
    }
    let mut components = vec![usize::MAX; vertices];
    for &root in finished.iter().rev() {
        let mut stack = vec![root];
        while let Some(vertex) = stack.pop() {
            if components[vertex] == usize::MAX {
                components[vertex] = root;
                stack.append(&mut backward[vertex]);
            }
        }
    }
    components
}
