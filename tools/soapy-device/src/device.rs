//! An open device: its streams, and the changes of direction between them.

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::Mutex;

use lampyr_dsp::Sample;
use lampyrd::radio::RadioError;
use lampyrd::radio::loopback::Pace;
use rand::Rng;

use crate::block_tx::BlockTx;
use crate::controls::Controls;
use crate::faults::Fault;
use crate::format::Format;
use crate::hardware::Hardware;
use crate::options::{Options, pairs};
use crate::profile::Kind;
use crate::rx::Rx;
use crate::stream::{Attempt, END_BURST, RX, Reply, STREAM_ERROR, TX, Tried, done};
use crate::timed_tx::TimedTx;

/// A lock-step radio that the host has closed. It stays on the air, whose time it holds.
pub(crate) static PARKED: Mutex<Option<Hardware>> = Mutex::new(None);

/// A stream that is set up.
#[derive(Clone, Copy)]
struct Setup {
    format: Format,
    full_scale: f32,
    /// Whether a LimeSDR will calibrate itself on activation.
    calibrates: bool,
    /// The length of the driver's ring, if the host chose it.
    buffers: Option<usize>,
}

pub(crate) struct Device {
    options: Options,
    pub(crate) controls: Controls,
    /// It comes on with the first stream, once rate and carrier are known.
    pub(crate) hardware: Option<Hardware>,
    streams: [Option<Setup>; 2],
    rx: Option<Rx>,
    timed_tx: Option<TimedTx>,
    block_tx: BlockTx,
    tx_active: bool,
    /// Whether it has been unplugged. Only a new handle works after that.
    gone: bool,
    clock_started: bool,
    /// The air that was made for this device alone.
    own_air: Option<PathBuf>,
    _claim: File,
}

impl Device {
    /// `host_clock_follows` tells whether the process has the preloaded clock.
    pub(crate) fn open(args: &str, host_clock_follows: bool) -> Result<Self, String> {
        let mut options = Options::parse(args)?;
        if (options.air.pace == Pace::LockStep) != host_clock_follows {
            return Err(
                "pace=lock-step and LD_PRELOAD=target/soapy/preload/clock.so go together: \
                        use both or neither"
                    .into(),
            );
        }
        let mut parked = PARKED.lock().map_err(|error| error.to_string())?;
        if parked.as_mut().is_some_and(Hardware::is_unplugged) {
            return Err("no device matches".into());
        }
        let own_air = options.air.dir.as_os_str().is_empty().then(|| {
            let name = format!("lampyr-radio-{}-{}", std::process::id(), options.id);
            options.air.dir = std::env::temp_dir().join(name);
            options.air.dir.clone()
        });
        let dir = &options.air.dir;
        let claim = fs::create_dir_all(dir)
            .and_then(|()| File::create(dir.join(format!("radio-{}.lock", options.id))))
            .map_err(|error| format!("air={}: {error}", dir.display()))?;
        claim
            .try_lock()
            .map_err(|_| "failed to claim the device: resource busy")?;
        Ok(Self {
            controls: Controls::new(&options, args),
            options,
            hardware: parked.take(),
            streams: [None; 2],
            rx: None,
            timed_tx: None,
            block_tx: BlockTx::default(),
            tx_active: false,
            gone: false,
            clock_started: false,
            own_air,
            _claim: claim,
        })
    }

    pub(crate) fn set_up(
        &mut self,
        direction: usize,
        format: &str,
        args: &str,
    ) -> Result<(), String> {
        let profile = self.options.profile;
        let known = Format::ALL.into_iter().find(|known| known.name() == format);
        let format = known.ok_or_else(|| format!("there is no format {format:?}"))?;
        if self.streams[direction].is_some() || profile.antennas[direction].is_empty() {
            return Err("that stream is open already, or does not exist".into());
        }
        self.power_on().map_err(|error| error.to_string())?;
        if self.plugged_in().is_none() {
            return Err("the device is gone".into());
        }
        let has = |pair| pairs(args).any(|found| found == pair);
        let buffers = pairs(args).filter(|(key, _)| *key == "buffers").last();
        let buffers = buffers.and_then(|(_, count)| count.parse().ok());
        self.controls.has_streamed = true;
        self.streams[direction] = Some(Setup {
            buffers,
            format,
            full_scale: match format == profile.format {
                true => profile.full_scale,
                false => format.usual_scale(),
            },
            calibrates: profile.kind == Kind::Lime && !has(("skipCal", "true")),
        });
        if let Some(hardware) = self.hardware.as_mut().filter(|_| direction == TX) {
            // A USRP's queue is cleared here, and not when its stream closes.
            hardware.air.recall();
            let drops_burst = profile.has_policy && has(("underflow_policy", "next_burst"));
            let depth = buffers.filter(|_| profile.kind == Kind::BladeRf);
            let depth = depth.unwrap_or(hardware.tx_depth);
            self.timed_tx = profile
                .is_timed()
                .then(|| TimedTx::start(hardware, drops_burst, depth));
        }
        Ok(())
    }

