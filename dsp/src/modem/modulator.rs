//! The transmitter.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::code::Encoder;
use super::framing::{Header, SEEDS};
use super::grid::{FFT_LEN, PREFIX, Spectrum, TRAINING, USED, bin, pilots};
use super::rates::{MAX_BURST_BYTES, Mcs, burst_len};
use super::simd::Kernels;
use crate::Sample;

/// No sample of a burst has a greater magnitude; the mean power is 1.
///
/// A radio that maps this to full scale runs 8 dB backed off and never overflows its converter.
/// The clipping costs an error 39 dB below the signal, about as much as rounding to 8 bits does.
pub const PEAK_AMPLITUDE: f32 = 2.5;

/// Turns payloads into bursts.
pub struct Modulator {
    kernels: Kernels,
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
    /// Makes a modulator.
    pub fn new() -> Self {
        Self {
            kernels: Kernels::detect(),
            synthesis: Synthesis::new(&mut FftPlanner::new()),
            block: Vec::with_capacity(MAX_BURST_BYTES + FFT_LEN),
            seed: 0,
        }
    }

    /// Appends to `out` one burst of [`burst_len`] samples.
    ///
    /// # Panics
    ///
    /// If the payload is longer than [`MAX_BURST_BYTES`], which [`capacity`](super::capacity)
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
        out.reserve(burst_len(mcs, bytes));

        self.kernels.run(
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
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Sample>,
}

impl Synthesis {
    pub(super) fn new(planner: &mut FftPlanner<f32>) -> Self {
        let inverse = planner.plan_fft_inverse(FFT_LEN);
        let scratch = vec![Sample::ZERO; inverse.get_inplace_scratch_len()];
        Self { inverse, scratch }
    }

    /// Appends one symbol, clipped, after its cyclic prefix.
    #[inline(always)]
    pub(super) fn append(&mut self, symbol: &Spectrum, out: &mut Vec<Sample>) {
        // A hair under the peak, so that rounding cannot carry a sample over it.
        const CEILING: f32 = PEAK_AMPLITUDE * (1.0 - 1e-6);
        let scale = (USED as f32).sqrt().recip();
        let mut samples = [Sample::ZERO; FFT_LEN];
        for lane in 0..USED {
            samples[bin(lane)] = symbol.at(lane) * scale;
        }
        self.inverse
            .process_with_scratch(&mut samples, &mut self.scratch);
        for sample in &mut samples {
            *sample *= CEILING / sample.norm_sqr().sqrt().max(CEILING);
        }
        out.extend_from_slice(&samples[FFT_LEN - PREFIX..]);
        out.extend_from_slice(&samples);
    }
}
