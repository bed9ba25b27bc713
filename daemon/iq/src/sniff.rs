//! Tells from the first bytes of a raw file what its samples are, or that it holds none.
//!
//! Read as the right type, a recording is small numbers about zero. Read as another, at least one
//! of I and Q is spread over the whole range.

use std::{fmt, mem};

use super::capture::field;
use super::encoding::{Encoding, Number};

/// Bytes that are judged, not counting silence.
pub(super) const ENOUGH: usize = 64 << 10;

/// How far to look past leading silence for bytes that show their type.
pub(super) const LOOK_AHEAD: usize = 8 << 20;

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

/// Why bytes are not of their stated type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Doubt {
    Other(Encoding),
    /// They are, after this many that are not.
    Misaligned(usize),
    NoFloats,
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Other(other) => write!(f, "it looks like {other}; give --format {other}"),
            Self::Misaligned(count) => write!(
                f,
                "it starts within a sample, or with a header; give --skip-bytes {count}"
            ),
            Self::NoFloats => {
                f.write_str("its bytes are not such numbers; give the type with --format")
            }
        }
    }
}

/// Holds a whole number of samples of every type.
const GROUP: usize = 48;

/// Bytes of a file without its stretches of silence, or of any other filler.
#[derive(Default)]
pub(super) struct Evidence {
    bytes: Vec<u8>,
    /// The last whole group, and what has come of the next.
    last: Vec<u8>,
    next: Vec<u8>,
    seen: usize,
}

impl Evidence {
    pub(super) fn new(head: &[u8]) -> Self {
        let mut evidence = Self::default();
        evidence.add(head);
        evidence
    }

