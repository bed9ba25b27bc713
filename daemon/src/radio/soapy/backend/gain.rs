//! Finds a receive gain that keeps the noise above the converter's, and neighbours unclipped.

use std::collections::VecDeque;
use std::ops::Range;

use lampyr_dsp::Sample;

use crate::radio::soapy::DeviceInfo;

/// Power is taken over this many samples, few enough to fit into the guard between two slots.
const SPAN: usize = 128;

/// Of a faster stream, only this many samples a second are looked at.
const METERED_RATE: f64 = 2e6;

/// The quietest of some hundred spans of noise lies this far below their mean, in decibels.
const QUIETEST_DB: f64 = 1.2;

/// The most power in a span, in dBFS. The modem's peaks then just reach full scale.
const CEILING_DBFS: f64 = -10.0;

/// A span this strong is so clipped that its power says little of the signal's.
const SATURATED_DBFS: f64 = -4.0;

/// The gain stays while the change that is called for lies in here, in decibels. The band is wider
/// than any radio's steps.
const DEAD_BAND: Range<f64> = -2.5..4.0;

/// The greatest steps down and up, in decibels.
const STEPS: (f64, f64) = (-12.0, 6.0);

/// A look lasts a frame, so that it holds every neighbour, and at least this many seconds.
const LEAST_LOOK: f64 = 0.1;

/// A receiver that has just started is left this many seconds to settle.
const SETTLING: f64 = 2e-3;

/// A radio's own burst can reach its receiver this many samples off its stated time.
const LEAK_SPREAD: i64 = 512;

/// The most spans of own transmission that are remembered.
const OWN_SPANS: usize = 256;

/// The least and the greatest power of the spans seen, without DC, over full scale.
#[derive(Clone, Copy, Debug)]
pub(super) struct Levels {
    quietest: f32,
    loudest: f32,
}

impl Default for Levels {
    fn default() -> Self {
        Self {
            quietest: f32::INFINITY,
            loudest: 0.0,
        }
    }
}

impl Levels {
    pub(super) fn add(&mut self, samples: &[Sample]) {
        for span in samples.as_chunks::<SPAN>().0 {
            let mean = span.iter().sum::<Sample>() / SPAN as f32;
            let power = span.iter().map(|x| (x - mean).norm_sqr()).sum::<f32>() / SPAN as f32;
            self.quietest = self.quietest.min(power);
            self.loudest = self.loudest.max(power);
        }
    }

    /// The change in decibels that puts the noise of a stream in `format` where it belongs: a few
    /// steps of the converter hide its rounding, and leave the most room above.
    pub(super) fn change_for_noise(self, format: &str) -> f64 {
        let wanted_dbfs = if format == "CS8" { -36.0 } else { -48.0 };
        wanted_dbfs - decibels(self.quietest) - QUIETEST_DB
    }

    /// That change, or a lower one if a signal would be clipped.
    fn change(self, format: &str) -> f64 {
        match decibels(self.loudest) {
            SATURATED_DBFS.. => STEPS.0,
            loudest => self.change_for_noise(format).min(CEILING_DBFS - loudest),
        }
    }
}

fn decibels(power: f32) -> f64 {
    10.0 * f64::from(power.max(1e-15)).log10()
}

/// Follows the air. It acts on the median of three looks, so a stray burst moves nothing.
pub(super) struct AutoGain {
    gain_db: f64,
    range_db: [f64; 2],
    format: &'static str,
    stride: usize,
    settling: i64,
    look_len: i64,
    /// The index at which this look ends, and what it has seen.
    look: Option<(i64, Levels)>,
    /// What each earlier look called for.
    changes: Vec<f64>,
    /// Samples before this are not looked at.
    blind_until: i64,
    next: i64,
    own: VecDeque<Range<i64>>,
}

impl AutoGain {
    /// `frame` is in samples.
    pub(super) fn new(info: &DeviceInfo, frame: f64) -> Self {
        let rate = info.sample_rate;
        Self {
            gain_db: info.rx.gain_db,
            range_db: info.rx.gain_range_db,
            format: info.format,
            stride: ((rate / METERED_RATE) as usize).max(1),
            settling: (SETTLING * rate) as i64,
            look_len: frame.max(LEAST_LOOK * rate) as i64,
            look: None,
            changes: Vec::with_capacity(3),
            blind_until: i64::MIN,
            next: i64::MIN,
            own: VecDeque::new(),
        }
    }

