//! Tells from the first bytes of a raw file what its samples are, or that it holds none.
//!
//! Read as the right type, a recording is small numbers about zero. Read as another, at least one
//! of I and Q is spread over the whole range.

use super::capture::field;
use super::encoding::{Encoding, Number};

/// Bytes that are judged, not counting silence.
pub(super) const ENOUGH: usize = 64 << 10;

/// With fewer bytes than this, nothing is certain.
const LEAST: usize = 512;

/// The least headroom of a type that the bytes may be, and of one that they surely are.
const PLAUSIBLE: f64 = 0.2;
const CERTAIN: f64 = 0.5;

/// How many times the headroom of every other type the right one has.
const LEAD: f64 = 1.25;

/// The octaves from the median within which most floats of a real signal lie.
const FLOAT_SPREAD: u64 = 40;

const MAGIC: [(&[u8], &str); 12] = [
    (b"\x89PNG\r\n", "a PNG image"),
    (b"\xff\xd8\xff\xe0\0\x10JFIF", "a JPEG image"),
    (b"%PDF-", "a PDF document"),
    (b"\x7fELF", "a program"),
    (b"\xd4\xc3\xb2\xa1", "a packet capture"),
    (b"\x0a\x0d\x0d\x0a", "a packet capture"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd"),
    (b"BZh91AY&SY", "packed with bzip2"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"fLaC", "FLAC audio"),
    (b"OggS\0", "Ogg audio"),
    (b"RIFX", "a big-endian WAV file"),
];

/// What the file is, if it plainly is not raw samples.
pub(super) fn foreign(head: &[u8]) -> Option<&'static str> {
    let known = MAGIC.iter().find(|(magic, _)| head.starts_with(magic));
    known
        .map(|(_, what)| *what)
        .or(is_text(head).then_some("text"))
}

fn is_text(head: &[u8]) -> bool {
    let head = &head[..head.len().min(4096)];
    let utf16 = head.starts_with(b"\xff\xfe") || head.starts_with(b"\xfe\xff");
    let text: Vec<u8> = head
        .iter()
        .copied()
        .filter(|&c| !(utf16 && c == 0))
        .collect();
    let control = |c: &u8| c.is_ascii_control() && !c.is_ascii_whitespace();
    let foreign = text.iter().filter(|c| !c.is_ascii()).count();
    !text.iter().any(control)
        && 4 * foreign <= text.len()
        && text.iter().any(|c| b" \n\"".contains(c))
}

/// Bytes of a file with its stretches of silence left out.
pub(super) struct Evidence(Vec<u8>);

impl Evidence {
    pub(super) fn new(head: &[u8]) -> Self {
        let groups = head
            .as_chunks::<16>()
            .0
            .iter()
            .filter(|group| **group != [0; 16]);
        Self(groups.flatten().copied().take(ENOUGH).collect())
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The type that the bytes surely are, among the five that radios write.
    pub(super) fn best(&self) -> Option<Encoding> {
        if self.len() < LEAST {
            return None;
        }
        let [f32, f64] = [Number::F32, Number::F64].map(Encoding::little);
        if let Some(float) = [f32, f64].into_iter().find(|&float| self.are_floats(float)) {
            return Some(float);
        }
        let mut ranked = [Number::I16, Number::I8, Number::U8]
            .map(Encoding::little)
            .map(|encoding| (encoding, self.headroom(encoding)));
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let [(best, headroom), (_, second), _] = ranked;
        (headroom >= CERTAIN && headroom >= LEAD * second).then_some(best)
    }

    /// Whether the bytes could be samples of this type.
    pub(super) fn allows(&self, encoding: Encoding) -> bool {
        match encoding.is_float() {
            _ if self.len() < LEAST => true,
            true => self.are_floats(encoding),
            false => self.headroom(encoding) >= PLAUSIBLE,
        }
    }

    /// The bit patterns of I (`lane` 0) or Q (1).
    fn words(&self, encoding: Encoding, lane: usize) -> impl Iterator<Item = u64> {
        let len = encoding.width() / 2;
        self.0.chunks_exact(2 * len).map(move |sample| {
            let word = field(sample, lane * len, len);
            match encoding.big_endian {
                true => word.swap_bytes() >> (64 - 8 * len),
                false => word,
            }
        })
    }

    fn are_floats(&self, encoding: Encoding) -> bool {
        let (mantissa_bits, exponents) = match encoding.number {
            Number::F32 => (23, 0xff),
            _ => (52, 0x7ff),
        };
        let magnitude = ((exponents + 1) << mantissa_bits) - 1;
        let lanes = [0, 1].map(|lane| {
            let nonzero = self
                .words(encoding, lane)
                .map(|word| word & magnitude)
                .filter(|&word| word != 0);
            nonzero
                .map(|word| word >> mantissa_bits)
                .collect::<Vec<u64>>()
        });
        // Doubles that hold whole numbers have zeros where floats have I.
        if 8 * lanes[0].len() < lanes[1].len() {
            return false;
        }
        let mut all = lanes.concat();
        all.sort_unstable();
        let median = all.get(all.len() / 2).copied().unwrap_or(0);
        let typical = |e: &&u64| (1..exponents).contains(*e) && e.abs_diff(median) <= FLOAT_SPREAD;
        median.abs_diff(exponents / 2) <= 100
            && 10 * all.iter().filter(typical).count() >= 9 * all.len()
    }

    /// How many bits of each byte the numbers leave unused, compared with random bytes.
    fn headroom(&self, encoding: Encoding) -> f64 {
        let bits = 4 * encoding.width() as i32;
        let half = 2_f64.powi(bits - 1);
        let unsigned = matches!(encoding.number, Number::U8 | Number::U16 | Number::U32);
        let size = |word: u64| match word as f64 {
            value if unsigned => (value + 0.5 - half).abs() + 0.5,
            value => value.min(2.0 * half - value) + 1.0,
        };
        let count = (self.len() / encoding.width()) as f64;
        let mean_bits = |lane| {
            self.words(encoding, lane)
                .map(|word| size(word).log2())
                .sum::<f64>()
                / count
        };
        let random_bits = half.log2() - std::f64::consts::LOG2_E;
        (random_bits - mean_bits(0).max(mean_bits(1))) * 8.0 / f64::from(bits)
    }
}
