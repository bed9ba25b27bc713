//! Other users of the band, as one receiver hears them.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::TrueTime;
use super::noise::{add_noise, hash, uniform};
use super::resample::narrow;
use crate::Sample;

/// Interference at one receiver, for a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jammer {
    pub(super) from: TrueTime,
    pub(super) until: TrueTime,
    amplitude: f64,
    wave: Wave,
    offset_hz: f64,
    /// The seconds from one start to the next, and the part of them that it is on.
    keying: Option<(f64, f64)>,
    /// The seconds on each frequency, and the span in hertz that those are drawn from.
    hopping: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Wave {
    Noise,
    Tone,
    Fsk { baud: f64 },
    Sweep { width_hz: f64, seconds: f64 },
}

impl Jammer {
    /// White noise, `power_db` above a power of 1.
    pub fn noise(from: TrueTime, until: TrueTime, power_db: f64) -> Self {
        Self {
            from,
            until,
            amplitude: 10f64.powf(power_db / 20.0),
            wave: Wave::Noise,
            offset_hz: 0.0,
            keying: None,
            hopping: None,
        }
    }

    /// A carrier `offset_hz` from the receiver's own, `power_db` above a power of 1.
    pub fn tone(from: TrueTime, until: TrueTime, power_db: f64, offset_hz: f64) -> Self {
        Self {
            wave: Wave::Tone,
            offset_hz,
            ..Self::noise(from, until, power_db)
        }
    }

    /// Makes a tone send random bits, on two frequencies `baud` hertz apart.
    #[must_use]
    pub fn with_fsk(self, baud: f64) -> Self {
        Self {
            wave: Wave::Fsk { baud },
            ..self
        }
    }

    /// Makes a tone sweep up over `width_hz` in `seconds`, again and again, as LoRa and radar do.
    #[must_use]
    pub fn with_sweep(self, width_hz: f64, seconds: f64) -> Self {
        Self {
            wave: Wave::Sweep { width_hz, seconds },
            ..self
        }
    }

    /// Keeps it on for only this `duty` of each period, at a random place in it.
    #[must_use]
    pub fn with_keying(self, period_s: f64, duty: f64) -> Self {
        Self {
            keying: Some((period_s, duty)),
            ..self
        }
    }

    /// Moves it every `dwell_s` to a random place in `span_hz` around its offset.
    #[must_use]
    pub fn with_hopping(self, dwell_s: f64, span_hz: f64) -> Self {
        Self {
            hopping: Some((dwell_s, span_hz)),
            ..self
        }
    }

    /// Adds it to `out`, which starts `skip` samples into the chunk at index `first` and true time
    /// `start`. Noise follows from the chunk's `key`; all else is the same for every receiver.
    pub(super) fn add(
        &self,
        out: &mut [Sample],
        (first, skip): (i64, usize),
        start: TrueTime,
        sample_rate: f64,
        key: u64,
    ) {
        let identity = hash(self.from.to_parts().0 as u64, self.amplitude.to_bits());
        let own = hash(identity, self.offset_hz.to_bits());
        let elapsed = start.since(self.from);
        let time = |n: usize| elapsed + (skip + n) as f64 / sample_rate;
        let is_on = |time: f64| {
            self.keying.is_none_or(|(period_s, duty)| {
                let (period, within) = ((time / period_s) as u64, (time / period_s).fract());
                (0.0..duty).contains(&(within - (1.0 - duty) * uniform(own, period)))
            })
        };
        let mut done = 0;
        while done < out.len() {
            let on = is_on(time(done));
            let changes =
                (done..out.len()).find(|&n| self.keying.is_some() && is_on(time(n)) != on);
            let span = done..changes.unwrap_or(out.len());
            done = span.end;
            if !on {
                continue;
            }
            let from = skip + span.start;
            match (self.wave, self.hopping) {
                (Wave::Noise, _) => {
                    add_noise(
                        &mut out[span],
                        hash(key, identity),
                        from as u32,
                        self.amplitude as f32,
                    );
                }
                (Wave::Tone, None) => {
                    let cfo = self.offset_hz / sample_rate;
                    let cycles = (cfo * (first + from as i64) as f64).fract();
                    let advance = Complex64::cis(TAU * cfo);
                    let mut tone = Complex64::from_polar(self.amplitude, TAU * cycles);
                    for sample in &mut out[span] {
                        *sample += narrow(tone);
                        tone *= advance;
                    }
                }
                _ => {
                    for n in span {
                        // The receiver's filter stops what leaves the band.
                        let (hz, cycles) = self.carrier(time(n), own);
                        if hz.abs() < sample_rate / 2.0 {
                            out[n] += Sample::from_polar(
                                self.amplitude as f32,
                                (TAU * cycles.fract()) as f32,
                            );
                        }
                    }
                }
            }
        }
    }

    /// The frequency and the phase in cycles, `time` seconds after it began.
    fn carrier(&self, time: f64, key: u64) -> (f64, f64) {
        let hop = self.hopping.map_or(0.0, |(dwell_s, span_hz)| {
            span_hz * (uniform(!key, (time / dwell_s) as u64) - 0.5)
        });
        let (hz, cycles) = match self.wave {
            Wave::Fsk { baud } => {
                // Either bit turns the phase by half a cycle, so no earlier bit need be known.
                let (bit, within) = ((time * baud) as u64, (time * baud).fract());
                let sign = if hash(key, bit) & 1 == 0 { 0.5 } else { -0.5 };
                (sign * baud, (bit % 2) as f64 / 2.0 + sign * within)
            }
            Wave::Sweep { width_hz, seconds } => {
                let part = (time / seconds).fract() - 0.5;
                (width_hz * part, width_hz * seconds * part * part / 2.0)
            }
            Wave::Noise | Wave::Tone => (0.0, 0.0),
        };
        let centre = self.offset_hz + hop;
        (centre + hz, centre * time + cycles)
    }
}