    fn power_on(&mut self) -> Result<(), RadioError> {
        let tuning = (self.controls.rate, self.controls.frequency());
        let idle = self.streams.iter().all(Option::is_none);
        self.hardware
            .take_if(|on| idle && (on.air.rate, on.air.frequency) != tuning);
        if self.hardware.is_none() {
            self.hardware = Some(Hardware::power_on(&self.options, tuning.0, tuning.1)?);
            self.clock_started = false;
        }
        if let Some(hardware) = self.hardware.as_mut().filter(|_| !self.clock_started) {
            hardware.restart_clock();
            self.clock_started = true;
        }
        Ok(())
    }

    fn plugged_in(&mut self) -> Option<&mut Hardware> {
        let hardware = self.hardware.as_mut()?;
        if hardware.is_unplugged() {
            hardware.air.recall();
            self.gone = true;
        }
        (!self.gone).then_some(hardware)
    }

    pub(crate) fn close(&mut self, direction: usize) -> Result<(), RadioError> {
        self.set_active(direction, false)?;
        self.streams[direction] = None;
        if direction == TX {
            (self.timed_tx, self.block_tx) = (None, BlockTx::default());
        }
        Ok(())
    }

    pub(crate) fn set_active(&mut self, direction: usize, on: bool) -> Result<(), RadioError> {
        let kind = self.options.profile.kind;
        let was_on = if direction == TX {
            self.tx_active
        } else {
            self.rx.is_some()
        };
        if was_on == on {
            return Ok(());
        }
        if on && kind == Kind::HackRf {
            self.set_active(1 - direction, false)?;
        }
        let all_off = !self.tx_active && self.rx.is_none();
        let (Some(hardware), Some(setup)) = (&mut self.hardware, &mut self.streams[direction])
        else {
            return Ok(());
        };
        if on && kind == Kind::Lime && all_off {
            hardware.restart_clock();
        }
        if on && std::mem::take(&mut setup.calibrates) {
            let tone = vec![Sample::new(0.1, 0.0); hardware.air.samples(0.002) as usize];
            let start = hardware.air.horizon() + hardware.air.samples(0.001);
            hardware.send(start, tone)?;
            hardware.air.spend(0.01)?;
        }
        // A start takes effect near the end of its call, a stop at the beginning.
        let slow = kind == Kind::HackRf;
        if slow && on {
            let seconds = hardware.rng.random_range(100e-6..250e-6) + hardware.hold_up();
            hardware.air.spend(seconds)?;
        }
        match (direction, on) {
            (TX, true) if !hardware.profile.is_timed() => self.block_tx.start(hardware)?,
            (TX, false) if kind != Kind::Usrp => self.block_tx.stop(hardware)?,
            (TX, _) => {}
            (_, true) => self.rx = Some(Rx::start(hardware)?),
            (_, false) => {
                self.rx = None;
                hardware.air.set_listening(false)?;
            }
        }
        self.tx_active = if direction == TX { on } else { self.tx_active };
        if slow {
            let usual = hardware
                .rng
                .random_range(if on { 50e-6..150e-6 } else { 0.001..0.003 });
            let seconds =
                hardware.slow_stop().filter(|_| !on).unwrap_or(usual) + hardware.hold_up();
            hardware.air.spend(seconds)?;
        }
        Ok(())
    }

    /// The bytes in a sample of a stream that is set up.
    pub(crate) fn sample_size(&self, direction: usize) -> usize {
        self.streams[direction].map_or(0, |setup| setup.format.size())
    }

