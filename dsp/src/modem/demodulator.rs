//! The receiver: reads a burst's head, then tracks and decodes its payload.

use rustfft::FftPlanner;

use super::demap::Demapper;
use super::estimate::{NOISE_DEGREES, Sounding, delay_response};
use super::framing::{HEADER_BYTES, Header};
use super::grid::{FFT_LEN, HEAD, PREFIX, SYMBOL, Spectrum, TRAINING, USED, pilots};
use super::modulator::header_symbol;
use super::rates::{MAX_BURST_BYTES, Mcs, TRAILER_BYTES, burst_len};
use super::search::{STRIDE, Search};
use super::simd::Kernels;
use super::timing::{FIRST_WINDOW, PathFinder, Timing};
use super::tracker::Tracker;
use super::transform::{Level, Transform};
use super::viterbi::Viterbi;
use crate::Sample;

/// What was measured of a burst.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BurstInfo {
    /// The scheme it was sent with.
    pub mcs: Mcs,
    /// The byte that the sender put in its header.
    pub tag: u8,
    /// The samples up to its end, which is where a burst sent straight after it starts.
    pub len: usize,
    /// Signal power over noise and distortion, per sample, in the full sample rate.
    pub snr_db: f32,
    /// The carrier offset at its end, in cycles a sample.
    pub cfo: f64,
}

/// Why no payload came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BurstError {
    /// Call again with this many samples in all. The number may grow as more of the burst is read.
    #[error("the burst needs {0} samples")]
    NeedMore(usize),
    /// There is no readable header here.
    #[error("no burst starts here")]
    NoBurst,
    /// The header was read, but the payload failed its checksum.
    #[error("a burst of {len} samples failed its checksum")]
    Corrupt {
        /// The samples up to the burst's end.
        len: usize,
    },
}

/// What the first two symbols tell.
struct Head {
    header: Header,
    timing: Timing,
    level: Level,
    tracker: Tracker,
    channel: Spectrum,
    /// The noise power on one carrier.
    noise: f32,
}

impl Head {
    fn info(&self) -> BurstInfo {
        let noise = self.tracker.pooled_noise(self.noise, 2.0 * NOISE_DEGREES);
        BurstInfo {
            mcs: self.header.mcs,
            tag: self.header.tag,
            len: self.end(),
            snr_db: 10.0 * (self.channel.energy() / (FFT_LEN as f32 * noise)).log10(),
            cfo: self.tracker.carrier().frequency,
        }
    }

    /// The index after the burst's last sample, as far as is known.
    fn end(&self) -> usize {
        let late = (f64::from(self.timing.delay) + self.tracker.delay()).round();
        burst_len(self.header.mcs, self.header.bytes).saturating_add_signed(late as isize)
    }
}

/// Turns bursts back into payloads. It carries nothing from one burst to the next, and does not
/// allocate once made.
pub struct Demodulator {
    kernels: Kernels,
    transform: Transform,
    paths: PathFinder,
    search: Search,
    viterbi: Viterbi,
    block: Vec<u8>,
}

impl Default for Demodulator {
    fn default() -> Self {
        Self::new()
    }
}

impl Demodulator {
    /// Makes a demodulator that uses the best vector instructions this processor has.
    pub fn new() -> Self {
        Self::with_kernels(Kernels::detect())
    }

    pub(super) fn with_kernels(kernels: Kernels) -> Self {
        const MAX_PADDED_BYTES: usize = MAX_BURST_BYTES + FFT_LEN;
        let mut planner = FftPlanner::new();
        Self {
            kernels,
            transform: Transform::new(&mut planner),
            paths: PathFinder::new(&mut planner),
            search: Search::new(&mut planner),
            viterbi: Viterbi::new(kernels, MAX_PADDED_BYTES),
            block: Vec::with_capacity(MAX_PADDED_BYTES),
        }
    }

    /// Decodes the burst that starts within 8 samples of `samples[0]`.
    ///
    /// `cfo` is the carrier offset in cycles a sample, and should be right to within 5e-4.
    /// `payload` is cleared, and filled only on success.
    pub fn demodulate(
        &mut self,
        samples: &[Sample],
        cfo: f64,
        payload: &mut Vec<u8>,
    ) -> Result<BurstInfo, BurstError> {
        payload.clear();
        let mut head = self.head(samples, cfo)?;
        self.kernels.run(
            #[inline(always)]
            || self.read_payload(samples, &mut head),
        )?;
        let len = head.end().min(samples.len());
        let bytes = head.header.unwrap(&mut self.block);
        payload.extend_from_slice(bytes.ok_or(BurstError::Corrupt { len })?);

        Ok(BurstInfo { len, ..head.info() })
    }

    /// Reads only the header of the burst that [`Demodulator::demodulate`] would decode.
    ///
    /// `len` may lie beyond `samples`, and does not allow for the drift of the sender's clock.
    pub fn peek(&mut self, samples: &[Sample], cfo: f64) -> Result<BurstInfo, BurstError> {
        Ok(self.head(samples, cfo)?.info())
    }

