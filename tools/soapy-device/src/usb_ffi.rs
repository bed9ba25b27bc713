//! The C interface that `module/usb.cpp` calls. Strings end in a zero byte, and buffers are as long
//! as stated.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int};
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};

use crate::air::HOST_CLOCK;
use crate::firmware::Firmware;

static FIRMWARE: Mutex<Option<Firmware>> = Mutex::new(None);

/// A fault of the emulation is no fault of the radio's, so the host is not asked to get over it.
fn or_exit<T>(result: Result<T, impl std::fmt::Display>) -> T {
    result.unwrap_or_else(|error| {
        eprintln!("the emulated HackRF: {error}");
        std::process::abort()
    })
}

fn with<T: Default>(call: impl FnOnce(&mut Firmware) -> T) -> T {
    let mut firmware = FIRMWARE.lock().unwrap_or_else(PoisonError::into_inner);
    firmware.as_mut().map(call).unwrap_or_default()
}

/// Makes the device, unless it has been made. Returns its serial number.
#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_usb_plug_in(args: *const c_char) -> u32 {
    // SAFETY: see the module's terms.
    let args = unsafe { CStr::from_ptr(args) }.to_string_lossy();
    let mut firmware = FIRMWARE.lock().unwrap_or_else(PoisonError::into_inner);
    (firmware.get_or_insert_with(|| or_exit(Firmware::new(&args)))).serial()
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_usb_is_there() -> bool {
    with(Firmware::is_plugged_in)
}

/// Returns the bytes moved, or -1 for a request that the device does not know.
#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_usb_control(
    request: u8,
    value: u16,
    index: u16,
    data: *mut u8,
    len: usize,
) -> c_int {
    let data = match len {
        0 => &mut [],
        // SAFETY: see the module's terms.
        _ => unsafe { std::slice::from_raw_parts_mut(data, len) },
    };
    let moved = with(|firmware| or_exit(firmware.control((request, value, index), data)));
    moved.map_or(-1, |len| len as c_int)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_usb_submit(tag: usize, inbound: bool, data: *const u8, len: usize) {
    with(|firmware| match inbound {
        true => firmware.submit_in(tag, len),
        // SAFETY: see the module's terms.
        false => firmware.submit_out(tag, unsafe { std::slice::from_raw_parts(data, len) }),
    });
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_usb_cancel(tag: usize) -> bool {
    with(|firmware| firmware.cancel(tag))
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_usb_alarm(sleep_ns: i64) -> i64 {
    with(|firmware| firmware.alarm(sleep_ns as f64 / 1e9))
}

/// Returns the tag of a transfer that is done, or 0.
#[unsafe(no_mangle)]
extern "C" fn lampyr_usb_wait(alarm: i64) -> usize {
    with(|firmware| or_exit(firmware.wait(alarm))).unwrap_or(0)
}

/// Copies out the samples of the inbound transfer that was done last.
#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_usb_fetch(data: *mut u8, len: usize) {
    // SAFETY: see the module's terms.
    let data = unsafe { std::slice::from_raw_parts_mut(data, len) };
    with(|firmware| data.copy_from_slice(&firmware.received));
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_usb_now_ns() -> i64 {
    HOST_CLOCK.load(Ordering::Relaxed)
}
