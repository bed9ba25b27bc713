//! What runs on the radio's thread: it joins receiver and transmitter, and gets over faults.

use lampyr_dsp::Sample;
use lampyr_node::config::NetworkConfig;
use soapysdr::{Args, Direction};
use tracing::{info, warn};

use super::duty::DutyCap;
use super::family::Family;
use super::fault::Fault;
use super::first_gain;
use super::host::{self, HostTime};
use super::knob::Knob;
use super::lead::Lead;
use super::outbox::Outbox;
use super::queue::BurstQueue;
use super::receiver::{Gap, HOST_TIMING, Receiver};
use super::session::Session;
use super::thread::Streams;
use super::timed::TimedTransmitter;
use super::tuning::{Path, tune};
use super::untimed::{Timing, UntimedTransmitter, hackrf_start_delay};
use crate::radio::soapy::needs::guard_and_slack;
use crate::radio::soapy::{DeviceInfo, ScheduleNeeds, SoapyConfig};
use crate::radio::{Capabilities, Radio, RadioCounters, RadioError, RadioGauges, Received};

/// The first and the longest wait before a lost device is opened again, in seconds.
const BACK_OFF: (f64, f64) = (0.05, 2.0);

/// The longest sleep of one call, in seconds.
const NAP: f64 = 0.1;

/// How often a radio without timed transmit looks for a turn to load, in seconds.
const POLL: f64 = 2e-3;

/// The least and the greatest part of a frame that the host gets for making a whole turn.
const WORK: (f64, f64) = (0.1, 0.25);

enum Transmitter {
    Off,
    Timed(TimedTransmitter),
    Untimed(UntimedTransmitter),
}

pub(super) struct Driver {
    config: SoapyConfig,
    network: NetworkConfig,
    pub(super) info: DeviceInfo,
    /// Nothing while the device is lost.
    session: Option<Session>,
    receiver: Receiver,
    transmitter: Transmitter,
    outbox: Outbox,
    duty: Option<DutyCap>,
    /// Whether the streams were restarted and have brought nothing since.
    restarted: bool,
    /// The last attempt to open a lost device, and the seconds to wait after it.
    back_off: (HostTime, f64),
    knob: Knob,
    /// A receive gain that waits for the node's own turn, and the index at which it stops waiting.
    next_gain: Option<(f64, i64)>,
}

impl Driver {
    pub(super) fn open(config: &SoapyConfig, network: &NetworkConfig) -> Result<Self, RadioError> {
        let (device, mut info) = tune(config, network)?;
        let rate = info.sample_rate;
        let mut session = Session::open(device, config, &info.serial)?;
        let no_stream = |fault| {
            RadioError::new(format!(
                "the radio opened but does not stream ({fault}); plug it in again, on a port of \
                 its own, or try a lower sample-rate"
            ))
        };
        let family = session.family;
        info.format = session.reader.format();
        info.block = session.reader.block();
        info.preloads_turns = session.preloads();
        info.rx.gain_db = session.path(Direction::Rx).gain()?;
        if config.rx.auto_gain {
            first_gain::find(&mut session, &mut info).map_err(no_stream)?;
        }
        let start_delay_s = match family == Family::HackRf && config.transmit {
            true => hackrf_start_delay(&mut session, rate).map_err(no_stream)?,
            false => 0.0,
        };
        let has_clock = session.has_clock()?;
        let knob = match config.rx.auto_gain {
            true => {
                Knob::start().map_err(|e| RadioError::new(format!("cannot start a thread: {e}")))?
            }
            false => Knob::default(),
        };
        let reader = session.reader.as_mut();
        let mut receiver = Receiver::start(reader, rate, family.may_stamp()).map_err(no_stream)?;
        info.rx_timestamps = receiver.stamped();
        info.timed_tx = info.rx_timestamps && info.tx.is_some() && has_clock;

        let frame = network.frame_samples();
        let mut lead = (config.lead.seconds() * rate) as i64;
        let mut greatest_lead = frame / 2.0;
        let transmitter = if !config.transmit {
            Transmitter::Off
        } else if info.timed_tx {
            let block = session.writer()?.block();
            Transmitter::Timed(TimedTransmitter::new(rate, block, info.block, family))
        } else {
            let tx_block = session.writer()?.block();
            session.close_writer();
            check_untimed(config, network, &info, tx_block)?;
            // Other drivers may lose samples in a read that times out.
            if family == Family::HackRf {
                receiver.limit_waits(POLL);
            }
            let (guard, slack) = guard_and_slack(network);
            receiver.overlook(0.75 * slack);
            let timing = Timing {
                rate,
                rx_block: info.block as i64,
                tx_block: tx_block as i64,
                turnaround: lead,
                guard: (guard * rate) as i64,
                slack: (slack * rate) as i64,
            };
            (lead, greatest_lead) = ((WORK.0 * frame) as i64, WORK.1 * frame);
            Transmitter::Untimed(UntimedTransmitter::new(
                timing,
                start_delay_s,
                info.preloads_turns,
            ))
        };
        let window = config.duty_window.seconds() * rate;
        Ok(Self {
            config: config.clone(),
            network: network.clone(),
            info,
            session: Some(session),
            receiver,
            transmitter,
            outbox: Outbox {
                queue: BurstQueue::new(2 * (frame as usize + lead as usize)),
                lead: Lead::new(lead, greatest_lead as i64, rate),
                counters: RadioCounters::default(),
            },
            duty: config
                .duty_cycle
                .map(|part| DutyCap::new(part, window, frame)),
            restarted: false,
            back_off: (HostTime::now(), BACK_OFF.0),
            knob,
            next_gain: None,
        })
    }

