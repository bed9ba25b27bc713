//! The simulators.

mod events;
mod iq;
