//! Makes reports, and remembers enough of the recent past to diagnose the node.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use lampyr_dsp::Sample;
use lampyr_dsp::modem::Mcs;
use lampyr_mac::{Event, NeighborStatus};
use nix::time::{ClockId, clock_gettime};

use super::tally;
use crate::config::{Demand, NodeConfig, Traffic};
use crate::engine::{Engine, Snapshot};
use crate::net::{Condition, Net};
use crate::radio::Radio;
use crate::status::{
    Counters, Evidence, Interferer, Neighbor, RadioKind, Report, TimePair, diagnose,
};

/// "Lately" is once to twice the longer of these.
const WINDOW_S: f64 = 2.0;
const WINDOW_FRAMES: f64 = 10.0;

/// The totals at an earlier moment.
#[derive(Clone, Default)]
struct Mark {
    /// Samples since the start, lost ones included.
    elapsed: u64,
    cpu: Duration,
    counters: Counters,
}

pub(super) struct Reporter {
    /// What does not come from the engine.
    base: Report,
    has_source: bool,
    log_dropped: Arc<AtomicU64>,
    first_sample: Option<i64>,
    /// Samples since the start: now, at the last one that was not zero, and when the node
    /// last ceased to be alone.
    elapsed: u64,
    last_signal: u64,
    found_company: u64,
    /// When the last samples came.
    last_samples: (Instant, SystemTime),
    /// The older first.
    marks: [Mark; 2],
}

impl Reporter {
    pub(super) fn new(config: &NodeConfig, radio: RadioKind, log_dropped: Arc<AtomicU64>) -> Self {
        let own = &config.own;
        let start = Mark {
            cpu: cpu_time(),
            ..Mark::default()
        };
        let mut reporter = Self {
            base: Report {
                version: env!("CARGO_PKG_VERSION").into(),
                id: config.id,
                network_id: config.network.network_id,
                radio,
                sample_rate: config.network.sample_rate,
                frequency_hz: config.network.frequency,
                frame_s: config.network.frame.seconds(),
                listen_only: own.listen_only,
                ..Report::default()
            },
            has_source: own.interface.is_some()
                || own.udp.is_some()
                || config.engine().traffic != Traffic::None,
            log_dropped,
            first_sample: None,
            elapsed: 0,
            last_signal: 0,
            found_company: 0,
            last_samples: (Instant::now(), SystemTime::now()),
            marks: [start.clone(), start],
        };
        reporter.set_demand(own.demand);
        reporter
    }

    pub(super) fn set_demand(&mut self, demand: Demand) {
        self.base.auto_demand = demand == Demand::Auto;
        self.base.demand = match demand {
            Demand::Fixed(weight) => weight,
            Demand::Auto => lampyr_mac::link::IDLE_DEMAND,
        };
    }

    pub(super) fn saw_samples(&mut self, start: i64, samples: &[Sample]) {
        let first = *self.first_sample.get_or_insert(start);
        self.elapsed = start.abs_diff(first) + samples.len() as u64;
        self.last_samples = (Instant::now(), SystemTime::now());
        if samples.iter().any(|&sample| sample != Sample::ZERO) {
            self.last_signal = self.elapsed;
        }
    }

    pub(super) fn saw_event(&mut self, event: &Event, engine: &Engine) {
        // Only a first neighbour counts: a node that keeps meeting others must not settle for ever.
        if matches!(event, Event::NeighborFound(_)) && engine.snapshot().neighbors.len() == 1 {
            self.found_company = self.elapsed;
        }
    }

    /// How long ago the last samples came.
    pub(super) fn stalled(&self) -> Duration {
        self.last_samples.0.elapsed()
    }

    pub(super) fn keep_history(&mut self, engine: &Engine, radio: &dyn Radio, net: &Net) {
        if self.seconds_since(self.marks[1].elapsed) >= self.window_s() {
            self.marks.swap(0, 1);
            self.marks[1] = Mark {
                elapsed: self.elapsed,
                cpu: cpu_time(),
                counters: tally::of_node(engine, radio.counters(), net),
            };
        }
    }

    /// The report of a node whose radio has yet to give a sample.
    pub(super) fn before_samples(&self, radio: &dyn Radio) -> Report {
        let report = Report {
            counters: tally::of_radio(radio.counters()),
            ..self.base.clone()
        };
        self.finish(report, radio, None)
    }

