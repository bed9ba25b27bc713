//! What the paper's theory says of a network, without running it.

mod cliques;
mod graph;

pub(crate) use self::cliques::{fair_shares, maximal_cliques};
pub(crate) use self::graph::Graph;
