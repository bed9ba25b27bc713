//! The settings of a network and, with the feature `files`, the TOML reader.

#[cfg(feature = "files")]
mod document;
mod network;
#[cfg(feature = "files")]
mod syntax;
#[cfg(feature = "files")]
mod tree;
#[cfg(feature = "files")]
mod typed;
mod values;

#[cfg(feature = "files")]
pub use document::{Document, FileError};
pub use network::{NetworkConfig, ScheduleConfig, SyncConfig};
pub use values::{Demand, Interval, Traffic};
