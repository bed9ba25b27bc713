//! Turns samples into a picture of power over time and frequency.

use std::f32::consts::PI;
use std::ops::Range;

use anyhow::Result;
use base64::Engine;
use lampyr_dsp::Sample;
use lampyr_dsp::fft::Fft;

use super::view::quantile;

const ROWS: usize = 192;
const COLUMNS: usize = 1100;
/// From weak to strong; each is lighter than the last, so the picture also reads in grey.
pub(super) const COLOR_STOPS: [[u8; 3]; 6] = [
    [10, 12, 30],
    [36, 38, 104],
    [112, 48, 140],
    [200, 72, 104],
    [246, 150, 60],
    [252, 244, 184],
];
const SHADES: usize = 64;

/// Power in dB, a row for each frequency from the highest down.
pub(super) struct Spectrogram {
    db: Vec<f32>,
}

impl Spectrogram {
    /// Looks at `span` of the samples through windows of `window` samples.
    pub(super) fn new(samples: &[Sample], span: Range<usize>, window: usize) -> Self {
        let fft = Fft::forward(ROWS);
        let taper: Vec<_> = (0..window)
            .map(|n| (PI * (n as f32 + 0.5) / window as f32).sin().powi(2))
            .collect();
        let mut db = vec![0.0; ROWS * COLUMNS];
        for column in 0..COLUMNS {
            let [from, to] =
                [column, column + 1].map(|edge| span.start + edge * span.len() / COLUMNS);
            let middles = (from..to.max(from + 1)).step_by(window / 3);
            let mut power = [0.0_f64; ROWS];
            for middle in middles.clone() {
                let mut bins = [Sample::ZERO; ROWS];
                let seen = samples.iter().skip(middle.saturating_sub(window / 2));
                for ((bin, sample), weight) in bins.iter_mut().zip(seen).zip(&taper) {
                    if sample.is_finite() {
                        *bin = sample * weight;
                    }
                }
                fft.process(&mut bins);
                for (power, bin) in power.iter_mut().zip(bins) {
                    *power += f64::from(bin.re).powi(2) + f64::from(bin.im).powi(2);
                }
            }
            let energy = middles.len() as f64 * 0.375 * window as f64;
            for row in 0..ROWS {
                let bin = (ROWS + ROWS / 2 - 1 - row) % ROWS;
                db[row * COLUMNS + column] = 10.0 * (power[bin] / energy).log10() as f32;
            }
        }
        Self { db }
    }

    /// The levels that the darkest and the lightest colour should stand for.
    pub(super) fn levels(&self) -> [f32; 2] {
        let mut levels: Vec<_> = self
            .db
            .iter()
            .step_by(7)
            .copied()
            .filter(|db| db.is_finite())
            .collect();
        levels.sort_unstable_by(f32::total_cmp);
        let strong = quantile(&levels, 0.999).unwrap_or(0.0) + 2.0;
        let weak = quantile(&levels, 0.1).unwrap_or(0.0);
        [weak.clamp(strong - 70.0, strong - 15.0), strong]
    }

    /// The picture as the URL of a PNG image.
    pub(super) fn to_url(&self, [weak, strong]: [f32; 2]) -> Result<String> {
        let shade = |db: &f32| {
            (((db - weak) / (strong - weak) * SHADES as f32) as u8).min(SHADES as u8 - 1)
        };
        let pixels: Vec<u8> = self.db.iter().map(shade).collect();
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, COLUMNS as u32, ROWS as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette((0..SHADES).flat_map(color).collect::<Vec<_>>());
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&pixels)?;
        writer.finish()?;
        let text = base64::engine::general_purpose::STANDARD.encode(file);
        Ok(format!("data:image/png;base64,{text}"))
    }
}

fn color(shade: usize) -> [u8; 3] {
    let place = (shade * (COLOR_STOPS.len() - 1)) as f32 / SHADES as f32;
    let (below, above) = (COLOR_STOPS[place as usize], COLOR_STOPS[place as usize + 1]);
    [0, 1, 2].map(|n| {
        (f32::from(below[n]) + place.fract() * (f32::from(above[n]) - f32::from(below[n]))) as u8
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_shows_at_its_frequency_and_time() {
        // A quarter of the rate above the centre, in the second half only.
        let samples: Vec<_> = (0..20_000_u32)
            .map(|n| Sample::I.powu(n % 4) * f32::from(n >= 10_000))
            .collect();
        let picture = Spectrogram::new(&samples, 0..samples.len(), 128);
        let at = |row: usize, column: usize| picture.db[row * COLUMNS + column];
        let brightest = (0..ROWS).max_by(|&a, &b| at(a, 800).total_cmp(&at(b, 800)));
        assert_eq!(brightest, Some(ROWS / 4 - 1));
        assert_eq!(at(ROWS / 4 - 1, 500), f32::NEG_INFINITY);
    }
}
