//! The second receiver, for bursts that the quick one lost or doubts.
//!
//! It takes interference out of a copy of the samples, weighs each carrier by its own noise, and
//! follows the channel from the decoder's decisions.

use std::f32::consts::TAU;

use super::code::Encoder;
use super::demap::Demapper;
use super::estimate::delay_response;
use super::follower::Follower;
use super::format::Format;
use super::framing::Header;
use super::grid::{CARRIERS, FFT_LEN, LANES, Lanes, Spectrum, TRAINING, USED, pilots};
use super::head::Tools;
use super::modulator::header_symbol;
use super::outcome::{BurstError, BurstInfo};
use super::phasor::phasor;
use super::rates::{MAX_BURST_BYTES, Mcs, TRAILER_BYTES};
use super::timing::Timing;
use super::transform::{Carrier, Level, window};
use super::weighted::{DISTURBED, Estimate, blur, median, most_terms};
use crate::Sample;
use crate::excise::{Bands, Cut, GROUPS, Lines};
use crate::simd;

/// The samples before a burst that help to clear its start of interference.
pub const CONTEXT: usize = 128;
/// The samples from a burst's start in which lines are sought, even if it is shorter.
const LEAST_SPAN: usize = 2048;
const MOST_SAMPLES: usize = Format::LONGEST.burst_len(Mcs::LOWEST, MAX_BURST_BYTES) + 3 * CONTEXT;

/// What either receiver made of a head.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub(super) header: Header,
    pub(super) timing: Timing,
    pub(super) snr_db: f32,
    /// Whether interference showed in it.
    pub(super) disturbed: bool,
}

/// The samples of a burst, without interference.
struct Cleaned {
    lines: Lines,
    bands: Bands,
    samples: Vec<Sample>,
    /// Where in `samples` the burst is expected.
    start: usize,
    level: Level,
}

pub(super) struct Recovery(Cleaned);

impl Recovery {
    pub(super) fn new() -> Self {
        Self(Cleaned {
            lines: Lines::new(MOST_SAMPLES),
            bands: Bands::new(MOST_SAMPLES),
            samples: Vec::with_capacity(MOST_SAMPLES),
            start: 0,
            level: Level::UNCHANGED,
        })
    }

    /// Reads the header of the burst near `samples[start]`.
    pub(super) fn head(
        &mut self,
        tools: &mut Tools,
        samples: &[Sample],
        start: usize,
        cfo: f64,
    ) -> Result<Sighting, BurstError> {
        let air = &mut self.0;
        air.load(samples, start, tools.format.head_len(), true)?;
        let carrier = Carrier {
            phase: 0.0,
            frequency: cfo,
        };
        let timing = air.locate(tools, carrier)?.ok_or(BurstError::NoBurst)?;
        let undelay = undelay(timing);
        let (training, cut) = air.symbol(tools, timing.window, carrier)?;
        let estimate = Estimate::new(
            &sound(&training, &undelay, &TRAINING),
            None,
            &cut,
            timing.spread,
        );
        let symbol_len = tools.format.symbol_len();
        let terms = most_terms(timing.spread);
        let mut follower = Follower::new(&estimate, terms, undelay, carrier, symbol_len);
        let (_, carrier) = follower.advance();
        let (received, cut) = air.symbol(tools, timing.window + symbol_len, carrier)?;
        let mut demapper = Demapper::blank(Mcs::LOWEST);
        let header = tools.decode_header(follower.hear(&received, &cut, pilots(0), &mut demapper));
        Ok(Sighting {
            header: header.ok_or(BurstError::NoBurst)?,
            timing,
            snr_db: follower.snr_db(),
            disturbed: true,
        })
    }

