//! The sample formats of a stream.

use lampyr_dsp::Sample;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Cs8,
    Cs16,
    Cf32,
}

impl Format {
    pub(crate) const ALL: [Self; 3] = [Self::Cs8, Self::Cs16, Self::Cf32];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Cs8 => "CS8",
            Self::Cs16 => "CS16",
            Self::Cf32 => "CF32",
        }
    }

    /// The bytes in a sample.
    pub(crate) fn size(self) -> usize {
        match self {
            Self::Cs8 => 2,
            Self::Cs16 => 4,
            Self::Cf32 => 8,
        }
    }

    /// The full scale where this is not a radio's native format.
    pub(crate) fn usual_scale(self) -> f32 {
        match self {
            Self::Cs8 => 128.0,
            Self::Cs16 => 32768.0,
            Self::Cf32 => 1.0,
        }
    }

    /// Stores `samples` times `scale`.
    pub(crate) fn encode(self, samples: &[Sample], scale: f32, bytes: &mut [u8]) {
        match self {
            Self::Cs8 => encode(samples, bytes, |x| {
                (whole(x * scale, 128.0) as i8).to_ne_bytes()
            }),
            Self::Cs16 => encode(samples, bytes, |x| {
                (whole(x * scale, 32768.0) as i16).to_ne_bytes()
            }),
            Self::Cf32 => encode(samples, bytes, |x| (x * scale).to_ne_bytes()),
        }
    }

    /// The stored samples times `scale`.
    pub(crate) fn decode(self, bytes: &[u8], scale: f32) -> Vec<Sample> {
        match self {
            Self::Cs8 => decode(bytes, |x| f32::from(i8::from_ne_bytes(x)) * scale),
            Self::Cs16 => decode(bytes, |x| f32::from(i16::from_ne_bytes(x)) * scale),
            Self::Cf32 => decode(bytes, |x| f32::from_ne_bytes(x) * scale),
        }
    }
}

/// The nearest integer that is at least `-full` and under `full`, in the low bits. A cast would
/// keep the loop from using vector instructions.
fn whole(value: f32, full: f32) -> u32 {
    (value.clamp(-full, full - 1.0) + 12_582_912.0).to_bits()
}

fn encode<const N: usize>(samples: &[Sample], bytes: &mut [u8], one: impl Fn(f32) -> [u8; N]) {
    let pairs = bytes.as_chunks_mut::<N>().0.as_chunks_mut::<2>().0;
    for (pair, sample) in pairs.iter_mut().zip(samples) {
        *pair = [one(sample.re), one(sample.im)];
    }
}

fn decode<const N: usize>(bytes: &[u8], one: impl Fn([u8; N]) -> f32) -> Vec<Sample> {
    let pairs = bytes.as_chunks::<N>().0.as_chunks::<2>().0;
    let sample = |&[re, im]: &[[u8; N]; 2]| Sample::new(one(re), one(im));
    pairs.iter().map(sample).collect()
}
