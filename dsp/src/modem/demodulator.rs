//! The receiver. A quick reading serves a clean, steady channel; what it loses or doubts goes to
//! [`Recovery`].

use super::demap::Demapper;
use super::estimate::NOISE_DEGREES;
use super::format::Format;
use super::framing::Header;
use super::grid::{FFT_LEN, pilots};
use super::head::{Head, Miss, Tools};
use super::last_head::LastHead;
use super::outcome::{BurstError, BurstInfo};
use super::rates::{MAX_BURST_BYTES, TRAILER_BYTES};
use super::recovery::{Recovery, Sighting};
use super::search::Search;
use super::transform::window;
use crate::{Sample, simd};

/// No care saves a burst whose head shows white noise this far over what its rate can bear.
const HOPELESS_DB: f32 = 2.5;
/// How many starts a search skips after one that held no header.
const SEARCH_STEP: usize = 6;

/// Turns bursts back into payloads. No burst bears on how the next is read, and it does not
/// allocate once made.
pub struct Demodulator {
    tools: Tools,
    last_head: LastHead,
    search: Search,
    recovery: Recovery,
    block: Vec<u8>,
}

impl Default for Demodulator {
    fn default() -> Self {
        Self::new()
    }
}

impl Demodulator {
    /// Makes a demodulator for the default format, with the best vector instructions there are.
    pub fn new() -> Self {
        Self::with_format(Format::DEFAULT)
    }

