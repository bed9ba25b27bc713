//! Changing the sample rate. The channel model reads its bursts through the same filter design.

pub(crate) mod design;
mod stream;

pub use stream::Resampler;
