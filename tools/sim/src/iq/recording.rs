//! Records what one node received on its own clock, and what it radiated in true time.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use lampyr_dsp::Sample;
use lampyr_dsp::channel::{
    Emission, FrontEnd, Mixer, Oscillator, OscillatorSpec, Propagation, TrueTime,
};
use lampyr_dsp::modem::Mcs;
use lampyr_iq::record::{Annotation, Description, Writer};
use lampyr_node::engine::{BurstKind, Observation};

use super::station::BLOCK;
use crate::scenario::{Node, Scenario};

pub(super) struct Recording {
    received: Writer,
    radiated: Writer,
    /// A perfect receiver at the node's antenna.
    monitor: Mixer,
    /// How many radiated samples have been written.
    written: i64,
    sample_rate: f64,
    pulse_len: usize,
}

impl Recording {
    /// One for each node.
    pub(super) fn create_all(scenario: &Scenario, folder: &Path) -> Result<Vec<Self>> {
        (scenario.nodes.iter())
            .map(|node| Self::create(scenario, node, folder))
            .collect()
    }

    fn create(scenario: &Scenario, node: &Node, folder: &Path) -> Result<Self> {
        let mut network = scenario.network.clone();
        network.network_id = node.mac.network;
        network.frequency = Some(network.carrier_hz());
        let writer = |ending: &str, text: &str| {
            let description = Description::new(
                &network,
                node.id,
                format!("Simulated: what node {} {text}", node.id),
            );
            Writer::create(
                &folder.join(format!("node-{}.{ending}", node.id)),
                &description,
                true,
            )
        };
        let mut front_end = FrontEnd::new(network.carrier_hz());
        front_end.noise_power = 0.0;
        let clock = Oscillator::new(
            OscillatorSpec::noiseless(0.0),
            network.sample_rate,
            TrueTime::ZERO,
            0,
        );
        Ok(Self {
            received: writer("rx", "received, on its own clock")?,
            radiated: writer("tx", "radiated, in true time")?,
            monitor: Mixer::new(clock, front_end, 0),
            written: 0,
            sample_rate: network.sample_rate,
            pulse_len: network.pulse_length,
        })
    }

    pub(super) fn write_received(&mut self, start: i64, samples: &[Sample]) -> Result<()> {
        Ok(self.received.write(start, samples)?)
    }

    pub(super) fn add_heard(&mut self, observation: &Observation) {
        if let Some(annotation) = Annotation::of(observation, self.pulse_len) {
            self.received.annotate(annotation);
        }
    }

    pub(super) fn add_sent(
        &mut self,
        emission: &Arc<Emission>,
        kind: BurstKind,
        rate: Option<Mcs>,
    ) {
        self.monitor.add(emission, &Propagation::new(0.0, 0.0));
        let label = match kind {
            BurstKind::Beacon => "beacon",
            BurstKind::Hello => "hello",
            BurstKind::End => "END",
            BurstKind::Data => "data",
            _ => return,
        };
        let start = (emission.start.as_secs() * self.sample_rate).round() as i64;
        let mut annotation = Annotation::new(start, emission.samples.len(), label);
        annotation.rate = rate.map(Mcs::index);
        self.radiated.annotate(annotation);
    }

    pub(super) fn write_radiated(&mut self, until_s: f64) -> Result<()> {
        let until = (until_s * self.sample_rate).round() as i64;
        let mut block = [Sample::ZERO; BLOCK];
        while self.written < until {
            let block = &mut block[..BLOCK.min((until - self.written) as usize)];
            self.monitor.render(self.written, block);
            self.radiated.write(self.written, block)?;
            self.written += block.len() as i64;
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<()> {
        let lost = self.received.finish()? + self.radiated.finish()?;
        if lost > 0 {
            tracing::warn!("{lost} annotations did not fit in a recording; its samples are whole");
        }
        Ok(())
    }
}
