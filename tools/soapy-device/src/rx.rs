//! The receive stream: packets that come a little late, and sometimes not at all.

use lampyr_dsp::Sample;
use lampyr_dsp::channel::Converter;
use lampyrd::radio::RadioError;
use rand::Rng;

use crate::faults::Fault;
use crate::format::Format;
use crate::hardware::Hardware;
use crate::profile::{Kind, PIECE_TIME};
use crate::stream::{Attempt, HAS_TIME, OVERFLOW, Reply, Tried, done};

/// How long a packet takes to reach the host, in seconds. One in a hundred is much slower.
const LATENCY: std::ops::Range<f64> = 100e-6..300e-6;
const HICCUP: f64 = 1.5e-3;

/// The seconds that an injected overflow loses.
const LOSS: f64 = 0.02;

/// An active receive stream.
pub(crate) struct Rx {
    /// The air's index of the next packet.
    next: i64,
    /// The samples by which that packet will be late.
    latency: i64,
    /// When the packet before it reached the host. None overtakes another.
    arrived: i64,
    packet: Vec<Sample>,
    /// How much of `packet` has been read.
    offset: usize,
    count: u64,
    /// The samples that the bus has lost, which an RTL-SDR's stamps leave out.
    unstamped: i64,
    dead: bool,
    /// Whether the next block is overwritten by an old one.
    replay: bool,
}

/// The receiver's analogue side, in units of full scale.
pub(crate) struct Levels {
    pub(crate) noise: f32,
    /// The part of a signal that gets through to the amplifiers.
    pub(crate) passed: f32,
    pub(crate) dc: f32,
}

impl Rx {
    pub(crate) fn start(hardware: &mut Hardware) -> Result<Self, RadioError> {
        hardware.air.set_listening(true)?;
        let starting = f64::from(hardware.profile.kind == Kind::HackRf) * hardware.firmware;
        Ok(Self {
            next: hardware.air.now() + hardware.air.samples(starting),
            latency: hardware.air.samples(bus_time(hardware) + LATENCY.end),
            arrived: 0,
            packet: vec![Sample::ZERO; hardware.rx_block],
            offset: hardware.rx_block,
            unstamped: 0,
            count: 0,
            dead: false,
            replay: false,
        })
    }

    /// The air's index after the last packet.
    pub(crate) fn position(&self) -> i64 {
        self.next
    }

    pub(crate) fn read(
        &mut self,
        hardware: &mut Hardware,
        levels: &Levels,
        (format, scale): (Format, f32),
        bytes: &mut [u8],
    ) -> Tried {
        let kind = hardware.profile.kind;
        let wanted = bytes.len() / format.size();
        // SoapyHackRF loses its place if a block comes while one is partly read.
        let partly_read = self.offset < self.packet.len();
        self.replay |= kind == Kind::HackRf && partly_read && self.due() <= hardware.air.now();
        let mut reply = Reply::default();
        let mut len = 0;
        // Only LimeSuite reads on across packets, with no regard for a gap between them.
        while len < wanted && (len == 0 || kind == Kind::Lime) {
            if self.offset == self.packet.len() {
                match self.next_packet(hardware, levels)? {
                    Some(_) if len > 0 => break,
                    Some(obstacle) => return Ok(obstacle),
                    None => {}
                }
            }
            let unread = &self.packet[self.offset..];
            if len == 0 && (hardware.profile.is_timed() || kind == Kind::RtlSdr) {
                reply.flags = HAS_TIME;
                let first = self.next - unread.len() as i64;
                reply.time_ns = hardware.clock.stamp(first - self.unstamped);
            }
            let count = unread.len().min(wanted - len);
            format.encode(&unread[..count], scale, &mut bytes[len * format.size()..]);
            self.offset += count;
            len += count;
        }
        reply.code = len as i32;
        Ok(Attempt::Done(reply))
    }

    fn due(&self) -> i64 {
        (self.next + self.packet.len() as i64 + self.latency).max(self.arrived)
    }

