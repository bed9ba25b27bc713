//! Resamples a stream that comes in blocks.

use super::design::fractional_delay;
use crate::Sample;

/// Half the filter's length, in samples of the lower rate. That passes 0.45 of the lower rate,
/// a pulse at the largest carrier offset, and stops 70 dB from 0.55 on.
const HALF_LEN: f64 = 28.0;

/// Filters are tabulated at this many delays a sample of the lower rate, and interpolated between.
const PHASES: f64 = 128.0;

/// Floats summed side by side, so that the compiler can use vectors.
const LANES: usize = 16;

/// Changes the sample rate by any ratio, without delay: output `k` is the input at time `k·ratio`.
pub struct Resampler {
    /// Input samples for each output sample.
    ratio: f64,
    /// Input samples that the filter reaches to either side.
    reach: usize,
    /// For each delay from 0 to 1, the taps, each twice: for I and for Q.
    filters: Vec<Vec<f32>>,
    input: Vec<Sample>,
    /// Index of `input[0]`, and of the next output.
    input_start: i64,
    next: i64,
}

impl Resampler {
    /// A resampler that takes `ratio` input samples for each output sample.
    ///
    /// # Panics
    ///
    /// Unless `ratio` is from 0.001 to 1,000.
    pub fn new(ratio: f64) -> Self {
        assert!(
            (1e-3..=1e3).contains(&ratio),
            "a resampler's ratio must be from 0.001 to 1,000, not {ratio}"
        );
        let stretch = ratio.max(1.0);
        let reach = ((HALF_LEN * stretch).ceil() as usize).next_multiple_of(LANES / 4);
        let phases = (PHASES / stretch).ceil() as usize;
        let filter = |phase: usize| {
            fractional_delay(reach, stretch, phase as f64 / phases as f64)
                .flat_map(|tap| [tap; 2])
                .collect()
        };
        Self {
            ratio,
            reach,
            filters: (0..=phases).map(filter).collect(),
            input: Vec::new(),
            input_start: 0,
            next: 0,
        }
    }

    /// The index of the input sample that would follow, if a run is under way.
    pub fn expected(&self) -> Option<i64> {
        (!self.input.is_empty()).then(|| self.input_start + self.input.len() as i64)
    }

    /// Replaces `samples`, which begin at index `start`, by the outputs that they complete, and
    /// returns the index of the first. Before a jump in the indexes, call `finish`.
    pub fn run(&mut self, start: i64, samples: &mut Vec<Sample>) -> i64 {
        if self.input.is_empty() {
            self.input.resize(self.reach, Sample::ZERO);
            self.input_start = start - self.reach as i64;
            self.next = self.next.max((start as f64 / self.ratio).ceil() as i64);
        }
        self.input.append(samples);
        let first = self.next;
        let mut used = 0;
        loop {
            let time = self.next as f64 * self.ratio - self.input_start as f64;
            let from = (time as usize + 1).saturating_sub(self.reach);
            let Some(window) = self.input.get(from..from + 2 * self.reach) else {
                break;
            };
            let position = time.fract() * (self.filters.len() - 1) as f64;
            let [early, late] =
                [0, 1].map(|step| dot(window, &self.filters[position as usize + step]));
            samples.push(early + (late - early) * position.fract() as f32);
            self.next += 1;
            used = from;
        }
        self.input.drain(..used);
        self.input_start += used as i64;
        first
    }

    /// Ends a run: writes its last outputs to `samples` and returns the index of the first.
    pub fn finish(&mut self, samples: &mut Vec<Sample>) -> i64 {
        samples.clear();
        samples.resize(self.reach, Sample::ZERO);
        let first = self.run(self.expected().unwrap_or(0), samples);
        self.input.clear();
        first
    }
}

fn dot(window: &[Sample], taps: &[f32]) -> Sample {
    let values = window.as_chunks::<{ LANES / 2 }>().0;
    let mut sums = [0.0; LANES];
    for (values, taps) in values.iter().zip(taps.as_chunks::<LANES>().0) {
        for (n, value) in values.iter().enumerate() {
            sums[2 * n] += value.re * taps[2 * n];
            sums[2 * n + 1] += value.im * taps[2 * n + 1];
        }
    }
    sums.as_chunks()
        .0
        .iter()
        .map(|&[re, im]| Sample::new(re, im))
        .sum()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    fn tone(cycles: f64) -> Sample {
        Sample::cis((TAU * cycles.fract()) as f32)
    }

    /// The largest error against a tone of amplitude `gain`, for an input at `frequency` cycles a
    /// sample of the lower rate.
    fn error_db(ratio: f64, frequency: f64, gain: f32) -> f32 {
        let step = frequency / ratio.max(1.0);
        let mut samples = (0..(400.0 * ratio) as u32)
            .map(|n| tone(step * f64::from(n)))
            .collect();
        assert_eq!(Resampler::new(ratio).run(0, &mut samples), 0);
        let errors = (50..300).map(|k| (samples[k] - gain * tone(step * ratio * k as f64)).norm());
        20.0 * errors.fold(0.0, f32::max).log10()
    }

    #[test]
    fn passes_the_band_without_delay_and_stops_what_would_alias() {
        for ratio in [0.8, 1.024, 1.2, 5.0, 30.72] {
            for frequency in [0.0, 0.2, -0.45] {
                let error = error_db(ratio, frequency, 1.0);
                assert!(error < -68.0, "{ratio}, {frequency}: {error} dB");
            }
            for frequency in [0.55, -0.58].into_iter().filter(|_| ratio >= 1.2) {
                let leak = error_db(ratio, frequency, 0.0);
                assert!(leak < -70.0, "{ratio}, {frequency}: {leak} dB");
            }
        }
    }
}
