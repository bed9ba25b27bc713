//! Finds out why a recording yields nothing, by reading it in other ways until a header comes out.

use std::path::Path;

use lampyr_dsp::Sample;
use lampyr_dsp::detector::{Detection, Detector};
use lampyr_dsp::modem::{Demodulator, Format};
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyr_dsp::resample::Resampler;
use lampyrd::config::NetworkConfig;
use lampyrd::iq::{Encoding, Options, Reader};

use super::headers::{HEAD, header_snr_db};

/// How many samples each trial reads: more than two frames of the default length.
const TRIAL_SAMPLES: usize = 1 << 19;

/// How many are searched, mirrored, for a network on the other side of the centre.
const MIRROR_SAMPLES: usize = 1 << 24;

const TYPES: [&str; 9] = [
    "cf32", "cs16", "cs8", "cu8", "cu16", "cs32", "cf64", "cs16_be", "cf32_be",
];
const PULSE_LENGTHS: [usize; 6] = [256, 512, 1024, 2048, 4096, 8192];

/// How far off a rate is looked for.
const MAX_RATE_ERROR: f64 = 0.1;

/// Noise alone seldom makes a pulse fit this much better at another rate.
const LEAST_GAIN_DB: f64 = 0.1;

fn pulses(shape: &PulseShape, samples: &[Sample]) -> Vec<Detection> {
    let (mut detector, mut found) = (Detector::new(shape), Vec::new());
    detector.push(samples, &mut found);
    detector.flush(&mut found);
    found.retain(|pulse| pulse.kind == PulseKind::Start);
    found
}

/// The best SNR of any header in `samples`, in decibels.
fn best_header(shape: &PulseShape, format: Format, samples: &[Sample]) -> Option<f64> {
    let (starts, mut demodulator) = (pulses(shape, samples), None);
    let headers = starts.iter().filter_map(|pulse| {
        let after = samples.get(usize::try_from(pulse.sample + shape.len() as i64).ok()?..)?;
        header_snr_db(
            demodulator.get_or_insert_with(|| Demodulator::with_format(format)),
            after,
            pulse.cfo,
        )
    });
    headers.max_by(f64::total_cmp)
}

fn resampled(excerpt: &[Sample], ratio: f64) -> Vec<Sample> {
    let mut samples = excerpt.to_vec();
    Resampler::new(ratio).run(0, &mut samples);
    samples
}

/// The SNR of the START in `excerpt` once that is resampled.
fn fit_db(shape: &PulseShape, excerpt: &[Sample], ratio: f64) -> f64 {
    let starts = pulses(shape, &resampled(excerpt, ratio));
    (starts.iter().map(|pulse| pulse.snr_db)).fold(f64::MIN, f64::max)
}

/// Whether the START in `excerpt` fits no better at a few other rates, which is quick to see.
pub(super) fn seems_to_fit(shape: &PulseShape, excerpt: &[Sample]) -> bool {
    let as_it_is = fit_db(shape, excerpt, 1.0) + LEAST_GAIN_DB;
    let others = [0.96, 0.976, 0.996, 1.004, 1.024, 1.04];
    (others.into_iter()).all(|ratio| fit_db(shape, excerpt, ratio) < as_it_is)
}

/// A rate that would make the header after the START in `excerpt` readable.
///
/// A chirp's slope goes with the square of the sample rate, so the pulse fits best when it is
/// resampled by the right ratio. `rate_of` turns a ratio into the rate that is in doubt and
/// `ratio_of` back; the roundest rate that fits as well is the answer.
pub(super) fn fitting_rate(
    shape: &PulseShape,
    format: Format,
    excerpt: &[Sample],
    rate_of: impl Fn(f64) -> f64,
    ratio_of: impl Fn(f64) -> f64,
) -> Option<f64> {
    let fit = |ratio| fit_db(shape, excerpt, ratio);
    let (mut ratio, mut step) = (1.0, MAX_RATE_ERROR / 25.0);
    for reach in [25, 4, 4] {
        let ratios = (-reach..=reach).map(|n| ratio + f64::from(n) * step);
        let fits = ratios.map(|ratio| (fit(ratio), ratio));
        ratio = fits.max_by(|a, b| a.0.total_cmp(&b.0))?.1;
        step /= 4.0;
    }
    if fit(ratio) < fit(1.0) + LEAST_GAIN_DB {
        return None;
    }
    let rate = rate_of(ratio);
    let rounded = (0..6).filter_map(|digits| format!("{rate:.digits$e}").parse::<f64>().ok());
    let mut close = rounded.filter(|rounded| (rounded / rate - 1.0).abs() < 3.0 * 4.0 * step);
    close.find(|&rate| {
        ratio_of(rate) != 1.0
            && best_header(shape, format, &resampled(excerpt, ratio_of(rate))).is_some()
    })
}

