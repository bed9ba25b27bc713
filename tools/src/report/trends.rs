//! Clock error and throughput over time.

use super::chart::{Axis, Chart, Series};
use super::input::{ClockSpread, Moment};
use super::view::{HALF, Panel, View};

/// Smaller clock errors are drawn at this, since a log scale has no zero.
const LEAST_ERROR_NS: f64 = 0.01;
const MAX_THROUGHPUT_STEPS: usize = 100;
/// Throughput is averaged over this many moments either way.
const SMOOTHING_MOMENTS: usize = 3;

pub(super) fn time_axis(view: &View) -> Axis {
    Axis::linear("")
        .unit("s")
        .range(0.0, view.report.duration_s)
}

/// A legend has room for the nodes only if they are few.
fn legend_name(view: &View, node: usize) -> String {
    if view.is_small() && view.nodes()[node].is_measured() {
        view.label(node, 14)
    } else {
        String::new()
    }
}

pub(super) fn clock(view: &View) -> Panel {
    const TITLE: &str = "Clock error";
    let seconds = |ns: Option<f64>| ns.map_or(f64::NAN, |ns| ns.abs().max(LEAST_ERROR_NS) * 1e-9);
    let mut chart = Chart::new(time_axis(view), Axis::log("").unit("s")).title(TITLE);
    let spread = &view.report.clock_spread;
    let mut moments = view.nodes().iter().flat_map(|node| &node.track);

    let caption = if spread.iter().any(|spread| spread.max_ns.is_some()) {
        let line = |name, error: fn(&ClockSpread) -> Option<f64>| {
            Series::line(
                name,
                spread.iter().map(|at| (at.time_s, seconds(error(at)))),
            )
        };
        chart = chart
            .with(line("worst pair", |at| at.max_ns).class("soft".into()))
            .with(line("neighbours, RMS", |at| at.neighbor_rms_ns).class("ink".into()));
        "The difference between the nodes' network clocks, on a log scale.".to_owned()
    } else if moments.any(|moment| moment.clock_offset_ns.is_some()) {
        for &node in &view.named {
            let track = view.nodes()[node].track.iter();
            let points = track.map(|at| (at.time_s, seconds(at.clock_offset_ns)));
            chart =
                chart.with(Series::line(legend_name(view, node), points).class(view.class(node)));
        }
        "How far each node's clock seemed from the network's, on a log scale.".to_owned()
            + &view.selection()
    } else {
        return Panel::empty(TITLE, "No two clocks could be compared.");
    };
    Panel {
        title: TITLE,
        caption,
        body: chart.plot(HALF).finish(),
    }
}

/// The bytes delivered by `time_s`, taken to grow evenly between moments.
fn delivered(track: &[Moment], time_s: f64) -> f64 {
    let (past, future) = track.split_at(track.partition_point(|at| at.time_s <= time_s));
    match (past.last(), future.first()) {
        (Some(before), Some(after)) => {
            let part = (time_s - before.time_s) / (after.time_s - before.time_s);
            let gained = after.delivered_bytes.saturating_sub(before.delivered_bytes);
            before.delivered_bytes as f64 + part * gained as f64
        }
        (Some(only), None) | (None, Some(only)) => only.delivered_bytes as f64,
        (None, None) => 0.0,
    }
}

pub(super) fn throughput(view: &View) -> Panel {
    const TITLE: &str = "Throughput";
    let tracks = || view.nodes().iter().map(|node| &node.track);
    let first = tracks()
        .filter_map(|track| track.first())
        .map(|at| at.time_s)
        .fold(f64::MAX, f64::min);
    let last = tracks()
        .filter_map(|track| track.last())
        .map(|at| at.time_s)
        .fold(f64::MIN, f64::max);
    if tracks().all(|track| delivered(track, last) == delivered(track, first)) {
        return Panel::empty(TITLE, "No data was delivered.");
    }
    let intervals = tracks()
        .map(Vec::len)
        .max()
        .unwrap_or(0)
        .saturating_sub(1)
        .max(1);
    let steps = intervals / intervals.div_ceil(MAX_THROUGHPUT_STEPS);
    // A node delivers once a frame, so a step of a frame or two may catch one slot more or fewer.
    let reach = (SMOOTHING_MOMENTS * steps / intervals).min(steps / 8);
    let step_s = (last - first) / steps as f64;
    let edge = |step: usize| first + step as f64 * step_s;
    let outline = |rates: &[f64]| -> Vec<(f64, f64)> {
        let middles = rates
            .iter()
            .enumerate()
            .map(|(step, &rate)| (edge(step) + step_s / 2.0, rate));
        [(first, rates[0])]
            .into_iter()
            .chain(middles)
            .chain([(last, rates[steps - 1])])
            .collect()
    };

    let mut chart = Chart::new(time_axis(view), Axis::linear("").unit("bit/s")).title(TITLE);
    let mut total = vec![0.0; steps];
    let mut floor = outline(&total);
    for (node, track) in tracks().enumerate() {
        let bytes: Vec<_> = (0..=steps)
            .map(|step| delivered(track, edge(step)))
            .collect();
        for (step, total) in total.iter_mut().enumerate() {
            // Nested windows, summed, weigh the nearest steps most.
            let (mut gained, mut spanned) = (0.0, 0);
            for wider in 0..=reach {
                let (from, to) = (step.saturating_sub(wider), steps.min(step + 1 + wider));
                gained += bytes[to] - bytes[from];
                spanned += to - from;
            }
            *total += 8.0 * gained / (spanned as f64 * step_s);
        }
        if view.names_all() || node + 1 == view.nodes().len() {
            let roof = outline(&total);
            let corners = roof.iter().chain(floor.iter().rev()).copied();
            let class = if view.names_all() {
                view.class(node)
            } else {
                "c0".into()
            };
            chart =
                chart.with(Series::area(legend_name(view, node), corners).class(class + " band"));
            floor = roof;
        }
    }
    let caption = if view.names_all() {
        "Payload delivered, averaged over a few frames and stacked by sender."
    } else {
        "Payload delivered, from all senders together."
    };
    Panel {
        title: TITLE,
        caption: caption.into(),
        body: chart.plot(HALF).finish(),
    }
}