    /// Does the transmitter's work. Returns whether the receiver is off for it.
    fn serve_transmitter(&mut self) -> Result<bool, Fault> {
        let (receiver, outbox) = (&mut self.receiver, &mut self.outbox);
        match (&mut self.transmitter, &mut self.session) {
            (Transmitter::Timed(timed), Some(session)) => timed.serve(session, receiver, outbox)?,
            (Transmitter::Untimed(untimed), Some(session)) => {
                untimed.serve(session, receiver, outbox)?;
                return Ok(untimed.is_deaf());
            }
            _ => {}
        }
        Ok(false)
    }

    /// Changes the gain while the node itself transmits, when it has nothing to hear.
    fn serve_gain(&mut self) {
        let (Some((gain_db, deadline)), Some(session)) = (self.next_gain, &self.session) else {
            return;
        };
        let now = self.receiver.index_at(HostTime::now());
        let own_turn = match &self.transmitter {
            Transmitter::Off => true,
            Transmitter::Timed(timed) => timed.is_on(now),
            Transmitter::Untimed(untimed) => untimed.is_on(),
        };
        if !own_turn && now < deadline {
            return;
        }
        let (device, family, config) =
            (session.device.clone(), session.family, self.config.clone());
        let change = move || {
            let path = Path::new(&device, family, Direction::Rx, &config);
            if let Err(error) = path.set_found_gain(gain_db) {
                warn!(%error, "cannot change the receive gain");
            }
        };
        if self.knob.turn(change) {
            (self.info.rx.gain_db, self.next_gain) = (gain_db, None);
        }
    }

    fn stream(&mut self, buffer: &mut [Sample]) -> Result<Received, Fault> {
        let deaf = self.serve_transmitter()?;
        self.serve_gain();
        let Some(session) = self.session.as_mut().filter(|_| !deaf) else {
            return Ok(Received::Idle);
        };
        let counters = &mut self.outbox.counters;
        let received = self
            .receiver
            .receive(session.reader.as_mut(), buffer, counters)?;
        match received {
            Received::Samples { .. } => (self.restarted, self.back_off.1) = (false, BACK_OFF.0),
            Received::TimeLost { .. } => self.outbox.drop_all(),
            _ => {}
        }
        Ok(received)
    }

    /// Restarts the streams, or gives the device up if that has not helped.
    fn recover(&mut self, fault: &Fault) {
        self.outbox.drop_all();
        match &mut self.transmitter {
            Transmitter::Timed(timed) => timed.reset(),
            Transmitter::Untimed(untimed) => untimed.reset(),
            Transmitter::Off => {}
        }
        let first_try = !std::mem::replace(&mut self.restarted, true);
        let session = self.session.take().filter(|_| first_try);
        self.session = session.and_then(|session| session.restart().ok());
        self.receiver.resume(match fault {
            Fault::ClockSet => Gap::ClockSet,
            _ => Gap::Unknown,
        });
        if self.session.is_some() {
            warn!(%fault, "restarted the radio's streams");
        } else {
            warn!(%fault, "lost the radio; it will be opened again when it is back");
            self.back_off.0 = HostTime::now();
        }
    }

