//! A HackRF One as its USB host sees it, for the real libhackrf and SoapyHackRF to run on.
//!
//! The rules are those of firmware 2022.09.1. The times are assumptions. Time is the air's, in
//! lock-step, and passes only while the host waits.

use std::collections::VecDeque;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::Converter;
use lampyrd::radio::RadioError;
use rand::Rng;

use crate::controls::{BACKOFF_DB, NOISE};
use crate::format::Format;
use crate::hardware::Hardware;
use crate::options::Options;
use crate::profile::{BUS_PIECE, PIECE_TIME};

/// The samples that the firmware's buffer holds.
const BUFFER: i64 = 2 * BUS_PIECE;

/// How long a control transfer takes, in seconds.
const CONTROL: std::ops::Range<f64> = 100e-6..250e-6;

/// How late the host wakes, in seconds.
const WAKING: std::ops::Range<f64> = 10e-6..90e-6;

/// What the amplifier really adds, in decibels.
const AMPLIFIER_DB: f64 = 11.0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Off,
    Receive,
    Transmit,
}

/// A bulk transfer that is under way.
struct Transfer {
    tag: usize,
    due: i64,
    /// If it brings samples to the host, the index of the first and their number.
    inbound: Option<(i64, usize)>,
}

pub(crate) struct Firmware {
    options: Options,
    /// It comes on with the first stream, once rate and carrier are known.
    hardware: Option<Hardware>,
    mode: Mode,
    /// The index at which the change of mode is complete.
    ready: i64,
    /// The index of the first sample of the next transfer, once the stream runs.
    position: Option<i64>,
    transfers: VecDeque<Transfer>,
    rate: f64,
    frequency: f64,
    amplifier: bool,
    /// The two receive stages, and the transmit stage.
    gains_db: [f64; 3],
    /// The samples of the last inbound transfer.
    pub(crate) received: Vec<u8>,
    scratch: Vec<Sample>,
}

impl Firmware {
    pub(crate) fn new(args: &str) -> Result<Self, String> {
        let options = Options::parse(&format!("{args},profile=hackrf,pace=lock-step"))?;
        if options.air.dir.as_os_str().is_empty() {
            return Err("name a folder with air=DIR".into());
        }
        Ok(Self {
            options,
            hardware: None,
            mode: Mode::Off,
            ready: 0,
            position: None,
            transfers: VecDeque::new(),
            rate: 10e6,
            frequency: 900e6,
            amplifier: false,
            gains_db: [0.0; 3],
            received: Vec::new(),
            scratch: Vec::new(),
        })
    }

    pub(crate) fn serial(&self) -> u32 {
        self.options.id.into()
    }

    pub(crate) fn is_plugged_in(&mut self) -> bool {
        !self.hardware.as_mut().is_some_and(Hardware::is_unplugged)
    }

    /// Answers a vendor request. Returns how many bytes of `data` were used, or nothing to stall.
    pub(crate) fn control(
        &mut self,
        (request, value, index): (u8, u16, u16),
        data: &mut [u8],
    ) -> Result<Option<usize>, RadioError> {
        let words: Vec<_> = (data.as_chunks().0.iter())
            .map(|word| f64::from(u32::from_le_bytes(*word)))
            .collect();
        let mut answer = Vec::new();
        match (request, &words[..]) {
            (1, _) => self.change_mode(value)?,
            (6, [hertz, divider]) => self.rate = hertz / divider,
            (16, [megahertz, hertz]) => self.frequency = megahertz * 1e6 + hertz,
            (17, _) => self.amplifier = value != 0,
            (19..=21, _) => {
                let stage = usize::from(request - 19);
                let (step, greatest) = [(8, 40), (2, 62), (1, 47)][stage];
                let valid = index % step == 0 && index <= greatest;
                if valid {
                    self.gains_db[stage] = index.into();
                }
                answer.push(valid.into());
            }
            // The clock chip's status, the board's kind, its version and its serial number.
            (5, _) => answer.push(0x51),
            (14, _) => answer.push(2),
            (15, _) => answer.extend(b"2022.09.1"),
            (18, _) => answer.extend(
                [0, 0, 0, 0, 0, self.serial()]
                    .map(u32::to_le_bytes)
                    .concat(),
            ),
            // The filter, and the antenna's power.
            (7 | 23, _) => {}
            _ => return Ok(None),
        }
        if let Some(hardware) = &mut self.hardware {
            let seconds = hardware.rng.random_range(CONTROL) + hardware.hold_up();
            hardware.air.spend(seconds)?;
        }
        let len = answer.len().min(data.len());
        data[..len].copy_from_slice(&answer[..len]);
        Ok(Some(if answer.is_empty() { data.len() } else { len }))
    }