    /// Notes a burst of the radio's own, whose leak may clip and does no harm.
    pub(super) fn sent(&mut self, span: Range<i64>) {
        let span = span.start - LEAK_SPREAD..span.end + LEAK_SPREAD;
        let full = self.own.len() == OWN_SPANS;
        match self.own.back_mut() {
            Some(last) if span.start <= last.end || full => last.end = span.end,
            _ => self.own.push_back(span),
        }
    }

    /// Looks at the samples with indexes `start..`. Returns a new gain if one is called for.
    pub(super) fn heard(&mut self, start: i64, samples: &[Sample]) -> Option<f64> {
        if std::mem::replace(&mut self.next, start + samples.len() as i64) != start {
            self.blind_until = self.blind_until.max(start + self.settling);
        }
        for (index, span) in samples.chunks_exact(SPAN).enumerate().step_by(self.stride) {
            let at = start + (index * SPAN) as i64;
            while self.own.pop_front_if(|own| own.end <= at).is_some() {}
            let own = (self.own.front()).is_some_and(|own| own.start < at + SPAN as i64);
            if !own && at >= self.blind_until {
                let fresh = (at + self.look_len, Levels::default());
                self.look.get_or_insert(fresh).1.add(span);
            }
        }
        let (_, levels) = self.look.take_if(|(end, _)| *end <= self.next)?;
        self.changes.push(levels.change(self.format));
        if self.changes.len() < 3 {
            return None;
        }
        self.changes.sort_by(f64::total_cmp);
        let change = self.changes[1];
        self.changes.clear();
        let [least, greatest] = self.range_db;
        let gain_db = (self.gain_db + change.clamp(STEPS.0, STEPS.1)).round();
        let gain_db = gain_db.max(least).min(greatest);
        if DEAD_BAND.contains(&change) || gain_db == self.gain_db {
            return None;
        }
        // The change waits for the node's own turn, which is at most a frame away.
        self.blind_until = self.next + self.look_len * 3 / 2;
        self.gain_db = gain_db;
        Some(gain_db)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    const FRAME: usize = 20_000;

    /// The gain after each frame. Noise is at -80 dBFS at a gain of 0, and `snr_db` gives the
    /// strength of the signal in the first tenth of each frame.
    fn gains(gain_db: f64, own: bool, snr_db: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut info = DeviceInfo {
            sample_rate: FRAME as f64 * 10.0,
            format: "CS16",
            ..DeviceInfo::default()
        };
        (info.rx.gain_db, info.rx.gain_range_db) = (gain_db, [0.0, 76.0]);
        let (mut auto, mut gain_db) = (AutoGain::new(&info, FRAME as f64), gain_db);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let frame = |frame: usize| {
            let start = (frame * FRAME) as i64;
            if own {
                auto.sent(start..start + FRAME as i64 / 10);
            }
            // A component that is even in -a..a has the power a² / 3.
            let reach = |db: f64| (1.5 * 10f64.powf((gain_db - 80.0 + db) / 10.0)).sqrt() as f32;
            let (noise, signal) = (reach(0.0), reach(snr_db(frame)));
            let sample = |index| {
                let reach = if index < FRAME / 10 { signal } else { noise };
                let mut part = || rng.random_range(-reach..reach).clamp(-1.0, 1.0);
                Sample::new(part(), part())
            };
            let samples: Vec<_> = (0..FRAME).map(sample).collect();
            gain_db = auto.heard(start, &samples).unwrap_or(gain_db);
            gain_db
        };
        (0..40).map(frame).collect()
    }

    #[track_caller]
    fn assert_settles(gains: &[f64], wanted_db: f64) {
        assert!((-4.5..=2.5).contains(&(gains[39] - wanted_db)), "{gains:?}");
        assert_eq!(gains[28], gains[39], "{gains:?}");
    }

    #[test]
    fn the_noise_settles_at_48_db_below_full_scale_from_either_side() {
        assert_settles(&gains(5.0, false, |_| 20.0), 32.0);
        assert_settles(&gains(76.0, false, |_| 20.0), 32.0);
    }

    #[test]
    fn a_strong_neighbour_is_brought_under_the_ceiling() {
        assert_settles(&gains(32.0, false, |_| 62.0), 8.0);
    }

    #[test]
    fn neither_its_own_leak_nor_a_stray_burst_moves_the_gain() {
        assert_eq!(gains(32.0, true, |_| 62.0), [32.0; 40]);
        let stray = |frame| if frame % 7 == 3 { 62.0 } else { 20.0 };
        assert_eq!(gains(32.0, false, stray), [32.0; 40]);
    }
}
