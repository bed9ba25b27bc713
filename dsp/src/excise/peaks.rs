//! Finds the frequencies of carriers, as narrow peaks in an averaged spectrum.

use std::f32::consts::PI;
use std::ops::Range;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use crate::Sample;
use crate::fourier::Fourier;
use crate::simd::{Row, WIDTH, Wide, to_rows, vectorised};

const FRAME: usize = 1024;
/// Fewer samples than this show no line.
const SHORTEST: usize = FRAME / 4;
const MOST_FRAMES: usize = 12;
const MOST_LINES: usize = 8;
/// A line is compared with the bins this far to either side, in a frame that is full.
const NEIGHBOURS: Range<usize> = 4..20;

/// It must also be narrower than the ripple of a late echo, which these bins share with its crest.
const CLOSE: Range<usize> = 3..7;
/// And it must tower over the crests that echoes and the cyclic prefix raise further out: over this
/// rank, from the top, among this many bins on either side.
const CRESTS: (usize, usize) = (8, 64);

/// The bins that are repeated at either end of the spectrum, so that neighbours need not wrap.
const MARGIN: usize = NEIGHBOURS.end * FRAME / SHORTEST;

pub(super) struct Peaks {
    fourier: Fourier,
    frame: Vec<Row>,
    /// A Hann window over a full frame.
    hann: Vec<f32>,
    /// The same, read in strides to fit `window_len` samples.
    window: Vec<[f32; WIDTH]>,
    window_len: usize,
    /// The power of each bin, in the transform's order, as real parts.
    sums: Vec<Row>,
    /// The same in order, between margins.
    powers: Vec<f32>,
}

impl Peaks {
    pub(super) fn new() -> Self {
        let fourier = Fourier::at_least(FRAME);
        let hann = |n: usize| (PI * (n as f32 + 0.5) / FRAME as f32).sin().powi(2);
        Self {
            frame: fourier.rows(),
            hann: (0..FRAME).map(hann).collect(),
            window: vec![[0.0; WIDTH]; FRAME / WIDTH],
            window_len: 0,
            sums: fourier.rows(),
            powers: vec![0.0; FRAME + 2 * MARGIN],
            fourier,
        }
    }

    /// The frequencies of the lines in turns a sample, strongest first, and their number.
    pub(super) fn find(&mut self, samples: &[Sample]) -> ([f64; MOST_LINES], usize) {
        let len = samples.len().min(FRAME);
        if len < SHORTEST {
            return ([0.0; MOST_LINES], 0);
        }
        let frames = ((samples.len() - len) / (FRAME / 2) + 1).min(MOST_FRAMES);
        self.measure(samples, len, frames);

        // About one bin in 10,000 of white noise passes this.
        let scatter = (frames as f32).sqrt().recip();
        let threshold = 1.0 + scatter * (4.3 + 6.0 * scatter);
        let at = |bin: usize| self.powers[MARGIN + bin % FRAME];
        let [neighbours, close] =
            [NEIGHBOURS, CLOSE].map(|it| it.start * FRAME / len..it.end * FRAME / len);
        let mut found = [(0.0, 0.0); MOST_LINES];
        for bin in self.candidates(&neighbours, threshold) {
            let bin = FRAME + bin;
            let (before, peak, after) = (at(bin - 1), at(bin), at(bin + 1));
            let sides = |bins: &Range<usize>| {
                [FRAME - 1, 1].map(|step| {
                    bins.clone().map(|away| at(bin + step * away)).sum::<f32>() / bins.len() as f32
                })
            };
            let ([below, above], [left, right]) = (sides(&neighbours), sides(&close));
            // Another line may lie on one side, but the edge of a band must not pass for a line.
            let level = |a: f32, b: f32| ((a + b) / 2.0).min(3.0 * a.min(b));
            let level = level(below, above).max(level(left, right));
            let crest = || {
                let mut around: [f32; 2 * CRESTS.1] = std::array::from_fn(|n| {
                    let away = (NEIGHBOURS.start + n / 2) * FRAME / len;
                    at(if n % 2 == 0 { bin + away } else { bin - away })
                });
                let rank = around.len() - CRESTS.0;
                *around.select_nth_unstable_by(rank, f32::total_cmp).1 / (1.0 + scatter)
            };
            if peak > (threshold * level).max(found[MOST_LINES - 1].0) && peak > threshold * crest()
            {
                let [before, top, after] = [before, peak, after].map(|it| (it + 1e-9 * peak).ln());
                let offset = 0.5 * (after - before) / (2.0 * top - before - after).max(1e-6);
                found[MOST_LINES - 1] =
                    (peak, (bin as f64 + f64::from(offset)) / FRAME as f64 - 1.0);
                found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            }
        }
        let count = found.iter().filter(|line| line.0 > 0.0).count();
        (found.map(|(_, frequency)| frequency), count)
    }

