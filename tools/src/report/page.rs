//! Puts the panels together into one page. It has no script and fetches nothing.

use anyhow::Result;

use super::input::Report;
use super::markup::{Text, put, shorten};
use super::view::{Panel, View};
use super::{air, chart, ranges, shares, slots, tables, topology, trends};

/// How every report begins, by which an old one is known.
pub(super) const OPENING: &str = r#"<!doctype html><html lang="en"><meta charset="utf-8"><meta name="generator" content="Lampyr "#;

pub(super) fn render(report: &Report) -> Result<String> {
    let view = View::new(report);
    let title = shorten(&report.title, 200);
    let mut html = format!(
        r#"{OPENING}{version}">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · Lampyr</title>
<style>
{chart_style}{page_style}{hover_style}</style>
<header><p class="brand">Lampyr {version}</p><h1>{title}</h1><p>{origin}</p></header>
<main>
{headline}
"#,
        version = env!("CARGO_PKG_VERSION"),
        title = Text(&title),
        chart_style = chart::STYLE,
        page_style = include_str!("page.css"),
        hover_style = hover_style(view.named.len()),
        origin = Text(&report.origin),
        headline = tables::headline(&view),
    );
    // Each with its width, in sixths of the page.
    let panels = [
        (2, topology::panel(&view)),
        (4, slots::timeline(&view)),
        (3, trends::clock(&view)),
        (3, trends::throughput(&view)),
        (3, shares::panel(&view)),
        (3, slots::last_frame(&view)),
    ];
    let ranges = ranges::panels(&view).into_iter().map(|panel| (3, panel));
    let details = [
        (6, air::panel(&view)?),
        (6, tables::nodes(&view)),
        (6, tables::events(&view)),
        (6, tables::settings(&view)),
    ];
    for (
        width,
        Panel {
            title,
            caption,
            body,
        },
    ) in panels.into_iter().chain(ranges).chain(details)
    {
        put!(html, "<section class=\"w{width}\"><h2>{title}</h2>{body}");
        if !caption.is_empty() {
            put!(html, r#"<p class="caption">{}</p>"#, Text(&caption));
        }
        html += "</section>\n";
    }
    Ok(html + "</main>\n</html>\n")
}

/// Pointing at a node anywhere dims the others everywhere.
fn hover_style(named: usize) -> String {
    (0..named)
        .map(|rank| {
            format!("main:has(.n{rank}:hover) .chart .node:not(.n{rank}) {{ opacity: .2; }}\n")
        })
        .collect()
}
