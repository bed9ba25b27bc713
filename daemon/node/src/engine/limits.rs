//! The sizes that the engine's parts agree on.

/// The engine acts whenever the sample index is a multiple of this.
pub(super) const TICK: u32 = 1024;
/// No header or data burst is longer. This bounds the samples that a receiver must hold.
pub(super) const MAX_BURST_SAMPLES: usize = 32_768;