    /// Sets `powers` from this many frames of `len` samples, spread over `samples`.
    fn measure(&mut self, samples: &[Sample], len: usize, frames: usize) {
        if std::mem::replace(&mut self.window_len, len) != len {
            let stride = (FRAME << 16) / len;
            for (n, weight) in self.window.as_flattened_mut().iter_mut().enumerate() {
                *weight = self.hann[((n * stride + stride / 2) >> 16) % FRAME];
            }
        }
        self.sums.fill(Row::ZERO);
        for frame in 0..frames {
            let from = (samples.len() - len) * frame / (frames - 1).max(1);
            to_rows(&samples[from..from + len], &mut self.frame);
            vectorised!(simd => {
                for (row, weights) in self.frame.iter_mut().zip(&self.window) {
                    let weights = f32x16::load_array_ref(simd, weights);
                    Wide::load(simd, row).scaled(weights).store(row);
                }
                self.fourier.forward(&mut self.frame);
                for (Row([sums, _]), row) in self.sums.iter_mut().zip(&self.frame) {
                    let power = Wide::load(simd, row).power();
                    (f32x16::load_array_ref(simd, sums) + power).store_array(sums);
                }
            });
        }
        let powers = &mut self.powers[MARGIN..][..FRAME];
        (self.fourier).for_each_bin(&self.sums, |bin, sum| powers[bin % FRAME] = sum.re);
        self.powers.copy_within(FRAME..FRAME + MARGIN, 0);
        self.powers.copy_within(MARGIN..2 * MARGIN, MARGIN + FRAME);
    }

    /// The peaks that are `threshold` times higher than both the nearest of their `neighbours` and
    /// their mean, on the lower side. That leaves few to be looked at one by one.
    fn candidates(
        &self,
        neighbours: &Range<usize>,
        threshold: f32,
    ) -> impl Iterator<Item = usize> + use<> {
        let mut masks = [0; FRAME / WIDTH];
        vectorised!(simd => {
            for (row, mask) in masks.iter_mut().enumerate() {
                let around = &self.powers[row * WIDTH..][..WIDTH + 2 * MARGIN];
                let [before, peak, after] = [
                    load(simd, around, MARGIN - 1),
                    load(simd, around, MARGIN),
                    load(simd, around, MARGIN + 1),
                ];
                let mut below = load(simd, around, MARGIN - neighbours.start);
                let mut above = load(simd, around, MARGIN + neighbours.start);
                let near = below.min(above);
                for away in neighbours.start + 1..neighbours.end.min(MARGIN) {
                    below += load(simd, around, MARGIN - away);
                    above += load(simd, around, MARGIN + away);
                }
                let least = near.max(below.min(above) / neighbours.len() as f32) * threshold;
                *mask = (peak.simd_gt(before) & peak.simd_ge(after) & peak.simd_gt(least))
                    .to_bitmask() as u16;
            }
        });
        let rows = masks.into_iter().enumerate().filter(|&(_, mask)| mask != 0);
        rows.flat_map(|(row, mask)| {
            let lanes = (0..WIDTH).filter(move |lane| mask >> lane & 1 == 1);
            lanes.map(move |lane| row * WIDTH + lane)
        })
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32], from: usize) -> f32x16<S> {
    f32x16::from_slice(simd, &values[from..from + WIDTH])
}