    fn try_to_reopen(&mut self) {
        let (tried, wait) = self.back_off;
        let left = wait - HostTime::now().since(tried);
        if left > 0.0 {
            return host::sleep(left.min(NAP));
        }
        let next_wait = (wait * 1.5).min(BACK_OFF.1);
        match self.reopen() {
            Ok(session) => {
                info!("opened the radio again");
                self.session = Some(session);
                self.outbox.counters.reopens += 1;
                self.receiver.resume(Gap::Unknown);
            }
            // Said once, when the waits have stopped growing.
            Err(error) if wait < next_wait && next_wait == BACK_OFF.1 => warn!("{error}"),
            Err(_) => {}
        }
        self.back_off = (HostTime::now(), next_wait);
    }

    fn reopen(&self) -> Result<Session, RadioError> {
        let (device, info) = tune(&self.config, &self.network)?;
        if (&info.hardware, &info.serial) != (&self.info.hardware, &self.info.serial) {
            return Err(RadioError::new(format!(
                "found another radio, {} {}; restart the node to use it",
                info.hardware, info.serial
            )));
        }
        let session = Session::open(device, &self.config, &info.serial)?;
        if self.config.rx.auto_gain {
            (session.path(Direction::Rx)).set_found_gain(self.info.rx.gain_db)?;
        }
        Ok(session)
    }
}

fn check_untimed(
    config: &SoapyConfig,
    network: &NetworkConfig,
    info: &DeviceInfo,
    tx_block: usize,
) -> Result<(), RadioError> {
    if Args::from(config.device.as_str()).get("remote").is_some() {
        return Err(RadioError::new(
            "a radio without timed transmit cannot keep to a slot through SoapyRemote; run \
             lampyrd on the radio's own host, or set transmit = false",
        ));
    }
    let needs = match info.preloads_turns {
        true => ScheduleNeeds::of(info, config.lead, network),
        false => ScheduleNeeds::fed([info.block, tx_block], config.lead, network),
    };
    needs.check(network).map_err(RadioError::new)
}

impl Radio for Driver {
    fn capabilities(&self) -> Capabilities {
        let lead = self.outbox.lead.samples();
        let (lead, whole_turns) = match &self.transmitter {
            Transmitter::Off => (0, false),
            Transmitter::Timed(timed) => (timed.lead(lead), false),
            Transmitter::Untimed(untimed) => (untimed.lead(lead), true),
        };
        let mut capabilities = Capabilities::default();
        capabilities.transmit = self.config.transmit;
        capabilities.lead = u32::try_from(lead).unwrap_or(u32::MAX);
        capabilities.tx_uncertainty = f64::from(whole_turns) * HOST_TIMING * self.info.sample_rate;
        capabilities.whole_turns = whole_turns;
        capabilities.duty_cycle = self.duty.as_ref().map(DutyCap::sustained);
        capabilities
    }

    fn receive(&mut self, buffer: &mut [Sample]) -> Result<Received, RadioError> {
        if self.session.is_none() {
            self.try_to_reopen();
            return Ok(Received::Idle);
        }
        Ok(self.stream(buffer).unwrap_or_else(|fault| {
            self.recover(&fault);
            Received::Idle
        }))
    }

    fn transmit(&mut self, start: i64, samples: &[Sample]) -> Result<(), RadioError> {
        let counters = &mut self.outbox.counters;
        if self
            .duty
            .as_mut()
            .is_some_and(|cap| !cap.admit(start, samples.len()))
        {
            counters.capped_bursts += 1;
        } else if self.session.is_none() || !self.outbox.queue.push(start, samples) {
            counters.late_bursts += 1;
        }
        Ok(())
    }

    fn counters(&self) -> RadioCounters {
        self.outbox.counters
    }

    fn gauges(&self) -> Option<RadioGauges> {
        let mut gauges = RadioGauges::default();
        gauges.rx_gain_db = self.info.rx.gain_db;
        if let Transmitter::Untimed(untimed) = &self.transmitter {
            gauges.start_delay_s = Some(untimed.start_delay_s());
        }
        Some(gauges)
    }

    fn note_lateness(&mut self, samples: f64) {
        if let Transmitter::Untimed(untimed) = &mut self.transmitter {
            untimed.note_lateness(samples);
        }
    }
}

impl Streams for Driver {
    fn answered(&mut self, index: i64) {
        if let Transmitter::Timed(timed) = &mut self.transmitter {
            timed.answered = index;
        }
    }

    fn ask_for_gain(&mut self, gain_db: f64) {
        let patience = (1.25 * self.network.frame_samples()) as i64;
        self.next_gain = Some((gain_db, self.receiver.delivered() + patience));
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(session) = self.session.as_mut().filter(|_| self.config.transmit) {
            session.close_writer();
            // A USRP's queue outlives its stream, so what is still in there goes out unheard.
            let _ = session.path(Direction::Tx).mute();
        }
    }
}