    /// Fetches a packet, or returns what is in the way.
    fn next_packet(
        &mut self,
        hardware: &mut Hardware,
        levels: &Levels,
    ) -> Result<Option<Attempt>, RadioError> {
        if self.dead {
            return Ok(Some(Attempt::Wait(i64::MAX)));
        }
        if let Some(code) = self.lose_samples(hardware) {
            return done(code).map(Some);
        }
        let now = hardware.air.now();
        if now < self.due() {
            return Ok(Some(Attempt::Wait(self.due())));
        }
        if !std::mem::take(&mut self.replay) {
            if !hardware.air.take(self.next, &mut self.packet)? {
                return Ok(Some(Attempt::Wait(
                    now + hardware.air.samples(LATENCY.start),
                )));
            }
            if levels.passed < 1.0 {
                weaken(&mut self.packet, levels.passed, &mut hardware.rng);
            }
            let (noise, dc) = (levels.noise, Sample::new(levels.dc, 0.0));
            self.packet
                .iter_mut()
                .for_each(|sample| *sample = *sample * noise + dc);
            Converter::new(hardware.profile.bits, 1.0).quantise(&mut self.packet);
        }
        self.arrived = self.due();
        self.next += self.packet.len() as i64;
        self.offset = 0;
        self.count += 1;
        let hiccup = f64::from(hardware.rng.random_ratio(1, 100)) * HICCUP + hardware.hold_up();
        let latency = bus_time(hardware) + hardware.rng.random_range(LATENCY) + hiccup;
        self.latency = hardware.air.samples(latency);
        Ok(None)
    }

    /// Skips what a full buffer or a fault has cost. Returns the code that the driver gives.
    fn lose_samples(&mut self, hardware: &mut Hardware) -> Option<i32> {
        let (kind, block) = (hardware.profile.kind, self.packet.len() as i64);
        let overflow = (!matches!(kind, Kind::Lime | Kind::Pluto)).then_some(OVERFLOW);
        let loss = hardware.air.samples(LOSS);
        // What is held up on its way waits in the radio, and fills none of the host's buffers.
        let backlog = (hardware.air.now() - self.due()) / block + 1;
        let excess = backlog - hardware.rx_depth as i64;
        let (lost, code) = if excess > 0 {
            let flushes = matches!(kind, Kind::Usrp | Kind::RtlSdr);
            (if flushes { backlog } else { excess } * block, overflow)
        } else if hardware.strikes(Fault::Overflow) {
            ((loss / block + 1) * block, overflow)
        } else if hardware.strikes(Fault::DeadRx) {
            self.dead = true;
            (0, overflow)
        } else if hardware.strikes(Fault::SilentLoss) {
            self.unstamped += i64::from(kind == Kind::RtlSdr) * loss;
            (loss, None)
        } else if hardware.strikes(Fault::ReadTimeout) {
            (block / 2, Some(crate::stream::TIMEOUT))
        } else if hardware.strikes(Fault::Slip) {
            hardware.clock.step(-1);
            (1, None)
        } else if self.count == 8 && hardware.holds(Fault::StartJump) {
            self.count += 1;
            (12_000, None)
        } else {
            (0, None)
        };
        self.next += lost;
        code
    }
}

/// The seconds that the end of a block spends on a slow bus.
fn bus_time(hardware: &Hardware) -> f64 {
    f64::from(hardware.profile.kind == Kind::HackRf) * PIECE_TIME
}

/// Scales the signal in samples whose noise has unit power, and makes that noise up again.
fn weaken(samples: &mut [Sample], passed: f32, rng: &mut impl Rng) {
    let added = (1.0 - passed * passed).sqrt();
    for sample in samples {
        let size = (-(1.0 - rng.random::<f32>()).ln()).sqrt();
        let noise = Sample::from_polar(size, rng.random::<f32>() * std::f32::consts::TAU);
        *sample = *sample * passed + noise * added;
    }
}
