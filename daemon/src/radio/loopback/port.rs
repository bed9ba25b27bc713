//! A radio's place on the air: samples in and bursts out, on its own clock.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::{FrontEnd, Mixer, Propagation, TrueTime};
use lampyr_mac::NodeId;

use super::LoopbackConfig;
use super::file::Header;
use super::station::{Station, fault, nanos};
use crate::radio::RadioError;

/// A real-time reader that falls further behind than this loses samples, as on a real radio.
const MAX_LAG_S: f64 = 0.5;
/// The least lead in samples: a quarter of it, the longest read, must dwarf a burst's ringing.
const MIN_LEAD: u64 = 256;
/// Longer than the delay of any link.
const MAX_DELAY_S: f64 = 0.004;
/// The mixer is fastest on multiples of this.
const GRID: usize = 1024;

/// A simulated radio's antenna, oscillator and receiver. No call blocks.
///
/// Indexes count the radio's own samples from 0 at power-on. Noise has unit power, a burst of
/// unit power arrives at its link's SNR, and a port does not hear itself.
#[derive(Debug)]
pub struct Port {
    id: NodeId,
    config: LoopbackConfig,
    station: Station,
    mixer: Mixer,
    /// The index of the next sample to be read.
    next: i64,
}

impl Port {
    /// Powers on node `id`. Bursts may be written up to `ahead` before they are over.
    pub fn open(
        config: &LoopbackConfig,
        id: NodeId,
        sample_rate: f64,
        frequency_hz: f64,
        ahead: Duration,
    ) -> Result<Self, RadioError> {
        let refuse = |(key, reason)| RadioError::new(format!("loopback `{key}`: {reason}"));
        config.check_at(sample_rate).map_err(refuse)?;
        let held_s = MAX_LAG_S + config.lead.seconds() + ahead.as_secs_f64();
        let mut header = Header::default();
        header.id = id.into();
        header.sample_rate = sample_rate;
        header.frequency_hz = frequency_hz;
        header.clock_ppm = config.clock_ppm;
        header.seed = config.seed ^ u64::from(id).rotate_right(16);
        header.lead = ((config.lead.seconds() * sample_rate) as u64).max(MIN_LEAD);
        header.capacity = (held_s * sample_rate * size_of::<Sample>() as f64) as u64;
        let station = Station::join(config, header).map_err(|error| fault(&config.dir, error))?;
        let header = &station.own.header;
        let mut port = Self {
            id,
            config: config.clone(),
            mixer: Mixer::new(
                header.oscillator(),
                FrontEnd::new(frequency_hz),
                header.seed,
            ),
            station,
            next: 0,
        };
        port.mixer.front_end().faults = config.faults.faults();
        config.jammers().for_each(|jammer| port.mixer.jam(jammer));
        port.promise().map_err(|error| port.station.fault(error))?;
        Ok(port)
    }

    /// Refuses a node that the others on the air would not take, without joining them.
    pub(crate) fn check(
        config: &LoopbackConfig,
        id: NodeId,
        sample_rate: f64,
    ) -> Result<(), RadioError> {
        let mut header = Header::default();
        (header.id, header.sample_rate) = (id.into(), sample_rate);
        Station::check(config, header).map_err(|error| fault(&config.dir, error))
    }

    /// The file that holds its bursts.
    pub(super) fn path(&self) -> &Path {
        self.station.own.path()
    }

    /// How far ahead of the last sample read a burst should be written, in samples.
    pub fn lead(&self) -> u32 {
        self.station.own.header.lead as u32
    }

    /// The air's time at index 0.
    pub fn power_on(&self) -> TrueTime {
        TrueTime::from_parts(self.station.own.header.power_on, 0)
    }

    /// Fills the front of `buffer`, and returns the first index and the length; or `None` if it
    /// is too early. The index jumps if a real-time reader falls half a second behind.
    pub fn read(&mut self, buffer: &mut [Sample]) -> Result<Option<(i64, usize)>, RadioError> {
        self.try_read(buffer)
            .map_err(|error| self.station.fault(error))
    }

    /// Radiates `samples` from index `start`. Returns false, and sends nothing, if that is late.
    ///
    /// Bursts must come in order.
    pub fn write(&mut self, start: i64, samples: &[Sample]) -> Result<bool, RadioError> {
        if start < self.earliest() {
            return Ok(false);
        }
        if !samples.is_empty() {
            let burst = self.mixer.emit(start, samples.to_vec());
            (self.station.own.append(&burst)).map_err(|error| self.station.fault(error))?;
        }
        Ok(true)
    }

