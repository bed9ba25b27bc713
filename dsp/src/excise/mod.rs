//! Takes narrowband interference out of samples, knowing nothing of what lies under it.
//!
//! A steady carrier is a [line](Lines), which can be followed and subtracted at almost no cost to
//! the signal. Whatever is keyed, hops or sweeps is [cut](Cut) out of a spectrum, with the signal
//! that shares its place.

mod bands;
mod cut;
mod lines;
mod peaks;
#[cfg(test)]
mod tests;

pub(crate) use bands::Bands;
pub(crate) use cut::{Cut, GROUPS};
pub(crate) use lines::Lines;
