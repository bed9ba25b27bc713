//! Measures what a radio receives.

use std::time::{Duration, Instant};

use anyhow::bail;
use lampyr_dsp::Sample;
use lampyrd::radio::{Radio, Received};

/// A radio that gives nothing for this long has failed.
const PATIENCE: Duration = Duration::from_secs(5);

/// Power is taken over this many samples at a time.
const SPAN: usize = 512;

/// A component this close to full scale counts as clipped.
const CLIPPED: f32 = 0.98;

/// The level given to silence, so that every figure is finite.
const FLOOR_DB: f64 = -140.0;

/// Waits for samples.
pub(super) struct Listener {
    buffer: Vec<Sample>,
}

impl Default for Listener {
    fn default() -> Self {
        Self {
            buffer: vec![Sample::ZERO; 1 << 15],
        }
    }
}

impl Listener {
    /// The next samples, and the index of the first.
    pub(super) fn next(&mut self, radio: &mut dyn Radio) -> anyhow::Result<(i64, &[Sample])> {
        let began = Instant::now();
        while began.elapsed() < PATIENCE {
            if let Received::Samples { start, len } = radio.receive(&mut self.buffer)? {
                return Ok((start, &self.buffer[..len]));
            }
        }
        bail!("the radio stopped sending samples; check its cable and power, or try a lower rate")
    }
}

#[derive(serde::Serialize)]
pub(super) struct Reception {
    /// The samples that came, over the time that they took.
    pub(super) sustained_rate: f64,
    /// The part of the samples that was lost.
    pub(super) lost: f64,
    /// The power of the quieter spans, without DC.
    pub(super) noise_dbfs: f64,
    pub(super) dc_dbfs: f64,
    /// The part of the samples that reached full scale.
    pub(super) clipping: f64,
}

/// Listens to `samples` samples of air.
pub(super) fn measure(radio: &mut dyn Radio, samples: f64) -> anyhow::Result<Reception> {
    let mut listener = Listener::default();
    let (start, first) = listener.next(radio)?;
    let (began, from) = (Instant::now(), start + first.len() as i64);
    let (mut next, mut count, mut clipped) = (from, 0, 0);
    let (mut dc, mut spans) = ((0.0, 0.0), 0);
    // Spans by their power, in tenths of a decibel above the floor.
    let mut histogram = [0u64; 1500];
    while ((next - from) as f64) < samples {
        let (start, block) = listener.next(radio)?;
        next = start + block.len() as i64;
        count += block.len();
        clipped += block
            .iter()
            .filter(|x| x.re.abs().max(x.im.abs()) >= CLIPPED)
            .count();
        for span in block.chunks(SPAN).filter(|span| span.len() >= SPAN / 8) {
            let len = span.len() as f32;
            let mean = span.iter().sum::<Sample>() / len;
            let power = span.iter().map(|x| (x - mean).norm_sqr()).sum::<f32>() / len;
            let bin = ((decibels(power.into()) - FLOOR_DB) * 10.0).round() as usize;
            histogram[bin.min(histogram.len() - 1)] += 1;
            dc = (dc.0 + f64::from(mean.re), dc.1 + f64::from(mean.im));
            spans += 1;
        }
    }
    // The lower quartile stays on the noise unless the air is busy three quarters of the time.
    let mut below = 0;
    let quartile = histogram.iter().position(|&spans_here| {
        below += spans_here;
        4 * below >= spans
    });
    Ok(Reception {
        sustained_rate: count as f64 / began.elapsed().as_secs_f64(),
        lost: 1.0 - count as f64 / (next - from) as f64,
        noise_dbfs: (FLOOR_DB * 10.0 + quartile.unwrap_or_default() as f64) / 10.0,
        dc_dbfs: decibels((dc.0.hypot(dc.1) / spans as f64).powi(2)),
        clipping: clipped as f64 / count as f64,
    })
}

fn decibels(power: f64) -> f64 {
    (10.0 * power.log10()).max(FLOOR_DB)
}
