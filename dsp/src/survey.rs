//! Names the narrowband interferers in a band, from a look at it now and then.

use std::collections::VecDeque;
use std::f32::consts::PI;

use crate::Sample;
use crate::excise::{Cut, GROUPS};
use crate::fourier::Fourier;
use crate::simd::Row;

const LEN: usize = 1024;
const WIDTH: usize = LEN / GROUPS;
/// The looks that are remembered.
const MEMORY: usize = 64;
/// An interferer is named once it has shown in this many looks, and in one of every few that were
/// quiet enough to show it.
const LEAST_SIGHTINGS: usize = 3;
const ONE_IN: usize = 6;
/// It would show over a band whose groups have this many times less power.
const VISIBLE: f64 = 16.0;
/// A look whose quarters differ this much in power holds the edge of a burst or a piece of a chirp.
const UNSTEADY: f64 = 2.0;
/// The rank of the group that stands for the noise, which lies beside Lampyr's own signals,
const NOISE_RANK: usize = 12;
/// and what the quietest looks have there in white noise, as a part of the mean.
const NOISE_AT_RANK: f64 = 0.42;

/// A narrow signal that is not Lampyr's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interferer {
    /// The middle of its power, in cycles a sample above the receiver's centre.
    pub offset: f64,
    /// The part of the sample rate that a flat signal of the same spread would fill, to within 1/128.
    pub width: f64,
    /// Its power while it is on, in decibels over a sample of magnitude 1.
    pub power_db: f64,
    /// The same over the noise in the full sample rate, to within a few decibels.
    pub over_noise_db: f64,
}

/// What one look showed. Powers are per sample.
struct Look {
    cut: Cut,
    usual: f64,
    noise: f64,
    /// For each group, its power over the usual, and that times the mean bin within the group.
    excess: [(f64, f64); GROUPS],
}

/// Remembers the last 64 looks at a band. It does not allocate to take one.
pub struct Survey {
    fourier: Fourier,
    spectrum: Vec<Row>,
    window: Vec<f32>,
    frame: Vec<Sample>,
    looks: VecDeque<Look>,
}

impl Default for Survey {
    fn default() -> Self {
        let fourier = Fourier::at_least(LEN);
        Self {
            spectrum: fourier.rows(),
            fourier,
            window: (0..LEN)
                .map(|n| (PI * n as f32 / LEN as f32).sin().powi(2))
                .collect(),
            frame: vec![Sample::ZERO; LEN],
            looks: VecDeque::with_capacity(MEMORY),
        }
    }
}

impl Survey {
    /// The samples in a look.
    pub const LEN: usize = LEN;

    /// Takes a look, unless the power changes within it. Says whether it did.
    pub fn look(&mut self, samples: &[Sample; LEN]) -> bool {
        let dc = samples.iter().sum::<Sample>() / LEN as f32;
        let mut quarters = [0.0; 4];
        for (n, sample) in samples.iter().enumerate() {
            let sample = sample - dc;
            quarters[n * 4 / LEN] += f64::from(sample.re).powi(2) + f64::from(sample.im).powi(2);
        }
        let power = quarters.iter().sum::<f64>() / LEN as f64;
        let least = quarters.into_iter().fold(f64::INFINITY, f64::min);
        if !quarters.iter().all(|&quarter| quarter < UNSTEADY * least) {
            return false;
        }
        let gain = power.sqrt().recip() as f32;
        for ((out, sample), weight) in self.frame.iter_mut().zip(samples).zip(&self.window) {
            *out = (sample - dc) * gain * weight;
        }
        self.fourier.spectrum_of(&self.frame, &mut self.spectrum);
        (self.fourier).for_each_bin(&self.spectrum, |bin, value| self.frame[bin] = value);

        // A Hann window keeps 3/8 of the power.
        let scale = power / (0.375 * (LEN * LEN) as f64);
        let bins = |group: usize| {
            (self.frame[group * WIDTH..][..WIDTH].iter()).map(|z| scale * f64::from(z.norm_sqr()))
        };
        let mut powers: [f64; GROUPS] = std::array::from_fn(|group| bins(group).sum());
        let (lower, &mut usual, _) = powers.select_nth_unstable_by(GROUPS / 2, f64::total_cmp);
        let look = Look {
            cut: Cut::find(&self.spectrum).unwrap_or_default(),
            usual,
            noise: *lower.select_nth_unstable_by(NOISE_RANK, f64::total_cmp).1,
            excess: std::array::from_fn(|group| {
                let excess = bins(group).map(|power| power - usual / WIDTH as f64);
                (0..)
                    .zip(excess)
                    .fold((0.0, 0.0), |(sum, moment), (bin, power)| {
                        (sum + power, moment + power * f64::from(bin))
                    })
            }),
        };
        if self.looks.len() == MEMORY {
            self.looks.pop_front();
        }
        self.looks.push_back(look);
        true
    }

