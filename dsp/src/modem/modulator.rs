//! The transmitter.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::code::Encoder;
use super::format::Format;
use super::framing::{Header, SEEDS, whiten};
use super::grid::{FFT_LEN, Spectrum, TRAINING, USED, pilots};
use super::rates::{MAX_BURST_BYTES, Mcs};
use crate::Sample;
use crate::fourier::Fourier;
use crate::simd::{self, WIDTH, Wide, vectorised};

/// No sample of a burst has a greater magnitude; the mean power is 1.
///
/// A radio that maps this to full scale runs 8 dB backed off and never overflows its converter.
/// The clipping costs an error 39 dB below the signal, about as much as rounding to 8 bits does.
pub const PEAK_AMPLITUDE: f32 = 2.5;

/// Turns payloads into bursts.
pub struct Modulator {
    synthesis: Synthesis,
    block: Vec<u8>,
    /// Changes with each burst, so that a payload sent again is not clipped in the same way.
    seed: u8,
}

impl Default for Modulator {
    fn default() -> Self {
        Self::new()
    }
}

impl Modulator {
    /// Makes a modulator for the default format.
    pub fn new() -> Self {
        Self::with_format(Format::DEFAULT)
    }

    /// Makes a modulator for bursts of this format.
    pub fn with_format(format: Format) -> Self {
        Self {
            synthesis: Synthesis::new(format),
            block: Vec::with_capacity(MAX_BURST_BYTES + FFT_LEN),
            seed: 0,
        }
    }

    /// Appends to `out` one burst of [`Format::burst_len`] samples.
    ///
    /// # Panics
    ///
    /// If the payload is longer than [`MAX_BURST_BYTES`], which [`Format::capacity`]
    /// never exceeds.
    pub fn modulate(&mut self, mcs: Mcs, payload: &[u8], out: &mut Vec<Sample>) {
        self.modulate_tagged(mcs, 0, payload, out);
    }

    /// Like [`Modulator::modulate`], with a byte in the header that a receiver can
    /// [`peek`](super::Demodulator::peek) at to learn whether the payload is worth decoding.
    pub fn modulate_tagged(&mut self, mcs: Mcs, tag: u8, payload: &[u8], out: &mut Vec<Sample>) {
        let bytes = payload.len();
        assert!(
            bytes <= MAX_BURST_BYTES,
            "a burst carries at most {MAX_BURST_BYTES} bytes, not {bytes}"
        );
        let header = Header {
            mcs,
            bytes,
            tag,
            seed: self.seed,
        };
        self.seed = (self.seed + 1) % SEEDS;
        header.wrap(payload, &mut self.block);
        out.reserve(self.synthesis.format.burst_len(mcs, bytes));

        simd::run(
            #[inline(always)]
            || {
                self.synthesis.append(&training_symbol(), out);
                self.synthesis.append(&header_symbol(header), out);
                let mut encoder = Encoder::default();
                for (n, bytes) in self.block.chunks(mcs.bytes_per_symbol()).enumerate() {
                    let symbol = encoder.symbol(mcs, bytes, pilots(n + 1));
                    self.synthesis.append(&symbol, out);
                }
            },
        );
    }

    /// Appends `len` samples with a burst's power and spectrum that no receiver takes for one. They
    /// keep an amplifier keyed across a gap, or give it time to settle.
    pub fn pad(&mut self, len: usize, out: &mut Vec<Sample>) {
        let end = out.len() + len;
        let (mcs, mut encoder) = (Mcs::ALL[1], Encoder::default());
        let mut bytes = [0; Mcs::ALL[1].bytes_per_symbol()];
        for symbol in 0..len.div_ceil(self.synthesis.format.symbol_len()) {
            whiten(&mut bytes, symbol as u8);
            let symbol = encoder.symbol(mcs, &bytes, pilots(symbol));
            self.synthesis.append(&symbol, out);
        }
        out.truncate(end);
    }
}

pub(super) fn training_symbol() -> Spectrum {
    Spectrum {
        re: TRAINING,
        ..Spectrum::ZERO
    }
}

pub(super) fn header_symbol(header: Header) -> Spectrum {
    Encoder::default().symbol(Mcs::LOWEST, &header.encode(), pilots(0))
}

/// Turns carrier values into samples.
pub(super) struct Synthesis {
    format: Format,
    fourier: Fourier,
}

impl Synthesis {
    pub(super) fn new(format: Format) -> Self {
        Self {
            format,
            fourier: Fourier::at_least(FFT_LEN),
        }
    }

    /// Appends one symbol, clipped, after its cyclic prefix.
    #[inline(never)]
    pub(super) fn append(&self, symbol: &Spectrum, out: &mut Vec<Sample>) {
        // A hair under the peak, so that rounding cannot carry a sample over it.
        const CEILING: f32 = PEAK_AMPLITUDE * (1.0 - 1e-6);
        let scale = (USED as f32).sqrt().recip();
        let mut samples = [Sample::ZERO; FFT_LEN];
        vectorised!(simd => {
            let mut rows = symbol.to_bins();
            self.fourier.inverse(&mut rows);
            for (row, samples) in rows.iter().zip(samples.as_chunks_mut::<WIDTH>().0) {
                let values = Wide::load(simd, row) * scale;
                let ceiling = f32x16::splat(simd, CEILING);
                values.scaled(ceiling / values.power().sqrt().max(ceiling)).write(samples);
            }
        });
        out.extend_from_slice(&samples[FFT_LEN - self.format.prefix()..]);
        out.extend_from_slice(&samples);
    }
}
