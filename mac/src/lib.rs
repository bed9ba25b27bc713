//! Lampyr's protocol as a state machine: no samples, I/O, threads, OS clock or OS randomness.

mod beacon;
mod claim;
mod clock;
mod config;
mod geometry;
pub mod law;
pub mod link;
mod liveness;
mod neighbor;
mod node;
mod rivals;
mod schedule;
pub mod secure;
mod span;
mod status;
mod stray;
mod table;
mod time;

pub use beacon::{Beacon, WireError};
pub use config::{Airtime, Config, ConfigError, Conflicts, ScheduleLaw, SyncLaw};
pub use node::{Mac, Turn};
pub use status::{Event, LinkState, NeighborStatus, Slot, State, Status};
pub use time::{Arrival, Edge, LocalTime, NetworkTime};

/// A node's address, unique within its network. `0xffff` is reserved for broadcast.
pub type NodeId = u16;
