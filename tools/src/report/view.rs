//! Decides which nodes a report draws one by one, in what colours and under what names.

use std::collections::VecDeque;

use lampyr_mac::NodeId;
use lampyr_sim::internal::Graph;

use super::chart::{COLORS, Size, color_class};
use super::input::{Link, Node, Report};
use super::markup::shorten;

/// A figure that takes half the page's width.
pub(super) const HALF: Size = Size::new(556.0, 300.0);
/// The most nodes that get a row or a label each.
pub(super) const MAX_NAMED: usize = 24;

/// A figure, and the words that say how to read it.
pub(super) struct Panel {
    pub(super) title: &'static str,
    /// Plain text.
    pub(super) caption: String,
    /// Markup.
    pub(super) body: String,
}

impl Panel {
    pub(super) fn empty(title: &'static str, reason: &'static str) -> Self {
        Self {
            title,
            caption: String::new(),
            body: format!(r#"<p class="empty">{reason}</p>"#),
        }
    }
}

/// A report with its nodes ranked. Nodes are named by their places in `report.nodes`.
pub(super) struct View<'a> {
    pub(super) report: &'a Report,
    pub(super) graph: Graph,
    /// Each pair once.
    pub(super) links: Vec<Link>,
    /// The node with the most links.
    pub(super) hub: usize,
    /// Every node if they are few, or else those nearest to the hub, nearest first.
    pub(super) named: Vec<usize>,
}

impl<'a> View<'a> {
    pub(super) fn new(report: &'a Report) -> Self {
        let nodes = report.nodes.len();
        let mut links: Vec<_> = report
            .links
            .iter()
            .map(|&link| {
                let [a, b] = link.nodes;
                let nodes = [a.min(b), a.max(b)];
                Link { nodes, ..link }
            })
            .filter(|link| link.nodes[0] != link.nodes[1] && link.nodes[1] < nodes)
            .collect();
        links.sort_by_key(|link| link.nodes);
        links.dedup_by_key(|link| link.nodes);
        let graph = Graph::new(nodes, links.iter().map(|link| link.nodes.into()));

        // Among equals the one in the middle of the list, which in a line or a grid is central.
        let hub = (0..nodes)
            .max_by_key(|&node| (graph.neighbors(node).len(), node.min(nodes - node)))
            .unwrap_or(0);
        let mut named: Vec<_> = (0..nodes).collect();
        if nodes > MAX_NAMED {
            let hops = hops_from(&graph, hub);
            named.sort_by_key(|&node| hops[node].unwrap_or(usize::MAX));
            named.truncate(MAX_NAMED);
        }
        Self {
            report,
            graph,
            links,
            hub,
            named,
        }
    }

    pub(super) fn nodes(&self) -> &'a [Node] {
        &self.report.nodes
    }

    /// Whether every node has a colour of its own.
    pub(super) fn is_small(&self) -> bool {
        self.nodes().len() <= COLORS
    }

    pub(super) fn names_all(&self) -> bool {
        self.nodes().len() == self.named.len()
    }

    /// The style classes of a node: its colour, and the handle by which hovering picks it out.
    pub(super) fn class(&self, node: usize) -> String {
        match self.named.iter().position(|&named| named == node) {
            Some(rank) => format!("{} node n{rank}", color_class(rank)),
            None => "other".into(),
        }
    }

    pub(super) fn find(&self, id: NodeId) -> Option<usize> {
        self.nodes().iter().position(|node| node.id == id)
    }

    /// The node's id and name in at most `limit` characters, as plain text.
    pub(super) fn label(&self, node: usize, limit: usize) -> String {
        let Node { id, name, .. } = &self.nodes()[node];
        match name {
            Some(name) => shorten(&format!("{id} {name}"), limit),
            None => format!("node {id}"),
        }
    }

    /// What to say under a figure that shows only the named nodes.
    pub(super) fn selection(&self) -> String {
        if self.names_all() {
            return String::new();
        }
        let hub = self.nodes()[self.hub].id;
        format!(" Shown: the {MAX_NAMED} nodes nearest to node {hub}.")
    }
}

/// The hops from `origin` to each node that it can reach.
pub(super) fn hops_from(graph: &Graph, origin: usize) -> Vec<Option<usize>> {
    let mut hops = vec![None; graph.len()];
    hops[origin] = Some(0);
    let mut queue = VecDeque::from([(origin, 0)]);
    while let Some((node, depth)) = queue.pop_front() {
        for &next in graph.neighbors(node) {
            if hops[next].is_none() {
                hops[next] = Some(depth + 1);
                queue.push_back((next, depth + 1));
            }
        }
    }
    hops
}

/// The value that this fraction of `sorted` lies below.
pub(super) fn quantile<T: Copy>(sorted: &[T], fraction: f64) -> Option<T> {
    let last = sorted.len().checked_sub(1)?;
    Some(sorted[(last as f64 * fraction).round() as usize])
}