    /// Decodes the payload into `block`, and says what was measured if its checksum holds.
    pub(super) fn payload(
        &mut self,
        tools: &mut Tools,
        (samples, start): (&[Sample], usize),
        cfo: f64,
        sighting: Sighting,
        block: &mut Vec<u8>,
    ) -> Result<Option<BurstInfo>, BurstError> {
        let air = &mut self.0;
        let len = (tools.format).burst_len(sighting.header.mcs, sighting.header.bytes);
        // A cut saves a burst from a strong interferer, but costs it the peak of a deep fade that was
        // taken for one. The head says which to try first.
        air.load(samples, start, len, sighting.disturbed)?;
        let first = air.decode(tools, cfo, sighting, block)?;
        if first.is_some() || (sighting.disturbed && !air.bands.has_cut()) {
            return Ok(first);
        }
        air.load(samples, start, len, !sighting.disturbed)?;
        if !sighting.disturbed && !air.bands.has_cut() {
            return Ok(None);
        }
        air.decode(tools, cfo, sighting, block)
    }
}

impl Cleaned {
    fn decode(
        &self,
        tools: &mut Tools,
        cfo: f64,
        sighting: Sighting,
        block: &mut Vec<u8>,
    ) -> Result<Option<BurstInfo>, BurstError> {
        let header = sighting.header;
        let len = tools.format.burst_len(header.mcs, header.bytes);
        let carrier = Carrier {
            phase: 0.0,
            frequency: cfo,
        };
        let timing = self.locate(tools, carrier)?.unwrap_or(sighting.timing);
        let mut known_noise: Option<Lanes> = None;
        loop {
            let mut follower = self.train(tools, header, timing, carrier)?;
            known_noise.inspect(|noise| follower.recall(noise));
            simd::run(
                #[inline(always)]
                || self.follow(tools, header, timing, &mut follower),
            )?;
            block.resize(header.bytes + TRAILER_BYTES, 0);
            tools.viterbi.finish(block);
            if header.unwrap(block) {
                let late = timing.delay.round() as isize + follower.shift();
                return Ok(Some(BurstInfo {
                    mcs: header.mcs,
                    tag: header.tag,
                    len: len.saturating_add_signed(late),
                    snr_db: follower.snr_db(),
                    cfo: follower.cfo(),
                }));
            }
            // The first symbols were decoded before the bad carriers were known. If there are any,
            // a second pass knows them from the start.
            let noise = follower.mean_noise();
            let limit = DISTURBED * median(&noise);
            if known_noise.is_some() || !noise[..USED].iter().any(|&it| it > limit) {
                return Ok(None);
            }
            known_noise = Some(noise);
        }
    }

    /// Copies the `len` samples from `start`, with what there is around them, less any lines and, if
    /// asked to `cut`, any other interference.
    fn load(
        &mut self,
        samples: &[Sample],
        start: usize,
        len: usize,
        cut: bool,
    ) -> Result<(), BurstError> {
        self.start = start.min(CONTEXT);
        let end = (start + (len + 2 * CONTEXT).max(LEAST_SPAN)).min(samples.len());
        let samples = &samples[start - self.start..end];
        let own = self.start..(self.start + len).min(samples.len());
        let level = Level::measure(samples).ok_or(BurstError::NoBurst)?;
        self.samples.clear();
        self.samples
            .extend(samples.iter().map(|&sample| match sample == Sample::ZERO {
                true => sample,
                false => level.apply(sample),
            }));
        self.lines.remove(&mut self.samples);
        match cut {
            true => self.bands.remove(&mut self.samples),
            false => self.bands.clear(),
        }
        self.level = Level {
            dc: Sample::ZERO,
            ..Level::measure(&self.samples[own]).ok_or(BurstError::NoBurst)?
        };
        Ok(())
    }

    fn locate(&self, tools: &mut Tools, carrier: Carrier) -> Result<Option<Timing>, BurstError> {
        let (glance, _) = self.symbol(tools, tools.paths.first_window(), carrier)?;
        Ok(tools.paths.locate(&glance))
    }

