//! Takes out a receiver's DC offset, which a shift would turn into a tone within the network's band.

use lampyr_dsp::Sample;
use num_complex::Complex64;

/// The estimate moves once in this many samples, however they were cut into blocks.
const RUN: usize = 256;

/// It averages this many runs, which leaves an error 48 dB under a signal that fills the capture.
const MEMORY: f64 = 128.0;

#[derive(Default)]
pub(super) struct DcRemover {
    offset: Complex64,
    /// The runs in the estimate, up to `MEMORY`.
    runs: f64,
    /// The present run: its length so far, and the sums of its samples and of their power.
    len: usize,
    sum: Complex64,
    energy: f64,
}

impl DcRemover {
    pub(super) fn run(&mut self, mut samples: &mut [Sample]) {
        while !samples.is_empty() {
            let (now, later) = samples.split_at_mut(samples.len().min(RUN - self.len));
            let offset = Sample::new(self.offset.re as f32, self.offset.im as f32);
            self.len += now.len();
            for sample in now {
                let wide = Complex64::new(sample.re.into(), sample.im.into());
                self.sum += wide;
                self.energy += wide.norm_sqr();
                *sample -= offset;
            }
            if self.len == RUN {
                self.end_run();
            }
            samples = later;
        }
    }

    fn end_run(&mut self) {
        let (mean, power) = (self.sum / RUN as f64, self.energy / RUN as f64);
        // DC cannot exceed the power that holds it. If it does, the gain fell or the start was rubbish.
        if power == 0.0 || self.offset.norm_sqr() > 2.0 * power {
            self.runs = 0.0;
        }
        self.runs = (self.runs + 1.0).min(MEMORY);
        self.offset = self.offset * (1.0 - 1.0 / self.runs) + mean / self.runs;
        // Silence says nothing of the samples that follow it.
        if power == 0.0 {
            self.runs = 0.0;
        }
        (self.len, self.sum, self.energy) = (0, Complex64::ZERO, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_offset_goes_whatever_came_first_and_however_blocks_are_cut() {
        let tone = |n: usize| Sample::cis((n % 8) as f32 * std::f32::consts::FRAC_PI_4);
        for first in [Sample::ZERO, Sample::new(1e30, 0.0)] {
            let signal = (0..4096).map(|n| tone(n) + Sample::new(3.0, -2.0));
            let mut whole: Vec<_> = [first; 512].into_iter().chain(signal).collect();
            let (mut cut, mut remover) = (whole.clone(), DcRemover::default());
            cut.chunks_mut(37).for_each(|block| remover.run(block));
            DcRemover::default().run(&mut whole);
            assert!(cut == whole);
            assert!((768..whole.len()).all(|n| (whole[n] - tone(n)).norm() < 1e-4));
        }
    }
}
