//! Maximal cliques, and the share of the frame that each leaves its members.

use anyhow::{Result, ensure};

use crate::graph::Graph;

/// A graph can have exponentially many maximal cliques, so both their number and the search are capped.
const MAX_CLIQUES: usize = 200_000;
const MAX_STEPS: usize = 1_000_000_000;

/// The maximal cliques in sorted order, each sorted. A node without links is a clique of one.
pub fn maximal_cliques(graph: &Graph) -> Result<Vec<Vec<usize>>> {
    let mut search = Search {
        graph,
        clique: Vec::new(),
        found: Vec::new(),
        steps: 0,
        marks: vec![0; graph.len()],
    };
    for node in 0..graph.len() {
        let (earlier, later) = graph
            .neighbors(node)
            .split_at(graph.neighbors(node).partition_point(|&other| other < node));
        search.clique = vec![node];
        search.extend(later.to_vec(), earlier.to_vec())?;
    }
    search.found.sort_unstable();
    Ok(search.found)
}

/// Bron and Kerbosch's search, with a pivot.
struct Search<'a> {
    graph: &'a Graph,
    clique: Vec<usize>,
    found: Vec<Vec<usize>>,
    steps: usize,
    /// The nodes of the set last marked hold the count of steps at that time.
    marks: Vec<usize>,
}

impl Search<'_> {
    /// Finds the maximal cliques that add some of `candidates`, and none of `done`, to `self.clique`.
    fn extend(&mut self, mut candidates: Vec<usize>, mut done: Vec<usize>) -> Result<()> {
        let graph = self.graph;
        let mark = self.mark(&candidates);
        let (mut pivot, mut most) = (None, 0);
        for &node in done.iter().chain(&candidates) {
            let covered = graph
                .neighbors(node)
                .iter()
                .filter(|&&other| self.marks[other] == mark)
                .count();
            self.steps += graph.neighbors(node).len();
            if pivot.is_none() || covered > most {
                (pivot, most) = (Some(node), covered);
            }
            if covered + usize::from(self.marks[node] == mark) == candidates.len() {
                break;
            }
        }
        ensure!(
            self.found.len() < MAX_CLIQUES && self.steps < MAX_STEPS,
            "the conflict graph has too many maximal cliques to list (stopped at {}); use a smaller or sparser network",
            self.found.len()
        );
        let Some(pivot) = pivot else {
            let mut clique = self.clique.clone();
            clique.sort_unstable();
            self.found.push(clique);
            return Ok(());
        };
        let branches: Vec<usize> = candidates
            .iter()
            .copied()
            .filter(|&node| !graph.linked(pivot, node))
            .collect();
        for node in branches {
            let mark = self.mark(graph.neighbors(node));
            let [near_candidates, near_done] = [&candidates, &done].map(|set| {
                set.iter()
                    .copied()
                    .filter(|&other| self.marks[other] == mark)
                    .collect()
            });
            self.clique.push(node);
            self.extend(near_candidates, near_done)?;
            self.clique.pop();
            candidates.retain(|&other| other != node);
            done.push(node);
        }
        Ok(())
    }

    fn mark(&mut self, nodes: &[usize]) -> usize {
        self.steps += nodes.len() + 1;
        nodes.iter().for_each(|&node| self.marks[node] = self.steps);
        self.steps
    }
}

/// A clique's load, `Σ(D + δ)`.
pub(super) fn load(clique: &[usize], demands: &[f64], delta: f64) -> f64 {
    clique.iter().map(|&node| demands[node] + delta).sum()
}

/// Each node's fair share of its most loaded clique, `D / Σ(D + δ)`.
pub(crate) fn fair_shares(cliques: &[Vec<usize>], demands: &[f64], delta: f64) -> Vec<f64> {
    let mut shares = vec![1.0f64; demands.len()];
    for clique in cliques {
        let load = load(clique, demands, delta);
        for &node in clique {
            shares[node] = shares[node].min(demands[node] / load);
        }
    }
    shares
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn finds_what_trying_every_subset_finds(links in prop::collection::vec((0..9usize, 0..9usize), 0..50)) {
            let graph = Graph::new(9, links);
            let joins = |set: &[usize], node| set.iter().all(|&other| other == node || graph.linked(node, other));
            let mut expected: Vec<Vec<usize>> = (1..512)
                .map(|bits| (0..9).filter(|node| bits >> node & 1 == 1).collect::<Vec<_>>())
                .filter(|set| (0..9).all(|node| joins(set, node) == set.contains(&node)))
                .collect();
            expected.sort();
            prop_assert_eq!(maximal_cliques(&graph).unwrap(), expected);
        }
    }

    #[test]
    fn refuses_the_graph_with_the_most_cliques() {
        // Thirty triples, each linked to all the others, have 3^30 maximal cliques.
        let links = (0..90)
            .flat_map(|a| (0..90).map(move |b| (a, b)))
            .filter(|(a, b)| a / 3 != b / 3);
        let error = maximal_cliques(&Graph::new(90, links)).unwrap_err();
        assert!(error.to_string().contains("too many maximal cliques"));
    }
}
