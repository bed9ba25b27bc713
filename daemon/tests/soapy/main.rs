//! The SoapySDR backend, through the real library, against the virtual device.
//!
//! They need `tools/soapy-device/build` to have been run.
#![cfg(feature = "soapy")]

mod drivers;
mod faults;
mod first_run;
mod hackrf;
mod limesuite;
mod networks;
mod outside;
mod probe;
mod promises;
mod refusals;
mod rig;
mod safety;
mod stall;
mod trace;