    pub(super) fn add(&mut self, mut bytes: &[u8]) {
        self.seen += bytes.len();
        while !bytes.is_empty() && self.len() < ENOUGH {
            let (now, later) = bytes.split_at(bytes.len().min(GROUP - self.next.len()));
            self.next.extend(now);
            if self.next.len() == GROUP {
                if self.next != self.last && self.next != [0; GROUP] {
                    self.bytes.extend(&self.next);
                }
                mem::swap(&mut self.next, &mut self.last);
                self.next.clear();
            }
            bytes = later;
        }
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Whether looking further is of no use.
    pub(super) fn is_complete(&self) -> bool {
        self.len() >= ENOUGH || self.seen >= LOOK_AHEAD
    }

    /// The type that the bytes surely are, among those that radios write.
    pub(super) fn best(&self) -> Option<Encoding> {
        if self.len() < LEAST {
            return None;
        }
        let [f32, f64] = [Number::F32, Number::F64].map(Encoding::little);
        if let Some(float) = [f32, f64].into_iter().find(|&float| self.are_floats(float)) {
            return Some(float);
        }
        if let Some(wide) = self.widened() {
            return Some(wide);
        }
        let mut ranked = [Number::I16, Number::I8, Number::U8]
            .map(Encoding::little)
            .map(|encoding| (encoding, self.headroom(encoding)));
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let [(best, headroom), (_, second), _] = ranked;
        (headroom >= CERTAIN && headroom >= LEAD * second).then_some(best)
    }

    /// The type of words that a driver filled with 8 bits: their low byte is fixed, or repeats the
    /// high one. Read as 8-bit pairs they would pass for a fine signal.
    fn widened(&self) -> Option<Encoding> {
        let pairs = self.bytes.as_chunks::<2>().0;
        let mostly = |holds: &dyn Fn(&[u8; 2]) -> bool| {
            100 * pairs.iter().filter(|pair| holds(pair)).count() >= 99 * pairs.len()
        };
        let [low, high] = pairs[pairs.len() / 2];
        let filled = mostly(&|pair| pair[0] == low) || mostly(&|pair| pair[0] == pair[1]);
        let quads = self.bytes.as_chunks::<4>().0;
        let numbers = match quads.iter().all(|quad| quad[..2] == [0, 0]) {
            true => [Number::I32, Number::U32],
            false => [Number::I16, Number::U16],
        };
        let best = (numbers.map(Encoding::little).into_iter())
            .max_by(|a, b| self.headroom(*a).total_cmp(&self.headroom(*b)));
        best.filter(|_| filled && !mostly(&|pair| pair[1] == high))
    }

    /// Whether the bytes could be samples of this type.
    pub(super) fn allows(&self, encoding: Encoding) -> bool {
        match encoding.is_float() {
            _ if self.len() < LEAST => true,
            true => self.are_floats(encoding),
            false if encoding.width() == 2 && self.widened().is_some() => false,
            false => self.headroom(encoding) >= PLAUSIBLE,
        }
    }

    /// What speaks against the bytes being of this type, if anything does.
    pub(super) fn doubt(&self, stated: Encoding) -> Option<Doubt> {
        if self.len() < LEAST {
            return None;
        }
        let turned = Encoding {
            big_endian: !stated.big_endian,
            ..stated
        };
        let best = self.best();
        if best == Some(stated) {
            return None;
        }
        if stated.is_float() {
            return match (self.are_floats(stated), best) {
                (true, None) => None,
                (true, Some(best)) if !best.is_float() || stated.big_endian => None,
                (_, Some(best)) => Some(Doubt::Other(best)),
                _ if self.are_floats(turned) => Some(Doubt::Other(turned)),
                _ => Some(
                    self.misalignment(stated)
                        .map_or(Doubt::NoFloats, Doubt::Misaligned),
                ),
            };
        }
        let leads = |other: &Encoding| {
            other.is_float()
                || stated.width() == 2 && Some(*other) == self.widened()
                || self.headroom(*other) >= (LEAD * self.headroom(stated)).max(PLAUSIBLE)
        };
        // Any word of 8 bits has more headroom when its bytes are turned.
        let narrow = self.widened().is_some();
        let others = [best, Some(turned).filter(|_| !narrow)];
        let other = others.into_iter().flatten().find(leads);
        other
            .filter(|_| !(narrow && stated.width() > 2 && self.allows(stated)))
            .map(Doubt::Other)
    }

    /// After how many bytes these are floats of this type, if they are.
    pub(super) fn misalignment(&self, float: Encoding) -> Option<usize> {
        let enough = self.len() >= LEAST;
        (1..float.width() / 2)
            .find(|&count| enough && Self::new(&self.bytes[count..]).are_floats(float))
    }

    /// The bit patterns of I (`lane` 0) or Q (1).
    fn words(&self, encoding: Encoding, lane: usize) -> impl Iterator<Item = u64> {
        let len = encoding.width() / 2;
        self.bytes.chunks_exact(2 * len).map(move |sample| {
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
        // What a program writes for a value that it lacks. Integers seldom have these very bits.
        let infinity = exponents << mantissa_bits;
        let lacking = [0, infinity, infinity | 1 << (mantissa_bits - 1)];
        let lanes = [0, 1].map(|lane| {
            let nonzero = self
                .words(encoding, lane)
                .map(|word| word & magnitude)
                .filter(|word| !lacking.contains(word));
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
        let eighth = |n: usize| all.get(all.len() * n / 8).copied().unwrap_or(0);
        let mostly_near = |centres: &[u64]| {
            let near = |e: &u64| {
                centres
                    .iter()
                    .any(|centre| e.abs_diff(*centre) <= FLOAT_SPREAD)
            };
            let typical = |e: &&u64| (1..exponents).contains(*e) && near(e);
            centres
                .iter()
                .all(|centre| centre.abs_diff(exponents / 2) <= 100)
                && 10 * all.iter().filter(typical).count() >= 9 * all.len()
        };
        // Resampled silence is a faint ringing, with only rounding errors where that is zero. Both
        // are small, where integers of both signs would have a quarter far above 1.
        mostly_near(&[eighth(4)])
            || (eighth(6) <= exponents / 2 && mostly_near(&[eighth(1), eighth(6)]))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resampled_silence_is_still_floats() {
        // Without a DC offset in I, and with one.
        for sizes in [[1e-17, 1e-17, 5e-5, 5e-5], [0.1, 1e-17, 0.1, 5e-5]] {
            let value = |n: u16| (1.0 + f32::from(n) / 4096.0) * sizes[usize::from(n % 4)];
            let bytes: Vec<u8> = (0..4096).flat_map(|n| value(n).to_le_bytes()).collect();
            let float = Encoding::little(Number::F32);
            assert_eq!(Evidence::new(&bytes).doubt(float), None);
        }
    }
}
