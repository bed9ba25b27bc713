//! What the paper's theory says of a network, without running it.

mod cliques;
mod clock;
mod fixed_point;
mod order;
pub mod rate;
#[cfg(test)]
mod tests;

use anyhow::{Result, ensure};
use lampyr_mac::NodeId;
use lampyr_node::config::Demand;
use serde::Serialize;

pub(crate) use self::cliques::fair_shares;
pub use self::cliques::maximal_cliques;
use self::clock::Head;
pub(crate) use self::fixed_point::share_ranges;
use crate::graph::Graph;
use crate::ideal;
use crate::outcome::Outcome;
use crate::scenario::Scenario;

/// Shares this close are the same.
const EXACT: f64 = 1e-8;

/// What the theory says of a scenario as it stands when its run ends. Serialised, it is the
/// output of `predict --json`.
#[derive(Debug, Serialize)]
pub struct Prediction {
    /// Those that are running.
    pub nodes: Vec<NodePrediction>,
    /// The most loaded first.
    pub cliques: Vec<Clique>,
    pub order: Order,
    pub assumptions: Assumptions,
    pub convergence: Option<Convergence>,
    /// `None` if the network is not connected.
    pub clock: Option<ClockBounds>,
    /// In frames: at least the first, and below the second.
    pub refractory_range: [f64; 2],
}

#[derive(Debug, Serialize)]
pub struct NodePrediction {
    pub id: NodeId,
    pub demand: f64,
    /// Whether it is in more than one clique. If not, it is local.
    pub shared: bool,
    /// Its fixed-point share, if that is unique.
    pub share: Option<f64>,
    pub share_range: [f64; 2],
    /// `D / Σ(D + δ)` in its most loaded clique.
    pub fair_share: f64,
}

#[derive(Debug, Serialize)]
pub struct Clique {
    pub local: Vec<NodeId>,
    pub shared: Vec<NodeId>,
    /// `Σ(D + δ)`.
    pub load: f64,
}

/// Where the firing order comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Order {
    /// The scenario's first slots, or in the ideal setting its seed.
    Given,
    /// The nodes choose their own, so a good one is assumed.
    Assumed,
}

/// The paper's conditions for a unique and fair schedule.
#[derive(Debug, Serialize)]
pub struct Assumptions {
    /// In each clique, the local nodes fire one after another.
    pub locals_consecutive: bool,
    /// The members of a clique that are in a more loaded one all have the same one as their most loaded.
    pub one_heavier_clique: bool,
}

/// How fast the paper's law settles in the largest clique.
#[derive(Debug, Serialize)]
pub struct Convergence {
    pub clique_size: usize,
    /// `None` for a clique that is too large, unless its demands are equal.
    pub eigenvalue: Option<f64>,
    /// `1 - 2βμπ²/n²`, at the clique's mean demand.
    pub paper_approximation: f64,
    /// The frames in which the slowest error falls to a tenth.
    pub frames_per_decade: Option<f64>,
}

#[derive(Debug, Serialize)]
pub struct ClockBounds {
    pub best_head: Head,
    pub worst_head: Head,
}

/// The conflicts of a scenario at the end of its run. Nodes that are off have none.
struct Model {
    running: Vec<usize>,
    demands: Vec<f64>,
    delta: f64,
    graph: Graph,
    /// The most loaded first.
    cliques: Vec<Vec<usize>>,
    /// The cliques of each node, in that order.
    memberships: Vec<Vec<usize>>,
}

impl Model {
    fn new(scenario: &Scenario, demands: &[Option<f64>]) -> Result<Self> {
        let running = (0..demands.len())
            .filter(|&node| demands[node].is_some())
            .collect();
        let hearing = scenario.hearing(last_moment_s(scenario));
        let graph = scenario.conflicts(&hearing.among(|node| demands[node].is_some()));
        let demands: Vec<f64> = demands.iter().map(|demand| demand.unwrap_or(1.0)).collect();
        Self::of_graph(graph, running, demands, scenario.network.schedule.delta)
    }

