//! A loopback air, and what was radiated on it, measured in true time from the samples alone.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyrd::radio::loopback::{LoopbackConfig, Monitor, Pace};
use tempfile::TempDir;

use crate::process::{Daemon, eventually};

/// Every test keeps the default frame.
const FRAME_S: f64 = 0.1;
/// A held node stops less than one read short of the air's time.
const LONGEST_READ_S: f64 = 0.0025;

/// Its sender, and its span in true seconds.
type DataBurst = (u16, Range<f64>);

pub(crate) struct Air {
    dir: TempDir,
    settings: LoopbackConfig,
    pub(crate) monitor: Monitor,
    last_start: BTreeMap<u16, f64>,
    /// From each node's last START to the END after it, in frames.
    shares: BTreeMap<u16, f64>,
    data: Vec<DataBurst>,
}

impl Air {
    pub(crate) fn new(pace: Pace, nodes: usize) -> Self {
        let dir = TempDir::new().unwrap();
        let mut settings = LoopbackConfig::new(dir.path().join("air"));
        (settings.pace, settings.nodes) = (pace, nodes);
        Self {
            monitor: Monitor::open(&settings).unwrap(),
            dir,
            settings,
            last_start: BTreeMap::new(),
            shares: BTreeMap::new(),
            data: Vec::new(),
        }
    }

    pub(crate) fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// A node's file, with `keys` at the top and `radio` in its loopback table.
    pub(crate) fn config(&self, id: u16, keys: &str, radio: &str) -> String {
        let pace = serde_json::to_string(&self.settings.pace).unwrap();
        let nodes = self.settings.nodes;
        format!(
            "id = {id}\n{keys}\n[radio.loopback]\ndir = 'air'\npace = {pace}\nnodes = {nodes}\n{radio}\n"
        )
    }

    pub(crate) fn start(&self, id: u16, keys: &str, radio: &str) -> Daemon {
        Daemon::start(self.dir(), id, &self.config(id, keys, radio), |_| {})
    }

    /// A node that costs little CPU.
    pub(crate) fn start_slow(&self, id: u16, keys: &str) -> Daemon {
        self.start(id, &format!("sample-rate = 1e6\n{keys}"), "")
    }

    /// Lets time pass until `seconds`, where a lock-step air then stands.
    pub(crate) fn run_until(&mut self, seconds: f64) {
        let shape = PulseShape::default();
        let [start, end] = [PulseKind::Start, PulseKind::End].map(|kind| shape.samples(kind));
        let sort = |id, burst: lampyr_dsp::channel::Emission| {
            let span = burst.start.as_secs()..burst.end().as_secs();
            if burst.samples.starts_with(&start) {
                self.last_start.insert(id, span.start);
            } else if burst.samples != end {
                self.data.push((id, span));
            } else if let Some(opened) = self.last_start.get(&id) {
                self.shares.insert(id, (span.end - opened) / FRAME_S);
            }
        };
        self.monitor.advance(seconds, sort).unwrap();
    }

    /// Waits until `node` has heard all that a lock-step air holds.
    pub(crate) fn await_hold(&self, node: &Daemon) {
        eventually("the node to catch up", || {
            let heard = node.status().counters.samples as i64;
            let heard = self.monitor.true_time(node.id, heard, 0.0)?;
            (self.monitor.time().since(heard) < LONGEST_READ_S).then_some(())
        });
    }

    pub(crate) fn share(&self, id: u16) -> f64 {
        self.shares[&id]
    }

    /// How many data bursts were radiated, and the pairs that overlap.
    pub(crate) fn collisions(&mut self) -> (usize, Vec<[DataBurst; 2]>) {
        self.data.sort_by(|a, b| a.1.start.total_cmp(&b.1.start));
        // If any two overlap, so do two that start one after the other. A node's own bursts abut.
        let pairs = self
            .data
            .array_windows()
            .filter(|[a, b]| a.0 != b.0 && b.1.start < a.1.end);
        (self.data.len(), pairs.cloned().collect())
    }
}
