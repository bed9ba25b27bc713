//! A simulated air in a shared folder, for running real daemons without radios.
//!
//! Each node writes the bursts that it radiates to a file of its own, and mixes its neighbours'
//! files through the channel model. That needs neither root nor sockets.

mod config;
mod file;
mod monitor;
mod port;
mod station;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use lampyr_dsp::Sample;
use lampyr_mac::NodeId;

pub use config::{LinkConfig, LoopbackConfig, Pace};
pub use monitor::Monitor;
pub use port::Port;

use lampyr_node::config::NetworkConfig;

use super::{Capabilities, Radio, RadioCounters, RadioError, Received};

/// The longest that one [`Radio::receive`] waits.
const MAX_WAIT: Duration = Duration::from_millis(20);
/// The shortest sleep between two looks at the other nodes' files.
const MIN_SLEEP: Duration = Duration::from_micros(100);

/// A [`Port`] as a [`Radio`].
#[derive(Debug)]
pub(crate) struct Loopback {
    port: Port,
    expected: i64,
    counters: RadioCounters,
}

impl Loopback {
    pub(crate) fn open(
        config: &LoopbackConfig,
        id: NodeId,
        network: &NetworkConfig,
    ) -> Result<Self, RadioError> {
        let (rate, carrier) = (network.sample_rate, network.carrier_hz());
        Ok(Self {
            port: Port::open(config, id, rate, carrier, network.frame.0)?,
            expected: 0,
            counters: RadioCounters::default(),
        })
    }

    /// The file that holds its bursts.
    pub(crate) fn path(&self) -> &Path {
        self.port.path()
    }

    /// A seed that repeats from run to run, but differs between nodes and between restarts.
    pub(crate) fn seed(&self) -> u64 {
        self.port.seed()
    }
}

impl Radio for Loopback {
    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::default();
        capabilities.transmit = true;
        capabilities.lead = self.port.lead();
        capabilities
    }

    fn receive(&mut self, buffer: &mut [Sample]) -> Result<Received, RadioError> {
        let began = Instant::now();
        loop {
            if let Some((start, len)) = self.port.read(buffer)? {
                self.counters.overflows += u64::from(start != self.expected);
                self.expected = start + len as i64;
                return Ok(Received::Samples { start, len });
            }
            let waited = began.elapsed();
            if waited >= MAX_WAIT {
                return Ok(Received::Idle);
            }
            // In lock-step nobody knows how long the others will take, so back off.
            let wait = self.port.wait_for(buffer.len()).unwrap_or(waited / 2);
            sleep(wait.clamp(MIN_SLEEP, MAX_WAIT));
        }
    }

    fn transmit(&mut self, start: i64, samples: &[Sample]) -> Result<(), RadioError> {
        self.counters.late_bursts += u64::from(!self.port.write(start, samples)?);
        Ok(())
    }

    fn counters(&self) -> RadioCounters {
        self.counters
    }
}
