//! A replay's summary for the terminal.

use std::io::{self, Write};

use super::summary::{Node, Summary};
use crate::text::table::{MAX_ROWS, Table};
use crate::text::units::{count, nanoseconds, percent, si};

const PICTURE_CELLS: usize = 64;
const PICTURE_ROWS: usize = 10;
const MAX_WARNINGS: usize = 10;

pub(crate) fn write_text(out: &mut impl Write, summary: &Summary) -> io::Result<()> {
    let totals = &summary.totals;
    let number = |value: u64, noun| count(value as usize, noun);
    writeln!(
        out,
        "{} in {}: {} and {}, {} ({} lost), {} ({} corrupt), {}, {}.",
        count(summary.nodes.len(), "node"),
        si(summary.duration_s, "s"),
        number(totals.start_pulses, "START"),
        number(totals.end_pulses, "END"),
        number(totals.headers_good, "header"),
        totals.headers_bad,
        number(totals.bursts_good, "data burst"),
        totals.bursts_bad,
        number(totals.packets, "packet"),
        number(totals.collisions, "collision"),
    )?;
    for interferer in &summary.interferers {
        writeln!(out, "{interferer}")?;
    }
    if !summary.nodes.is_empty() {
        write!(out, "\n{}", nodes(summary))?;
        if summary.nodes.len() > MAX_ROWS {
            writeln!(
                out,
                "and {} more; --json lists all",
                summary.nodes.len() - MAX_ROWS
            )?;
        }
        for node in summary.unheard_nodes.iter().take(MAX_ROWS) {
            let why = match summary.recorded_by == Some(node.id) {
                true => "made the recording",
                false => "is named by others but was not heard here",
            };
            writeln!(out, "Node {} {why}.", node.id)?;
        }
        write!(out, "\n{}", slots(summary))?;
        if let Some(remark) = summary.parts_remark() {
            writeln!(out, "{remark}")?;
        }
    }
    let warnings: Vec<_> = summary
        .events
        .iter()
        .filter(|event| event.warning)
        .collect();
    for (n, event) in warnings.iter().take(MAX_WARNINGS).enumerate() {
        writeln!(
            out,
            "{}{:9.4} s  {}",
            if n == 0 { "\n" } else { "" },
            event.time_s,
            event.text
        )?;
    }
    if warnings.len() > MAX_WARNINGS {
        writeln!(out, "and more; --json and --report list them")?;
    }
    Ok(())
}

/// The character that stands for the node in the picture.
fn symbol(summary: &Summary, place: usize) -> char {
    let digits_suffice = summary.nodes.iter().all(|node| node.id < 10);
    match digits_suffice {
        true => char::from(b'0' + summary.nodes[place].id as u8),
        false => ('A'..='Z').chain('a'..='z').nth(place).unwrap_or('#'),
    }
}

fn nodes(summary: &Summary) -> Table {
    let headings = [
        "node",
        "",
        "call sign",
        "state",
        "demand",
        "predicted",
        "share",
        "SNR",
        "carrier",
        "clock",
        "packets",
        "goodput",
    ];
    let mut table = Table::new(4, headings);
    for (place, node) in summary.nodes.iter().enumerate().take(MAX_ROWS) {
        let id = match node.network_id == summary.network_id {
            true => node.id.to_string(),
            false => format!("{} of network {}", node.id, node.network_id),
        };
        table.row([
            id,
            Some(symbol(summary, place))
                .filter(char::is_ascii_alphabetic)
                .map(String::from)
                .unwrap_or_default(),
            node.call_sign.clone().unwrap_or_default(),
            node.state.into(),
            node.demand.to_string(),
            node.predicted_share.map(percent).unwrap_or_default(),
            percent(node.share),
            format!("{:.1} dB", node.snr_db),
            si(node.cfo_hz, "Hz"),
            node.clock_offset_ns.map(nanoseconds).unwrap_or_default(),
            node.packets.to_string(),
            si(node.goodput_bps, "bit/s"),
        ]);
    }
    table
}

/// The frame at several times, a row each.
fn slots(summary: &Summary) -> Table {
    let mut table = Table::new(2, ["time", "the frame"]);
    let rows = PICTURE_ROWS.min((summary.duration_s / summary.frame_s).ceil() as usize);
    for row in 1..=rows {
        let time_s = summary.duration_s * row as f64 / rows as f64;
        let mut cells = ['·'; PICTURE_CELLS];
        for (place, node) in summary.nodes.iter().enumerate() {
            if let Some((start, share)) = slot_at(node, time_s, summary.frame_s) {
                let [first, end] = [start, start + share]
                    .map(|edge| (edge * PICTURE_CELLS as f64).round() as usize);
                (first..end.max(first + 1))
                    .for_each(|cell| cells[cell % PICTURE_CELLS] = symbol(summary, place));
            }
        }
        table.row([si(time_s, "s"), format!("|{}|", String::from_iter(cells))]);
    }
    table
}

fn slot_at(node: &Node, time_s: f64, frame_s: f64) -> Option<(f64, f64)> {
    let (before, after) = node
        .history
        .split_at(node.history.partition_point(|at| at.time_s <= time_s));
    let last = before.last()?;
    // A long history is thinned, so a node is absent only if it has missed its usual interval.
    let usual_s = (node.last_heard_s - node.first_heard_s) / node.history.len() as f64;
    let heard_s = if after.is_empty() {
        node.last_heard_s
    } else {
        last.time_s
    };
    (time_s - heard_s <= 3.0 * usual_s.max(frame_s)).then_some((last.slot_start?, last.share))
}
