//! The main loop: samples from the radio to the engine, and what it yields to everything else.

use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use lampyr_dsp::Sample;
use lampyr_mac::LocalTime;
use lampyr_mac::link::BROADCAST;
use lampyr_mac::secure::Keyring;
use tracing::{info, warn};

use super::observe;
use super::reporter::Reporter;
use super::supervisor::Supervisor;
use crate::config::{Interval, NodeConfig};
use crate::engine::{Engine, EngineConfig, Observation};
use crate::net::{Flows, Net};
use crate::radio::{Radio, RadioError, Received};
use crate::record::{Annotation, Recorder};
use crate::status::{Report, Request};
use crate::time::{HostTime, Timekeeper};

/// About this much is received at a time. It adds to the transmit lead.
const BLOCK_S: f64 = 0.001;
const MIN_BLOCK: usize = EngineConfig::TICK as usize;
/// However many clients ask, the loop makes no more than one report in this time.
const REPORT_INTERVAL: Duration = Duration::from_millis(5);
/// A goodbye takes two frames once it is on its way; this many, and it is given up.
const GOODBYE_FRAMES: f64 = 8.0;

/// The most samples that are received at a time.
pub(super) fn block_len(config: &NodeConfig) -> usize {
    let block = (config.network.sample_rate * BLOCK_S) as usize;
    block.next_power_of_two().max(MIN_BLOCK)
}

/// The same for a radio with this lead. Whoever asks for a short one wants little added to it.
fn block_within(config: &NodeConfig, lead: u32) -> usize {
    let quarter = (lead / 4)
        .checked_ilog2()
        .map_or(usize::MAX, |log| 1 << log);
    block_len(config).min(quarter).max(MIN_BLOCK)
}

/// Everything around the engine.
pub(super) struct Surroundings {
    pub(super) radio: Box<dyn Radio>,
    pub(super) net: Net,
    pub(super) recorder: Option<Recorder>,
    pub(super) requests: Receiver<Request>,
    pub(super) reporter: Reporter,
    pub(super) supervisor: Supervisor,
    pub(super) timekeeper: Timekeeper,
}

impl Surroundings {
    /// Turns the radio off first, then finishes the files.
    pub(super) fn close(self) {
        drop(self.radio);
        self.net.close();
        drop(self.recorder);
    }
}

/// A running node.
pub(super) struct Node<'a> {
    config: &'a NodeConfig,
    engine: Engine,
    around: &'a mut Surroundings,
    buffer: Vec<Sample>,
    flows: Flows,
    first_sample: i64,
    lead: u32,
    next_report: Instant,
}

impl<'a> Node<'a> {
    /// Waits for the radio's first samples, whose index starts the engine's clock. There is no
    /// node if a stop or the stream's end comes first.
    pub(super) fn start(
        config: &'a NodeConfig,
        keyring: Option<Keyring>,
        seed: u64,
        around: &'a mut Surroundings,
    ) -> anyhow::Result<Option<Self>> {
        let mut buffer = vec![Sample::ZERO; block_within(config, around.radio.capabilities().lead)];
        let mut settings = config.engine();
        let (start, len) = loop {
            match around.radio.receive(&mut buffer)? {
                Received::Samples { start, len } => break (start, len),
                Received::End => return Ok(None),
                _ if around.supervisor.must_stop() => return Ok(None),
                _ => {}
            }
            if let Ok(request) = around.requests.try_recv() {
                settings.demand = request.demand.unwrap_or(settings.demand);
                around.reporter.set_demand(settings.demand);
                let _ = request
                    .reply
                    .try_send(around.reporter.before_samples(&*around.radio));
            }
        };
        settings.radio = around.radio.capabilities();
        settings.radio.transmit &= !config.own.listen_only;
        settings.block = buffer.len() as u32 - EngineConfig::TICK;
        settings.seed = seed;
        let mut node = Self {
            config,
            lead: settings.radio.lead,
            engine: Engine::new(settings, keyring, start).map_err(|e| config.refusal(&e))?,
            around,
            buffer,
            flows: Flows::default(),
            first_sample: start,
            next_report: Instant::now(),
        };
        node.take_samples(start, len);
        node.hand_out()?;
        Ok(Some(node))
    }

    /// Runs until told to stop, says goodbye, and returns the report from before the goodbye.
    pub(super) fn run(mut self, duration: Option<Interval>) -> anyhow::Result<Report> {
        let rate = self.config.network.sample_rate;
        let samples = duration.map_or(i64::MAX, |duration| (duration.seconds() * rate) as i64);
        let end = self.first_sample.saturating_add(samples);
        let mut streaming = true;
        while streaming && self.engine.now() < end && !self.around.supervisor.must_stop() {
            streaming = self.step()?;
        }
        let report = self.report();
        self.around.supervisor.announce_stop();
        if streaming && !self.config.own.listen_only {
            self.say_goodbye()?;
        }
        Ok(report)
    }

