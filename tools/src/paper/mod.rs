//! Reruns the experiments of the paper's simulation section.

mod clocks;
mod eigenvalues;
mod schedules;

use anyhow::Result;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde::Serialize;

use crate::report::chart::Chart;
use crate::text::table::Table;
use crate::text::units::trimmed;

/// One of the paper's figures beside ours.
#[derive(Debug, Serialize)]
pub(crate) struct Finding {
    what: String,
    paper: f64,
    /// In the ideal setting.
    measured: f64,
    /// The largest difference that counts as agreement: for a mean of random runs, half its 95%
    /// confidence interval.
    tolerance: f64,
    /// With the daemon's protocol on pulse events, where it applies.
    protocol: Option<f64>,
    agrees: bool,
}

#[derive(Default)]
pub(crate) struct Results {
    pub(crate) findings: Vec<Finding>,
    /// Each with a name for its file.
    pub(crate) figures: Vec<(String, Chart)>,
}

/// How hard the experiments try.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// Random starts for each mean.
    pub(crate) runs: u32,
    pub(crate) seed: u64,
}

type Experiment = fn(Effort, &mut Results) -> Result<()>;

pub(crate) const EXPERIMENTS: [Experiment; 8] = [
    clocks::three_cliques,
    clocks::line,
    clocks::star,
    clocks::inhibitory,
    eigenvalues::one_clique,
    schedules::two_cliques,
    schedules::three_cliques,
    schedules::line_and_star,
];

impl Finding {
    fn new(what: impl Into<String>, paper: f64, measured: f64, tolerance: f64) -> Self {
        let agrees = (measured - paper).abs() <= tolerance;
        Self {
            what: what.into(),
            paper,
            measured,
            tolerance,
            protocol: None,
            agrees,
        }
    }

    fn with_protocol(self, measured: f64) -> Self {
        Self {
            protocol: Some(measured),
            ..self
        }
    }
}

impl Results {
    fn draw(&mut self, name: impl Into<String>, chart: Chart) {
        self.figures.push((name.into(), chart));
    }

    pub(crate) fn table(&self) -> Table {
        let mut table = Table::new(
            1,
            [
                "experiment",
                "paper",
                "ideal",
                "within",
                "verdict",
                "protocol",
            ],
        );
        for finding in &self.findings {
            let decimals = (1.0 - finding.tolerance.log10()).ceil().clamp(2.0, 5.0) as usize;
            let decimals = if finding.tolerance == 0.0 {
                2
            } else {
                decimals
            };
            let figure = |value: f64| format!("{value:.decimals$}");
            table.row([
                finding.what.clone(),
                figure(finding.paper),
                figure(finding.measured),
                format!("±{}", trimmed(finding.tolerance, decimals)),
                if finding.agrees { "agrees" } else { "differs" }.into(),
                finding.protocol.map(figure).unwrap_or_default(),
            ]);
        }
        table
    }
}

impl Effort {
    fn rng(self, run: u32) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(32) ^ u64::from(run))
    }

    /// The results of all runs, in order, each from its own random numbers.
    fn repeat<T: Send>(self, run: impl Fn(&mut Xoshiro256PlusPlus) -> T + Sync) -> Vec<T> {
        (0..self.runs)
            .into_par_iter()
            .map(|number| run(&mut self.rng(number)))
            .collect()
    }
}

/// The links of the paper's three cliques, of 4, 3 and 4 nodes. Node 4 is the middle one's local.
fn three_clique_links() -> impl Iterator<Item = (usize, usize)> {
    [0..4, 3..6, 5..9].into_iter().flat_map(|clique| {
        clique
            .clone()
            .flat_map(move |b| (clique.start..b).map(move |a| (a, b)))
    })
}

/// The value furthest from `target`.
fn furthest(target: f64, values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .max_by(|a, b| (a - target).abs().total_cmp(&(b - target).abs()))
        .unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The figures that are known to differ from the paper's, and the range in which they lie.
    /// Those of the eigenvalue are `2 / ((2 - β)(1 - μ))`, to within the terms in `1/n`.
    const DIFFERENCES: [(&str, f64, f64); 5] = [
        ("star of 32, α = 0.5", 4.0 / 3.0, 5.0 / 3.0),
        ("star of 8, α = 0.01", 0.0, 0.3),
        ("β = 0.1: exact", 1.25, 1.27),
        ("β = 0.5: exact", 1.58, 1.61),
        ("β = 0.9: exact", 2.16, 2.19),
    ];

    #[test]
    fn the_experiments_give_the_papers_figures() {
        let mut results = Results::default();
        for experiment in EXPERIMENTS {
            experiment(Effort { runs: 100, seed: 1 }, &mut results).unwrap();
        }
        for finding in &results.findings {
            match DIFFERENCES
                .iter()
                .find(|(what, ..)| finding.what.contains(what))
            {
                Some(&(_, low, high)) => {
                    assert!((low..=high).contains(&finding.measured), "{finding:?}")
                }
                None => assert!(finding.agrees, "{finding:?}"),
            }
            assert!(
                finding
                    .protocol
                    .is_none_or(|share| (share - finding.paper).abs() < 1e-4),
                "{finding:?}"
            );
        }
        assert_eq!(
            results
                .findings
                .iter()
                .filter(|finding| finding.protocol.is_some())
                .count(),
            5
        );
    }
}
