//! The ranges that one node measured, against the true ones, over time.

use std::collections::BTreeMap;

use super::chart::{Axis, Chart, Series};
use super::input::Ranging;
use super::trends::time_axis;
use super::view::{HALF, Panel, View};

const MAX_NEIGHBORS: usize = 6;

/// The ranges and their errors, or nothing if none was measured.
pub(super) fn panels(view: &View) -> Vec<Panel> {
    let ranges = &view.report.ranges;
    let Some(first) = ranges.first() else {
        return Vec::new();
    };
    let mut by_neighbor: BTreeMap<usize, Vec<&Ranging>> = BTreeMap::new();
    for range in ranges {
        by_neighbor.entry(range.nodes[1]).or_default().push(range);
    }
    let mut shown: Vec<_> = by_neighbor.into_iter().collect();
    shown.sort_by_key(|(_, ranges)| std::cmp::Reverse(ranges.len()));
    let which = if shown.len() > MAX_NEIGHBORS {
        format!("the {MAX_NEIGHBORS} neighbours that it had longest")
    } else {
        "each neighbour".into()
    };
    shown.truncate(MAX_NEIGHBORS);
    shown.sort_by_key(|&(node, _)| node);

    // Readings are up to 1.62 intervals apart. A longer gap is a time without a range.
    let moments = view.report.clock_spread.len().max(1);
    let longest_gap_s = 2.0 * view.report.duration_s / moments as f64;
    let line = |name: String, ranges: &[&Ranging], value: fn(&Ranging) -> f64| {
        let runs = ranges.chunk_by(|a, b| b.time_s - a.time_s <= longest_gap_s);
        let points = runs.flat_map(|run| {
            let points = run.iter().map(|range| (range.time_s, value(range)));
            points.chain([(f64::NAN, f64::NAN)])
        });
        Series::line(name, points)
    };
    let chart = |title| Chart::new(time_axis(view), Axis::linear("").unit("m")).title(title);
    let (mut range, mut error) = (chart("Range"), chart("Range error"));
    for (node, ranges) in &shown {
        let (name, class) = (view.label(*node, 14), view.class(*node));
        range = range.with(line(name.clone(), ranges, |at| at.measured_m).class(class.clone()));
        error = error.with(line(name, ranges, |at| at.measured_m - at.true_m).class(class));
    }
    for (rank, (_, ranges)) in shown.iter().enumerate() {
        let name = if rank == 0 { "true" } else { "" };
        let truth = line(name.into(), ranges, |at| at.true_m);
        range = range.with(truth.dashed().class("ink".into()));
    }
    let ranger = view.label(first.nodes[0], 24);
    vec![
        Panel {
            title: "Range",
            caption: format!("What {ranger} measured to {which}, and the true range."),
            body: range.plot(HALF).finish(),
        },
        Panel {
            title: "Range error",
            caption: "Those ranges, less the true ones.".into(),
            body: error.plot(HALF).finish(),
        },
    ]
}
