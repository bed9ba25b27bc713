//! Finds the first stage between the antenna and the host that is failing, and the likely cure.

use super::{Counters, Health, LinkState, NodeState, RadioKind, Report, Stage};
use crate::net::Condition;

/// How long without samples counts as a stall.
const STALL_S: f64 = 1.0;
/// How many frames a node or a new neighbour gets to settle before silence counts as a fault.
const SETTLING_FRAMES: f64 = 40.0;
/// A loss counts as a fault from one in this many.
const TOLERANCE: u64 = 10;

/// Reasons for dropping a packet that point to a fault, what each means, and its cure.
const DROP_FAULTS: [(&str, &str, &str); 9] = [
    (
        "unresolved",
        "no neighbour has the address that they were for",
        "check `interface.address` on both nodes; beyond one hop, run babeld",
    ),
    (
        "no_neighbor",
        "they were for a node that is not a neighbour",
        "check the destination; beyond one hop, run babeld",
    ),
    (
        "retry_limit",
        "they were never acknowledged",
        "the link is too weak or jammed: check gains and antennas, and the other node's status",
    ),
    (
        "expired",
        "they waited too long for a link or a slot",
        "raise `demand`, or check the other node's status",
    ),
    (
        "wrong_kind",
        "one node's interface is TUN and the other's TAP",
        "give every node the same `interface.kind`",
    ),
    (
        "no_listener",
        "nothing on this node takes them",
        "add the [interface] or [udp] table that the sender has",
    ),
    (
        "host_refused",
        "this host would not take them",
        "bring the interface up, or check `udp.deliver-to`",
    ),
    (
        "bad_length",
        "they were empty or too long",
        "send shorter packets, or lower `interface.mtu`",
    ),
    (
        "malformed",
        "they were not in a form that Lampyr carries",
        "a datagram for the [udp] port must start with the destination's id",
    ),
];

/// What the diagnosis needs beside the report.
#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    /// What was counted over the last few seconds.
    pub(crate) recent: Counters,
    /// How long ago, by the host's clock, the last samples came.
    pub(crate) stalled_s: f64,
    /// Whether recent samples were all exactly zero.
    pub(crate) dead_input: bool,
    /// Frames since the start, or since the node ceased to be alone.
    pub(crate) settled_frames: f64,
    /// Whether anything could hand the node packets.
    pub(crate) has_source: bool,
    /// How the node's interface is, if it has one.
    pub(crate) interface: Option<Condition>,
}