    fn of_graph(graph: Graph, running: Vec<usize>, demands: Vec<f64>, delta: f64) -> Result<Self> {
        let mut cliques = maximal_cliques(&graph)?;
        cliques.sort_by_cached_key(|clique| {
            std::cmp::Reverse(cliques::load(clique, &demands, delta).to_bits())
        });
        let mut memberships = vec![Vec::new(); graph.len()];
        for (number, clique) in cliques.iter().enumerate() {
            clique
                .iter()
                .for_each(|&node| memberships[node].push(number));
        }
        Ok(Self {
            running,
            demands,
            delta,
            graph,
            cliques,
            memberships,
        })
    }

    /// `starts` if every running node has one, or else a good order.
    fn order(&self, starts: &[Option<f64>]) -> (Order, Vec<f64>) {
        if self.running.iter().all(|&node| starts[node].is_some()) {
            (
                Order::Given,
                starts.iter().map(|start| start.unwrap_or(0.0)).collect(),
            )
        } else {
            (
                Order::Assumed,
                order::packed(&self.graph, &self.memberships, &self.demands, self.delta),
            )
        }
    }

    fn is_shared(&self, node: usize) -> bool {
        self.memberships[node].len() > 1
    }

    fn nodes(&self, scenario: &Scenario, starts: &[f64]) -> Vec<NodePrediction> {
        let ranges = share_ranges(
            &self.graph,
            &self.cliques,
            &self.demands,
            self.delta,
            starts,
        );
        let fair = fair_shares(&self.cliques, &self.demands, self.delta);
        let node = |&node: &usize| NodePrediction {
            id: scenario.nodes[node].id,
            demand: self.demands[node],
            shared: self.is_shared(node),
            share: (ranges[node][1] - ranges[node][0] < EXACT).then_some(ranges[node][0]),
            share_range: ranges[node],
            fair_share: fair[node],
        };
        self.running.iter().map(node).collect()
    }

    fn assumptions(&self, starts: &[f64]) -> Assumptions {
        let locals_consecutive = self.cliques.iter().all(|clique| {
            let ring = firing_order(clique, starts);
            let neighbors = ring.iter().zip(ring.iter().cycle().skip(1));
            neighbors
                .filter(|&(&a, &b)| self.is_shared(a) && !self.is_shared(b))
                .count()
                <= 1
        });
        let one_heavier_clique = self.cliques.iter().enumerate().all(|(number, clique)| {
            let mut heavier = clique
                .iter()
                .map(|&node| self.memberships[node][0])
                .filter(|&other| other != number);
            heavier
                .next()
                .is_none_or(|first| heavier.all(|other| other == first))
        });
        Assumptions {
            locals_consecutive,
            one_heavier_clique,
        }
    }

    fn convergence(&self, beta: f64, starts: &[f64]) -> Option<Convergence> {
        let clique = self
            .cliques
            .iter()
            .rev()
            .max_by_key(|clique| clique.len())
            .filter(|clique| clique.len() > 1)?;
        let demands: Vec<f64> = firing_order(clique, starts)
            .iter()
            .map(|&node| self.demands[node])
            .collect();
        let mu = rate::gap_ratio(
            demands.iter().sum::<f64>() / demands.len() as f64,
            self.delta,
        );
        let eigenvalue = rate::second_eigenvalue(&demands, beta, self.delta);
        Some(Convergence {
            clique_size: clique.len(),
            eigenvalue,
            paper_approximation: rate::approximation(clique.len(), beta, mu),
            frames_per_decade: eigenvalue.map(|eigenvalue| -1.0 / eigenvalue.log10()),
        })
    }
}

/// Whether the paper's assumptions hold on a conflict graph, for the order of `starts`.
#[cfg(test)]
pub(crate) fn assumptions(
    graph: &Graph,
    demands: &[f64],
    delta: f64,
    starts: &[f64],
) -> Result<Assumptions> {
    Ok(Model::of_graph(
        graph.clone(),
        (0..graph.len()).collect(),
        demands.to_vec(),
        delta,
    )?
    .assumptions(starts))
}

fn firing_order(clique: &[usize], starts: &[f64]) -> Vec<usize> {
    let mut ring = clique.to_vec();
    ring.sort_by(|&a, &b| starts[a].total_cmp(&starts[b]));
    ring
}

fn last_moment_s(scenario: &Scenario) -> f64 {
    scenario.duration_s().next_down()
}

