//! Runs two nodes on a radio of your own, until a packet gets from one to the other.
//!
//! The radio here is a cable between two threads. Put your driver's calls in its place.
//!
//! `cargo run --example own_radio`

use std::collections::VecDeque;
use std::error::Error;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use lampyr_dsp::Sample;
use lampyr_node::config::NetworkConfig;
use lampyr_node::engine::{Engine, EngineConfig};
use lampyr_node::radio::{Capabilities, Radio, RadioCounters, RadioError, Received};

const BLOCK: usize = 1024;
/// Ten seconds at the default 2 MS/s.
const PATIENCE: i64 = 20_000_000;

/// One end of the cable. For each block that it receives it sends one, so both keep one pace.
struct Cable {
    outgoing: Sender<Vec<Sample>>,
    incoming: Receiver<Vec<Sample>>,
    /// The index of the next sample, and what is to be sent from there on.
    next: i64,
    queued: VecDeque<Sample>,
    counters: RadioCounters,
}

impl Radio for Cable {
    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::default();
        capabilities.transmit = true;
        capabilities.lead = BLOCK as u32;
        capabilities
    }

    fn receive(&mut self, buffer: &mut [Sample]) -> Result<Received, RadioError> {
        let (start, len) = (self.next, BLOCK);
        let Some(buffer) = buffer.get_mut(..len) else {
            return Err(RadioError::new(
                "the buffer is too short; give it a whole block",
            ));
        };
        self.queued.resize(self.queued.len().max(len), Sample::ZERO);
        let sent = self.outgoing.send(self.queued.drain(..len).collect());
        let (Ok(()), Ok(block)) = (sent, self.incoming.recv()) else {
            return Ok(Received::End);
        };
        buffer.copy_from_slice(&block);
        self.next += len as i64;
        Ok(Received::Samples { start, len })
    }

    fn transmit(&mut self, start: i64, samples: &[Sample]) -> Result<(), RadioError> {
        match usize::try_from(start - self.next) {
            Ok(wait) => {
                self.queued.resize(wait, Sample::ZERO);
                self.queued.extend(samples);
            }
            Err(_) => self.counters.late_bursts += 1,
        }
        Ok(())
    }

    fn counters(&self) -> RadioCounters {
        self.counters
    }
}

/// Runs a node on any radio whose indexes start at 0. It returns the first packet that arrives, or
/// nothing if the stream ends first.
fn run(
    id: u16,
    mut radio: impl Radio,
    mut letter: Option<(u16, &str)>,
) -> Result<Option<String>, Box<dyn Error + Send + Sync>> {
    let mut config = EngineConfig::new(NetworkConfig::default(), id);
    config.radio = radio.capabilities();
    config.block = BLOCK as u32;
    // A real node also sets `config.seed`, to a number that differs at each start.
    let mut engine = Engine::new(config, None, 0)?;
    let mut buffer = [Sample::ZERO; BLOCK];
    while engine.now() < PATIENCE {
        match radio.receive(&mut buffer)? {
            Received::Samples { start, len } => engine.receive(start, &buffer[..len]),
            Received::TimeLost { uncertainty } => engine.time_lost(uncertainty),
            Received::End => break,
            _ => {}
        }
        while let Some(burst) = engine.poll_burst() {
            radio.transmit(burst.start, burst.samples)?;
        }
        if let Some((to, text)) = letter.take_if(|_| engine.snapshot().status.gate_open) {
            engine
                .send(to, text.into())
                .map_err(|reason| format!("not sent: {reason:?}"))?;
        }
        if let Some((_, packet)) = engine.poll_packet() {
            return Ok(Some(String::from_utf8(packet.bytes)?));
        }
    }
    Ok(None)
}

fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    let ((to_first, at_first), (to_second, at_second)) = (channel(), channel());
    let cable = |outgoing, incoming| Cable {
        outgoing,
        incoming,
        next: 0,
        queued: VecDeque::new(),
        counters: RadioCounters::default(),
    };
    let (first, second) = (cable(to_second, at_first), cable(to_first, at_second));
    let sender = thread::spawn(|| run(1, first, Some((2, "hello over the cable"))));
    let text = run(2, second, None)?;
    sender.join().map_err(|_| "node 1 panicked")??;
    println!("node 2 received {:?}", text.ok_or("nothing arrived")?);
    Ok(())
}
