//! Who hears whom, and who must not share air.

/// An undirected graph on the indexes of a scenario's nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Graph {
    /// Each list is sorted.
    neighbors: Vec<Vec<usize>>,
}

impl Graph {
    pub fn new(nodes: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut neighbors = vec![Vec::new(); nodes];
        for (a, b) in links.into_iter().filter(|(a, b)| a != b) {
            neighbors[a].push(b);
            neighbors[b].push(a);
        }
        for list in &mut neighbors {
            list.sort_unstable();
            list.dedup();
        }
        Self { neighbors }
    }

    /// This graph with the links of all other nodes cut.
    pub(crate) fn among(&self, kept: impl Fn(usize) -> bool) -> Self {
        Self::new(
            self.len(),
            self.links().filter(|&(a, b)| kept(a) && kept(b)),
        )
    }

    /// Each node names as its head the best connected of itself and its neighbours. Heads relay
    /// between all their neighbours, and other nodes between heads.
    pub(crate) fn clusters(&self, id: impl Fn(usize) -> usize) -> Self {
        let rank = |&node: &usize| (self.neighbors[node].len(), std::cmp::Reverse(id(node)));
        let mut is_head = vec![false; self.len()];
        for node in 0..self.len() {
            is_head[self.neighbors[node]
                .iter()
                .copied()
                .chain([node])
                .max_by_key(rank)
                .unwrap_or(node)] = true;
        }
        self.relayed(|a, relay, b| is_head[relay] || (is_head[a] && is_head[b]))
    }

    /// This graph, plus each pair of a node's neighbours between which it `relays`.
    pub(crate) fn relayed(&self, relays: impl Fn(usize, usize, usize) -> bool) -> Self {
        let mut last_seen_by = vec![usize::MAX; self.len()];
        let reach = |node: usize| {
            let mut reached = self.neighbors[node].clone();
            reached
                .iter()
                .chain([&node])
                .for_each(|&near| last_seen_by[near] = node);
            for &relay in &self.neighbors[node] {
                if reached.len() + 1 == self.len() {
                    break;
                }
                for &far in &self.neighbors[relay] {
                    if last_seen_by[far] != node && relays(node, relay, far) {
                        last_seen_by[far] = node;
                        reached.push(far);
                    }
                }
            }
            reached.sort_unstable();
            reached
        };
        Self {
            neighbors: (0..self.len()).map(reach).collect(),
        }
    }

    /// Whether more than `limit` pairs of nodes are within two hops. It keeps none of them.
    pub(crate) fn has_more_near_pairs_than(&self, limit: usize) -> bool {
        let (mut last_seen_by, mut ends) = (vec![usize::MAX; self.len()], 0);
        (0..self.len()).any(|node| {
            last_seen_by[node] = node;
            for &relay in &self.neighbors[node] {
                for &near in self.neighbors[relay].iter().chain([&relay]) {
                    ends += usize::from(std::mem::replace(&mut last_seen_by[near], node) != node);
                }
            }
            ends > 2 * limit
        })
    }

    /// The connected groups of `kept` nodes that hold any of `nodes`.
    pub(crate) fn components(
        &self,
        nodes: impl IntoIterator<Item = usize>,
        kept: impl Fn(usize) -> bool,
    ) -> Vec<Vec<usize>> {
        let mut seen = vec![false; self.len()];
        let mut is_new = |node: usize| kept(node) && !std::mem::replace(&mut seen[node], true);
        let mut components = Vec::new();
        for root in nodes {
            let mut component = Vec::from_iter(is_new(root).then_some(root));
            let mut next = 0;
            while let Some(&node) = component.get(next) {
                component.extend(
                    self.neighbors[node]
                        .iter()
                        .copied()
                        .filter(|&other| is_new(other)),
                );
                next += 1;
            }
            components.extend((next > 0).then_some(component));
        }
        components
    }

    #[expect(clippy::len_without_is_empty, reason = "nothing asks")]
    pub fn len(&self) -> usize {
        self.neighbors.len()
    }

    pub fn neighbors(&self, node: usize) -> &[usize] {
        &self.neighbors[node]
    }

    pub(crate) fn linked(&self, a: usize, b: usize) -> bool {
        self.neighbors[a].binary_search(&b).is_ok()
    }

    /// Each link once, the lower index first.
    pub(crate) fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.len()).flat_map(move |a| {
            self.neighbors[a]
                .iter()
                .filter(move |&&b| a < b)
                .map(move |&b| (a, b))
        })
    }
}
