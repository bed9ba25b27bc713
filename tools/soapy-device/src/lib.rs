//! A virtual SoapySDR device on the file loopback's air, as badly behaved as real ones.
//!
//! `module/module.cpp` gives it SoapySDR's interface, and `docs/radios.md` lists its arguments.
//! `module/usb.cpp` puts an emulated HackRF on the same air, under the real driver.

mod air;
mod block_tx;
mod clock;
mod controls;
mod device;
mod faults;
mod ffi;
mod firmware;
mod format;
mod hardware;
mod options;
mod profile;
mod rx;
mod stream;
mod timed_tx;
mod usb_ffi;