    /// The carrier values in the window `from` the burst's start, and the part of each that was cut.
    #[inline(always)]
    fn symbol(
        &self,
        tools: &mut Tools,
        from: usize,
        carrier: Carrier,
    ) -> Result<(Spectrum, Lanes), BurstError> {
        let window = window(&self.samples[self.start..], from)?;
        let spectrum = tools.transform.spectrum(window, self.level, carrier);
        let cuts = self.bands.cuts_at(self.start + from + FFT_LEN / 2);
        if cuts.iter().all(|&(cut, _)| cut == Cut::default()) {
            return Ok((spectrum, [0.0; LANES]));
        }
        // A group is as wide as a carrier, and its middle a quarter above the carrier's place.
        const _: () = assert!(GROUPS == FFT_LEN);
        let offset = (carrier.frequency * FFT_LEN as f64 - 0.25).round() as i16;
        let share = CARRIERS.map(|carrier| {
            let held = cuts
                .map(|(cut, weight)| weight * f32::from(cut.holds(carrier + i32::from(offset))));
            held[0] + held[1]
        });
        // The signal that went with the cut leaks to the neighbours, as the interferer did.
        let leaked = blur(&share);
        Ok((
            spectrum,
            std::array::from_fn(|lane| share[lane] + 0.25 * leaked[lane]),
        ))
    }

    /// A follower that stands at the header symbol, and has learnt from both known symbols.
    fn train(
        &self,
        tools: &mut Tools,
        header: Header,
        timing: Timing,
        mut carrier: Carrier,
    ) -> Result<Follower, BurstError> {
        let (symbol_len, undelay) = (tools.format.symbol_len(), undelay(timing));
        let (first, first_cut) = self.symbol(tools, timing.window, carrier)?;
        carrier.phase += carrier.frequency * symbol_len as f64;
        let (second, second_cut) = self.symbol(tools, timing.window + symbol_len, carrier)?;
        let first = sound(&first, &undelay, &TRAINING);
        let second = sound(&second, &undelay, &header_symbol(header).re);
        let turns = second.correlate(&first).arg() / TAU;
        let first = Spectrum::from_fn(|lane| first.at(lane) * phasor(turns));
        carrier.frequency += 0.8 * f64::from(turns) / symbol_len as f64;
        let cut = std::array::from_fn(|lane| (first_cut[lane] + second_cut[lane]) / 2.0);
        let estimate = Estimate::new(&first, Some(&second), &cut, timing.spread);
        let terms = most_terms(timing.spread);
        Ok(Follower::new(
            &estimate, terms, undelay, carrier, symbol_len,
        ))
    }

    /// Takes the decoder through the payload.
    #[inline(always)]
    fn follow(
        &self,
        tools: &mut Tools,
        Header { mcs, bytes, .. }: Header,
        timing: Timing,
        follower: &mut Follower,
    ) -> Result<(), BurstError> {
        let last_window = (self.samples.len() - self.start).saturating_sub(FFT_LEN);
        let mut demapper = Demapper::blank(mcs);
        let mut decided = [0; FFT_LEN];
        let decided = &mut decided[..mcs.bytes_per_symbol()];
        tools.viterbi.restart();
        for symbol in 1..=mcs.payload_symbols(bytes) {
            let (shift, carrier) = follower.advance();
            let from = timing.window + (symbol + 1) * tools.format.symbol_len();
            let from = from.saturating_add_signed(shift).min(last_window);
            let (received, cut) = self.symbol(tools, from, carrier)?;
            let soft = follower.hear(&received, &cut, pilots(symbol), &mut demapper);
            tools.viterbi.push(soft);
            let state = tools.viterbi.latest(decided);
            follower.learn(&Encoder::in_state(state).symbol(mcs, decided, pilots(symbol)));
        }
        Ok(())
    }
}

fn undelay(timing: Timing) -> Spectrum {
    delay_response(-(timing.middle + timing.lead))
}

/// Each carrier's gain as one known symbol shows it.
fn sound(received: &Spectrum, undelay: &Spectrum, sent: &Lanes) -> Spectrum {
    Spectrum::from_fn(|lane| received.at(lane) * undelay.at(lane) * sent[lane])
}
