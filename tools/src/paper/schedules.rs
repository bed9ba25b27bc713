//! The paper's scheduling experiments.

use anyhow::{Context, Result};
use lampyr_sim::internal::{Graph, Law, Source, Timers};
use lampyr_sim::{Level, Outcome, Scenario, predict};

use super::{Effort, Finding, Results, furthest, three_clique_links};
use crate::report::chart::{Axis, Chart, Series};
use crate::statistics::{Distribution, histogram};

const TWO_CLIQUES: &str = include_str!("../../../configs/two-cliques.toml");
const THREE_CLIQUES: &str = include_str!("../../../configs/three-cliques.toml");
const SHARE_TOLERANCE: f64 = 1e-4;
/// The range of the middle clique's local node.
const MIDDLE: [f64; 2] = [1.0 / 5.0, 11.0 / 30.0];
/// The frames that a picture of the timers shows.
const SHOWN_FRAMES: u32 = 120;

/// One scenario, in the ideal setting and under the protocol.
struct Runs {
    scenario: Scenario,
    ideal: Outcome,
    protocol: Outcome,
}

impl Runs {
    fn new(text: &str, effort: Effort) -> Result<Self> {
        let mut source = Source::from_toml(text)?;
        let protocol = lampyr_sim::run(&source.scenario(Some(effort.seed))?, Level::Events)?;
        source.make_ideal();
        let scenario = source.scenario(Some(effort.seed))?;
        Ok(Self {
            ideal: lampyr_sim::run(&scenario, Level::Ideal)?,
            scenario,
            protocol,
        })
    }

    /// The worst of the shares of some nodes, which should all be `expected`.
    fn share(
        &self,
        what: &str,
        expected: f64,
        nodes: impl Iterator<Item = usize> + Clone,
    ) -> Finding {
        let [ideal, protocol] = [&self.ideal, &self.protocol].map(|outcome| {
            furthest(
                expected,
                nodes.clone().map(|node| outcome.nodes[node].share),
            )
        });
        Finding::new(what, expected, ideal, SHARE_TOLERANCE).with_protocol(protocol)
    }

    /// One picture for each clique: its members' slot edges over time.
    fn draw(&self, name: &str, title: &str, results: &mut Results) -> Result<()> {
        let cliques = predict::maximal_cliques(&self.scenario.hearing(0.0))?;
        let prediction = predict::predict(&self.scenario)?;
        for (number, clique) in (1..).zip(cliques) {
            let mut chart = Chart::new(
                Axis::linear("frame"),
                Axis::linear("START and END in the frame").range(0.0, 1.0),
            )
            .title(format!(
                "{title}: clique {number} (dashed: the predicted END)"
            ));
            for node in clique {
                let shown = self
                    .ideal
                    .history
                    .iter()
                    .take_while(|snapshot| snapshot.frame <= SHOWN_FRAMES);
                let slots: Vec<_> = shown
                    .filter_map(|snapshot| {
                        Some((
                            f64::from(snapshot.frame),
                            snapshot.nodes[node].slot_start?,
                            snapshot.nodes[node].share(),
                        ))
                    })
                    .collect();
                let mut name = format!("node {}", self.scenario.nodes[node].id);
                for edge in [0.0, 1.0] {
                    let track: Vec<_> = slots
                        .iter()
                        .map(|&(frame, start, share)| (frame, (start + edge * share).fract()))
                        .collect();
                    for stretch in track.chunk_by(|a, b| (a.1 - b.1).abs() < 0.5) {
                        chart = chart.with(
                            Series::line(std::mem::take(&mut name), stretch.to_vec()).color(node),
                        );
                    }
                }
                let &(last, start, _) = slots.last().context("a node held no slot")?;
                let mut shares = prediction.nodes[node].share_range.to_vec();
                shares.dedup();
                for end in shares.into_iter().map(|share| (start + share).fract()) {
                    chart = chart.with(
                        Series::line("", [(0.0, end), (last, end)])
                            .dashed()
                            .color(node),
                    );
                }
            }
            results.draw(format!("{name}-{number}"), chart);
        }
        Ok(())
    }
}

pub(super) fn two_cliques(effort: Effort, results: &mut Results) -> Result<()> {
    let runs = Runs::new(TWO_CLIQUES, effort)?;
    results.findings.push(runs.share(
        "two cliques: share in the large one, 4/35",
        4.0 / 35.0,
        0..7,
    ));
    results.findings.push(runs.share(
        "two cliques: share of the other two, 104/385",
        104.0 / 385.0,
        7..9,
    ));
    runs.draw("two-cliques", "Two cliques", results)
}

pub(super) fn three_cliques(effort: Effort, results: &mut Results) -> Result<()> {
    let runs = Runs::new(THREE_CLIQUES, effort)?;
    results.findings.push(runs.share(
        "three cliques: share in the outer two, 1/5",
        0.2,
        (0..4).chain(5..9),
    ));
    runs.draw("three-cliques", "Three cliques", results)?;

    let graph = Graph::new(9, three_clique_links());
    let shares = effort.repeat(|rng| {
        let law = Law {
            beta: 0.5,
            delta: 1.0,
            exact_timers: true,
        };
        let mut timers = Timers::scattered(graph.clone(), law, &[4.0; 9], rng);
        timers.run_to_rest(1e-9, 10_000)?;
        Some(timers.slot(4)?.1)
    });
    let shares: Vec<f64> = shares
        .into_iter()
        .collect::<Option<_>>()
        .context("a schedule did not come to rest")?;
    let spread = Distribution::of(shares.iter().copied()).context("no runs")?;
    results.findings.push(Finding::new(
        "three cliques: least middle share, 1/5",
        MIDDLE[0],
        spread.min,
        SHARE_TOLERANCE,
    ));
    results.findings.push(Finding::new(
        "three cliques: greatest middle share, 11/30",
        MIDDLE[1],
        spread.max,
        SHARE_TOLERANCE,
    ));
    let at_top = shares
        .iter()
        .map(|share| f64::from(MIDDLE[1] - share < SHARE_TOLERANCE));
    let at_top = Distribution::of(at_top).context("no runs")?;
    results.findings.push(Finding::new(
        "three cliques: starts that end at 11/30",
        0.43,
        at_top.mean,
        at_top.mean_ci95.unwrap_or(0.0),
    ));

    const BINS: usize = 25;
    let bars = histogram(shares, MIDDLE, BINS)
        .into_iter()
        .enumerate()
        .map(|(bin, count)| {
            (
                MIDDLE[0] + (MIDDLE[1] - MIDDLE[0]) * (bin as f64 + 0.5) / BINS as f64,
                count as f64 / f64::from(effort.runs),
            )
        });
    let chart = Chart::new(
        Axis::linear("share of the middle clique's local node"),
        Axis::linear("random starts").percent(),
    );
    results.draw(
        "three-cliques-shares",
        chart
            .title("Three cliques: where the middle node ends")
            .with(Series::bars("", bars)),
    );
    Ok(())
}

pub(super) fn line_and_star(effort: Effort, results: &mut Results) -> Result<()> {
    const NODES: usize = 6;
    for kind in ["line", "star"] {
        let text = format!(
            "frames = 600
            sync.law = 'paper'
            schedule = {{ law = 'paper', conflicts = 'heard' }}
            topology = {{ kind = '{kind}', nodes = {NODES} }}
            node-defaults = {{ demand = 4 }}"
        );
        let what = format!("{kind} of {NODES}: share, D/(2(D + δ))");
        results
            .findings
            .push(Runs::new(&text, effort)?.share(&what, 0.4, 0..NODES));
    }
    Ok(())
}
