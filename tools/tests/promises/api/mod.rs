//! Every public path of the libraries, with its type, written out from rustdoc's JSON for 0.1.0.
//!
//! This is a test by compiling; none of it runs. A type that users could build or match whole is
//! built or matched whole here, since one more field or variant would break them.
#![allow(dead_code, deprecated, clippy::all)]

/// Compiles if the value has that type.
fn is<T: ?Sized>(_: &T) {}

/// Compiles if the type has those traits.
macro_rules! implements {
    ($type:ty: $($traits:tt)+) => {
        const _: fn() = || {
            fn check<T: $($traits)+>() {}
            check::<$type>();
        };
    };
}

#[rustfmt::skip]
mod daemon_config;
#[rustfmt::skip]
mod daemon_engine;
#[rustfmt::skip]
mod daemon_iq;
#[rustfmt::skip]
mod daemon_net;
#[rustfmt::skip]
mod daemon_radio;
#[rustfmt::skip]
mod daemon_record;
#[rustfmt::skip]
mod daemon_run;
#[rustfmt::skip]
mod daemon_status;
#[rustfmt::skip]
mod dsp;
#[rustfmt::skip]
mod dsp_channel;
#[rustfmt::skip]
mod dsp_detector;
#[rustfmt::skip]
mod dsp_modem;
#[rustfmt::skip]
mod dsp_pulse;
#[rustfmt::skip]
mod mac;
#[rustfmt::skip]
mod mac_law;
#[rustfmt::skip]
mod mac_link;
#[rustfmt::skip]
mod mac_secure;
