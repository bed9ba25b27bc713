//! The date: how network time relates to the clock of a host.
//!
//! A source says what its host's clock read at one moment of network time, and every node passes
//! that on. Nothing here moves network time, and the statement stays true however long it takes
//! to arrive, so a hop costs only the error between two neighbours' clocks.

mod arrivals;
mod chrony;
mod config;
mod host;
mod keeper;
mod relation;
mod report;
mod sources;
#[cfg(test)]
mod tests;

pub(crate) use config::TimeConfig;
pub(crate) use host::HostTime;
pub(crate) use keeper::Timekeeper;
pub(crate) use relation::{PACKET_KIND, Relation};
pub use report::{Date, Dissent, Feed};
