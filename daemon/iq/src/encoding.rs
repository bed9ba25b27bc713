//! How one sample is stored, under all the names that this goes by.

use std::fmt;
use std::str::FromStr;

use lampyr_dsp::Sample;

/// The number type of I and of Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Number {
    F64,
    F32,
    I32,
    I24,
    I16,
    I8,
    U32,
    U16,
    U8,
}

/// The first name of each type is the one shown. The others are those of SigMF, UHD, inspectrum,
/// GNU Radio and Universal Radio Hacker, which counts the bits of I and Q together.
const NAMES: [(Number, &[&str]); 9] = [
    (Number::F32, &["cf32", "fc32", "cfile", "complex"]),
    (Number::F64, &["cf64", "fc64"]),
    (Number::I32, &["cs32", "ci32", "sc32", "c32"]),
    (Number::I24, &["cs24", "ci24"]),
    (Number::I16, &["cs16", "ci16", "sc16", "c16", "complex32s"]),
    (Number::I8, &["cs8", "ci8", "sc8", "c8", "complex16s"]),
    (Number::U32, &["cu32"]),
    (Number::U16, &["cu16", "complex32u"]),
    (Number::U8, &["cu8", "uc8", "complex16u"]),
];

/// How one sample is stored: I, then Q. It parses from names such as `cu8`, `cs16` and `cf32_be`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Encoding {
    pub(super) number: Number,
    pub(super) big_endian: bool,
}

impl Encoding {
    pub(super) const fn little(number: Number) -> Self {
        Self {
            number,
            big_endian: false,
        }
    }

    /// Bytes in one sample.
    pub fn width(self) -> usize {
        match self.number {
            Number::F64 => 16,
            Number::F32 | Number::I32 | Number::U32 => 8,
            Number::I24 => 6,
            Number::I16 | Number::U16 => 4,
            Number::I8 | Number::U8 => 2,
        }
    }

    pub(super) fn is_float(self) -> bool {
        matches!(self.number, Number::F32 | Number::F64)
    }

    /// Whether the bytes are already a [`Sample`] on this machine.
    pub(super) fn is_native(self) -> bool {
        self.number == Number::F32 && self.big_endian == cfg!(target_endian = "big")
    }

    /// Decodes whole samples, scaling integers to ±1. The bytes may be reordered.
    pub(super) fn decode(self, bytes: &mut [u8], out: &mut [Sample]) {
        if self.big_endian {
            bytes
                .chunks_exact_mut(self.width() / 2)
                .for_each(<[u8]>::reverse);
        }
        const UNIT_32: f32 = 1.0 / 2_147_483_648.0;
        let out = bytemuck::cast_slice_mut(out);
        // An unsigned converter's zero lies between its two middle codes.
        match self.number {
            Number::F64 => convert(bytes, out, |b| f64::from_le_bytes(b) as f32),
            Number::F32 => convert(bytes, out, f32::from_le_bytes),
            Number::I32 => convert(bytes, out, |b| i32::from_le_bytes(b) as f32 * UNIT_32),
            Number::I24 => convert(bytes, out, |[a, b, c]| {
                i32::from_le_bytes([0, a, b, c]) as f32 * UNIT_32
            }),
            Number::I16 => convert(bytes, out, |b| f32::from(i16::from_le_bytes(b)) / 32768.0),
            Number::I8 => convert(bytes, out, |b| f32::from(i8::from_le_bytes(b)) / 128.0),
            Number::U32 => convert(bytes, out, |b| {
                (i32::from_le_bytes(b) ^ i32::MIN) as f32 * UNIT_32
            }),
            Number::U16 => convert(bytes, out, |b| {
                (f32::from(u16::from_le_bytes(b)) - 32767.5) / 32768.0
            }),
            Number::U8 => convert(bytes, out, |[b]| (f32::from(b) - 127.5) / 128.0),
        }
    }
}

fn convert<const N: usize>(bytes: &[u8], out: &mut [f32], read: impl Fn([u8; N]) -> f32) {
    for (out, &number) in out.iter_mut().zip(bytes.as_chunks().0) {
        *out = read(number);
    }
}

impl FromStr for Encoding {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_ascii_lowercase();
        let name = lower
            .strip_suffix("_le")
            .or(lower.strip_suffix("_be"))
            .unwrap_or(&lower);
        match NAMES.iter().find(|(_, names)| names.contains(&name)) {
            Some(&(number, _)) => Ok(Self {
                number,
                big_endian: lower.ends_with("_be"),
            }),
            None => Err(format!(
                "{text:?} is not a sample type; use one of {}, with _be added for big-endian",
                NAMES.map(|(_, names)| names[0]).join(", ")
            )),
        }
    }
}

impl TryFrom<String> for Encoding {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = NAMES.iter().find(|(number, _)| *number == self.number);
        f.write_str(names.map_or("", |(_, names)| names[0]))?;
        f.write_str(if self.big_endian { "_be" } else { "" })
    }
}