    /// The interferers in the looks that are remembered, strongest first.
    pub fn interferers(&self) -> Vec<Interferer> {
        let seen = |group: i32| {
            self.looks
                .iter()
                .filter(|look| look.cut.holds(group))
                .count()
                >= 2
        };
        let half = GROUPS as i32 / 2;
        let groups: Vec<i32> = (-half..half).filter(|&group| seen(group)).collect();
        let runs = groups.chunk_by(|a, b| b - a == 1);
        let mut found: Vec<_> = runs.filter_map(|run| self.measure(run)).collect();
        found.sort_by(|a, b| b.power_db.total_cmp(&a.power_db));
        found
    }

    fn measure(&self, groups: &[i32]) -> Option<Interferer> {
        let shows = |look: &&Look| groups.iter().any(|&group| look.cut.holds(group));
        let (mut sightings, mut total, mut moment) = (0, 0.0, 0.0);
        let (mut first, mut second) = (0.0, 0.0);
        for look in self.looks.iter().filter(shows) {
            sightings += 1;
            for &group in groups.iter().filter(|&&group| look.cut.holds(group)) {
                let (power, within) = look.excess[group as usize % GROUPS];
                total += power;
                first += power * f64::from(group);
                second += power * f64::from(group * group);
                moment += within + power * f64::from(group) * WIDTH as f64;
            }
        }
        let power = total / sightings as f64;
        let quiet = self
            .looks
            .iter()
            .filter(|look| VISIBLE * look.usual < power);
        if !(sightings >= LEAST_SIGHTINGS && ONE_IN * sightings >= quiet.count() && power > 0.0) {
            return None;
        }
        let mut noises: Vec<_> = self.looks.iter().map(|look| look.noise).collect();
        let noise = *noises
            .select_nth_unstable_by(self.looks.len() / 16, f64::total_cmp)
            .1;
        let noise = (noise * GROUPS as f64 / NOISE_AT_RANK).max(1e-12 * power);
        Some(Interferer {
            offset: moment / (total * LEN as f64),
            width: (12.0 * (second / total - (first / total).powi(2)))
                .max(0.0)
                .sqrt()
                / GROUPS as f64,
            power_db: 10.0 * power.log10(),
            over_noise_db: 10.0 * (power / noise).log10(),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::channel::*;
    use crate::modem::{Mcs, Modulator};
    use crate::pulse::{PulseKind, PulseShape};

    /// The survey of a node that hears these jammers, and turns at 25 dB for 85% of the time.
    fn survey(jammers: &[Jammer], fading: Option<Profile>) -> Vec<Interferer> {
        let clock = Oscillator::new(OscillatorSpec::noiseless(0.0), 2e6, TrueTime::ZERO, 1);
        let mut radio = Mixer::new(clock, FrontEnd::new(915e6), 1);
        radio.front_end().dc = Sample::new(30.0, 10.0);
        let [mut turn, end] =
            [PulseKind::Start, PulseKind::End].map(|it| PulseShape::default().samples(it));
        Modulator::new().modulate(Mcs::ALL[3], &[0; 3000], &mut turn);
        turn.extend(end);
        for n in 0..30 {
            let mut path = Propagation::new(0.0, 25.0);
            if let Some(profile) = fading {
                path = path.with_fading(&Fading::new(profile, None, n as u64), 0.0, 50.0);
            }
            let emission = radio.emit(22_345 * n, turn.clone());
            radio.add(&Arc::new(emission), &path);
        }
        jammers.iter().for_each(|&jammer| radio.jam(jammer));
        let (mut survey, mut samples) = (Survey::default(), [Sample::ZERO; LEN]);
        for look in 0..90 {
            radio.render(look * 7 * LEN as i64, &mut samples);
            survey.look(&samples);
        }
        survey.interferers()
    }

    #[test]
    fn interferers_are_named_with_their_offset_and_level() {
        let tone = |db, hz| Jammer::tone(TrueTime::ZERO, TrueTime::NEVER, db, hz);
        let found = survey(
            &[
                tone(20.0, 310e3),
                tone(30.0, -600e3).with_sweep(125e3, 1e-3),
            ],
            None,
        );
        let [sweep, tone] = found[..] else {
            panic!("{found:?}")
        };
        assert!((tone.offset * 2e6 - 310e3).abs() < 1e3, "{tone:?}");
        assert!((sweep.offset * 2e6 + 600e3).abs() < 20e3, "{sweep:?}");
        assert!((100e3..200e3).contains(&(sweep.width * 2e6)), "{sweep:?}");
        for (found, db) in [(tone, 20.0), (sweep, 30.0)] {
            assert!((found.power_db - db).abs() < 1.0, "{found:?}");
            assert!((found.over_noise_db - db).abs() < 3.0, "{found:?}");
        }
    }

    #[test]
    fn a_network_and_the_receivers_dc_are_no_interferers() {
        for fading in [None, Some(Profile::Eva), Some(Profile::Etu)] {
            assert_eq!(survey(&[], fading), []);
        }
    }
}
