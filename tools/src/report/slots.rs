//! Where the slots lay: over the whole run, and in its last frame.

use super::chart::{Axis, CHAR_WIDTH, Plot, Size};
use super::input::Moment;
use super::markup::{Text, put};
use super::view::{HALF, Panel, View, quantile};
use crate::text::units::{count, percent};

/// The most nodes and the most moments of each that the timeline draws.
const MAX_BANDS: usize = 64;
const MAX_MOMENTS: usize = 700;
const LABEL_CHARS: usize = 14;
const BOLD_CHAR_WIDTH: f64 = 1.15 * CHAR_WIDTH;

/// The slot as one or two stretches within the frame.
fn pieces([start, end]: [f64; 2]) -> impl Iterator<Item = [f64; 2]> {
    let first = start.rem_euclid(1.0);
    let last = first + (end - start).min(1.0);
    [[first, last.min(1.0)], [0.0, last - 1.0]]
        .into_iter()
        .filter(|[start, end]| end > start)
}

/// The times for which each slot held, with runs that look alike joined.
fn spans(track: &[Moment]) -> Vec<([f64; 2], [f64; 2])> {
    let stride = track.len().div_ceil(MAX_MOMENTS).max(1);
    let moments: Vec<_> = track.iter().rev().step_by(stride).rev().collect();
    let mut gaps: Vec<_> = moments
        .windows(2)
        .map(|w| w[1].time_s - w[0].time_s)
        .collect();
    gaps.sort_by(f64::total_cmp);
    // Not the median, because moments may come unevenly on purpose, to see all parts of a frame.
    let usual = quantile(&gaps, 0.8).unwrap_or(f64::INFINITY);

    let mut spans: Vec<([f64; 2], [f64; 2])> = Vec::new();
    for (n, moment) in moments.iter().enumerate() {
        let Some(slot) = moment.slot else { continue };
        let next = moments.get(n + 1).map(|next| next.time_s);
        let until = next
            .filter(|next| next - moment.time_s < 2.5 * usual)
            .unwrap_or(moment.time_s + usual);
        match spans.last_mut() {
            Some((time, held))
                if time[1] == moment.time_s && (0..2).all(|e| (held[e] - slot[e]).abs() < 5e-4) =>
            {
                time[1] = until;
            }
            _ => spans.push(([moment.time_s, until], slot)),
        }
    }
    spans
}

/// The slot that a node held as the run ended.
fn last_slot(view: &View, node: usize) -> Option<[f64; 2]> {
    let (time, slot) = spans(&view.nodes()[node].track).pop()?;
    (time[1] + (time[1] - time[0]).min(0.02 * view.report.duration_s) >= latest(view))
        .then_some(slot)
}

fn latest(view: &View) -> f64 {
    let ends = view.nodes().iter().filter_map(|node| node.track.last());
    ends.map(|moment| moment.time_s).fold(0.0, f64::max)
}

/// Whether two nodes end the run with air in common, as far-apart nodes may.
fn air_is_reused(view: &View) -> bool {
    let slots = view.named.iter().filter_map(|&node| last_slot(view, node));
    let mut pieces: Vec<_> = slots.flat_map(pieces).collect();
    pieces.sort_by(|a, b| a[0].total_cmp(&b[0]));
    pieces.windows(2).any(|pair| pair[1][0] < pair[0][1] - 2e-3)
}

