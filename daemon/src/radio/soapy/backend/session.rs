//! An open device and its streams. However it ends, the transmitter is left off.

use lampyr_dsp::Sample;
use soapysdr::{Device, Direction, Error};

use super::family::Family;
use super::stream::{self, Reader, Write, Writer};
use super::tuning::Path;
use crate::radio::soapy::SoapyConfig;

pub(super) struct Session {
    pub(super) reader: Box<dyn Reader>,
    writer: Option<Box<dyn Writer>>,
    /// Whether the driver was left in the middle of a timed burst, and that burst's next time.
    open_burst_ns: Option<i64>,
    pub(super) family: Family,
    device: Device,
    config: SoapyConfig,
    /// Whether the driver may still run its own calibration, which radiates.
    fresh: bool,
}

impl Session {
    /// Starts the receiver. `fresh` tells a device that was just tuned from one that has streamed.
    pub(super) fn start(device: Device, config: &SoapyConfig, fresh: bool) -> Result<Self, Error> {
        let family = Family::of(&device.driver_key()?, &device.hardware_key()?);
        let fresh = fresh && config.transmit;
        let args = format!(
            "{},{}",
            family.stream_args(false, fresh),
            config.rx.stream_args
        );
        let mut session = Self {
            reader: stream::reader(&device, config.channel, &args)?,
            writer: None,
            open_burst_ns: None,
            family,
            device,
            config: config.clone(),
            fresh,
        };
        if config.transmit {
            // Both streams are set up before either starts: a LimeSDR restarts its clock otherwise.
            session.writer()?;
            if session.has_clock()? {
                session.writer()?.set_active(true)?;
            }
        }
        session.listen()?;
        Ok(session)
    }

    /// Closes both streams, which drops all queued bursts, and starts them again.
    pub(super) fn restart(self) -> Result<Self, Error> {
        let (device, config) = (self.device.clone(), self.config.clone());
        drop(self);
        Self::start(device, &config, false)
    }

    pub(super) fn has_clock(&self) -> Result<bool, Error> {
        Ok(self.family != Family::HackRf && self.device.has_hardware_time(None)?)
    }

    pub(super) fn path(&self, direction: Direction) -> Path<'_> {
        Path::new(&self.device, direction, &self.config)
    }

    /// The transmit stream, which is set up if need be. Only for a radio that may transmit.
    pub(super) fn writer(&mut self) -> Result<&mut dyn Writer, Error> {
        debug_assert!(self.config.transmit);
        let writer = match self.writer.take() {
            Some(writer) => writer,
            None => {
                let own = self.family.stream_args(true, self.fresh);
                let args = format!("{own},{}", self.config.tx.stream_args);
                let level = 10f64.powf(-self.config.backoff_db / 20.0);
                stream::writer(&self.device, self.config.channel, &args, level)?
            }
        };
        Ok(self.writer.insert(writer).as_mut())
    }

    /// Writes part of a timed burst without waiting. Returns how many samples were taken.
    pub(super) fn write_at(
        &mut self,
        at_ns: i64,
        samples: &[Sample],
        end_burst: bool,
    ) -> Result<usize, Error> {
        let how = Write {
            at_ns: Some(at_ns),
            end_burst,
            timeout_us: 0,
        };
        let taken = self.writer()?.write(samples, how)?;
        if taken > 0 {
            self.open_burst_ns = (!end_burst || taken < samples.len()).then_some(at_ns);
        }
        Ok(taken)
    }

    /// Ends a timed burst that was broken off. Left open, it would mistime the next one on a USRP
    /// and leave its last sample on the air on a LimeSDR.
    pub(super) fn close_burst(&mut self) {
        if let (Some(at_ns), Some(writer)) = (self.open_burst_ns.take(), &mut self.writer) {
            let how = Write {
                at_ns: Some(at_ns),
                end_burst: true,
                timeout_us: 10_000,
            };
            let _ = writer.write(&[Sample::ZERO], how);
        }
    }

    /// Stops the transmitter and discards what it has not sent, which a HackRF would otherwise
    /// keep for its next turn.
    pub(super) fn close_writer(&mut self) {
        self.close_burst();
        self.writer = None;
    }

    /// Starts the receiver.
    pub(super) fn listen(&mut self) -> Result<(), Error> {
        self.reader.set_active(true)?;
        self.restore_gains(Direction::Rx)
    }

    /// A HackRF's two directions share one amplifier switch, which stays as the other left it.
    pub(super) fn restore_gains(&self, direction: Direction) -> Result<(), Error> {
        match self.family {
            Family::HackRf => self.path(direction).reset_amplifier(),
            _ => Ok(()),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.close_writer();
    }
}
