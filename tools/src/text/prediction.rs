//! A prediction, for people.

use std::io::{self, Write};

use lampyr_mac::NodeId;
use lampyr_sim::Scenario;
use lampyr_sim::predict::rate::MAX_MATRIX_NODES;
use lampyr_sim::predict::{Order, Prediction};

use super::table::{MAX_ROWS, Table};
use super::units::{count, nanoseconds, range_text, trimmed};

pub(crate) fn write(
    out: &mut impl Write,
    scenario: &Scenario,
    prediction: &Prediction,
) -> io::Result<()> {
    let Prediction { nodes, cliques, .. } = prediction;
    writeln!(
        out,
        "{} in {}\n",
        count(nodes.len(), "node"),
        count(cliques.len(), "maximal clique")
    )?;

    let mut table = Table::new(3, ["clique", "local", "shared", "load"]);
    for (number, clique) in cliques.iter().enumerate().take(MAX_ROWS) {
        table.row([
            (number + 1).to_string(),
            ids(&clique.local),
            ids(&clique.shared),
            trimmed(clique.load, 3),
        ]);
    }
    write_cut(out, &table, cliques.len())?;

    let mut table = Table::new(2, ["node", "role", "demand", "share at rest", "fair share"]);
    for node in nodes.iter().take(MAX_ROWS) {
        table.row([
            scenario
                .nodes
                .iter()
                .filter(|known| known.id == node.id)
                .map(|known| known.label())
                .collect(),
            if node.shared { "shared" } else { "local" }.into(),
            node.demand.to_string(),
            range_text(node.share_range),
            range_text([node.fair_share; 2]),
        ]);
    }
    write_cut(out, &table, nodes.len())?;

    let order = match prediction.order {
        _ if cliques.len() == 1 => "makes no difference in one clique",
        Order::Given => "as the scenario starts",
        Order::Assumed => {
            "left to the nodes, so a good one is assumed; give every node a `slot` to fix it"
        }
    };
    let mut table = Table::new(2, ["Firing order", order]);
    let mut add = |name: &str, text: String| table.row([name.into(), text]);
    let verdict = |holds| if holds { "holds:" } else { "fails: not" };
    let assumptions = &prediction.assumptions;
    add(
        "Assumption 1",
        format!(
            "{} each clique's local nodes fire one after another",
            verdict(assumptions.locals_consecutive)
        ),
    );
    add(
        "Assumption 2",
        format!(
            "{} each clique answers to at most one more loaded clique",
            verdict(assumptions.one_heavier_clique)
        ),
    );
    add(
        "Fixed point",
        match nodes.iter().filter(|node| node.share.is_none()).count() {
            0 => "unique".into(),
            open => format!("may depend on the start for {}", count(open, "node")),
        },
    );
    if let Some(rate) = &prediction.convergence {
        let exact = rate.eigenvalue.map_or(
            format!("not worked out above {MAX_MATRIX_NODES} unequal demands"),
            eigenvalue,
        );
        let (size, approximation) = (rate.clique_size, eigenvalue(rate.paper_approximation));
        add(
            "Eigenvalue",
            format!(
                "{exact} in a clique of {size}; the paper's approximation gives {approximation}"
            ),
        );
        if let Some(frames) = rate.frames_per_decade {
            add(
                "",
                format!(
                    "under `schedule.law = \"paper\"`, errors fall tenfold in {frames:.1} frames"
                ),
            );
        }
    }
    if let Some(clock) = &prediction.clock {
        let [best, worst] = [clock.best_head, clock.worst_head].map(|head| {
            format!(
                "{} if node {} leads",
                nanoseconds(head.max_error_ns),
                head.id
            )
        });
        add(
            "Clock error",
            format!("at most {best} (best), {worst} (worst)"),
        );
        add(
            "",
            "under `sync.law = \"paper\"`, before noise and drift".into(),
        );
    } else {
        add(
            "Clock error",
            "unbounded: two-way links do not connect all the nodes".into(),
        );
    }
    let [least, below] = prediction.refractory_range.map(|frames| trimmed(frames, 9));
    add(
        "Refractory",
        format!(
            "from {least} to below {below} frames; it is {}",
            scenario.network.sync.refractory
        ),
    );
    write!(out, "{table}")
}

/// With enough digits to show its distance from 1.
fn eigenvalue(value: f64) -> String {
    format!(
        "{value:.0$}",
        3 + (-(1.0 - value).log10()).clamp(1.0, 12.0) as usize
    )
}

fn write_cut(out: &mut impl Write, table: &Table, rows: usize) -> io::Result<()> {
    write!(out, "{table}")?;
    if rows > MAX_ROWS {
        writeln!(out, "… and {} more; --json lists them all", rows - MAX_ROWS)?;
    }
    writeln!(out)
}

/// "1-4 7 8".
fn ids(ids: &[NodeId]) -> String {
    let run = |run: &[NodeId]| match run {
        [first, _, .., last] => format!("{first}-{last}"),
        _ => run
            .iter()
            .map(NodeId::to_string)
            .collect::<Vec<_>>()
            .join(" "),
    };
    ids.chunk_by(|a, b| a + 1 == *b)
        .map(run)
        .collect::<Vec<_>>()
        .join(" ")
}
