//! One Lampyr node with no I/O: the [`engine`] that joins the modem to the protocol, the
//! network's settings in [`config`], and the [`radio::Radio`] trait for whatever moves its samples.
//!
//! `examples/own_radio.rs` in the repository runs a node on a radio of its own.

pub mod config;
pub mod engine;
pub mod radio;
pub mod text;
pub mod units;
