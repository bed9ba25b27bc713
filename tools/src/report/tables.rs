//! The report's figures as text: the headline, the nodes and the events.

use super::input::Node;
use super::markup::{Text, put, shorten};
use super::shares::{deviation, prediction_text};
use super::view::{Panel, View, quantile};
use crate::text::units::{count, percent, si};

const MAX_NODE_ROWS: usize = 1000;
const MAX_EVENTS: usize = 200;
const UNKNOWN: &str = "–";

fn nanoseconds(ns: f64) -> String {
    si(ns * 1e-9, "s")
}

/// The few figures that say whether the network worked.
pub(super) fn headline(view: &View) -> String {
    let report = view.report;
    let mut deviations: Vec<_> = view
        .nodes()
        .iter()
        .filter_map(deviation)
        .map(f64::abs)
        .collect();
    deviations.sort_by(f64::total_cmp);
    let deviation = |fraction| quantile(&deviations, fraction).map(percent);
    let goodput = view.nodes().iter().map(|node| node.goodput_bps).sum();
    let simulated = !report.clock_spread.is_empty();
    let length = si(report.duration_s, "s");

    let mut html = r#"<dl class="tiles">"#.to_owned();
    let mut tile = |name: &str, value: Option<String>, note: &str, trouble: bool| {
        let class = if trouble { r#" class="trouble""# } else { "" };
        let value = value.as_deref().unwrap_or(UNKNOWN);
        put!(
            html,
            "<div><dt>{name}</dt><dd{class}>{value}</dd><dd>{note}</dd></div>"
        );
    };
    let links = count(view.links.len(), "link");
    tile(
        "Network",
        Some(count(view.nodes().len(), "node")),
        &links,
        false,
    );
    match report.settled_s {
        Some(time) => tile(
            "Shares settled",
            Some(si(time, "s")),
            &format!("into {length}"),
            false,
        ),
        None if simulated => tile(
            "Shares settled",
            Some("not yet".into()),
            &format!("after {length}"),
            true,
        ),
        None => tile("Length", Some(length), "of recording", false),
    }
    let worst = deviation(1.0).map_or("no prediction".into(), |worst| {
        format!("median; worst {worst}")
    });
    tile("Off prediction", deviation(0.5), &worst, false);
    if simulated {
        tile(
            "Clock error",
            report.clock_error_ns.map(nanoseconds),
            "RMS between neighbours",
            false,
        );
    } else {
        let offsets = view.nodes().iter().filter_map(|node| node.clock_error_ns);
        tile(
            "Clock offset",
            offsets.reduce(f64::max).map(nanoseconds),
            "the largest heard",
            false,
        );
    }
    tile(
        "Throughput",
        Some(si(goodput, "bit/s")),
        "payload, all nodes",
        false,
    );
    let collisions = Some(report.collisions.to_string());
    tile(
        "Collisions",
        collisions,
        "over the whole run",
        report.collisions > 0,
    );
    html + "</dl>"
}

pub(super) fn nodes(view: &View) -> Panel {
    const TITLE: &str = "Nodes";
    type Column = (&'static str, fn(&Node) -> Option<String>);
    const COLUMNS: [Column; 7] = [
        ("State", |node| node.state.map(String::from)),
        ("Demand", |node| Some(node.demand.to_string())),
        ("Share", |node| {
            node.is_measured().then(|| percent(node.share))
        }),
        ("Predicted", prediction_text),
        ("Throughput", |node| {
            node.is_measured().then(|| si(node.goodput_bps, "bit/s"))
        }),
        ("Clock error", |node| node.clock_error_ns.map(nanoseconds)),
        ("SNR", |node| node.snr_db.map(|db| format!("{db:.1} dB"))),
    ];
    let nodes = view.nodes();
    if nodes.is_empty() {
        return Panel::empty(TITLE, "No node was heard.");
    }
    let columns: Vec<_> = COLUMNS
        .iter()
        .filter(|(_, cell)| nodes.iter().any(|node| cell(node).is_some()))
        .collect();
    let mut order: Vec<_> = (0..nodes.len()).collect();
    let mut caption = String::new();
    if !view.names_all() {
        let shortfall = |&node: &usize| deviation(&nodes[node]).unwrap_or(nodes[node].share);
        order.sort_by(|a, b| shortfall(a).total_cmp(&shortfall(b)));
        caption += "The worst served come first.";
    }
    if nodes.len() > MAX_NODE_ROWS {
        put!(
            caption,
            " Left out: {}.",
            count(nodes.len() - MAX_NODE_ROWS, "node")
        );
    }

    let mut body = r#"<div class="scroll" tabindex="0"><table class="nodes"><thead><tr><th>Node</th><th>Links</th>"#.to_owned();
    for (heading, _) in &columns {
        put!(body, "<th>{heading}</th>");
    }
    body += "</tr></thead><tbody>";
    for node in order.into_iter().take(MAX_NODE_ROWS) {
        put!(
            body,
            r#"<tr class="{}"><td>{}</td><td>{}</td>"#,
            view.class(node),
            Text(&view.label(node, 80)),
            view.graph.neighbors(node).len()
        );
        for (_, cell) in &columns {
            put!(
                body,
                "<td>{}</td>",
                Text(cell(&nodes[node]).as_deref().unwrap_or(UNKNOWN))
            );
        }
        body += "</tr>";
    }
    Panel {
        title: TITLE,
        caption,
        body: body + "</tbody></table></div>",
    }
}

pub(super) fn events(view: &View) -> Panel {
    const TITLE: &str = "Events";
    let mut events: Vec<_> = view.report.events.iter().collect();
    if events.is_empty() {
        return Panel::empty(TITLE, "Nothing out of the ordinary happened.");
    }
    let mut caption = String::new();
    if events.len() > MAX_EVENTS {
        put!(
            caption,
            "Left out: {}.",
            count(events.len() - MAX_EVENTS, "event")
        );
        events.sort_by(|a, b| {
            b.trouble
                .cmp(&a.trouble)
                .then(a.time_s.total_cmp(&b.time_s))
        });
        events.truncate(MAX_EVENTS);
    }
    events.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    let mut body = r#"<div class="scroll" tabindex="0"><table class="events">"#.to_owned();
    for event in events {
        put!(
            body,
            "<tr><th>{:.2} s</th><td{}>{}</td></tr>",
            event.time_s,
            if event.trouble {
                r#" class="trouble""#
            } else {
                ""
            },
            Text(&shorten(&event.text, 400))
        );
    }
    Panel {
        title: TITLE,
        caption,
        body: body + "</table></div>",
    }
}

pub(super) fn settings(view: &View) -> Panel {
    let mut body = r#"<dl class="settings">"#.to_owned();
    for (name, value) in &view.report.settings {
        put!(
            body,
            "<div><dt>{}</dt><dd>{}</dd></div>",
            Text(name),
            Text(&shorten(value, 400))
        );
    }
    Panel {
        title: "Settings",
        caption: String::new(),
        body: body + "</dl>",
    }
}
