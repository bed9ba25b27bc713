//! The node engine, driven through the channel model in virtual time.

mod air;
mod allocator;
mod packets;
mod radios;
mod streams;