    /// The first index at which a burst is not late. In lock-step, that is half a lead after the
    /// last sample read.
    pub fn earliest(&mut self) -> i64 {
        match self.station.is_lock_step() {
            true => self.next + i64::from(self.lead() / 2),
            false => self.now() + 2 * Mixer::RINGING as i64,
        }
    }

    /// The present index: by the host's clock in real time, the next to be read in lock-step.
    pub fn now(&mut self) -> i64 {
        match self.station.wall_time() {
            Ok(time) if !self.station.is_lock_step() => self.mixer.oscillator().sample_at(time).0,
            _ => self.next,
        }
    }

    /// Hears nothing before `index`. In lock-step, write first what must go out until then.
    pub fn skip_to(&mut self, index: i64) -> Result<(), RadioError> {
        self.next = self.next.max(index);
        self.promise().map_err(|error| self.station.fault(error))
    }

    pub(super) fn seed(&self) -> u64 {
        let header = &self.station.own.header;
        header.seed.wrapping_add(header.power_on as u64)
    }

    /// How long to wait after a [`read`](Self::read) of up to `len` samples came too early.
    pub(super) fn wait_for(&mut self, len: usize) -> Option<Duration> {
        let missing = self.next + (self.block(len) + Mixer::RINGING) as i64 + 1 - self.now();
        let seconds = missing.max(0) as f64 / self.station.own.header.sample_rate;
        (!self.station.is_lock_step()).then(|| Duration::from_secs_f64(seconds))
    }

    fn try_read(&mut self, buffer: &mut [Sample]) -> io::Result<Option<(i64, usize)>> {
        if !self.station.has_quorum()? {
            return Ok(None);
        }
        let now = self.now();
        if (now - self.next) as f64 > MAX_LAG_S * self.station.own.header.sample_rate {
            self.next = now - now.rem_euclid(GRID as i64);
        }
        let (start, len) = (self.next, self.block(buffer.len()));
        let until = self.time_of(start + (len + Mixer::RINGING) as i64);
        if !self.station.is_known_until(until)? {
            return Ok(None);
        }
        let from = self.time_of(start - Mixer::RINGING as i64);
        self.hear(from.plus(-MAX_DELAY_S), until)?;
        self.mixer.render(start, &mut buffer[..len]);
        self.next += len as i64;
        if self.station.is_lock_step() {
            self.station.own.header.position = nanos(self.time_of(self.next));
            self.promise()?;
        }
        Ok(Some((start, len)))
    }

    /// Every station promises half its lead, so the one furthest behind can always read a
    /// quarter of the shortest lead: lock-step cannot deadlock.
    fn block(&self, most: usize) -> usize {
        let lead = (self.station.peers.values().map(|peer| peer.header.lead))
            .filter(|&lead| lead >= MIN_LEAD)
            .fold(self.station.own.header.lead, u64::min);
        let len = most.min(lead as usize / 4);
        match len >= GRID && len < most {
            true => len - len % GRID,
            false => len,
        }
    }

    fn hear(&mut self, from: TrueTime, until: TrueTime) -> io::Result<()> {
        let frequency_hz = self.station.own.header.frequency_hz;
        for peer in self.station.peers.values_mut() {
            let route = NodeId::try_from(peer.header.id)
                .ok()
                .filter(|&id| id != self.id && peer.header.frequency_hz == frequency_hz)
                .and_then(|id| self.config.route(self.id, id));
            let Some(route) = route else {
                peer.pass_over();
                continue;
            };
            while let Some(burst) = peer.next_burst(&(from..until))? {
                let mut path = Propagation::new(route.distance_m, route.snr_db);
                if let Some(fading) = route.fading {
                    // Both ends draw the same paths, if they have the same `seed`.
                    let (own, other) = (u64::from(self.id), peer.header.id);
                    let draw =
                        fading.draw(self.config.seed ^ own.min(other) << 48 ^ own.max(other) << 32);
                    let doppler_hz = fading.doppler_hz.unwrap_or(0.0);
                    path = path.with_fading(&draw, doppler_hz * burst.start.as_secs(), doppler_hz);
                }
                (self.mixer).add(&Arc::new(burst), &path.with_burst_loss(route.loss));
            }
        }
        Ok(())
    }

    fn promise(&mut self) -> io::Result<()> {
        let earliest = self.earliest();
        let horizon = self.time_of(earliest);
        self.station.promise(horizon)
    }

    fn time_of(&mut self, index: i64) -> TrueTime {
        self.mixer.oscillator().time_of(index, 0.0)
    }
}