pub(super) fn timeline(view: &View) -> Panel {
    const TITLE: &str = "Slot timeline";
    let mut moments = view.nodes().iter().flat_map(|node| &node.track);
    if moments.all(|moment| moment.slot.is_none()) {
        return Panel::empty(TITLE, "No node held a slot.");
    }
    let mut caption = "Each band is the part of the frame that one node held.".to_owned();
    let mut shown = view.named.clone();
    if !view.names_all() || air_is_reused(view) {
        let neighbors = view.graph.neighbors(view.hub);
        shown = neighbors
            .iter()
            .copied()
            .take(MAX_BANDS - 1)
            .chain([view.hub])
            .collect();
        if shown.len() < view.nodes().len() {
            put!(
                caption,
                " Shown: node {} and {} that it hears.",
                view.nodes()[view.hub].id,
                count(shown.len() - 1, "node")
            );
        }
    }

    let label = |node| view.label(node, LABEL_CHARS);
    let widest = shown.iter().map(|&node| label(node).chars().count()).max();
    let size = Size {
        right: 12.0 + BOLD_CHAR_WIDTH * widest.unwrap_or(0) as f64,
        ..Size::new(756.0, 320.0)
    };
    let time = Axis::linear("")
        .unit("s")
        .range(0.0, view.report.duration_s);
    let frame = Axis::linear("place in the frame").percent().range(1.0, 0.0);
    let mut plot = Plot::new(size, time, frame, TITLE);
    let mut labelled: Vec<f64> = Vec::new();
    for node in shown {
        let spans = spans(&view.nodes()[node].track);
        let data: String = spans
            .iter()
            .flat_map(|&(time, slot)| pieces(slot).map(move |piece| (time, piece)))
            .map(|(time, piece)| plot.rectangle(time, piece))
            .collect();
        put!(
            plot.svg,
            r#"<g class="{}"><title>{}</title><path class="fill band" d="{data}"/>"#,
            view.class(node),
            Text(&view.label(node, 40))
        );
        let longest = last_slot(view, node)
            .and_then(|slot| pieces(slot).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0]))));
        if let Some(y) = longest.map(|[start, end]| plot.y((start + end) / 2.0) + 4.0)
            && labelled.iter().all(|other| (other - y).abs() > 11.0)
        {
            labelled.push(y);
            let x = plot.right + 6.0;
            put!(
                plot.svg,
                r#"<text class="tinted" x="{x}" y="{y:.1}">{}</text>"#,
                Text(&label(node))
            );
        }
        plot.svg += "</g>";
    }
    if let Some(x) = view.report.settled_s.map(|time| plot.x(time)) {
        let (top, bottom) = (plot.top, plot.bottom);
        put!(
            plot.svg,
            r#"<path class="cursor" d="M{x:.1} {top}V{bottom}"/>"#
        );
        caption += " The dashed line is where the shares settled.";
    }
    Panel {
        title: TITLE,
        caption,
        body: plot.finish(),
    }
}

/// Axes with a row for each named node, the first at the top.
pub(super) fn rows(view: &View, x: Axis, size: Size, title: &str) -> Plot {
    let rows = view.named.len() as f64;
    let labels = view.named.iter().map(|&node| view.label(node, LABEL_CHARS));
    let y = Axis::linear("")
        .range(rows - 0.5, -0.5)
        .ticks((0..).map(f64::from).zip(labels));
    let height = 50.0 + (rows * 40.0).min(rows * 9.0 + 160.0);
    Plot::new(Size { height, ..size }, x, y, title)
}

/// The extent of the bar in a row.
pub(super) fn bar(row: usize) -> [f64; 2] {
    [row as f64 - 0.32, row as f64 + 0.32]
}

pub(super) fn last_frame(view: &View) -> Panel {
    const TITLE: &str = "Last frame";
    if view
        .named
        .iter()
        .all(|&node| last_slot(view, node).is_none())
    {
        return Panel::empty(TITLE, "No node held a slot at the end.");
    }
    let frame = Axis::linear("place in the frame").percent().range(0.0, 1.0);
    let mut plot = rows(view, frame, HALF, TITLE);
    for (row, &node) in view.named.iter().enumerate() {
        let Some(slot) = last_slot(view, node) else {
            continue;
        };
        let data: String = pieces(slot)
            .map(|piece| plot.rectangle(piece, bar(row)))
            .collect();
        put!(
            plot.svg,
            r#"<path class="fill {}" d="{data}"><title>{}: {} to {}</title></path>"#,
            view.class(node),
            Text(&view.label(node, 40)),
            percent(slot[0]),
            percent(slot[1].rem_euclid(1.0))
        );
    }
    Panel {
        title: TITLE,
        caption: "Slots may overlap only where the nodes do not conflict.".to_owned()
            + &view.selection(),
        body: plot.finish(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_across_the_frame_edge_is_drawn_in_two() {
        assert_eq!(
            pieces([0.75, 1.25]).collect::<Vec<_>>(),
            [[0.75, 1.0], [0.0, 0.25]]
        );
    }

    #[test]
    fn a_silence_leaves_a_hole_in_the_band() {
        let track = [0.0, 1.0, 2.0, 10.0, 11.0].map(|time_s| Moment {
            time_s,
            slot: Some([0.1, 0.2]),
            ..Moment::default()
        });
        let times: Vec<_> = spans(&track).iter().map(|span| span.0).collect();
        assert_eq!(times, [[0.0, 3.0], [10.0, 12.0]]);
    }
}
