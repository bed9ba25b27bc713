//! The picture of who hears whom.

use super::chart::Size;
use super::input::Link;
use super::layout::{bounds, lay_out};
use super::map;
use super::markup::{Text, put, shorten};
use super::view::{Panel, View};
use crate::text::units::{count, si};

const SIZE: Size = Size::new(356.0, 320.0);
const MAX_DRAWN_LINKS: usize = 8000;
/// Up to this many links say their SNR and length when pointed at.
const MAX_DESCRIBED_LINKS: usize = 300;
/// Up to this many nodes say their name when pointed at.
const MAX_DESCRIBED_NODES: usize = 2000;

pub(super) fn panel(view: &View) -> Panel {
    let routes = &view.report.routes;
    let title = if routes.is_empty() { "Topology" } else { "Map" };
    if view.nodes().is_empty() {
        return Panel::empty(title, "No node was heard.");
    }
    // On the page, y grows downwards.
    let north_up = |&[east, north]: &[f64; 2]| [east, -north];
    let points = if routes.is_empty() {
        lay_out(&view.graph)
    } else {
        let ends = routes.iter().filter_map(|route| route.last());
        ends.map(north_up).collect()
    };
    let passed = routes.iter().flatten().map(north_up);
    let [low, high] = bounds(points.iter().copied().chain(passed));
    let margin = match (view.names_all(), routes.is_empty()) {
        (true, true) => 80.0,
        (false, true) => 16.0,
        (_, false) => 56.0,
    };
    let room = [SIZE.width - margin, SIZE.height - margin];
    let scale = [0, 1].map(|axis| room[axis] / (high[axis] - low[axis]).max(1e-3));
    let scale = scale[0].min(scale[1]).min(150.0);
    let pixel = |point: [f64; 2]| {
        let from_middle = |axis: usize| point[axis] - (low[axis] + high[axis]) / 2.0;
        (
            SIZE.width / 2.0 + scale * from_middle(0),
            SIZE.height / 2.0 + scale * from_middle(1),
        )
    };
    let place = |node: usize| pixel(points[node]);
    let segment = |link: &Link| {
        let [(x0, y0), (x1, y1)] = link.nodes.map(place);
        format!("M{x0:.1} {y0:.1} {x1:.1} {y1:.1}")
    };

    let mut svg = SIZE.open(title);
    let mut caption = if routes.is_empty() {
        "Nodes that hear each other are linked. Places follow the links, not the map.".to_owned()
    } else {
        svg += &map::scale_bar(SIZE, scale);
        svg += &map::tracks(view, |point| pixel(north_up(point)));
        map::caption(view)
    };
    if view.links.len() <= MAX_DESCRIBED_LINKS {
        for link in &view.links {
            let strength = link.snr_db.map_or(0.5, |db| (db / 30.0).clamp(0.0, 1.0));
            let thickest = if view.is_small() { 2.0 } else { 0.5 };
            put!(
                svg,
                r#"<path class="link" stroke-width="{:.1}" d="{}"><title>{}</title></path>"#,
                0.5 + thickest * strength,
                segment(link),
                Text(&describe(view, link))
            );
        }
    } else {
        let stride = view.links.len().div_ceil(MAX_DRAWN_LINKS);
        let data: String = view.links.iter().step_by(stride).map(segment).collect();
        let width = (16.0 / (view.links.len() as f64).sqrt()).max(0.3);
        put!(
            svg,
            r#"<path class="link" stroke-width="{width:.2}" d="{data}"/>"#
        );
        if stride > 1 {
            put!(caption, " One in every {} is drawn.", count(stride, "link"));
        }
    }

    let nodes = view.nodes().len();
    let radius = if view.names_all() && !routes.is_empty() {
        map::RADIUS
    } else if view.names_all() {
        (0.45 * scale).min(300.0 / nodes as f64).clamp(5.0, 15.0)
    } else {
        (70.0 / (nodes as f64).sqrt()).clamp(1.0, 5.0)
    };
    let others = (0..nodes).filter(|node| !view.named.contains(node));
    let others = others.step_by(nodes.div_ceil(5 * MAX_DESCRIBED_NODES));
    for node in others.chain(view.named.iter().copied()) {
        let (x, y) = place(node);
        put!(
            svg,
            r#"<g class="{}"><circle class="fill" cx="{x:.1}" cy="{y:.1}" r="{radius:.1}"/>"#,
            view.class(node)
        );
        if nodes <= MAX_DESCRIBED_NODES {
            put!(svg, "<title>{}</title>", Text(&view.label(node, 40)));
        }
        if view.names_all() {
            svg += &labels(view, node, (x, y), radius);
        }
        svg += "</g>";
    }
    if !view.names_all() {
        caption += " The coloured nodes are those that other figures show.";
    }
    Panel {
        title,
        caption,
        body: svg + "</svg>",
    }
}

/// The id, inside the circle if it fits, and the name on the side away from the middle.
fn labels(view: &View, node: usize, (x, y): (f64, f64), radius: f64) -> String {
    let node = &view.nodes()[node];
    let id = node.id.to_string();
    let (mut svg, mut outside) = (String::new(), None);
    if radius >= 3.5 * id.len() as f64 + 3.0 {
        put!(
            svg,
            r#"<text class="mid inverse" x="{x:.1}" y="{:.1}">{id}</text>"#,
            y + 4.0
        );
        outside = node.name.as_deref().filter(|_| view.is_small());
    } else {
        outside.replace(&id);
    }
    if let Some(text) = outside {
        let above = y < SIZE.height / 2.0 - 10.0;
        let y = if above {
            y - radius - 6.0
        } else {
            y + radius + 14.0
        };
        let text = shorten(text, 12);
        put!(
            svg,
            r#"<text class="mid halo" x="{x:.1}" y="{y:.1}">{}</text>"#,
            Text(&text)
        );
    }
    svg
}

fn describe(view: &View, link: &Link) -> String {
    let [a, b] = link.nodes.map(|node| view.label(node, 24));
    let mut text = format!("{a} – {b}");
    if let Some(db) = link.snr_db {
        put!(text, ", {db:.1} dB");
    }
    if let Some(metres) = link.distance_m {
        put!(text, ", {}", si(metres, "m"));
    }
    text
}