/// A file that can be read again, and how it was read.
pub(super) struct Trials<'a> {
    pub(super) file: &'a Path,
    pub(super) options: Options,
    pub(super) encoding: Encoding,
    pub(super) network: &'a NetworkConfig,
    pub(super) shape: PulseShape,
}

impl Trials<'_> {
    fn reader(&self, change: impl FnOnce(&mut Options)) -> Option<Reader> {
        let mut options = self.options.clone();
        options.format = Some(self.encoding);
        change(&mut options);
        let mut reader = Reader::open(self.file, &options).ok()?;
        (reader.tune(self.network.sample_rate, self.network.frequency)).ok()?;
        Some(reader)
    }

    fn samples(&self, change: impl FnOnce(&mut Options)) -> Vec<Sample> {
        let (mut all, mut block) = (Vec::new(), Vec::new());
        if let Some(mut reader) = self.reader(change) {
            while all.len() < TRIAL_SAMPLES && matches!(reader.read(&mut block), Ok(Some(_))) {
                all.extend(&block);
            }
        }
        all
    }

    fn header(&self, change: impl FnOnce(&mut Options)) -> Option<f64> {
        best_header(&self.shape, self.network.format(), &self.samples(change))
    }

    /// The SNR of a START that shows only at another rate, and the samples around it and its header.
    /// The detector bears an error of some 2%.
    pub(super) fn start_at_another_rate(&self) -> Option<(f64, Vec<Sample>)> {
        let (samples, len) = (self.samples(|_| {}), self.shape.len());
        [1.03, 0.97, 1.06, 0.94, 1.09, 0.91]
            .into_iter()
            .find_map(|ratio| {
                let starts = pulses(&self.shape, &resampled(&samples, ratio));
                starts.iter().find_map(|pulse| {
                    let at = (pulse.sample as f64 * ratio) as usize;
                    let around = samples.get(at.checked_sub(len / 2)?..at + 2 * len + HEAD)?;
                    Some((pulse.snr_db, around.to_vec()))
                })
            })
    }

    /// Whether there are pulses once I and Q are exchanged.
    pub(super) fn mirror_has_pulses(&self) -> bool {
        let Some(mut reader) = self.reader(|options| options.swap_iq ^= true) else {
            return false;
        };
        let mut detector = Detector::new(&self.shape);
        let (mut samples, mut pulses, mut searched) = (Vec::new(), Vec::new(), 0);
        while pulses.is_empty()
            && searched < MIRROR_SAMPLES
            && matches!(reader.read(&mut samples), Ok(Some(_)))
        {
            detector.push(&samples, &mut pulses);
            searched += samples.len();
        }
        detector.flush(&mut pulses);
        !pulses.is_empty()
    }

    /// The cause and the cure, if another type, start or pulse length gives a header, and a
    /// better one than swapping I and Q does. A start half a sample late looks much like a swap.
    pub(super) fn cause(&self) -> Option<String> {
        let mut found = vec![(self.header(|options| options.swap_iq ^= true), None)];
        for count in 1..self.encoding.width().min(8) as u64 {
            let count = count + self.options.skip_bytes;
            let cause =
                format!("it starts within a sample, or with a header; give --skip-bytes {count}");
            found.push((
                self.header(|options| options.skip_bytes = count),
                Some(cause),
            ));
        }
        let types = TYPES.iter().filter_map(|name| name.parse().ok());
        for other in types.filter(|&other| other != self.encoding) {
            let cause = format!(
                "its samples are not {}; give --format {other}",
                self.encoding
            );
            found.push((
                self.header(|options| options.format = Some(other)),
                Some(cause),
            ));
        }
        let samples = self.samples(|_| {});
        for len in PULSE_LENGTHS
            .into_iter()
            .filter(|&len| len != self.shape.len())
        {
            let cause = format!("its pulses are of another length; give --pulse-length {len}");
            found.push((
                best_header(&PulseShape::new(len).ok()?, self.network.format(), &samples),
                Some(cause),
            ));
        }
        let headers = found
            .into_iter()
            .filter_map(|(snr_db, cause)| Some((snr_db?, cause)));
        headers.max_by(|a, b| a.0.total_cmp(&b.0))?.1
    }
}
