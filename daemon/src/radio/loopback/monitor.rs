//! A silent observer of the air, which sees true time. It is for measuring, not for nodes.

use std::io;
use std::thread::sleep;
use std::time::{Duration, Instant};

use lampyr_dsp::channel::{Emission, TrueTime};
use lampyr_mac::NodeId;

use super::LoopbackConfig;
use super::file::Header;
use super::station::{Station, fault, nanos};
use crate::radio::RadioError;

/// Bursts are collected this often, long before a ring wraps.
const STEP_S: f64 = 0.05;
const POLL: Duration = Duration::from_millis(1);
/// How long a step may take before the air counts as stalled.
const PATIENCE: Duration = Duration::from_secs(60);

/// Sees every burst as it was radiated. A lock-step air goes no further than its monitor.
#[derive(Debug)]
pub struct Monitor {
    station: Station,
    time: TrueTime,
}

impl Monitor {
    /// Joins the air. Of `config`, only `dir`, `pace` and `nodes` matter.
    pub fn open(config: &LoopbackConfig) -> Result<Self, RadioError> {
        let join = || {
            let mut header = Header::default();
            header.id = Header::MONITOR;
            let mut station = Station::join(config, header)?;
            let time = TrueTime::from_parts(station.own.header.position, 0);
            station.promise(time)?;
            Ok(Self { station, time })
        };
        join().map_err(|error| fault(&config.dir, error))
    }

    /// How far the monitor has come.
    pub fn time(&self) -> TrueTime {
        self.time
    }

    /// How many nodes are on the air now.
    pub fn nodes(&mut self) -> Result<usize, RadioError> {
        (self.station.live_nodes()).map_err(|error| self.station.fault(error))
    }

    /// Waits until the air's time is `seconds`, and hands each burst that starts by then, with
    /// its sender, to `sink`. Each sender's bursts come in order.
    ///
    /// It fails rather than miss a burst, and if the air stands still for a minute.
    pub fn advance(
        &mut self,
        seconds: f64,
        mut sink: impl FnMut(NodeId, Emission),
    ) -> Result<(), RadioError> {
        let goal = TrueTime::from_secs(seconds);
        while self.time < goal {
            self.step(goal.min(self.time.plus(STEP_S)), &mut sink)
                .map_err(|error| self.station.fault(error))?;
        }
        Ok(())
    }

    /// When the clock of node `id`, as last powered on, reads `sample + fraction`.
    pub fn true_time(&self, id: NodeId, sample: i64, fraction: f64) -> Option<TrueTime> {
        (self.station.peers.values().map(|peer| &peer.header))
            .filter(|header| header.id == u64::from(id))
            .max_by_key(|header| header.power_on)
            .map(|header| header.oscillator().time_of(sample, fraction))
    }

    fn step(&mut self, until: TrueTime, sink: &mut impl FnMut(NodeId, Emission)) -> io::Result<()> {
        self.station.promise(until)?;
        let began = Instant::now();
        while !(self.station.has_quorum()? && self.station.is_known_until(until)?) {
            if began.elapsed() > PATIENCE {
                return Err(io::Error::other("a node is missing or has stalled"));
            }
            sleep(POLL);
        }
        for peer in self.station.peers.values_mut() {
            let Ok(id) = NodeId::try_from(peer.header.id) else {
                continue;
            };
            while let Some(burst) = peer.next_burst(&(TrueTime::ZERO..until))? {
                sink(id, burst);
            }
            if std::mem::take(&mut peer.overruns) > 0 {
                let reason = format!("the monitor fell behind and missed bursts of node {id}");
                return Err(io::Error::other(reason));
            }
        }
        self.time = until;
        self.station.own.header.position = nanos(until);
        self.station.promise(until)
    }
}
