//! One Lampyr node: the engine that joins the modem to the protocol, and what it runs on.

pub mod config;
pub mod engine;
pub mod iq;
mod metrics;
pub mod net;
pub mod radio;
pub mod record;
pub mod run;
pub mod status;
