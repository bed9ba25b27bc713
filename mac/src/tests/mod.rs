//! Whole nodes on one small air, for what the simulators cannot do to them.

mod air;
mod attacks;
mod masked;
mod stalls;
mod strangers;
mod windows;
