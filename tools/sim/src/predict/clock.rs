//! The paper's bound on clock error: no node lags the head by more than the delay between them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lampyr_mac::NodeId;
use serde::Serialize;

use crate::scenario::Scenario;

/// After visiting this many paths the bounds found so far stand. They are valid, if not the tightest.
const MAX_STEPS: usize = 100_000_000;

/// The bound with one node at the head: the delay from it to the farthest node.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Head {
    pub id: NodeId,
    pub max_error_ns: f64,
}

/// The best and the worst head among the `running` nodes, over the links that work both ways at
/// `time_s`. `None` unless those links connect them all.
pub(super) fn heads(scenario: &Scenario, running: &[usize], time_s: f64) -> Option<[Head; 2]> {
    let mut links = vec![Vec::new(); scenario.nodes.len()];
    let linked = scenario.links(time_s);
    for (path, there) in linked.filter(|(path, _)| running.binary_search(&path.to).is_ok()) {
        let back = scenario.link(path.to, path.from, time_s);
        links[path.from].extend(back.map(|back| (path.to, there.delay_s.max(back.delay_s))));
    }

    // Each search bounds every node's reach by the triangle inequality, so few searches are needed.
    let mut reach = vec![[0.0, f64::INFINITY]; links.len()];
    let extreme = |reach: &[[f64; 2]], side: usize, sign: f64| {
        running
            .iter()
            .copied()
            .min_by(|&a, &b| (sign * reach[a][side]).total_cmp(&(sign * reach[b][side])))
    };
    for _ in 0..=MAX_STEPS / (scenario.paths.len() + 10 * links.len()) {
        let unsure = [extreme(&reach, 0, 1.0)?, extreme(&reach, 1, -1.0)?].into_iter();
        let Some(head) = unsure
            .max_by(|&a, &b| (reach[a][1] - reach[a][0]).total_cmp(&(reach[b][1] - reach[b][0])))
            .filter(|&node| reach[node][0] < reach[node][1] * (1.0 - 1e-12))
        else {
            break;
        };
        let delays = delays_from(&links, head);
        let farthest = running.iter().map(|&node| delays[node]).fold(0.0, f64::max);
        if farthest.is_infinite() {
            return None;
        }
        for ([low, high], delay) in reach.iter_mut().zip(delays) {
            (*low, *high) = (
                low.max(delay).max(farthest - delay),
                high.min(farthest + delay),
            );
        }
    }
    let head = |node: usize| Head {
        id: scenario.nodes[node].id,
        max_error_ns: reach[node][1] * 1e9,
    };
    Some([
        head(extreme(&reach, 1, 1.0)?),
        head(extreme(&reach, 1, -1.0)?),
    ])
}

/// Dijkstra's shortest paths. The bits of a positive float sort as the float does.
fn delays_from(links: &[Vec<(usize, f64)>], origin: usize) -> Vec<f64> {
    let mut delays = vec![f64::INFINITY; links.len()];
    delays[origin] = 0.0;
    let mut queue = BinaryHeap::from([Reverse((0u64, origin))]);
    while let Some(Reverse((bits, node))) = queue.pop() {
        if bits != delays[node].to_bits() {
            continue;
        }
        for &(next, delay) in &links[node] {
            if delays[node] + delay < delays[next] {
                delays[next] = delays[node] + delay;
                queue.push(Reverse((delays[next].to_bits(), next)));
            }
        }
    }
    delays
}
