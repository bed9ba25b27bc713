//! The C interface that `module/module.cpp` calls.
//!
//! Every function asks the same of its caller: a handle comes from [`lampyr_open`] and is not yet
//! closed, strings end in a zero byte, and buffers hold as many samples as stated.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use crate::air::{Air, HOST_CLOCK};
use crate::device::{Device, PARKED};
use crate::stream::{Attempt, HAS_TIME, RX, Reply, STREAM_ERROR, TIMEOUT, TX, Tried};

/// SoapyRemote calls from several threads.
type Shared = Mutex<Device>;

/// The device whose air the host's sleeps pass time on.
static LATEST: Mutex<Weak<Shared>> = Mutex::new(Weak::new());

thread_local! {
    /// The last answer or error.
    static TEXT: RefCell<CString> = RefCell::default();
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps the text for [`lampyr_text`], and returns whether it is an answer.
fn answer(result: Result<String, impl ToString>) -> bool {
    let ok = result.is_ok();
    let text = result.unwrap_or_else(|error| error.to_string());
    TEXT.set(CString::new(text).unwrap_or_default());
    ok
}

unsafe fn text<'a>(string: *const c_char) -> &'a str {
    // SAFETY: the caller passes a C string that outlives the call.
    unsafe { CStr::from_ptr(string) }
        .to_str()
        .unwrap_or_default()
}

fn side(direction: c_int) -> usize {
    if direction == 0 { TX } else { RX }
}

/// Tries a call until it is done or `timeout_us` has passed on the air. If the other nodes keep
/// lock-step time from passing, it is done with no samples.
fn patiently(
    shared: &Shared,
    timeout_us: i64,
    mut call: impl FnMut(&mut Device) -> Tried,
) -> Reply {
    let mut deadline = None;
    let mut wait = || loop {
        let mut device = lock(shared);
        let until = match call(&mut device)? {
            Attempt::Done(reply) => return Ok(Some(reply)),
            Attempt::Wait(until) => until,
        };
        let Some(air) = device.hardware.as_mut().map(|hardware| &mut hardware.air) else {
            return Ok(None);
        };
        let now = air.now();
        let until = until.min(*deadline.get_or_insert(now + air.samples(timeout_us as f64 / 1e6)));
        if until <= now {
            return Ok(None);
        }
        if air.lock_step && !air.advance(until)? {
            return Ok(Some(Reply::default()));
        }
        if !air.lock_step {
            let span = Duration::from_secs_f64((until - now) as f64 / air.rate);
            drop(device);
            std::thread::sleep(span);
        }
    };
    let failure = |code| Reply {
        code,
        ..Reply::default()
    };
    match wait() {
        Ok(reply) => reply.unwrap_or(failure(TIMEOUT)),
        Err::<_, lampyrd::radio::RadioError>(error) => {
            answer(Err(error));
            failure(STREAM_ERROR)
        }
    }
}

/// Like the drivers, it leaves the time alone where it has none.
fn deliver(reply: Reply, flags: &mut c_int, time_ns: &mut i64) -> c_int {
    *flags = reply.flags;
    if reply.flags & HAS_TIME != 0 {
        *time_ns = reply.time_ns;
    }
    reply.code
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_text() -> *const c_char {
    TEXT.with_borrow(|text| text.as_ptr())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_open(args: *const c_char, host_clock_follows: bool) -> *const Shared {
    // SAFETY: see the module's terms.
    match Device::open(unsafe { text(args) }, host_clock_follows) {
        Ok(device) => {
            let shared = Arc::new(Mutex::new(device));
            *lock(&LATEST) = Arc::downgrade(&shared);
            Arc::into_raw(shared)
        }
        Err(error) => {
            answer(Err(error));
            std::ptr::null()
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_close(device: *const Shared) {
    // SAFETY: the handle came from `Arc::into_raw`, and is not used again.
    drop(unsafe { Arc::from_raw(device) });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_get(
    device: &Shared,
    topic: *const c_char,
    direction: c_int,
    name: *const c_char,
) -> bool {
    // SAFETY: see the module's terms.
    let (topic, name) = unsafe { (text(topic), text(name)) };
    answer(lock(device).controls.get(topic, side(direction), name))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_set(
    device: &Shared,
    topic: *const c_char,
    direction: c_int,
    name: *const c_char,
    value: f64,
) -> bool {
    // SAFETY: see the module's terms.
    let (topic, name) = unsafe { (text(topic), text(name)) };
    let result = lock(device)
        .controls
        .set(topic, side(direction), name, value);
    answer(result.map(|()| String::new()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_set_up(
    device: &Shared,
    direction: c_int,
    format: *const c_char,
    args: *const c_char,
) -> bool {
    // SAFETY: see the module's terms.
    let (format, args) = unsafe { (text(format), text(args)) };
    let result = lock(device).set_up(side(direction), format, args);
    answer(result.map(|()| String::new()))
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_close_stream(device: &Shared, direction: c_int) {
    let _ = lock(device).close(side(direction));
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_set_active(device: &Shared, direction: c_int, on: bool) -> c_int {
    lock(device)
        .set_active(side(direction), on)
        .map_or(STREAM_ERROR, |()| 0)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_read(
    device: &Shared,
    buffer: *mut u8,
    len: usize,
    flags: &mut c_int,
    time_ns: &mut i64,
    timeout_us: i64,
) -> c_int {
    let size = lock(device).sample_size(RX);
    let timeout_us = lock(device).patience_us(timeout_us);
    // SAFETY: the buffer holds `len` samples in the stream's format.
    let bytes = unsafe { std::slice::from_raw_parts_mut(buffer, len * size) };
    deliver(
        patiently(device, timeout_us, |device| device.read(bytes)),
        flags,
        time_ns,
    )
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lampyr_write(
    device: &Shared,
    buffer: *const u8,
    len: usize,
    flags: c_int,
    time_ns: i64,
    timeout_us: i64,
) -> c_int {
    let size = lock(device).sample_size(TX);
    let timeout_us = lock(device).patience_us(timeout_us);
    // SAFETY: the buffer holds `len` samples in the stream's format.
    let bytes = unsafe { std::slice::from_raw_parts(buffer, len * size) };
    let how = Reply {
        code: 0,
        flags,
        time_ns,
    };
    patiently(device, timeout_us, |device| device.write(bytes, how)).code
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_tx_status(
    device: &Shared,
    flags: &mut c_int,
    time_ns: &mut i64,
    timeout_us: i64,
) -> c_int {
    deliver(
        patiently(device, timeout_us, Device::tx_status),
        flags,
        time_ns,
    )
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_direct_buffers(device: &Shared, direction: c_int) -> usize {
    lock(device).direct_buffers(side(direction))
}

/// The address holds until the transmit stream is closed.
#[unsafe(no_mangle)]
extern "C" fn lampyr_direct_buffer(device: &Shared, handle: usize) -> *mut u8 {
    let mut device = lock(device);
    (device.direct_buffer(handle)).map_or(std::ptr::null_mut(), <[u8]>::as_mut_ptr)
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_release(device: &Shared) {
    lock(device).release();
}

#[unsafe(no_mangle)]
extern "C" fn lampyr_time(device: &Shared) -> i64 {
    lock(device).time_ns()
}

/// Lets `sleep_ns` pass in lock-step, and returns the host's clock.
#[unsafe(no_mangle)]
extern "C" fn lampyr_host_clock(sleep_ns: i64) -> i64 {
    let pass = |air: &mut Air| {
        let until = air.now() + air.samples(sleep_ns as f64 / 1e9) + 1;
        let _ = air.advance(until);
    };
    if sleep_ns > 0 {
        let latest = lock(&LATEST).upgrade();
        match latest {
            Some(device) => lock(&device)
                .hardware
                .iter_mut()
                .for_each(|on| pass(&mut on.air)),
            None => lock(&PARKED).iter_mut().for_each(|on| pass(&mut on.air)),
        }
    }
    HOST_CLOCK.load(Ordering::Relaxed)
}
