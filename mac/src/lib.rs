//! Lampyr's protocol as a state machine: no samples, I/O, threads, OS clock or OS randomness.

mod ages;
mod beacon;
mod clock;
mod config;
mod cycles;
mod events;
mod geometry;
mod grade;
mod headers;
pub mod law;
mod lease;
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
mod timers;

pub use beacon::{Beacon, WireError};
pub use config::{Airtime, Config, ConfigError, Conflicts, ScheduleLaw, SyncLaw};
pub use headers::HeaderRate;
pub use node::{Mac, Part, Turn};
pub use status::{Event, LinkGrade, LinkState, NeighborStatus, Slot, State, Status};
pub use time::{Arrival, Edge, LocalTime, NetworkTime};

/// The version of the air format that nodes send.
const VERSION: u8 = 2;

/// A node's address, unique within its network. `0xffff` is reserved for broadcast.
pub type NodeId = u16;
