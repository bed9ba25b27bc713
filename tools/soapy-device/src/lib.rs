//! A virtual SoapySDR device on the file loopback's air, as badly behaved as real ones.
//!
//! `module/module.cpp` gives it SoapySDR's interface, and `docs/radios.md` lists its arguments.

mod air;
mod block_tx;
mod clock;
mod controls;
mod device;
mod faults;
mod ffi;
mod format;
mod hardware;
mod options;
mod profile;
mod rx;
mod stream;
mod timed_tx;
