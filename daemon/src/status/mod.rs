//! The status socket: what a daemon says of itself, and how to ask.
//!
//! A client sends one line (`status`, `time`, `demand N` or `demand auto`) and gets one line of
//! JSON: a [`Report`], a [`TimePair`], or `{"error": "…"}`.

mod client;
mod counters;
mod diagnosis;
mod interferer;
mod report;
mod request;
pub(crate) mod server;
mod socket;
#[cfg(test)]
mod tests;

pub use crate::time::{Date, Dissent, Feed};
pub use client::{Client, ClientError};
pub use counters::Counters;
pub(crate) use diagnosis::{Evidence, diagnose};
pub use interferer::Interferer;
pub use report::{
    Health, LinkGrade, LinkState, Neighbor, NodeState, RadioKind, Report, Slot, Stage, TimePair,
};
use request::Refusal;
pub(crate) use request::{Remote, Request, answer};
pub(crate) use socket::SocketFiles;
