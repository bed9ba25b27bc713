//! Configuration files: the TOML reader, the settings of a network, and those of one node.

mod document;
mod network;
mod node;
#[cfg(test)]
mod tests;
mod values;

pub use document::{Document, FileError};
pub use network::{NetworkConfig, ScheduleConfig, SyncConfig};
pub(crate) use node::{LogFormat, LogLevel};
pub use node::{NodeConfig, RadioConfig};
pub use values::{Demand, Interval, Traffic};