    /// The start of the first burst in `samples` whose header can be read.
    ///
    /// A burst that starts in the last [`SEARCH_OVERLAP`](super::SEARCH_OVERLAP) samples may be
    /// missed.
    pub fn find(&mut self, samples: &[Sample], cfo: f64) -> Option<usize> {
        let last = samples.len().checked_sub(HEAD)?;
        for block in (0..=last).step_by(STRIDE) {
            let likely = self.kernels.run(
                #[inline(always)]
                || self.search.scan(&samples[block..], cfo),
            );
            if !likely {
                continue;
            }
            let mut from = 0;
            while let Some(candidate) = self.search.candidate(from) {
                let start = block + candidate;
                if let Ok(head) = self.head(samples.get(start..)?, cfo) {
                    return Some(start.saturating_add_signed(head.timing.delay.round() as isize));
                }
                from = candidate + PREFIX / 2;
            }
        }
        None
    }

    #[inline(never)]
    fn head(&mut self, samples: &[Sample], cfo: f64) -> Result<Head, BurstError> {
        self.kernels.run(
            #[inline(always)]
            || self.read_head(samples, cfo),
        )
    }

    #[inline(always)]
    fn read_head(&mut self, samples: &[Sample], cfo: f64) -> Result<Head, BurstError> {
        let head = samples.get(..HEAD).ok_or(BurstError::NeedMore(HEAD))?;
        let mut level = Level::measure(head).ok_or(BurstError::NoBurst)?;
        let mut tracker = Tracker::new(cfo);
        let carrier = tracker.carrier();
        let glance = self
            .transform
            .spectrum(window(samples, FIRST_WINDOW)?, level, carrier);
        let timing = self.paths.locate(&glance).ok_or(BurstError::NoBurst)?;
        let delay = delay_response(timing.delay + PREFIX as f32 - timing.window as f32);

        let received = self
            .transform
            .spectrum(window(samples, timing.window)?, level, carrier);
        let dc_response = self.transform.dc_response(carrier);
        let first = Sounding::measure(&received, &dc_response, &TRAINING, &delay);

        tracker.advance();
        let carrier = tracker.carrier();
        let received =
            self.transform
                .spectrum(window(samples, timing.window + SYMBOL)?, level, carrier);
        let dc_response = self.transform.dc_response(carrier);
        let cleaned = Spectrum::from_fn(|lane| received.at(lane) - first.dc * dc_response.at(lane));
        let channel = first.channel(&delay);
        let drift = { tracker }.update(&cleaned, &channel, first.noise, pilots(0));
        let mut block = [0; HEADER_BYTES];
        self.viterbi.restart();
        self.viterbi
            .push(Demapper::new(Mcs::LOWEST, &channel).demap(&cleaned, drift));
        self.viterbi.finish(&mut block);
        let header = Header::decode(block).ok_or(BurstError::NoBurst)?;

        // Once read, the header serves as a second training symbol.
        let second = Sounding::measure(&received, &dc_response, &header_symbol(header).re, &delay);
        let (both, turns) = first.merge(&second);
        let channel = both.channel(&delay);
        tracker.anchor(turns, channel.energy() / (USED as f32 * both.noise));
        level.dc += both.dc / level.gain;
        Ok(Head {
            header,
            timing,
            level,
            tracker,
            channel,
            noise: both.noise,
        })
    }

    /// Leaves the decoded payload and its trailer in `self.block`.
    #[inline(always)]
    fn read_payload(&mut self, samples: &[Sample], head: &mut Head) -> Result<(), BurstError> {
        let Header { mcs, bytes, .. } = head.header;
        let symbols = mcs.payload_symbols(bytes);
        let start_of = |symbol: usize| head.timing.window + (symbol + 1) * SYMBOL;
        let nominal_end = start_of(symbols) + FFT_LEN;
        if samples.len() < nominal_end.min(head.end()) {
            return Err(BurstError::NeedMore(nominal_end.max(head.end())));
        }

        let mut demapper = Demapper::new(mcs, &head.channel);
        self.viterbi.restart();
        for symbol in 1..=symbols {
            head.tracker.advance();
            let start = start_of(symbol).saturating_add_signed(head.tracker.shift());
            let received = self.transform.spectrum(
                window(samples, start)?,
                head.level,
                head.tracker.carrier(),
            );
            let drift = head
                .tracker
                .update(&received, &head.channel, head.noise, pilots(symbol));
            self.viterbi.push(demapper.demap(&received, drift));
        }
        self.block.resize(bytes + TRAILER_BYTES, 0);
        self.viterbi.finish(&mut self.block);
        Ok(())
    }
}

#[inline(always)]
fn window(samples: &[Sample], start: usize) -> Result<&[Sample; FFT_LEN], BurstError> {
    samples
        .get(start..)
        .and_then(<[Sample]>::first_chunk)
        .ok_or(BurstError::NeedMore(start + FFT_LEN))
}
