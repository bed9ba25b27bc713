//! Named topologies: who hears whom, and from how far.

use std::collections::HashMap;
use std::f64::consts::TAU;

use lampyr_mac::NodeId;
use lampyr_node::config::Demand;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use super::fault::{Fault, require, within};
use super::field;
use super::track::{FASTEST_MPS, MAX_WAYPOINTS, Track, distance_m};
use crate::graph::Graph;

pub(super) const MAX_NODES: usize = 65_534;
pub(super) const MAX_LINKS: usize = 1_000_000;
/// How often the stray nodes of a disc are thrown again before it is refused as too sparse.
const MAX_THROWS: usize = 200;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Clique,
    Line,
    Ring,
    Star,
    Grid,
    Disc,
    Cliques,
    Scatter,
}

/// The `[topology]` table. Its nodes have the ids from 1 up.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Topology {
    kind: Kind,
    nodes: Option<usize>,
    columns: Option<usize>,
    neighbors: Option<f64>,
    range_m: Option<f64>,
    cliques: Option<Vec<Vec<NodeId>>>,
    side_m: Option<f64>,
    speed_mps: Option<f64>,
    /// Dealt to the nodes in turn.
    #[serde(default)]
    pub(super) demands: Vec<Demand>,
}

#[derive(Default)]
pub(super) struct Layout {
    pub(super) nodes: usize,
    /// Pairs of node indexes, with their distance in metres if the topology fixes it.
    pub(super) links: Vec<(usize, usize, Option<f64>)>,
    /// Where the nodes are, if the topology says. Only a field uses them.
    pub(super) tracks: Vec<Track>,
}

fn key(name: &str) -> impl FnOnce() -> String {
    move || format!("topology.{name}")
}

impl Topology {
    pub(super) fn needs_field(&self) -> bool {
        self.kind == Kind::Scatter
    }

    /// Nodes that wander do so for `duration_s`.
    pub(super) fn lay_out(&self, duration_s: f64, rng: &mut impl Rng) -> Result<Layout, Fault> {
        for (given, name, kind, spelling) in [
            (self.columns.is_some(), "columns", Kind::Grid, "grid"),
            (self.neighbors.is_some(), "neighbors", Kind::Disc, "disc"),
            (self.range_m.is_some(), "range-m", Kind::Disc, "disc"),
            (self.cliques.is_some(), "cliques", Kind::Cliques, "cliques"),
            (self.side_m.is_some(), "side-m", Kind::Scatter, "scatter"),
            (
                self.speed_mps.is_some(),
                "speed-mps",
                Kind::Scatter,
                "scatter",
            ),
        ] {
            require(
                !given || self.kind == kind,
                key(name),
                format_args!("goes only with kind = {spelling:?}"),
            )?;
        }
        let highest = self
            .cliques
            .iter()
            .flatten()
            .flatten()
            .max()
            .map(|&id| usize::from(id));
        let nodes = self.nodes.or(highest).unwrap_or(0);
        let pairs = match self.kind {
            Kind::Cliques => self.listed_cliques(nodes)?,
            _ if !(1..=MAX_NODES).contains(&nodes) => {
                return Err((
                    key("nodes")(),
                    format!("give the number of nodes, from 1 to {MAX_NODES}"),
                ));
            }
            Kind::Clique => return clique(nodes).map_err(|reason| (key("nodes")(), reason)),
            Kind::Disc => return self.disc(nodes, rng),
            Kind::Scatter => return self.scatter(nodes, duration_s, rng),
            Kind::Line => (1..nodes).map(|node| (node - 1, node)).collect(),
            Kind::Ring => (1..nodes)
                .map(|node| (node - 1, node))
                .chain((nodes > 2).then_some((0, nodes - 1)))
                .collect(),
            Kind::Star => (1..nodes).map(|node| (0, node)).collect(),
            Kind::Grid => {
                let columns = self
                    .columns
                    .unwrap_or((nodes as f64).sqrt().ceil() as usize);
                require(columns > 0, key("columns"), "must be at least 1")?;
                let across = (1..nodes)
                    .filter(|node| node % columns != 0)
                    .map(|node| (node - 1, node));
                across
                    .chain((columns..nodes).map(|node| (node - columns, node)))
                    .collect()
            }
        };
        Ok(Layout {
            nodes,
            links: pairs.into_iter().map(|(a, b)| (a, b, None)).collect(),
            ..Layout::default()
        })
    }

    /// Nodes thrown at random on a square. With a speed, each heads for one random place after
    /// another.
    fn scatter(&self, nodes: usize, duration_s: f64, rng: &mut impl Rng) -> Result<Layout, Fault> {
        field::check_size(nodes, key("nodes"))?;
        within(self.side_m, 1.0..=1e8, key("side-m"))?;
        within(self.speed_mps, 0.0..=FASTEST_MPS, key("speed-mps"))?;
        let (side_m, speed) = (self.side_m.unwrap_or(2000.0), self.speed_mps.unwrap_or(0.0));
        let mut waypoints = 0;
        let wander = |_| {
            // Its own generator, so that a longer run begins as a shorter one does.
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(rng.random());
            let mut throw = || {
                [
                    side_m * rng.random::<f64>(),
                    side_m * rng.random::<f64>(),
                    0.0,
                ]
            };
            let mut track = Track::new(throw());
            while speed > 0.0 && track.last().time_s < duration_s {
                waypoints += 1;
                let reason = format_args!(
                    "the nodes would pass over {MAX_WAYPOINTS} waypoints; lower it or `frames`, or raise `side-m`"
                );
                require(waypoints <= MAX_WAYPOINTS, key("speed-mps"), reason)?;
                let (from, to) = (track.last(), throw());
                track.go_to(from.time_s + distance_m(from.place, to) / speed, to);
            }
            Ok(track)
        };
        Ok(Layout {
            nodes,
            tracks: (0..nodes).map(wander).collect::<Result<_, Fault>>()?,
            ..Layout::default()
        })
    }

