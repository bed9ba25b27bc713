//! The Lampyr daemon: the radios, interfaces, status and process around one node's engine.
//!
//! It re-exports the engine and the settings from `lampyr-node`, and recordings from `lampyr-iq`.

pub mod config;
pub mod iq;
mod metrics;
pub mod net;
pub mod radio;
pub mod record;
pub mod run;
pub mod status;
mod time;

pub use lampyr_node::engine;
