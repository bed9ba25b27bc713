//! Lampyr's protocol as a state machine: no samples, I/O, threads, OS clock or OS randomness.

mod ages;
mod beacon;
mod claim;
mod clock;
mod config;
mod geometry;
pub mod law;
mod limits;
pub mod link;
mod liveness;
mod neighbor;
mod node;
mod rivals;
mod rules;
mod schedule;
mod scramble;
pub mod secure;
mod span;
mod status;
mod stray;
mod sync;
mod table;
#[cfg(test)]
mod tests;
mod time;

pub use beacon::{Beacon, WireError};
pub use config::{Airtime, Config, ConfigError, Conflicts, ScheduleLaw, SyncLaw};
pub use node::{Mac, Turn};
pub use status::{Event, LinkState, NeighborStatus, Slot, State, Status};
pub use time::{Arrival, Edge, LocalTime, NetworkTime};

/// A node's address, unique within its network. `0xffff` is reserved for broadcast.
pub type NodeId = u16;
