//! Lampyr's protocol as a state machine: no samples, I/O, threads, OS clock or OS randomness.

mod config;
pub mod law;
pub mod link;
pub mod secure;
mod status;
mod time;

pub use config::{Airtime, Config, ConfigError, Conflicts, ScheduleLaw, SyncLaw};
pub use status::{Event, LinkState, NeighborStatus, Slot, State, Status};
pub use time::{Arrival, Edge, LocalTime, NetworkTime};

/// A node's address, unique within its network. `0xffff` is reserved for broadcast.
pub type NodeId = u16;
