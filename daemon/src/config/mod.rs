//! Configuration files: the TOML reader, the settings of a network, and those of one node.

mod node;
#[cfg(test)]
mod tests;

pub use lampyr_node::config::{
    Demand, Document, FileError, Interval, NetworkConfig, ScheduleConfig, SyncConfig, Traffic,
};
pub(crate) use node::{LogFormat, LogLevel};
pub use node::{NodeConfig, RadioConfig};
