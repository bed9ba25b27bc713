//! The convolutional code, and where each of its bits sits in a symbol.
//!
//! The mother code has rate 1/2 and constraint length 7, with generators 133 and 171 in octal.

use std::sync::LazyLock;

use super::grid::{DATA, PILOTS, Spectrum, USED, sign};
use super::rates::Mcs;

/// The generators, reversed so that the newest data bit is the lowest.
pub(super) const GENERATORS: [u32; 2] = [0o155, 0o117];
/// Room for the mother code's bits in any symbol: a power of two, so a mask bounds an index.
pub(super) const MOTHER_BITS: usize = 1024;

/// The two coded bits for each content of the shift register.
const OUTPUTS: [[u8; 2]; 128] = {
    let mut outputs = [[0; 2]; 128];
    let mut register = 0;
    while register < 128 {
        outputs[register as usize] = [
            ((register & GENERATORS[0]).count_ones() & 1) as u8,
            ((register & GENERATORS[1]).count_ones() & 1) as u8,
        ];
        register += 1;
    }
    outputs
};

/// For each bit plane and data carrier, the index of the mother code's bit that it sends.
///
/// The first half of the planes set the real part, sign first, and the rest the imaginary part.
pub(super) fn placement(mcs: Mcs) -> &'static [[u16; DATA]] {
    static TABLES: LazyLock<Vec<Vec<[u16; DATA]>>> =
        LazyLock::new(|| Mcs::ALL.iter().map(|&mcs| place(mcs)).collect());
    &TABLES[mcs.index()]
}

/// Punctures and interleaves, so that neighbouring bits share neither a fade nor a weak plane.
fn place(mcs: Mcs) -> Vec<[u16; DATA]> {
    const STRIDE: usize = 37;
    let planes = mcs.bits_per_carrier();
    // The first data bit of a period sends both outputs, and the others one each, by turns.
    let sent = (0..16 * mcs.bytes_per_symbol()).filter(|bit| {
        let step = bit / 2 % mcs.period();
        step == 0 || step % 2 != bit % 2
    });
    let mut table = vec![[0; DATA]; planes];
    for (n, bit) in sent.enumerate() {
        table[(n + n / DATA) % planes][n * STRIDE % DATA] = bit as u16;
    }
    table
}

/// Turns a stream of bytes into carrier values, a symbol at a time.
#[derive(Default)]
pub(super) struct Encoder {
    register: usize,
}

impl Encoder {
    /// An encoder whose last six bits were those of `state`, newest lowest.
    pub(super) fn in_state(state: u8) -> Self {
        Self {
            register: state.into(),
        }
    }

    /// Encodes one symbol's bytes, highest bit first, onto a Gray-coded constellation.
    #[inline(always)]
    pub(super) fn symbol(&mut self, mcs: Mcs, bytes: &[u8], pilots: [f32; PILOTS]) -> Spectrum {
        let mut coded = [[0; 2]; MOTHER_BITS / 2];
        for (&byte, pairs) in bytes.iter().zip(coded.as_chunks_mut::<8>().0) {
            self.register = self.register << 8 | usize::from(byte);
            for (bit, pair) in pairs.iter_mut().enumerate() {
                *pair = OUTPUTS[self.register >> (7 - bit) & 127];
            }
        }
        let coded = coded.as_flattened();

        let mut symbol = Spectrum::ZERO;
        let axes = placement(mcs).chunks(mcs.bits_per_carrier().div_ceil(2));
        for (planes, levels) in axes.zip([&mut symbol.re, &mut symbol.im]) {
            // From the finest plane outwards, each reflects the levels so far about a midpoint.
            let mut midpoint = mcs.half_spacing();
            for plane in planes.iter().rev() {
                let bits = plane.map(|bit| coded[usize::from(bit) % MOTHER_BITS]);
                for (level, bit) in levels.iter_mut().zip(bits) {
                    *level = sign(bit.into()) * (midpoint - *level);
                }
                midpoint *= 2.0;
            }
        }
        symbol.re[DATA..USED].copy_from_slice(&pilots);
        symbol
    }
}