    /// Makes a demodulator for bursts of this format.
    pub fn with_format(format: Format) -> Self {
        const MAX_PADDED_BYTES: usize = MAX_BURST_BYTES + FFT_LEN;
        Self {
            tools: Tools::new(format, MAX_PADDED_BYTES),
            last_head: LastHead::new(),
            search: Search::new(format),
            recovery: Recovery::new(),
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
        self.demodulate_at(samples, 0, cfo, payload)
    }

    /// Like [`Demodulator::demodulate`] on `samples[start..]`, from where lengths are counted. Up to
    /// [`CONTEXT`](super::CONTEXT) samples before that help against interference.
    pub fn demodulate_at(
        &mut self,
        samples: &[Sample],
        start: usize,
        cfo: f64,
        payload: &mut Vec<u8>,
    ) -> Result<BurstInfo, BurstError> {
        payload.clear();
        let burst = samples.get(start..).unwrap_or_default();
        let (sighting, mut head) = self.sight(samples, start, cfo)?;
        let Header { mcs, bytes, .. } = sighting.header;
        let format = self.tools.format;
        let mut len = self.nominal(sighting, cfo).len;
        let last_window = sighting.timing.window + format.burst_len(mcs, bytes) - format.prefix();
        if burst.len() < last_window.min(len) {
            return Err(BurstError::NeedMore(last_window.max(len)));
        }

        let mut info = None;
        let mut hopeless = false;
        if let Some(head) = head.as_mut().filter(|head| !head.doubtful) {
            let read = simd::run(
                #[inline(always)]
                || self.read_payload(burst, head),
            );
            read?;
            len = self.measured(head).len;
            info = head
                .header
                .unwrap(&mut self.block)
                .then(|| self.measured(head));
            hopeless = sighting.snr_db < mcs.threshold_db() - HOPELESS_DB;
        }
        if info.is_none() && !hopeless {
            let (tools, block) = (&mut self.tools, &mut self.block);
            let recovered = (self.recovery).payload(tools, (samples, start), cfo, sighting, block);
            info = recovered.ok().flatten();
        }
        let info = info.ok_or(BurstError::Corrupt {
            len: len.min(burst.len()),
        })?;
        payload.extend_from_slice(&self.block[..bytes]);
        Ok(BurstInfo {
            len: info.len.min(burst.len()),
            ..info
        })
    }

    /// Reads only the header of the burst that [`Demodulator::demodulate`] would decode.
    ///
    /// `len` may lie beyond `samples`, and does not allow for the drift of the sender's clock.
    pub fn peek(&mut self, samples: &[Sample], cfo: f64) -> Result<BurstInfo, BurstError> {
        self.peek_at(samples, 0, cfo)
    }

    /// Reads only the header of the burst that [`Demodulator::demodulate_at`] would decode.
    pub fn peek_at(
        &mut self,
        samples: &[Sample],
        start: usize,
        cfo: f64,
    ) -> Result<BurstInfo, BurstError> {
        Ok(match self.sight(samples, start, cfo)? {
            (_, Some(head)) => self.measured(&head),
            (sighting, None) => self.nominal(sighting, cfo),
        })
    }

    /// The start of the first burst in `samples` whose header can be read.
    ///
    /// A burst that starts in the last [`Format::search_overlap`] samples may be missed.
    pub fn find(&mut self, samples: &[Sample], cfo: f64) -> Option<usize> {
        self.find_from(samples, 0, cfo)
    }

    /// Like [`Demodulator::find`], with the samples before `from` as [`CONTEXT`](super::CONTEXT).
    pub fn find_from(&mut self, samples: &[Sample], from: usize, cfo: f64) -> Option<usize> {
        let last = samples.len().checked_sub(self.tools.format.head_len())?;
        for block in (from..=last).step_by(self.search.stride()) {
            if !self.search.scan(&samples[block..], cfo) {
                continue;
            }
            let mut from = 0;
            while let Some(candidate) = self.search.candidate(from) {
                let start = block + candidate;
                if let Ok((sighting, _)) = self.sight(samples, start, cfo) {
                    return Some(
                        start.saturating_add_signed(sighting.timing.delay.round() as isize),
                    );
                }
                from = candidate + SEARCH_STEP;
            }
        }
        None
    }

    /// Reads the header, and gives the quick receiver's head too if that was what read it.
    fn sight(
        &mut self,
        samples: &[Sample],
        start: usize,
        cfo: f64,
    ) -> Result<(Sighting, Option<Head>), BurstError> {
        let burst = samples.get(start..).unwrap_or_default();
        match self.last_head.read(&mut self.tools, burst, cfo) {
            Ok(head) => {
                let sighting = Sighting {
                    header: head.header,
                    timing: head.timing,
                    snr_db: head.snr_db(head.noise),
                    disturbed: head.doubtful,
                };
                Ok((sighting, Some(head)))
            }
            Err(Miss::Certain(error)) => Err(error),
            Err(Miss::Doubtful) => {
                let sighting = self.recovery.head(&mut self.tools, samples, start, cfo)?;
                Ok((sighting, None))
            }
        }
    }

    /// What the head alone says.
    fn nominal(&self, sighting: Sighting, cfo: f64) -> BurstInfo {
        let Header {
            mcs, tag, bytes, ..
        } = sighting.header;
        let late = sighting.timing.delay.round() as isize;
        BurstInfo {
            mcs,
            tag,
            len: (self.tools.format.burst_len(mcs, bytes)).saturating_add_signed(late),
            snr_db: sighting.snr_db,
            cfo,
        }
    }

    /// What the quick receiver has measured so far.
    fn measured(&self, head: &Head) -> BurstInfo {
        let Header {
            mcs, tag, bytes, ..
        } = head.header;
        let late = (f64::from(head.timing.delay) + head.tracker.delay()).round() as isize;
        // Pilots that scatter far more than the head did show a channel that moved, not noise.
        let noise = head.tracker.pooled_noise(head.noise, 2.0 * NOISE_DEGREES);
        BurstInfo {
            mcs,
            tag,
            len: (self.tools.format.burst_len(mcs, bytes)).saturating_add_signed(late),
            snr_db: head.snr_db(noise.min(1.6 * head.noise)),
            cfo: head.tracker.carrier().frequency,
        }
    }

    /// Leaves the decoded payload and its trailer in `self.block`.
    #[inline(always)]
    fn read_payload(&mut self, samples: &[Sample], head: &mut Head) -> Result<(), BurstError> {
        let Header { mcs, bytes, .. } = head.header;
        let tools = &mut self.tools;
        let mut demapper = Demapper::new(mcs, &head.channel);
        tools.viterbi.restart();
        for symbol in 1..=mcs.payload_symbols(bytes) {
            head.tracker.advance();
            let start = head.timing.window + (symbol + 1) * tools.format.symbol_len();
            let received = tools.transform.spectrum(
                window(samples, start.saturating_add_signed(head.tracker.shift()))?,
                head.level,
                head.tracker.carrier(),
            );
            let drift = head
                .tracker
                .update(&received, &head.channel, head.noise, pilots(symbol));
            tools.viterbi.push(demapper.demap(&received, drift));
        }
        self.block.resize(bytes + TRAILER_BYTES, 0);
        tools.viterbi.finish(&mut self.block);
        Ok(())
    }
}