enum Finding {
    Fine(Health, String),
    /// What was seen, and the cure.
    Fault(String, &'static str),
    /// A fault, unless the node is still settling.
    Missing(String, &'static str),
}
use Finding::{Fault, Fine, Missing};

/// Fills in the report's stages.
pub(crate) fn diagnose(report: &mut Report, evidence: &Evidence) {
    let findings = [
        ("samples", samples(report, evidence)),
        ("pulses", pulses(report, evidence)),
        ("headers", headers(report, evidence)),
        ("clock", clock(report)),
        ("slots", slots(report, evidence)),
        ("packets", packets(report, evidence)),
    ];
    let settled = evidence.settled_frames >= SETTLING_FRAMES;
    // The interface is the last stage, but no fault of it is a symptom, so it is judged first.
    let interface = evidence.interface.clone().map(|condition| match condition {
        Ok(detail) => ("interface", Fine(Health::Ok, detail)),
        Err((detail, cure)) => ("interface", Fault(detail, cure)),
    });
    let judged_early = usize::from(interface.is_some());
    for (name, finding) in interface.into_iter().chain(findings) {
        // What follows a failure is its symptom, and its cure would mislead.
        let first = report.failing_stage.is_none();
        let (health, detail, cure) = match finding {
            Fine(health, detail) => (health, detail, None),
            Fault(detail, cure) if first => (Health::Failing, detail, Some(cure)),
            Missing(detail, cure) if first && settled => (Health::Failing, detail, Some(cure)),
            Fault(detail, _) | Missing(detail, _) => (Health::Waiting, detail, None),
        };
        if health == Health::Failing {
            report.failing_stage = Some(name.into());
        }
        report.stages.push(Stage {
            name: name.into(),
            health,
            detail,
            cure: cure.map(String::from),
        });
    }
    report.stages.rotate_left(judged_early);
}

fn samples(report: &Report, evidence: &Evidence) -> Finding {
    let recent = &evidence.recent;
    if evidence.stalled_s >= STALL_S {
        let cure = match report.radio {
            RadioKind::Soapy => "check the radio's cable and power, then run `lampyr probe`",
            RadioKind::Loopback => {
                "lock-step time waits for all `nodes` to start, and for any that is suspended"
            }
            RadioKind::Recording => "check the program that feeds the recording",
            RadioKind::Zmq => {
                "start the flowgraph and all of its nodes; restart it if one of them has restarted"
            }
        };
        Fault(format!("none for {:.0} s", evidence.stalled_s), cure)
    } else if evidence.dead_input && report.radio == RadioKind::Soapy {
        let cure = "raise `radio.soapy.rx.gain`, and check `rx.antenna` with `lampyr probe`";
        Fault("every sample is zero".into(), cure)
    } else if recent.overflows >= 3 || recent.overflows > 0 && report.headroom < Some(0.1) {
        let cure = "the host cannot keep up: lower `sample-rate`, stop other programs, \
                    or give the radio a USB port of its own";
        Fault(format!("lost {} times lately", recent.overflows), cure)
    } else {
        let Counters {
            samples, overflows, ..
        } = report.counters;
        Fine(
            Health::Ok,
            format!("{samples} received, {overflows} overflows"),
        )
    }
}

fn pulses(report: &Report, evidence: &Evidence) -> Finding {
    if evidence.recent.pulses > 0 {
        return Fine(Health::Ok, format!("{} heard", report.counters.pulses));
    }
    let cure = match (report.counters.pulses, report.radio) {
        (0, RadioKind::Loopback) => {
            "start another node with the same `dir`, `frequency` and `pulse-length`, \
             and a link to this one"
        }
        (0, RadioKind::Zmq) => {
            "check that the flowgraph leads another node's `tx` to this `rx`, above its noise, \
             and that both have the same `pulse-length`"
        }
        (0, _) => {
            "start another node with the same `frequency`, `sample-rate` and `pulse-length` \
             and with `transmit = true`; then check antennas and gains"
        }
        _ => "the other nodes have stopped or are out of range; check them, then the antenna",
    };
    Missing("no other node is heard".into(), cure)
}

fn headers(report: &Report, evidence: &Evidence) -> Finding {
    let recent = &evidence.recent;
    let with = |link| report.neighbors.iter().find(|other| other.link == link);
    let linked = with(LinkState::Up).or(with(LinkState::NoRoom)).is_some();
    if recent.headers_unauthentic > recent.headers && !linked {
        let cure = "give every node the same key under [security], or none";
        Fault("refused for their key".into(), cure)
    } else if recent.headers_malformed > recent.headers && !linked {
        let cure = "run the same release of Lampyr on every node";
        Fault("in another format".into(), cure)
    } else if recent.headers == 0 || recent.headers_lost > 2 * recent.headers && !linked {
        let cure = "the signal is too weak, or so strong that it clips: check antennas and gains";
        Missing("too few are decoded".into(), cure)
    } else if report.neighbors.is_empty() {
        let cure = "give every node the same release, `frame`, `sync.law` and [schedule]; the log names the other node";
        Missing("decoded, but their settings differ".into(), cure)
    } else if let Some(other) = with(LinkState::OneWay).filter(|_| !linked) {
        let cure = transmit_fault(recent).map_or(
            "raise this node's transmit gain or the other's receive gain; check the antennas",
            |(_, cure)| cure,
        );
        Fault(format!("node {} does not hear this node", other.id), cure)
    } else if let Some(other) = with(LinkState::Weak)
        .filter(|_| !linked && with(LinkState::Heard).is_none() && !report.listen_only)
    {
        let cure = "one end hears the other too weakly or too seldom for data: raise both transmit gains, \
                    check the antennas, or lower `sample-rate`";
        Missing(
            format!(
                "the link to node {} is too weak, at {:.1} dB here",
                other.id, other.snr_db
            ),
            cure,
        )
    } else if let Some(other) = with(LinkState::Foreign).filter(|_| !linked) {
        let cure = "give every node the same `network-id`";
        Missing(format!("node {} is of another network", other.id), cure)
    } else if let Some(other) =
        with(LinkState::Unverified).filter(|_| !linked && !report.listen_only)
    {
        let cure = "it does not hear this node, or it is a replayed recording; check its status";
        Missing(format!("node {} has not proved to be live", other.id), cure)
    } else {
        let Counters {
            headers,
            headers_lost,
            ..
        } = report.counters;
        Fine(
            Health::Ok,
            format!("{headers} decoded, {headers_lost} lost"),
        )
    }
}

fn clock(report: &Report) -> Finding {
    match (report.locked, report.clock_error_ns) {
        (true, Some(error)) => Fine(Health::Ok, format!("locked, within {error:.1} ns RMS")),
        (true, None) => Fine(Health::Ok, "locked".into()),
        (false, _) => Missing(
            "not locked".into(),
            "give every node the same [sync]; run `lampyr calibrate`; \
             radios without timestamps need a wider `schedule.timing-slack`",
        ),
    }
}

fn slots(report: &Report, evidence: &Evidence) -> Finding {
    if report.listen_only {
        return Fine(Health::Idle, "this node only listens".into());
    }
    if let Some((detail, cure)) = transmit_fault(&evidence.recent) {
        return Fault(detail, cure);
    }
    match (report.state, report.slot) {
        (NodeState::DuplicateId, _) => Fault("another node has this id".into(), "change `id`"),
        (NodeState::FrameFull, _) => Fault(
            "the frame has no room for another".into(),
            "lengthen `frame` on every node",
        ),
        (NodeState::Member, Some(slot)) if report.gate_open => {
            let (percent, turns) = (100.0 * slot.share, report.counters.turns);
            Fine(
                Health::Ok,
                format!("{percent:.1}% of the frame, {turns} turns"),
            )
        }
        (NodeState::Member, _)
            if report
                .neighbors
                .iter()
                .any(|other| other.link == LinkState::NoRoom) =>
        {
            Fault(
                "the slot has no room for data after its beacon".into(),
                "raise `demand`, or lengthen `frame` on every node",
            )
        }
        (NodeState::Member, _) => Missing(
            "the slot is closed to data".into(),
            "no neighbour has cleared it yet: check their status",
        ),
        _ => Missing(
            "none yet".into(),
            "the neighbours do not answer: check this node's transmit gain and antenna",
        ),
    }
}

/// What keeps this node's bursts from the air, and the cure.
fn transmit_fault(recent: &Counters) -> Option<(String, &'static str)> {
    let often = |count: u64| count >= 3 && count.saturating_mul(TOLERANCE) > recent.turns;
    let (late, capped) = (recent.late_bursts, recent.capped_bursts);
    if often(late) || often(recent.underflows) {
        let count = late.saturating_add(recent.underflows);
        let cure = "raise the radio's `lead`, lower `sample-rate`, or stop other programs";
        Some((format!("{count} bursts reached the radio late"), cure))
    } else if often(capped) {
        let cure = "lower `demand`, or raise `duty-cycle` if the band's rules allow";
        Some((format!("the duty-cycle cap withheld {capped} bursts"), cure))
    } else {
        None
    }
}

fn packets(report: &Report, evidence: &Evidence) -> Finding {
    let recent = &evidence.recent;
    let carried = recent.packets_sent.saturating_add(recent.packets_received);
    let count = |reason: &str| recent.dropped.get(reason).copied().unwrap_or(0);
    if let Some((reason, meaning, cure)) = DROP_FAULTS.iter().max_by_key(|fault| count(fault.0))
        && count(reason).saturating_mul(TOLERANCE) > carried
    {
        return Missing(format!("{} dropped: {meaning}", count(reason)), cure);
    }
    let totals = &report.counters;
    let dropped = totals
        .dropped
        .values()
        .fold(0, |sum, n| n.wrapping_add(sum));
    let (sent, received) = (totals.packets_sent, totals.packets_received);
    let detail = format!("{sent} sent, {received} received, {dropped} dropped");
    match carried {
        0 if !evidence.has_source && !report.listen_only => Fine(
            Health::Idle,
            "nothing to send: add an [interface] or [udp] table".into(),
        ),
        0 => Fine(Health::Idle, detail),
        _ => Fine(Health::Ok, detail),
    }
}
