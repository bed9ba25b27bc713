//! Chooses whose samples, and which, a report's spectrogram shows.

use lampyr_dsp::channel::TrueTime;

use super::hardware;
use crate::excerpt::{Excerpt, Excerpter};
use crate::scenario::Scenario;

/// The last of a run is left out: the engine has yet to read the bursts that begin there.
const UNREAD_SAMPLES: f64 = 24_000.0;

/// Of the nodes that run to the end, the first with the most links.
pub(super) fn best_receiver(scenario: &Scenario) -> Option<usize> {
    let running = scenario.final_demands();
    let hearing = scenario.hearing(scenario.duration_s() - scenario.frame_s);
    let links = |node: &usize| hearing.neighbors(*node).len();
    (0..running.len())
        .rev()
        .filter(|&node| running[node].is_some())
        .max_by_key(links)
}

/// Keeps the last frame or so that `node` hears.
pub(super) fn near_the_end(scenario: &Scenario, node: usize) -> Excerpter {
    let sample_rate = scenario.network.sample_rate;
    let len = Excerpter::len_for(&scenario.network);
    let powered_s = hardware::powered(scenario, node)
        .last()
        .map_or(0.0, |on| on.start);
    let start_s =
        (scenario.duration_s() - (len as f64 + UNREAD_SAMPLES) / sample_rate).max(powered_s);
    Excerpter {
        excerpt: Excerpt {
            receiver: format!("node {}", scenario.nodes[node].label()),
            sample_rate,
            start_s,
            ..Excerpt::default()
        },
        first: hardware::oscillator(scenario, node)
            .sample_at(TrueTime::from_secs(start_s))
            .0,
        len,
    }
}
