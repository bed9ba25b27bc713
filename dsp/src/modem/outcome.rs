//! What comes of reading a burst.

use super::rates::Mcs;

/// What was measured of a burst.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BurstInfo {
    /// The scheme it was sent with.
    pub mcs: Mcs,
    /// The byte that the sender put in its header.
    pub tag: u8,
    /// The samples up to its end, which is where a burst sent straight after it starts.
    pub len: usize,
    /// Signal power over noise and distortion, per sample, in the full sample rate.
    pub snr_db: f32,
    /// The carrier offset at its end, in cycles a sample.
    pub cfo: f64,
}

/// Why no payload came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BurstError {
    /// Call again with this many samples in all. The number may grow as more of the burst is read.
    #[error("the burst needs {0} samples")]
    NeedMore(usize),
    /// There is no readable header here.
    #[error("no burst starts here")]
    NoBurst,
    /// The header was read, but the payload failed its checksum.
    #[error("a burst of {len} samples failed its checksum")]
    Corrupt {
        /// The samples up to the burst's end.
        len: usize,
    },
}
