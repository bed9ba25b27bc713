//! The SoapySDR backend, through the real library, against the virtual device.
//!
//! They need `tools/soapy-device/build` to have been run.
#![cfg(feature = "soapy")]

mod faults;
mod networks;
mod outside;
mod probe;
mod promises;
mod refusals;
mod rig;
mod safety;
mod trace;