pub fn predict(scenario: &Scenario) -> Result<Prediction> {
    ensure!(
        scenario.network.sync.alpha >= 0.0,
        "with `sync.alpha` below 0 the firings spread out and there are no slots to predict; run `lampyr sim`"
    );
    let end_s = last_moment_s(scenario);
    let weight = |(node, demand): (usize, Option<Demand>)| {
        Some(f64::from(scenario.weight(node, demand?, end_s)))
    };
    let demands: Vec<_> = (scenario.final_demands().into_iter().enumerate())
        .map(weight)
        .collect();
    let model = Model::new(scenario, &demands)?;
    ensure!(
        !model.running.is_empty(),
        "no node is running when the run ends; check `frames`, `start` and `stop`"
    );
    let (order, starts) = model.order(&match scenario.ideal {
        Some(_) => ideal::first_starts(scenario),
        None => scenario
            .nodes
            .iter()
            .map(|node| Some(node.mac.slot?[0]))
            .collect(),
    });
    let ids = |clique: &[usize], shared: bool| {
        clique
            .iter()
            .filter(|&&node| model.is_shared(node) == shared)
            .map(|&node| scenario.nodes[node].id)
            .collect()
    };
    let cliques = model
        .cliques
        .iter()
        .filter(|clique| demands[clique[0]].is_some())
        .map(|clique| Clique {
            local: ids(clique, false),
            shared: ids(clique, true),
            load: cliques::load(clique, &model.demands, model.delta),
        });
    let refractory = scenario.refractory_range();
    Ok(Prediction {
        nodes: model.nodes(scenario, &starts),
        cliques: cliques.collect(),
        order,
        assumptions: model.assumptions(&starts),
        convergence: model.convergence(scenario.network.schedule.beta, &starts),
        clock: clock::heads(scenario, &model.running, last_moment_s(scenario)).map(
            |[best_head, worst_head]| ClockBounds {
                best_head,
                worst_head,
            },
        ),
        refractory_range: [refractory.start, refractory.end],
    })
}

/// A warning if the theory gives a node less than a radio's shortest slot.
pub fn floor_note<'a>(
    scenario: &Scenario,
    nodes: impl IntoIterator<Item = &'a NodePrediction>,
) -> Option<String> {
    let shortest = scenario
        .nodes
        .first()
        .filter(|_| scenario.ideal.is_none())?
        .mac
        .shortest_share();
    let short = nodes
        .into_iter()
        .find(|node| node.share_range[1] < shortest)?;
    Some(format!(
        "node {}'s predicted share is less than the shortest slot, {:.2}%, so on radios it gets more \
         and the others less, or the frame is full; lengthen `frame`",
        short.id,
        100.0 * shortest
    ))
}

/// The lowest ratio of a node's share to its fair share, and that node. Nodes that are off or have
/// left do not count; one that is still without a slot does.
pub fn worst_served(scenario: &Scenario, outcome: &Outcome) -> Option<(f64, NodeId)> {
    let running = outcome.nodes.iter().zip(scenario.final_demands());
    let demands: Vec<_> = running
        .map(|(node, demand)| demand.map(|_| f64::from(node.demand)))
        .collect();
    let model = Model::new(scenario, &demands)
        .ok()
        .filter(|_| scenario.network.sync.alpha >= 0.0)?;
    let fair = fair_shares(&model.cliques, &model.demands, model.delta);
    let ratios = model.running.iter().map(|&node| {
        (
            outcome.nodes[node].share / fair[node],
            outcome.nodes[node].id,
        )
    });
    ratios.min_by(|a, b| a.0.total_cmp(&b.0))
}

/// The theory's shares for the demands and the firing order that a run ended with, in the
/// scenario's order. `None` for a node without a slot, and for all if the theory does not apply.
pub fn for_outcome(scenario: &Scenario, outcome: &Outcome) -> Vec<Option<NodePrediction>> {
    let holding = outcome
        .nodes
        .iter()
        .map(|node| node.slot_start.map(|_| f64::from(node.demand)));
    let demands: Vec<_> = holding.collect();
    let mut predictions = Vec::new().into_iter();
    if scenario.network.sync.alpha >= 0.0
        && let Ok(model) = Model::new(scenario, &demands)
    {
        let starts: Vec<_> = outcome
            .nodes
            .iter()
            .map(|node| node.slot_start.unwrap_or(0.0))
            .collect();
        predictions = model.nodes(scenario, &starts).into_iter();
    }
    demands
        .iter()
        .map(|demand| demand.and_then(|_| predictions.next()))
        .collect()
}
