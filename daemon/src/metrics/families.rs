//! A report as metrics, in base units.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;

use crate::status::{Health, LinkState, Neighbor, NodeState, Report};

/// A gauge's name, its meaning, and how to read it. One with no value is left out.
type Gauge<T> = (&'static str, &'static str, fn(&T) -> Option<f64>);

#[rustfmt::skip]
const NODE: [Gauge<Report>; 14] = [
    ("uptime_seconds", "Time since the start, by the radio's clock.", |r| Some(r.uptime_s)),
    ("member", "1 while the node holds a slot.", |r| flag(r.state == NodeState::Member)),
    ("locked", "1 while its clock agrees with a neighbour's.", |r| flag(r.locked)),
    ("gate_open", "1 if its last turn was open to data.", |r| flag(r.gate_open)),
    ("demand", "Its weight in the division of the frame.", |r| Some(r.demand.into())),
    ("share_ratio", "Its part of the frame.", |r| Some(r.slot.map_or(0.0, |slot| slot.share))),
    ("clock_error_seconds", "Its estimate of its RMS clock error.", |r| Some(r.clock_error_ns? / 1e9)),
    ("clock_rate_ratio", "How much faster the network's clock runs.", |r| Some(r.time?.rate_ppm / 1e6)),
    ("lead_seconds", "How far ahead bursts go to the radio.", |r| Some(r.lead_s)),
    ("headroom_ratio", "The part of a core that the sample path leaves.", |r| r.headroom),
    ("rx_ring_seconds", "Received samples that wait for the engine.", |r| Some(r.streams?.rx_ring.depth_s)),
    ("tx_ring_seconds", "Bursts that wait for the radio's thread.", |r| Some(r.streams?.tx_ring.depth_s)),
    ("rx_gain_decibels", "The overall receive gain.", |r| Some(r.streams?.rx_gain_db)),
    ("neighbors", "The nodes that it hears.", |r| Some(r.neighbors.len() as f64)),
];

#[rustfmt::skip]
const NEIGHBOR: [Gauge<Neighbor>; 9] = [
    ("neighbor_up", "1 while the link is cleared for data.", |n| flag(n.link == LinkState::Up)),
    ("neighbor_snr_decibels", "The SNR of its pulses.", |n| Some(n.snr_db)),
    ("neighbor_distance_meters", "Its distance, by two-way ranging.", |n| n.distance_m),
    ("neighbor_offset_seconds", "How far its clock is ahead.", |n| Some(n.offset_ns / 1e9)),
    ("neighbor_share_ratio", "Its part of the frame.", |n| Some(n.slot?.share)),
    ("neighbor_beacon_loss_ratio", "The part of its beacons that is lost.", |n| Some(n.beacon_loss)),
    ("neighbor_burst_loss_ratio", "The part of the bursts to it that is lost.", |n| n.burst_loss),
    ("neighbor_rate_bytes_per_second", "The modem's rate to it.", |n| Some(n.rate_bps? / 8.0)),
    ("neighbor_backlog_bytes", "What waits to be sent to it.", |n| Some(n.backlog_bytes as f64)),
];

fn flag(holds: bool) -> Option<f64> {
    Some(u8::from(holds).into())
}

#[derive(Debug)]
pub(super) struct Families(pub(super) Report);

impl Collector for Families {
    fn encode(&self, mut to: DescriptorEncoder) -> fmt::Result {
        let report = &self.0;
        let labels = [
            ("version", report.version.clone()),
            ("node", report.id.to_string()),
            ("network", report.network_id.to_string()),
            ("radio", report.radio.to_string()),
        ];
        let mut info = to.encode_descriptor("info", "Who this is.", None, MetricType::Gauge)?;
        ConstGauge::new(1i64).encode(info.encode_family(&labels)?)?;
        for (name, help, read) in NODE {
            if let Some(value) = read(report) {
                let gauge = to.encode_descriptor(name, help, None, MetricType::Gauge)?;
                ConstGauge::new(value).encode(gauge)?;
            }
        }
        let stages = report.stages.iter().map(|stage| {
            let failing = i64::from(stage.health == Health::Failing);
            (stage.name.clone(), ConstGauge::new(failing))
        });
        let help = "1 for the first stage that is failing.";
        family(&mut to, "stage_failing", help, "stage", stages)?;
        for (name, help, read) in NEIGHBOR {
            let values = (report.neighbors.iter())
                .filter_map(|other| Some((other.id.to_string(), ConstGauge::new(read(other)?))));
            family(&mut to, name, help, "neighbor", values)?;
        }
        for (name, help, value) in report.counters.iter() {
            let counter = to.encode_descriptor(name, help, None, MetricType::Counter)?;
            ConstCounter::new(value).encode(counter)?;
        }
        let drops = (report.counters.dropped.iter())
            .map(|(reason, &count)| (reason.clone(), ConstCounter::new(count)));
        family(
            &mut to,
            "packets_dropped",
            "Packets dropped.",
            "reason",
            drops,
        )
    }
}

/// Metrics that differ in one label. An empty family is left out.
fn family<M: EncodeMetric>(
    to: &mut DescriptorEncoder,
    name: &str,
    help: &str,
    label: &'static str,
    members: impl Iterator<Item = (String, M)>,
) -> fmt::Result {
    let mut members = members.peekable();
    let Some((_, first)) = members.peek() else {
        return Ok(());
    };
    let mut family = to.encode_descriptor(name, help, None, first.metric_type())?;
    members.try_for_each(|(value, metric)| metric.encode(family.encode_family(&[(label, value)])?))
}