    fn listed_cliques(&self, nodes: usize) -> Result<Vec<(usize, usize)>, Fault> {
        let cliques = self.cliques.as_deref().unwrap_or_default();
        require(
            !cliques.is_empty(),
            key("cliques"),
            "list the ids of each clique, as in [[1, 2, 3], [3, 4]]",
        )?;
        require(
            nodes <= MAX_NODES,
            key("nodes"),
            format_args!("must be at most {MAX_NODES}"),
        )?;
        let known = cliques
            .iter()
            .flatten()
            .all(|&id| (1..=nodes).contains(&id.into()));
        require(
            known,
            key("cliques"),
            format_args!("ids must be from 1 to {}", nodes.max(1)),
        )?;
        let links: usize = cliques.iter().map(|clique| clique.len().pow(2) / 2).sum();
        require(links <= MAX_LINKS, key("cliques"), too_many(links))?;
        let mut pairs = Vec::new();
        for clique in cliques {
            let indexes = || clique.iter().map(|&id| usize::from(id) - 1);
            pairs.extend(
                indexes().flat_map(|a| indexes().filter(move |&b| a < b).map(move |b| (a, b))),
            );
        }
        pairs.sort_unstable();
        pairs.dedup();
        Ok(pairs)
    }

    /// Nodes thrown at random on a disc and linked within range. Those that fall outside the
    /// largest connected group are thrown again, so that the result is one network.
    fn disc(&self, nodes: usize, rng: &mut impl Rng) -> Result<Layout, Fault> {
        within(self.neighbors, 2.0..=1000.0, key("neighbors"))?;
        within(self.range_m, 1e-3..=1e9, key("range-m"))?;
        let (neighbors, range_m) = (
            self.neighbors.unwrap_or(10.0),
            self.range_m.unwrap_or(1000.0),
        );
        let expected = (nodes as f64 * neighbors / 2.0) as usize;
        require(expected <= MAX_LINKS, key("neighbors"), too_many(expected))?;
        // In units of the range. A node away from the rim covers 1 / radius² of the disc.
        let radius = (nodes as f64 / neighbors).sqrt();
        let mut throw = || {
            let (distance, angle) = (
                radius * rng.random::<f64>().sqrt(),
                TAU * rng.random::<f64>(),
            );
            [distance * angle.cos(), distance * angle.sin()]
        };
        let mut places: Vec<_> = (0..nodes).map(|_| throw()).collect();
        for _ in 0..MAX_THROWS {
            let pairs = pairs_in_range(&places);
            let strays = strays(nodes, &pairs);
            if strays.is_empty() {
                let links = pairs
                    .into_iter()
                    .map(|(a, b, distance)| (a, b, Some(distance * range_m)));
                let track = |[x, y]: &[f64; 2]| Track::new([x * range_m, y * range_m, 0.0]);
                return Ok(Layout {
                    nodes,
                    links: links.collect(),
                    tracks: places.iter().map(track).collect(),
                });
            }
            strays.into_iter().for_each(|node| places[node] = throw());
        }
        Err((
            key("neighbors")(),
            format!("too few to connect {nodes} nodes; use 6 or more"),
        ))
    }
}

pub(super) fn clique(nodes: usize) -> Result<Layout, String> {
    let links = nodes * nodes.saturating_sub(1) / 2;
    if links > MAX_LINKS {
        return Err(too_many(links));
    }
    Ok(Layout {
        nodes,
        links: (0..nodes)
            .flat_map(|b| (0..b).map(move |a| (a, b, None)))
            .collect(),
        ..Layout::default()
    })
}

fn too_many(links: usize) -> String {
    format!(
        "that makes {links} links and the limit is {MAX_LINKS}; use fewer nodes or a sparser topology"
    )
}

/// The pairs at most 1 apart, found through a grid of unit cells in linear time.
fn pairs_in_range(places: &[[f64; 2]]) -> Vec<(usize, usize, f64)> {
    let mut cells: HashMap<[i32; 2], Vec<usize>> = HashMap::new();
    let mut pairs = Vec::new();
    for (node, place) in places.iter().enumerate() {
        let [column, row] = place.map(|coordinate| coordinate.floor() as i32);
        let around =
            (0..9).filter_map(|cell| cells.get(&[column + cell % 3 - 1, row + cell / 3 - 1]));
        for &other in around.flatten() {
            let distance = (place[0] - places[other][0]).hypot(place[1] - places[other][1]);
            if distance <= 1.0 {
                pairs.push((other, node, distance));
            }
        }
        cells.entry([column, row]).or_default().push(node);
    }
    pairs
}

/// The nodes outside the largest connected group.
fn strays(nodes: usize, pairs: &[(usize, usize, f64)]) -> Vec<usize> {
    let graph = Graph::new(nodes, pairs.iter().map(|&(a, b, _)| (a, b)));
    let mut groups = graph.components(0..nodes, |_| true);
    groups.sort_by_key(Vec::len);
    groups.pop();
    groups.concat()
}
