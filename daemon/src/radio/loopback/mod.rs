//! The loopback module.
