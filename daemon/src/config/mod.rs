//! Configuration files: the TOML reader, the settings of a network, and those of one node.

mod document;
mod network;
mod values;

pub use document::{Document, FileError};
pub use network::{NetworkConfig, ScheduleConfig, SyncConfig};
pub use values::{Demand, Interval, Traffic};
