//! A daemon's report as text, for `status` and `top`. A section with nothing to say is empty.

use std::time::Duration;

use lampyr_mac::NodeId;
use lampyrd::radio::{RadioGauges, RingDepth};
use lampyrd::status::{Health, Report, Slot};

use crate::text::outcome::bar;
use crate::text::table::Table;
use crate::text::units::{percent, si};

pub(crate) fn summary(report: &Report) -> String {
    let uptime = Duration::try_from_secs_f64(report.uptime_s.floor()).unwrap_or_default();
    let uptime = humantime::format_duration(uptime);
    let (id, network, state) = (report.id, report.network_id, report.state);
    let radio = [
        Some(report.radio.to_string()),
        report.frequency_hz.map(|hz| format!("{} MHz", hz / 1e6)),
        Some(si(report.sample_rate, "S/s")),
        Some(format!("{} frames", si(report.frame_s, "s"))),
        (report.headroom).map(|headroom| format!("{:.0}% CPU headroom", 100.0 * headroom)),
    ];
    let lock = match report.locked {
        true => "locked",
        false => "not locked",
    };
    let clock = [
        Some(lock.to_owned()),
        (report.clock_error_ns).map(|ns| format!("error {} RMS", si(ns / 1e9, "s"))),
        (report.time).map(|time| format!("steered {:+.2} ppm", time.rate_ppm)),
        (report.time).map(|time| format!("frame {}", time.frame)),
    ];
    let list = |parts: &[Option<String>]| {
        let present: Vec<&str> = parts.iter().flatten().map(String::as_str).collect();
        present.join(", ")
    };
    let auto = if report.auto_demand { " (auto)" } else { "" };
    let role = match report.listen_only {
        true => "never transmits".into(),
        false => format!("demand {}{auto}", report.demand),
    };
    format!(
        "Node {id} of network {network}: {state}, {role}, up {uptime}\nRadio: {}\n{}Clock: {}\n",
        list(&radio),
        report.streams.as_ref().map(streams).unwrap_or_default(),
        list(&clock),
    )
}

fn streams(gauges: &RadioGauges) -> String {
    let ring = |ring: RingDepth| {
        let [now, peak, all] = [ring.depth_s, ring.peak_s, ring.capacity_s].map(|s| s * 1e3);
        format!("{now:.0} of {all:.0} ms (peak {peak:.0})")
    };
    let (rx, tx) = (ring(gauges.rx_ring), ring(gauges.tx_ring));
    let priority = match gauges.real_time {
        true => "real-time",
        false => "ordinary",
    };
    let gain = gauges.rx_gain_db;
    format!("Rings: in {rx}, out {tx}, {priority} priority, gain {gain:.0} dB\n")
}

/// A row for each slot, in the order of the frame.
pub(crate) fn frame(report: &Report, cells: usize) -> String {
    let heard = report.neighbors.iter().map(|other| (other.id, other.slot));
    let mut slots: Vec<(NodeId, Slot)> = (heard.chain([(report.id, report.slot)]))
        .filter_map(|(id, slot)| Some((id, slot?)))
        .collect();
    if slots.is_empty() {
        return String::new();
    }
    slots.sort_by(|a, b| a.1.start.total_cmp(&b.1.start));
    let mut table = Table::new(2, ["node", "the frame", "share"]);
    for (id, slot) in slots {
        let mark = if id == report.id { " (this)" } else { "" };
        let picture = bar(slot.start, slot.share, cells);
        table.row([format!("{id}{mark}"), picture, percent(slot.share)]);
    }
    table.to_string()
}

pub(crate) fn neighbors(report: &Report) -> String {
    if report.neighbors.is_empty() {
        return String::new();
    }
    let header = [
        "node",
        "link",
        "rate",
        "demand",
        "SNR",
        "distance",
        "beacon loss",
        "data loss",
        "grade",
    ];
    let mut table = Table::new(3, header);
    for other in &report.neighbors {
        let known = |cell: Option<String>| cell.unwrap_or_else(|| "-".into());
        table.row([
            other.id.to_string(),
            other.link.to_string(),
            known(other.rate.clone()),
            other.demand.to_string(),
            format!("{:.1} dB", other.snr_db),
            known(
                other
                    .distance_m
                    .map(|meters| format!("{:.0} m", meters.max(0.0))),
            ),
            format!("{:.0}%", 100.0 * other.beacon_loss),
            known(other.burst_loss.map(|loss| format!("{:.0}%", 100.0 * loss))),
            other.grade.to_string(),
        ]);
    }
    table.to_string()
}

/// A heading, then a line for each stage.
pub(crate) fn stages(report: &Report) -> String {
    let mut table = Table::new(3, ["stage", "health", ""]);
    for stage in &report.stages {
        table.row([
            stage.name.clone(),
            stage.health.to_string(),
            stage.detail.clone(),
        ]);
    }
    table.to_string()
}

pub(crate) fn counters(report: &Report) -> String {
    let mut table = Table::new(1, ["counter", "total"]);
    for (name, _, total) in report.counters.iter() {
        table.row([name.into(), total.to_string()]);
    }
    for (reason, total) in &report.counters.dropped {
        table.row([format!("dropped: {reason}"), total.to_string()]);
    }
    table.to_string()
}

pub(crate) fn verdict(report: &Report) -> String {
    let first = |health| report.stages.iter().find(|stage| stage.health == health);
    match (first(Health::Failing), first(Health::Waiting)) {
        (Some(stage), _) => format!(
            "Failing at {}: {}.\nLikely cure: {}.\n",
            stage.name,
            stage.detail,
            stage.cure.as_deref().unwrap_or("none is known"),
        ),
        (None, Some(stage)) => format!("Starting; waiting at {}: {}.\n", stage.name, stage.detail),
        (None, None) => "No stage is failing.\n".into(),
    }
}