    /// How many buffers of a stream the host can reach directly.
    pub(crate) fn direct_buffers(&self, direction: usize) -> usize {
        let offered = self.options.profile.kind == Kind::HackRf && self.options.direct;
        let setup = self.streams[direction].filter(|_| offered);
        setup.map_or(0, |setup| {
            setup.buffers.unwrap_or(self.options.depths[direction])
        })
    }

    pub(crate) fn direct_buffer(&mut self, handle: usize) -> Option<&mut [u8]> {
        (handle < self.direct_buffers(TX)).then(|| self.block_tx.buffer(handle, self.options.block))
    }

    pub(crate) fn release(&mut self) {
        let scale = self.controls.tx_level() / Format::Cs8.usual_scale();
        self.block_tx.release(self.options.block, scale);
    }

    /// How long a call really waits that is given `timeout_us`. SoapyPlutoSDR ignores it, and
    /// libbladeRF takes less than a millisecond to mean for ever.
    pub(crate) fn patience_us(&self, timeout_us: i64) -> i64 {
        match (self.options.profile.kind, timeout_us) {
            (Kind::Pluto, _) | (Kind::BladeRf, ..1000) => 3_600_000_000,
            _ => timeout_us,
        }
    }

    pub(crate) fn read(&mut self, bytes: &mut [u8]) -> Tried {
        let half_duplex = self.options.profile.kind == Kind::HackRf;
        let levels = self.controls.rx_levels();
        let (Some(setup), true) = (self.streams[RX], self.plugged_in().is_some()) else {
            return done(STREAM_ERROR);
        };
        // A HackRF turns round by itself, as soon as the driver's ring is empty.
        if let Some(hardware) = self.hardware.as_mut().filter(|_| half_duplex) {
            let drained = self.block_tx.drained_at(hardware);
            if hardware.air.now() < drained {
                return Ok(Attempt::Wait(drained));
            }
            self.set_active(RX, true)?;
        }
        let (Some(hardware), Some(rx)) = (&mut self.hardware, &mut self.rx) else {
            return Ok(Attempt::Wait(i64::MAX));
        };
        hardware.disturb_clock()?;
        hardware.freeze_if_due()?;
        rx.read(hardware, &levels, (setup.format, setup.full_scale), bytes)
    }

    pub(crate) fn write(&mut self, bytes: &[u8], mut how: Reply) -> Tried {
        let (Some(setup), true) = (self.streams[TX], self.plugged_in().is_some()) else {
            return done(STREAM_ERROR);
        };
        self.set_active(TX, true)?;
        let Some(hardware) = &mut self.hardware else {
            return done(STREAM_ERROR);
        };
        if hardware.strikes(Fault::HostStall) {
            hardware.air.spend(0.045)?;
        }
        let most = hardware.block * setup.format.size();
        if bytes.len() > most {
            how.flags &= !END_BURST;
        }
        let scale = self.controls.tx_level() / setup.full_scale;
        let samples = setup.format.decode(&bytes[..most.min(bytes.len())], scale);
        match &mut self.timed_tx {
            Some(tx) => tx.write(hardware, samples, how),
            None => self.block_tx.write(hardware, samples, how.flags),
        }
    }

    pub(crate) fn tx_status(&mut self) -> Tried {
        match (&mut self.hardware, &mut self.timed_tx) {
            (Some(hardware), Some(tx)) => tx.status(hardware),
            (Some(hardware), None) => self.block_tx.status(hardware),
            (None, _) => done(STREAM_ERROR),
        }
    }

    /// A LimeSDR gives the stamp of its latest packet, which stands still without a receiver.
    pub(crate) fn time_ns(&mut self) -> i64 {
        let Some(hardware) = self.hardware.as_mut().filter(|on| on.profile.is_timed()) else {
            return 0;
        };
        match (hardware.profile.kind, &self.rx) {
            (Kind::Lime, Some(rx)) => hardware.clock.stamp(rx.position()),
            (Kind::Lime, None) => 0,
            _ => hardware.clock.stamp(hardware.air.now()),
        }
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        for direction in 0..2 {
            let _ = self.close(direction);
        }
        let hardware = self
            .hardware
            .take()
            .filter(|hardware| hardware.air.lock_step);
        match (&self.own_air, PARKED.lock()) {
            (Some(dir), _) => {
                drop(hardware);
                let _ = fs::remove_dir_all(dir);
            }
            (None, Ok(mut parked)) => *parked = hardware,
            (None, Err(_)) => {}
        }
    }
}