    pub(super) fn report(&self, engine: &Engine, radio: &dyn Radio, net: &Net) -> Report {
        let mut snapshot = engine.snapshot();
        snapshot.neighbors.sort_by_key(|neighbor| neighbor.id);
        let status = &snapshot.status;
        let mark = &self.marks[0];
        let load =
            cpu_time().saturating_sub(mark.cpu).as_secs_f64() / self.seconds_since(mark.elapsed);
        let report = Report {
            uptime_s: self.seconds_since(0),
            headroom: load.is_finite().then_some(1.0 - load),
            state: status.state.into(),
            demand: status.demand,
            slot: status.slot.map(Into::into),
            gate_open: status.gate_open,
            locked: status.locked,
            clock_error_ns: status.clock_error_ns,
            interferers: (engine.interferers().iter())
                .map(|found| Interferer::new(found, self.base.sample_rate))
                .collect(),
            time: self.time(&snapshot),
            neighbors: (snapshot.neighbors.iter())
                .map(|n| self.neighbor(n, engine))
                .collect(),
            counters: tally::of_node(engine, radio.counters(), net),
            ..self.base.clone()
        };
        self.finish(report, radio, net.interface_condition())
    }

    fn finish(
        &self,
        mut report: Report,
        radio: &dyn Radio,
        interface: Option<Condition>,
    ) -> Report {
        report.lead_s = f64::from(radio.capabilities().lead) / report.sample_rate;
        report.streams = radio.gauges();
        report.counters.log_lines_dropped = self.log_dropped.load(Ordering::Relaxed);
        let evidence = Evidence {
            recent: report.counters.since(&self.marks[0].counters),
            stalled_s: self.stalled().as_secs_f64(),
            dead_input: self.seconds_since(self.last_signal) > self.window_s(),
            settled_frames: self.seconds_since(self.found_company) / report.frame_s,
            has_source: self.has_source,
            interface,
        };
        diagnose(&mut report, &evidence);
        report
    }

    fn time(&self, snapshot: &Snapshot) -> Option<TimePair> {
        let (status, time) = (&snapshot.status, snapshot.status.time?);
        let frame_ns = (self.base.frame_s * 1e9).round() as u128;
        let host = self.last_samples.1.duration_since(SystemTime::UNIX_EPOCH);
        Some(TimePair {
            radio_sample: snapshot.sample,
            sample_rate: self.base.sample_rate,
            frame: time.frame(),
            phase: time.phase(),
            network_ns: ((u128::from(time.to_bits()) * frame_ns) >> 32) as u64,
            uncertainty_ns: status.clock_error_ns,
            rate_ppm: status.rate_ppm,
            locked: status.locked,
            host_unix_ns: host.unwrap_or_default().as_nanos() as u64,
            ..TimePair::default()
        })
    }

    fn neighbor(&self, heard: &NeighborStatus, engine: &Engine) -> Neighbor {
        let peer =
            (engine.link().neighbors()).find(|peer| peer.id == heard.id && !self.base.listen_only);
        let format = engine.config().network.format();
        let rate = peer.and_then(|peer| Mcs::from_index(peer.rate));
        Neighbor {
            id: heard.id,
            link: heard.link.into(),
            demand: heard.demand,
            slot: heard.slot.map(Into::into),
            snr_db: heard.snr_db,
            beacon_loss: heard.beacon_loss,
            silent_frames: heard.silent_frames,
            offset_ns: heard.offset_ns,
            distance_m: heard.distance_m,
            distance_error_m: heard.distance_error_m,
            range_rate_m_per_s: heard.range_rate_m_per_s,
            grade: heard.grade.into(),
            rate: rate.map(|rate| rate.to_string()),
            rate_bps: rate.map(|rate| format.bits_per_sample(rate) * self.base.sample_rate),
            burst_loss: peer.map(|peer| 1.0 - peer.delivery),
            backlog_bytes: peer.map_or(0, |peer| peer.backlog_bytes),
        }
    }

    fn seconds_since(&self, elapsed: u64) -> f64 {
        self.elapsed.saturating_sub(elapsed) as f64 / self.base.sample_rate
    }

    fn window_s(&self) -> f64 {
        WINDOW_S.max(WINDOW_FRAMES * self.base.frame_s)
    }
}

/// The CPU time that the calling thread has used.
fn cpu_time() -> Duration {
    clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).map_or(Duration::ZERO, Duration::from)
}
