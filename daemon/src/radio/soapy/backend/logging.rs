//! Brings the drivers' messages into the daemon's log.

use std::ffi::{CStr, c_char};

use soapysdr_sys::{SOAPY_SDR_DEBUG, SOAPY_SDR_ERROR, SOAPY_SDR_WARNING, SoapySDRLogLevel};

/// From now on, what a driver says goes to the log.
#[allow(unsafe_code)]
pub(in crate::radio::soapy) fn route_driver_log() {
    // SAFETY: the handler is a plain function, which any thread may call at any time.
    unsafe { soapysdr_sys::SoapySDR_registerLogHandler(Some(handler)) }
}

#[allow(unsafe_code)]
unsafe extern "C" fn handler(level: SoapySDRLogLevel, message: *const c_char) {
    // SAFETY: SoapySDR passes a C string that outlives the call.
    let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
    let message = message.trim();
    match level {
        ..=SOAPY_SDR_ERROR => tracing::error!("{message}"),
        SOAPY_SDR_WARNING => tracing::warn!("{message}"),
        _ if level < SOAPY_SDR_DEBUG => tracing::info!("{message}"),
        SOAPY_SDR_DEBUG => tracing::debug!("{message}"),
        // Among these are the letters U and O, for events that the counters tell of.
        _ => tracing::trace!("{message}"),
    }
}
