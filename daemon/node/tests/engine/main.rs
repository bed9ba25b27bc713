//! The node engine, driven through the channel model in virtual time.

#[path = "../../../../dsp/tests/air/mod.rs"]
mod air;
mod allocator;
mod network;
mod packets;
mod radios;
mod streams;