    fn change_mode(&mut self, value: u16) -> Result<(), RadioError> {
        let mode = match value {
            1 => Mode::Receive,
            2 => Mode::Transmit,
            _ => Mode::Off,
        };
        let was = std::mem::replace(&mut self.mode, mode);
        self.position = None;
        self.amplifier &= mode != Mode::Off;
        let tuning = (self.rate, self.frequency);
        if mode != Mode::Off {
            self.hardware
                .take_if(|on| (on.air.rate, on.air.frequency) != tuning);
            if self.hardware.is_none() {
                self.hardware = Some(Hardware::power_on(&self.options, tuning.0, tuning.1)?);
            }
        }
        let Some(hardware) = &mut self.hardware else {
            return Ok(());
        };
        hardware.air.cut()?;
        hardware.air.set_listening(mode == Mode::Receive)?;
        self.ready = hardware.air.now() + hardware.air.samples(hardware.firmware);
        if was != Mode::Off && mode == Mode::Off {
            let seconds = hardware.slow_stop().unwrap_or(0.0);
            hardware.air.spend(seconds)?;
        }
        Ok(())
    }

    /// Takes a transfer of `len` bytes to the host.
    pub(crate) fn submit_in(&mut self, tag: usize, len: usize) {
        let Some(hardware) = self
            .hardware
            .as_mut()
            .filter(|_| self.mode == Mode::Receive)
        else {
            return self.never(tag);
        };
        // What the buffer cannot hold is lost, and the host is not told.
        let start = (self.position.unwrap_or(self.ready)).max(hardware.air.now() - BUFFER);
        let end = start + len as i64 / 2;
        self.position = Some(end);
        let latency = PIECE_TIME + hardware.rng.random_range(WAKING) + hardware.hold_up();
        self.transfers.push_back(Transfer {
            tag,
            due: end + hardware.air.samples(latency),
            inbound: Some((start, len / 2)),
        });
    }

    /// Takes a transfer from the host.
    pub(crate) fn submit_out(&mut self, tag: usize, bytes: &[u8]) {
        let Some(hardware) = self
            .hardware
            .as_mut()
            .filter(|_| self.mode == Mode::Transmit)
        else {
            return self.never(tag);
        };
        let (now, piece) = (hardware.air.now(), hardware.air.samples(PIECE_TIME));
        let start = match self.position {
            None => now.max(self.ready) + hardware.air.samples(hardware.tx_start),
            Some(position) => position.max(now + piece),
        };
        let end = start + bytes.len() as i64 / 2;
        self.position = Some(end);
        if bytes.iter().any(|&byte| byte != 0) {
            // The amplifier is switched on just after the start, and before the first sample.
            let samples = Format::Cs8.decode(bytes, 1.0 / 128.0);
            hardware.air.send_later(start, samples);
        }
        self.transfers.push_back(Transfer {
            tag,
            due: end - BUFFER + piece,
            inbound: None,
        });
    }

    fn never(&mut self, tag: usize) {
        self.transfers.push_back(Transfer {
            tag,
            due: i64::MAX,
            inbound: None,
        });
    }

    /// Returns whether the transfer was under way.
    pub(crate) fn cancel(&mut self, tag: usize) -> bool {
        let index = self
            .transfers
            .iter()
            .position(|transfer| transfer.tag == tag);
        index
            .and_then(|index| self.transfers.remove(index))
            .is_some()
    }

    /// The index at which the host wakes if it sleeps for `seconds`.
    pub(crate) fn alarm(&mut self, seconds: f64) -> i64 {
        self.hardware.as_mut().map_or(0, |hardware| {
            let seconds = seconds + hardware.rng.random_range(WAKING) + hardware.hold_up();
            hardware.air.now() + hardware.air.samples(seconds)
        })
    }

    /// Lets time pass until a transfer is done, which it returns, or until `alarm`. It also
    /// returns if the other nodes keep time from passing.
    pub(crate) fn wait(&mut self, alarm: i64) -> Result<Option<usize>, RadioError> {
        let [lna, vga, tx] = self.gains_db;
        let amplifier = f64::from(self.amplifier) * AMPLIFIER_DB;
        let level = |db: f64| 10f64.powf((db + amplifier) / 20.0) as f32;
        let Some(hardware) = &mut self.hardware else {
            return Ok(None);
        };
        hardware.air.scale_pending(level(tx - 30.0 + BACKOFF_DB));
        hardware.freeze_if_due()?;
        let due = self.transfers.front().map_or(i64::MAX, |next| next.due);
        if !hardware.air.advance(due.min(alarm))? || hardware.air.now() < due {
            return Ok(None);
        }
        self.received.clear();
        if let Some((start, len)) = self.transfers[0].inbound {
            self.scratch.resize(len, Sample::ZERO);
            if !hardware.air.take(start, &mut self.scratch)? {
                return Ok(None);
            }
            let (noise, dc) = (NOISE * level(lna + vga - 32.0), hardware.profile.dc);
            (self.scratch.iter_mut()).for_each(|sample| *sample = *sample * noise + dc);
            Converter::new(8, 1.0).quantise(&mut self.scratch);
            self.received.resize(2 * len, 0);
            Format::Cs8.encode(&self.scratch, 128.0, &mut self.received);
        }
        Ok(self.transfers.pop_front().map(|transfer| transfer.tag))
    }
}