    fn say_goodbye(&mut self) -> Result<(), RadioError> {
        info!("saying goodbye");
        self.engine.leave();
        let network = &self.config.network;
        let limit = self.engine.now() + (GOODBYE_FRAMES * network.frame_samples()) as i64;
        let patience = Duration::from_secs(2) + 2 * network.frame.0;
        while !self.engine.has_left() {
            let hopeless = self.engine.now() > limit || self.around.reporter.stalled() > patience;
            if hopeless || self.around.supervisor.must_stop() || !self.step()? {
                warn!("stopping with the goodbye unfinished; the others will notice the silence");
                break;
            }
        }
        Ok(())
    }

    /// One turn of the loop. Returns false once the stream is over.
    fn step(&mut self) -> Result<bool, RadioError> {
        // Blocks end on the engine's grid, so that a burst does not wait for the rest of one.
        let past = self.engine.now().rem_euclid(self.buffer.len() as i64) as usize;
        let room = self.buffer.len() - past;
        let received = self.around.radio.receive(&mut self.buffer[..room])?;
        self.around.timekeeper.saw(&received, HostTime::raw_s());
        let lead = self.around.radio.capabilities().lead;
        if std::mem::replace(&mut self.lead, lead) != lead {
            self.engine.set_lead(lead);
        }
        let now = Instant::now();
        let time = self
            .engine
            .network_time(LocalTime::from_sample(self.engine.now()));
        self.around.net.poll(now, time, |to, packet| {
            let flow = self.flows.number(packet);
            // The link counts what it refuses.
            let _ = self.engine.send_in_flow(to, flow, packet.to_vec());
        });
        match received {
            Received::Samples { start, len } => self.take_samples(start, len),
            Received::TimeLost { uncertainty } => self.engine.time_lost(uncertainty),
            Received::End => self.engine.flush(),
            _ => {}
        }
        self.hand_out()?;
        self.keep_the_date();
        if now >= self.next_report
            && let Ok(request) = self.around.requests.try_recv()
        {
            self.next_report = now + REPORT_INTERVAL;
            self.answer(&request);
        }
        Ok(received != Received::End)
    }

    fn take_samples(&mut self, start: i64, len: usize) {
        let (around, samples) = (&mut *self.around, &mut self.buffer[..len]);
        around.reporter.saw_samples(start, samples);
        if let Some(recorder) = &mut around.recorder {
            self.engine.blank(start, samples);
            recorder.samples(start, samples);
        }
        self.engine.receive(start, samples);
    }

    fn hand_out(&mut self) -> Result<(), RadioError> {
        let around = &mut *self.around;
        while let Some(burst) = self.engine.poll_burst() {
            around.radio.transmit(burst.start, burst.samples)?;
        }
        if let Some(samples) = self.engine.take_lateness() {
            around.radio.note_lateness(samples);
        }
        while let Some(observation) = self.engine.poll_observation() {
            observe::log(&observation);
            if let Observation::Event(event) = &observation {
                around.net.handle_event(event);
                around.timekeeper.saw_event(event);
                around.reporter.saw_event(event, &self.engine);
            }
            if let Some(recorder) = &mut around.recorder
                && let Some(note) = Annotation::of(&observation, self.config.network.pulse_length)
            {
                recorder.annotate(note);
            }
        }
        while let Some((sample, packet)) = self.engine.poll_packet() {
            let time = self.engine.network_time(LocalTime::from_sample(sample));
            around
                .net
                .deliver(time, packet.from, packet.to, &packet.bytes);
            around.timekeeper.hear(&self.engine, &packet.bytes);
        }
        (around.reporter).keep_history(&self.engine, &*around.radio, &around.net);
        Ok(())
    }

    fn keep_the_date(&mut self) {
        let around = &mut *self.around;
        let packet = around.timekeeper.poll(&self.engine, HostTime::now);
        around.net.date_captures(around.timekeeper.relation());
        if let Some(packet) = packet {
            let now = LocalTime::from_sample(self.engine.now());
            (around.net).capture_broadcast(self.engine.network_time(now), &packet);
            // The link counts what it refuses.
            let _ = self.engine.send(BROADCAST, packet);
        }
    }

    fn answer(&mut self, request: &Request) {
        if let Some(demand) = request.demand {
            self.engine.set_demand(demand);
            self.around.reporter.set_demand(demand);
        }
        // The asker may have given up.
        let _ = request.reply.try_send(self.report());
    }

    fn report(&self) -> Report {
        let around = &*self.around;
        let mut report = (around.reporter).report(&self.engine, &*around.radio, &around.net);
        if let Some(pair) = &mut report.time {
            let time = (self.engine).network_time(LocalTime::from_sample(pair.radio_sample));
            pair.date = time.and_then(|time| around.timekeeper.date(time));
            pair.chrony = around.timekeeper.feed();
        }
        report
    }
}
