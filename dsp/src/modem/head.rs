//! Reads a burst's first two symbols on the assumption that the noise is white.

use super::demap::Demapper;
use super::estimate::{Sounding, delay_response};
use super::format::Format;
use super::framing::Header;
use super::grid::{FFT_LEN, LANES, Spectrum, TRAINING, USED, pilots};
use super::modulator::header_symbol;
use super::outcome::BurstError;
use super::phasor::phasor;
use super::rates::Mcs;
use super::timing::{PathFinder, Timing};
use super::tracker::Tracker;
use super::transform::{Level, Transform, window};
use super::viterbi::Viterbi;
use crate::{Sample, simd};

/// White noise puts this many times its mean on some carrier of both symbols in 1 head of 800.
const UNEVEN: f32 = 7.0;
/// Empty carriers with this many times the noise hold an interferer, which leaks into the band.
const BESIDE: f32 = 4.0;
/// A burst with this much more SNR than the fastest rate needs has nothing to gain from care.
const AMPLE_SNR: f32 = 500.0;

/// What both receivers work with.
pub(super) struct Tools {
    pub(super) format: Format,
    pub(super) transform: Transform,
    pub(super) paths: PathFinder,
    pub(super) viterbi: Viterbi,
}

/// What the first two symbols tell.
#[derive(Clone)]
pub(super) struct Head {
    pub(super) header: Header,
    pub(super) timing: Timing,
    pub(super) level: Level,
    pub(super) tracker: Tracker,
    pub(super) channel: Spectrum,
    /// The noise power on one carrier.
    pub(super) noise: f32,
    /// Whether the noise is not white after all, or the channel too rough for the estimate.
    pub(super) doubtful: bool,
}

/// Why no header was read.
pub(super) enum Miss {
    Certain(BurstError),
    /// There is interference, or a clear training symbol: more care may help.
    Doubtful,
}

impl From<BurstError> for Miss {
    fn from(error: BurstError) -> Self {
        Self::Certain(error)
    }
}

impl Tools {
    pub(super) fn new(format: Format, max_bytes: usize) -> Self {
        Self {
            format,
            transform: Transform::new(),
            paths: PathFinder::new(format),
            viterbi: Viterbi::new(max_bytes),
        }
    }

    #[inline(never)]
    pub(super) fn head(&mut self, samples: &[Sample], cfo: f64) -> Result<Head, Miss> {
        simd::run(
            #[inline(always)]
            || self.read_head(samples, cfo),
        )
    }

    #[inline(always)]
    fn read_head(&mut self, samples: &[Sample], cfo: f64) -> Result<Head, Miss> {
        let (len, symbol) = (self.format.head_len(), self.format.symbol_len());
        let head = samples.get(..len).ok_or(BurstError::NeedMore(len))?;
        let mut level = Level::measure(head).ok_or(BurstError::NoBurst)?;
        let mut tracker = Tracker::new(cfo, symbol);
        let carrier = tracker.carrier();
        let first_window = window(samples, self.paths.first_window())?;
        let glance = self.transform.spectrum(first_window, level, carrier);
        let miss = |clear: bool| match clear || is_peaky(&glance) {
            true => Miss::Doubtful,
            false => BurstError::NoBurst.into(),
        };
        let timing = self.paths.locate(&glance).ok_or_else(|| miss(false))?;
        let delay = delay_response(timing.delay + timing.lead);

        let training = self
            .transform
            .spectrum(window(samples, timing.window)?, level, carrier);
        let first_dc = self.transform.dc_response(carrier);
        let first = Sounding::measure(&training, &first_dc, &TRAINING, &delay);

        tracker.advance();
        let carrier = tracker.carrier();
        let received =
            self.transform
                .spectrum(window(samples, timing.window + symbol)?, level, carrier);
        let beside = self.transform.power_beside();
        let dc_response = self.transform.dc_response(carrier);
        let cleaned = Spectrum::from_fn(|lane| received.at(lane) - first.dc * dc_response.at(lane));
        let channel = first.channel(&delay);
        let drift = { tracker }.update(&cleaned, &channel, first.noise, pilots(0));
        let header =
            self.decode_header(Demapper::new(Mcs::LOWEST, &channel).demap(&cleaned, drift));
        let header = header.ok_or_else(|| miss(timing.is_clear))?;

        // Once read, the header serves as a second training symbol.
        let sent = header_symbol(header).re;
        let second = Sounding::measure(&received, &dc_response, &sent, &delay);
        let (both, turns) = first.merge(&second);
        let channel = both.channel(&delay);
        let snr = channel.energy() / (USED as f32 * both.noise);
        tracker.anchor(turns, snr);
        level.dc += both.dc / level.gain;

        let advance = phasor(turns);
        let errors = [
            Spectrum::from_fn(|lane| {
                let raw = (training.at(lane) - both.dc * first_dc.at(lane)) * TRAINING[lane];
                raw * advance - channel.at(lane)
            }),
            Spectrum::from_fn(|lane| {
                (received.at(lane) - both.dc * dc_response.at(lane)) * sent[lane] - channel.at(lane)
            }),
        ];
        Ok(Head {
            header,
            timing,
            level,
            tracker,
            channel,
            noise: both.noise,
            doubtful: snr < AMPLE_SNR && (beside > BESIDE * both.noise || !is_white(&errors)),
        })
    }

    #[inline(always)]
    pub(super) fn decode_header(&mut self, soft: &[[i16; 2]]) -> Option<Header> {
        let mut block = [0; _];
        self.viterbi.restart();
        self.viterbi.push(soft);
        self.viterbi.finish(&mut block);
        Header::decode(block)
    }
}

impl Head {
    /// Signal over noise, in the full sample rate, if one carrier has this much noise.
    pub(super) fn snr_db(&self, noise: f32) -> f32 {
        10.0 * (self.channel.energy() / (FFT_LEN as f32 * noise)).log10()
    }
}

/// Whether a few carriers stand far above most.
#[inline(always)]
fn is_peaky(spectrum: &Spectrum) -> bool {
    let powers: [f32; LANES] = std::array::from_fn(|lane| spectrum.at(lane).norm_sqr());
    let peak = f32::from_bits(powers.iter().fold(0, |peak, it| peak.max(it.to_bits())));
    powers.iter().filter(|&&power| 12.0 * power < peak).count() > LANES * 3 / 4
}

/// Whether the errors of two symbols are even across the carriers, and unlike each other.
#[inline(always)]
fn is_white([first, second]: &[Spectrum; 2]) -> bool {
    let total = first.energy() + second.energy();
    let limit = UNEVEN * total / USED as f32;
    let over = |lane: usize| first.at(lane).norm_sqr() + second.at(lane).norm_sqr() > limit;
    !(0..LANES).fold(false, |any, lane| any | over(lane))
        && first.correlate(second).re < 0.2 * total
}
