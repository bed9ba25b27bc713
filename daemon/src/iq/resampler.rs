//! Changes the sample rate by any ratio, without delay: output `k` is the input at time `k·ratio`.

use std::f64::consts::{PI, TAU};

use lampyr_dsp::Sample;

/// Half the filter's length, in samples of the lower rate. Under a Blackman window that passes 0.45
/// of the lower rate, a pulse at the largest carrier offset, and stops 70 dB from 0.55 on.
const HALF_LEN: f64 = 28.0;

/// Filters are tabulated at this many delays a sample of the lower rate, and interpolated between.
const PHASES: f64 = 128.0;

/// Floats summed side by side, so that the compiler can use vectors.
const LANES: usize = 16;

pub(super) struct Resampler {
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
    pub(super) fn new(ratio: f64) -> Self {
        let stretch = ratio.max(1.0);
        let reach = ((HALF_LEN * stretch).ceil() as usize).next_multiple_of(LANES / 4);
        let tap = |time: f64| {
            let (x, edge) = (PI * time / stretch, time / reach as f64);
            let sinc = if x == 0.0 { 1.0 } else { x.sin() / x };
            let window = 0.42 + 0.5 * (PI * edge).cos() + 0.08 * (TAU * edge).cos();
            (sinc * window / stretch) as f32
        };
        let phases = (PHASES / stretch).ceil() as usize;
        let filter = |phase: usize| {
            let centre = (reach - 1) as f64 + phase as f64 / phases as f64;
            (0..4 * reach)
                .map(|n| tap((n / 2) as f64 - centre))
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
    pub(super) fn expected(&self) -> Option<i64> {
        (!self.input.is_empty()).then(|| self.input_start + self.input.len() as i64)
    }

    /// Replaces `samples`, which begin at index `start`, by the outputs that they complete, and
    /// returns the index of the first. Before a jump in the indexes, call `finish`.
    pub(super) fn run(&mut self, start: i64, samples: &mut Vec<Sample>) -> i64 {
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
    pub(super) fn finish(&mut self, samples: &mut Vec<Sample>) -> i64 {
        samples.clear();
        samples.resize(self.reach, Sample::ZERO);
        let first = self.run(self.expected().unwrap_or(0), samples);
        self.input.clear();
        first
    }
}

fn dot(window: &[Sample], taps: &[f32]) -> Sample {
    let values = bytemuck::cast_slice::<_, f32>(window)
        .as_chunks::<LANES>()
        .0;
    let mut sums = [0.0; LANES];
    for (values, taps) in values.iter().zip(taps.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] += values[lane] * taps[lane];
        }
    }
    sums.as_chunks()
        .0
        .iter()
        .map(|&[re, im]| Sample::new(re, im))
        .sum()
}
