//! What the SigMF reader and writer agree on.

/// The version of the `lampyr` SigMF extension that is written, and the newest that is read.
pub(crate) const EXTENSION_VERSION: u32 = 1;

/// The largest metadata file that is written or read, in bytes.
pub(crate) const MAX_METADATA_BYTES: u64 = 32 << 20;

/// The most capture segments that are written or read.
pub(crate) const MAX_CAPTURES: usize = 65_536;
