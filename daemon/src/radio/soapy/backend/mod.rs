//! The [`Radio`]: joins receiver and transmitter, and gets over faults.

mod diagnose;
mod duty;
mod family;
mod fault;
mod host;
mod lead;
mod outbox;
mod queue;
mod receiver;
mod session;
mod stream;
mod timed;
mod tuning;
mod untimed;

use lampyr_dsp::Sample;
use lampyr_node::config::NetworkConfig;
use soapysdr::Args;
use tracing::{info, warn};

use self::duty::DutyCap;
use self::fault::Fault;
use self::host::HostTime;
use self::lead::Lead;
use self::outbox::Outbox;
use self::queue::BurstQueue;
use self::receiver::{Gap, HOST_TIMING, Receiver};
use self::session::Session;
use self::timed::TimedTransmitter;
use self::tuning::tune;
use self::untimed::UntimedTransmitter;
use super::needs::guard_and_slack;
use super::{DeviceInfo, ScheduleNeeds, SoapyConfig};
use crate::radio::{Capabilities, Radio, RadioCounters, RadioError, Received};

/// The first and the longest wait before a lost device is opened again, in seconds.
const BACK_OFF: (f64, f64) = (0.05, 2.0);

/// The longest sleep of one call, in seconds.
const NAP: f64 = 0.1;

enum Transmitter {
    Off,
    Timed(TimedTransmitter),
    Untimed(UntimedTransmitter),
}

pub(super) struct SoapyRadio {
    config: SoapyConfig,
    network: NetworkConfig,
    pub(super) info: DeviceInfo,
    pub(super) tx_offset: f64,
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
}

impl SoapyRadio {
    pub(super) fn open(config: &SoapyConfig, network: &NetworkConfig) -> Result<Self, RadioError> {
        let (device, mut info) = tune(config, network)?;
        let rate = info.sample_rate;
        let mut session = Session::start(device, config, true)?;
        let receiver = Receiver::start(session.reader.as_mut(), rate).map_err(|fault| {
            RadioError::new(format!(
                "the radio opened but does not stream ({fault}); plug it in again, on a port of \
                 its own, or try a lower sample-rate"
            ))
        })?;
        info.format = session.reader.format();
        info.block = session.reader.block();
        info.rx_timestamps = receiver.stamped();
        info.timed_tx = info.rx_timestamps && info.tx.is_some() && session.has_clock()?;

        let transmitter = if !config.transmit {
            Transmitter::Off
        } else if info.timed_tx {
            Transmitter::Timed(TimedTransmitter::new(rate, session.writer()?.block()))
        } else {
            let block = session.writer()?.block();
            session.close_writer();
            check_untimed(config, network, block.max(info.block))?;
            let (_, slack) = guard_and_slack(network);
            Transmitter::Untimed(UntimedTransmitter::new(rate, block, info.block, slack))
        };
        let frame = network.frame_samples();
        let lead = (config.lead.seconds() * rate) as i64;
        let greatest_lead = match transmitter {
            Transmitter::Untimed(_) => frame / 8.0,
            _ => frame / 2.0,
        };
        let window = config.duty_window.seconds() * rate;
        Ok(Self {
            config: config.clone(),
            network: network.clone(),
            info,
            tx_offset: 0.0,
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
        })
    }

    /// Does the transmitter's work. Returns whether the receiver is off for it.
    fn serve_transmitter(&mut self) -> Result<bool, Fault> {
        let (receiver, outbox) = (&mut self.receiver, &mut self.outbox);
        match (&mut self.transmitter, &mut self.session) {
            (Transmitter::Timed(timed), Some(session)) => timed.serve(session, receiver, outbox)?,
            (Transmitter::Untimed(untimed), Some(session)) => {
                untimed.serve(session, receiver, outbox)?;
                return Ok(untimed.is_on());
            }
            _ => {}
        }
        Ok(false)
    }

    fn stream(&mut self, buffer: &mut [Sample]) -> Result<Received, Fault> {
        let deaf = self.serve_transmitter()?;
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
        Ok(Session::start(device, &self.config, true)?)
    }
}

fn check_untimed(
    config: &SoapyConfig,
    network: &NetworkConfig,
    block: usize,
) -> Result<(), RadioError> {
    if Args::from(config.device.as_str()).get("remote").is_some() {
        return Err(RadioError::new(
            "a radio without timed transmit cannot keep to a slot through SoapyRemote; run \
             lampyrd on the radio's own host, or set transmit = false",
        ));
    }
    let needs = ScheduleNeeds::new(block, config.lead, network);
    needs.check(network).map_err(RadioError::new)
}

impl Radio for SoapyRadio {
    fn capabilities(&self) -> Capabilities {
        let lead = self.outbox.lead.samples();
        let (lead, whole_turns) = match &self.transmitter {
            Transmitter::Off => (0, false),
            Transmitter::Timed(_) => (lead + self.info.block as i64, false),
            Transmitter::Untimed(untimed) => (untimed.lead(lead), true),
        };
        let mut capabilities = Capabilities::default();
        capabilities.transmit = self.config.transmit;
        capabilities.lead = u32::try_from(lead).unwrap_or(u32::MAX);
        capabilities.tx_offset = self.tx_offset;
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
        if !self.config.transmit {
            return Err(RadioError::new(
                "the transmitter is off; name a frequency and set transmit = true",
            ));
        }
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
}

impl Drop for SoapyRadio {
    fn drop(&mut self) {
        if let Some(session) = self.session.as_mut().filter(|_| self.config.transmit) {
            session.close_writer();
            // A USRP's queue outlives its stream, so what is still in there goes out unheard.
            let _ = session.path(soapysdr::Direction::Tx).mute();
        }
    }
}
