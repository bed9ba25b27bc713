//! The settings of a network and, with the feature `files`, the TOML reader.

mod air;
#[cfg(feature = "files")]
mod document;
mod modem;
mod network;
#[cfg(feature = "files")]
mod syntax;
#[cfg(feature = "files")]
mod tree;
#[cfg(feature = "files")]
mod typed;
mod values;

pub use air::{FadingConfig, FaultsConfig, JamKind, JamShape};
#[cfg(feature = "files")]
pub use document::{Document, FileError};
pub use modem::ModemConfig;
pub use network::{NetworkConfig, ScheduleConfig, SyncConfig};
pub use values::{Demand, Interval, Traffic};
