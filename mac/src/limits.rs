//! How many neighbours a node keeps, and for how long.

/// The most neighbours. Each has a bit in a 64-bit mask, and the last bit is the node's own.
pub(crate) const MAX_NEIGHBORS: usize = 63;

/// Frames of silence after which a neighbour's air is free. At 10% loss a live one is dropped once
/// in 10^10 frames.
pub(crate) const TIMEOUT: f64 = 10.5;

/// A neighbour's answer holds for this many frames from the beacon that it answers. That is less
/// than [`TIMEOUT`], so a grant has lapsed before the neighbour can forget it.
pub(crate) const LEASE: f64 = 9.0;
