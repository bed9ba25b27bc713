//! An open device and its streams. However it ends, the transmitter is left off.

use std::ops::Range;

use lampyr_dsp::Sample;
use soapysdr::{Device, Direction, Error, ErrorCode};

use super::family::Family;
use super::host::HostTime;
use super::preload::Preloader;
use super::stream::{self, Reader, Write, Writer};
use super::tuning::Path;
use crate::radio::soapy::SoapyConfig;

pub(super) struct Session {
    pub(super) reader: Box<dyn Reader>,
    writer: Option<Box<dyn Writer>>,
    preloader: Option<Preloader>,
    /// Whether the driver was left in the middle of a timed burst, and that burst's next time.
    open_burst_ns: Option<i64>,
    pub(super) family: Family,
    pub(super) device: Device,
    config: SoapyConfig,
    /// Whether the driver may still run its own calibration, which radiates.
    fresh: bool,
}

impl Session {
    /// Starts the receiver of a device that was just tuned.
    pub(super) fn open(device: Device, config: &SoapyConfig, serial: &str) -> Result<Self, Error> {
        let family = Family::of(&device.driver_key()?, &device.hardware_key()?);
        let preloader = match family {
            Family::HackRf => Preloader::open(&config.device, serial),
            _ => None,
        };
        Self::start((device, family, preloader), config, true)
    }

    /// `fresh` tells a device that was just tuned from one that has streamed.
    fn start(
        (device, family, preloader): (Device, Family, Option<Preloader>),
        config: &SoapyConfig,
        fresh: bool,
    ) -> Result<Self, Error> {
        let fresh = fresh && config.transmit;
        let args = format!(
            "{},{}",
            family.stream_args(false, fresh),
            config.rx.stream_args
        );
        let mut session = Self {
            reader: stream::reader(&device, config.channel, &args)?,
            writer: None,
            preloader,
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
    pub(super) fn restart(mut self) -> Result<Self, Error> {
        self.close_writer();
        let radio = (self.device.clone(), self.family, self.preloader.take());
        let config = self.config.clone();
        drop(self);
        Self::start(radio, &config, false)
    }

    /// Whether a turn can be loaded before the transmitter starts.
    pub(super) fn preloads(&self) -> bool {
        self.preloader.is_some()
    }

    /// Loads `blocks` blocks as long as `scratch`. `render` writes each, given its offset.
    pub(super) fn load(
        &mut self,
        blocks: usize,
        scratch: &mut [Sample],
        render: impl Fn(usize, &mut [Sample]),
    ) -> Result<(), Error> {
        debug_assert!(self.config.transmit && self.writer.is_none());
        let (level, len) = (self.level(), scratch.len());
        let preloader = self.preloader.as_mut().ok_or_else(no_direct_buffers)?;
        preloader.load(&self.config.tx.stream_args, (blocks, len), |block, out| {
            render(block * len, scratch);
            stream::to_cs8(scratch, level, out);
        })
    }

    /// Starts the transmitter on what was loaded.
    pub(super) fn send_loaded(&mut self) -> Result<(), Error> {
        self.preloader
            .as_mut()
            .ok_or_else(no_direct_buffers)?
            .start()
    }

    fn level(&self) -> f64 {
        10f64.powf(-self.config.backoff_db / 20.0)
    }

    pub(super) fn has_clock(&self) -> Result<bool, Error> {
        Ok(self.family != Family::HackRf && self.device.has_hardware_time(None)?)
    }

    pub(super) fn path(&self, direction: Direction) -> Path<'_> {
        Path::new(&self.device, self.family, direction, &self.config)
    }

    /// The transmit stream, which is set up if need be. Only for a radio that may transmit.
    pub(super) fn writer(&mut self) -> Result<&mut dyn Writer, Error> {
        debug_assert!(self.config.transmit);
        let writer = match self.writer.take() {
            Some(writer) => writer,
            None => {
                let own = self.family.stream_args(true, self.fresh);
                let args = format!("{own},{}", self.config.tx.stream_args);
                stream::writer(&self.device, self.config.channel, &args, self.level())?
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
            timeout_us: self.family.write_timeout_us(),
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
        self.preloader.iter_mut().for_each(Preloader::unload);
    }

    /// Starts the receiver. Returns when that call began and ended.
    pub(super) fn listen(&mut self) -> Result<Range<HostTime>, Error> {
        let began = HostTime::now();
        self.reader.set_active(true)?;
        let call = began..HostTime::now();
        self.restore_amplifier(Direction::Rx)?;
        Ok(call)
    }

    /// A HackRF's firmware turns the amplifier off at every stop, and the driver does not know.
    pub(super) fn restore_amplifier(&self, direction: Direction) -> Result<(), Error> {
        match self.family {
            Family::HackRf => self.path(direction).repeat_gain("AMP"),
            _ => Ok(()),
        }
    }
}

fn no_direct_buffers() -> Error {
    Error {
        code: ErrorCode::NotSupported,
        message: "the driver no longer offers direct buffers".into(),
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.close_writer();
    }
}
