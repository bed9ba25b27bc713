//! Measured shares of the frame against the theory's.

use super::chart::{Axis, Chart, Series, Size};
use super::input::Node;
use super::markup::{Text, put};
use super::slots::{bar, rows};
use super::view::{HALF, Panel, View};
use crate::text::units::percent;

const TITLE: &str = "Shares against prediction";

/// The predicted share nearest to the measured one.
fn nearest_prediction(node: &Node) -> Option<f64> {
    let [least, most] = node.predicted_share?;
    Some(node.share.min(most).max(least))
}

/// How far the share lies outside its prediction, as a fraction of that.
pub(super) fn deviation(node: &Node) -> Option<f64> {
    let predicted = nearest_prediction(node).filter(|&share| share > 0.0)?;
    Some(node.share / predicted - 1.0)
}

pub(super) fn prediction_text(node: &Node) -> Option<String> {
    let [least, most] = node.predicted_share?.map(percent);
    Some(if least == most {
        least
    } else {
        format!("{least} to {most}")
    })
}

pub(super) fn panel(view: &View) -> Panel {
    if view.nodes().is_empty() {
        return Panel::empty(TITLE, "No node was heard.");
    }
    let predicted = view
        .nodes()
        .iter()
        .any(|node| node.predicted_share.is_some());
    if predicted && !view.names_all() {
        return scatter(view);
    }
    let axis = Axis::linear("share of the frame")
        .percent()
        .range(0.0, 1.16 * largest(view));
    let mut plot = rows(view, axis, HALF, TITLE);
    for (row, &index) in view.named.iter().enumerate() {
        let node = &view.nodes()[index];
        if !node.is_measured() {
            let (x, y) = (plot.left + 7.0, plot.y(row as f64) + 4.0);
            put!(plot.svg, r#"<text x="{x}" y="{y:.1}">not measured</text>"#);
            continue;
        }
        let data = plot.rectangle([0.0, node.share], bar(row));
        put!(
            plot.svg,
            r#"<g class="{}"><title>{}: {}, predicted {}</title><path class="fill" d="{data}"/>"#,
            view.class(index),
            Text(&view.label(index, 40)),
            percent(node.share),
            prediction_text(node).as_deref().unwrap_or("nothing"),
        );
        let middle = plot.y(row as f64);
        let mut end = plot.x(node.share);
        if let Some([least, most]) = node
            .predicted_share
            .map(|range| range.map(|share| plot.x(share)))
        {
            let [top, bottom] = [-0.44, 0.44].map(|edge| plot.y(row as f64 + edge));
            put!(
                plot.svg,
                r#"<path class="target" d="M{least:.1} {top:.1}V{bottom:.1}M{most:.1} {top:.1}V{bottom:.1}M{least:.1} {middle:.1}H{most:.1}"/>"#
            );
            end = end.max(most);
        }
        put!(
            plot.svg,
            r#"<text class="halo" x="{:.1}" y="{:.1}">{}</text></g>"#,
            end + 7.0,
            middle + 4.0,
            percent(node.share)
        );
    }
    let caption = if predicted {
        "Bars are measured. The mark on each is what the theory predicts, or the range it allows."
    } else {
        "Bars are measured. There is no prediction for this network."
    };
    Panel {
        title: TITLE,
        caption: caption.to_owned() + &view.selection(),
        body: plot.finish(),
    }
}

fn largest(view: &View) -> f64 {
    let most = |node: &Node| {
        node.predicted_share
            .map_or(0.0, |range| range[1])
            .max(node.share)
    };
    view.nodes().iter().map(most).fold(0.0, f64::max)
}

fn scatter(view: &View) -> Panel {
    let points = view
        .nodes()
        .iter()
        .filter_map(|node| Some((nearest_prediction(node)?, node.share)));
    let end = 1.05 * points.clone().map(|(x, y)| x.max(y)).fold(0.0, f64::max);
    let axis = |title| Axis::linear(title).percent().range(0.0, end);
    let chart = Chart::new(axis("predicted share"), axis("measured share"))
        .title(TITLE)
        .with(
            Series::line("", [(0.0, 0.0), (end, end)])
                .dashed()
                .class("other".into()),
        )
        .with(Series::points("", points).class("c0 faint".into()));
    Panel {
        title: TITLE,
        caption: "A dot for each node. Those on the diagonal have a share that the theory allows."
            .into(),
        body: chart
            .plot(Size {
                height: 426.0,
                ..HALF
            })
            .finish(),
    }
}
